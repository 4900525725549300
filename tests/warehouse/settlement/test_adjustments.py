"""Goodwill credits and one-off fees: whose they are, which document takes them, and only once."""

import shutil
from decimal import Decimal

import polars as pl
import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tariffs.errors import SettleError
from tests import homes
from tests.homes import JANUARY, contract, day, deliver, night, reading
from warehouse.audit.verification import Verification
from warehouse.delivery.documents import bill, stored
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.home.folder import Home
from warehouse.intake.adjusting import adjust
from warehouse.intake.readers import limits, read_file
from warehouse.intake.withdrawing import withdraw
from warehouse.reports.explaining.reports import explain_document
from warehouse.reports.exports import exported
from warehouse.settlement.cancelling import cancel
from warehouse.store import state
from warehouse.store.records.catalog import raw_path

JAN, FEB = JANUARY
MAR, APR = day("2026-03-01"), day("2026-04-01")
TEXT = "Sorry <b>&#[x] $1"
STAYS, LEFT = 1, 2


def row(name, number, amount, on="2026-01-20", vat="0.21"):
    facts = {"date": on, "description": TEXT, "amount_eur": amount, "vat_rate": vat}
    return {"adjustment_id": name, "ean": ean_of(number), **facts}


def advances(number, *days, **facts):
    return contract(number, *days, meter="classic", billing="advance", advance_eur="106", **facts)


def adjusted(home, bills):
    lines = homes.lines(home).filter(component="adjustment").join(bills, on="number")
    rows = lines.select("kind", "customer_id", "adjustment_id", "amount_eur").rows()
    return sorted((*each[:3], str(each[3])) for each in rows)


def standing(home):
    return {
        key[1]: str(eur) for key, eur in homes.net_billed(home).items() if key[2] == "adjustment"
    }


def faults(home):
    return list(Verification(home, lambda *_: None).faults())


@pytest.fixture(scope="module")
def billed(tmp_path_factory):
    """One customer pays advances. The other has had a final bill, and then gets a credit."""
    home = homes.new_home(tmp_path_factory.mktemp("adjusted"))
    deliver(home, "contracts.csv", [advances(STAYS, JAN), advances(LEFT, JAN, FEB)])
    deliver(home, "prices.parquet", curves.prices(JAN, MAR))
    deliver(home, "profiles.parquet", curves.profiles(JAN, MAR))
    deliver(home, "readings.csv", [reading(LEFT, JAN, FEB, "310")])
    deliver(home, "fee.csv", [row("fee", STAYS, "10")])
    night(home, FEB)
    deliver(home, "credit.csv", [row("sorry", LEFT, "-25")])
    night(home, FEB, refresh=False)
    return home


@pytest.fixture
def home(billed, tmp_path):
    return Home.open(shutil.copytree(billed.root, tmp_path / "home"))


def run(home, as_of):
    return adjusted(home, night(home, as_of, refresh=False))


def number_of(home, name):
    return exported(home, "adjustments").filter(adjustment_id=name).collect()["number"].item()


def test_it_joins_the_next_bill_or_gets_its_own(billed):
    bills = homes.bills(billed)
    assert adjusted(billed, bills) == [
        ("adjustment", "C2", "sorry", "-25.00"),
        ("advance", "C1", "fee", "10.00"),
    ]
    # 106 + 10 x 1.21, on February's advance and not on January's; and -25 x 1.21.
    carriers = bills.filter(
        pl.col("number").is_in([number_of(billed, n) for n in ("fee", "sorry")])
    )
    assert carriers.select("period_start", "total_eur").rows() == [
        (FEB, Decimal("118.10")),
        (day("2026-01-20"), Decimal("-30.25")),
    ]


def test_it_is_in_the_books_and_explained(billed):
    journal = exported(billed, "journal").filter(account="700200").collect()
    assert journal.select(pl.sum("debit_eur", "credit_eur")).row(0) == (25, 10)
    vat = exported(billed, "vat").filter(vat_rate=Decimal("0.21")).collect()
    assert sorted(vat["vat_eur"]) == [Decimal("-5.25"), Decimal("2.10")]
    assert exported(billed, "advance_bills").collect()["adjustment_eur"].sum() == 10
    [cause] = explain_document(billed, number_of(billed, "sorry"))["causes"]
    assert (cause["cause"], cause["inputs"]) == ("adjustment", ["sorry: credit.csv (file 6)"])
    [document] = stored.load(billed, 1, [number_of(billed, "fee")])
    assert TEXT in [each["cells"][0] for each in bill.content(document)["tables"][0]["rows"]]


def test_a_replaced_one_is_corrected_by_the_difference(home):
    first = number_of(home, "sorry")
    deliver(home, "again.csv", [row("fee", STAYS, "4"), row("sorry", LEFT, "-30")])
    [note] = night(home, day("2026-02-10"), refresh=False).iter_rows(named=True)
    assert (note["kind"], note["corrects"], note["net_eur"]) == ("correction", first, -5)
    assert run(home, MAR) == [("advance", "C1", "fee", "-10.00"), ("advance", "C1", "fee", "4.00")]
    assert faults(home) == []


