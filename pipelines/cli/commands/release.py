from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say


@click.command("release")
@click.argument("ean")
@home_option
def command(ean: str, home_path: Path | None) -> None:
    """Accept a connection's implausible bills, for the next run to issue.

    Only these amounts are accepted: a bill that changes again is held again.
    """
    from warehouse.store import state
    from warehouse.store.writing import writing

    home = open_home(home_path)
    with writing(home, say):
        released = state.release(home, ean)
    for start, end, total in released.select("period_start", "period_end", "total_eur").rows():
        say(f"Released {start} to {end}, EUR {total}. The next run issues it.")
