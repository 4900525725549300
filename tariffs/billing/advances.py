"""Advances: the agreed amount, or a twelfth of an estimated year, as it was announced."""

import polars as pl

from tariffs.billing.advance_history import AGREED, with_fixed_amounts
from tariffs.billing.billed import Ledger
from tariffs.billing.estimates import PastVolumes, estimated_years
from tariffs.billing.rating import Due, as_lines, billable, no_volumes
from tariffs.charges.doubted_rates import on_doubted_vat
from tariffs.charges.faults import fault, holds
from tariffs.charges.lines import CHARGED, OF_AN_INDEX
from tariffs.charges.pieces import supplied, with_vat
from tariffs.facts import Facts
from tariffs.periods import END, START, plus_days
from tariffs.units import (
    CENT_PRICE,
    EUR,
    ONE_UNIT,
    ONE_VAT,
    VAT_RATE,
    as_decimal,
    count,
    divide,
    plain,
    vat_cents,
    wide,
)

A_TWELFTH = divide(count("total_eur"), 12)


def advances_due(
    periods: pl.DataFrame,
    terms: pl.DataFrame,
    facts: Facts,
    ledger: Ledger,
    past_volumes: PastVolumes,
) -> Due:
    """An advance of nil has neither lines nor a hold."""
    rows, unbillable = advance_terms(periods, terms, facts)
    rows = with_fixed_amounts(rows, facts, ledger)
    is_agreed, is_fixed = (pl.col(name).is_not_null() for name in ("advance_eur", "total"))
    amounts = [
        rows.filter(is_agreed).select(
            "bill", total=count("advance_eur"), source=pl.lit(AGREED), provisional=False
        ),
        rows.filter(is_fixed).select("bill", "total", "source", provisional=False),
    ]
    faults = [unbillable, on_doubted_vat(rows, facts.tariffs)]
    basis: list[pl.DataFrame] = []
    if (open_amounts := rows.filter(~is_agreed, ~is_fixed).drop("total", "source")).height:
        years, unestimated, *basis = estimated_years(open_amounts, terms, facts, past_volumes)
        amounts.append(years.select("bill", A_TWELFTH.alias("total"), "source", "provisional"))
        remedy = pl.col("remedy") + " Or give the contract row an advance_eur."
        faults.append(fault(unestimated, pl.col("reason"), remedy))
    untaxed = rows.filter(pl.col("vat").is_null())
    faults.append(fault(untaxed, pl.format("No vat rate for {}.", START), "Add it to rates/."))
    held = holds(faults)
    rows = rows.select("bill", "start", "end", "vat").join(
        pl.concat(amounts, how="vertical_relaxed"), on="bill"
    )
    lines = _lines(rows.join(held, on="bill", how="anti").filter(pl.col("total") > 0))
    return Due(as_lines(lines), no_volumes(), held, *basis)


def advance_terms(
    periods: pl.DataFrame, terms: pl.DataFrame, facts: Facts
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each advance with the terms and VAT of its first day, and the faults of the others."""
    first_days = periods.with_columns(end=plus_days(START, 1), closing=False)
    rows, unbillable = billable(supplied(first_days, terms))
    rows = rows.drop("end").join(
        periods.select("bill", "closing_start", end=pl.min_horizontal(END, "supply_end")), on="bill"
    )
    return with_vat(rows.with_columns(rate_day=START), facts.tariffs), unbillable


def _lines(rows: pl.DataFrame) -> pl.DataFrame:
    rate = as_decimal("vat", VAT_RATE)
    cents = pl.col("cents")
    taxed = rows.with_columns(
        cents=divide(wide("total") * ONE_VAT, pl.col("vat") + ONE_VAT),
        working=pl.format("{} / (1 + {})", as_decimal("total", EUR), plain(rate)),
    )
    # VAT is rounded once, so some totals cannot be reached without a cent outside it.
    rounding = (
        taxed.with_columns(cents=pl.col("total") - cents - vat_cents(cents, rate))
        .filter(cents != 0)
        .with_columns(
            vat=0, variant=pl.lit("rounding"), working=as_decimal(cents, EUR).cast(pl.String)
        )
    )
    each = {
        "component": pl.lit("advance"),
        "quantity": ONE_UNIT,
        "unit": pl.lit("each"),
        "price": cents * CENT_PRICE,
    }
    empty = ("register", "area", "variant", "self_billed", "option", *OF_AN_INDEX)
    return pl.concat(
        CHARGED.conform(rows.with_columns(**each), empty) for rows in (taxed, rounding)
    )
