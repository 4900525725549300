"""What is loaded does not depend on how the inbox was sliced, or on what happened meanwhile."""

import pickle
import shutil

import dagster as dg
import pytest

from assets import inputs
from assets.run import home_resource
from tariffs.inputs import PEAKS
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.readings import READINGS
from tests.homes import JANUARY, contract, day, deliver, new_home, reading
from warehouse.demo import meters
from warehouse.demo.meters import ean_of
from warehouse.intake import opening, slices
from warehouse.intake.loading import load_inbox
from warehouse.store.records.catalog import Records

DAYS = JANUARY[0], day("2026-01-03")


def filled(root):
    home = new_home(root)
    deliver(home, "a.parquet", meters.quarter_hours(ean_of(1), *DAYS, 3000))
    deliver(home, "b.parquet", meters.quarter_hours(ean_of(1), *DAYS, 4000))
    deliver(home, "contracts.csv", [contract(1, JANUARY[0])])
    deliver(home, "peak.csv", [{"ean": ean_of(1), "month": "2026-01", "kw": "9"}])
    deliver(home, "bad.csv", [reading(2, *JANUARY, "12x")])
    deliver(home, "reading.csv", [reading(2, *JANUARY, "12"), reading(3, *JANUARY, "-1")])
    deliver(home, "again.parquet", meters.quarter_hours(ean_of(1), *DAYS, 3000))
    return home


def stored(home):
    records = Records.of(home)
    files = records.files().drop("loaded_at", "delivery", "run_id", "arrived_as")
    tables = [files, *map(records.scan, (INTERVALS, READINGS, PEAKS))]
    left = sorted(path.name for path in home.inbox.iterdir())
    return left, [sorted(map(repr, each.collect().rows())) for each in tables]


def prepared(home):
    found = [each for files in slices.plan(home) for each in slices.prepare(home, files, "run")]
    return pickle.loads(pickle.dumps(found))


@pytest.fixture(scope="module")
def unsliced(tmp_path_factory):
    home = filled(tmp_path_factory.mktemp("unsliced"))
    load_inbox(home, "run")
    return stored(home)


@pytest.mark.parametrize(("least_bytes", "most_slices"), [(1, 1000), (10**9, 1)])
def test_the_writer_takes_what_slices_parsed(
    tmp_path, monkeypatch, unsliced, least_bytes, most_slices
):
    monkeypatch.setattr(slices, "_LEAST_BYTES", least_bytes)
    monkeypatch.setattr(slices, "_MOST_SLICES", most_slices)
    home, read, read_file = filled(tmp_path), set(), opening.read_file
    ready = prepared(home)
    assert Records.of(home).last_file == 0

    def noting(path, name, **options):
        read.add(name)
        return read_file(path, name=name, **options)

    monkeypatch.setattr(opening, "read_file", noting)
    load_inbox(home, "run", prepared=ready)
    assert read == {"contracts.csv", "bad.csv"}
    assert stored(home) == unsliced


MEANWHILE = {
    "a file is changed": lambda home: deliver(
        home, "b.parquet", meters.quarter_hours(ean_of(1), *DAYS, 5000)
    ),
    "a file is taken away": lambda home: (home.inbox / "contracts.csv").unlink(),
    "another run loads": lambda home: load_inbox(home, "other"),
    "the parts are lost": lambda home: shutil.rmtree(home.warehouse / "staging", True),
}


@pytest.mark.parametrize("event", MEANWHILE)
def test_slices_that_no_longer_hold_are_read_again(tmp_path, event):
    sliced, plain = filled(tmp_path / "sliced"), filled(tmp_path / "plain")
    for home, ready in (sliced, prepared(sliced)), (plain, []):
        MEANWHILE[event](home)
        load_inbox(home, "run", prepared=ready)
    assert stored(sliced) == stored(plain)


@pytest.mark.slow
def test_on_a_cluster_each_slice_is_a_step(tmp_path, monkeypatch, unsliced):
    monkeypatch.setattr(slices, "_LEAST_BYTES", 1)
    home = filled(tmp_path)
    result = dg.materialize(
        [inputs.inbox_files],
        selection=["inbox_files", "meter_reads"],
        partition_key="2026-01-01",
        resources={"home": home_resource(home.root, embedded=False)},
        tags={"settle/by_hand": ""},
    )
    steps = [each.step_key for each in result.get_step_success_events()]
    assert sum("parse_files[" in step for step in steps) > 1
    made = {each.asset_key.to_user_string() for each in result.get_asset_materialization_events()}
    assert made == {"inbox_files", "meter_reads"}
    assert stored(home) == unsliced
    assert not list((home.warehouse / "staging").iterdir())
