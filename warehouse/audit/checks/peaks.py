"""The check on the peaks that bills rest on."""

import polars as pl

from tariffs.charges.capacity import PEAK_MONTHS
from tariffs.checks.peaks import latest_on_capacity, without_peak
from tariffs.contracts import terms_of
from tariffs.inputs import PEAKS
from tariffs.metering.intervals import INTERVALS
from tariffs.outputs import BILLS
from tariffs.periods import END, add_months
from warehouse.audit.checks.finding import MOST_NAMED, Finding, Subject
from warehouse.store.derived import Derived
from warehouse.store.facts import StoredFacts
from warehouse.store.ledger import published
from warehouse.store.records import contracts
from warehouse.store.records.contracts import CONTRACT_CHANGES


def peaks_known(subject: Subject) -> Finding:
    """No Flemish digital meter's latest bill of the past year lacks a stated or measured peak."""
    home, records = subject.home, subject.records
    since = add_months(subject.as_of, -PEAK_MONTHS)

    def build() -> pl.DataFrame:
        bills = published.ending_after(home, BILLS, since).filter(pl.col("period_end") > since)
        billed = latest_on_capacity(bills)
        terms = terms_of(contracts.current(records, billed["ean"]).collect(), subject.tariffs)
        return without_peak(billed, terms, StoredFacts(records, subject.tariffs))

    versions = [records.version(table) for table in (PEAKS, INTERVALS, CONTRACT_CHANGES)]
    stamp = f"{since} {versions} {published.last_batch(home)}"
    stored = Derived(subject.folder / "without_peak.parquet", stamp, build)
    stored.refresh()
    return Finding.of(
        stored.read().filter(END > subject.limits.accepted_before),
        lambda row: f"{row['ean']} has no peak, so {row['number']} charges the minimum capacity.",
        "Load the monthly peaks or the quarter-hours; that corrects the bills.",
        most=MOST_NAMED,
    )
