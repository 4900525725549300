"""A night that starts from the last count gives what reading everything gives."""

import random
from datetime import date, timedelta
from decimal import Decimal
from functools import partial
from hashlib import sha256
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from polars.testing import assert_frame_equal

from tariffs.outputs import BILLS, LINES, VOLUMES
from tariffs.receivables.arrangements import DISPUTES, WRITE_OFFS
from tariffs.receivables.schemas import ASSIGNMENTS, CANCELLATIONS, ORDERS, REMINDERS
from tests.warehouse.delivery.documents.samples import frame, publish
from tests.warehouse.delivery.receivables import bank
from tests.warehouse.delivery.receivables.bank import Move
from warehouse.delivery.receivables import brought_forward, store
from warehouse.delivery.receivables.brought_forward import match_all
from warehouse.delivery.receivables.stored_matches import StoredMatches
from warehouse.home.supplier import Supplier
from warehouse.intake.readers.statements import statement
from warehouse.intake.withdrawing import withdraw
from warehouse.store.records.catalog import Records

CUSTOMERS = 24
long = partial(pytest.param, marks=pytest.mark.long)


class Book:
    """Each customer gets a bill a round. A third pay by direct debit, and a third have a cover."""

    def __init__(self, desk, seed):
        self.desk, self.home, self.random = desk, desk.home, random.Random(seed)
        self.day, self.batch = date(2025, 1, 1), 0
        self.bills, self.orders, self.moves = [], [], []

    def bill(self, customer, total, **facts):
        serial = len(self.bills) + 1
        self.bills.append(
            {"number": f"B{serial:08d}", "reference": bank.reference(serial), "kind": "monthly"}
            | {"customer_id": f"C{customer}", "ean": f"E{customer}", "name": f"Name {serial}"}
            | {"issued_on": self.day, "due_on": self.day, "total_eur": Decimal(total)}
            | {"supplier": Supplier().model_dump_json(), "batch": self.batch + 1, **facts}
        )
        return self.bills[-1]

    def move(self, amount, **facts):
        self.moves.append(Move(str(self.day), str(amount), **facts))

    def order(self, bill, amount):
        ids = {"order_id": f"O{len(self.orders)}", "batch_id": f"G{self.batch}"}
        self.orders.append(
            {name: bill[name] for name in ("number", "reference", "customer_id")}
            | {"amount_eur": amount, "created_on": self.day, "execute_on": self.day, **ids}
        )
        return ids["order_id"]

    def decide(self, table, **row):
        store.append(self.home, table, frame(table, [row]))

    def routine(self):
        for customer in range(CUSTOMERS):
            bill = self.bill(customer, self.random.choice([50, 60, 70]))
            amount, iban = bill["total_eur"], f"BE{customer}{self.batch:012d}"
            if customer % 3 == 0:
                bill["cover"] = bill["number"]
                amount += self.bill(customer, 20, cover=bill["number"], ean="gas")["total_eur"]
            if customer % 3 == 1:
                self.move(amount, end_to_end_id=self.order(bill, amount), iban=iban)
            elif self.random.random() < 0.9:
                self.move(amount, reference=bill["reference"], iban=iban)

    def surprises(self):
        """Each of these once, about an old bill, most of which are paid."""
        books = store.load_books(self.home)
        olds = self.random.sample(self.bills, 16)
        paid = books.payments.filter(matched_by="reference").to_dicts()
        moved, payer = self.random.sample(paid, 2)
        back, cancelled = self.random.sample(self.orders, 2)

        def correct(old, total):
            return self.bill(old["customer_id"][1:], total, corrects=old["number"])

        correct(olds[0], -15)
        correct(olds[1], 15)
        self.move(-10, end_to_end_id=self.order(correct(olds[2], -10), Decimal(-10)))
        self.move(olds[3]["total_eur"], reference=olds[3]["reference"])
        self.move(5, message=f"bill {olds[4]['number']}")
        self.move(-olds[5]["total_eur"], reference=olds[5]["reference"], returned="MD06")
        self.move(-back["amount_eur"], end_to_end_id=back["order_id"], returned="MD06")
        self.move(
            olds[6]["total_eur"] + olds[7]["total_eur"],
            message=f"{olds[6]['number']} {olds[7]['reference']}",
        )
        self.move(30, documents=((olds[8]["reference"], "10"), (olds[9]["reference"], "20")))
        self.move(12, message="rent", iban=payer["counterparty_iban"])
        self.move(13, message="rent", iban=moved["counterparty_iban"])
        self.order(olds[10], Decimal(7))
        day = self.day
        self.decide(
            ASSIGNMENTS, payment_id=moved["payment_id"], number=olds[11]["number"], assigned_on=day
        )
        self.decide(CANCELLATIONS, order_id=cancelled["order_id"], cancelled_on=day)
        charges = {"fee_eur": Decimal(7), "interest_eur": Decimal(0), "penalty_eur": Decimal(0)}
        self.decide(REMINDERS, number=f"R{self.batch:08d}", bill=olds[12]["number"], **charges)
        about = [{"number": o["number"], "customer_id": o["customer_id"]} for o in olds[13:]]
        self.decide(DISPUTES, **about[0], disputed=True, decided_on=day)
        lost = {"amount_eur": Decimal(5), "charges_eur": Decimal(0)}
        self.decide(WRITE_OFFS, **about[1], **lost, decided_on=day)

    def deliver(self, days=1):
        self.batch += 1
        bills = frame(BILLS, [bill for bill in self.bills if bill["batch"] == self.batch])
        tables = {"bills": bills, "lines": LINES.empty(), "volumes": VOLUMES.empty()}
        publish(self.home, self.batch, tables)
        orders = [order for order in self.orders if order["created_on"] == self.day]
        store.append(self.home, ORDERS, frame(ORDERS, orders))
        self.desk.bank(str(self.day), *self.moves)
        self.day, self.moves = self.day + timedelta(days), []

    def night(self):
        """Gives the number of bills that it did without."""
        matched, whole = match_all(self.home), store.load_books(self.home)
        assert_frame_equal(store.matches(self.home).current(), whole.payments)
        assert_frame_equal(matched.balances, whole.balances())
        assert matched.payments == whole.payments.height
        return whole.bills.height - matched.books.bills.height


