"""Promise 8: one night, or backfills in any order over the same files, give the same amounts."""

from itertools import pairwise

import pytest

from tariffs.periods import add_months
from tests import homes
from tests.homes import contract, day, deliver, reading
from warehouse.demo import curves

FIRST, MOVE, AS_OF = day("2025-11-01"), day("2026-02-10"), day("2026-05-02")
ADVANCES = {"billing": "advance", "advance_eur": "90", "meter": "classic"}


def half_year(root):
    home, months = homes.new_home(root), pairwise(add_months(FIRST, n) for n in range(7))
    deliver(home, "prices.parquet", curves.prices(day("2025-10-01"), AS_OF))
    deliver(home, "profiles.parquet", curves.profiles(day("2025-10-01"), AS_OF))
    book = [
        contract(1, FIRST, MOVE),
        contract(1, MOVE, customer_id="newcomer"),
        contract(2, FIRST, operator="sibelga", card="variable-2024-05", meter="classic"),
        contract(3, FIRST, **ADVANCES),
    ]
    deliver(home, "contracts.csv", book)
    monthly = [reading(number, *month, "260") for month in months for number in (1, 2)]
    deliver(home, "readings.csv", [*monthly, reading(3, FIRST, "2026-04-10", "1500")])
    return home


@pytest.mark.slow
def test_backfills_in_any_order_give_the_amounts_of_a_night(tmp_path):
    nightly, backfilled = half_year(tmp_path / "night"), half_year(tmp_path / "backfills")
    assert set(homes.night(nightly, AS_OF)["kind"]) == {
        "advance",
        "monthly",
        "final",
        "regularisation",
    }
    for quarter in ("2026-Q2", "2025-Q4", "2026-Q1"):
        homes.night(backfilled, AS_OF, quarter)
    assert homes.net_billed(backfilled) == homes.net_billed(nightly)
    assert homes.night(backfilled, AS_OF).is_empty()
