"""Which meters a bill needs reads of, and the days on which they lack."""

import polars as pl

from tariffs.charges.faults import fault, no_faults
from tariffs.facts import Facts, of_eans
from tariffs.metering.readings import current_readings
from tariffs.metering.usage import IS_SIDE, SIDE_READS
from tariffs.periods import END, START, days_between, each_day, extent, months_between, plus_days

STREAM = ["direction", "circuit"]
_IS_DIGITAL = pl.col("meter") == "digital"
_INJECTION_COUNTS = pl.col("nets") | pl.col("pays_injection")


def missing_reads(
    days: pl.DataFrame, pieces: pl.DataFrame, terms: pl.DataFrame, facts: Facts
) -> pl.DataFrame:
    """Offtake is due on every day, and so is injection from a digital meter with an inverter.

    Other injection, and a second meter for exclusive night, are due from their first read on.
    """
    bounds = pieces.select("piece", "bill", "row", "start", "end")
    seen = (
        days.filter(pl.col("direction") != "shared")
        .group_by("piece", *STREAM)
        .agg(first=pl.col("day").min(), read_days=pl.col("day").n_unique())
    )
    begun = (
        seen.join(bounds, on="piece")
        .group_by("bill", "row", *STREAM)
        .agg(pl.col("first").min())
        .join(bounds, on=["bill", "row"])
        .with_columns(start=pl.max_horizontal(START, "first"))
    )
    injects = (pl.col("inverter_kva") > 0) & _IS_DIGITAL & _INJECTION_COUNTS
    always = [
        rows.with_columns(direction=pl.lit(direction, days.schema["direction"]), circuit=False)
        for direction, rows in (("offtake", pieces), ("injection", pieces.filter(injects)))
    ]
    columns = ("piece", "bill", *STREAM, "start", "end")
    short = (
        pl.concat(
            rows.select(columns) for rows in (*always, begun, _known_meters(pieces, terms, facts))
        )
        .group_by("piece", "bill", *STREAM)
        .agg(START.min(), END.max())
        .join(seen, on=["piece", *STREAM], how="left")
        .filter(pl.col("read_days").fill_null(0) < days_between(START, END))
    )
    if short.is_empty():
        return no_faults()
    day = pl.col("day")
    missing = (
        each_day(short)
        .join(days, on=["piece", *STREAM, "day"], how="anti")
        .group_by("bill", *STREAM)
        .agg(first=day.min(), last=day.max(), days=day.n_unique())
    )
    meter = pl.when("circuit").then(pl.lit("exclusive-night ")).otherwise(pl.lit(""))
    when = (
        pl.when(pl.col("days") == 1)
        .then(pl.format("on {}", "first"))
        .otherwise(pl.format("on {} days from {} through {}", "days", "first", "last"))
    )
    return fault(
        missing,
        pl.format("The {}{} reads are missing or incomplete {}.", meter, "direction", when),
        "Put the missing meter reads, or a reading that spans them, in the inbox.",
    )


def _known_meters(pieces: pl.DataFrame, terms: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    """Pieces, from the day on which their row showed injection or a second meter.

    That may be in the year before the bill, or on a day that was only partly read.
    """
    since = pl.max_horizontal("row_start", pl.col("bill_start").dt.offset_by("-1y"))
    # A meter that turns back shows injection only in periods with a surplus.
    needs_injection = _INJECTION_COUNTS & (_IS_DIGITAL | ~pl.col("nets"))
    wanted = pieces.filter(commodity="electricity").select(
        "piece",
        "bill",
        "ean",
        "start",
        "end",
        since=since,
        needs_injection=needs_injection,
        is_main=pl.col("registers") == "exclusive_night",
    )
    shown = [SIDE_READS.empty().with_columns(last="day")]
    if wanted.height:
        eans, (first, end) = wanted["ean"].unique(), extent(wanted.with_columns(start="since"))
        terms = terms.filter(of_eans(eans))
        for month in months_between(first, end):
            shown.append(facts.side_reads(terms, month).with_columns(last="day"))
        if (readings := facts.readings(eans, first, end).filter(IS_SIDE)).height:
            counted = current_readings(readings)[0].filter(pl.col("wh") > 0)
            shown.append(counted.select("ean", *STREAM, day=START, last=plus_days(END, -1)))
    day, last = pl.col("day"), pl.col("last")
    return (
        wanted.join(pl.concat(shown), on="ean")
        .filter(
            last >= pl.col("since"),
            day < END,
            pl.when(direction="injection").then("needs_injection").otherwise(~pl.col("is_main")),
        )
        .with_columns(
            start=pl.max_horizontal(START, day), circuit=pl.col("circuit") & ~pl.col("is_main")
        )
    )
