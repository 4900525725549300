from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, say


@click.command("init")
@home_option
def command(home_path: Path | None) -> None:
    """Make an empty home with default settings."""
    from warehouse.home.folder import SETTINGS_FILE, Home

    home = Home.create(home_path or Path())
    say(f"The home is {home.root}.")
    say(f"Put your details in {SETTINGS_FILE} and your files in inbox/, then `settle run`.")
