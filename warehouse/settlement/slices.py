"""Cutting a book into slices of connections that fit in memory."""

from datetime import date

import polars as pl

from tariffs.metering.readings import LONG_READINGS
from tariffs.periods import END, OPEN_END, START, days_between
from warehouse.home.buckets import bucket_of
from warehouse.store.records.catalog import Records

SLICING_COLUMNS = ("ean", "start", "end", "billing")
# In days of usage: what one month's advance weighs.
_ADVANCE_DAYS = 16
# Usage that is summed already takes less memory than its quarter-hours.
_SUMMED_PER_RAW = 3


def sliced(
    since: pl.DataFrame,
    contracts: pl.DataFrame,
    records: Records,
    until: date,
    *,
    drafts: bool = False,
    summed: bool = False,
) -> list[pl.DataFrame]:
    """`since` has each `ean` and the day after which its periods count. Order is by bucket.

    `summed` is for work that takes the stored usage.
    """
    home, day = records.home, pl.col("since")
    end = END.fill_null(OPEN_END)
    year = pl.max_horizontal(day.dt.year(), START.dt.year() + 1)
    anniversary = pl.date(year, START.dt.month(), 1).dt.month_end()
    anniversary = (
        pl.when(anniversary > day).then(anniversary).otherwise(anniversary.dt.offset_by("1y"))
    )
    closes = (anniversary.dt.month_start() <= until) | end.is_between(day, until)
    long = records.scan(LONG_READINGS).select("ean", "end").join(since.lazy(), on="ean")
    read = long.filter(END > day).select("ean").unique().with_columns(read=True).collect()
    work = (
        contracts.join(since, on="ean")
        .with_columns(closes=closes, is_monthly=pl.col("billing") == "monthly", end=end)
        .group_by("ean")
        .agg(START.min(), END.max(), pl.col("closes", "is_monthly").any())
    )
    closes = pl.col("closes") | pl.col("read").fill_null(False)
    # A closing bill goes back over its year.
    first = pl.when(closes & (not drafts)).then(day.dt.offset_by("-1y")).otherwise(day)
    days = days_between(pl.max_horizontal(first, START), END.clip(upper_bound=until)).fill_null(0)
    is_rated = closes | pl.col("is_monthly") | drafts
    weight = pl.when(is_rated).then(days.clip(31)).otherwise((days // 30).clip(1) * _ADVANCE_DAYS)
    weighed = (
        since.join(work, on="ean", how="left")
        .join(read, on="ean", how="left")
        .select("ean", "since", weight=weight, bucket=bucket_of(home))
        .sort("bucket", "ean")
    )
    # Equal slices, rather than full ones and a sliver.
    total = int(weighed["weight"].sum())
    room = home.engine.connection_months * 31 * (_SUMMED_PER_RAW if summed else 1)
    count = -(-total // room)
    place = (pl.col("weight").cum_sum() - 1) * count // max(total, 1)
    return weighed.select("ean", "since", place=place).partition_by("place", include_key=False)
