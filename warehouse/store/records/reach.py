"""How far a changed input reaches. Nights, stored sums, checks and explanations all ask here.

Each answer is about the files later than `after`. A row has the days that they give or withdraw
values for, from `start` to `end`, and the days whose charges those can move, from `since` to
`until`.
"""

from collections.abc import Sequence
from datetime import date
from functools import cache

import polars as pl

from tariffs.catalogue.rates import rates_on
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.charges.capacity import PEAK_MONTHS
from tariffs.facts import of_eans, overlaps
from tariffs.inputs import EARLIER_BILLS, PEAKS, PUBLISHED_INDICES
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.readings import LONG_READINGS, READINGS
from tariffs.periods import (
    EARLIEST,
    END,
    OPEN_END,
    START,
    add_months,
    gas_day_of,
    local,
    plus_days,
    with_period_days,
)
from tariffs.schema import Table
from warehouse.home.buckets import bucket_of
from warehouse.store.records import adjustments, contracts
from warehouse.store.records.catalog import Records
from warehouse.store.records.contracts import CONTRACT_CHANGES
from warehouse.store.records.curves import EPEX, RLP, SPP, Curve

READ_TABLES = (INTERVALS, READINGS, LONG_READINGS, PEAKS)
CONNECTION_TABLES = (*READ_TABLES, CONTRACT_CHANGES, EARLIER_BILLS)
_DAY, _MONTH, _SINCE, _FILE = map(pl.col, ("day", "month", "since", "file"))
_DAYS = {
    INTERVALS.name: (_DAY.min(), plus_days(_DAY.max(), 1)),
    READINGS.name: (START.min(), END.max()),
    LONG_READINGS.name: (START.min(), END.max()),
    PEAKS.name: (_MONTH.min(), _MONTH.max().dt.offset_by("1mo")),
    CONTRACT_CHANGES.name: (START.min(), pl.lit(OPEN_END)),
    EARLIER_BILLS.name: (pl.lit(EARLIEST), pl.lit(OPEN_END)),
}
# These move the bounds of periods, so they can bring something due that was not.
_RESHAPING = (CONTRACT_CHANGES.name, LONG_READINGS.name, EARLIER_BILLS.name)


def of_connections(
    records: Records,
    after: int,
    tables: Sequence[Table] = CONNECTION_TABLES,
    buckets: list[int] | None = None,
    by: Sequence[str] = ("ean",),
) -> pl.DataFrame:
    """A row per table and `by`, which also says whether the change `reshapes` periods."""
    given = pl.concat(
        _given(records, table, after, buckets, by).with_columns(
            timed=table is INTERVALS, reshapes=table.name in _RESHAPING
        )
        for table in tables
    ).collect(engine="streaming")
    gas = contracts.current(records).filter(commodity="gas").select("ean").collect()["ean"]
    first = gas_day_of(START, pl.col("timed") & of_eans(gas))
    reached = _over_readings(given.with_columns(since=first), records, buckets)
    # Any day can set its month's peak, which prices that whole month and those after it.
    month = _SINCE.dt.month_start()
    return reached.drop("timed").with_columns(
        # A period that ended on the first of the month may now be a final one, or no longer be.
        since=pl.when("reshapes").then(plus_days(month, -1)).otherwise(month),
        until=END.dt.offset_by(f"{PEAK_MONTHS - 1}mo"),
    )


def _given(
    records: Records,
    table: Table,
    after: int,
    buckets: list[int] | None,
    by: Sequence[str],
    months: list[date] | None = None,
) -> pl.LazyFrame:
    start, end = _DAYS[table.name]
    return _scan(records, table, months, buckets, after).group_by(by).agg(start=start, end=end)


def _scan(
    records: Records, table: Table, months: list[date] | None, buckets: list[int] | None, after: int
) -> pl.LazyFrame:
    if buckets is None or table is INTERVALS or table is READINGS:
        return records.changes(table, months, buckets, after)
    return records.changes(table, after=after).filter(bucket_of(records.home).is_in(buckets))


def _over_readings(
    changed: pl.DataFrame, records: Records, buckets: list[int] | None
) -> pl.DataFrame:
    """A change within a reading moves energy between all of its days, earlier ones too."""
    if changed.is_empty():
        return changed
    first = add_months(changed.select(_SINCE.min()).item(), -1)
    months = [month for month in records.months(READINGS) if month >= first]
    short = _scan(records, READINGS, months, buckets, 0)
    around = (
        pl.concat([short, _scan(records, LONG_READINGS, None, buckets, 0)])
        .filter(END > plus_days(START, 1))
        .select("ean", "start", "end")
        .join(changed.lazy().select("ean", "since").unique(), on="ean")
        .filter(START < _SINCE, END > _SINCE)
        .group_by("ean", "since")
        .agg(read_from=START.min())
    )
    return (
        changed.join(around.collect(), on=["ean", "since"], how="left")
        .with_columns(since=pl.coalesce("read_from", "since"))
        .drop("read_from")
    )


