from functools import cache
from importlib.resources import files
from pathlib import Path
from xml.etree import ElementTree

import polars as pl
import pytest
import xmlschema
from click.testing import CliRunner

from pipelines.cli import main
from tariffs.errors import SettleError
from tests.homes import contract, deliver
from tests.warehouse.delivery.receivables.bank import PAYER, Move
from tests.warehouse.delivery.receivables.desk import MANDATE, Desk, day
from warehouse.delivery.receivables import by_hand, sepa, store
from warehouse.intake.loading import load_inbox

SUPPLIER = '[supplier]\nname = "Énergie & Zoon"\ncreditor_id = "BE69ZZZ050D000000008"\n'
NAMES = ['#panic("x")', "<b>&", "=1+1", "../x", "Cliënt Çà\x00", "W" * 300, "😀"]


@pytest.fixture(autouse=True)
def ready(desk):
    desk.settings(SUPPLIER)
    desk.bank("2025-01-01")


@cache
def schema(name):
    return xmlschema.XMLSchema(str(files("sepaxml") / "schemas" / f"{name}.xsd"))


def texts(path, tag):
    return [element.text for element in ElementTree.parse(path).iterfind(f".//{{*}}{tag}")]


def order(desk, kind, as_of="2025-01-02"):
    return sepa.order(desk.home, kind, day(as_of))


def amounts(desk, kind, as_of="2025-01-02"):
    return [amount for path in order(desk, kind, as_of).files for amount in texts(path, "InstdAmt")]


@pytest.mark.parametrize("bic", ["", "GKCCBEBB"])
@pytest.mark.parametrize(
    ("kind", "sign", "version"),
    [("debits", "", "pain.008.001.08"), ("refunds", "-", "pain.001.001.09")],
)
def test_files_pass_their_schema_whatever_the_names(desk, kind, sign, version, bic):
    desk.settings(f'{SUPPLIER}bic = "{bic}"')
    for number, name in enumerate(NAMES):
        desk.bill(f"{sign}{number}.07", name=name, customer_id=name, **MANDATE)
    (path,) = order(desk, kind).files
    schema(version).validate(str(path))
    assert texts(path, "CtrlSum") == ["21.49", "21.49"]
    assert texts(path, "Ref")[0] == "000000000101"
    assert texts(path, "Nm") == [
        *["Energie + Zoon"] * 2,
        *("panic( x )", "b +", "1+1", ".. x", "Client Ca", "W" * 70, "NOTPROVIDED"),
    ]


def test_a_debit_falls_on_the_due_date_or_the_next_bank_day(desk):
    for issued_on in ("2025-01-01", "2025-04-03", "2025-04-10"):
        desk.bill("10.00", issued_on, **MANDATE)
    desk.bill("10.00")
    desk.bank("2025-04-10")
    (path,) = order(desk, "debits", "2025-04-11").files
    # Overdue on a Friday; due on Good Friday; due on an ordinary day.
    assert texts(path, "ReqdColltnDt") == ["2025-04-14", "2025-04-22", "2025-04-25"]
    schema("pain.008.001.08").validate(str(path))


@pytest.mark.parametrize(("kind", "total"), [("debits", "10.00"), ("refunds", "-10.00")])
def test_what_may_have_been_settled_unseen_is_left_out(desk, kind, total):
    desk.bill(total, **MANDATE)
    result = order(desk, kind, "2025-03-01")
    assert result.files == []
    assert "not up to date" in result.left_out[0]


@pytest.mark.parametrize("booked_as", ["order_id", "batch_id", "reference"])
def test_a_bill_is_collected_once_however_the_bank_books_it(desk, booked_as):
    desk.bill("100.00", **MANDATE)
    desk.bill("-30.00", **MANDATE)
    desk.bill("20.00", customer_id="C2", **MANDATE)
    orders = order(desk, "debits").orders
    assert list(map(str, orders["amount_eur"])) == ["70.00", "20.00"]
    assert amounts(desk, "debits") == []
    assert "no statement shows" in desk.night("2025-01-25").warnings[0]
    field = "reference" if booked_as == "reference" else "end_to_end_id"
    booked = orders.group_by(booked_as).agg(pl.sum("amount_eur")).rows()
    desk.bank("2025-01-31", *(Move("2025-01-27", total, **{field: id_}) for id_, total in booked))
    assert desk.table("balances", "balance_eur", "ordered_eur") == ["0.00 0.00"] * 2
    assert amounts(desk, "debits", "2025-02-01") == amounts(desk, "refunds", "2025-02-01") == []


