"""Writing a table to standard output or a file."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import polars as pl

_BINARY = ("parquet", "xlsx")
_FORMATS = ("csv", "json", "table", *_BINARY)


def output_option(text: str) -> Callable[..., Any]:
    return click.option(
        "--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help=text
    )


def output_options(command: Callable[..., Any]) -> Callable[..., Any]:
    text = "Default: by --output, else csv."
    form = click.option("--format", "form", type=click.Choice(_FORMATS), help=text)
    return form(output_option("Write to this file.")(command))


def write_table(rows: "pl.LazyFrame", form: str | None, output: Path | None) -> None:
    from warehouse.home.atomic import replacing
    from warehouse.reports import exports

    suffix = output.suffix.removeprefix(".").lower() if output else ""
    form = form or (suffix if suffix in _FORMATS else "csv")
    if form == "table":
        from pipelines.cli.terminal import print_table

        if output:
            raise click.UsageError("A table is for the screen. Take another --format for a file.")
        print_table(rows.collect())
    elif output:
        with replacing(output) as scratch, scratch.open("wb") as target:
            exports.write(rows, form, target)
    elif form in _BINARY and sys.stdout.isatty():
        raise click.UsageError(f"Give --output a file for {form}.")
    else:
        try:
            exports.write(rows, form, sys.stdout.buffer)
        except OSError as error:
            # Polars reports a reader that has had enough, such as `head`, without its errno.
            if "Broken pipe" not in str(error):
                raise
