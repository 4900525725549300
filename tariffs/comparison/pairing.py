"""Setting each stated amount beside the charges of ours that it stands for."""

from dataclasses import dataclass
from decimal import Decimal
from itertools import groupby, permutations

import polars as pl

from tariffs.comparison.causes import Charge, Pair, causes
from tariffs.comparison.ours import Ours
from tariffs.comparison.tables import (
    ADVANCE,
    COMPARED,
    EQUAL,
    NOT_CALCULATED,
    PERIOD,
    components_of,
)
from tariffs.errors import SettleError
from tariffs.periods import END, START, days_between
from tariffs.units import EUR

_KEY = ["period", "label"]
_CHARGE = ("component", "unit", "quantity", "amount_eur", "lines")
_AMOUNT, _THEIRS, _OURS = map(pl.col, ("amount_eur", "file_eur", "settle_eur"))


@dataclass(frozen=True)
class Stated:
    """The file's `periods`, each with an id, and its `amounts` by period and `label`."""

    periods: pl.DataFrame
    amounts: pl.DataFrame


def summed(rows: pl.DataFrame) -> Stated:
    """Rows of one period and label add up, such as day and night, or a bill and its credit note."""
    key = [*PERIOD, "is_advance"]
    rows = rows.with_columns(is_advance=pl.col("component") == ADVANCE)
    periods = rows.select(key).unique(maintain_order=True)
    periods = periods.with_columns(period=pl.int_range(pl.len()))
    kwh, price = pl.col("kwh"), pl.col("unit_price_eur")
    amounts = (
        rows.join(periods, on=key, nulls_equal=True, maintain_order="left")
        .group_by("period", label="component", maintain_order=True)
        .agg(
            pl.col("place", "number").first(),
            file_eur=pl.when(_AMOUNT.count() > 0).then(_AMOUNT.sum()),
            kwh=pl.when(kwh.null_count() == 0).then(kwh.sum()),
            unit_price_eur=pl.when(price.min() == price.max()).then(price.first()),
        )
    )
    amounts = _less_their_parts(amounts)
    cents = _THEIRS.round(2, mode="half_away_from_zero").cast(EUR)
    return Stated(periods, amounts.with_columns(cents))


def _less_their_parts(amounts: pl.DataFrame) -> pl.DataFrame:
    """A total beside its parts stands for the rest, or each difference would count twice."""
    sets = {label: components_of(label) for label in amounts["label"].unique()}
    sharing = pl.DataFrame(
        [
            (one, other, len(sets[other]), sets[one] < sets[other])
            for one, other in permutations(sets, 2)
            if sets[one] & sets[other] and not sets[one] > sets[other]
        ],
        {"label": pl.String, "whole": pl.String, "size": pl.Int64, "within": pl.Boolean},
        orient="row",
    )
    parts = amounts.join(sharing, on="label").join(
        amounts.select("period", whole="label"), on=["period", "whole"]
    )
    if (clashes := parts.filter(~pl.col("within")).sort(_KEY)).height:
        label, whole, place = clashes.select("label", "whole", "place").row(0)
        problem = f"{label} overlaps with {whole} of the same connection and period."
        raise SettleError(problem, "Give each amount once.", place=place)
    listed = parts.sort("size").unique(_KEY, keep="first").group_by("period", label="whole")
    return amounts.join(
        listed.agg(parts_eur=_THEIRS.sum()), on=_KEY, how="left", maintain_order="left"
    ).with_columns(_THEIRS - pl.col("parts_eur").fill_null(0))


