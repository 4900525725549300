"""What each step really reads and writes, against the graph that the UI shows."""

import os
import re
from collections import defaultdict
from pathlib import Path

import dagster as dg
import duckdb
import polars as pl
import pytest

from pipelines.definitions import definitions_for
from tests import homes
from tests.homes import JANUARY, contract, day, deliver, reading
from tests.warehouse.delivery.mail.post_office import post_office
from tests.warehouse.delivery.receivables import bank
from tests.warehouse.delivery.receivables.reports import status_report
from warehouse.demo import curves, meters
from warehouse.store import writing

# The asset that each stored file belongs to, by its path in the home.
OWNERS = {
    r"warehouse/(raw/|records/files)": "inbox_files",
    r"warehouse/(records|derived)/(epex_prices|ttf_prices|rlp_profiles|spp_profiles)/": r"\2",
    r"warehouse/records/(intervals|readings|long_readings|peaks|meter_log)/": "meter_reads",
    r"warehouse/records/contract": "contracts",
    r"warehouse/records/(published_indices|earlier_bills|adjustments)/": r"\1",
    r"warehouse/records/(payments|statements)/": "bank_statements",
    r"warehouse/records/status_reports/": "status_reports",
    r"warehouse/(tariff_sets/|derived/cards_and_rates)": "cards_and_rates",
    r"warehouse/derived/(daily_sums|monthly_indices|\w+_bills)/": r"\1",
    r"warehouse/derived/indices": "quarterly_indices",
    r"warehouse/derived/(usage|side_reads|measured_peaks)/": "daily_usage",
    r"warehouse/staging/": "charges_due",
    r"warehouse/ledger/bills/": "bills",
    r"warehouse/ledger/(lines|volumes)/": "bill_lines",
    r"warehouse/state/held": "held_bills",
    r"warehouse/derived/(payments|balances)/": "payments",
    r"warehouse/receivables/reminders/": "reminders",
    r"warehouse/receivables/mailings/": "mailings",
    r"outbox/|warehouse/rendered/": "documents",
    r"warehouse/settle.duckdb": "settle_duckdb",
}
# Lists of files, bookkeeping, and the user's own files.
NO_TABLE = (
    r"settle.toml|inbox/|cards/|warehouse/(format|inventory|records/parts|state/progress"
    r"|ledger/batches|ledger/ledger.duckdb|records/busy|.*lock$)"
)
# What earlier runs issued. A graph cannot draw these, for they would be cycles.
LOOKING_BACK = {"charges_due": {"bills", "bill_lines"}, "payments": {"reminders"}}
SPRING = (JANUARY[1], day("2026-04-01"))


class Recorder:
    def __init__(self, home, patch):
        self.home, self.step = home, None
        self.read, self.written = defaultdict(set), defaultdict(set)
        self._watch(patch, Path, "open", lambda path, mode="r", *_, **__: self._open(path, mode))
        self._watch(patch, pl, "scan_parquet", self._scan)
        self._watch(patch, os, "replace", lambda _, target: self.note(self.written, target))
        self._watch(patch, dg.DagsterInstance, "handle_new_event", self._event)
        whole = writing.require_whole

        def unwatched(home):
            # It looks whether the stores are whole, and uses none of their rows.
            step, self.step = self.step, None
            counts, self.step = whole(home), step
            return counts

        patch.setattr(writing, "require_whole", unwatched)

    def _watch(self, patch, owner, name, look):
        original = getattr(owner, name)

        def watched(*given, **named):
            look(*given, **named)
            return original(*given, **named)

        patch.setattr(owner, name, watched)

    def _event(self, _, entry, **__):
        if entry.dagster_event and entry.dagster_event.is_step_start:
            self.step = re.split(r"[.\[]", entry.step_key)[0]

    def _open(self, path, mode):
        self.note(self.read if mode.startswith("r") else self.written, path)

    def _scan(self, source, **_):
        for path in source if isinstance(source, list) else ():
            self.note(self.read, path)

    def note(self, tables, path, step=None):
        step, path = step or self.step, Path(path)
        if step in (None, "checks") or not path.is_relative_to(self.home.root):
            return
        name = self.home.place(path)
        owners = [m.expand(asset) for key, asset in OWNERS.items() if (m := re.match(key, name))]
        if owners or not (re.match(NO_TABLE, name) or path.name.startswith(".")):
            tables[step].add(owners[0] if owners else name)


