"""What a run is asked to do, and what it says of itself."""

import dagster as dg
import polars as pl
import pytest

from assets.run import run_config
from pipelines.definitions import definitions_for
from tests import homes
from tests.homes import JANUARY, contract, day, deliver, reading
from tests.warehouse.loopback import serving
from warehouse.demo import curves
from warehouse.home.atomic import read_stamp
from warehouse.store import derived

SETTINGS = "[documents]\npdf = false\n[nightly]\nquiet_seconds = 0\n[notices.heartbeat]\n"
Q1, Q2 = "2026-01-01", "2026-04-01"


class Runs:
    def __init__(self, root):
        self.home = homes.january_home(root, SETTINGS)
        self.definitions, self.instance = definitions_for(root), dg.DagsterInstance.ephemeral()

    def __call__(self, name, partition=Q1, only=(), **asked):
        job = self.definitions.resolve_job_def(name)
        return job.execute_in_process(
            run_config(as_of="2026-02-01", **asked),
            self.instance,
            partition,
            asset_selection=list(map(dg.AssetKey, only)) or None,
        )

    def tags(self, result):
        return self.instance.get_run_by_id(result.run_id).tags


@pytest.fixture
def runs(tmp_path):
    return Runs(tmp_path)


def metadata(result, asset):
    events = (each.materialization for each in result.get_asset_materialization_events())
    return [each for each in events if each.asset_key == dg.AssetKey(asset)][-1].metadata


@pytest.mark.parametrize(
    "asked",
    [
        {"as_of": "2026-02-30"},
        {"as_of": "1 May"},
        {"as_of": 20260101},
        {"preview": "yes"},
        {"scope": "all"},
    ],
)
def test_a_wrong_request_is_refused_before_there_is_a_run(tmp_path, asked):
    job = definitions_for(tmp_path).resolve_job_def("backfill")
    with pytest.raises((dg.DagsterInvalidConfigError, dg.DagsterConfigMappingFunctionError)):
        dg.validate_run_config(job, run_config(**asked))


@pytest.mark.slow
def test_the_ledger_issues_only_what_charges_due_has_staged(runs):
    ledger = ("bills", "bill_lines", "held_bills")
    runs("backfill", only=["inbox_files", *ledger])
    assert homes.bills(runs.home).is_empty()
    runs("backfill", only=["charges_due"])
    assert homes.bills(runs.home).is_empty()
    issuing = runs("backfill", only=ledger)
    assert homes.bills(runs.home)["run_id"].to_list() == [issuing.run_id] * 4


@pytest.mark.slow
def test_a_partition_computes_its_own_quarter_unless_its_config_says_all(runs):
    deliver(runs.home, "april.parquet", curves.prices(day(Q2), day("2026-04-03")))

    def computed():
        folder = derived.folder(runs.home)
        tables = (path for path in folder.rglob("*.parquet") if "checks" not in path.parts)
        return {path.stem for path in tables if path.stem.startswith("2026")}

    runs("backfill", Q2)
    assert (computed(), homes.bills(runs.home).height) == ({"2026-04", "2026-Q2"}, 0)
    runs("backfill", Q2, scope="all_due")
    assert {"2026-01", "2026-Q1"} < computed()
    assert homes.bills(runs.home).height == 4


@pytest.mark.slow
def test_a_night_sums_itself_up_and_a_preview_issues_nothing(runs, monkeypatch):
    deliver(runs.home, "unread.csv", [contract(4, *JANUARY, name="[a](http://b)")])
    with serving() as monitor:
        monkeypatch.setenv("SETTLE_HEARTBEAT_URL", monitor.url)
        night = runs("nightly", Q2)
        total = homes.bills(runs.home)["total_eur"].sum()
        assert runs.tags(night)["issued"] == f"4 documents for EUR {total}"
        assert runs.tags(night)["held"] == "1 bill"
        assert "held" not in metadata(night, "held_bills")
        assert metadata(night, "held_bills")["also_held_in"].value == "2026-Q1"

        deliver(runs.home, "late.csv", [reading(2, *JANUARY, "410")])
        preview = runs("backfill", preview=True)
        assert homes.bills(runs.home).height == 4
        foreseen = metadata(preview, "charges_due")["preview"].value
        backfill = runs("backfill")
        assert len(monitor.requests) == 1
    [correction] = homes.bills(runs.home).filter(kind="correction").to_dicts()
    assert f"EUR {correction['total_eur']}" in foreseen
    assert r"Test customer 2 \(C2\)" in foreseen and r"late\.csv" in foreseen
    [observed] = backfill.get_asset_observation_events()
    summary = observed.asset_observation_data.asset_observation.metadata["summary"].value
    assert rf"corrects {correction['corrects']} of Test customer 2 \(C2\)" in summary
    assert "reads are missing" in metadata(backfill, "held_bills")["held"].value


@pytest.mark.slow
def test_a_whole_quarter_takes_its_index_from_the_stored_table(tmp_path):
    home, quarter = homes.new_home(tmp_path), (day(Q1), day(Q2))
    deliver(home, "contracts.csv", [contract(1, *quarter, meter="classic", billing="advance")])
    deliver(home, "prices.parquet", curves.prices(*quarter))
    deliver(home, "profiles.parquet", curves.profiles(*quarter))
    deliver(home, "reading.csv", [reading(1, *quarter, "900")])
    homes.night(home, day("2025-12-01"))
    path = derived.folder(home) / "indices" / "2026-Q1.parquet"
    planted = pl.read_parquet(path).with_columns(pl.col("billed_eur_per_mwh") * 0 + 123)
    planted.cast(pl.read_parquet_schema(path)).write_parquet(
        path, metadata={"settle": read_stamp(path)}
    )
    homes.night(home, quarter[1], "2026-Q1")
    assert homes.lines(home).filter(component="energy")["index_eur_per_mwh"].to_list() == [123]
