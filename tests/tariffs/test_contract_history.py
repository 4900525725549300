"""Files of contract rows, one after the other. A row is a customer and its months of 2026."""

from datetime import date

import polars as pl
import pytest

from tariffs.contract_history import FORMER_CONTRACTS, Book, revised
from tariffs.inputs import CONTRACT_PROBLEMS, CONTRACTS, SENT_CONTRACTS
from tests.cases.inputs import CONTRACT
from warehouse.demo.meters import ean_of


def month(number):
    return number and date(2026, number, 1)


def file(*rows, only=None):
    """A row may end with its e-mail address. `only` names the columns beside the key."""
    sent = [
        CONTRACT
        | {"ean": ean_of(1), "customer_id": who, "name": who, "email": "".join(email) or None}
        | {"start": month(start), "end": month(end), "place": "f.csv, row 2"}
        for who, start, end, *email in rows
    ]
    has = CONTRACTS.columns if only is None else ("ean", "customer_id", "start", *only)
    lacks = [name for name in CONTRACTS.columns if name not in has]
    frame = pl.DataFrame(sent, schema=SENT_CONTRACTS.schema).drop(lacks)
    return SENT_CONTRACTS.pad(frame.with_columns(lacks=pl.lit(" ".join(lacks))))


def after(*files):
    book = Book(CONTRACTS.empty(), FORMER_CONTRACTS.empty(), CONTRACT_PROBLEMS.empty())
    for each in files:
        book = revised(book, file(*each) if isinstance(each, list) else each)
    return book


def rows(book):
    found = book.rows.select("customer_id", pl.col("start", "end").dt.month(), "email").rows()
    return [row if row[3] else row[:3] for row in found]


A, B = ("a", 2, None), ("b", 4, None)
TWO_ROWS = ([("a", 2, None, "x")], [("a", 6, None, "y")])


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ([("b", 2, None)], [("b", 2, None)]),
        ([("a", 2, 6)], [("a", 2, 6)]),
        ([("b", 5, None)], [("a", 2, 5), ("b", 5, None)]),
        ([("b", 4, 6)], [("a", 2, 4), ("b", 4, 6), ("a", 6, None)]),
        ([("b", 1, 3)], [("b", 1, 3), ("a", 3, None)]),
        ([("a", 2, 2)], []),
        ([], [A]),
    ],
    ids=["replaces", "ends", "follows", "interrupts", "precedes", "withdraws", "is empty"],
)
def test_a_later_file(new, expected):
    assert rows(after([A], new)) == expected


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (("a", 3, None), [("a", 2, 3, "x"), ("a", 3, 6, "x"), ("a", 6, 8, "y")]),
        (("a", 7, None), [("a", 2, 6, "x"), ("a", 6, 7, "y"), ("a", 7, 8, "y")]),
        (("a", 9, None), [("a", 2, 6, "x"), ("a", 6, 8, "y"), ("a", 9, None, "y")]),
        (("a", 1, None), [("a", 1, None, "x")]),
    ],
    ids=["covering", "covering and last", "latest earlier", "earliest later"],
)
def test_a_lacking_column_keeps_its_value(change, expected):
    book = after([("a", 2, 6, "x"), ("a", 6, 8, "y")], file(change, only=["advance_eur"]))
    assert rows(book) == expected and book.problems.is_empty()


def test_an_empty_cell_clears_and_nothing_comes_from_another_customer():
    assert rows(after([("a", 2, None, "x")], file(A, only=["email"]))) == [A]
    whole = [name for name in CONTRACTS.columns if name != "email"]
    assert rows(after([("a", 2, None, "x")], file(B, only=whole))) == [("a", 2, 4, "x"), B]


def test_a_change_for_an_unknown_customer_is_a_problem_until_the_whole_row_comes():
    book = after([A], file(B, only=["email"]))
    assert rows(book) == [A]
    assert "f.csv, row 2: the file has no column name, language" in book.problems["reason"].item()
    assert revised(book, file(B)).problems.is_empty()


def test_a_change_for_a_leaver_does_not_put_the_next_customer_out():
    book = after([("a", 2, 4), B], file(("a", 5, None, "x"), only=["email"]))
    assert rows(book) == [("a", 2, 4), B]
    assert "would take the days of customer b" in book.problems["reason"].item()


@pytest.mark.parametrize(
    ("new", "asked"),
    [
        ([("a", 2, 8)], [8]),
        ([("a", 2, 4)], [6]),
        ([("a", 3, 8)], [8]),
        ([("a", 2, 6)], []),
        ([("a", 3, 4)], []),
        ([("a", 6, 8)], []),
        ([("a", 1, 2)], []),
        ([("a", 2, 8), ("b", 8, None)], []),
        ([("a", 2, 8), ("a", 6, 6)], []),
        ([("a", 2, 4), ("a", 6, None, "y")], []),
    ],
    ids=str,
)
def test_an_end_before_a_later_row_is_ambiguous(new, asked):
    assert after(*TWO_ROWS, new).problems["start"].to_list() == list(map(month, asked))


@pytest.mark.parametrize(
    ("answer", "left"),
    [([("a", 2, 8)], 1), ([("a", 8, 8)], 0), ([("a", 6, None)], 0), ([("b", 7, None)], 0)],
    ids=["the same file", "withdrawn", "resent", "another customer"],
)
def test_what_answers_an_ambiguous_end(answer, left):
    assert after(*TWO_ROWS, [("a", 2, 8)], answer).problems.height == left


GONE = [("b", 4, 4)]


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([[A], [B], GONE], [A]),
        ([[("a", 2, 9)], [B], GONE], [("a", 2, 9)]),
        ([[A], [("a", 2, 4), B], GONE], [("a", 2, 4)]),
        ([[A], [B], [("a", 2, 4)], GONE], [("a", 2, 4)]),
        ([[A], [B], [("a", 2, 4), *GONE]], [("a", 2, 4)]),
        ([[A], [B], [B], [("b", 4, 7)], GONE], [A]),
        ([[A], [B], [*GONE, ("b", 5, None)]], [("a", 2, 5), ("b", 5, None)]),
        ([[A], [B], [("c", 7, None)], GONE], [("a", 2, 7), ("c", 7, None)]),
        ([[A], [B], [("c", 7, None)], GONE, [("c", 7, 7)]], [A]),
        ([[A], [B], file(("a", 2, None, "z"), only=["email"]), GONE], [("a", 2, None, "z")]),
        ([*TWO_ROWS, [B], GONE], [("a", 2, 6, "x"), ("a", 6, None, "y")]),
        ([*TWO_ROWS, [("b", 6, None)], [("b", 6, 6)]], [("a", 2, 6, "x"), ("a", 6, None, "y")]),
    ],
)
def test_a_withdrawn_move_in_gives_back_the_days_that_it_took(files, expected):
    assert rows(after(*files)) == expected
