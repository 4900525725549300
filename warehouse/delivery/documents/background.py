"""The records behind a batch's documents, as they stood when it was issued."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.contracts import terms_of
from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.inputs import METER_LOG
from tariffs.metering.readings import LONG_READINGS, READINGS, current_readings
from tariffs.periods import END, OPEN_END, START, add_months, days_between, plus_months
from warehouse.delivery.documents.document import Background, Bill, Logged, Outlook
from warehouse.delivery.documents.language import last_day
from warehouse.home.buckets import buckets_of
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import load_snapshot, snapshot_path
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records


def load(home: Home, bills: Sequence[Bill], spread: set[str]) -> dict[str, Background]:
    """By number. `spread` has the numbers whose kWh come from readings of several days."""
    if not bills or not bills[0].last_file or not (fingerprint := bills[0].tariff_set):
        return {}
    records = Records.of(home, bills[0].last_file)
    try:
        tariffs = load_snapshot(home, fingerprint)
    except (OSError, ValueError):
        problem = f"{snapshot_path(home, fingerprint)} is missing or damaged."
        lost = Background(fault=SettleError(problem, "Put it back from a backup."))
        return {bill.number: lost for bill in bills}
    log = _meter_log(records, [bill for bill in bills if bill.kind != "advance"])
    readings = _readings(records, [bill for bill in bills if bill.number in spread])
    terms = _terms(records, bills, tariffs)
    return {
        bill.number: Background(
            log[bill.ean],
            readings[bill.ean],
            _outlook(bill, terms[bill.ean, bill.customer_id], tariffs),
        )
        for bill in bills
    }


def _eans(bills: Sequence[Bill]) -> pl.Series:
    return pl.Series([bill.ean for bill in bills]).unique()


def _meter_log(records: Records, bills: Sequence[Bill]) -> dict[str, list[Logged]]:
    found = defaultdict(list)
    if bills:
        since = add_months(min(bill.period_start for bill in bills), 0)
        months = [month for month in records.months(METER_LOG) if month >= since]
        rows = records.scan(METER_LOG, months).filter(of_eans(_eans(bills)))
        for ean, *row in rows.select("ean", *Logged._fields).collect().iter_rows():
            found[ean].append(Logged(*row))
    return found


def _readings(records: Records, bills: Sequence[Bill]) -> dict[str, list[tuple[date, date]]]:
    found = defaultdict(list)
    if bills:
        eans = _eans(bills)
        # A reading that is not long can start in the month before.
        since = add_months(min(bill.period_start for bill in bills), -1)
        months = [month for month in records.months(READINGS) if month >= since]
        short = records.scan(READINGS, months, buckets_of(records.home, eans))
        rows = pl.concat([short, records.scan(LONG_READINGS)])
        current, _ = current_readings(
            rows.filter(of_eans(eans), days_between(START, END) > 1).collect()
        )
        for ean, start, end in current.select("ean", "start", "end").unique().iter_rows():
            found[ean].append((start, end))
    return found


def _terms(
    records: Records, bills: Sequence[Bill], tariffs: TariffSet
) -> dict[tuple[str, str], list[dict[str, Any]]]:
    months = {card.id: card.term_months for card in tariffs.cards.values()}
    term = pl.col("card").replace_strict(months, default=None, return_dtype=pl.Int64)
    rows = terms_of(contracts.current(records, _eans(bills)).collect(), tariffs).select(
        *("ean", "customer_id", "supply_start", "supply_end", "start", "card", "address"),
        term_ends=plus_months("card_start", term),
    )
    found = defaultdict(list)
    for row in rows.iter_rows(named=True):
        found[row["ean"], row["customer_id"]].append(row)
    return found


def _outlook(bill: Bill, terms: list[dict[str, Any]], tariffs: TariffSet) -> Outlook:
    today = max(bill.issued_on, last_day(bill.period_end))
    terms = [row for row in terms if row["supply_start"] == bill.supply_start]
    now = next((row for row in reversed(terms) if row["start"] <= today), None)
    if now is None or (card := tariffs.cards.get(now["card"])) is None:
        return Outlook()
    changes = [row["start"] for row in terms if row["card"] != card.id]
    changes += [revision.since for revision in card.revision]
    coming = [day for day in changes if bill.issued_on < day < now["supply_end"]]
    following = tariffs.cards.get(card.next_card or "")
    stayed = len({row["address"] for row in terms}) == 1 and now["supply_end"] > today
    return Outlook(
        address=now["address"] if stayed else None,
        supply_end=now["supply_end"] if now["supply_end"] < OPEN_END else None,
        term_ends=now["term_ends"],
        next_product=following.product if following else None,
        prices_change_on=min(coming, default=None),
        # Letters are priced by the card of the bill.
        late_payment=tariffs.cards.get(bill.card or "", card).late_payment,
    )
