"""Transfers for several bills, charges within a booking, and statements in pages."""

from dataclasses import replace
from decimal import Decimal

import polars as pl
import pytest

from tariffs.billing.number_format import USUAL
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tariffs.receivables.matching import match
from tariffs.receivables.schemas import ASSIGNMENTS, ORDERS
from tariffs.receivables.statements import coverage, each_once
from tests.warehouse.delivery.documents.samples import frame
from tests.warehouse.delivery.receivables.bank import (
    ACCOUNT,
    PAYER,
    Move,
    Statement,
    camt,
    coda,
    reference,
)
from tests.warehouse.delivery.receivables.desk import day
from warehouse.delivery.receivables import by_hand
from warehouse.intake.decoding import decode
from warehouse.intake.readers import ReaderOptions, statements
from warehouse.intake.readers.parsing import Parsing

DAY, LATER = "2025-01-10", "2025-01-14"
R1, R2, R3, R4, R5, R6, R7, R8, R9 = map(reference, range(1, 10))
both = pytest.mark.parametrize("write", [coda, camt])


def _bill(serial, customer, total, **facts):
    return {
        **{"number": f"B{serial:08}", "reference": reference(serial), "customer_id": customer},
        **{"total_eur": Decimal(total), "issued_on": day("2025-01-01"), "due_on": day(LATER)},
        **facts,
    }


def _order(serial, amount, iban):
    return {
        **{"order_id": f"DD-{serial}", "batch_id": "DD", "amount_eur": Decimal(amount)},
        **{"number": f"B{serial:08}", "reference": reference(serial), "iban": iban},
        **{"created_on": day("2025-01-02"), "execute_on": day(DAY)},
    }


BOOK = frame(
    BILLS,
    [
        *(_bill(1, "A", 100), _bill(2, "A", 60), _bill(3, "A", -30), _bill(4, "B", 80)),
        *(_bill(5, "C", 10, cover="B00000005"), _bill(6, "C", 20, cover="B00000005")),
        *(_bill(7, "C", 40), _bill(8, "A", 25, number="F/2024/77")),
        _bill(9, "A", 50, issued_on=day("2025-02-01")),
    ],
).with_columns(tracked=True)
DEBITS = frame(ORDERS, [_order(1, 100, PAYER), _order(4, 80, ACCOUNT)])


def january(*moves):
    return Statement("2025-01-01", "2025-01-31", moves)


def loaded(*contents):
    files = [
        [
            rows.with_columns(file=pl.lit(number, pl.Int32))
            for _, rows in statements.read(decode(content), Parsing("f", ReaderOptions())).chunks
        ]
        for number, content in enumerate(contents, 1)
    ]
    return [pl.concat(table) for table in zip(*files, strict=True)]


def matched(*contents, orders=None, assigned=None):
    heads, rows = loaded(*contents)
    once = each_once(heads, rows)
    assignments = ASSIGNMENTS.empty()
    if assigned:
        chosen = once.select("payment_id", number=pl.lit(assigned), assigned_on=day(LATER))
        assignments = ASSIGNMENTS.conform(chosen, ASSIGNMENTS.columns)
    found = match(once, BOOK, ORDERS.empty() if orders is None else orders, assignments, USUAL)
    assert found["amount_eur"].sum() == heads["closing_eur"][-1]
    assert found["payment_id"].is_unique().all()
    return found


def told(*contents, **options):
    rows = matched(*contents, **options).select("number", "amount_eur", "status").rows()
    return ", ".join(f"{(n or '-').lstrip('B0')} {eur.normalize():f} {s}" for n, eur, s in rows)


@pytest.mark.parametrize(
    ("amount", "message", "expected"),
    [
        ("160", f"{R1} {R2}", "1 100 paid, 2 60 paid"),
        ("160", "b00000002 en 000000000101", "1 100 paid, 2 60 paid"),
        ("120", f"{R2}, {R1}", "1 100 paid, 2 20 partial"),
        ("60", "B00000001 B00000002", "2 60 paid"),
        ("170", f"{R1} {R2}", "1 100 paid, 2 70 overpaid"),
        ("130", "B00000001+B00000002-B00000003", "1 100 paid, 2 60 paid, 3 -30 set_off"),
        ("100", f"{R1} {R3}", "1 100 paid"),
        ("125", "f/2024/77, B00000001.", "1 100 paid, F/2024/77 25 paid"),
        ("70", f"{R5} {R7}", "5 30 paid, 7 40 paid"),
        ("50", f"{R5} {R7}", "5 10 paid, 7 40 paid"),
        ("180", f"{R1} {R4}", "1 100 paid, 4 80 paid"),
        ("179", f"{R1} {R4}", "- 179 unknown"),
        ("150", f"{R1} {R9}", "- 150 unknown"),
        ("-160", f"{R1} {R2}", "- -160 other"),
    ],
)
def test_one_transfer_names_several_bills(amount, message, expected):
    assert told(coda(january(Move(DAY, amount, message=message)))) == expected


