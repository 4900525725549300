import json
from pathlib import Path

import click

from pipelines.cli.commands._options import home_option, open_home, say


@click.command("explain")
@click.argument("number", required=False)
@click.option("--ean", help="Say why this connection's bills are held, and list its documents.")
@click.option("--json", "as_json", is_flag=True, help="Everything, as JSON.")
@click.option("--html", "as_html", is_flag=True, help="One self-contained page, with charts.")
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the JSON or the page to this file.",
)
@home_option
def command(
    number: str | None,
    ean: str | None,
    as_json: bool,
    as_html: bool,
    output: Path | None,
    home_path: Path | None,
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

    home = open_home(home_path)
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
