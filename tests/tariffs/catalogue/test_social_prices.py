import csv
from decimal import Decimal

from tariffs.catalogue.rates import shipped_rates
from tariffs.periods import add_months, parse_quarter


def test_the_shipped_prices_give_cregs_totals_with_vat(shared):
    shipped = {
        (rate.commodity, rate.variant, rate.valid_from, rate.valid_until): rate.value
        for rate in shipped_rates()
        if rate.component == "social_tariff"
    }
    text = (shared / "rules" / "rate_updates" / "social_tariff.csv").read_text("utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    assert rows
    for row in rows:
        start = parse_quarter(row["quarter"])
        price = shipped[row["commodity"], row["register"], start, add_months(start, 3)]
        # CREG rounds both its price and its total to a thousandth of a cent.
        assert abs(price * 106 - Decimal(row["total_c_per_kwh_with_6pct_vat"])) < Decimal("0.001")
