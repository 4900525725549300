"""Originals plus corrections against a fresh calculation: a rerun must have nothing to issue."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date

import polars as pl

from tariffs.billing.review import PROGRESS, Review, review
from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.outputs import BILLS
from tariffs.periods import EARLIEST, OPEN_END, add_months, plus_days, quarter_label
from warehouse.audit.verification.snapshot import Snapshot
from warehouse.home.buckets import buckets_of
from warehouse.home.clock import today
from warehouse.intake.tariff_files import load_snapshot, load_tariffs
from warehouse.settlement.changes import needing_a_look
from warehouse.settlement.slices import SLICING_COLUMNS, sliced
from warehouse.store import state
from warehouse.store.facts import RecordedFacts
from warehouse.store.ledger import published
from warehouse.store.ledger.published import StoredLedger
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records
from warehouse.store.records.contracts import CONTRACT_CHANGES
from warehouse.store.state import Known

_END = pl.col("period_end")
_PERIOD = ["ean", "period_start", "period_end"]


def recalculation_faults(
    snapshot: Snapshot, counts: Counter[str], on_progress: Callable[[str, int, int], None]
) -> Iterator[str]:
    home, batches = snapshot.home, snapshot.batches
    if batches.is_empty():
        return
    bills = published.scan(home, BILLS, batches["batch"])
    as_of = bills.select(pl.col("issued_on").max()).collect().item()
    settled = snapshot.known or _basis(snapshot, 1)
    latest = _latest(snapshot, settled)
    records, tariffs = Records.of(home, latest.last_file), load_snapshot(home, latest.tariff_set)
    book = contracts.current(records).select(*SLICING_COLUMNS, "card", "commodity").collect()
    unreadable = contracts.problems(records)["ean"].drop_nulls()
    everyone = records.scan(CONTRACT_CHANGES).select("ean").unique().collect()
    since = everyone.filter(~of_eans(unreadable)).with_columns(since=EARLIEST)
    # Backfills alone leave no progress: what they billed must hold, and the rest may wait.
    progress = snapshot.progress if snapshot.known else _all_checked(everyone)
    pending = needing_a_look(progress, settled, book, records, tariffs, as_of)
    counts["pending"] = pending.height
    correctable_after = add_months(max(as_of, today()), -tariffs.rules.correction_months)
    # A run that issued nothing may be later than the last document.
    last_run = max(today(), settled.rechecked_on or EARLIEST)
    slices = sliced(since, book, records, as_of) if since.height else []
    for done, some in enumerate(slices):
        on_progress("Recalculating", done, len(slices))
        reviewed = review(
            contracts.current(records, some["ean"]).collect(),
            some,
            # Not the stored usage: the intervals are summed anew.
            RecordedFacts(records, tariffs),
            StoredLedger(home, batches.height, buckets_of(home, some["ean"])),
            replace(state.scope(home, as_of), releases=snapshot.releases, limits_on=last_run),
        )
        counts["connections"] += some.height
        differences = _differences(reviewed, snapshot.held).join(pending, on="ean", how="left")
        yield from _worded(
            differences.filter(
                pl.col("until") <= pl.col("since").fill_null(OPEN_END),
                pl.when("billed").then(_END > correctable_after).otherwise(bool(snapshot.known)),
            )
        )


def _basis(snapshot: Snapshot, batch: int) -> Known:
    first = published.scan(snapshot.home, BILLS, [batch]).head(1)
    last_file, tariff_set = first.select("last_file", "tariff_set").collect().row(0)
    return Known(last_file=last_file, tariff_set=tariff_set)


def _latest(snapshot: Snapshot, settled: Known) -> Known:
    """What the last run knew: the last whole night, or a backfill or killed run since."""
    issued = _basis(snapshot, snapshot.batches.height)
    if snapshot.known and issued.last_file == settled.last_file:
        # Only the tariffs can then tell which came last.
        with suppress(SettleError):
            if load_tariffs(snapshot.home).fingerprint == settled.tariff_set:
                return settled
    return issued if issued.last_file >= settled.last_file else settled


def _all_checked(eans: pl.DataFrame) -> pl.DataFrame:
    never: dict[str, date] = dict.fromkeys(("since", "checked_until", "next_due"), OPEN_END)
    return PROGRESS.conform(eans.with_columns(**never))


def _differences(reviewed: Review, held: pl.DataFrame) -> pl.DataFrame:
    """What a rerun would issue, or newly hold: its `problem`, and the day it reaches `until`."""
    reach = reviewed.proposal.lines.group_by("number").agg(until=pl.col("account_end").max())
    is_billed = pl.col("corrects").is_not_null() | (pl.col("kind") == "correction")
    proposed = reviewed.proposal.bills.join(reach, on="number").select(
        *_PERIOD,
        "until",
        billed=is_billed,
        problem=pl.when(is_billed)
        .then(
            pl.format(
                "a fresh calculation differs from {} and its corrections, by EUR {} before VAT.",
                pl.col("corrects").fill_null("its bill"),
                "net_eur",
            )
        )
        .otherwise(pl.format("its {} bill is due, but neither issued nor held.", "kind")),
    )
    stuck = reviewed.held.join(held, on=_PERIOD, how="anti").select(
        *_PERIOD,
        until=_END,
        billed=pl.col("kind") == "correction",
        problem=pl.format("it cannot be calculated, yet is not listed as held. {}", "reason"),
    )
    return pl.concat([proposed, stuck])


def _worded(differences: pl.DataFrame) -> pl.Series:
    quarter = quarter_label(plus_days(_END, -1))
    template = "{}, {} to {}: {} `settle backfill --from {} --to {}` settles it."
    lines = pl.format(template, *_PERIOD, "problem", quarter, quarter)
    return differences.sort(_PERIOD).select(lines).to_series()
