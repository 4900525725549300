"""A comparison for people: the differences by cause and component, largest first."""

from decimal import Decimal
from typing import Any

import polars as pl

from tariffs.comparison.tables import NOT_CALCULATED, PERIOD
from tariffs.wording import counted, shortened
from warehouse.reports.comparing.comparison import Comparison
from warehouse.reports.explaining.outline import Item, Outline, Section, filled
from warehouse.reports.explaining.wording import days, euros, rest_note

_DIFFERENCE = pl.col("difference_eur")
_ALL = "--format csv"
_MOST_REASONS = 20
_BASES = {
    "billed": "What stands billed",
    "draft": "A draft, on the facts loaded now",
    "billed+draft": "Partly billed, partly a draft",
}


def outline_of(comparison: Comparison, examples: int) -> Outline:
    """With so many `examples` of each group."""
    rows, is_held = comparison.rows, pl.col("cause") == NOT_CALCULATED
    differences, held = comparison.differences.filter(~is_held), rows.filter(is_held)
    first, after = rows.select(pl.min("start"), pl.max("end")).row(0)
    findings = [counted(differences.height, "difference")] * bool(differences.height)
    findings += [f"{counted(_periods(held), 'period')} not calculated"] * bool(held.height)
    agreeing = rows.height - comparison.differences.height
    return Outline(
        f"Comparison with {comparison.file}",
        [
            f"{counted(rows['ean'].n_unique(), 'connection')}, {days(first, after)}",
            f"{agreeing:,} of {counted(rows.height, 'amount')} agree within "
            f"EUR {comparison.tolerance}",
        ],
        ", ".join(findings) or "No differences",
        why=filled(
            [_by_cause(differences), *_by_component(differences, examples), _held(held, examples)]
        ),
        inputs=filled([_bases(rows), _left_out(comparison)]),
    )


def _periods(rows: pl.DataFrame) -> int:
    return rows.n_unique(PERIOD)


def _signed(amount: Decimal | float) -> str:
    return f"{amount:+,.2f}"


def _largest_first(rows: pl.DataFrame, *key: str) -> list[pl.DataFrame]:
    """By size without sign, so that differences cannot hide each other."""
    size = _DIFFERENCE.abs().sum().over(key)
    return rows.sort(-size, *key, maintain_order=True).partition_by(list(key))


def _extent(rows: pl.DataFrame) -> str:
    extent = counted(_periods(rows), "period")
    more, less = (
        rows.filter(side)["difference_eur"].sum() for side in (_DIFFERENCE > 0, _DIFFERENCE < 0)
    )
    return f"{extent}, {_signed(more)} and {_signed(less)}" if more and less else extent


def _by_cause(rows: pl.DataFrame) -> Section:
    items = [
        Item(group["cause"][0], _extent(group), _signed(group["difference_eur"].sum()))
        for group in _largest_first(rows, "cause")
    ]
    note = "In euros, ex VAT. A plus means that the file charges more than Settle."
    return Section("By likely cause", items, note, _signed(rows["difference_eur"].sum()))


def _by_component(rows: pl.DataFrame, examples: int) -> list[Section]:
    return [
        Section(
            f"{group['component'][0]}: {group['cause'][0]}",
            [_example(row) for row in group.head(examples).iter_rows(named=True)],
            f"{_extent(group)}." + f" The largest; {_ALL} lists all." * (group.height > examples),
            _signed(group["difference_eur"].sum()),
        )
        for group in _largest_first(rows, "component", "cause")
    ]


def _whose(row: dict[str, Any]) -> str:
    return ", ".join(filter(None, (row["ean"], row["number"], days(row["start"], row["end"]))))


def _example(row: dict[str, Any]) -> Item:
    theirs, ours = (
        "nothing" if row[side] is None else euros(row[side]) for side in ("file_eur", "settle_eur")
    )
    basis = f" ({row['basis']})" if row["basis"] else ""
    sides = f"{theirs} in {row['number'] or 'the file'}, {ours} in Settle{basis}."
    period, difference = days(row["start"], row["end"]), _signed(row["difference_eur"])
    return Item(row["ean"], period, difference, notes=(sides, row["note"]))


def _held(rows: pl.DataFrame, examples: int) -> Section:
    periods = rows.unique(PERIOD, maintain_order=True)
    groups = sorted(periods.partition_by("note"), key=lambda group: -group.height)
    items = [
        Item(
            counted(group.height, "period"),
            notes=(
                group["note"][0],
                *shortened([*map(_whose, group.head(examples).to_dicts())], examples, group.height),
            ),
        )
        for group in groups[:_MOST_REASONS]
    ]
    rest = rest_note(len(groups) - _MOST_REASONS, _ALL)
    return Section("Not calculated", items, f"These are in none of the sums. {rest}".strip())


def _bases(rows: pl.DataFrame) -> Section:
    counts = {text: _periods(rows.filter(basis=basis)) for basis, text in _BASES.items()}
    items = [Item(text, value=counted(count, "period")) for text, count in counts.items() if count]
    return Section("Settle's side", items)


def _left_out(comparison: Comparison) -> Section:
    items = [Item(name, value=euros(amount)) for name, amount in comparison.left_out.iter_rows()]
    if comparison.absent:
        items.append(Item("Other connections in these days", value=f"{comparison.absent:,}"))
    note = "Settle charges these, but the file mostly lacks them. --complete counts them too."
    return Section("Not compared", items, note)
