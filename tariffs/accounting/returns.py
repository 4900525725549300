"""What the supplier passes on: VAT, levies and network charges, by month of issue."""

import polars as pl

from tariffs.billing.totals import by_vat_rate
from tariffs.outputs import SECTIONS
from tariffs.receivables.books import cents, euros
from tariffs.schema import Table
from tariffs.units import EUR, QUANTITY, VAT_RATE

_MONTH = pl.col("issued_on").dt.strftime("%Y-%m")

VAT = Table(
    "vat",
    "One row per month of issue, side, kind of document and VAT rate.",
    {
        "month": (pl.String, "As 2026-01"),
        "side": (pl.String, "sales, or purchases for self-billed invoices"),
        "document": (pl.String, "invoice or credit_note, by the sign of its total"),
        "vat_rate": (VAT_RATE, "As 0.06; 0 outside VAT"),
        "documents": (pl.Int64, "How many have lines at this rate"),
        "base_eur": (EUR, "Ex VAT, in the ledger's sign: negative when the supplier pays"),
        "vat_eur": (EUR, "As the documents state it, in the same sign"),
        "injection_base_eur": (EUR, "The part of the base that is injection"),
    },
)

LEVIES = Table(
    "levies",
    "One row per month of issue, creditor, charge, delivery year and excise band.",
    {
        "month": (pl.String, "As 2026-01"),
        "section": (pl.String, "network or levies"),
        "creditor": (pl.String, "The network operator, the region, or belgium"),
        "commodity": (pl.String, "electricity or gas"),
        "component": (pl.String, "The charge"),
        "delivery_year": (pl.Int32, "Year in which the lines start"),
        "quantity": (QUANTITY, "Sum of the lines"),
        "unit": (pl.String, "Of that quantity"),
        "amount_eur": (EUR, "Billed on the creditor's behalf, ex VAT; reversals are deducted"),
        "excise_class": (pl.String, "For excise: household, business or social"),
        "band_over_kwh": (pl.Int64, "For excise: the yearly volume at which the band starts"),
        "band_up_to_kwh": (pl.Int64, "The yearly volume at which it ends"),
    },
)


def vat(bills: pl.LazyFrame, lines: pl.LazyFrame) -> pl.DataFrame:
    bought, total = pl.col("kind") == "self_billing", pl.col("total_eur")
    is_credit = pl.when(bought).then(total > 0).otherwise(total < 0)
    heads = bills.select(
        "number",
        month=_MONTH,
        side=pl.when(bought).then(pl.lit("purchases")).otherwise(pl.lit("sales")),
        document=pl.when(is_credit).then(pl.lit("credit_note")).otherwise(pl.lit("invoice")),
    )
    key = ["month", "side", "document", "vat_rate"]
    injected = cents("amount_eur") * pl.col("component").is_in(SECTIONS["injection"])
    injection = lines.group_by("number", "vat_rate").agg(injection=injected.sum())
    return VAT.conform(
        by_vat_rate(lines, "number")
        .rename({"net": "base"})
        .join(injection, on=["number", "vat_rate"])
        .join(heads, on="number")
        .group_by(key)
        .agg(pl.col("base", "vat", "injection").sum(), documents=pl.len())
        .with_columns(
            base_eur=euros("base"), vat_eur=euros("vat"), injection_base_eur=euros("injection")
        )
        .sort(key)
        .collect()
    )


def levies(bills: pl.LazyFrame, lines: pl.LazyFrame) -> pl.DataFrame:
    sections = {name: section for section in ("network", "levies") for name in SECTIONS[section]}
    key = ["month", "section", "creditor", "commodity", "component", "delivery_year", "unit"]
    key += ["excise_class", "band_over_kwh", "band_up_to_kwh"]
    variant = pl.when(component="excise").then("variant")
    return LEVIES.conform(
        lines.filter(pl.col("component").is_in(list(sections)))
        .join(bills.select("number", "commodity", month=_MONTH), on="number")
        .with_columns(
            section=pl.col("component").replace_strict(sections, default=None),
            creditor="area",
            excise_class=variant.str.extract("^([a-z]+)"),
            band_over_kwh=variant.str.extract(r"_(\d+)_\d+$").cast(pl.Int64),
            band_up_to_kwh=variant.str.extract(r"_(\d+)$").cast(pl.Int64),
            delivery_year=pl.col("start").dt.year(),
        )
        .group_by(key)
        .agg(pl.col("quantity", "amount_eur").sum())
        .sort(key)
        .collect()
    )
