"""The next advance as a home announces it, prints it and then bills it."""

from decimal import Decimal

import pytest

from tests import homes
from tests.homes import contract, day, deliver, night, reading
from tests.warehouse.delivery.documents import reading as files
from warehouse.delivery.documents.outbox import render_one
from warehouse.demo import curves

JAN, MAR = day("2026-01-01"), day("2026-03-01")


@pytest.mark.long
def test_the_printed_amounts_are_the_ones_that_are_billed(tmp_path):
    home = homes.new_home(tmp_path)
    terms = {"meter": "classic", "billing": "advance"}
    deliver(home, "contracts.csv", [contract(1, JAN, **terms)])
    deliver(home, "prices.parquet", curves.prices(day("2025-10-01"), day("2026-04-01")))
    deliver(home, "profiles.parquet", curves.profiles(day("2025-10-01"), day("2026-04-01")))
    deliver(home, "readings.csv", [reading(1, JAN, MAR, "500")])
    deliver(home, "more.csv", [contract(1, MAR, **terms, yearly_kwh="5000")])
    number = night(home, day("2026-03-20")).filter(kind="regularisation")["number"].item()
    render_one(home, number)
    printed = files.text(home.outbox / f"{number}.pdf")
    april, may = (
        night(home, day(first)).filter(kind="advance")["total_eur"].item()
        for first in ("2026-04-01", "2026-05-01")
    )
    assert may - april > Decimal(10)
    said = [f"{amount}".replace(".", ",") for amount in (may, april)]
    assert all(words in printed for words in (*said, "1 mei 2026", "5.000 kWh"))
    assert night(home, day("2026-05-01")).is_empty()
