"""A discount as a share follows its energy lines while their index is still open."""

from decimal import Decimal

from tests import homes
from tests.homes import JANUARY, contract, day, deliver, night, reading
from warehouse.demo import curves

FIRST, LEFT, LATER, END = JANUARY[0], day("2026-01-11"), day("2026-01-21"), JANUARY[1]
CARD = """
id = "share"
product = "Synthetic"
month = "2026-01"
commodity = "electricity"
customer_class = "household"
source = "Synthetic"
vat_included = "0"
subscription_eur_per_month = "0"
index_period = "month"
offtake = { index = "belpex_mean", factor = "1", adder_eur_per_mwh = "0" }
discount.share = "0.1"
"""


def test_it_waits_with_the_true_up_until_the_month_is_over_and_is_no_wave(tmp_path):
    def prices(start, end, price):
        text = f"market,start,end,eur_per_mwh\nepex_be,{start},{end},{price}\n"
        deliver(home, f"{start}.csv", text)

    home = homes.new_home(tmp_path, "[holds]\nwave_eur = 1")
    (home.root / "cards" / "share.toml").write_text(CARD, "utf-8")
    deliver(home, "contracts.csv", [contract(1, FIRST, LEFT, card="share")])
    deliver(home, "readings.csv", [reading(1, FIRST, LEFT, "100")])
    deliver(home, "profiles.parquet", curves.profiles(*JANUARY))
    prices(FIRST, LEFT, 100)
    night(home, day("2026-01-12"))
    prices(LEFT, LATER, 131)
    night(home, LATER)
    prices(LATER, END, 131)
    night(home, END)
    assert homes.bills(home)["issued_on"].to_list() == [day("2026-01-12"), END]
    # The month is (10 x 100 + 21 x 131) / 31 = 121.
    discounts = homes.lines(home).filter(component="discount")["amount_eur"]
    assert discounts.to_list() == [Decimal(-1), Decimal(1), Decimal("-1.21")]
