"""The correction that takes back a final bill."""

import pytest

from tests.homes import contract, day, deliver, night, reading
from tests.warehouse.delivery.documents.reading import text
from tests.warehouse.settlement.test_missed import ADVANCES, FIRST, daily, priced_home
from warehouse.delivery.documents.outbox import render_one

SAYS = {
    "nl": ("uw levering loopt door", "Geldt opnieuw", "blijft geldig", "Eerder Nu"),
    "fr": ("votre fourniture continue", "De nouveau valable", "reste valable", "Avant Maintenant"),
}


def printed_after(home, rows):
    deliver(home, "change.csv", rows)
    number = night(home, day("2026-03-25")).filter(kind="correction")["number"][-1]
    render_one(home, number)
    return text(home.outbox / f"{number}.pdf")


def left(root, **facts):
    home = priced_home(root, contract(1, FIRST, **facts))
    deliver(home, "reads.csv", daily("2026-03-15"))
    night(home, day("2026-03-02"))
    deliver(home, "left.csv", [contract(1, FIRST, "2026-03-15", **facts)])
    night(home, day("2026-03-20"))
    return home


@pytest.mark.parametrize(("billing", "language"), [(ADVANCES, "nl"), ({}, "fr")])
def test_it_says_that_the_supply_goes_on_and_what_stands_again(tmp_path, billing, language):
    home = left(tmp_path, **billing, language=language)
    printed = printed_after(home, [contract(1, FIRST, **billing, language=language)])
    assert [each in printed for each in SAYS[language]] == [True, True, False, False]


def test_a_final_bill_that_is_only_corrected_stays_valid(tmp_path):
    home = left(tmp_path, **ADVANCES, language="nl")
    printed = printed_after(home, [reading(1, FIRST, day("2026-01-02"), "50")])
    assert [each in printed for each in SAYS["nl"]] == [False, False, True, True]
