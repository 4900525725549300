"""Reasons to hold a bill. A fault is a row with a `bill`, a `reason` and a `remedy`."""

import polars as pl

_MOST_SHOWN = 4


def fault(rows: pl.DataFrame, reason: pl.Expr | str, remedy: pl.Expr | str) -> pl.DataFrame:
    def text(value: pl.Expr | str) -> pl.Expr:
        return pl.lit(value) if isinstance(value, str) else value

    if rows.is_empty():
        return no_faults()
    worded = rows.with_columns(reason=text(reason), remedy=text(remedy))
    return worded.select(pl.col("bill").cast(pl.Int64), "reason", "remedy")


def beyond_scope(rows: pl.DataFrame) -> pl.DataFrame:
    remedy = "Correct the reads, or bill this connection outside Settle."
    return fault(rows, "More than 1 GWh a year is out of scope.", remedy)


def no_faults() -> pl.DataFrame:
    return pl.DataFrame(schema={"bill": pl.Int64, "reason": pl.String, "remedy": pl.String})


def holds(faults: list[pl.DataFrame]) -> pl.DataFrame:
    """One row per bill, naming its first faults, so that one fix is not followed by a surprise."""
    reasons = pl.col("reason").unique(maintain_order=True)
    more = reasons.len().cast(pl.Int64) - _MOST_SHOWN
    rest = pl.when(more > 0).then(pl.format(" And {} more.", more)).otherwise(pl.lit(""))
    return (
        pl.concat([no_faults(), *(rows.sort("bill", "reason") for rows in faults)])
        .group_by("bill")
        .agg(
            reason=reasons.head(_MOST_SHOWN).str.join(" ") + rest,
            remedy=pl.col("remedy").unique(maintain_order=True).str.join(" "),
        )
    )
