"""What another system states, and how it compares. A label names one component or several."""

import polars as pl

from tariffs.outputs import COMPONENTS, SECTIONS
from tariffs.schema import Table
from tariffs.units import EUR, QUANTITY, UNIT_PRICE

ADVANCE, TOTAL = "advance", "total"
CHARGES = tuple(name for name in COMPONENTS if name != ADVANCE)
# `energy` and `injection` are components too, and that meaning goes first.
NAMES: dict[str, tuple[str, ...]] = {
    TOTAL: CHARGES,
    **SECTIONS,
    **{f"{name}_section": SECTIONS[name] for name in ("energy", "injection")},
    **{name: (name,) for name in COMPONENTS},
}
# The customer is empty where the file names none.
PERIOD = ["ean", "customer_id", "start", "end"]

EQUAL, KWH, DAYS, PRICE, ROUNDING = "equal", "kWh", "days", "price", "rounding"
ONLY_THEIRS, ONLY_OURS = "only in the file", "only in Settle"
UNKNOWN, NOT_CALCULATED = "unknown", "not calculated"

STATED = Table(
    "stated",
    "One row per row of a file to compare with.",
    {
        "ean": (pl.String, "The connection"),
        "customer_id": (pl.String, "The customer; empty for whoever was supplied"),
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last"),
        "component": (pl.String, "Names of `NAMES`, joined by +"),
        "amount_eur": (QUANTITY, "Ex VAT; it may be finer than a cent"),
        "kwh": (QUANTITY, "The quantity, which counts only for charges per kWh"),
        "unit_price_eur": (UNIT_PRICE, "Ex VAT"),
        "number": (pl.String, "The other system's document"),
        "place": (pl.String, "File and row"),
    },
)

COMPARED = Table(
    "compared",
    "One row per connection, period and component of the file, or that the file lacks.",
    {
        **{name: STATED.columns[name] for name in (*PERIOD, "component")},
        "file_eur": (EUR, "The file's amount; empty if it has none"),
        "settle_eur": (EUR, "Ours; empty if we charge none, or cannot calculate it"),
        "difference_eur": (EUR, "The file's less ours; empty if we cannot calculate it"),
        "cause": (pl.String, "The likely cause"),
        "note": (pl.String, "What points to that cause"),
        "basis": (pl.String, "billed, draft, or billed+draft"),
        **{name: STATED.columns[name] for name in ("number", "place")},
    },
)


def components_of(label: str) -> frozenset[str]:
    return frozenset(each for name in label.split("+") for each in NAMES[name])
