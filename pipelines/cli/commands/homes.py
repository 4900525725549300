"""Making a home, and looking after it."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pipelines.cli.commands._options import (
    Day,
    by_option,
    named_home,
    open_home,
    printable,
    say,
    writing_home,
)
from pipelines.cli.group import main
from tariffs.wording import counted
from warehouse.home.clock import BRUSSELS

if TYPE_CHECKING:
    from warehouse.home.folder import Home


@main.command("init")
def init_command() -> None:
    """Make an empty home with default settings."""
    from warehouse.home.folder import SETTINGS_FILE, Home

    home = Home.create(named_home() or Path())
    say(f"The home is {home.root}.")
    say(f"Put your details in {SETTINGS_FILE} and your files in inbox/, then `settle run`.")


@main.command("demo")
def demo_command() -> None:
    """Settle a synthetic book over two nights, and show a bill.

    The home is ./settle-demo unless another is named.
    """
    from pipelines.cli.launch import launcher
    from pipelines.cli.summary import show_summary
    from pipelines.cli.terminal import progress_shown
    from pipelines.jobs import NIGHTLY_JOB
    from warehouse.demo import nights
    from warehouse.home.folder import DEMO_HOME

    home = nights.demo_home(named_home() or Path(DEMO_HOME))
    for night in nights.nights_to_go(home):
        say(f"\nThe night of {night}, on synthetic data")
        with progress_shown(), launcher(home, night) as launch:
            nights.deliver(home, night)
            result = launch.run(NIGHTLY_JOB, night)
        show_summary(home, [result])
    nights.agree_plan(home)
    number = _show_bill(home)
    where = f"--home {named_home() or DEMO_HOME}"
    say(f"Its PDF           {home.outbox / number}.pdf")
    say(f"Its arithmetic    settle explain {number} {where}")
    say(f"Lineage and desk  settle ui {where}")


def _show_bill(home: "Home") -> str:
    import polars as pl

    from pipelines.cli.terminal import console, table_of
    from tariffs.outputs import BILLS, LINES
    from warehouse.store.ledger import published

    bills = published.scan(home, BILLS).filter(kind="regularisation", customer_id="D01")
    bill = bills.collect().row(0, named=True)
    lines = published.scan(home, LINES).filter(number=bill["number"]).collect()
    kwh = pl.col("quantity").filter(pl.col("unit") == "kWh")
    charges = lines.group_by("component", maintain_order=True).agg(
        kWh=pl.when(kwh.len() > 0).then(kwh.sum().abs().round(0).cast(pl.Int64)),
        EUR=pl.col("amount_eur").sum(),
    )
    ends = pl.DataFrame(
        {"component": ["VAT", "total"], "EUR": [bill["vat_eur"], bill["total_eur"]]}
    )
    screen = console()
    screen.print(f"\n{bill['number']}: regularisation for {bill['name']},", end=" ")
    screen.print(f"{bill['period_start']} to {bill['period_end']}")
    screen.print(table_of(pl.concat([charges, ends], how="diagonal_relaxed")))
    return str(bill["number"])


@main.command("verify")
@click.option("--quick", is_flag=True, help="Leave out the fresh calculation of every bill.")
def verify_command(quick: bool) -> None:
    """Check the ledger, the stored files and the outbox, and recalculate every bill.

    Each fault is a line on standard output, and any fault gives exit status 1.
    """
    home = open_home()
    from assets.progress import listener
    from pipelines.cli.terminal import progress_shown
    from warehouse.audit.verification import Verification

    with progress_shown():
        verification = Verification(home, listener.get())
        faults = list(verification.faults(quick=quick))
    for fault in faults:
        click.echo(printable(fault))
    counts = verification.counts
    documents = counted(counts["documents"], "document")
    say(f"Checked {documents}, {counted(counts['files'], 'stored file')} and the outbox.")
    if verification.recalculated:
        pending = f"; {counts['pending']:,} only up to work that is held or awaits a run"
        connections = counted(counts["connections"], "connection")
        say(f"Recalculated {connections}{pending if counts['pending'] else ''}.")
    elif not quick:
        say("Nothing was recalculated: put the damaged files back first.")
    say(f"Found {counted(len(faults), 'fault')}." if faults else "Found no fault.")
    if faults:
        raise SystemExit(1)


@main.command("backup")
@click.argument("archive", type=click.Path(dir_okay=False, path_type=Path))
def backup_command(archive: Path) -> None:
    """Write the home to ARCHIVE, a new ZIP file. Runs wait until it is done."""
    home = open_home()
    from pipelines.cli.terminal import progress_shown
    from warehouse.audit.backup import back_up

    with home.locked(say), progress_shown("Backing up") as tick:
        manifest = back_up(home, archive, tick)
    size = archive.stat().st_size / 10**6
    say(f"Wrote {len(manifest.files):,} files to {archive} ({size:,.1f} MB).")
    if manifest.last_numbers:
        say(f"It holds the documents up to {' and '.join(manifest.last_numbers)}.")


@main.command("restore")
@click.argument("archive", type=click.Path(exists=True, dir_okay=False, path_type=Path))
def restore_command(archive: Path) -> None:
    """Make a home from a backup, in a new or empty folder."""
    from pipelines.cli.terminal import progress_shown
    from warehouse.audit.backup import restore
    from warehouse.store.restored import REMEDY

    root = (named_home() or Path()).resolve()
    with progress_shown("Restoring") as tick:
        manifest = restore(archive, root, tick)
    made = manifest.made_at.astimezone(BRUSSELS)
    say(f"Restored {len(manifest.files):,} files to {root}, as of {made:%Y-%m-%d %H:%M}.")
    numbers = " and ".join(manifest.last_numbers)
    say(f"Its last documents are {numbers}." if numbers else "It has no documents.")
    say(f"It holds documents, SEPA orders and letters: some may have gone out since. {REMEDY}")
    say("Its outbox is as it was then. Do not send those files a second time.")
    say("`settle verify` checks the restored home.")


@main.command("resume")
@click.option(
    "--nothing-sent", is_flag=True, help="Nothing went out since the backup, no mail either."
)
@click.option(
    "--outbox",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder with the files that went out, such as the lost home's outbox.",
)
@click.option(
    "--last-number",
    "last_numbers",
    multiple=True,
    help="The last that went out of a series: B00000123, SB..., R..., or a SEPA file's name.",
)
@click.option(
    "--none",
    type=click.Choice(["B", "SB", "R"]),
    multiple=True,
    help="A series of which nothing went out, but for the files shown.",
)
@click.option("--no-sepa", is_flag=True, help="No SEPA file went out, but for the files shown.")
@click.option(
    "--last-date",
    type=Day(),
    help="The latest date on what went out and is not shown. Default: today.",
)
@by_option
def resume_command(
    nothing_sent: bool,
    outbox: Path | None,
    last_numbers: tuple[str, ...],
    none: tuple[str, ...],
    no_sepa: bool,
    last_date: date | None,
    by: str,
) -> None:
    """Let a restored home go on, by saying or showing what went out since its backup."""
    if nothing_sent == bool(outbox or last_numbers):
        raise click.UsageError("Give either --nothing-sent, or --outbox and/or --last-number.")
    from warehouse.delivery.resuming import resume
    from warehouse.store.set_aside import SEPA_SERIES

    unused = (*none, SEPA_SERIES) if no_sepa else none
    with writing_home() as home:
        notes = resume(home, by, outbox, last_numbers, none=unused, last_date=last_date)
    say(*notes, "Resumed: documents, SEPA files, letters and mail go out again.")
