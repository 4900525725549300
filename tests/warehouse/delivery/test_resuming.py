"""A home is lost after more went out than its backup knows."""

import shutil
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import polars as pl
import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tests.homes import bills, contract, day, deliver, new_home, night
from tests.warehouse.delivery.receivables import bank
from warehouse.audit.backup import back_up, restore
from warehouse.audit.verification import Verification, issued
from warehouse.audit.verification.snapshot import Snapshot
from warehouse.delivery import receivables
from warehouse.delivery.documents.outbox import render_pending
from warehouse.delivery.receivables import by_hand, sepa, store
from warehouse.delivery.resuming import resume
from warehouse.home.clock import today
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.intake.loading import load_inbox
from warehouse.reports.accounting import EXPORTS
from warehouse.store import restored
from warehouse.store.ledger import published

SETTINGS = '[supplier]\ncreditor_id = "BE69ZZZ050D000000008"\n[payments]\ntrack_from = 2026-01-01'
MANDATE = {"iban": bank.PAYER, "mandate_id": "M1", "mandate_signed_on": "2025-01-01"}
JANUARY, FEBRUARY = day("2026-01-01"), day("2026-02-01")
LAST_FILE = "DD20260201-000001"
ONLY_BILLS = {"none": ["SB", "R"], "last_date": FEBRUARY}
NEW_ACCOUNT = {"iban": "BE68539007547034", "mandate_id": "M2", "mandate_signed_on": "2026-01-20"}


def advance(number, amount, **facts):
    return contract(number, JANUARY, billing="advance", advance_eur=amount, **facts)


def restored_from(archive, root):
    restore(archive, root)
    return Home.open(root)


def statement(home, last_day, *moves):
    (home.inbox / "bank").write_bytes(bank.coda(bank.Statement("2026-01-01", last_day, moves)))
    load_inbox(home, "test")


def debits(home, as_of="2026-02-03"):
    return sepa.order(home, "debits", day(as_of))


def faults(home):
    return list(Verification(home, lambda *_: None).faults(quick=True))


def listed(home, name):
    return EXPORTS[name].build(home, None, None)


def settle(home, *arguments):
    result = CliRunner().invoke(main, [*map(str, arguments), "--home", str(home.root)])
    return result.exit_code, result.stderr


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """The backup has B1 and B2, unrendered. Then came B3, B4, and debits of B1 and B3."""
    home = new_home(tmp_path_factory.mktemp("lost") / "home", SETTINGS)
    deliver(home, "contracts.csv", [advance(1, "80", **MANDATE), advance(2, "50")])
    night(home, JANUARY)
    back_up(home, home.root.with_name("backup.zip"))
    night(home, FEBRUARY)
    render_pending(home)
    assert debits(home, "2026-02-01").orders.height == 2
    return home


@pytest.fixture
def home(old, tmp_path):
    return restored_from(old.root.with_name("backup.zip"), tmp_path / "restored")


def test_a_restored_home_holds_until_someone_confirms(home, tmp_path):
    with pytest.raises(SettleError, match="settle resume"):
        debits(home)
    statement(home, "2026-01-25")
    chased = receivables.refresh(home, day("2026-01-25"))
    assert chased.letters == 0
    assert any("was restored" in warning for warning in chased.warnings)
    assert "was restored" in str(render_pending(home).held)
    assert list(home.outbox.iterdir()) == []
    back_up(home, tmp_path / "held.zip")
    assert restored.hold(restored_from(tmp_path / "held.zip", tmp_path / "again"))
    assert settle(home, "resume", "--nothing-sent", "--by", "An")[0] == 0
    assert listed(home, "resumptions")["decided_by"].to_list() == ["An"]
    assert render_pending(home).pdfs == 2
    assert debits(home, "2026-01-25").orders.height == 1


