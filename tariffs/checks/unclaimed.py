"""Energy that was read for days on which its connection has no contract."""

import polars as pl

from tariffs.checks.spans import shared_days, union, with_cluster
from tariffs.inputs import DIRECTION
from tariffs.periods import EARLIEST, END, OPEN_END, START, days_between
from tariffs.schema import Table
from tariffs.units import KWH, as_decimal, count, share_of

# In the order of reporting. Operators send history with a new customer, so the last is ordinary.
LIES = ("no_contract", "after_last", "between", "before_first")
NO_CONTRACT, AFTER_LAST, BETWEEN, BEFORE_FIRST = LIES
UNCLAIMED = Table(
    "unclaimed",
    "One row per connection, direction and run of days that were read and have no contract.",
    {
        "ean": (pl.String, "The connection"),
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last"),
        "direction": (DIRECTION, "offtake or injection"),
        "kwh": (KWH, "Energy; of a reading that is partly supplied, its share by days"),
        "lies": (pl.String, "no_contract, after_last, between or before_first"),
    },
)


def unclaimed(reads: pl.DataFrame, contracts: pl.DataFrame) -> pl.DataFrame:
    """`UNCLAIMED` of `READ_SPANS` that count once. The `contracts` have no empty `end`."""
    # Shared energy is a part of the offtake.
    reads = reads.filter(pl.col("direction") != "shared").with_columns(first=START, last=END)
    outside = shared_days(reads, _without_contract(reads["ean"].unique(), contracts), ["ean"])
    wh = share_of(
        pl.col("wh"),
        days_between(START, END),
        days_between(pl.col("first"), END),
        days_between(pl.col("first"), pl.col("last")),
    )
    supplied = contracts.group_by("ean").agg(since=START.min(), until=END.max())
    lies = (
        pl.when(pl.col("since").is_null())
        .then(pl.lit(NO_CONTRACT))
        .when(END <= pl.col("since"))
        .then(pl.lit(BEFORE_FIRST))
        .when(START >= pl.col("until"))
        .then(pl.lit(AFTER_LAST))
        .otherwise(pl.lit(BETWEEN))
    )
    placed = outside.join(supplied, on="ean", how="left")
    return UNCLAIMED.conform(placed.with_columns(kwh=as_decimal(wh, KWH), lies=lies))


def _without_contract(eans: pl.Series, contracts: pl.DataFrame) -> pl.DataFrame:
    supplied = union(contracts, ["ean"])
    never = eans.to_frame().join(supplied, on="ean", how="anti")
    previous_end = END.shift().over("ean").fill_null(EARLIEST)
    return pl.concat(
        [
            never.with_columns(start=EARLIEST, end=OPEN_END),
            supplied.select("ean", start=previous_end, end=START),
            supplied.group_by("ean").agg(start=END.max()).with_columns(end=OPEN_END),
        ]
    )


def in_runs(rows: pl.DataFrame) -> pl.DataFrame:
    """`UNCLAIMED` with adjoining days joined, the most pressing first. Nil is nobody's loss."""
    key = ["ean", "direction", "lies"]
    runs = (
        with_cluster(rows, key, adjoining=True)
        .group_by("cluster")
        .agg(pl.col(key).first(), START.min(), END.max(), pl.col("kwh").sum())
        .filter(count("kwh") > 0)
    )
    order = [pl.col("lies").cast(pl.Enum(LIES)), -pl.col("kwh"), "ean", "start", "direction"]
    return UNCLAIMED.conform(runs.sort(order))
