"""The book of ../shared/data/book, on real prices, profiles and reads.

Two of its bills are worked out again here, slot by slot, straight from the files. The rates are
copied from ../shared/rules/rates, and the formulas from the cards.
"""

import shutil
from collections import Counter
from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from zoneinfo import ZoneInfo

import pyarrow.parquet as pq
import pytest

from tests import homes
from tests.command_line import settle

pytestmark = [pytest.mark.slow, pytest.mark.long]
D = Decimal


def cents(amount):
    return amount.quantize(D("0.01"), ROUND_HALF_UP)


def rows_within(path, first, last, **equal):
    rows = pq.read_table(path, filters=[(name, "==", value) for name, value in equal.items()])
    for row in rows.to_pylist():
        row["day"] = row["start"].astimezone(ZoneInfo("Europe/Brussels")).date()
        if first <= row["day"] <= last:
            yield row


def billed(home, **which):
    bill = homes.bills(home).filter(**which).row(0, named=True)
    amounts = Counter()
    for line in homes.lines(home).filter(number=bill["number"]).iter_rows(named=True):
        amounts[line["component"]] += line["amount_eur"]
    return dict(amounts), bill["total_eur"]


def test_each_customer_gets_the_bills_that_the_book_describes(book_home):
    kinds = homes.bills(book_home).select("customer_id", "kind").rows()
    yearly = ("B02", "B03", "B09", "B10", "B12", "B14", "B15")
    assert Counter(each for each in kinds if each[1] != "advance") == {
        **{(customer, "regularisation"): 1 for customer in yearly},
        **{(customer, "final"): 1 for customer in ("B01", "B06", "B13")},
        **{("B01", "monthly"): 7, ("B04", "monthly"): 6, ("B05", "monthly"): 6},
        **{("B06", "monthly"): 1, ("B07", "monthly"): 1, ("B11", "monthly"): 1},
        ("B13", "monthly"): 8,
    }
    reasons = dict(homes.held(book_home).select("customer_id", "reason").rows())
    assert reasons.keys() == {"B08", "B16"}
    assert "reads are missing" in reasons["B08"]
    assert "S21 profile" in reasons["B16"]


def test_running_it_again_issues_nothing(book_home, tmp_path):
    home = shutil.copytree(book_home.root, tmp_path / "home")
    done = settle("run", "--as-of", "2026-08-05", "--strict", home=home, status=1)
    assert "Issued   nothing" in done.stderr
    assert (
        settle("export", "bills", home=home).stdout
        == settle("export", "bills", home=book_home).stdout
    )


def test_a_dynamic_month_with_a_clock_change_agrees_to_the_cent(book_home, shared):
    """B04 in March 2026: card 004, Fluvius West, supplied since February."""
    days = date(2026, 2, 1), date(2026, 3, 31)
    prices = rows_within(shared / "data/market/tidy/prices.parquet", *days, market="epex_be")
    price = {row["start"]: D(row["eur_per_mwh"]) for row in prices}
    kwh = energy = injection = D(0)
    peak = {2: D("2.5"), 3: D("2.5")}
    for read in rows_within(
        shared / "data/book/quarter_hours.parquet", *days, ean="541400000000002046"
    ):
        month, used, spot = read["day"].month, D(read["kwh"]), price[read["start"]]
        if read["direction"] == "offtake":
            peak[month] = max(peak[month], used * 4)
        if month == 3 and read["direction"] == "offtake":
            kwh += used
            energy += used * (D("1.1192") * spot + D("13.94")) / 1000
        elif month == 3:
            injection -= used * (D("0.94") * spot - D("11.33")) / 1000
    exact = {
        "energy": energy,
        "subscription": D("7.99") / D("1.06"),
        "green_certificates": kwh * D("0.011038"),
        "chp_certificates": kwh * D("0.003679"),
        "distribution": kwh * D("0.0631937"),
        "capacity": (peak[2] + peak[3]) / 2 * D("57.0995726") * 31 / 365,
        "metering": D("17.85") * 31 / 365,
        "excise": kwh * D("0.04748"),
        "energy_contribution": kwh * D("0.0019261"),
    }
    taxed = {name: cents(amount) for name, amount in exact.items()}
    total = sum(taxed.values()) + cents(sum(taxed.values()) * D("0.06")) + cents(injection)
    amounts = taxed | {"injection": cents(injection)}
    assert billed(book_home, customer_id="B04", period_start=date(2026, 3, 1)) == (amounts, total)


def test_a_regularisation_agrees_to_the_cent(book_home, shared):
    """B02 in 2025: 3,500 kWh on card 000, a classic meter in Antwerp, advances of 110 EUR."""
    year, tidy = (date(2025, 1, 1), date(2025, 12, 31)), shared / "data/market/tidy"
    prices = rows_within(tidy / "prices.parquet", *year, market="epex_be")
    price = {row["start"]: D(row["eur_per_mwh"]) for row in prices}
    weight, cost = [D(0)] * 4, [D(0)] * 4
    for slot in rows_within(tidy / "profiles.parquet", *year, profile="rlp", area="wallonia"):
        quarter, hour = (slot["day"].month - 1) // 3, slot["start"].replace(minute=0)
        weight[quarter] += D(slot["weight"])
        cost[quarter] += D(slot["weight"]) * price.get(slot["start"], price[hour])
    kwh = [3500 * each / sum(weight) for each in weight]
    index = [cents(cost[quarter] / weight[quarter]) for quarter in range(4)]
    amounts = {
        "energy": sum(
            cents(k * (D("1.1225") * x + D("9.99")) / 1000) for k, x in zip(kwh, index, strict=True)
        ),
        "subscription": cents(12 * D("10.99") / D("1.06")),
        "green_certificates": cents(sum(kwh[:2]) * D("0.011132"))
        + cents(sum(kwh[2:]) * D("0.011038")),
        "chp_certificates": cents(3500 * D("0.003962")),
        "distribution": cents(3500 * D("0.081604")),
        "capacity_fixed": D("125.61"),
        "metering": D("17.51"),
        "excise": cents(3500 * D("0.04748")),
        "energy_contribution": cents(3500 * D("0.0019261")),
        "advance": -12 * cents(110 / D("1.06")),
    }
    total = sum(amounts.values()) + cents(sum(amounts.values()) * D("0.06"))
    assert billed(book_home, customer_id="B02", kind="regularisation") == (amounts, total)
