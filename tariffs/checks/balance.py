"""kWh read = kWh billed + held + not yet due, per connection and period."""

from datetime import date

import polars as pl

from tariffs.billing.billed import LINE_ACCOUNT, LINES_ADDED
from tariffs.billing.schedule import IS_CLOSING, IS_METERED, IS_MONTH
from tariffs.checks.spans import union, with_cluster, with_inside
from tariffs.facts import overlaps
from tariffs.inputs import DIRECTION
from tariffs.outputs import OFFTAKE_COMPONENTS
from tariffs.periods import EARLIEST, END, OPEN_END, START, each_month
from tariffs.schema import Table
from tariffs.units import QUANTITY, count

BALANCES = Table(
    "balances",
    "One row per connection, direction and period: a bill's, a month's, or those a reading joins.",
    {
        "ean": (pl.String, "The connection"),
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last"),
        "direction": (DIRECTION, "offtake or injection"),
        "read_wh": (pl.Int64, "Energy read"),
        "estimated_wh": (pl.Int64, "Of which estimated"),
        "billed_wh": (pl.Int64, "On the energy or injection lines, less their reversals"),
        "least_wh": (pl.Int64, "The least that the reads allow those lines to hold"),
        "most_wh": (pl.Int64, "The most"),
        "due_on": (pl.Date, "When its first unbilled days fall due; empty if there are none"),
        "file": (pl.Int32, "The latest file with reads or contracts of this connection"),
        "billed_file": (pl.Int32, "The latest file that its bills knew; empty if there are none"),
    },
)
# What became of the energy that was read and is on no line.
FATES = ("held", "not_yet_due", "not_supplied", "netted_or_filled", "awaiting_a_run", "unexplained")
_FATE = pl.Enum(FATES)
_PER_WH = 10 ** (QUANTITY.scale - 3)


def billed_periods(lines: pl.LazyFrame) -> pl.LazyFrame:
    """From lines with their document's `last_file`: the periods that are not wholly reversed."""
    wh = count("quantity").cast(pl.Int64) // _PER_WH
    return (
        lines.filter(IS_METERED)
        .with_columns(
            offtake=wh * pl.col("component").is_in(OFFTAKE_COMPONENTS),
            injection=-wh * (pl.col("component") == "injection"),
            live=LINES_ADDED,
        )
        .group_by(LINE_ACCOUNT)
        .agg(pl.col("offtake", "injection", "live").sum(), billed_file=pl.col("last_file").max())
        .filter(pl.col("live") != 0)
        .rename({"account_start": "start", "account_end": "end"})
    )


def supplied_months(planned: pl.DataFrame, since: pl.DataFrame, horizon: date) -> pl.DataFrame:
    """A schedule's closing periods by month, each with the first day that a bill for it is due."""
    closings = planned.filter(IS_CLOSING).select("ean", "start", "end", "due_on")
    months = each_month(
        closings.join(since, on="ean").with_columns(
            start=pl.max_horizontal(START, "since"), end=END.clip(upper_bound=horizon)
        )
    ).with_columns(
        start=pl.max_horizontal(START, "month"), end=pl.min_horizontal(END, "next_month")
    )
    monthly = planned.filter(IS_MONTH).select("ean", "end", monthly="due_on")
    return months.join(monthly, on=["ean", "end"], how="left").select(
        "ean", "start", "end", due_on=pl.min_horizontal("due_on", "monthly")
    )