@both
def test_the_payers_own_amounts_decide(write):
    documents = ((R1, "40"), (R3, "-30"), (R4, "80"), (reference(99), "5"))
    assert told(write(january(Move(DAY, "95", documents=documents)))) == (
        "1 40 partial, 3 -30 set_off, 4 80 paid, - 5 unknown"
    )


def test_a_split_allows_for_earlier_payments_and_comes_back_as_it_went():
    rest = Move(DAY, "150", message=f"{R1} {R4}")
    back = replace(rest, day=LATER, amount="-150", returned="AC04")
    assert told(camt(january(Move("2025-01-05", "30", R1), rest, back))) == (
        "1 30 partial, 1 70 paid, 4 80 paid, 1 -70 returned, 4 -80 returned"
    )


def test_a_transfer_that_was_assigned_whole_stays_whole():
    content = camt(january(Move(DAY, "160", message=f"{R1} {R2}")))
    assert told(content, assigned="B00000002") == "2 160 overpaid"


GROSS = (Move(DAY, "100", R1), Move(DAY, "80", R4))
NET = (Move(DAY, "99.70", R1, costs="0.30"), Move(DAY, "79.70", R4, costs="0.30"))


@both
@pytest.mark.parametrize(
    "booking",
    [
        Move(DAY, "179.40", details=NET),
        Move(DAY, "171", details=GROSS, costs="9"),
        Move(DAY, "171", end_to_end_id="DD", costs="9"),
        Move(DAY, "179.40", details=GROSS),
        Move(DAY, "179.40", end_to_end_id="DD"),
    ],
)
def test_a_batch_less_charges_pays_each_bill_in_full(write, booking):
    found = matched(write(january(booking)), orders=DEBITS)
    assert found.filter(status="paid")["amount_eur"].to_list() == [100, 80]
    assert set(found["status"]) == {"paid", "bank_costs"}


def test_a_batch_that_may_lack_an_order_is_not_guessed_at():
    assert told(camt(january(Move(DAY, "100", end_to_end_id="DD"))), orders=DEBITS) == (
        "- 100 unknown"
    )


@both
@pytest.mark.parametrize(
    "returns",
    [
        [Move(LATER, "-112.50", R1, returned="AM04", costs="12.50")],
        [Move(LATER, "-112.50", R1, returned="AM04")],
        [Move(LATER, "-112.50", end_to_end_id="DD-1")],
        [Move(LATER, amount, end_to_end_id="DD-1") for amount in ("-100", "-12.50")],
    ],
)
def test_charges_on_a_return_are_not_the_customers(write, returns):
    content = write(january(Move(DAY, "100", end_to_end_id="DD-1"), *returns))
    assert told(content, orders=DEBITS) == "1 100 paid, 1 -100 returned, - -12.5 bank_costs"


def test_more_than_charges_can_be_is_left_to_a_person():
    content = camt(january(Move(DAY, "-400", end_to_end_id="DD-1")))
    assert told(content, orders=DEBITS) == "1 -100 returned, - -300 unknown"


@pytest.mark.parametrize(("amount", "included"), [("40", "false"), ("100", "")])
def test_charges_that_are_booked_apart_change_no_payment(amount, included):
    charges = f"<Chrgs><Rcrd><Amt>3</Amt><ChrgInclInd>{included}</ChrgInclInd></Rcrd></Chrgs>"
    content = camt(january(Move(DAY, amount, R1))).decode()
    own = f'</Refs><Amt Ccy="EUR">{amount}.00</Amt>'
    assert own in content
    found = matched(content.replace(own, f"</Refs>{charges}").encode())
    assert found["amount_eur"].to_list() == [Decimal(amount)]


def test_stated_charges_and_documents_change_no_id_and_count_once_in_either_layout():
    plain = Move(DAY, "159", iban=PAYER)
    full = replace(plain, costs="1", documents=((R1, "100"), (R2, "60")))
    (before,) = matched(camt(january(plain)))["payment_id"]
    found = matched(camt(january(plain)), coda(january(full)), camt(january(full)))
    assert list(found["payment_id"]) == [
        f"{before}-{n}" for n in ("B00000001", "B00000002", "costs")
    ]


