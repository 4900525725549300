from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say
from tariffs.errors import SettleError

SHOWN_FAILURES = 20


@click.command("render")
@click.argument("number", required=False)
@home_option
def command(number: str | None, home_path: Path | None) -> None:
    """Write PDF and Peppol files to the outbox.

    With a NUMBER, those of that bill or letter, also when written before or switched
    off. Without, those that are pending.
    """
    from warehouse.delivery.documents.outbox import render_one, render_pending

    home = open_home(home_path)
    rendered = render_pending(home) if number is None else render_one(home, number.upper())
    if rendered.held:
        raise rendered.held
    if rendered.pdfs or rendered.ubl_files:
        say(
            f"Wrote {rendered.pdfs} PDF ({rendered.pages} p.) and {rendered.ubl_files} UBL "
            f"to {home.outbox}."
        )
    elif not rendered.failures:
        say("Nothing is pending.")
    for failure in rendered.failures[:SHOWN_FAILURES]:
        say(str(failure))
    if rendered.failures:
        raise SettleError(f"Files not written: {len(rendered.failures)}.")