def test_what_the_old_outbox_shows_comes_back_and_does_not_go_out_again(old, home):
    resume(home, "An", old.outbox)
    assert faults(home) == []
    assert listed(home, "set_aside")["number"].to_list() == ["B00000003", "B00000004"]
    night(home, day("2026-02-03"))
    same = ("number", "ean", "issued_on", "due_on", "reference", "total_eur")
    assert bills(home).select(same).equals(bills(old).select(same))
    assert render_pending(home).pdfs == 0
    assert debits(home).orders.is_empty()
    assert listed(home, "set_aside").is_empty()
    assert night(home, day("2026-03-01"))["number"].to_list() == ["B00000005", "B00000006"]
    assert render_pending(home).pdfs == 2
    assert [path.name for path in debits(home, "2026-03-01").files] == ["DD20260301-000002.xml"]
    assert faults(home) == []


def test_a_replacement_of_the_same_amount_takes_over_the_debit(old, home):
    notes = resume(home, "An", old.outbox / "sepa", ["B00000004"], **ONLY_BILLS)
    assert any("billed again under new numbers" in note for note in notes)
    assert night(home, FEBRUARY)["number"].to_list() == ["B00000005", "B00000006"]
    assert debits(home).orders.is_empty()
    replacement = bills(home).filter(customer_id="C1")["number"][-1]
    assert listed(home, "orders")["number"][-1] == replacement
    assert render_pending(home).pdfs == 2
    assert faults(home) == []


def test_a_replacement_of_another_amount_is_debited_only_for_the_rest(old, home):
    resume(home, "An", old.outbox)
    deliver(home, "more.csv", [advance(1, "90", **MANDATE)])
    night(home, FEBRUARY)
    replacement = bills(home).filter(customer_id="C1", period_start=FEBRUARY)
    assert replacement["number"].item() > "B00000004"
    waiting = debits(home)
    assert waiting.orders.is_empty()
    assert "a bill that a restore lost" in waiting.left_out[-1]
    lost = listed(old, "orders").row(-1, named=True)
    statement(home, "2026-02-17", bank.Move("2026-02-16", "80", end_to_end_id=lost["order_id"]))
    assert debits(home, "2026-02-17").orders.is_empty()
    payment = listed(home, "payments").filter(status="unknown")["payment_id"].item()
    by_hand.assign(home, payment, replacement["number"].item(), day("2026-02-17"))
    rest = debits(home, "2026-02-17").orders.filter(number=replacement["number"].item())
    assert rest["amount_eur"].to_list() == [Decimal(10)]
    assert faults(home) == []


def test_numbers_alone_must_speak_of_sepa_files_and_debits_then_wait_for_statements(home):
    with pytest.raises(SettleError, match="--no-sepa"):
        resume(home, "An", None, ["B00000004"], **ONLY_BILLS)
    resume(home, "An", None, ["B00000004", f"{LAST_FILE}.xml"], **ONLY_BILLS)
    night(home, FEBRUARY)
    waiting = debits(home)
    assert (waiting.orders.height, len(waiting.left_out)) == (0, 2)
    first = bills(home).filter(customer_id="C1")["reference"][0]
    statement(home, "2026-02-25", bank.Move("2026-02-02", "80", first))
    assert debits(home, "2026-02-25").orders["order_id"].to_list() == ["DD20260225-000002-00001"]
    assert faults(home) == []


def test_the_files_may_be_shown_after_the_numbers(old, home):
    resume(home, "An", None, ["B00000004", LAST_FILE], none=["SB", "R"])
    resume(home, "An", old.outbox)
    assert night(home, FEBRUARY)["number"].to_list() == ["B00000003", "B00000004"]
    night(home, day("2026-03-01"))
    assert debits(home, "2026-03-01").orders.height == 1


def test_new_documents_are_not_dated_before_lost_ones(old, home):
    resume(home, "An", old.outbox)
    deliver(home, "more.csv", [advance(3, "20")])
    assert night(home, JANUARY).select("number", "issued_on").rows() == [("B00000005", FEBRUARY)]


@pytest.mark.parametrize(("calculation", "count"), [("new", 2), (None, 0)])
def test_a_backdated_batch_is_a_fault_unless_an_old_release_issued_it(
    old, tmp_path, calculation, count
):
    home = Home.open(shutil.copytree(old.root, tmp_path / "copy"))
    path = published.path_of(home, BILLS, 2)
    pl.read_parquet(path).with_columns(issued_on=day("2025-12-31")).write_parquet(path)
    snapshot = Snapshot.of(home)
    batches = snapshot.batches.with_columns(calculation=pl.lit(calculation, pl.String))
    found = list(issued.faults(replace(snapshot, batches=batches), Counter()))
    assert ["is dated 2025-12-31" in fault for fault in found] == [True] * count