@pytest.fixture(scope="module")
def office():
    with post_office() as office:
        yield office


@pytest.fixture(scope="module")
def watched(tmp_path_factory, office):
    """Two nights with every kind of input, a late payer, and a final bill on a whole quarter."""
    home = homes.january_home(tmp_path_factory.mktemp("graph"), office.settings())
    definitions, statement = definitions_for(home.root), bank.Statement("2026-01-01", "2026-02-01")
    job = definitions.resolve_job_def("nightly")
    with pytest.MonkeyPatch.context() as patch:
        recorder = Recorder(home, patch)

        def night(as_of):
            job.execute_in_process(
                partition_key="2026-01-01", tags={"settle/as_of": as_of, "settle/by_hand": ""}
            )
            recorder.step = None

        deliver(home, "first.xml", bank.camt(statement).decode())
        deliver(home, "status.xml", status_report("DD20260101-000001", "ACCP").decode())
        deliver(home, "unread.csv", [contract(4, *JANUARY), contract(6, "no day")])
        night("2026-02-01")
        left = contract(2, JANUARY[0], SPRING[1], meter="classic", operator="ores")
        deliver(
            home,
            "left.csv",
            [left | {"card": "variable-2024-05"}, contract(5, *SPRING, pricing="dynamic")],
        )
        monthly = contract(
            7, *SPRING, meter="classic", card=homes.monthly_card(home, "belpex_mean")
        )
        deliver(home, "monthly.csv", [monthly | {"email": "seven@example.com"}])
        deliver(home, "reading.csv", [reading(number, *SPRING, "500") for number in (2, 7)])
        deliver(home, "slots.parquet", meters.quarter_hours(meters.ean_of(5), *SPRING, 3500))
        deliver(home, "prices.parquet", curves.prices(*SPRING))
        deliver(home, "profiles.parquet", curves.profiles(*SPRING))
        index = {"index": "belpex_rlp", "quarter": "2026-Q1", "register": "single"}
        deliver(home, "index.csv", [index | {"eur_per_mwh": "99.5"}])
        old = {"number": "OLD-1", "ean": meters.ean_of(2), "customer_id": "C2", "kind": "advance"}
        old |= {"period_start": SPRING[0], "period_end": "2026-03-01", "issued_on": SPRING[0]}
        deliver(home, "old.csv", [old | {"net_eur": 50, "vat_eur": 3, "vat_rate": "0.06"}])
        fee = {"adjustment_id": "A1", "ean": meters.ean_of(3), "date": SPRING[0], "vat_rate": 0}
        deliver(home, "fee.csv", [fee | {"description": "Visit", "amount_eur": 9}])
        deliver(home, "second.xml", bank.camt(statement.then("2026-04-02")).decode())
        night("2026-04-02")
        # Nobody is rechecked twice on a day, so now the stored usage is read.
        deliver(home, "peak.csv", [{"ean": meters.ean_of(1), "month": "2026-01", "kw": "9"}])
        night("2026-04-02")
    # DuckDB reads the files of its views by itself.
    if (path := home.warehouse / "settle.duckdb").exists():
        with duckdb.connect(path, read_only=True) as database:
            for (text,) in database.sql("select sql from duckdb_views()").fetchall():
                for name in re.findall(r"'([^']+\.parquet)'", text):
                    recorder.note(recorder.read, name, "settle_duckdb")
    steps = {
        assets.node_def.name: assets
        for assets in job.asset_layer.asset_graph.assets_defs
        if assets.keys
    }
    return recorder, steps


def names(keys):
    return {key.to_user_string() for key in keys}


@pytest.mark.slow
def test_each_edge_is_a_real_read_and_each_read_an_edge(watched):
    recorder, steps = watched
    declared, real = {}, {}
    for step, assets in steps.items():
        own = names(assets.keys)
        # Live sources put their files in the inbox, which is no table.
        declared[step] = names(assets.dependency_keys) - own - {"live_sources"}
        real[step] = recorder.read[step] - own - LOOKING_BACK.get(step, set())
    assert real == declared


@pytest.mark.slow
def test_each_step_writes_its_own_assets_and_no_others(watched):
    recorder, steps = watched
    declared = {step: names(assets.keys) - {"live_sources"} for step, assets in steps.items()}
    assert {step: recorder.written[step] for step in steps} == declared