def test_large_and_unmatched_ones_are_held_and_named(home):
    rows = [row("big one", STAYS, "1000.01"), row("late", LEFT, "-5", "2026-02-01")]
    deliver(home, "odd.csv", [*rows, row("stray", 9, "5"), row("fine", STAYS, "1000")])
    assert run(home, MAR) == [("advance", "C1", "fine", "1000.00")]
    assert homes.held(home)["reason"].to_list() == [
        "Adjustment big one of 1000.01 EUR is implausible: over 1000 EUR.",
        "Adjustment late is not billed: no contract supplies this connection on 2026-02-01. "
        "The last day of supply was 2026-01-31.",
        "Adjustment stray is not billed: no contract supplies this connection on 2026-01-20.",
    ]
    state.release(home, [ean_of(STAYS)], "An")
    assert run(home, APR) == [("advance", "C1", "big one", "1000.01")]
    assert homes.held(home).height == 2


def test_a_closing_bill_does_not_deduct_it(home):
    deliver(home, "end.csv", [advances(STAYS, JAN, MAR)])
    deliver(home, "last.csv", [reading(STAYS, JAN, MAR, "600"), reading(LEFT, JAN, FEB, "320")])
    new = night(home, MAR, refresh=False)
    assert (sorted(new["kind"]), adjusted(home, new)) == (["correction", "final"], [])
    assert standing(home) == {"C1": "10.00", "C2": "-25.00"}


def test_it_is_billed_once_after_a_cancellation(home):
    for name in ("fee", "sorry"):
        cancel(home, number_of(home, name), "An", "Wrong name", FEB)
    assert standing(home) == {}
    assert [each[0] for each in run(home, FEB)] == ["adjustment", "advance"]
    assert standing(home) == {"C1": "10.00", "C2": "-25.00"}


@pytest.mark.long
def test_it_follows_its_connection_its_customer_and_its_file(home):
    deliver(home, "moved.csv", [row("sorry", STAYS, "-25")])
    assert run(home, FEB) == [("correction", "C2", "sorry", "25.00")]
    withdraw(home, 7, "A mistake", "An")
    assert run(home, FEB) == [("adjustment", "C2", "sorry", "-25.00")]
    withdraw(home, 5, "Waived", "An")
    deliver(
        home, "other.csv", [advances(LEFT, JAN, JAN), advances(LEFT, JAN, FEB, customer_id="N")]
    )
    run(home, MAR)
    assert standing(home) == {"N": "-25.00"}
    assert faults(home) == []


@pytest.mark.long
def test_a_backfill_bills_what_the_nights_did(billed, tmp_path):
    other = homes.new_home(tmp_path)
    for name, sha256 in exported(billed, "files").collect()["name", "sha256"].rows():
        shutil.copy(raw_path(billed, sha256), other.inbox / name)
    night(other, FEB, quarter="2026-Q1")
    assert homes.net_billed(other) == homes.net_billed(billed)
    assert faults(other) == []


def test_the_command_records_who_gave_it(home):
    words = ["adjust", ean_of(STAYS), "--amount", "-12,50", "--vat", "6%", "--description", TEXT]
    words += ["--on", "2026-02-03", "--by", "An", "--home", str(home.root)]
    result = CliRunner().invoke(main, words)
    assert "desk-7 is a credit of EUR 12.50 before VAT for Test customer 1 (C1)" in result.output
    last = exported(home, "adjustments").collect().row(-1, named=True)
    assert (last["made_by"], last["vat_rate"], last["number"]) == ("An", Decimal("0.06"), None)
    with pytest.raises(SettleError, match="No contract supplies"):
        adjust(home, ean_of(LEFT), FEB, "Sorry", "-5", "0", by="An")
    with pytest.raises(SettleError, match="finer than a cent"):
        adjust(home, ean_of(LEFT), JAN, "Sorry", "-5.0001", "0", by="An")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([row("a", 1, "5"), row("a", 1, "6")], "Give each its own id"),
        ([row("a", 1, "5", vat="0.6")], "not a Belgian VAT rate"),
        ([row("a", 1, "")], "an adjustment needs it"),
        ([row("a", 1, "5") | {"description": "x" * 201}], "longer than 200"),
    ],
)
def test_a_bad_row_refuses_the_file(tmp_path, rows, message):
    pl.DataFrame(rows).write_csv(path := tmp_path / "adjustments.csv")
    with pytest.raises(SettleError, match=message):
        list(read_file(path).chunks)


def test_a_file_past_the_limit_is_refused(tmp_path):
    rows = pl.DataFrame([row("a", 1, "5")]).select(pl.all().repeat_by(limits.ADJUSTMENT_ROWS + 1))
    rows.explode(pl.all()).write_parquet(path := tmp_path / "adjustments.parquet")
    with pytest.raises(SettleError, match="at most 1,000,000 rows"):
        list(read_file(path).chunks)