def compared(
    stated: Stated, ours: Ours, tolerance: Decimal, *, complete: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """`COMPARED`, largest first, and the sums of our components that the file is not about."""
    lines = ours.lines.join(ours.uncalculated, on="period", how="anti")
    charges, left_out = _labelled(_charges(lines, stated), stated, complete=complete)
    bases = lines.group_by("period").agg(pl.col("basis").unique().sort().str.join("+"))
    why_not = ours.uncalculated.group_by("period").agg(
        held=pl.format("{} {}", "reason", "remedy").unique(maintain_order=True).str.join(" ")
    )
    rows = (
        stated.amounts.join(
            charges.group_by(_KEY).agg(settle_eur=_AMOUNT.sum()), on=_KEY, how="full", coalesce=True
        )
        .join(stated.periods, on="period")
        .join(bases, on="period", how="left")
        .join(why_not, on="period", how="left")
        .join(ours.supplied, on="period", how="left")
        .with_columns(
            pl.col("number").fill_null(pl.col("number").max().over("period")),
            difference_eur=pl.when(pl.col("held").is_null()).then(
                _THEIRS.fill_null(0) - _OURS.fill_null(0)
            ),
        )
    )
    differs = pl.col("difference_eur").abs() > tolerance
    found = _causes(rows.filter(differs.any().over("period")), charges)
    is_held = pl.col("held").is_not_null()
    rest = pl.when(pl.col("parts_eur").is_not_null()).then(pl.lit("Less its listed parts."))
    rows = rows.join(found, on=_KEY, how="left").with_columns(
        component="label",
        cause=pl.when(is_held)
        .then(pl.lit(NOT_CALCULATED))
        .when(differs)
        .then("cause")
        .otherwise(pl.lit(EQUAL)),
        note=pl.concat_str(
            rest, "held", pl.when(differs).then("note"), separator=" ", ignore_nulls=True
        ).replace("", None),
    )
    size = pl.col("difference_eur").abs()
    return COMPARED.conform(rows).sort(-size, *PERIOD, "component", nulls_last=True), left_out


def _charges(lines: pl.DataFrame, stated: Stated) -> pl.DataFrame:
    """A negative advance is a closing bill's deduction of the advances in its period."""
    deducted = stated.amounts.filter(_THEIRS < 0, label=ADVANCE)["period"]
    is_deducted = pl.col("period").is_in(deducted.implode())
    return (
        lines.group_by("period", "component", "unit")
        .agg(pl.col("quantity", "amount_eur").sum(), lines=pl.len())
        .with_columns(pl.when(is_deducted).then(-_AMOUNT).otherwise(_AMOUNT))
    )


def _labelled(
    charges: pl.DataFrame, stated: Stated, *, complete: bool
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each charge under the narrowest label of its period, or under its own name if it is missed.

    It is missed only if the file has it for at least half of the periods in which we charge it.
    """
    labels = stated.amounts["label"].unique()
    members = pl.DataFrame(
        [
            (label, name, len(names))
            for label in labels
            for names in [components_of(label)]
            for name in names
        ],
        {"label": pl.String, "component": pl.String, "size": pl.Int64},
        orient="row",
    )
    days = stated.periods.select("period", "ean", "start", "end")
    covered = stated.amounts.select(_KEY).join(members, on="label")
    own = covered.sort("size").unique(["period", "component"], keep="first").drop("size")
    charges = charges.join(own, on=["period", "component"], how="left")
    is_listed = pl.col("label").is_not_null()
    # A bill may give energy by the quarter and the fees for its whole year.
    elsewhere = (
        charges.filter(~is_listed)
        .join(days, on="period")
        .join(own.join(days, on="period"), on=["ean", "component"], suffix="_other")
        .filter(START < pl.col("end_other"), END > pl.col("start_other"))
    )
    charges = charges.join(elsewhere, on=["period", "component"], how="anti")
    counts = is_listed | complete | (2 * is_listed.sum() >= pl.len()).over("component")
    left_out = charges.filter(~counts).group_by("component").agg(_AMOUNT.sum()).sort("component")
    return charges.filter(counts).with_columns(label=pl.coalesce("label", "component")), left_out


def _causes(rows: pl.DataFrame, charges: pl.DataFrame) -> pl.DataFrame:
    """Of all rows of the periods that differ: the ones that agree are evidence too."""
    ours: dict[tuple[int, str], list[Charge]] = {}
    wanted = charges.join(rows, on="period", how="semi")
    for period, label, *charge in wanted.select(*_KEY, *_CHARGE).iter_rows():
        ours.setdefault((period, label), []).append(Charge(*charge))
    found: list[tuple[int, str, str, str]] = []
    listed = rows.sort(_KEY).select(
        *("period", days_between(START, END).alias("length"), pl.col("days").fill_null(0)),
        *("label", "file_eur", "kwh", "unit_price_eur"),
    )
    for (period, days, supplied), group in groupby(listed.iter_rows(), lambda row: row[:3]):
        pairs = {
            label: Pair(amount, kwh, price, ours.get((period, label), []))
            for *_, label, amount, kwh, price in group
        }
        likely = causes(list(pairs.values()), days, supplied)
        found += [(period, label, *cause) for label, cause in zip(pairs, likely, strict=True)]
    schema = {"period": pl.Int64, "label": pl.String, "cause": pl.String, "note": pl.String}
    return pl.DataFrame(found, schema, orient="row")
