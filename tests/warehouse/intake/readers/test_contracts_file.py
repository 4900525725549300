from datetime import date
from decimal import Decimal

import pytest

from tests.warehouse.intake.readers.samples import EAN, OTHER_EAN, contracts

OTHER = {"customer_id": "C2", "ean": OTHER_EAN}


def test_values_as_a_belgian_spreadsheet_writes_them(load):
    change = {"start": "15/01/2025", "advance_eur": '"€ 1.250,50"', "domiciled": "ONWAAR"}
    row = load(contracts(change | {"meter": " Digital "}))["contracts"].row(0, named=True)
    assert (row["start"], row["end"], row["meter"]) == (date(2025, 1, 15), None, "digital")
    assert (row["advance_eur"], row["domiciled"]) == (Decimal("1250.50"), False)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"language": "en"}, 'language is "en"'),
        ({"name": ""}, "a contract needs it"),
        ({"start": "2025-02-30"}, "not a date"),
        ({"end": "soon"}, "not a date"),
        ({"end": "2024-12-31"}, "before the start"),
        ({"advance_eur": "-5"}, "negative"),
        ({"advance_eur": "10.1234"}, "finer than a cent"),
        ({"domiciled": "maybe"}, 'domiciled is "maybe"'),
        ({"ean": "5.41E+17"}, "a spreadsheet rounded"),
        ({"ean": ""}, "not an EAN"),
        ({"address": "a,b,c"}, "more fields than the header"),
    ],
)
def test_a_bad_row_holds_that_contract_only(load, change, cause):
    loaded = load(contracts({}, OTHER | change))
    assert loaded["contracts"]["ean"].to_list() == [EAN]
    ((_, customer, _, reason, remedy),) = loaded["contract_problems"].rows()
    assert customer == "C2" and remedy
    assert reason.startswith("file, row 3: ") and cause in reason


@pytest.mark.parametrize(
    "change", [{"advance_eur": '"1,250"'}, {"start": "01/02/2025", "end": "01/03/2026"}]
)
def test_an_ambiguous_value_holds_that_contract_only(load, change):
    loaded = load(contracts({"advance_eur": "110"}, OTHER | change))
    assert loaded["contracts"]["ean"].to_list() == [EAN]
    assert "ambiguous" in loaded["contract_problems"]["reason"].item()


def test_rows_that_overlap_are_both_held_and_a_repeat_is_not(load):
    loaded = load(contracts({}, {}, OTHER, OTHER | {"start": "2025-06-01"}))
    assert loaded["contracts"]["ean"].to_list() == [EAN]
    assert loaded["contract_problems"]["ean"].to_list() == [OTHER_EAN] * 2


def test_a_changed_fact_starts_where_the_last_row_ended(load):
    loaded = load(contracts({"end": "2025-06-01"}, {"start": "2025-06-01"}))
    assert list(loaded.tables) == ["contracts"] and loaded["contracts"].height == 2


def test_a_file_in_which_every_ean_is_lost_is_refused(refusal):
    assert "a spreadsheet rounded" in refusal(contracts({"ean": "5.41E+17"}))


def test_a_mistyped_iban_is_dropped_and_the_contract_stays(load):
    loaded = load(contracts({"iban": "BE68539007547035"}, OTHER | {"iban": "BE68539007547034"}))
    assert loaded["contracts"]["iban"].to_list() == [None, "BE68539007547034"]
    assert "Row 2: iban" in loaded.said


def test_a_misspelt_optional_column_is_named(load):
    assert '"advance_euro"' in load(contracts({}).replace("advance_eur", "advance_euro")).said


def test_text_stays_as_written_in_one_unicode_form(load):
    loaded = load(contracts({"customer_id": "007", "name": '"=1+1 ""E\u0301e\u0301n""\nline"'}))
    assert loaded.rows("customer_id", "name", table="contracts") == [("007", '=1+1 "Één"\nline')]


def test_a_row_of_totals_is_no_contract(load):
    total = "Total,,,,1082800000000018035,,,,,,,,,,221,,,\n"
    assert list(load(contracts({}, OTHER) + total).tables) == ["contracts"]
