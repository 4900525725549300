"""Giving a goodwill credit or a one-off fee by command."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import ADJUSTMENTS
from tariffs.periods import END, OPEN_END, START
from warehouse.home.folder import Home
from warehouse.intake.typed_files import TypedFile
from warehouse.store.records import adjustments, contracts
from warehouse.store.records.catalog import Records


@dataclass(frozen=True)
class Adjusted:
    file: int
    adjustment_id: str
    amount_eur: Decimal
    # Both are None for a nil amount on a day that nobody is supplied.
    customer_id: str | None
    name: str | None
    # The amount that this id had before, if it had one.
    replaces_eur: Decimal | None


def adjust(
    home: Home,
    ean: str,
    day: date,
    description: str,
    amount_eur: str | Decimal,
    vat_rate: str | Decimal,
    *,
    by: str,
    adjustment_id: str | None = None,
    reason: str | None = None,
) -> Adjusted:
    """The caller holds the writer lock, and has loaded the inbox. An earlier id is replaced."""
    records = Records.of(home)
    name = _new_id(records) if adjustment_id is None else adjustment_id
    lines = [tuple(ADJUSTMENTS.columns), (name, ean, day, description, amount_eur, vat_rate)]
    typed = TypedFile(home, f"adjustment-{records.last_file + 1}.tsv", lines)
    try:
        parsed, tables = typed.read()
    except SettleError as error:
        raise SettleError(error.problem, f"{error.remedy} Nothing was recorded.") from None
    [(_, rows)] = tables
    name, ean, amount = rows.select("adjustment_id", "ean", "amount_eur").row(0)
    known = adjustments.current(records).filter(adjustment_id=name).collect()
    if not amount and known.is_empty():
        remedy = "To take an adjustment back, give its id. `settle export adjustments` lists them."
        raise SettleError("An amount of 0 bills nothing.", remedy)
    supplied = (
        contracts.current(records, pl.Series([ean]))
        .filter(START <= day, END.fill_null(OPEN_END) > day)
        .select("customer_id", "name")
        .collect()
    )
    if amount and supplied.is_empty():
        remedy = f"Take a day of the customer's supply: see `settle contract show {ean}`."
        raise SettleError(f"No contract supplies {ean} on {day}.", remedy)
    customer_id, customer = supplied.row(0) if supplied.height else (None, None)
    before = known["amount_eur"][0] if known.height else None
    file = typed.record(parsed, tables, by, reason)
    return Adjusted(file, name, amount, customer_id, customer, before)


def _new_id(records: Records) -> str:
    name = f"desk-{records.last_file + 1}"
    taken = adjustments.ever(records).select("adjustment_id").collect().to_series()
    while name in taken:
        name += "a"
    return name
