"""The functions behind `import settle`. They take plain values and give Polars frames."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import polars as pl

from tariffs.billing.drafts import Draft
from tariffs.errors import SettleError
from tariffs.simulation.costs import Simulation
from tariffs.simulation.options import Choices
from warehouse.home import folder as stored
from warehouse.reports import exports, sql
from warehouse.reports.comparing import comparison
from warehouse.reports.customers.file import look_up
from warehouse.reports.customers.search import search
from warehouse.reports.explaining import reports
from warehouse.reports.simulation import book, forward, meter_file
from warehouse.reports.simulation.connection import Connection
from warehouse.settlement import drafts

Day = date | str
File = str | os.PathLike[str]
Number = Decimal | int | float | str
_T = TypeVar("_T")
# One value stands for a list of one.
Some: TypeAlias = _T | Iterable[_T]


@dataclass(frozen=True)
class Home:
    """A home, as it stands at each call. No method issues or loads anything."""

    root: Path

    @property
    def _stored(self) -> stored.Home:
        return stored.Home.open(self.root)

    def tables(self) -> list[str]:
        """The names that `table` and `scan` take."""
        return exports.names()

    def table(self, name: str, *, start: Day | None = None, end: Day | None = None) -> pl.DataFrame:
        """A table of `settle export`, such as "bills", "lines", "held" or "indices"."""
        return self.scan(name, start=start, end=end).collect()

    def scan(self, name: str, *, start: Day | None = None, end: Day | None = None) -> pl.LazyFrame:
        """The same table, lazily: for "reads", and for a large book."""
        return exports.exported(self._stored, name, *_bounds(start, end))

    def sql(self, query: str) -> pl.DataFrame:
        """As `settle sql`."""
        return sql.query(self._stored, query)

    def draft(self, start: Day, end: Day, *, eans: Some[str] | None = None) -> Draft:
        """The `lines` due from `start` up to `end`, and the connections that are `held`."""
        chosen = None if eans is None else _listed(eans)
        return drafts.draft(self._stored, *_period(start, end), chosen)

    def compare(self, path: File, *, tolerance: Number = comparison.TOLERANCE) -> pl.DataFrame:
        """The rows of `settle compare FILE --all`."""
        return comparison.compare(self._stored, Path(path), _decimal(tolerance)).rows

    def explain(self, number: str) -> dict[str, Any]:
        """What `settle explain NUMBER --json` prints."""
        return reports.explain_document(self._stored, number)

    def find_customers(self, query: str) -> pl.DataFrame:
        """Those whom `settle customer QUERY` finds; empty if nobody."""
        return search(self._stored, query)

    def customer(self, query: str) -> dict[str, Any]:
        """What `settle customer QUERY --json` prints."""
        return look_up(self._stored, query)

    def simulate(
        self,
        start: Day,
        end: Day,
        *,
        eans: Some[str] | None = None,
        cards: Some[str] = (),
        pricing: Some[str] = (),
        registers: Some[str] = (),
        shocks: Some[Number] = (),
    ) -> Simulation:
        """The book under every combination of these, against its contracts. Shocks are percent."""
        choices = _choices(cards, pricing, registers, shocks)
        chosen = None if eans is None else _listed(eans)
        return book.simulate_book(self._stored, *_period(start, end), choices, chosen)


def open_home(path: File | None = None) -> Home:
    """The home at `path`, else at SETTLE_HOME, else in the current folder."""
    return Home(stored.Home.open(Path(path or os.environ.get("SETTLE_HOME") or ".")).root)


def simulate_file(
    path: File,
    operator: str,
    *,
    home: Home | None = None,
    prices: Some[File] = (),
    profiles: Some[File] = (),
    start: Day | None = None,
    end: Day | None = None,
    cards: Some[str] = (),
    pricing: Some[str] = (),
    registers: Some[str] = (),
    shocks: Some[Number] = (),
    customer_class: str | None = None,
    commodity: str | None = None,
    meter: str = "digital",
    inverter_kva: Number | None = None,
    ean: str | None = None,
) -> Simulation:
    """One meter file on the cards that its owner could take, against the cheapest."""
    kva = None if inverter_kva is None else _decimal(inverter_kva)
    first, after = _bounds(start, end)
    return meter_file.simulate_file(
        Path(path),
        Connection(operator, customer_class, commodity, meter, kva, ean),
        _choices(cards, pricing, registers, shocks),
        home=home._stored if home else None,
        market_files=[Path(each) for each in (*_listed(prices), *_listed(profiles))],
        start=first,
        end=after,
    )


def annual_prices(
    curve: File, *, home: Home | None = None, cards: Some[str] = (), profiles: Some[File] = ()
) -> pl.DataFrame:
    """Each card's estimated annual price, from a file of forward prices."""
    files = [Path(each) for each in _listed(profiles)]
    where = home._stored if home else None
    return forward.estimate_annual_prices(Path(curve), _listed(cards), where, files)


def _listed(values: Any) -> tuple[Any, ...]:
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(values) if is_many else (values,)


def _choices(
    cards: Some[str], pricing: Some[str], registers: Some[str], shocks: Some[Number]
) -> Choices:
    percentages = tuple(map(_decimal, _listed(shocks)))
    return Choices(_listed(cards), _listed(pricing), _listed(registers), percentages)


def _decimal(number: Number) -> Decimal:
    try:
        return Decimal(str(number))
    except InvalidOperation:
        raise SettleError(f"{number!r} is not a number.") from None


def _day(day: Day) -> date:
    try:
        value = day.date() if isinstance(day, datetime) else date.fromisoformat(str(day))
    except ValueError:
        raise SettleError(f"{day!r} is not a date like 2026-01-31.") from None
    if not 2000 <= value.year < 2100:
        raise SettleError(f"{value} is not between 2000 and 2099.")
    return value


def _bounds(start: Day | None, end: Day | None) -> tuple[date | None, date | None]:
    if start and end:
        return _period(start, end)
    return _day(start) if start else None, _day(end) if end else None


def _period(start: Day, end: Day) -> tuple[date, date]:
    if _day(start) >= _day(end):
        raise SettleError("The start must come before the end, which is not included.")
    return _day(start), _day(end)
