"""Gaps, overlaps, estimates and the kWh balance, on flat reads whose sums are plain to see."""

import shutil
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.checks.balance import BALANCES
from tariffs.checks.reads import COVERAGE
from tariffs.metering import allocation
from tariffs.periods import START, local
from tests.homes import JANUARY, contract, day, deliver, new_home, night, reading
from warehouse.audit.checks import energy, peaks, tally
from warehouse.audit.checks.catalog import CATALOG
from warehouse.audit.checks.finding import Subject
from warehouse.demo import curves, meters
from warehouse.demo.meters import ean_of
from warehouse.home.folder import Home
from warehouse.intake.loading import load_inbox
from warehouse.store import state

FIRST, FEBRUARY_5 = JANUARY[0], date(2026, 2, 5)
DAY, HOUR = local(START).dt.day(), local(START).dt.hour()


def flat(number, start=JANUARY[0], end=JANUARY[1], kwh="0.100"):
    """At 0.1 kWh a quarter-hour: 9.6 kWh a day, and 297.6 in January."""
    return meters.quarter_hours(ean_of(number), start, end, 1).with_columns(kwh=Decimal(kwh))


def loaded(home, as_of=FEBRUARY_5, *, settled=False, **contents):
    for name, content in contents.items():
        deliver(home, f"{name}.csv", content)
    if settled:
        night(home, as_of, refresh=False)
    else:
        load_inbox(home, "test")
    return Subject(Home.open(home.root), as_of, settled)


def priced(root, book, settings=""):
    home = new_home(root, settings)
    deliver(home, "book.csv", book)
    deliver(home, "prices.parquet", curves.prices(FIRST, day("2026-03-01")))
    deliver(home, "profiles.parquet", curves.profiles(FIRST, day("2026-03-01")))
    return home


def offtake(subject):
    figures = energy.kwh_balance(subject).figures
    return {k[8:-4]: v for k, v in figures.items() if v and k.startswith("offtake")}


def spans(finding):
    return [(str(row["start"]), str(row["end"])) for row in finding.offenders.to_dicts()]


@pytest.fixture(scope="module")
def january(tmp_path_factory):
    """Billed; held for a missing day; on advances; implausible; and partly estimated."""
    book = [contract(n, FIRST) for n in (1, 2, 4, 5)]
    book.append(contract(3, FIRST, billing="advance", advance_eur="80"))
    home = priced(tmp_path_factory.mktemp("january"), book)
    quality = pl.when(DAY <= 10).then(pl.lit("estimated")).otherwise(pl.lit("measured"))
    loaded(
        home,
        settled=True,
        slots=pl.concat([flat(1, day("2025-12-31"), day("2026-02-03")), flat(3)]),
        gappy=flat(2).filter(DAY != 20),
        estimated=flat(5).with_columns(quality=quality),
        huge=[reading(4, *JANUARY, "50000")],
    )
    return home


@pytest.fixture
def home(january, tmp_path):
    return Home.open(shutil.copytree(january.root, tmp_path / "home"))


def test_every_kwh_is_billed_held_not_yet_due_or_not_supplied(home):
    subject = Subject(home, FEBRUARY_5, True)
    assert energy.kwh_balance(subject).passed
    assert offtake(subject) == {
        "read": 51_209.6,
        "billed": 2 * 297.6,
        "held": 50_000 + 288,
        "not_yet_due": 297.6 + 19.2,
        "not_supplied": 9.6,
    }


def test_an_implausible_bill_is_named_with_its_release(home):
    assert f"settle release {ean_of(4)}" in energy.none_implausible(loaded(home)).message
    state.release(home, [ean_of(4)], "tester")
    assert energy.none_implausible(loaded(home, settled=True)).passed


def test_a_largely_estimated_bill_is_named_until_it_is_measured(home):
    finding = energy.few_estimates(loaded(home))
    assert finding.offenders.rows() == [(ean_of(5), *JANUARY, Decimal("297.6"), Decimal(96))]
    assert "96.000 of 297.600 kWh were estimated" in finding.message
    assert energy.few_estimates(loaded(home, measured=flat(5))).passed


