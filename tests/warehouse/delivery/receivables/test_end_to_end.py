"""Bills that the engine issued, paid by statements that came through the inbox."""

from collections import Counter
from decimal import Decimal

import pytest

from tariffs.outputs import BILLS
from tests.command_line import rows, settle
from tests.warehouse.delivery.receivables.bank import Move, Statement, coda
from tests.warehouse.delivery.receivables.desk import EAN, contracts
from warehouse.home.folder import Home
from warehouse.intake.loading import load_inbox
from warehouse.reports.accounting import EXPORTS
from warehouse.store.ledger import published


@pytest.mark.slow
def test_a_statement_that_is_delivered_twice_pays_a_bill_once(tmp_path):
    home = Home.create(tmp_path)
    (home.inbox / "contracts.csv").write_bytes(contracts(EAN))
    # The first advance gets the first reference.
    paid = Move("2025-01-01", "110.00", "+++000/0000/00101+++")
    statement = coda(Statement("2025-01-01", "2025-01-01", (paid,)))
    (home.inbox / "first.cod").write_bytes(statement)
    settle("run", "--as-of", "2025-01-01", home=home)
    (home.inbox / "again.cod").write_bytes(statement)
    assert load_inbox(home, "again").new["status"].to_list() == ["loaded"]
    (payment,) = rows(settle("export", "payments", home=home).stdout)
    assert (payment["number"], payment["status"]) == ("B00000001", "paid")
    balances = EXPORTS["balances"].build(home, None, None)
    assert balances.select("billed_eur", "paid_eur", "balance_eur").rows() == [(110, 110, 0)]


def test_the_demos_journal_balances_and_equals_its_ledger(demo_home):
    entries, accounts = Counter(), Counter()
    for row in EXPORTS["journal"].build(demo_home, None, None).iter_rows(named=True):
        amount = row["debit_eur"] - row["credit_eur"]
        entries[row["entry"]] += amount
        accounts[row["entry"], row["account"]] += amount
    assert set(entries.values()) == {Decimal(0)}
    bills = published.scan(demo_home, BILLS).collect()
    assert "self_billing" in bills["kind"]
    for number, total, vat in bills.select("number", "total_eur", "vat_eur").iter_rows():
        assert accounts[number, "400000"] == total
        assert accounts[number, "451000"] + accounts[number, "411000"] == -vat
    summary = EXPORTS["vat"].build(demo_home, None, None)
    assert summary.select("base_eur", "vat_eur").sum().row(0) == (
        bills.select("net_eur", "vat_eur").sum().row(0)
    )
