"""A customer's energy per month, as the documents state it."""

from collections import defaultdict
from typing import Any

import polars as pl

from tariffs.billing.billed import live_lines
from tariffs.billing.schedule import IS_METERED
from warehouse.delivery.documents.chart import newest
from warehouse.delivery.documents.document import Volume

_PERIOD = ["ean", "period_start", "period_end"]


def billed_use(
    documents: pl.DataFrame, lines: pl.LazyFrame, volumes: pl.LazyFrame
) -> list[dict[str, Any]]:
    """Give the customer's own rows: a new occupant must not see the last one's use."""
    bills = documents.filter(~pl.col("cancelled"))
    bills = bills.join(_taken_back(documents, lines), _PERIOD, "anti")
    bills = bills.select("number", "period_start", "period_end")
    rows = volumes.filter(pl.col("number").is_in(bills["number"].to_list())).collect()
    meters = defaultdict(list)
    for ean, *row in rows.join(bills, on="number").select("ean", *Volume._fields).rows():
        volume = Volume(*row)
        meters[ean, volume.direction].append(volume)
    return [
        {"ean": ean, "direction": direction, "month": month}
        | {name: sum(getattr(each, name) for each in kept) for name in ("kwh", "estimated_kwh")}
        for (ean, direction), stated in sorted(meters.items())
        for month, kept in sorted(newest(stated).items())
    ]


def _taken_back(documents: pl.DataFrame, lines: pl.LazyFrame) -> pl.DataFrame:
    """The periods of which no charge is left, as after a late move. That note states no volumes."""
    corrected = documents.drop_nulls("corrects").select(_PERIOD)
    if corrected.is_empty():
        return corrected
    standing = live_lines(lines.filter(IS_METERED)).select(
        "ean", period_start="account_start", period_end="account_end"
    )
    return corrected.join(standing.collect(), _PERIOD, "anti")