def test_a_lost_letter_is_on_record_again(old, home, tmp_path):
    later = Home.open(shutil.copytree(old.root, tmp_path / "later"))
    for each in (later, home):
        statement(each, "2026-02-02")
    assert receivables.refresh(later, day("2026-02-02")).letters == 1
    render_pending(later)
    resume(home, "An", later.outbox)
    assert store.reminders(home).equals(store.reminders(later))
    assert receivables.refresh(home, day("2026-02-03")).letters == 0
    assert render_pending(home).pdfs == 0
    assert faults(home) == []


def test_letters_go_on_after_the_last_number(home):
    resume(home, "An", None, ["R00000007"], none=["B", "SB", "SEPA"], last_date=day("2026-02-05"))
    statement(home, "2026-02-02")
    receivables.refresh(home, day("2026-02-02"))
    assert store.reminders(home).select("number", "issued_on").rows() == [
        ("R00000008", day("2026-02-05"))
    ]
    assert faults(home) == []


def test_an_order_that_was_cancelled_and_given_again_counts_once(old, home, tmp_path):
    later = Home.open(shutil.copytree(old.root, tmp_path / "later"))
    sepa.cancel(later, f"{LAST_FILE}-00001", FEBRUARY)
    debits(later)
    resume(home, "An", later.outbox)
    assert listed(home, "orders")["order_id"].equals(listed(later, "orders")["order_id"])


def test_a_word_that_cannot_be_right_leaves_the_home_held(old, home, tmp_path):
    cut = shutil.copytree(old.outbox, tmp_path / "cut")
    (cut / "sepa" / f"{LAST_FILE}.xml").write_text("<Document>")
    for arguments, status, message in (
        ((), 2, "Give either"),
        (("--nothing-sent", "--last-number", "B00000004"), 2, "Give either"),
        (("--last-number", "123"), 1, "not a number of Settle"),
        (("--last-number", "B90000004", "--outbox", old.outbox), 1, "Check that number"),
        (("--outbox", old.outbox, "--last-date", "2099-01-01"), 1, "in the future"),
        (("--outbox", old.outbox / "sepa"), 1, "series B, SB, R."),
        (("--last-number", "B00000004", "--none", "SB", "--no-sepa"), 1, "series R."),
        (("--outbox", home.inbox), 1, "it has no document"),
        (("--outbox", cut), 1, "not a whole SEPA file"),
    ):
        done, said = settle(home, "resume", *arguments)
        assert (done, message in said) == (status, True)
    assert restored.hold(home)
    assert listed(home, "set_aside").is_empty()


def test_a_file_with_the_next_number_stops_bills_letters_and_orders(old, home):
    resume(home, "An")
    shutil.copytree(old.outbox, home.outbox, dirs_exist_ok=True)
    (home.outbox / "R00000001.pdf").touch()
    with pytest.raises(SettleError, match=r"B00000003\.pdf: it has the next number"):
        night(home, FEBRUARY)
    with pytest.raises(SettleError, match=f"{LAST_FILE}.xml: its orders are not on record"):
        debits(home)
    statement(home, "2026-02-02")
    with pytest.raises(SettleError, match=r"R00000001\.pdf: it has the next number"):
        receivables.refresh(home, day("2026-02-02"))
    resume(home, "An", home.outbox)
    assert night(home, FEBRUARY)["number"].to_list() == ["B00000003", "B00000004"]


def test_a_folder_without_sepa_files_does_not_say_that_none_went_out(old, home, tmp_path):
    shown = shutil.copytree(old.outbox, tmp_path / "shown", ignore=shutil.ignore_patterns("sepa"))
    status, said = settle(home, "resume", "--outbox", shown, "--last-number", "B00000004")
    assert (status, "series SEPA." in said) == (1, True)
    assert settle(home, "resume", "--outbox", shown, "--no-sepa")[0] == 0


