"""A simulation on the terminal."""

from decimal import Decimal
from typing import Any

import polars as pl

from pipelines.cli.commands import _outline
from tariffs.simulation.costs import PARTS, Simulation
from tariffs.wording import counted
from warehouse.reports.explaining.outline import Item, Outline, Section, filled
from warehouse.reports.explaining.wording import day_name, days, euros, rest_note

_MOST_SHOWN = 5
_DIFFERENCE = pl.col("difference_eur")


def show(simulation: Simulation, *, is_book: bool) -> None:
    period = days(simulation.start, simulation.end)
    ranked = simulation.ranking.drop_nulls("total_eur")
    if is_book:
        base = ranked.filter(option=simulation.reference)
        verdict = "Nothing can be priced as contracted"
        if base.height:
            verdict = f"As contracted, {_supplies(base['supplies'][0])}"
        amount = euros(base["total_eur"][0]) if base.height else ""
        others = ranked.filter(pl.col("option") != simulation.reference)
        sections = [_book_ranking(others), *_extremes(simulation.costs)]
    else:
        verdict = f"Cheapest is {simulation.reference}"
        if ranked["option"][0] != simulation.reference:
            verdict = f"Cheapest without a shock is {simulation.reference}"
        cheapest = ranked.filter(option=simulation.reference).row(0, named=True)
        amount = euros(cheapest["total_eur"])
        period += f", {cheapest['offtake_kwh']:,.0f} kWh"
        sections = [_file_ranking(ranked)]
    sections += [_unpriced(simulation, is_book)]
    about = [*simulation.notes, "In EUR, VAT included. Nothing was issued."]
    _outline.show(Outline(f"Simulation of {period}", about, verdict, amount, filled(sections)))


def _supplies(number: int) -> str:
    return f"{number:,} suppl{'y' if number == 1 else 'ies'}"


def _signed(amount: Decimal) -> str:
    return f"{amount:+,}" if amount else "0.00"


def _file_ranking(ranked: pl.DataFrame) -> Section:
    items = []
    for place, row in enumerate(ranked.iter_rows(named=True), 1):
        parts = [f"{name.removesuffix('_eur')} {euros(row[name])}" for name in PARTS if row[name]]
        notes = (", ".join([*parts, f"VAT {euros(row['vat_eur'])}"]),)
        more = _signed(row["difference_eur"]) if row["difference_eur"] else ""
        items.append(
            Item(f"{place:>2}. {row['option']}", more, euros(row["total_eur"]), notes=notes)
        )
    return Section("Options, cheapest first", items)


def _book_ranking(ranked: pl.DataFrame) -> Section:
    items = []
    for place, row in enumerate(ranked.iter_rows(named=True), 1):
        left_out = f"; {row['left_out']:,} left out" if row["left_out"] else ""
        note = (
            f"{euros(row['total_eur'])} for {_supplies(row['supplies'])}: "
            f"{row['winners']:,} would win, {row['losers']:,} would lose{left_out}"
        )
        label = f"{place:>2}. {row['option']}"
        items.append(Item(label, value=_signed(row["difference_eur"]), notes=(note,)))
    return Section("Options, against the contracts of those who could take them", items)


def _extremes(costs: pl.DataFrame) -> list[Section]:
    def section(title: str, rows: pl.DataFrame) -> Section:
        once = rows.unique(["ean", "customer_id"], keep="first", maintain_order=True)
        items = [
            Item(
                f"{row['customer_id']} {row['ean']}",
                "",
                _signed(row["difference_eur"]),
                notes=(row["option"],),
            )
            for row in once.head(_MOST_SHOWN).iter_rows(named=True)
        ]
        return Section(title, items, rest_note(once.height - _MOST_SHOWN, "--each"))

    ordered = costs.sort(_DIFFERENCE.abs(), descending=True, maintain_order=True)
    return [
        section("Who wins most", ordered.filter(_DIFFERENCE < 0)),
        section("Who loses most", ordered.filter(_DIFFERENCE > 0)),
    ]


def _unpriced(simulation: Simulation, is_book: bool) -> Section:
    unpriced = simulation.costs.drop_nulls("reason")
    if is_book:
        # A supply that cannot be priced as contracted is named for that alone.
        own = unpriced.filter(option=simulation.reference)
        unpriced = pl.concat([own, unpriced.join(own, on=["ean", "customer_id"], how="anti")])
    reasons = unpriced.group_by("reason", maintain_order=True).agg(
        pl.col("option", "ean").unique(maintain_order=True)
    )
    items = []
    for reason, options, eans in reasons.head(_MOST_SHOWN).iter_rows():
        label = (
            _first_of(eans, "other connection") if is_book else _first_of(options, "other option")
        )
        under = _first_of(options, "other option") if is_book else ""
        items.append(Item(label, under, notes=(reason,)))
    return Section("Not priced", items, rest_note(reasons.height - _MOST_SHOWN, "--each"))


def _first_of(names: list[str], noun: str) -> str:
    return f"{names[0]}" + f" and {counted(len(names) - 1, noun)}" * (len(names) > 1)


def show_annual_prices(prices: pl.DataFrame) -> None:
    def item(row: dict[str, Any]) -> Item:
        by = "by days" if row["weighted_by"] == "days" else f"by the {row['weighted_by']} profile"
        note = f"{row['index']} at {row['index_eur_per_mwh']} EUR/MWh, weighted {by}"
        return Item(row["card"], "", f"{row['cents_per_kwh']} c/kWh", row["working"], (note,))

    groups = prices.group_by("commodity", "customer_class", "direction", maintain_order=True)
    sections = [
        Section(f"{commodity.capitalize()}, {who}, {side}", list(map(item, rows.to_dicts())))
        for (commodity, who, side), rows in groups
    ]
    about = ["The best first. Energy alone, with the VAT that each card prints."]
    verdict = f"For the year from {day_name(prices['start'][0])}"
    _outline.show(Outline("Estimated annual prices", about, verdict, why=sections))
