"""Today's code on the homes and backups of earlier releases, through the commands only."""

import json
import re
import shutil
from collections import Counter
from contextlib import suppress
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from itertools import count

import polars as pl
import pytest
from pypdf import PdfReader

import settle
from tests.conftest import _BOOK_FILES
from tests.reference import world
from tests.upgrades import releases, story
from tests.upgrades.conftest import QUESTIONS
from tests.upgrades.releases import format_of
from warehouse.demo.meters import ean_of

pytestmark = pytest.mark.slow
HASHED = (
    *("warehouse/raw/*/*", "warehouse/records/*/**/*.parquet", "warehouse/ledger/*/*.parquet"),
    *("warehouse/tariff_sets/*", "warehouse/receivables/*/*.parquet"),
    *("outbox/*.pdf", "outbox/*.xml", "outbox/sepa/*.xml"),
)


@pytest.fixture
def home(earlier, tmp_path):
    return shutil.copytree(earlier.home, tmp_path / "home")


def table(home, name):
    return settle.open_home(home).table(name)


def answer(earlier, name):
    return pl.read_parquet(earlier.answer(f"{name}.parquet"))


def added(home, earlier, name):
    """The rows after those that the earlier release gave, which must be as they were."""
    old, new = answer(earlier, name), table(home, name)
    assert new.head(old.height).select(old.columns).rows() == old.rows()
    return new.slice(old.height)


def within(old, new):
    """`new` without the keys that were added since `old`, at any depth."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: within(old[key], new[key]) for key in new if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(within, old, new))
    return new


def assert_explained_as_before(home, earlier):
    for number in answer(earlier, "bills")["number"]:
        old = json.loads(earlier.answer(f"{number}.json").read_text())
        assert within(old, settle.open_home(home).explain(number)) == old


def assert_corrected(home, earlier):
    """C2's January now adds up to what the earlier release drafted for it, and that is all."""
    new = added(home, earlier, "bills").select("number", "kind", "corrects")
    assert new.rows() == [("B00000011", "correction", "B00000002")]
    billed = table(home, "lines").filter(pl.col("number").is_in(["B00000002", "B00000011"]))
    due = answer(earlier, "draft").filter(ean=ean_of(2))
    assert billed["amount_eur"].sum() == due["amount_eur"].sum()
    assert added(home, earlier, "reminders").is_empty()
    assert added(home, earlier, "orders").is_empty()


def assert_continues(release, home, earlier):
    story.next_month(release, home)
    assert added(home, earlier, "bills").select("number", "customer_id", "kind").rows() == [
        ("B00000011", "C2", "correction"),
        ("B00000012", "C1", "monthly"),
        ("B00000013", "C2", "advance"),
        ("B00000014", "C3", "advance"),
    ]
    assert added(home, earlier, "orders").select("order_id", "number").rows() == [
        ("DD20260402-000003-00001", "B00000012"),
        ("DD20260402-000003-00002", "B00000014"),
    ]
    # Those without a mandate: a notice after each reminder, and a reminder for March's bills.
    letters = added(home, earlier, "reminders")
    assert letters["number"].to_list() == [f"R{serial:08d}" for serial in range(4, 10)]
    assert sorted(letters.select("kind", "bill").rows()) == [
        *(("formal_notice", f"B{serial:08d}") for serial in (2, 3, 5)),
        *(("reminder", f"B{serial:08d}") for serial in (7, 9, 11)),
    ]
    assert letters.filter(bill="B00000005")["earlier_charges_eur"].item() == 0, "it was waived"
    assert table(home, "payments").select("number", "matched_by").rows() == [("B00000002", "hand")]
    assert table(home, "held")["customer_id"].to_list() == ["C6"]
    assert (home / "outbox" / "B00000014.pdf").exists()
    release(home, "verify")


