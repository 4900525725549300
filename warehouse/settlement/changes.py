"""Which connections a night has to look at: those with something due, and those touched."""

from datetime import date

import polars as pl

from tariffs.facts import of_eans
from tariffs.inputs import PEAKS, PUBLISHED_INDICES
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.readings import LONG_READINGS, READINGS
from tariffs.periods import (
    EARLIEST,
    END,
    OPEN_END,
    START,
    add_months,
    first_of_quarter,
    parse_quarter,
    plus_days,
)
from tariffs.rates import rates_on
from tariffs.tariff_set import TariffSet
from warehouse.records import market
from warehouse.records.catalog import Records
from warehouse.records.contracts import CONTRACT_CHANGES

_SINCE = pl.col("since")


def needing_a_look(
    progress: pl.DataFrame,
    contracts: pl.DataFrame,
    records: Records,
    after: int,
    tariffs: tuple[TariffSet, TariffSet],
    as_of: date,
) -> pl.DataFrame:
    """Each `ean`, and the day after which its periods need the look: `since`.

    `progress` knew the files up to `after`, and the first of `tariffs`.
    """
    everyone = min(_market_change(records, after), _tariff_change(*tariffs))
    recarded = contracts.filter(pl.col("card").is_in(_changed_cards(*tariffs)))
    touched = pl.concat(
        [
            progress.filter(pl.col("checked_until") > everyone)
            .select("ean")
            .with_columns(since=everyone),
            recarded.select("ean").with_columns(since=EARLIEST),
            _read_changes(records, after, contracts.filter(commodity="gas")["ean"]),
        ]
    )
    checked = touched.join(progress.select("ean", "checked_until"), on="ean")
    # These reshape periods, so they may bring something due that was not.
    reshaped = pl.concat(
        records.scan(table, after=after).select("ean", since=plus_days(_month_of(START), -1))
        for table in (CONTRACT_CHANGES, LONG_READINGS)
    )
    wanted = pl.concat(
        [
            progress.filter(pl.col("next_due") <= as_of).select("ean", "since"),
            checked.filter(_SINCE < pl.col("checked_until")).select("ean", "since"),
            _with_readings(reshaped.collect(), records),
        ]
    )
    open_work = progress.filter(of_eans(wanted["ean"])).select("ean", "since")
    # Without progress of its own, a connection is new, or was held by an unreadable row.
    unseen = pl.concat([contracts.select("ean"), wanted.select("ean")]).filter(
        ~of_eans(progress["ean"])
    )
    looks = pl.concat([wanted, open_work, unseen.with_columns(since=pl.lit(EARLIEST))])
    return looks.group_by("ean").min()


def _month_of(day: pl.Expr) -> pl.Expr:
    """Any day can set its month's peak, which also prices the days before it."""
    return day.dt.month_start()


def _read_changes(records: Records, after: int, gas_eans: pl.Series) -> pl.DataFrame:
    day = pl.col("day")
    # The first hours of a day belong to the gas day before it.
    counts_on = pl.when(of_eans(gas_eans)).then(plus_days(day, -1)).otherwise(day)
    firsts = [
        records.scan(INTERVALS, after=after)
        .group_by("ean")
        .agg(day.min())
        .select("ean", counts_on.alias("day")),
        records.scan(READINGS, after=after).group_by("ean").agg(day=START.min()),
        records.scan(PEAKS, after=after).group_by("ean").agg(day=pl.col("month").min()),
    ]
    changed = pl.concat(firsts).group_by("ean").agg(since=day.min()).collect()
    return _with_readings(changed, records).with_columns(since=_month_of(_SINCE))


def _with_readings(changed: pl.DataFrame, records: Records) -> pl.DataFrame:
    """A change within a reading moves energy between all of its days, earlier ones too."""
    if changed.is_empty():
        return changed
    first = add_months(changed.select(_SINCE.min()).item(), -1)
    months = [month for month in records.months(READINGS) if month >= first]
    around = (
        pl.concat([records.scan(READINGS, months), records.scan(LONG_READINGS)])
        .filter(END > plus_days(START, 1))
        .select("ean", "start", "end")
        .join(changed.lazy(), on="ean")
        .filter(START < _SINCE, END > _SINCE)
        .select("ean", since=START)
    )
    return pl.concat([changed, around.collect()])


def _market_change(records: Records, after: int) -> date:
    """The first day whose charges may have moved for anyone."""
    days = [OPEN_END]
    for curve in market.CURVES:
        first, replaced = market.first_changes(records, curve, after)
        days += [first] if first else []
        if replaced:
            # A price moves its quarter's index; a weight moves every reading that spans it.
            is_price = "eur_per_mwh" in curve.table.columns
            days.append(first_of_quarter(replaced) if is_price else EARLIEST)
    quarters = records.scan(PUBLISHED_INDICES, after=after).select("quarter").unique().collect()
    return min([*days, *map(parse_quarter, quarters["quarter"])])


def _tariff_change(old: TariffSet, new: TariffSet) -> date:
    if old.fingerprint == new.fingerprint:
        return OPEN_END
    moved = any(new.regions.get(area) != region for area, region in old.regions.items())
    if moved or old.rules != new.rules:
        return EARLIEST
    # The same rate may have been cut in two, so compare the rates in force at each boundary.
    tables = [each.rate_table.drop("source") for each in (old, new)]
    odd = [one.join(other, on=one.columns, how="anti") for one, other in (tables, tables[::-1])]
    both = pl.concat(odd)
    days = pl.concat([both["valid_from"], both["valid_until"]])
    in_force = pl.concat(rates_on(rows, days) for rows in odd).drop("valid_from", "valid_until")
    differing = in_force.filter(in_force.is_unique())
    return differing.select(pl.col("rate_day").min()).item() or OPEN_END


def _changed_cards(old: TariffSet, new: TariffSet) -> list[str]:
    changed = {name for name, card in old.cards.items() if new.cards.get(name) != card}
    return [name for name, card in old.cards.items() if {name, card.fallback_card} & changed]
