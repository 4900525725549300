"""What was read, as spans of days that each count once, and the gaps and overlaps between them."""

import polars as pl

from tariffs.checks.day_totals import DAY_TOTALS
from tariffs.checks.spans import shared_days, union, with_cluster
from tariffs.metering.readings import METER, SPAN, current_readings
from tariffs.periods import END, GAS_DAY_STARTS, START, days_between, plus_days, slots_in
from tariffs.schema import Table

READ_SPANS = Table(
    "read_spans",
    "One row per meter and reading, or run of days with intervals.",
    {
        **{name: DAY_TOTALS.columns[name] for name in ("ean", "direction", "circuit")},
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last"),
        "kind": (pl.String, "read, partial: too much is missing, or overlap: given twice"),
        "timed": (pl.Boolean, "From intervals"),
        "wh": (pl.Int64, "Energy"),
        "least_wh": (pl.Int64, "The least that a bill may count"),
        "most_wh": (pl.Int64, "The most, with short gaps filled"),
        "estimated_wh": (pl.Int64, "Estimated by the operator, or to be filled in"),
        "file": (pl.Int32, "The latest file"),
    },
)
COVERAGE = Table(
    "coverage",
    "One row per meter and unbroken run of days.",
    {
        **{name: READ_SPANS.columns[name] for name in SPAN},
        "kind": (pl.String, "read, overlap, or gap: supplied days between two reads"),
    },
)
# How many of its day's mean quarter-hours a profile may put in a missing one.
_FILL_OFFTAKE, _FILL_INJECTION = 4, 50
# A reading and the finer reads within it may differ by this much, and either may be billed.
_ROUNDING_WH = 2000
_KIND, _WH, _FILE = pl.col("kind"), pl.col("wh"), pl.col("file")


def runs_of_days(
    totals: pl.DataFrame, cuts: pl.DataFrame, max_gap_hours: int, *, gas: bool = False
) -> pl.DataFrame:
    """Sorted day totals as `READ_SPANS`. A run ends with its month, and at each `day` of `cuts`."""
    if totals.is_empty():
        return READ_SPANS.empty()
    day, slots, missing = pl.col("day"), pl.col("slots"), pl.col("missing")
    fill = pl.when(direction="injection").then(_FILL_INJECTION).otherwise(_FILL_OFFTAKE)
    filled = pl.when(_KIND == "read").then(_WH * missing // slots).otherwise(0)
    begins = pl.any_horizontal(
        *(pl.col(name) != pl.col(name).shift() for name in (*METER, "kind")),
        day != plus_days(day.shift(), 1),
        day.dt.day() == 1,
        pl.col("cut").fill_null(False),
    )
    return READ_SPANS.conform(
        totals.join(cuts.with_columns(cut=True), ["ean", "day"], "left", maintain_order="left")
        .with_columns(missing=slots_in(totals["day"], GAS_DAY_STARTS if gas else 0) - slots)
        .with_columns(
            kind=pl.when("overlaps")
            .then(pl.lit("overlap"))
            .when(missing > (0 if gas else max_gap_hours * 4))
            .then(pl.lit("partial"))
            .otherwise(pl.lit("read"))
        )
        .with_columns(
            run=begins.fill_null(True).cum_sum().set_sorted(),
            least_wh=_WH * (_KIND == "read"),
            most_wh=_WH + filled * fill + missing,
            estimated_wh=pl.col("estimated_wh") + filled,
        )
        .group_by("run")
        .agg(
            pl.col(*METER, "kind").first(),
            pl.col("wh", "least_wh", "most_wh", "estimated_wh").sum(),
            _FILE.max(),
            start=day.first(),
            end=day.last(),
        )
        .with_columns(end=plus_days(END, 1), timed=True)
    )


def reading_spans(readings: pl.DataFrame) -> pl.DataFrame:
    """`READ_SPANS` of the readings that no later file replaced."""
    if readings.is_empty():
        return READ_SPANS.empty()
    standing, undecided = current_readings(readings)
    read = (
        standing.group_by(SPAN)
        .agg(_WH.sum(), _FILE.max(), estimated_wh=_WH.filter("estimated").sum())
        .with_columns(kind=pl.lit("read"), least_wh=_WH, most_wh=_WH)
    )
    overlapping = undecided.with_columns(kind=pl.lit("overlap"))
    return READ_SPANS.conform(
        pl.concat([read, overlapping], how="diagonal").with_columns(timed=False)
    )


def counted_once(spans: pl.DataFrame) -> pl.DataFrame:
    """A reading stands for the finer reads within it, unless later ones cover all its days."""
    spans = with_cluster(spans.drop_nulls("wh"), METER).with_row_index("span")
    is_nested = pl.len().over("cluster") > 1
    nested = spans.filter(is_nested)
    if nested.is_empty():
        return READ_SPANS.conform(spans)
    outer = nested.filter(~pl.col("timed")).select(
        "cluster", outer="span", since=START, until=END, outer_file=_FILE
    )
    pairs = nested.join(outer, on="cluster").filter(
        pl.col("span") != pl.col("outer"), START >= pl.col("since"), END <= pl.col("until")
    )
    whole = pairs.filter(kind="read")
    covered = (
        union(whole, ["outer"])
        .join(outer, on="outer")
        .filter(START == pl.col("since"), END == pl.col("until"))
    )
    corrected = whole.filter(_FILE > pl.col("outer_file")).join(covered, on="outer", how="semi")
    hidden = pairs.join(corrected, on="outer", how="anti")
    gone = pl.concat([corrected["outer"], hidden["span"]])
    leeway = pl.col("span").is_in(covered["outer"].implode()) * _ROUNDING_WH
    return READ_SPANS.conform(
        spans.filter(~pl.col("span").is_in(gone.implode())).with_columns(
            least_wh=pl.col("least_wh") - leeway, most_wh=pl.col("most_wh") + leeway
        )
    )


def coverage(earlier: pl.DataFrame, spans: pl.DataFrame, supplies: pl.DataFrame) -> pl.DataFrame:
    """`COVERAGE` of `READ_SPANS` and of the `earlier` rows that they continue."""
    rows = pl.concat(map(COVERAGE.conform, (earlier, spans)))
    known = union(rows.filter(_KIND.is_in(["read", "overlap"])), [*METER, "kind"])
    # Energy is not shared every day.
    gaps = (
        union(known.filter(pl.col("direction") != "shared"), METER)
        .with_columns(start=END, end=START.shift(-1).over(METER), kind=pl.lit("gap"))
        .filter(days_between(START, END) > 0)
    )
    supplied = shared_days(gaps, union(supplies, ["ean"]), ["ean"])
    return pl.concat(map(COVERAGE.conform, (known, supplied)))
