from datetime import date

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.contracts import terms_of
from tariffs.inputs import CONTRACTS
from tariffs.periods import OPEN_END
from tests.cases.inputs import CONTRACT


def month(number):
    return number and date(2026, number, 1)


def history(*rows):
    """Each row is a customer, a first month and the month after the last."""
    return pl.DataFrame(
        [
            CONTRACT | {"ean": "1", "customer_id": who, "start": month(start), "end": month(end)}
            for who, start, end in rows
        ],
        schema=CONTRACTS.schema,
    )


def test_a_supply_ends_with_its_customer_or_at_a_break():
    rows = history(("a", 1, 2), ("a", 2, 3), ("a", 4, 5), ("b", 5, None))
    assert terms_of(rows, TariffSet.shipped()).select("supply_start", "supply_end").rows() == [
        (month(1), month(3)),
        (month(1), month(3)),
        (month(4), month(5)),
        (month(5), OPEN_END),
    ]