def test_a_returned_debit_is_chased_and_not_presented_again(desk):
    desk.bill("100.00", **MANDATE)
    id_ = order(desk, "debits").orders["order_id"].item()
    collected = Move("2025-01-16", "100.00", end_to_end_id=id_)
    returned = Move("2025-01-20", "-100.00", end_to_end_id=id_, returned="AM04")
    assert desk.night("2025-01-21", collected, returned).letters == 1
    assert desk.table("payments", "status", "return_reason") == ["paid -", "returned AM04"]
    assert amounts(desk, "debits", "2025-01-22") == []


@pytest.mark.parametrize("with_id", [True, False])
def test_a_credit_is_refunded_once_and_not_also_set_off(desk, with_id):
    desk.bill("40.00", iban=PAYER)
    desk.bill("-100.00", iban=PAYER)
    refund = order(desk, "refunds").orders.row(0, named=True)
    assert str(refund["amount_eur"]) == "-60.00"
    assert amounts(desk, "refunds") == []
    desk.bill("25.00", "2025-01-02", **MANDATE)
    assert amounts(desk, "debits") == ["25.00"]
    id_ = refund["order_id"] * with_id
    paid = Move("2025-01-03", "-60.00", refund["reference"], iban=PAYER, end_to_end_id=id_)
    desk.bank("2025-01-03", paid)
    assert amounts(desk, "refunds", "2025-01-04") == []
    assert desk.table("balances", "balance_eur", "ordered_eur") == ["25.00 25.00"]


def test_a_refund_under_an_untracked_bill_is_not_repeated(desk):
    old = desk.bill("50.00", "2024-12-01", iban=PAYER)
    older = desk.bill("50.00", "2024-11-01", iban=PAYER)
    desk.bank("2025-01-02", Move("2025-01-02", "60.00", old), Move("2025-01-02", "80.00", older))
    id_ = order(desk, "refunds").orders["order_id"].item()
    desk.bank("2025-01-03", Move("2025-01-03", "-40.00", end_to_end_id=id_))
    assert amounts(desk, "refunds", "2025-01-04") == []


def test_a_refund_that_came_back_waits_for_another_account(desk):
    desk.bill("-60.00", iban=PAYER)
    id_ = order(desk, "refunds").orders["order_id"].item()
    moves = (Move("2025-01-03", amount, end_to_end_id=id_) for amount in ("-60.00", "60.00"))
    desk.bank("2025-01-03", *moves)
    assert order(desk, "refunds").left_out == ["B00000001: a refund to this account came back."]
    desk.bill("10.00", "2025-01-04", iban="BE62510007547061")
    assert amounts(desk, "refunds", "2025-01-05") == ["50.00"]


@pytest.mark.parametrize(
    "fault",
    [{"iban": None}, {"iban": "BE00"}, {"mandate_id": "<b>"}, {"mandate_signed_on": None}],
)
def test_a_faulty_mandate_is_reported_and_the_others_are_collected(desk, fault):
    desk.bill("10.00", **MANDATE | fault)
    desk.bill("20.00", customer_id="C2", **MANDATE)
    result = order(desk, "debits")
    assert texts(result.files[0], "InstdAmt") == ["20.00"]
    assert [line[:9] for line in result.left_out] == ["B00000001"]


