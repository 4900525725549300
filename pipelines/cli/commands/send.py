"""Mailing documents and letters to customers."""

import click

from pipelines.cli.commands._options import by_option, open_home, printable, say
from pipelines.cli.commands._output import write_table
from pipelines.cli.group import main
from tariffs.wording import counted


@main.command("send")
@click.argument("numbers", nargs=-1)
@click.option("--again", is_flag=True, help="Mail these again, to the address on the contract now.")
@click.option("--done", is_flag=True, help="These were posted, did arrive or need not go out.")
@click.option(
    "--all",
    "status",
    type=click.Choice(["post", "unknown", "catch_up"]),
    help="In place of NUMBERS: all that have this status.",
)
@click.option("--reason", default="", help="Why. --again needs it.")
@click.option("--catch-up", is_flag=True, help="Also mail piles of bills for periods long past.")
@by_option
def send_command(
    numbers: tuple[str, ...],
    again: bool,
    done: bool,
    status: str | None,
    reason: str,
    catch_up: bool,
    by: str,
) -> None:
    """Mail the documents and letters that wait, each once.

    Exits 1 if a file or the server kept something back, or if it is unknown whether a mail
    went out. `settle export unsent` lists what is left, and `settle export post` what to print.
    """
    if (again and done) or (again or done) != bool(numbers or status):
        raise click.UsageError("Give NUMBERS or --all together with either --again or --done.")
    from pipelines.cli.terminal import progress_shown
    from warehouse.delivery.mail import by_hand, sending

    home = open_home()
    if done:
        items = by_hand.mark_done(home, numbers, by, reason, status=status)
        write_table(items.lazy(), "csv", None)
        say(f"Marked {counted(items.height, 'item')} as done.")
        return
    with progress_shown("Mailing") as tick:
        mailed = (
            by_hand.send_again(home, numbers, by, reason, status=status)
            if again
            else sending.send(home, catch_up=catch_up, on_progress=tick)
        )
    say(f"Mailed {counted(mailed.sent, 'message')}.")
    say(*map(printable, [*mailed.faults, *mailed.notes()]))
    if mailed.faults or "unknown" in mailed.left:
        raise SystemExit(1)
