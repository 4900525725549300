"""What a person decides about bills: releasing, approving and cancelling."""

from datetime import date
from pathlib import Path

import click

from pipelines.cli.commands._options import (
    Day,
    by_option,
    open_home,
    printable,
    say,
    warn_if_ahead,
    writing_home,
)
from pipelines.cli.commands._output import output_options, write_table
from pipelines.cli.group import main
from tariffs.errors import SettleError

_reason_option = click.option("--reason", help="Why, for the record.")


@main.command("release")
@click.argument("eans", metavar="EAN...", nargs=-1, required=True)
@_reason_option
@by_option
def release_command(eans: tuple[str, ...], reason: str | None, by: str) -> None:
    """Accept the doubted bills of these connections, for the next run to issue.

    Only the figures that were doubted are accepted: if they change, the bill is held again.
    """
    from warehouse.store import state

    with writing_home() as home:
        released = state.release(home, eans, by, reason)
    for start, end, total in released.select("period_start", "period_end", "total_eur").rows():
        say(f"Released {start} to {end}, EUR {total}. The next run issues it.")


@main.command("accept")
@click.argument("days", metavar="[DAY]...", nargs=-1, type=Day())
@click.option("--all", "every_day", is_flag=True, help="Every outlying day that is loaded now.")
@_reason_option
@by_option
def accept_command(days: tuple[date, ...], every_day: bool, reason: str | None, by: str) -> None:
    """Accept the outlying market prices of these days, for every bill.

    Without a day, it lists them.
    """
    import polars as pl

    from tariffs.periods import plus_days
    from warehouse.audit.checks.finding import Subject
    from warehouse.audit.checks.prices import unaccepted
    from warehouse.home.clock import today
    from warehouse.store import state
    from warehouse.store.records.curves import EPEX, TTF

    with writing_home() as home:
        subject, day = Subject(home, today()), pl.col("day")
        outlying = pl.concat(unaccepted(subject, curve) for curve in (EPEX, TTF)).sort("day")
        if not (days or every_day):
            say(*outlying["reason"] if outlying.height else ["No price is outlying."])
            return
        if ordinary := set(days) - set(outlying["day"]):
            remedy = "`settle accept` without a day lists them."
            raise SettleError(f"No price of {min(ordinary)} waits to be accepted.", remedy)
        accepted = outlying.filter(day.is_in(days) | every_day).with_columns(
            ean=None, total_eur=None, period_start=day, period_end=plus_days(day, 1), doubts="doubt"
        )
        state.record_releases(home, accepted, by, reason)
    say(*(f"Accepted: {line}" for line in accepted["reason"]), "The next run bills on them.")


@main.command("review")
@output_options
def review_command(form: str | None, output: Path | None) -> None:
    """Show the documents that wait for approval, beside the last ones.

    With --format or --output, as a row per document.
    """
    from pipelines.cli.commands._outline import show
    from warehouse.reports.explaining.proposal import outline_of, proposed
    from warehouse.settlement import proposals

    home = open_home()
    if (waiting := proposals.waiting(home)) is None:
        say("Nothing waits for approval.")
        return
    waiting.require_whole(home)
    if form or output:
        write_table(proposed(home, waiting).lazy(), form, output)
    else:
        show(outline_of(home, waiting))
    proposals.mark_reviewed(home, waiting.id)
    say("", f"`settle approve` issues proposal {waiting.id}; --except EAN leaves a connection out.")


@main.command("approve")
@click.option(
    "--except", "left_out", metavar="EAN", multiple=True, help="Not this one; may be repeated."
)
@click.option("--proposal", "proposal_id", help="Its id. Default: the one that was last reviewed.")
@click.option("--as-of", type=Day(), help="The documents' date. Default: the day of approval.")
@_reason_option
@by_option
def approve_command(
    left_out: tuple[str, ...],
    proposal_id: str | None,
    as_of: date | None,
    reason: str | None,
    by: str,
) -> None:
    """Issue exactly what `settle review` showed, unless the facts have changed since."""
    from pipelines.cli.launch import launcher
    from pipelines.cli.summary import show_summary
    from pipelines.cli.terminal import progress_shown
    from pipelines.jobs import APPROVE_JOB
    from warehouse.settlement import approval

    home = open_home()
    # Before there is a run, whose failure would send a notice.
    waiting = approval.approvable(home, proposal_id, left_out)
    day = warn_if_ahead(as_of) if as_of else approval.day_of_issue(waiting)
    asked = {"by": by, "proposal_id": waiting.id, "left_out": list(left_out)}
    with progress_shown(), launcher(home, day) as launch:
        result = launch.run(
            APPROVE_JOB, day, approval=asked | ({"reason": reason} if reason else {})
        )
    show_summary(home, [result])
    if left_out:
        say("The next run proposes the connections that were left out again.")


@main.command("cancel")
@click.argument("number")
@click.option("--reason", required=True, help="Why, for the record.")
@click.option("--as-of", type=Day(), help="The date of the credit note. Default: today.")
@by_option
def cancel_command(number: str, reason: str, as_of: date | None, by: str) -> None:
    """Credit a document in full, with its corrections.

    The next run bills its period anew, from the facts then known. So put those right first.
    """
    from warehouse.delivery.after_cancelling import follow_up
    from warehouse.settlement.cancelling import cancel

    if not reason.strip():
        raise click.BadParameter("say why.", param_hint="--reason")
    with writing_home() as home:
        notes = cancel(home, number, by, reason, warn_if_ahead(as_of))
    for line in follow_up(home, notes):
        say(printable(line))
