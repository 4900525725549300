"""A real cluster on loopback, started by the script that users get."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from datetime import date
from importlib.util import find_spec
from pathlib import Path

import dagster as dg
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks import book
from pipelines.instance import open_instance
from tariffs.outputs import BILLS, LINES, VOLUMES
from tests.command_line import SETTLE, environment, settle
from warehouse.delivery.documents import hashes
from warehouse.delivery.documents.outbox import outbox_faults, pending_files
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.store.ledger import published

SCRIPT = Path(__file__).parents[2] / "scripts" / "cluster.sh"
DIGITAL, CLASSIC = 100, 2400
PRINTED, BUSINESSES = 400, 20
START, FEBRUARY, END = date(2026, 1, 1), date(2026, 2, 1), date(2026, 3, 1)
CLUSTER = """
[cluster]
broker = "redis://127.0.0.1:{REDIS_PORT}/0"
database = "postgresql://settle@127.0.0.1:{POSTGRES_PORT}/postgres"
lost_seconds = 4
"""

needs_extra = pytest.mark.skipif(
    not (find_spec("dagster_celery") and find_spec("dagster_postgres")),
    reason="needs the cluster extra",
)
needs_servers = pytest.mark.skipif(
    not (shutil.which("redis-server") and any(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))),
    reason="needs Debian's redis-server and postgresql",
)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def add_settings(home, text):
    with (home.root / SETTINGS_FILE).open("a") as settings:
        settings.write(text)


def without_documents(home):
    digital, classic = book.contracts(DIGITAL, START), book.on_advances(CLASSIC, START)
    book.deliver_book(home, digital, START, END)
    book.deliver_reads(home, digital, START, END)
    classic.write_csv(home.inbox / "classic.csv")


def with_documents(home):
    (home.root / SETTINGS_FILE).write_text("")
    is_business = pl.int_range(pl.len()) % (PRINTED // BUSINESSES) == 0
    contracts = book.contracts(PRINTED, START).with_columns(
        customer_class=pl.when(is_business).then(pl.lit("business")).otherwise("customer_class"),
        vat_number=pl.when(is_business).then(pl.lit("BE0123456749")),
        inverter_kva=pl.when(~is_business).then("inverter_kva"),
    )
    book.deliver_book(home, contracts, START, FEBRUARY)
    book.deliver_reads(home, contracts, START, FEBRUARY)


@pytest.fixture
def homes(request, tmp_path):
    """The same inbox twice. So little memory makes several slices."""
    embedded = book.new_home(tmp_path / "embedded", memory_mb=700)
    request.param(embedded)
    return embedded, Home(shutil.copytree(embedded.root, tmp_path / "shared"))


@pytest.fixture
def workers(homes, monkeypatch):
    """The process ids of two workers on the second home."""
    # Not under pytest's folder, which PostgreSQL's own user cannot enter.
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = {"REDIS_PORT": free_port(), "POSTGRES_PORT": free_port()}
        settings["SETTLE"] = str(Path(sys.executable).with_name("settle"))
        start = [SCRIPT, "start", folder, homes[1].root]
        add_settings(homes[1], CLUSTER.format(**settings))
        subprocess.run(start, env=environment() | settings, check=True)
        try:
            for line in (folder / "env").read_text().splitlines():
                monkeypatch.setenv(*line.removeprefix("export ").split("="))
            yield {int(path.read_text().split()[0]) for path in folder.glob("worker-*.pid")}
        finally:
            subprocess.run([SCRIPT, "stop", folder], check=True)


def takers(instance, run_id):
    """Each step that a worker took, with that worker's process id."""
    entries = instance.all_logs(run_id, dg.DagsterEventType.ENGINE_EVENT)
    return [
        (entry.step_key, int(worker.value.partition("@")[0]))
        for entry in entries
        if (worker := entry.dagster_event.engine_event_data.metadata.get("Celery worker"))
    ]


def is_rating(step):
    return ".rate[" in step or step == "ledger"


