"""Scenarios on what customers owe."""

from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

import polars as pl

from benchmarks import book, tasks
from benchmarks.bench import Bench, checked
from tariffs.periods import add_months, each_day, plus_days
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.settlement.plan import Order, make_plan
from warehouse.settlement.rating import review_slice
from warehouse.store.ledger import writer

_START, _END = tasks.YEAR
# One payment in so many comes in two halves, and so is never left out of a night's books.
_HALVED = 50


class Bank:
    """Writes a synthetic camt.053 statement for each day."""

    def __init__(self, home: Home) -> None:
        self._home, self._balance, self._sequence = home, Decimal(0), 0
        self.payments = 0

    def deliver(self, day: date, paid: pl.DataFrame) -> None:
        entries = "".join(
            f'<Ntry><Amt Ccy="EUR">{eur}</Amt><CdtDbtInd>CRDT</CdtDbtInd><Sts><Cd>BOOK</Cd></Sts>'
            f"<BookgDt><Dt>{day}</Dt></BookgDt><NtryDtls><TxDtls><RmtInf><Strd><CdtrRefInf>"
            f"<Ref>{reference}</Ref></CdtrRefInf></Strd></RmtInf></TxDtls></NtryDtls></Ntry>"
            for reference, eur in paid.select("reference", "total_eur").iter_rows()
        )
        closing = self._balance + Decimal(paid["total_eur"].sum())
        balances = "".join(
            f'<Bal><Tp><CdOrPrtry><Cd>{code}</Cd></CdOrPrtry></Tp><Amt Ccy="EUR">{eur}</Amt>'
            f"<CdtDbtInd>CRDT</CdtDbtInd><Dt><Dt>{day}</Dt></Dt></Bal>"
            for code, eur in (("OPBD", self._balance), ("CLBD", closing))
        )
        self._balance, self._sequence = closing, self._sequence + 1
        self.payments += paid.height
        (self._home.inbox / f"{day}.xml").write_text(
            '<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.053.001.08"><BkToCstmrStmt><Stmt>'
            f"<ElctrncSeqNb>{self._sequence}</ElctrncSeqNb>"
            f"<Acct><Id><IBAN>{Supplier().iban}</IBAN></Id></Acct>{balances}{entries}"
            "</Stmt></BkToCstmrStmt></Document>"
        )


def matching(bench: Bench) -> None:
    """The same advances every month, paid over twenty days. Some pay an old bill once more."""
    count, home = bench.size.month // 4, book.new_home(bench.folder / "home")
    months, days = ((6, 54), 20) if bench.size.all_through_dagster else ((1, 2), 2)
    contracts = book.on_advances(count, _START).with_columns(advance_eur=80)
    contracts.write_csv(home.inbox / "contracts.csv")
    tasks.load(str(home.root))
    plan = make_plan(home, Order(run_id="benchmark", as_of=_START))
    advances = review_slice(home, plan, 0).proposal
    stamps = {"supplier": Supplier().model_dump_json(), "last_file": 1, "run_id": "benchmark"}
    bank, oldest, costs = Bank(home), None, []
    for month in range(1, months[1] + 1):
        first = add_months(_START, month - 1)
        dated = advances.bills.with_columns(issued_on=first, due_on=first + timedelta(days))
        with writer.opened(home) as ledger:
            proposal = replace(advances, bills=dated)
            bills = ledger.issue(proposal, tariff_set=plan.basis.tariff_set, **stamps)
        oldest = bills if oldest is None else oldest
        paid = bills.select("reference", "total_eur").with_row_index()
        is_halved = pl.col("index") % _HALVED == month % _HALVED
        halves = paid.filter(is_halved).with_columns(pl.col("total_eur") / 2)
        paid = pl.concat([paid.filter(~is_halved), halves, halves], how="vertical_relaxed")
        for day in range(days):
            rows = paid.filter(pl.col("index") % days == day).drop("index")
            again = oldest.select(rows.columns).slice(month * days + day, 1)
            rows = pl.concat([rows, again], how="vertical_relaxed").cast(again.schema)
            bank.deliver(first + timedelta(day), rows)
            if month in months and day in (0, days // 2):
                tasks.load(str(home.root))
                night = "A night" if day else "The month's full count"
                cost = checked(bank.payments, tasks.match, home.root)
                if day:
                    cost = bench.best(lambda: checked(bank.payments, tasks.match, home.root))
                    costs.append(cost)
                bench.report.cost(f"{night} of payments in month {month}, {count:,} payers", cost)
    ratio = costs[1].cpu / costs[0].cpu
    work = f"Matching payments on a night in month {months[1]}, {count:,} payers"
    target = f"at most 1.5 times the CPU time of one in month {months[0]}"
    bench.report.target(work, target, f"{ratio:.2f} times", ratio <= 1.5)


def unbilled(bench: Bench) -> None:
    """Customers on advances who came on each day of a year, with a reading of every day."""
    count, home = bench.size.year_of_intervals, book.new_home(bench.folder / "home")
    contracts = book.contracts(count, _START, billing="advance", pricing="variable")
    contracts = contracts.with_columns(
        start=pl.lit(_START) + pl.duration(days=pl.int_range(count) % 365),
        registers=pl.lit("single"),
        advance_eur=80,
        inverter_kva=None,
    )
    book.deliver_book(home, contracts, _START, _END)
    each_day(contracts.select("ean", "start", "yearly_kwh", end=_END)).select(
        "ean",
        start="day",
        end=plus_days(pl.col("day"), 1),
        register=pl.lit("single"),
        direction=pl.lit("offtake"),
        kwh=pl.col("yearly_kwh") // 365,
    ).write_csv(home.inbox / "readings.csv")
    tasks.settle(str(home.root), str(_END - timedelta(1)))
    one = bench.best(lambda: checked(count, tasks.draft_year, home.root))
    ours = bench.best(lambda: checked(count, tasks.export_unbilled, home.root))
    work = f"`export unbilled`, {count:,} connections with {min(count, 365)} anniversaries"
    bench.report.cost("A draft of the same days", one)
    bench.report.cost(work, ours)
    ratio = ours.cpu / one.cpu
    target = "at most 4 times the CPU time of a draft of the same days"
    bench.report.target(work, target, f"{ratio:.1f} times", ratio <= 4)