class SummedMonths:
    """The reach into intervals that are summed per day, which looks at no other month."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._contract_changes = cache(
            lambda after: (
                _given(records, CONTRACT_CHANGES, after, None, ["ean", "is_new"])
                .with_columns(bucket=bucket_of(records.home))
                .collect()
            )
        )

    def touched(
        self, after: int, month: date, bucket: int, unclaimed: list[str]
    ) -> pl.Series | None:
        """The connections that may sum otherwise; None stands for all.

        A first contract matters only to the `unclaimed`, which had intervals but no contract.
        """
        records = self._records
        if any(records.version(curve.table, [month]) > after for curve in (EPEX, RLP, SPP)):
            return None
        touched = [pl.Series("ean", [], pl.String)]
        if records.parts(INTERVALS, [month], [bucket], after):
            read = _given(records, INTERVALS, after, [bucket], ["ean"], [month])
            touched.append(read.collect()["ean"])
        if records.version(CONTRACT_CHANGES) > after:
            within = overlaps(month, add_months(month, 1))
            matters = pl.when("is_new").then(pl.col("ean").is_in(unclaimed)).otherwise(within)
            touched.append(self._contract_changes(after).filter(matters, bucket=bucket)["ean"])
        return pl.concat(touched)


def of_adjustments(records: Records, after: int) -> pl.DataFrame:
    """Each `ean` and `since`. They move no charge of any period."""
    changed = adjustments.changes(records, after)
    return changed.group_by("ean").agg(since=pl.min("date")).collect()


def of_curve(records: Records, after: int, curve: Curve) -> pl.DataFrame:
    """A row per `file`, and per whether its values `replace` earlier ones."""
    months = {part.month for part in records.parts(curve.table, after=after) if part.month}
    day = local(START).dt.date()
    come = records.scan(curve.table, months).with_columns(
        replaces=_FILE.min().over(curve.key) <= after
    )
    gone = records.withdrawn(curve.table, months, after=after).with_columns(replaces=True)
    given = (
        pl.concat([come, gone])
        .filter(_FILE > after)
        .group_by("file", "replaces")
        .agg(start=day.min(), end=plus_days(day.max(), 1))
        .collect()
    )
    if "eur_per_mwh" not in curve.table.columns:
        # A weight moves every reading that spans it, however long.
        return given.with_columns(since=EARLIEST, until=OPEN_END)
    # A price moves the index of its quarter, which takes in that of its month.
    last_quarter = plus_days(END, -1).dt.truncate("1q")
    return given.with_columns(since=START.dt.truncate("1q"), until=last_quarter.dt.offset_by("1q"))


def of_published_indices(records: Records, after: int) -> pl.DataFrame:
    """A row per `file` and month or quarter."""
    given = (
        records.changes(PUBLISHED_INDICES, after=after).select("file", "quarter").unique().collect()
    )
    return with_period_days(given).select("file", since=START, until=END)


def of_rates_and_rules(old: TariffSet, new: TariffSet) -> date:
    """The first day whose charges may have moved, for anyone."""
    if old.fingerprint == new.fingerprint:
        return OPEN_END
    moved = any(new.regions.get(area) != region for area, region in old.regions.items())
    moved |= old.takeover_on != new.takeover_on
    if moved or old.rules != new.rules.model_copy(update={"approval": old.rules.approval}):
        return EARLIEST
    # The same rate may have been cut in two, so compare the rates in force at each boundary.
    tables = [each.rate_table.drop("source") for each in (old, new)]
    odd = [one.join(other, on=one.columns, how="anti") for one, other in (tables, tables[::-1])]
    both = pl.concat(odd)
    days = pl.concat([both["valid_from"], both["valid_until"]])
    in_force = pl.concat(rates_on(rows, days) for rows in odd).drop("valid_from", "valid_until")
    differing = in_force.filter(in_force.is_unique())
    doubted = (each.valid_from for each in set(new.doubts) - set(old.doubts))
    return min([*differing["rate_day"], *doubted], default=OPEN_END)


def of_cards(old: TariffSet, new: TariffSet) -> list[str]:
    """The cards on which any day may be charged otherwise."""
    changed = {name for name, card in old.cards.items() if new.cards.get(name) != card}
    return [name for name, card in old.cards.items() if {name, card.fallback_card} & changed]
