"""A book that is taken over on any day goes on as if Settle had always billed it."""

import random
from datetime import date, timedelta
from decimal import Decimal
from functools import cache
from itertools import pairwise

import polars as pl
import pytest

from tariffs.billing.totals import totals
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.inputs import CONTRACTS, EARLIER_BILLS, PEAKS
from tariffs.periods import add_months, months_between
from tariffs.units import EUR
from tests.promises.seeded_errors import as_reads
from tests.tariffs.billing.test_doubts import Facts
from tests.tariffs.memory_ledger import MemoryLedger
from warehouse.demo.meters import ean_of

FIRST, LAST = date(2024, 5, 1), date(2026, 12, 2)
CUSTOMER = ["ean", "customer_id"]


@cache
def book():
    """Yearly and monthly reads, agreed and estimated advances, monthly bills, and moves."""
    rng, rows, reads, peaks = random.Random(1), [], [], []
    for number in range(36):
        ean, is_yearly, is_gas = ean_of(number), number % 3 == 0, number % 4 == 1
        start = add_months(FIRST, rng.randrange(14)) + timedelta(days=rng.choice([0, 0, 11]))
        row = {
            **{"customer_id": f"C{number}", "name": "Synthetic", "language": "nl", "ean": ean},
            "customer_class": "business" if number % 5 == 0 else "household",
            "commodity": "gas" if is_gas else "electricity",
            "card": "online-gas-2022-03" if is_gas else "welcome",
            "operator": rng.choice(["fluvius_imewo", "ores", "sibelga"]),
            **{"start": start, "end": None, "signed_on": date(2026, 7, 1), "registers": "single"},
            **{"meter": "classic" if is_yearly else "digital", "pricing": "variable"},
            "billing": "monthly" if number % 3 == 1 else "advance",
            "advance_eur": rng.choice([None, Decimal(100), Decimal("87.50")]),
        }
        moved = add_months(start, rng.randrange(4, 40))
        newcomer = {"customer_id": f"N{number}", "start": moved}
        rows += [row | {"end": moved}, row | newcomer] if moved < LAST else [row]
        days = [start, *months_between(start, LAST)[1:]]
        if is_yearly:
            days = sorted({start, *days[rng.randint(9, 12) :: 12], *[moved] * (moved < LAST)})
        reads += [(ean, a, b, (b - a).days * rng.randint(8, 12)) for a, b in pairwise(days)]
        peaks += [(ean, month, rng.randrange(1000, 8000)) for month in months_between(start, LAST)]
    contracts = CONTRACTS.pad(pl.DataFrame(rows, infer_schema_length=None))
    return contracts, as_reads(reads), pl.DataFrame(peaks, PEAKS.schema, orient="row")


def facts(**more):
    shipped = TariffSet.shipped()
    card = shipped.cards["plenty-variable-online-2026-07"]
    cards = shipped.cards | {"welcome": card.model_copy(update={"id": "welcome"})}
    tariffs = shipped.changed(cards=cards, takeover_on=more.pop("on", None))
    return Facts(tariffs, book()[1], peaks=book()[2], **more)


def exported(ledger):
    """As an old system would: a row per document and VAT rate, with nothing else of its lines."""
    amounts = totals(ledger.issued["lines"].with_columns(rate="vat_rate"), "number", "rate")
    rows = ledger.issued["bills"].drop("net_eur", "vat_eur").join(amounts, on="number")
    old = rows.with_columns(number="OLD" + pl.col("number"), vat_rate="rate")
    return EARLIER_BILLS.conform(old, empty=["open_eur"])


def documents(ledger, after=0):
    """Each one's face, and its own charges. What it deducts shows in its amounts."""
    is_own = pl.col("reverses").is_null() & pl.col("earlier_bill").is_null()
    line = pl.format("{} {} {} {}", "component", "start", "quantity", "amount_eur")
    charges = ledger.issued["lines"].filter(is_own).group_by("number").agg(line.sort())
    face = (*CUSTOMER, "kind", "period_start", "period_end", "issued_on")
    bills = ledger.issued["bills"].slice(after).join(charges, on="number")
    return bills.select(*face, "net_eur", "vat_eur", "total_eur", "component").sort(face).rows()


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(n, marks=pytest.mark.long) for n in (3, 4, 5))]
)
def test_every_later_document_equals_that_of_the_home_that_billed_throughout(seed):
    contracts, always, taken = book()[0], MemoryLedger(), MemoryLedger()
    on = FIRST + timedelta(days=random.Random(seed).randrange(60, 700))
    always.run(contracts, facts(), on - timedelta(days=1))
    # An old system hands over its advances, but not what it announced about the next.
    always.issued["bills"] = always.issued["bills"].with_columns(next_advance_eur=pl.lit(None, EUR))
    earlier, before = exported(always), len(always)
    closed = earlier.filter(pl.col("kind").is_in(["regularisation", "final"]))
    if seed % 2:
        # The old system states how far it has settled, and exports only what came after.
        until = closed.group_by(CUSTOMER).agg(until=pl.max("period_end"))
        stated = pl.coalesce("until", "start")
        contracts = contracts.join(until, CUSTOMER, "left").with_columns(settled_until=stated)
        earlier = earlier.join(until, CUSTOMER, "left").filter(
            pl.col("period_start") >= pl.col("until").fill_null(FIRST)
        )
    for day in (on + timedelta(days=40), LAST):
        always.run(book()[0], facts(), day)
        taken.run(contracts, facts(on=on, earlier=earlier), day)
    assert documents(taken) == documents(always, before)
    assert taken.held.equals(always.held)
    lines = taken.issued["lines"]
    assert lines["earlier_bill"].count() > 5
    assert {"discount", "capacity"} <= set(lines["component"])
