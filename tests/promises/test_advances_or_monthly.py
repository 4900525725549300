"""Promise 7: advances or monthly billing, the year costs the same, VAT rounding aside."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from random import Random

import polars as pl
import pytest

from tariffs.periods import add_months
from tests.cases.inputs import contracts_of, facts_of
from tests.tariffs.memory_ledger import MemoryLedger

SEEDS = range(60)
WAYS = ("monthly", "estimated advances", "agreed advances", "switching")
NIGHTS = (date(2025, 6, 1), date(2025, 11, 20), date(2026, 2, 1), date(2026, 10, 1))
CARDS = ("variable-2024-05", "variable-online-2026-02", "plenty-variable-online-2026-07")


def supply(seed):
    """A year or less on monthly readings, with whatever makes a year more than its months."""
    random = Random(seed)
    start = date(2025, 1, 1) + timedelta(random.choice((0, 90, random.randrange(240))))
    end = start + timedelta(random.choice((365, 365, random.randint(70, 364))))
    row = {
        "operator": random.choice(("fluvius_kempen", "fluvius_west", "ores", "sibelga")),
        "customer_class": random.choice(("household", "business")),
        "meter": random.choice(("digital", "classic")),
    }
    if random.random() < 0.2:
        row |= {"commodity": "gas", "card": "online-gas-2022-03"}
    else:
        row |= {"card": random.choice(CARDS), "registers": random.choice(("single", "dual"))}
        if random.random() < 0.5:
            row |= {"inverter_kva": "5", "netting": random.random() < 0.7}
            row["self_billing"] = random.random() < 0.5
    firsts = [day for n in range(1, 13) if (day := add_months(start, n)) < end]
    most_wh = random.choice((20_000, 600_000, 4_000_000))
    reads = [
        {"start": since, "end": until, "register": register, "direction": direction}
        | {"kwh": Decimal(random.randint(0, most_wh * (until - since).days // 31)) / 1000}
        for since, until in pairwise([start, *firsts, end])
        for register in (("day", "night") if row.get("registers") == "dual" else ("single",))
        for direction in (("offtake", "injection") if "inverter_kva" in row else ("offtake",))
    ]
    peaks = {f"{day:%Y-%m}": str(random.randint(1, 9)) for day in firsts}
    # Half of the supplies go on, so that a regularisation closes their year.
    last = {} if end - start == timedelta(365) and random.random() < 0.5 else {"end": end}
    agreed = {"billing": "advance", "advance_eur": Decimal(random.randint(500, 40_000)) / 100}
    contracts = {
        "monthly": [last],
        "estimated advances": [{"billing": "advance"} | last],
        "agreed advances": [agreed | last],
        "switching": [agreed, {"start": random.choice(firsts), "billing": "monthly"} | last],
    }
    facts = {"start": start, "end": end, "defaults": row, "reads": reads, "peaks_kw": peaks}
    return [
        facts | {"ean": f"{seed:017}{place}", "contract": contracts[way], "seed": seed, "way": way}
        for place, way in enumerate(WAYS)
    ]


@pytest.fixture(scope="module")
def year():
    """The documents and lines of each supply's first year, once for each way of paying."""
    supplies = [each for seed in SEEDS for each in supply(seed)]
    contracts, facts, ledger = contracts_of(supplies), facts_of(supplies), MemoryLedger()
    released = ledger.held
    for night in NIGHTS:
        ledger.run(contracts, facts, night)
        # These readings are wilder than any home's.
        while ledger.held["doubts"].count():
            released = pl.concat([released, ledger.held])
            ledger.run(contracts, facts, night, released)
    whose = pl.DataFrame({key: s[key] for key in ("ean", "seed", "way", "end")} for s in supplies)
    in_the_year = pl.col("period_start") < pl.col("end")
    assert ledger.held.join(whose, on="ean").filter(in_the_year)["reason"].to_list() == []
    bills = ledger.issued["bills"].join(whose, on="ean").filter(in_the_year)
    return bills, ledger.issued["lines"].join(bills.select("number", "seed", "way"), on="number")


def test_every_way_was_billed_its_own_way(year):
    kinds = year[0].group_by("way").agg(pl.col("kind").unique())
    closing = {"regularisation", "final", "self_billing"}
    assert {way: set(own) - closing for way, own in kinds.rows()} == {
        "monthly": {"monthly"},
        "estimated advances": {"advance"},
        "agreed advances": {"advance"},
        "switching": {"advance", "monthly"},
    }
    closed = year[0].filter(pl.col("kind").is_in(["regularisation", "final"]))
    assert closed.height == closed["ean"].n_unique() == len(SEEDS) * len(WAYS)


def test_every_charge_comes_to_the_same_cent_before_vat(year):
    sums = year[1].group_by("way", "seed", "component", "vat_rate").agg(pl.sum("amount_eur"))
    charged = sums.filter(pl.col("amount_eur") != 0)
    monthly, *others = (set(charged.filter(way=way).drop("way").rows()) for way in WAYS)
    assert len(monthly) > 8 * len(SEEDS)
    assert others == [monthly] * len(others)


def test_totals_differ_only_by_each_documents_vat_rounding(year):
    bills, lines = year
    exact = lines.group_by("ean").agg(
        exact=(pl.col("amount_eur").cast(pl.Decimal(38, 6)) * (1 + pl.col("vat_rate"))).sum()
    )
    paid = bills.group_by("ean", "seed").agg(pl.sum("total_eur"), pl.len()).join(exact, on="ean")
    assert paid.select("seed", "exact").n_unique() == len(SEEDS)
    for ean, _, total, documents, unrounded in paid.rows():
        assert abs(total - unrounded) <= documents * Decimal("0.005"), ean
