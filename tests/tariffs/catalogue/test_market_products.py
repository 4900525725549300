"""The products of ../shared/data/products: which a card can hold, and their printed prices."""

import csv
from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

from tariffs.catalogue.cards import Card
from tariffs.checks.cards import check_card
from tests.cases.test_cases import CASES

NOT_EXPRESSED = {"tiered", "unread", "dynamic_unread", "monthly_unread"}


def rows_of(shared, name):
    with (shared / "data/products" / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_structure_has_a_worked_case_and_the_manual_counts_the_rest(shared):
    structures = Counter(row["structure"] for row in rows_of(shared, "catalogue.csv"))
    worked = {case["name"].partition(":")[0] for case in CASES if "held" not in case}
    assert structures.keys() - worked == NOT_EXPRESSED
    expressed = sum(count for name, count in structures.items() if name in worked)
    manual = (Path(__file__).parents[3] / "docs/prices.md").read_text("utf-8")
    assert f"{expressed} of the {structures.total()} products" in manual


def as_on_a_card(row):
    """Brugel's comparator gives four decimals, which its one estimated index does not explain."""
    price = Decimal(row["printed_price_c_per_kwh"])
    return round(price, 2) if "Brugel estimate" in row["index_name"] else price


def card_of(rows):
    formulas, printed = defaultdict(dict), []
    for row in rows:
        injects = row["register"] == "injection"
        direction, register = ("injection", "single") if injects else ("offtake", row["register"])
        formulas[direction][register] = {
            "index": "as_printed",
            "factor": row["factor"],
            "adder_eur_per_mwh": row["adder_eur_per_mwh_ex_vat"],
        }
        printed.append(
            {"direction": direction, "register": register}
            | {"index_eur_per_mwh": row["printed_index_eur_per_mwh"]}
            | {"cents_per_kwh": as_on_a_card(row), "cut_off": row["supplier"] == "Luminus"}
        )
    [vat] = {row["price_vat_included"] for row in rows if row["register"] != "injection"} or {"0"}
    return Card.model_validate(
        {"id": "printed", "product": "Printed", "month": rows[0]["month"], "source": "Printed"}
        | {"commodity": rows[0]["commodity"], "customer_class": "household", "vat_included": vat}
        | {"fee_eur_per_year": "0", "offtake": {"eur_per_mwh": "0"}, "printed": printed}
        | {
            "band": [
                {"name": name, "hours": [[0, 24]]} for name in formulas["offtake"] if "peak" in name
            ]
        }
        # The general price is nil, so that a register without its own formula would show.
        | {side: {"eur_per_mwh": "0", "registers": own} for side, own in formulas.items()}
    )


def test_every_price_that_is_printed_with_its_index_reproduces(shared):
    cards = defaultdict(list)
    for row in rows_of(shared, "products.csv"):
        if row["printed_index_eur_per_mwh"] and row["printed_price_c_per_kwh"]:
            cards[row["supplier"], row["product"], row["month"], row["path"]].append(row)
    checked = [(key, price) for key, rows in cards.items() for price in check_card(card_of(rows))]
    assert [(key, str(price)) for key, price in checked if not price.agrees] == []
    assert len(checked) == 68
