"""Writing an issued document, and explaining it."""

import json
from pathlib import Path

import click

from pipelines.cli.commands._options import open_home, say
from pipelines.cli.commands._output import output_option
from pipelines.cli.group import main
from tariffs.errors import SettleError
from tariffs.wording import shortened

_MOST_FAILURES = 20


@main.command("render")
@click.argument("number", required=False)
def render_command(number: str | None) -> None:
    """Write PDF and Peppol files to the outbox.

    With a NUMBER, those of that bill or letter, also when written before or switched
    off. Without, those that are pending.
    """
    from warehouse.delivery.documents.outbox import render_one, render_pending

    home = open_home()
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
    say(*shortened(list(map(str, rendered.failures)), _MOST_FAILURES))
    if rendered.failures:
        raise SettleError(f"Files not written: {len(rendered.failures)}.")


@main.command("explain")
@click.argument("number", required=False)
@click.option("--ean", help="Say why this connection's bills are held, and list its documents.")
@click.option("--json", "as_json", is_flag=True, help="Everything, as JSON.")
@click.option("--html", "as_html", is_flag=True, help="One self-contained page, with charts.")
@output_option("Write the JSON or the page to this file.")
def explain_command(
    number: str | None,
    ean: str | None,
    as_json: bool,
    as_html: bool,
    output: Path | None,
) -> None:
    """Show a document as arithmetic, down to the files that it rests on.

    NUMBER is B00000012, or 12 for short. For a correction, it also shows what changed and how
    many euros each change caused.
    """
    if (number is None) == (ean is None):
        raise click.UsageError("Give a document's NUMBER, or a connection's --ean.")
    if as_json and as_html:
        raise click.UsageError("Take --json or --html, not both.")
    if output and not (as_json or as_html):
        as_json, as_html = (output.suffix.lower() == each for each in (".json", ".html"))
        if not (as_json or as_html):
            raise click.UsageError("Give --json or --html with --output.")
    from pipelines.cli.commands._outline import show
    from warehouse.home.atomic import write_bytes
    from warehouse.reports.explaining.page import page
    from warehouse.reports.explaining.report_outline import outline
    from warehouse.reports.explaining.reports import explain_connection, explain_document

    home = open_home()
    report = (
        explain_connection(home, ean or "") if number is None else explain_document(home, number)
    )
    if not (as_json or as_html):
        show(outline(report))
        return
    text = page(report) if as_html else json.dumps(report, indent=2, ensure_ascii=False)
    if output:
        write_bytes(output, f"{text}\n".encode())
        say(f"Wrote {output}.")
    else:
        click.echo(text.encode())
