import getpass
from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say


@click.command("resume")
@home_option
@click.option("--nothing-sent", is_flag=True, help="Nothing went out since the backup.")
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
@click.option("--no-sepa", is_flag=True, help="With --last-number: no SEPA file went out.")
@click.option("--by", help="Who decides. Default: your login name.")
def command(
    home_path: Path | None,
    nothing_sent: bool,
    outbox: Path | None,
    last_numbers: tuple[str, ...],
    no_sepa: bool,
    by: str | None,
) -> None:
    """Let a restored home go on, by saying or showing what went out since its backup."""
    if nothing_sent == bool(outbox or last_numbers):
        raise click.UsageError("Give either --nothing-sent, or --outbox and/or --last-number.")
    from warehouse.delivery.resuming import resume
    from warehouse.store.writing import writing

    home = open_home(home_path)
    with writing(home, say):
        notes = resume(home, by or _login(), outbox, last_numbers, no_sepa=no_sepa)
    for note in notes:
        say(note)
    say("Resumed: documents, SEPA files and letters go out again.")


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise click.UsageError("You have no login name here. Give --by NAME.") from None