def kill_one_at_work(instance, run, workers, is_wanted):
    """Freeze a worker that took a slice, and kill it if that slice is indeed unfinished."""
    looked_at = set()
    while run.poll() is None:
        time.sleep(0.05)
        for started in instance.get_runs(dg.RunsFilter(job_name="nightly")):
            for step, pid in set(takers(instance, started.run_id)) - looked_at:
                if not is_wanted(step):
                    continue
                looked_at.add((step, pid))
                assert pid in workers
                os.kill(pid, signal.SIGSTOP)
                ended = instance.all_logs(started.run_id, dg.DagsterEventType.STEP_SUCCESS)
                if step not in {entry.step_key for entry in ended}:
                    os.kill(pid, signal.SIGKILL)
                    return started.run_id, step, pid
                os.kill(pid, signal.SIGCONT)
    pytest.fail(f"The run ended before a worker could be killed: {run.stderr.read()}")


def night_with_a_kill(home, night, workers, is_wanted):
    command = [*SETTLE, *night, "--home", home.root]
    with open_instance(Home.open(home.root)) as instance:
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
            try:
                run_id, step, killed = kill_one_at_work(instance, run, workers, is_wanted)
                said = run.communicate(timeout=600)[1]
            finally:
                run.kill()
        assert run.returncode == 0, said
        assert "A worker is lost" in said
        took_it = [pid for key, pid in takers(instance, run_id) if key == step]
        assert took_it == [killed, *workers - {killed}]
    return said


def assert_same_ledger(homes, bills):
    for table in (BILLS, LINES, VOLUMES):
        frames = (published.scan(home, table).drop("run_id", strict=False) for home in homes)
        assert_frame_equal(*(frame.collect() for frame in frames), check_exact=True)
    assert published.scan(homes[1], BILLS).collect().height == bills


@pytest.mark.long
@needs_extra
@needs_servers
@pytest.mark.slow
@pytest.mark.parametrize("homes", [without_documents], indirect=True)
def test_two_workers_give_the_embedded_bills_also_when_one_is_killed(homes, workers):
    embedded, shared = homes
    for home in homes:
        settle("backfill", "--from=2026-Q1", "--to=2026-Q1", "--as-of=2026-02-02", home=home)
    assert_same_ledger(homes, DIGITAL + 2 * CLASSIC)

    night = ("run", "--as-of=2026-03-02")
    settle(*night, home=embedded)
    with open_instance(Home.open(shared.root)) as instance:
        [backfill] = instance.get_runs()
        assert {pid for _, pid in takers(instance, backfill.run_id)} == workers
    night_with_a_kill(shared, night, workers, is_rating)
    assert_same_ledger(homes, 2 * DIGITAL + 3 * CLASSIC)


@pytest.mark.long
@needs_extra
@needs_servers
@pytest.mark.slow
@pytest.mark.parametrize("homes", [with_documents], indirect=True)
def test_two_workers_give_the_embedded_documents_also_when_one_is_killed(homes, workers):
    embedded, shared = homes
    night = ("run", "--as-of=2026-02-02")
    settle(*night, home=embedded)

    def is_half_rendered(step):
        # Both workers have written files by then, and neither has ended its slice.
        return step == "documents.render[0]" and hashes.recorded(shared).height > 100

    said = night_with_a_kill(shared, night, workers, is_half_rendered)
    assert f"{PRINTED} PDFs and {BUSINESSES} e-invoices" in said
    wanted, found = ({path.name: path.read_bytes() for path in h.outbox.iterdir()} for h in homes)
    assert len(wanted) == PRINTED + BUSINESSES
    assert found.keys() == wanted.keys()
    assert [name for name in wanted if found[name] != wanted[name]] == []
    assert len(hashes.path_of(shared).read_text().splitlines()) == len(wanted)
    assert [*outbox_faults(shared), *pending_files(shared)] == []


@needs_extra
@pytest.mark.parametrize(
    ("password", "message"), [("", "cannot be used"), (":secret@", "keep the password out")]
)
def test_a_cluster_that_cannot_be_used_is_explained(tmp_path, password, message):
    home = Home.create(tmp_path)
    # Bound but not listening, so that nobody else can be at this port.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        where = f"{password}127.0.0.1:{closed.getsockname()[1]}"
        add_settings(home, f'[cluster]\nbroker = "redis://{where}"\n')
        add_settings(home, f'database = "postgresql://{where}/settle"\n')
        said = settle("worker", home=home, status=1).stderr
    assert "settle.toml, [cluster]" in said
    assert message in said
    assert "secret" not in said