def test_energy_that_the_engine_loses_is_found_and_stays_found(tmp_path, monkeypatch):
    whole = allocation._daily
    monkeypatch.setattr(
        allocation, "_daily", lambda rows: whole(rows).with_columns(pl.col("wh") - 100)
    )
    home = priced(tmp_path, [contract(1, FIRST), contract(2, FIRST)])
    subject = loaded(home, settled=True, slots=flat(1), month=[reading(2, *JANUARY, "310")])
    found = energy.kwh_balance(subject).offenders.select("ean", "read_kwh", "billed_kwh").rows()
    assert found == [
        (ean_of(1), Decimal("297.6"), Decimal("294.5")),
        (ean_of(2), Decimal(310), Decimal("306.9")),
    ]
    assert energy.kwh_balance(loaded(home, day("2026-02-06"), settled=True)).offenders.height == 2


def test_a_due_month_that_a_night_skipped_is_found_but_a_backfill_may_leave_it(home):
    march = day("2026-03-02")
    assert energy.kwh_balance(Subject(home, march)).passed
    finding = energy.kwh_balance(Subject(home, march, is_settled=True))
    assert f"{ean_of(1)}, 2026-02-01 to 2026-03-01: 19.200 kWh" in finding.message
    assert not energy.kwh_balance(Subject(home, march)).passed


def test_a_corrected_read_awaits_a_run_and_is_then_billed(home):
    before = offtake(loaded(home))
    subject = loaded(home, corrected=flat(1, kwh="0.200").filter(DAY == 9, HOUR < 12))
    assert energy.kwh_balance(subject).passed
    assert offtake(subject)["awaiting_a_run"] == 4.8
    after = offtake(loaded(home, settled=True))
    assert (before["billed"], after["billed"]) == (595.2, 600)
    assert "awaiting_a_run" not in after


@pytest.mark.parametrize("small_book", [tally.SMALL_BOOK, 0])
def test_a_gap_stays_until_it_is_filled_and_the_tally_equals_a_fresh_one(
    tmp_path, monkeypatch, small_book
):
    monkeypatch.setattr(tally, "SMALL_BOOK", small_book)
    home = new_home(tmp_path)
    holes = (DAY == 31) | ((DAY == 12) & (HOUR < 3)) | ((DAY == 5) & (HOUR < 2))
    subject = loaded(home, book=[contract(1, FIRST)], slots=flat(1).filter(~holes))
    assert spans(energy.no_gaps(subject)) == [("2026-01-12", "2026-01-13")]
    subject = loaded(home, march=flat(1, day("2026-03-28"), day("2026-03-31")))
    assert spans(energy.no_gaps(subject)) == [
        ("2026-01-31", "2026-03-28"),
        ("2026-01-12", "2026-01-13"),
    ]
    subject = loaded(
        home,
        rest=flat(1).filter(DAY == 12, HOUR < 3),
        between=[reading(1, "2026-01-31", "2026-03-28", "500")],
    )
    assert energy.no_gaps(subject).passed
    # 30 days less two hours, the reading, and three days less the hour that the clock skips.
    assert offtake(subject)["read"] == 815.6

    def stored():
        tables = (pl.concat(tally.tallied(subject, each)) for each in (BALANCES, COVERAGE))
        return [sorted(rows.drop("file", strict=False).collect().rows()) for rows in tables]

    incremental = stored()
    shutil.rmtree(subject.folder)
    assert stored() == incremental


def test_slices_count_what_is_behind_and_leave_the_checks_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(tally, "SMALL_BOOK", 0)
    home, book = new_home(tmp_path), [contract(number, FIRST) for number in range(1, 17)]
    subject = loaded(home, book=book, slots=flat(1).filter(DAY != 12))
    assert tally.slices(subject) == []
    monkeypatch.setattr(tally, "CONNECTIONS_A_SLICE", 8)
    first, second = tally.slices(subject)
    assert sorted(first + second) == list(range(home.buckets))
    for buckets in (second, first):
        tally.count(subject, buckets)
    assert tally.slices(subject) == []
    monkeypatch.delattr(tally._Tally, "_changes")
    assert spans(energy.no_gaps(subject)) == [("2026-01-12", "2026-01-13")]


def test_days_without_a_supply_are_no_gap(tmp_path):
    book = [contract(1, FIRST, "2026-01-10"), contract(1, "2026-01-20", customer_id="next")]
    reads = flat(1).filter(~DAY.is_between(10, 19))
    assert energy.no_gaps(loaded(new_home(tmp_path), book=book, slots=reads)).passed


