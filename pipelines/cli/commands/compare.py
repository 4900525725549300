"""Setting our amounts beside another system's."""

from decimal import Decimal, InvalidOperation
from pathlib import Path

import click

from pipelines.cli.commands._options import open_home, printable, say
from pipelines.cli.commands._output import output_options, write_table
from pipelines.cli.group import main

_EXAMPLES_ON_SCREEN, _EXAMPLES_ON_PAGE = 2, 5


def _euros(_: click.Context, __: click.Parameter, text: str) -> Decimal:
    try:
        if 0 <= (amount := Decimal(text.replace(",", "."))) < 10**9:
            return amount
    except InvalidOperation:
        pass
    raise click.BadParameter(f"{text!r} is not an amount like 0.05.")


@main.command("compare")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--tolerance",
    default="0.01",
    metavar="EUR",
    callback=_euros,
    help="A difference up to this is none. Default: 0.01.",
)
@click.option("--end-included", is_flag=True, help="The file's end is the period's last day.")
@click.option("--drafts", is_flag=True, help="Calculate anew, also where a bill was issued.")
@click.option(
    "--complete", is_flag=True, help="Every component or connection that the file lacks counts."
)
@click.option("--all", "every_row", is_flag=True, help="In a table, also the amounts that agree.")
@click.option("--html", "as_html", is_flag=True, help="One self-contained page.")
@output_options
def compare_command(
    file: Path,
    tolerance: Decimal,
    end_included: bool,
    drafts: bool,
    complete: bool,
    every_row: bool,
    as_html: bool,
    form: str | None,
    output: Path | None,
) -> None:
    """Set our amounts beside an old system's bills or a grid operator's invoice.

    FILE has the columns ean, start, end, component and amount_eur (ex VAT). Nothing is loaded or
    issued. With --format or --output, a row per difference. Exits 1 on a difference, and on a
    period that cannot be calculated.
    """
    if as_html and form:
        raise click.UsageError("Take --html or --format, not both.")
    if output and output.resolve() == file.resolve():
        raise click.UsageError("--output would overwrite FILE. Give it another name.")
    from pipelines.cli.commands._outline import show
    from warehouse.home.atomic import write_bytes
    from warehouse.reports.comparing.comparison import compare
    from warehouse.reports.comparing.outline import outline_of
    from warehouse.reports.explaining.page import outline_page

    found = compare(
        open_home(), file, tolerance, drafts=drafts, complete=complete, end_included=end_included
    )
    say(*map(printable, found.warnings))
    if as_html or (output and not form and output.suffix.lower() in (".html", ".htm")):
        page = outline_page(outline_of(found, _EXAMPLES_ON_PAGE)).encode()
        if output:
            write_bytes(output, page)
            say(f"Wrote {output}.")
        else:
            click.echo(page)
    elif form or output or every_row:
        write_table((found.rows if every_row else found.differences).lazy(), form, output)
    else:
        show(outline_of(found, _EXAMPLES_ON_SCREEN))
    if found.differences.height:
        raise click.exceptions.Exit(1)
