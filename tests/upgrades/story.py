"""A small supplier's first months under an earlier release, and the month after its upgrade.

C1  monthly bills by direct debit; January is corrected
C2  a monthly bill, then advances; its late reading is the correction that format 1 missed
C3  advances by direct debit; one order is cancelled
C4  gas for a business, with an e-invoice; it does not pay, and one letter's fee is waived
C5  an implausible bill, held and released
C6  no reads: held
"""

from datetime import date
from types import SimpleNamespace

from tests.homes import contract, deliver, reading
from tests.warehouse.delivery.receivables.bank import PAYER, Move, Statement, coda
from warehouse.demo import curves

JAN, FEB, MAR, APR = (date(2026, month, 1) for month in (1, 2, 3, 4))
LAST_NIGHT, NEXT_NIGHT = "2026-03-03", "2026-04-02"
SETTINGS = """
[supplier]
name = "Example Energy"
street = "Voorbeeldstraat 1"
postcode = "1000"
city = "Brussel"
vat_number = "BE0999999922"
iban = "BE68539007547034"
creditor_id = "BE78ZZZ0999999922"
[payments]
track_from = 2026-01-01
[billing]
plausible_household_eur_per_day = 30
[engine]
buckets = 2
"""
OWN_RATE = """
[[rate]]
component = "chp_certificates"
commodity = "electricity"
area = "flanders"
variant = "all"
valid_from = 2026-01-01
valid_until = 2027-01-01
value = "0.005"
unit = "EUR/kWh"
vat = "standard"
source = "Invented"
"""
# C2 pays a part of its first bill without a reference, so it is assigned by hand.
STATEMENT = Statement("2026-01-01", "2026-03-01", (Move("2026-02-10", "50.00", message="hello"),))


def put(home, name, content):
    deliver(SimpleNamespace(inbox=home / "inbox"), name, content)


def _contracts():
    advances = {"billing": "advance", "advance_eur": "80"}
    mandate = {"iban": PAYER, "mandate_signed_on": "2025-01-01"}
    gas = {"commodity": "gas", "card": "online-gas-2022-03", "gas_tier": "t2"}
    business = {"customer_class": "business", "vat_number": "BE0123456749", "language": "fr"}
    return [
        contract(1, JAN, mandate_id="M1", **mandate),
        contract(2, JAN, FEB),
        contract(2, FEB, **advances),
        contract(3, FEB, meter="classic", mandate_id="M3", **mandate, **advances),
        contract(4, JAN, FEB, **gas, **business),
        contract(5, JAN, FEB),
        contract(6, JAN, FEB),
    ]


def first_months(settle, home):
    home.mkdir()
    (home / "settle.toml").write_text(SETTINGS)
    settle(home, "init")
    (home / "rates" / "own.toml").write_text(OWN_RATE)
    put(home, "contracts.csv", _contracts())
    put(home, "prices.parquet", curves.prices(JAN, APR))
    put(home, "profiles.parquet", curves.profiles(JAN, APR))
    kwh = {1: "300", 2: "200", 4: "2000", 5: "9000"}
    put(home, "january.csv", [reading(n, JAN, FEB, each) for n, each in kwh.items()])
    put(home, "refused.csv", [reading(6, JAN, FEB, "12x")])
    settle(home, "run", "--as-of", "2026-02-02")

    settle(home, "release", contract(5, JAN)["ean"])
    settle(home, "sepa", "debits", "--as-of", "2026-02-02")
    [order] = [each for each in settle.table(home, "orders") if each["customer_id"] == "C3"]
    settle(home, "sepa", "cancel", order["order_id"])
    put(home, "february.csv", [reading(1, JAN, FEB, "350"), reading(1, FEB, MAR, "280")])
    (home / "inbox" / "first.cod").write_bytes(coda(STATEMENT))
    settle(home, "run", "--as-of", "2026-03-02")

    [payment] = settle.table(home, "payments")
    bill = next(each for each in settle.table(home, "bills") if each["customer_id"] == "C2")
    settle(home, "assign", payment["payment_id"], bill["number"])
    [letter] = [each for each in settle.table(home, "reminders") if each["customer_id"] == "C4"]
    settle(home, "waive", letter["number"])
    settle(home, "sepa", "debits", "--as-of", "2026-03-02")
    put(home, "late.csv", [reading(2, JAN, FEB, "900")])
    settle(home, "run", "--as-of", LAST_NIGHT)


def next_month(settle, home):
    put(home, "march.csv", [reading(1, MAR, APR, "260")])
    (home / "inbox" / "second.cod").write_bytes(coda(STATEMENT.then("2026-04-01")))
    settle(home, "run", "--as-of", NEXT_NIGHT)
    settle(home, "sepa", "debits", "--as-of", NEXT_NIGHT)