def balances(
    reads: pl.DataFrame,
    billed: pl.DataFrame,
    months: pl.DataFrame,
    terms: pl.DataFrame,
    injection_on_monthly_bills: bool,
) -> pl.DataFrame:
    """`reads` are `READ_SPANS` that count once, and `terms` has each contract row's `file`."""
    billed_spans = union(billed, ["ean"])
    unbilled = with_inside(months, billed_spans).filter(~pl.col("inside")).drop("inside")
    # How a reading spreads over billed and unbilled days is the engine's to say.
    reads = with_inside(reads, billed_spans).with_columns(pl.col("least_wh") * pl.col("inside"))
    amounts = {
        f"{direction}_{name}": pl.col(name) * (pl.col("direction") == direction)
        for direction in ("offtake", "injection", "shared")
        for name in ("wh", "least_wh", "most_wh", "estimated_wh")
    }
    spans = pl.concat(
        [
            reads.select("ean", "start", "end", "file", **amounts),
            billed.with_columns(
                waits=(pl.col("account") == "month") & (not injection_on_monthly_bills)
            ),
            unbilled,
        ],
        how="diagonal",
    )
    periods = (
        with_cluster(spans, ["ean"])
        .group_by("cluster")
        .agg(
            pl.col("ean").first(),
            pl.col("start", "due_on").min(),
            pl.col("end", "file", "billed_file").max(),
            pl.col("offtake", "injection", *amounts).sum(),
            pl.col("waits").any(),
        )
        .filter(pl.col("file").is_not_null() | pl.col("billed_file").is_not_null())
    )
    contracted = (
        periods.select("cluster", "ean", since=START, until=END)
        .join(terms.select("ean", "start", "end", "netting", "pays_injection"), on="ean")
        .filter(overlaps(pl.col("since"), pl.col("until")))
        .group_by("cluster")
        .agg(
            nets=pl.col("netting").any(), unpaid=(~pl.col("pays_injection").fill_null(False)).any()
        )
    )
    files = terms.group_by("ean").agg(contract_file=pl.col("file").max())
    return _by_direction(
        periods.join(contracted, on="cluster", how="left")
        .join(files, on="ean", how="left")
        .with_columns(
            pl.col("nets", "unpaid").fill_null(False),
            file=pl.max_horizontal(pl.col("file").max().over("ean"), "contract_file", 0),
        )
    )


def _by_direction(periods: pl.DataFrame) -> pl.DataFrame:
    column = pl.col
    netted = column("injection_most_wh") * column("nets")
    offtake = periods.with_columns(
        direction=pl.lit("offtake"),
        read_wh="offtake_wh",
        estimated_wh="offtake_estimated_wh",
        billed_wh="offtake",
        least_wh=(column("offtake_least_wh") - column("shared_most_wh") - netted).clip(0),
        most_wh=(column("offtake_most_wh") - column("shared_least_wh")).clip(0),
    )
    injection = periods.with_columns(
        direction=pl.lit("injection"),
        read_wh="injection_wh",
        estimated_wh="injection_estimated_wh",
        billed_wh="injection",
        least_wh=column("injection_least_wh") * ~pl.any_horizontal("nets", "unpaid", "waits"),
        most_wh="injection_most_wh",
    ).filter((column("read_wh") != 0) | (column("billed_wh") != 0))
    return pl.concat(map(BALANCES.conform, (offtake, injection)))


def with_fate(
    rows: pl.DataFrame,
    held: pl.DataFrame,
    tolerance_wh: int,
    settled_file: int,
    settled_on: date,
    correctable_after: date,
) -> pl.DataFrame:
    """Add one of `FATES`. The last night knew `settled_file`, and issued all due by its day."""
    billed, due_on = pl.col("billed_wh"), pl.col("due_on")
    differs = ~billed.is_between(
        pl.col("least_wh") - tolerance_wh, pl.col("most_wh") + tolerance_wh
    )
    differs &= END > correctable_after
    is_overdue = (due_on <= settled_on) & (pl.col("read_wh") - billed > tolerance_wh)
    is_known = pl.col("file") <= settled_file
    is_on_bill = pl.col("file") <= pl.col("billed_file")
    rows = rows.with_row_index("row")
    holds = held.select(
        "ean",
        since=pl.col("period_start").fill_null(EARLIEST),
        until=pl.col("period_end").fill_null(OPEN_END),
    )
    waiting = (
        rows.select("row", "ean", "start", "end")
        .join(holds, on="ean")
        .filter(overlaps(pl.col("since"), pl.col("until")))
    )
    is_held = pl.col("row").is_in(waiting["row"].implode())
    fate = (
        pl.when(is_held & (differs | due_on.is_not_null()))
        .then(pl.lit("held", _FATE))
        .when(differs & (is_known | is_on_bill) | is_overdue & is_known)
        .then(pl.lit("unexplained", _FATE))
        .when(differs | is_overdue)
        .then(pl.lit("awaiting_a_run", _FATE))
        .when(due_on.is_not_null())
        .then(pl.lit("not_yet_due", _FATE))
        .when(pl.col("billed_file").is_null())
        .then(pl.lit("not_supplied", _FATE))
        .otherwise(pl.lit("netted_or_filled", _FATE))
    )
    return rows.with_columns(fate=fate)


def much_estimated(rows: pl.LazyFrame, percent: int) -> pl.LazyFrame:
    """Billed periods whose offtake is largely estimated."""
    return rows.filter(
        pl.col("estimated_wh") * 100 > pl.col("read_wh") * percent,
        pl.col("billed_file").is_not_null(),
        direction="offtake",
    )