@pytest.mark.parametrize(
    ("setting", "series"),
    [("moved_after_sending = true", "B, SB, R, SEPA"), ("pdf = false", "B, SB, R")],
)
def test_an_outbox_that_does_not_keep_everything_is_no_answer(old, home, setting, series):
    (home.root / SETTINGS_FILE).write_text(f"{SETTINGS}\n[documents]\n{setting}")
    with pytest.raises(SettleError, match=f"series {series}[.]"):
        resume(home, "An", old.outbox)
    assert restored.hold(home)


@pytest.mark.parametrize("folder", ["", "sepa"])
def test_a_lost_order_holds_its_customer_on_another_account_too(old, home, folder):
    resume(home, "An", old.outbox / folder, ["B00000004"], **ONLY_BILLS)
    deliver(home, "more.csv", [advance(1, "90", **NEW_ACCOUNT)])
    night(home, FEBRUARY)
    waiting = debits(home)
    assert waiting.orders.is_empty()
    assert "a bill that a restore lost" in waiting.left_out[-1]


@pytest.mark.parametrize(("folder", "ordered"), [("", ["C4"]), ("sepa", [])])
def test_a_lost_order_of_nobody_known_holds_everyone(old, home, tmp_path, folder, ordered):
    later = Home.open(shutil.copytree(old.root, tmp_path / "later"))
    deliver(later, "new.csv", [advance(3, "20", **NEW_ACCOUNT)])
    night(later, FEBRUARY)
    render_pending(later)
    debits(later)
    resume(home, "An", later.outbox / folder, ["B00000006"], **ONLY_BILLS)
    others = [advance(n, "30", **MANDATE | {"mandate_id": f"M{n}"}) for n in (3, 4)]
    deliver(home, "new.csv", others)
    night(home, FEBRUARY)
    assert debits(home).orders["customer_id"].unique().to_list() == ordered


@pytest.mark.parametrize("keeps_id", [True, False])
def test_an_order_whose_payment_is_assigned_pays_no_later_bill(old, home, keeps_id):
    resume(home, "An", old.outbox)
    deliver(home, "more.csv", [advance(1, "90", **MANDATE)])
    night(home, FEBRUARY)
    replacement = bills(home).filter(customer_id="C1", period_start=FEBRUARY)["number"].item()
    lost = listed(old, "orders").row(-1, named=True)
    named = {"end_to_end_id": lost["order_id"]} if keeps_id else {}
    statement(home, "2026-02-28", bank.Move("2026-02-16", "80", lost["reference"], **named))
    payment = listed(home, "payments").filter(status="unknown")["payment_id"].item()
    by_hand.assign(home, payment, replacement, day("2026-02-28"))
    cheaper = advance(1, "80", **MANDATE) | {"start": "2026-03-01"}
    deliver(home, "march.csv", [advance(1, "90", **MANDATE) | {"end": "2026-03-01"}, cheaper])
    march = night(home, day("2026-03-01")).filter(customer_id="C1", total_eur=80)["number"].item()
    assert march in debits(home, "2026-03-01").orders["number"]


@pytest.mark.parametrize("stated", [FEBRUARY, None])
def test_new_documents_are_not_dated_before_numbers_that_were_only_named(home, stated):
    resume(home, "An", None, ["B00000004"], none=["SB", "R", "SEPA"], last_date=stated)
    deliver(home, "more.csv", [advance(3, "20")])
    dated = stated or today()
    assert night(home, day("2026-01-15")).select("number", "issued_on").rows() == [
        ("B00000005", dated)
    ]
    assert published.last_issued(home) == dated
    assert faults(home) == []


def test_the_date_of_named_numbers_may_be_stated_later(home):
    resume(home, "An", None, ["B00000004"], none=["SB", "R", "SEPA"])
    resume(home, "An", None, ["B00000004"], last_date=FEBRUARY)
    assert set(night(home, FEBRUARY)["issued_on"]) == {FEBRUARY}


def test_a_bill_that_is_dated_ahead_is_reported_as_left_out(home):
    resume(home, "An")
    night(home, FEBRUARY)
    assert debits(home, "2026-01-25").left_out == [
        "B00000003: it is dated 2026-02-01, and is not ordered before that day."
    ]