def counted(desk, seed, rounds=5):
    book = Book(desk, seed)
    for _ in range(rounds):
        book.routine()
        book.deliver()
    assert book.night() == 0
    return book


@pytest.mark.parametrize("seed", [0, *map(long, range(1, 6))])
def test_late_corrections_reversals_and_second_payments_give_the_same_books(desk, seed):
    book = counted(desk, seed)
    book.surprises()
    book.routine()
    book.deliver(days=40)
    assert book.night() > CUSTOMERS
    # After a month, everything is counted again: now with those surprises in its past.
    book.routine()
    book.deliver()
    assert book.night() == 0
    book.surprises()
    book.deliver()
    assert book.night() > CUSTOMERS


def test_a_group_of_debits_that_comes_back_as_one_sum_finds_its_settled_orders(desk):
    book = counted(desk, 0, rounds=3)
    total = sum(order["amount_eur"] for order in book.orders if order["batch_id"] == "G0")
    book.move(-total, end_to_end_id="G0", returned="MD06")
    book.deliver()
    assert book.night() > 0
    assert store.matches(book.home).read().filter(status="returned").height == CUSTOMERS // 3


@pytest.mark.parametrize("change", ["repeat", *map(long, ("withdrawal", "setting", "lost file"))])
def test_a_change_in_the_past_has_everything_counted_again(desk, change):
    book = counted(desk, 0, rounds=2)
    if change == "repeat":
        desk.load(bank.camt(desk.statement))
    elif change == "withdrawal":
        withdraw(book.home, Records.of(book.home).last_file, "wrong", "An")
    elif change == "setting":
        desk.settings("[payments]\ntrack_from = 2025-01-02\n")
        book.home = desk.home
    else:
        brought_forward.path_of(book.home, "names").unlink()
    assert book.night() == 0


def test_movements_of_other_days_that_share_a_fingerprint_keep_their_own_ids(desk, monkeypatch):
    def short(facts):
        return SimpleNamespace(hexdigest=lambda: sha256(facts).hexdigest()[:2])

    monkeypatch.setattr(statement, "hashlib", SimpleNamespace(sha256=short))
    book = counted(desk, 0, rounds=3)
    book.routine()
    book.deliver()
    assert book.night() > 0


def test_a_count_that_is_killed_at_its_end_loses_no_payment(desk, monkeypatch):
    book = counted(desk, 0, rounds=2)
    whole = store.load_books(book.home).payments
    # This changes what is settled, and no stamp.
    for bill in book.bills[:2]:
        about = {name: bill[name] for name in ("number", "customer_id")}
        book.decide(DISPUTES, **about, disputed=True, decided_on=book.day)
    brought_forward.path_of(book.home, "names").unlink()
    monkeypatch.setattr(StoredMatches, "write", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        match_all(book.home)
    assert_frame_equal(store.matches(book.home).read(), whole)
