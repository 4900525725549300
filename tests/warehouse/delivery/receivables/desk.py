"""A home whose ledger is written directly, so that each case states its own amounts."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from tariffs.outputs import BILLS, LINES, VOLUMES
from tests.warehouse.delivery.documents.samples import frame, publish
from tests.warehouse.delivery.receivables import bank
from warehouse.delivery import receivables
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.home.supplier import Supplier
from warehouse.intake.loading import load_inbox
from warehouse.reports.accounting import EXPORTS
from warehouse.store.ledger import database

day = date.fromisoformat
MANDATE = {"iban": bank.PAYER, "mandate_id": "M-1", "mandate_signed_on": day("2024-01-01")}
EAN, OTHER_EAN = "541400000000002022", "541400000000002039"


def contracts(*eans):
    """A file of contracts from 1 January 2025, with advances of 110.00."""
    head = (
        "customer_id,name,language,customer_class,ean,commodity,operator,card,start,end,"
        "meter,registers,pricing,billing,advance_eur\n"
    )
    row = (
        "C1,Test customer 1,nl,household,{},electricity,fluvius_antwerpen,variable-2024-05,"
        "2025-01-01,,classic,single,variable,advance,110\n"
    )
    return "".join([head, *map(row.format, eans)]).encode()


class Desk:
    def __init__(self, root):
        self.home = Home.create(root)
        self.rows = {BILLS.name: [], LINES.name: []}
        self.statement = None
        # Commands refuse a home that has batches and no database.
        with database.created(self.home):
            pass

    def settings(self, text):
        (self.home.root / SETTINGS_FILE).write_text(text)
        self.home = Home.open(self.home.root)

    def bill(self, total, issued_on="2025-01-01", lines=(), **facts):
        """Adds a bill that is due after 15 days, and returns its reference."""
        serial = len(self.rows["bills"]) + 1
        bill = {
            **{"number": f"B{serial:08d}", "kind": "monthly", "customer_id": "C1", "ean": "E1"},
            **{"issued_on": day(issued_on), "due_on": day(issued_on) + timedelta(days=15)},
            **{"total_eur": Decimal(total), "vat_eur": Decimal(0), "batch": 1},
            **{"reference": bank.reference(serial), "supplier": Supplier().model_dump_json()},
            **{"name": "Testklant Één", "email": "customer@example.com", "language": "nl"},
            **{"customer_class": "household", "region": "flanders", "commodity": "electricity"},
            "card": "online-2020-11",
            **facts,
        }
        self.rows["bills"].append(bill)
        for component, amount, vat_rate, *more in lines or [("energy", total, "0")]:
            line = {name: bill[name] for name in ("number", "ean", "customer_id")}
            line |= {"component": component, "start": bill["issued_on"]}
            line |= {"amount_eur": Decimal(amount), "vat_rate": Decimal(vat_rate)}
            self.rows["lines"].append(line | dict(*more))
        tables = {each.name: frame(each, self.rows[each.name]) for each in (BILLS, LINES)}
        publish(self.home, 1, tables | {VOLUMES.name: VOLUMES.empty()})
        return bill["reference"]

    def load(self, content):
        (self.home.inbox / "delivery").write_bytes(content)
        assert load_inbox(self.home, "test").new.select("status", "reason").rows() == [
            ("loaded", None)
        ]

    def bank(self, last_day, *moves):
        """Loads the next statement. The first one starts on 1 January 2025."""
        first = bank.Statement("2025-01-01", last_day, moves)
        self.statement = self.statement.then(last_day, *moves) if self.statement else first
        self.load(bank.coda(self.statement))

    def night(self, as_of, *moves):
        self.bank(as_of, *moves)
        return receivables.refresh(self.home, day(as_of))

    def export(self, name, start=None, end=None):
        rows = EXPORTS[name].build(self.home, start and day(start), end and day(end))
        assert rows.schema == EXPORTS[name].table.schema
        return rows

    def table(self, name, *columns, **days):
        """Those columns of an export, a row as one text."""
        rows = self.export(name, **days).select(columns).rows()
        return [" ".join("-" if cell is None else str(cell) for cell in row) for row in rows]


@pytest.fixture(name="desk")
def desk_fixture(tmp_path):
    return Desk(tmp_path)
