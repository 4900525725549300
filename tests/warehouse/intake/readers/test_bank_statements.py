import random
from datetime import date
from decimal import Decimal

import pytest

from tariffs.errors import SettleError
from tests.warehouse.delivery.receivables.bank import (
    ACCOUNT,
    PAYER,
    Move,
    Statement,
    camt,
    coda,
    reference,
)
from warehouse.intake.decoding import decode
from warehouse.intake.readers import ReaderOptions, statements
from warehouse.intake.readers.parsing import Parsing

DAY = "2025-01-10"
PARTS = (Move(DAY, "30.00", reference(2)), Move(DAY, "45.50", reference(3), end_to_end_id="DD-2"))
JANUARY = Statement(
    "2025-01-01",
    "2025-01-31",
    (
        Move(DAY, "100.10", "+++123/4567/89002+++", iban=PAYER),
        Move(DAY, "75.50", details=PARTS),
        Move("2025-01-14", "-45.50", reference(3), iban=PAYER, returned="AM04"),
        Move("2025-01-15", "-12.00", message="<b>& =1+1", name="../x"),
    ),
    opening=Decimal("-20.00"),
)
both = pytest.mark.parametrize("write", [coda, camt])


def read(content):
    parsing = Parsing("bank.txt", ReaderOptions())
    parsed = statements.read(decode(content), parsing)
    parsed.warnings = parsing.warnings
    (_, heads), (_, rows) = parsed.chunks
    return heads, rows, parsed.warnings


@both
def test_a_statement_gives_its_days_and_movements(write):
    heads, rows, warnings = read(write(JANUARY))
    assert heads.select("account", "first_day", "last_day", "closing_eur").rows() == [
        (ACCOUNT, date(2025, 1, 1), date(2025, 1, 31), Decimal("98.10"))
    ]
    columns = ("reference", "counterparty", "counterparty_iban", "end_to_end_id", "return_reason")
    assert rows.select(columns).rows() == [
        ("+++123/4567/89002+++", "Cliënt Één", PAYER, None, None),
        ("+++000/0000/00202+++", "Cliënt Één", None, None, None),
        ("+++000/0000/00303+++", "Cliënt Één", None, "DD-2", None),
        ("+++000/0000/00303+++", "Cliënt Één", PAYER, None, "AM04"),
        (None, "../x", None, None, None),
    ]
    assert list(map(str, rows["amount_eur"])) == ["100.10", "30.00", "45.50", "-45.50", "-12.00"]
    assert rows["message"][-1] == "<b>& =1+1"
    assert warnings == []


def test_both_layouts_give_the_same_rows():
    assert read(coda(JANUARY))[1].equals(read(camt(JANUARY))[1])


@both
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r", " \r\n\r\n"])
def test_a_resaved_statement_reads_the_same(write, encoding, newline):
    text = write(JANUARY).decode("cp1252" if write is coda else "utf-8")
    content = newline.join(["", *text.splitlines()]).encode(encoding)
    assert statements.recognises(decode(content[:512]).lstrip())
    assert read(content)[1].equals(read(write(JANUARY))[1])


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("factuur 123/4567/89002 dank", "+++123/4567/89002+++"),
        ("***123 4567 89002***", "+++123/4567/89002+++"),
        ("123456789002", "+++123/4567/89002+++"),
        ("123/4567/89003", None),
        ("123/4567/89002 en 000/0000/00202", None),
        (f"van {PAYER}", None),
        ("EAN 541400123456789002", None),
    ],
)
def test_a_reference_typed_as_free_text(message, expected):
    _, rows, _ = read(coda(Statement(DAY, DAY, (Move(DAY, "1", message=message),))))
    assert rows["reference"].item() == expected


def test_a_coda_direct_debit_holds_its_reference_and_return_in_one_long_field():
    header, opening, first, second, third, *rest = coda(
        Statement(DAY, DAY, (Move(DAY, "-5.00"),))
    ).splitlines()
    text = f"1127100125111{'BE69ZZZ050D000000008':35}{'M-1':35}{'123456789002':62}2MD06".encode()
    first = first[:61] + text[:54] + first[115:]
    second = second[:10] + text[54:107] + second[63:]
    third = third[:82] + text[107:] + third[125:]
    _, rows, _ = read(b"\n".join([header, opening, first, second, third, *rest]))
    assert rows.select("reference", "return_reason").row(0) == ("+++123/4567/89002+++", "MD06")


def test_a_coda_account_in_the_old_belgian_form_becomes_an_iban():
    content = coda(JANUARY).replace(b"\n12001", b"\n10001")
    content = content.replace(f"{ACCOUNT:34}EUR".encode(), f"{'539007547034 EUR0BE':37}".encode())
    assert read(content)[0]["account"].item() == ACCOUNT


@both
def test_details_that_do_not_add_up_leave_the_booking_whole(write):
    _, rows, warnings = read(write(Statement(DAY, DAY, (Move(DAY, "80.00", details=PARTS),))))
    assert rows.select("amount_eur", "reference").rows() == [(Decimal("80.00"), None)]
    assert "do not add up" in warnings[0]


@both
def test_a_file_that_lacks_any_line_is_refused(write):
    lines = write(JANUARY).splitlines()
    for missing in range(1, len(lines)):
        for kept in (lines[:missing], lines[:missing] + lines[missing + 1 :]):
            with pytest.raises(SettleError, match=r"bank\.txt"):
                read(b"\n".join(kept))


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        (b">98.10<", b">98.11<", "is not the closing balance 98.11"),
        (b">100.10<", b">100,10<", "in entry 1, the amount '100,10'"),
        (b">100.10<", b">100.101<", "no amount in cents"),
        (b"2025-01-14", b"14/01/2025", "in entry 3, BookgDt"),
        (b"2025-01-31", b"9999-12-31", "not a date from 1990 to 2099"),
        (b'"EUR"', b'"USD"', "no statement in euros"),
        (b"<Document", b'<!DOCTYPE d [<!ENTITY e "x">]><Document', "entities"),
    ],
)
def test_a_faulty_camt_file_is_refused_with_its_fault(old, new, problem):
    with pytest.raises(SettleError, match=problem):
        read(camt(JANUARY).replace(old, new))


def test_other_files_are_not_recognised():
    assert not any(map(statements.recognises, ("", "ean,start,end\n", "<Document/>", "0" * 99)))


@both
def test_damage_gives_a_clear_refusal_or_a_statement_that_balances(write):
    chance, refused = random.Random(1), 0
    for _ in range(300):
        content = bytearray(write(JANUARY))
        for _ in range(chance.randint(1, 3)):
            content[chance.randrange(len(content))] = chance.choice(b"0123456789 \n\0\xff<-.EN")
        try:
            heads, rows, _ = read(bytes(content))
        except SettleError:
            refused += 1
        else:
            assert rows["amount_eur"].sum() == (heads["closing_eur"] - heads["opening_eur"]).sum()
    assert 0 < refused < 300
