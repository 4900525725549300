from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say
from warehouse.home.clock import today


@click.command("waive")
@home_option
@click.argument("letter")
def command(home_path: Path | None, letter: str) -> None:
    """Drop the fee, interest and penalty of a late-payment LETTER."""
    from warehouse.delivery.receivables import by_hand
    from warehouse.store.writing import writing

    home = open_home(home_path)
    with writing(home, say):
        by_hand.waive(home, letter, today())
    say(f"The charges of {letter} are waived.")