def test_the_earlier_release_left_something_of_everything(earlier):
    bills = answer(earlier, "bills")
    assert Counter(bills["kind"]) == {"monthly": 3, "advance": 4, "final": 2, "correction": 1}
    assert set(bills["commodity"]) == {"electricity", "gas"}
    assert "C5" in bills["customer_id"]
    assert "refused" in answer(earlier, "files")["status"]
    assert answer(earlier, "lines")["source"].str.contains("Invented").any()
    assert answer(earlier, "reminders")["fee_eur"].to_list() == [0, 0, 8]
    assert answer(earlier, "orders").height == 5


def test_commands_that_read_give_the_same_answers_and_migrate_nothing(
    today, home, earlier, tmp_path
):
    for name, question in QUESTIONS.items():
        today(home, *question, "--output", str(path := tmp_path / f"{name}.parquet"))
        old = answer(earlier, name)
        new = pl.read_parquet(path, columns=old.columns)
        if name == "levies":
            # Excise has a row per class and band, which add up to the one that it had.
            key = pl.exclude("quantity", "amount_eur")
            new = new.group_by(key).agg(pl.sum("quantity", "amount_eur")).select(old.columns)
        if name == "unbilled":
            # What that release could give no amount for is estimated now.
            assert sorted(new["ean"]) == sorted(old["ean"])
            unread = old.drop_nulls("reason")
            old, new = (rows.join(unread, on="ean", how="anti") for rows in (old, new))
            assert old.height
        assert Counter(map(repr, new.rows())) == Counter(map(repr, old.rows())), name
    for name in set(settle.open_home(home).tables()) - set(QUESTIONS):
        today(home, "export", name)
    assert_explained_as_before(home, earlier)
    today(home, "verify", "--quick")
    faults = today(home, "verify", statuses=(0, 1)).splitlines()
    assert [fault for fault in faults if ean_of(2) not in fault] == []
    assert format_of(home) == earlier.version


def test_a_plain_run_migrates_and_issues_the_missed_correction(upgraded, earlier):
    assert format_of(upgraded) == max(releases.RELEASES) + 1
    assert_corrected(upgraded, earlier)
    for pattern in HASHED:
        paths = list(earlier.home.glob(pattern))
        assert paths, pattern
        for path in paths:
            assert (upgraded / path.relative_to(earlier.home)).read_bytes() == path.read_bytes()


def test_an_upgraded_home_continues(today, upgraded, earlier, tmp_path):
    assert_continues(today, shutil.copytree(upgraded, tmp_path / "home"), earlier)


def words(path):
    """Without footers, which move with the page breaks, and without the note on profiles."""
    text = "\n".join(page.extract_text() for page in PdfReader(path).pages)
    return re.sub(r".*Pag(ina|e) \d+/\d+|.*(standaardprofiel|profil type)\.", "", text).split()


def test_earlier_documents_still_render_and_explain(today, upgraded, earlier, tmp_path):
    home = shutil.copytree(upgraded, tmp_path / "home")
    shutil.rmtree(home / "outbox")
    for number in ("B00000003", "B00000005", "B00000006", "R00000003"):
        today(home, "render", number)
        old, new = (words(each / "outbox" / f"{number}.pdf") for each in (earlier.home, home))
        # Mentions may be added. Every amount, name and address stays, in its order.
        remaining = iter(new)
        assert [word for word in old if word not in remaining] == []
    old, new = ((each / "outbox/B00000005.xml").read_text() for each in (earlier.home, home))
    added = r"(?s)\s*<(cac:AdditionalDocumentReference|cbc:CompanyLegalForm)>.*?</\1>"
    assert re.sub(added, "", new) == old
    for number in answer(earlier, "bills")["number"]:
        old = json.loads(earlier.answer(f"{number}.json").read_text())
        new = settle.open_home(home).explain(number)
        assert within(old["lines"], new["lines"]) == old["lines"]


def test_an_earlier_backup_restores_and_continues(today, earlier, tmp_path):
    home = tmp_path / "home"
    today(home, "restore", str(earlier.backup))
    today(home, "resume", "--nothing-sent")
    today(home, "run", "--as-of", story.LAST_NIGHT)
    assert_corrected(home, earlier)
    assert_continues(today, home, earlier)