def test_a_repeat_with_other_ids_does_not_take_a_statements_place():
    first = coda(january(Move(DAY, "99", R1)))
    again = camt(january(Move(DAY, "99", R1, iban=PAYER, costs="1")))
    assert each_once(*loaded(first, again)).equals(each_once(*loaded(first)))


def test_a_group_that_comes_back_whole_returns_each_order():
    content = camt(january(Move(DAY, "-180", end_to_end_id="DD")))
    assert told(content, orders=DEBITS) == "1 -100 returned, 4 -80 returned"


@pytest.mark.parametrize("filler", ["NOTPROVIDED", "Not provided"])
def test_an_id_that_was_not_provided_leaves_the_groups(filler):
    parts = (Move(DAY, "100", iban=PAYER), Move(DAY, "80", iban=ACCOUNT))
    ids = f"<PmtInfId>DD</PmtInfId><EndToEndId>{filler}".encode()
    for booking in (Move(DAY, "180"), Move(DAY, "180", details=parts)):
        content = camt(january(booking)).replace(b"<EndToEndId>NOTPROVIDED", ids)
        assert told(content, orders=DEBITS) == "1 100 paid, 4 80 paid"


def test_pages_cover_their_days_only_when_all_are_in():
    twin, other = Move(DAY, "5"), Move(LATER, "7")
    first = january(twin, twin, other)
    second = replace(first, opening=first.closing, moves=(twin,))
    third = replace(first, opening=second.closing, moves=(other,))
    pages = [
        camt(first).replace(b"CLBD", b"ITBD"),
        camt(second).replace(b"CLBD", b"ITBD").replace(b"OPBD", b"ITBD"),
        camt(third).replace(b"OPBD", b"ITBD"),
    ]
    december = coda(Statement("2024-12-01", "2024-12-31"))

    def until(*contents):
        return str(coverage(loaded(december, *contents)[0])["last_day"].item())

    assert [until(pages[0]), until(*pages[:2]), until(*pages[::2])] == ["2024-12-31"] * 3
    assert until(*pages[::-1]) == "2025-01-31"
    whole = coda(january(twin, twin, twin, other, other))
    for contents in (pages, [*pages, *pages], [*pages, whole], [pages[0], whole]):
        assert sorted(each_once(*loaded(*contents))["amount_eur"]) == [5, 5, 5, 7, 7]


@pytest.mark.parametrize("account", [f"{ACCOUNT:34}EUR", f"{'539007547034 EUR0BE':37}"])
def test_a_blank_account_structure_follows_from_the_account(account):
    content = coda(january()).replace(b"\n12001", b"\n1 001")
    heads, _ = loaded(content.replace(f"{ACCOUNT:34}EUR".encode(), account.encode()))
    assert heads["account"].item() == ACCOUNT


def test_the_books_of_a_split_transfer_with_costs(desk):
    first, second = desk.bill("100.00"), desk.bill("60.00", customer_id="C2")
    credit = desk.bill("-30.00")
    documents = ((first, "100"), (second, "60"), (credit, "-30"))
    desk.bank("2025-01-31", Move(DAY, "129.50", costs="0.50", documents=documents))
    assert desk.table("balances", "balance_eur", "overdue_eur") == ["0.00 0.00"] * 2
    net = pl.col("debit_eur") - pl.col("credit_eur")
    sums = desk.export("journal").filter(journal="bank").group_by("account").agg(net.sum())
    assert dict(sums.rows()) == {"550000": 129.5, "657000": 0.5, "400000": -130}
    costs = desk.table("payments", "payment_id")[-1]
    with pytest.raises(SettleError, match="the bank's charge"):
        by_hand.assign(desk.home, costs, "B00000001", day(LATER))
    by_hand.assign(desk.home, costs.removesuffix("-costs"), "B00000002", day(LATER))
    assert desk.table("balances", "customer_id", "balance_eur") == ["C1 70.00", "C2 -70.00"]


def test_a_coda_detail_whose_amount_is_no_number_is_refused():
    content = coda(january(Move(DAY, "180", details=GROSS)))
    with pytest.raises(SettleError, match="line 9: not a valid CODA record"):
        loaded(content.replace(b"0000000000080000", b"0NaN000000080000"))
