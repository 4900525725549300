"""Worked cases. `docs/accuracy.md` describes their format."""

import tomllib
from decimal import Decimal
from functools import cache

import polars as pl
import pytest

from tariffs.billing.drafts import draft_periods
from tariffs.billing.totals import totals
from tariffs.contracts import terms_of
from tests.cases.inputs import FOLDER, LAST, contracts_of, facts_of
from tests.reference.engine import evaluated
from tests.reference.world import nearest
from tests.tariffs.memory_ledger import MemoryLedger

SETTING = ("cards", "rates", "rates_of_2026_go_on", "rules", "as_of", "runs")
GIVEN = ("name", "why", "start", "end", "customer_id", "closing", "contract", "reads", "peaks_kw")
EXPECTED = ("lines", "without", "total", "held", "steps", "documents")


def completed(card, usual):
    no_fee = {} if "fee_eur_per_year" in card else {"subscription_eur_per_month": "0"}
    return usual | no_fee | card


def load():
    for path in sorted(FOLDER.glob("*.toml")):
        data = tomllib.loads(path.read_text("utf-8"))
        for case in data.get("case", []):
            assert set(case) <= {*SETTING, *GIVEN, *EXPECTED}, case["name"]
            assert set(case) & set(EXPECTED), case["name"]
            if "cards" in data:
                case["cards"] = data["cards"]
            if "card" in data:
                case["cards"] = [completed(card, data["card"]) for card in case["cards"]]
            yield case | {"defaults": data.get("defaults", {}), "file": path.stem}


CASES = [case | {"ean": f"{number:018}"} for number, case in enumerate(load())]


def each(cases):
    cases = list(cases)
    return pytest.mark.parametrize("case", cases, ids=[f"{c['file']}: {c['name']}" for c in cases])


def setting(case):
    return repr([case.get(name) for name in SETTING])


@cache
def computed(shared_setting):
    """Cases with one setting are computed together, as the connections of a book are."""
    cases = [case for case in CASES if setting(case) == shared_setting]
    contracts = contracts_of(cases)
    if "runs" in cases[0]:
        ledger = MemoryLedger()
        for as_of in cases[0]["runs"]:
            ledger.run(contracts, facts_of(cases, as_of), as_of)
        return ledger
    periods = pl.DataFrame(
        {"customer_id": "1", "closing": True}
        | {
            key: case[key]
            for key in ("ean", "customer_id", "start", "end", "closing")
            if key in case
        }
        for case in cases
    )
    facts = facts_of(cases)
    terms = terms_of(contracts, facts.tariffs)
    return draft_periods(periods, terms, facts, cases[0].get("as_of", LAST))


def worked(entry):
    """The amount, once the case's own arithmetic has confirmed it."""
    assert nearest(evaluated(entry["working"]) * 100) == Decimal(entry["eur"]) * 100, entry
    return Decimal(entry["eur"])


def assert_same(rows, entries, what, amount):
    """Rows and entries pair up by amount, and agree on whatever else the entry states."""
    rows = sorted(rows, key=lambda row: (row[what], row[amount]))
    entries = sorted(entries, key=lambda entry: (entry[what], worked(entry)))
    assert [(row[what], row[amount]) for row in rows] == [(e[what], worked(e)) for e in entries]
    for row, entry in zip(rows, entries, strict=True):
        for name in entry.keys() - {"working", "eur"}:
            stated = Decimal(entry[name]) if isinstance(row[name], Decimal) else entry[name]
            assert row[name] == stated, (name, entry)


@each(case for case in CASES if "runs" not in case and "held" not in case)
def test_charges(case):
    draft = computed(setting(case))
    assert draft.held.filter(ean=case["ean"])["reason"].to_list() == []
    lines, entries = draft.lines.filter(ean=case["ean"]), case.get("lines", [])
    assert lines.height
    if "total" in case:
        assert totals(lines, "ean")["total_eur"].item() == worked(case["total"])
    else:
        named = [*(entry["component"] for entry in entries), *case.get("without", [])]
        lines = lines.filter(pl.col("component").is_in(named))
    assert_same(lines.to_dicts(), entries, "component", "amount_eur")


@each(case for case in CASES if "runs" not in case and "held" in case)
def test_holds(case):
    draft = computed(setting(case))
    (held,) = draft.held.filter(ean=case["ean"]).to_dicts()
    assert case["held"] in held["reason"]
    assert held["remedy"]
    assert draft.lines.filter(ean=case["ean"]).is_empty()


@each(case for case in CASES if "runs" in case)
def test_documents(case):
    ledger = computed(setting(case))
    reasons = " ".join(ledger.held.filter(ean=case["ean"])["reason"].unique())
    assert case["held"] in reasons if "held" in case else not reasons
    for step in case.get("steps", []):
        worked(step)
    entries = [
        {name: value for name, value in entry.items() if name != "times"}
        for entry in case["documents"]
        for _ in range(entry.get("times", 1))
    ]
    bills = ledger.issued["bills"].filter(ean=case["ean"])
    assert_same(bills.to_dicts(), entries, "kind", "total_eur")
