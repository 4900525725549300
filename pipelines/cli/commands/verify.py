from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say


@click.command("verify")
@click.option("--quick", is_flag=True, help="Leave out the fresh calculation of every bill.")
@home_option
def command(quick: bool, home_path: Path | None) -> None:
    """Check the ledger, the stored files and the outbox, and recalculate every bill.

    Each fault is a line on standard output, and any fault gives exit status 1.
    """
    home = open_home(home_path)
    from assets.progress import listener
    from pipelines.cli.terminal import progress_shown
    from tariffs.wording import counted
    from warehouse.audit.verification import Verification

    with progress_shown():
        verification = Verification(home, listener.get())
        faults = list(verification.faults(quick=quick))
    for fault in faults:
        click.echo("".join(each if each.isprintable() else " " for each in fault))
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
