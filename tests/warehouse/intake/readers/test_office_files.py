"""Earlier bills, adjustments, rates and comparisons, however they are saved."""

import random
from dataclasses import replace

import pytest

from tests.warehouse.intake.readers.samples import OFFICE_FILES, TEXT_FILES
from tests.warehouse.intake.readers.test_damaged_files import ROUNDS, check_outcome, garbled
from tests.warehouse.intake.readers.test_table_layer import cells, written
from warehouse.intake.readers.layouts import adjustments, earlier_bills, rates, stated

LAYOUTS = {
    "earlier-bills.csv": earlier_bills.LAYOUT,
    "adjustments.csv": adjustments.LAYOUT,
    "rates.csv": rates.LAYOUT,
    "comparison.csv": stated.layout(end_included=False),
}


@pytest.mark.parametrize("name", [*OFFICE_FILES, "entsoe.csv", "contracts.csv", "fluvius.csv"])
def test_lines_that_a_spreadsheet_saved_as_one_cell(load, name):
    text, only = (OFFICE_FILES | TEXT_FILES)[name], LAYOUTS.get(name)
    clean, lines = load(text, only=only).content, text.splitlines()
    for saved in (
        written([[line] for line in lines], quoting=1),
        # Only the lines with quotes of their own are wrapped, and each gets an empty cell.
        written([[line, ""] for line in lines], delimiter="\t"),
    ):
        assert load(saved.encode("utf-8-sig"), only=only).content == clean


@pytest.mark.parametrize("name", OFFICE_FILES)
def test_as_belgian_excel_saves_it(load, name):
    def belgian(cell):
        if cell[:2] == "20":
            return "/".join(reversed(cell.split("-")))
        return cell.replace(".", ",") if cell.lstrip("-")[:1].isdigit() else cell

    rows = [["Export"], [], *([belgian(cell) for cell in row] for row in cells(OFFICE_FILES[name]))]
    saved = written(rows, delimiter=";").encode("cp1252")
    only = LAYOUTS[name]
    assert load(saved, only=only).content == load(OFFICE_FILES[name], only=only).content


@pytest.mark.parametrize("name", OFFICE_FILES)
def test_each_has_a_limit_on_its_rows(refusal, name):
    assert LAYOUTS[name].most_rows
    assert "at most 1 rows" in refusal(OFFICE_FILES[name], only=replace(LAYOUTS[name], most_rows=1))


@pytest.mark.parametrize("name", OFFICE_FILES)
def test_a_garbled_file_gives_rows_or_a_refusal(load, name):
    rng = random.Random(name)
    for _ in range(ROUNDS):
        check_outcome(load, garbled(OFFICE_FILES[name].encode(), rng), LAYOUTS[name])


def test_a_failed_formula_is_not_a_rate_left_empty(refusal):
    text = OFFICE_FILES["rates.csv"].replace("0.03,", "#N/A,")
    assert 'row 3: value is "#N/A"' in refusal(text, only=rates.LAYOUT)


def test_an_id_holds_nothing_unseen(load, refusal):
    text = OFFICE_FILES["earlier-bills.csv"]
    assert load(text.replace("Cé2", "Cé2\0")).content == load(text).content
    assert "control character" in refusal(text.replace("Cé2", "C\té2"))
