"""The billing desk's answers, over HTTP, on books with a year of bills."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from statistics import median

import polars as pl
import requests

from benchmarks import book, tasks
from benchmarks.bench import Bench, expect, free_port
from benchmarks.receivables import Bank
from tariffs.billing.proposal import Proposal
from tariffs.outputs import BILLS
from warehouse.delivery.receivables.chasing import match_payments
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.settlement.plan import Order, make_plan
from warehouse.settlement.rating import review_slice
from warehouse.store.ledger import published, writer

_FIRST = date(2025, 1, 1), date(2025, 2, 1)
# One customer in so many is on the statements.
_PAYING = 10
_SAMPLE = 7


def desk(bench: Bench) -> None:
    size, times = bench.size, []
    for count in (size.month, size.large_month):
        home = _year_of_bills(bench, count, 12 if size.all_through_dagster else 2)
        times.append(_answers(home))
        each = ", ".join(f"{name} {seconds:.3f}" for name, seconds in times[-1].items())
        bench.report.notes.append(f"The desk on {count:,} connections, in seconds: {each}.")
    for work, start in (("The desk's slowest search", "by "), ("Its customer page", "customer")):
        small, large = (max(v for k, v in each.items() if k.startswith(start)) for each in times)
        bench.report.target(
            f"{work}, {size.large_month:,} connections",
            f"under 0.5 s, and at most 3 times that of {size.month:,}",
            f"{large:.2f} s, {large / small:.1f} times",
            large < 0.5 and large <= 3 * small,
        )


def _year_of_bills(bench: Bench, count: int, months: int) -> Home:
    """The first month is rated, and its bills are issued again for each later one."""
    home = book.new_home(bench.folder / f"desk-{count}")
    contracts = book.contracts(count, _FIRST[0], meter="classic", pricing="variable")
    contracts = contracts.with_columns(pl.col("yearly_kwh") // 10, inverter_kva=None)
    book.deliver_year_readings(home, contracts, *_FIRST)
    book.deliver_book(home, contracts.with_columns(pl.col("yearly_kwh") * 10), *_FIRST)
    tasks.load(str(home.root))
    tasks.index(str(home.root))
    plan = make_plan(home, Order(run_id="benchmark", as_of=_FIRST[1]))
    slices = [review_slice(home, plan, number).proposal for number in range(plan.slices)]
    stamps = {"supplier": Supplier().model_dump_json(), "run_id": "benchmark"}
    stamps |= plan.basis.model_dump(include={"last_file", "tariff_set"})
    bank = Bank(home)
    for month in range(months):
        with writer.opened(home) as ledger:
            bills = pl.concat(ledger.issue(_later(each, month), **stamps) for each in slices)
        expect(bills.height, count, "bills in a month")
        bank.deliver(bills["issued_on"][0], bills.gather_every(_PAYING))
    tasks.load(str(home.root))
    match_payments(home)
    return home


def _later(proposal: Proposal, months: int) -> Proposal:
    days = pl.selectors.date().exclude("supply_start").dt.offset_by(f"{months}mo")
    return replace(proposal, **{k: rows.with_columns(days) for k, rows in vars(proposal).items()})


def _answers(home: Home) -> dict[str, float]:
    """Per kind of question, the median over a sample of customers."""
    bills = published.scan(home, BILLS).select("customer_id", "name", "ean", "number", "reference")
    sample = bills.collect().sample(_SAMPLE, seed=1).to_dicts()
    with _serving(home) as address, requests.Session() as session:
        session.trust_env = False

        def timed(path: str, wanted: str, **query: str) -> float:
            began = time.perf_counter()
            answer = session.get(address + path, params=query, allow_redirects=False)
            if wanted not in answer.headers.get("location", answer.text) or not answer.ok:
                raise ValueError(f"{answer.url} does not give {wanted}")
            return time.perf_counter() - began

        return {
            "the first question": timed("/search", "found", q="customer"),
            "by a name that all have": median(timed("/search", "found", q="test") for _ in sample),
            **{
                f"by {key}": median(
                    timed("/search", row["customer_id"], q=row[key]) for row in sample
                )
                for key in sample[0]
            },
            "customer page": median(
                timed("/customer", row["number"], id=row["customer_id"]) for row in sample
            ),
            "bill page": median(timed(f"/documents/{row['number']}", row["ean"]) for row in sample),
            "today": median(timed("/", "Billed") for _ in range(3)),
        }


@contextmanager
def _serving(home: Home) -> Iterator[str]:
    port = free_port()
    command = [
        sys.executable,
        "-m",
        "pipelines.cli",
        "desk",
        f"--port={port}",
        f"--home={home.root}",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            # It says where it is once it listens.
            assert server.stderr and port in server.stderr.readline()
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()