@pytest.mark.parametrize(("owner", "step"), [(store, "append"), (Path, "with_name")])
def test_a_command_that_dies_leaves_each_amount_in_one_file(desk, monkeypatch, owner, step):
    desk.bill("10.00", **MANDATE)
    real = getattr(owner, step)

    def die(*arguments):
        if owner is store or arguments[-1].endswith(".xml"):
            raise KeyboardInterrupt
        return real(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(owner, step, die)
        order(desk, "debits")
    assert not list(desk.home.outbox.glob("sepa/*.xml"))
    assert amounts(desk, "debits", "2025-01-03") == ["10.00"]
    (sent,) = desk.home.outbox.glob("sepa/*")
    sent.unlink()
    assert amounts(desk, "debits", "2025-01-03") == []


def test_a_cancelled_file_is_ordered_again_under_new_ids(desk):
    desk.bill("10.00", **MANDATE)

    def settle(*arguments):
        return CliRunner().invoke(main, ["sepa", *arguments, "--home", str(desk.home.root)])

    first = settle("debits", "--as-of", "2025-01-02").stdout.strip()
    assert settle("cancel", first).exit_code == 0
    assert not Path(first).exists()
    assert settle("cancel", first).exit_code == 1
    second = settle("debits", "--as-of", "2025-01-02")
    assert texts(second.stdout.strip(), "EndToEndId") == ["DD20250102-000002-00001"]
    assert second.stderr == "New debits: 1, for EUR 10.00.\n"


def test_an_orders_payment_cannot_be_moved(desk):
    desk.bill("-10.00", iban=PAYER)
    id_ = order(desk, "refunds").orders["order_id"].item()
    desk.bank("2025-01-03", Move("2025-01-03", "-10.00", end_to_end_id=id_))
    with pytest.raises(SettleError, match=id_):
        by_hand.assign(desk.home, *desk.table("payments", "payment_id"), None, day("2025-01-04"))


def test_ordering_needs_a_creditor_id_and_a_known_start(desk, tmp_path):
    desk.settings("")
    with pytest.raises(SettleError, match="creditor_id"):
        order(desk, "debits")
    desk = Desk(tmp_path / "without statements")
    with pytest.raises(SettleError, match="track_from"):
        order(desk, "refunds")
    desk.bill("-10.00", iban=PAYER)
    desk.settings("[payments]\ntrack_from = 2025-01-01")
    assert amounts(desk, "refunds") == ["10.00"]


@pytest.mark.parametrize("refund_booked", [True, False])
@pytest.mark.parametrize("credit", ["80.00", "130.00"])
def test_a_debit_that_comes_back_after_a_refund_is_chased_in_full(desk, credit, refund_booked):
    desk.bill("25.00", **MANDATE)
    desk.bill("-25.00", corrects="B00000001", **MANDATE)
    reference = desk.bill("100.00", **MANDATE)
    debit = order(desk, "debits").orders["order_id"].item()
    desk.bank("2025-01-16", Move("2025-01-16", "100.00", end_to_end_id=debit))
    desk.bill(f"-{credit}", "2025-01-17", corrects="B00000003", **MANDATE)
    refund = order(desk, "refunds", "2025-01-17").orders["order_id"].item()
    moves = [Move("2025-01-20", f"-{credit}", end_to_end_id=refund)] * refund_booked
    desk.night("2025-01-21", *moves, Move("2025-01-21", "-100.00", end_to_end_id=debit))
    assert desk.table("reminders", "bill", "open_eur", "fee_eur") == ["B00000003 100.00 0.00"]
    desk.bank("2025-01-22", Move("2025-01-22", "20.00", reference))
    assert desk.table("balances", "overdue_eur") == ["80.00"]


def test_a_transfer_before_the_day_of_a_debit_leaves_that_debit_to_cancel(desk):
    reference = desk.bill("100.00", **MANDATE)
    debit = order(desk, "debits").orders["order_id"].item()
    desk.bank("2025-01-06", Move("2025-01-06", "100.00", reference))
    assert desk.table("payments", "order_id") == ["-"]
    assert sepa.cancel(desk.home, debit, day("2025-01-07")) == 1


def left(desk, **account):
    """Loads the contract of a customer who gets no further bill, and gives its EAN."""
    row = contract(1, "2024-01-01", "2025-01-01", **account)
    deliver(desk.home, "contracts.csv", [row])
    load_inbox(desk.home, "test")
    return row["ean"]


def test_a_refund_goes_to_an_account_given_after_the_final_bill(desk):
    desk.bill("-60.00", ean=left(desk))
    assert amounts(desk, "refunds") == []
    left(desk, iban=PAYER)
    assert order(desk, "refunds").orders["iban"].to_list() == [PAYER]


def test_a_mandate_revoked_after_the_bill_gives_a_letter_and_no_debit(desk):
    signed = MANDATE | {"mandate_signed_on": "2024-01-01"}
    desk.bill("100.00", ean=left(desk, **signed), **MANDATE)
    sepa.cancel(desk.home, order(desk, "debits").orders["order_id"].item(), day("2025-01-02"))
    left(desk, iban=PAYER, mandate_id="", mandate_signed_on="")
    assert order(desk, "debits").left_out == ["B00000001: the contract has no mandate."]
    assert desk.night("2025-01-21").letters == 1
