"""Bills of one kind as a tidy table: one row each, with its kWh and its amounts by section."""

import polars as pl

from tariffs.billing.billed import IS_REVERSAL
from tariffs.billing.schedule import IS_ADJUSTMENT
from tariffs.outputs import BILLS, SECTIONS
from tariffs.schema import Table
from tariffs.units import EUR, KWH

_WHO = ("number", "kind", "customer_id", "name", "ean", "commodity", "region", "card")
_WHEN = ("period_start", "period_end", "issued_on", "due_on")
_DIRECTIONS = ("offtake", "injection")
_COLUMNS = {
    **{name: BILLS.columns[name] for name in (*_WHO, *_WHEN)},
    **{
        f"{name}_kwh": (KWH, f"Gross {name} in its period; empty on an advance")
        for name in _DIRECTIONS
    },
    **{f"{name}_eur": (EUR, f"Its own period's {name} lines, ex VAT") for name in SECTIONS},
    "earlier_eur": (
        EUR,
        "Advances and months that it deducts, and earlier periods that it trues up",
    ),
    **{name: BILLS.columns[name] for name in ("net_eur", "vat_eur", "total_eur")},
    "corrections_eur": (EUR, "The total of the corrections that cite it, VAT included"),
    "cancelled_by": (pl.String, "The note that cancelled it. Leave such rows out of a sum of kWh"),
}
# Each table, and the kinds of document in it.
BILL_TABLES = {
    "advance_bills": ("advance",),
    "monthly_bills": ("monthly",),
    "regularisation_bills": ("regularisation", "final"),
}


def bill_table(name: str) -> Table:
    kinds = " or ".join(BILL_TABLES[name])
    return Table(name, f"One row per {kinds} bill, with its kWh and amounts by section.", _COLUMNS)


def _if(counts: pl.Expr, value: pl.Expr) -> pl.Expr:
    return pl.when(counts).then(value).otherwise(0)


def tidied(
    name: str, bills: pl.LazyFrame, lines: pl.LazyFrame, volumes: pl.LazyFrame
) -> pl.DataFrame:
    """The sections and `earlier_eur` add up to `net_eur`."""
    own = bills.filter(pl.col("kind").is_in(BILL_TABLES[name]))
    amount = pl.col("amount_eur")
    is_own = ~IS_REVERSAL & (pl.col("account_start") == pl.col("period_start"))
    is_own = (is_own & pl.col("earlier_bill").is_null()) | IS_ADJUSTMENT
    sections = {
        f"{section}_eur": _if(is_own & pl.col("component").is_in(components), amount)
        for section, components in SECTIONS.items()
    }
    amounts = (
        lines.join(own.select("number", "period_start"), on="number")
        .select("number", **sections, earlier_eur=_if(~is_own, amount))
        .group_by("number")
        .sum()
    )
    kwh = {f"{way}_kwh": _if(pl.col("direction") == way, pl.col("kwh")) for way in _DIRECTIONS}
    used = volumes.select("number", **kwh).group_by("number").sum()
    corrections = bills.filter(kind="correction").group_by("corrects")
    note = pl.when("cancels").then("number")
    rows = (
        own.join(amounts, on="number")
        .join(used, on="number", how="left")
        .join(
            corrections.agg(corrections_eur=pl.sum("total_eur"), cancelled_by=note.max()),
            left_on="number",
            right_on="corrects",
            how="left",
        )
        .with_columns(pl.col("corrections_eur").fill_null(0))
        .select(*_COLUMNS)
    )
    return bill_table(name).conform(rows.sort("number").collect(engine="streaming"))
