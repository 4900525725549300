"""Goodwill credits and one-off fees. A bad row refuses the file: these are amounts as typed."""

from decimal import Decimal

import polars as pl

from tariffs.inputs import ADJUSTMENTS
from warehouse.intake.readers import limits
from warehouse.intake.readers.parsing import Chunks
from warehouse.intake.readers.tabular.money import euros, vat_rates
from warehouse.intake.readers.tabular.sheet import Layout, Sheet, exactly
from warehouse.intake.readers.tabular.timestamps import calendar_days, read_timestamps

_REQUIRED = [name for name in ADJUSTMENTS.columns if name != "customer_id"]
_MOST_CHARACTERS = {"adjustment_id": 64, "description": 200}
_MOST_EUR = 1_000_000
BELGIAN_RATES = pl.Series(
    [Decimal(rate) for rate in ("0", "0.06", "0.12", "0.21")], dtype=ADJUSTMENTS.schema["vat_rate"]
)


def _adjustments(sheet: Sheet) -> Chunks:
    sheet.warn_of_unknown_columns()
    rows = sheet.whole()
    [days] = read_timestamps(rows, ["date"])
    description = rows.text("description").str.replace_all(r"[\s\p{Cc}]+", " ")
    columns = {
        "ean": rows.ean("ean"),
        "date": calendar_days(rows, days),
        "description": description.str.strip_chars().replace("", None),
        "vat_rate": vat_rates(rows, "vat_rate"),
    }
    for name in ("adjustment_id", "customer_id"):
        if name in rows:
            columns[name] = rows.identifier(name)
    frame = ADJUSTMENTS.pad(pl.DataFrame(columns | euros(rows, ["amount_eur"])))
    for name in _REQUIRED:
        rows.flag(frame[name].is_null(), name, "but an adjustment needs it.", "Fill it in.")
    for name, most in _MOST_CHARACTERS.items():
        too_long = frame[name].str.len_chars() > most
        rows.flag(too_long, name, f"longer than {most} characters.", "Shorten it.")
    too_large = frame["amount_eur"].abs() >= _MOST_EUR
    rows.flag(too_large, "amount_eur", f"{_MOST_EUR:,} EUR or more.", "Check its decimal mark.")
    foreign = ~frame["vat_rate"].is_in(BELGIAN_RATES.implode())
    rows.flag(foreign, "vat_rate", "not a Belgian VAT rate.", "Take 0, 0.06, 0.12 or 0.21.")
    repeated = ~frame.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    twice = ~frame["adjustment_id"].is_first_distinct() & ~repeated
    rows.flag(twice, "adjustment_id", "and so is an earlier row.", "Give each its own id.")
    rows.refuse_faults()
    yield ADJUSTMENTS, frame.filter(~repeated)


LAYOUT = Layout(
    "adjustments",
    "adjustments",
    _adjustments,
    exactly(*_REQUIRED),
    exactly("customer_id"),
    most_rows=limits.ADJUSTMENT_ROWS,
)
