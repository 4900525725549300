"""Which connections a night has to look at: those with something due, and those touched."""

from datetime import date

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import of_eans
from tariffs.outputs import BILLS
from tariffs.periods import EARLIEST, START
from warehouse.intake.tariff_files import load_snapshot
from warehouse.store.ledger import published
from warehouse.store.records import reach
from warehouse.store.records.catalog import Records
from warehouse.store.records.curves import CURVES
from warehouse.store.state import Known

_SINCE = pl.col("since")


def needing_a_look(
    progress: pl.DataFrame,
    known: Known,
    contracts: pl.DataFrame,
    records: Records,
    tariffs: TariffSet,
    as_of: date,
) -> pl.DataFrame:
    """Each `ean`, and the day after which its periods need the look: `since`.

    `progress` was made from what was `known`.
    """
    after, old_tariffs = known.last_file, load_snapshot(records.home, known.tariff_set)
    everyone = min(_market_change(records, after), reach.of_rates_and_rules(old_tariffs, tariffs))
    recarded = contracts.filter(pl.col("card").is_in(reach.of_cards(old_tariffs, tariffs)))
    own = reach.of_connections(records, after)
    touched = pl.concat(
        [
            progress.select("ean").with_columns(since=everyone),
            recarded.select("ean").with_columns(since=EARLIEST),
            own.select("ean", "since"),
        ]
    )
    checked = touched.join(progress.select("ean", "checked_until"), on="ean")
    wanted = pl.concat(
        [
            progress.filter(pl.col("next_due") <= as_of).select("ean", "since"),
            checked.filter(_SINCE < pl.col("checked_until")).select("ean", "since"),
            own.filter("reshapes").select("ean", "since"),
            reach.of_adjustments(records, after),
            _billed_between_nights(records, known, tariffs).with_columns(since=EARLIEST),
        ]
    )
    open_work = progress.filter(of_eans(wanted["ean"])).select("ean", "since")
    # Without progress of its own, a connection is new, or was held by an unreadable row.
    unseen = pl.concat([contracts.select("ean"), wanted.select("ean")]).filter(
        ~of_eans(progress["ean"])
    )
    looks = pl.concat([wanted, open_work, unseen.with_columns(since=pl.lit(EARLIEST))])
    return looks.group_by("ean").min()


def _market_change(records: Records, after: int) -> date:
    """The first day whose charges may have moved for anyone."""
    # A value that only fills a gap leaves earlier days alone: they wait for their index to close.
    first = pl.when("replaces").then(_SINCE).otherwise(START)
    days = [reach.of_curve(records, after, curve).select(since=first) for curve in CURVES]
    days.append(reach.of_published_indices(records, after).select("since"))
    return min(pl.concat(days)["since"], default=date.max)


def _billed_between_nights(records: Records, known: Known, tariffs: TariffSet) -> pl.DataFrame:
    """A backfill or a killed night may have used a rate or card that was taken back since.

    A cancelled bill is due again.
    """
    later = range(known.last_batch + 1, published.last_batch(records.home) + 1)
    bills = published.scan(records.home, BILLS, later)
    is_other = pl.col("tariff_set") != tariffs.fingerprint
    return bills.filter(is_other | pl.col("cancels")).select("ean").collect()
