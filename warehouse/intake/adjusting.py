"""Giving a goodwill credit or a one-off fee by command."""

from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import ADJUSTMENTS
from tariffs.periods import END, OPEN_END, START, add_months
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake.readers.tabular.numbers import classify
from warehouse.intake.readers.tabular.rows import EURO
from warehouse.intake.typed_files import TypedFile
from warehouse.store.records import adjustments, contracts
from warehouse.store.records.catalog import Records

# For so long after a move, a credit may well be meant for the one who left.
_MONTHS_IN_DOUBT = 12


@dataclass(frozen=True)
class Adjusted:
    file: int
    adjustment_id: str
    amount_eur: Decimal
    customer_id: str | None
    # None for a nil amount.
    name: str | None
    # The amount that this id had before, if it had one.
    replaces_eur: Decimal | None
    vat_rate: Decimal


def adjust(
    home: Home,
    ean: str,
    day: date | None,
    description: str,
    amount_eur: str | Decimal,
    vat_rate: str | Decimal,
    *,
    by: str,
    adjustment_id: str | None = None,
    customer_id: str | None = None,
    reason: str | None = None,
) -> Adjusted:
    """The caller holds the writer lock, and has loaded the inbox. An earlier id is replaced."""
    facts = (ean, day, description, amount_eur, vat_rate, adjustment_id, customer_id)
    adjusted, file = foreseen(home, *facts)
    return replace(adjusted, file=file.record(*file.read(), by, reason))


def foreseen(
    home: Home,
    ean: str,
    day: date | None,
    description: str,
    amount_eur: str | Decimal,
    vat_rate: str | Decimal,
    adjustment_id: str | None = None,
    customer_id: str | None = None,
) -> tuple[Adjusted, TypedFile]:
    """The customer goes on record, so that a move which is reported later passes it to no other."""
    # The reader would settle this by the VAT rate's point, which says nothing of the typist.
    if (
        isinstance(amount_eur, str)
        and classify(pl.Series([amount_eur.strip()]), EURO)["ambiguous"][0]
    ):
        problem = f"The amount {amount_eur} may be in thousands or have three decimals."
        raise SettleError(problem, "Write it like 1250 or 1.25. Nothing was recorded.")
    records = Records.of(home)
    name = _new_id(records) if adjustment_id is None else adjustment_id

    def typed(on: date, whose: str | None) -> TypedFile:
        lines = [
            tuple(ADJUSTMENTS.columns),
            (name, ean, on, description, amount_eur, vat_rate, whose),
        ]
        return TypedFile(home, f"adjustment-{records.last_file + 1}.tsv", lines)

    try:
        _, [(_, rows)] = typed(day or today(), customer_id).read()
    except SettleError as error:
        raise SettleError(error.problem, f"{error.remedy} Nothing was recorded.") from None
    name, ean, amount, named = rows.select("adjustment_id", "ean", "amount_eur", "customer_id").row(
        0
    )
    known = adjustments.current(records).filter(adjustment_id=name).collect()
    if not amount and known.is_empty():
        remedy = "To take an adjustment back, give its id. `settle export adjustments` lists them."
        raise SettleError("An amount of 0 bills nothing.", remedy)
    whose_day = day
    for was_on, was_named in known.filter(ean=ean).select("date", "customer_id").rows():
        day, whose_day, named = day or was_on, was_on, named or was_named
    named, customer = _customer(records, ean, whose_day, named) if amount else (named, None)
    before = known["amount_eur"][0] if known.height else None
    facts = (name, amount, named, customer, before, rows["vat_rate"][0])
    return Adjusted(records.last_file + 1, *facts), typed(day or today(), named)


def _customer(records: Records, ean: str, day: date | None, named: str | None) -> tuple[str, str]:
    """The id and the name. Without a day or an id, it is today's customer if beyond doubt."""
    rows = contracts.current(records, pl.Series([ean])).sort("start").collect()
    on, end = day or today(), END.fill_null(OPEN_END)
    remedy = f"Say whose it is with --customer: see `settle contract show {ean}`."
    own = rows.filter(customer_id=named) if named else rows.filter(START <= on, end > on)
    if own.is_empty() and named:
        raise SettleError(f"Customer {named} has no contract on {ean}.", remedy)
    if own.is_empty():
        raise SettleError(f"No contract supplies {ean} on {on}.", remedy)
    customer_id, name = own.select("customer_id", "name").row(-1)
    left = rows.filter(
        pl.col("customer_id") != customer_id, end.is_between(add_months(on, -_MONTHS_IN_DOUBT), on)
    )
    if left.height and not (day or named):
        other, gone = left.select("customer_id", "end").row(-1)
        raise SettleError(f"{customer_id} has {ean} now, but {other} left on {gone}.", remedy)
    return customer_id, name


def _new_id(records: Records) -> str:
    name = f"desk-{records.last_file + 1}"
    taken = adjustments.ever(records).select("adjustment_id").collect().to_series()
    while name in taken:
        name += "a"
    return name
