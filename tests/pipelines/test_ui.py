"""`settle ui` for real: its daemon bills an inbox, and a browser walks the graph and backfills."""

import re
import shutil
import socket
import time
from decimal import Decimal
from types import SimpleNamespace

import dagster as dg
import psutil
import pytest
import requests
from playwright.sync_api import sync_playwright

from pipelines.instance import open_instance
from tests import homes
from tests.command_line import SETTLE, environment
from tests.homes import JANUARY, contract, deliver, january_home

pytestmark = pytest.mark.slow
CHROMIUM = shutil.which("chromium")
PATIENCE_SECONDS = 150
SETTINGS = "[nightly]\nschedule = false\nquiet_seconds = 0\n[documents]\npdf = false\n"
DEARER_CERTIFICATES = """[[rate]]
component = "green_certificates"
commodity = "electricity"
area = "wallonia"
variant = "all"
valid_from = 2026-01-01
valid_until = 2026-02-01
value = "0.1"
unit = "EUR/kWh"
source = "synthetic"
"""


def eventually(look):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := look()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(1)
    return found


def finished_run(instance, job):
    [run, *_] = eventually(
        lambda: [run for run in instance.get_runs(dg.RunsFilter(job_name=job)) if run.is_finished]
    )
    return run


def answers(url):
    try:
        return requests.get(f"{url}/server_info", timeout=30).ok
    except requests.ConnectionError:
        return False


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    home = january_home(tmp_path_factory.mktemp("ui"), SETTINGS, without=["contracts.csv"])
    # The daemon goes by today's date, so these supplies have ended.
    walloon = contract(2, *JANUARY, meter="classic", operator="ores")
    deliver(home, "contracts.csv", [contract(1, *JANUARY, pricing="dynamic"), walloon])
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [*SETTLE, "ui", "--port", str(port), "--home", home.root]
    with open_instance(home) as instance, psutil.Popen(command, env=environment()) as server:
        try:
            eventually(lambda: answers(f"http://127.0.0.1:{port}"))
            yield SimpleNamespace(
                home=home,
                instance=instance,
                url=f"http://127.0.0.1:{port}",
                first_run=finished_run(instance, "nightly"),
            )
        finally:
            family = [server, *server.children(recursive=True)]
            server.terminate()
            for left in psutil.wait_procs(family, timeout=15)[1]:
                left.kill()


def test_the_sensor_starts_a_run_that_issues_bills(ui):
    assert ui.first_run.is_success
    assert ui.first_run.tags["dagster/sensor_name"] == "new_inbox_files"
    assert homes.bills(ui.home).filter(kind="final")["customer_id"].sort().to_list() == ["C1", "C2"]
    assert list(ui.home.inbox.iterdir()) == []


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH")
def test_a_browser_walks_from_bills_to_prices_and_backfills_a_quarter(ui):
    (ui.home.root / "rates" / "certificates.toml").write_text(DEARER_CERTIFICATES)
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        tab.set_default_timeout(PATIENCE_SECONDS * 1000)
        tab.route(lambda url: not url.startswith(ui.url), lambda route: route.abort())
        tab.goto(f"{ui.url}/assets/bills")
        for upstream in ("charges_due", "quarterly_indices", "daily_sums", "epex_prices"):
            tab.locator(f"a[href^='/assets/{upstream}']").last.click()
            tab.wait_for_url(re.compile(f"/assets/{upstream}"))
        tab.get_by_text("eur_per_mwh", exact=True).wait_for()

        tab.goto(f"{ui.url}/locations/settle/jobs/backfill")
        tab.get_by_text("Materialize all").click()
        dialog = tab.get_by_role("dialog")
        dialog.get_by_text("Show all partitions").click()
        dialog.get_by_placeholder(re.compile("^ex: 2020")).fill("2026-01-01")
        tab.keyboard.press("Enter")
        dialog.get_by_role("button", name="Launch").click()
        dialog.wait_for(state="hidden")
    run = finished_run(ui.instance, "backfill")
    assert run.is_success
    assert run.tags["dagster/partition"] == "2026-01-01"
    [number] = homes.bills(ui.home).filter(kind="correction", customer_id="C2")["number"]
    # 310 kWh x 0.1 EUR/kWh
    assert homes.lines(ui.home).filter(number=number)["amount_eur"].max() == Decimal("31.00")