def test_overlaps_within_a_file_are_found_but_a_later_file_only_replaces(tmp_path, monkeypatch):
    # A reader refuses two values for one slot, unless they come in different batches.
    monkeypatch.setattr("warehouse.intake.readers.tabular.parquet.CHUNK_ROWS", 1000)
    monkeypatch.setattr("warehouse.intake.readers.layouts.plain.CHUNK_ROWS", 1000)
    home = new_home(tmp_path)
    crossing = [reading(2, FIRST, "2026-01-20", "90"), reading(2, "2026-01-15", JANUARY[1], "80")]
    hourly = flat(1).filter(DAY == 3, HOUR == 8).head(1).with_columns(kwh=Decimal("0.700"))
    twice = pl.concat(
        [
            flat(1).with_columns(quality=pl.lit("measured")),
            hourly.with_columns(quality=pl.lit("estimated")),
        ]
    )
    deliver(home, "slots.parquet", twice)
    subject = loaded(home, book=[contract(n, FIRST) for n in (1, 2)], cross=crossing)
    assert spans(energy.no_overlaps(subject)) == [
        ("2026-01-01", "2026-02-01"),
        ("2026-01-03", "2026-01-04"),
    ]
    subject = loaded(home, slots=flat(1), cross=[reading(2, "2026-01-10", "2026-01-25", "70")])
    assert energy.no_overlaps(subject).passed


def test_readings_over_finer_reads_netting_and_filled_gaps_raise_no_alarm(tmp_path):
    book = [contract(n, FIRST) for n in (1, 2, 3, 4, 6)]
    book.append(contract(5, FIRST, operator="ores", meter="classic", inverter_kva="4"))
    subject = loaded(
        priced(tmp_path, book),
        settled=True,
        earlier=[reading(1, *JANUARY, "900")],
        slots=pl.concat(
            [flat(1), flat(2), flat(3).filter(DAY < 9), flat(4).filter((DAY > 2) | (HOUR != 19))]
        ),
        later=[
            *(reading(n, *JANUARY, "400") for n in (2, 3, 5)),
            reading(5, *JANUARY, "150", direction="injection"),
            reading(6, FIRST, "2026-01-15", "100"),
            reading(6, "2026-01-15", "2026-02-15", "310"),
        ],
    )
    assert energy.kwh_balance(subject).passed
    figures = offtake(subject)
    assert figures["read"] == 2204.4
    assert figures.keys() == {"read", "billed", "not_yet_due", "netted_or_filled"}


def test_a_flemish_digital_meter_without_any_peak_is_named_until_one_is_loaded(tmp_path):
    book = [contract(n, FIRST) for n in (1, 2, 3)]
    book += [contract(4, FIRST, meter="classic"), contract(5, FIRST, operator="ores")]
    home = priced(tmp_path, book)
    subject = loaded(
        home,
        settled=True,
        slots=flat(1),
        months=[reading(n, *JANUARY, "310") for n in (2, 3, 4, 5)],
        peak=[{"ean": ean_of(2), "month": "2026-01", "kw": "1.2"}],
    )
    assert peaks.peaks_known(subject).offenders["ean"].to_list() == [ean_of(3)]
    late = [{"ean": ean_of(3), "month": "2026-01", "kw": "4"}]
    assert peaks.peaks_known(loaded(home, late=late)).passed


def alarms(shared_home, tmp_path):
    home = Home.open(shutil.copytree(shared_home.root, tmp_path / "home"))
    subject = Subject(home, day("2026-08-05"), True)
    figures = offtake(subject)
    assert figures["billed"] > 20_000
    return [finding.message for check in CATALOG if not (finding := check.run(subject)).passed]


def test_the_demo_raises_no_alarm(demo_home, tmp_path):
    assert alarms(demo_home, tmp_path) == []


@pytest.mark.long
def test_the_real_book_lacks_only_what_it_is_known_to_lack(book_home, tmp_path):
    alarm, unclaimed, no_peak = alarms(book_home, tmp_path)
    # Two real exports run past their synthetic contracts, and one meter has only readings.
    assert "541400000000001148, 2026-03-01 to" in unclaimed
    assert "541400000000001100, 2024-01-01 to 2024-05-01" in unclaimed
    assert no_peak.startswith("541400000000002039 has no peak")
    assert "s21 profile of area belgium is missing from 2020-11-01 to 2021-01-01" in alarm