@pytest.mark.long
def test_a_migration_that_is_killed_at_any_file_is_finished_by_a_rerun(
    today, earlier, upgraded, tmp_path
):
    # A command that writes, starts quickly, and finds nothing to do.
    refunds = ("sepa", "refunds", "--as-of", story.LAST_NIGHT)
    for replacement in count(1):
        home = shutil.copytree(earlier.home, tmp_path / str(replacement))
        with releases.started(releases.TODAY, replacement) as dying, suppress(releases.KilledError):
            dying(home, *refunds)
            assert format_of(home) == format_of(upgraded)
        if format_of(home) == format_of(upgraded):
            break
        today(home, *refunds)
        assert format_of(home) == format_of(upgraded)
        assert list((home / "warehouse" / "ledger").glob(".*")) == []
        today(home, "verify", "--quick")
    assert replacement > 3
    today(first := tmp_path / "1", "run", "--as-of", story.LAST_NIGHT)
    assert_corrected(first, earlier)


@pytest.mark.long
def test_a_column_that_is_declared_later_breaks_no_home(upgraded, earlier, tmp_path):
    tree, declared = tmp_path / "release", 0
    for package in releases.PACKAGES:
        shutil.copytree(releases.TODAY / package, tree / package)
    for path in (tree / "tariffs").rglob("*.py"):
        source, found = re.subn(
            r"(?ms)^(CONTRACTS|LINES) = Table\(.*?\{\n",
            r'\g<0>"later_\1": (pl.String, "New"),\n',
            path.read_text("utf-8"),
        )
        if found:
            path.write_text(source, "utf-8")
            declared += found
    assert declared == 2
    home = shutil.copytree(upgraded, tmp_path / "home")
    with releases.started(tree) as later:
        story.put(home, "again.csv", [story.contract(7, "2026-06-01")])
        assert_continues(later, home, earlier)
        for name in ("contracts", "lines"):
            assert {row[f"later_{name.upper()}"] for row in later.table(home, name)} == {""}


def repriced(bills, lines):
    """What today's network rates add to these lines, per connection and component."""
    commodities = {bill["ean"]: bill["commodity"] for bill in bills}
    rates, added = world.Tariffs({}, world.shipped_rates()), Counter()
    for line in lines:
        if line["component"] in ("distribution", "transport", "fixed_term", "prosumer"):
            key = line["component"], commodities[line["ean"]], line["area"], line["variant"]
            rate, _ = rates.rate(*key, date.fromisoformat(line["start"]))
            if rate != Fraction(line["unit_price_eur"]):
                exact = Decimal(line["quantity"]) * rate.numerator / rate.denominator
                now = exact.quantize(Decimal("0.01"), ROUND_HALF_UP)
                added[line["ean"], line["component"]] += now - Decimal(line["amount_eur"])
    return {key: eur for key, eur in added.items() if eur}


@pytest.mark.long
def test_the_real_book_is_upgraded_and_nothing_is_issued_twice(today, tree, shared, tmp_path):
    home, run = tmp_path / "home", ("run", "--as-of", "2026-08-05")
    with releases.started(tree) as old:
        old(home, "init")
        (home / "settle.toml").write_text("[documents]\npdf = false\n")
        for pattern in _BOOK_FILES:
            [path] = (shared / "data").glob(pattern)
            shutil.copyfile(path, home / "inbox" / path.name)
        old(home, *run)
        before = {name: old.table(home, name) for name in ("bills", "lines")}
    assert len(before["bills"]) > 100
    today(home, *run)
    assert format_of(home) == max(releases.RELEASES) + 1
    for name, rows in before.items():
        assert within(rows, today.table(home, name)[: len(rows)]) == rows
    added_bills = today.table(home, "bills")[len(before["bills"]) :]
    assert {bill["kind"] for bill in added_bills} == {"correction"}
    corrected = Counter()
    for line in today.table(home, "lines")[len(before["lines"]) :]:
        corrected[line["ean"], line["component"]] += Decimal(line["amount_eur"])
    assert {key: eur for key, eur in corrected.items() if eur} == repriced(**before)
    today(home, "verify")
