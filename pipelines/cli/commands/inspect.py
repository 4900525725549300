"""Looking at a file without loading it."""

import json
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from pipelines.cli.commands._options import optional_home, say
from pipelines.cli.group import main
from tariffs.wording import shortened
from warehouse.home.clock import BRUSSELS

_SHOWN_APART = ("kind", "layout", "gap_count", "gaps", "warnings", "rejected")
_WORDS = {"kwh": "kWh", "kw": "kW", "eur": "EUR", "mwh": "MWh", "eans": "EANs"}


@main.command("inspect")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
@click.option("--ean", help="The connection, for a file that names none.")
@click.option("--kwh-per-m3", metavar="NUMBER", help="The factor, for gas that comes in m3 only.")
@click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy", "ymd"]),
    help="How to read 01/02/2026, where the file does not show it.",
)
@click.option(
    "--decimal-mark",
    type=click.Choice([".", ","]),
    help="How to read 1.234, where the file does not show it.",
)
@click.option(
    "--negative-means",
    type=click.Choice(["offtake", "injection"]),
    help="The direction of negative values in a business export.",
)
@click.option(
    "--ores-stamps",
    type=click.Choice(["start", "end"]),
    help="Which edge of its quarter-hour a time in an ORES workbook marks.",
)
def inspect_command(file: Path, as_json: bool, ean: str | None, **given: str | None) -> None:
    """Show what a file holds, and store nothing.

    Needs no home, but uses the [readers] settings of one. Exits 1 if the file or any of its
    rows would be refused.
    """
    from pydantic import ValidationError

    from warehouse.intake.inspection import inspect_file
    from warehouse.intake.readers import ReaderOptions

    try:
        chosen = ReaderOptions.model_validate({k: v for k, v in given.items() if v is not None})
    except ValidationError as error:
        raise click.BadParameter(error.errors()[0]["msg"], param_hint="--kwh-per-m3") from None
    home = optional_home()
    options = home.section("readers", ReaderOptions) if home else ReaderOptions()
    options = options.model_copy(update=chosen.model_dump(exclude_unset=True))
    report = inspect_file(file, ean=ean, options=options)
    click.echo(json.dumps(report, indent=2) if as_json else "\n".join(_lines(file, report)))
    say(*(f"Refused: {message}" for message in report["rejected"]))
    if report["rejected"]:
        raise SystemExit(1)


def _local(instant: str) -> str:
    return f"{datetime.fromisoformat(instant).astimezone(BRUSSELS):%Y-%m-%d %H:%M}"


def _label(name: str) -> str:
    text = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return text if text.startswith("kW") else text[0].upper() + text[1:]


def _facts(report: dict[str, Any]) -> Iterator[tuple[str, str]]:
    period = (report["first_start_utc"], report["last_end_utc"])
    values = (report["first_value_start_utc"], report["last_value_end_utc"])
    if report.get("open_ended"):
        yield "Period", f"from {_local(period[0])} on, Brussels time"
    elif all(period):
        yield "Period", f"{_local(period[0])} to {_local(period[1])}, Brussels time"
    if all(values) and values != period:
        yield "With values", f"{_local(values[0])} to {_local(values[1])}"
    if "instant_utc" in report:
        yield "Read at", _local(report["instant_utc"])
    for name, value in report.items():
        if name in _SHOWN_APART or name.endswith("_utc") or value in ([], {}):
            continue
        if isinstance(value, dict):
            yield _label(name), ""
            yield from ((f"  {part.replace('_', ' ')}", each) for part, each in value.items())
        else:
            yield _label(name), ", ".join(value) if isinstance(value, list) else str(value)
    if report["kind"] in ("reads", "prices", "profiles", "mixed"):
        yield "Gaps", str(report["gap_count"] or "none")
    gaps = [
        f"{_local(g['start_utc'])} to {_local(g['end_utc'])}  {g['of']}" for g in report["gaps"]
    ]
    yield from (("", line) for line in shortened(gaps, len(gaps), report["gap_count"]))


def _lines(file: Path, report: dict[str, Any]) -> Iterator[str]:
    yield f"{file.name}: {report['kind']}, read as {report['layout']}"
    facts = list(_facts(report))
    width = max(len(label) for label, _ in facts)
    yield from (f"  {label:<{width}}  {value}".rstrip() for label, value in facts)
    if report["warnings"]:
        yield "Doubts"
        yield from (f"  - {warning}" for warning in report["warnings"])
