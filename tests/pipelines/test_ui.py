"""`settle ui` for real: a browser does what an operator would, on one daemon and few runs."""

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
from playwright.sync_api import expect, sync_playwright

from pipelines.definitions import definitions_for
from pipelines.instance import open_instance
from tests import homes
from tests.command_line import SETTLE, environment, settle
from tests.homes import JANUARY, contract, deliver, january_home
from tests.warehouse.loopback import serving

pytestmark = pytest.mark.slow
CHROMIUM = shutil.which("chromium")
PATIENCE_SECONDS = 150
SETTINGS = """[nightly]
schedule = false
quiet_seconds = 0
[documents]
pdf = false
[notices.webhook]
"""
Q1, Q2 = "2026-01-01", "2026-04-01"
MARKUP = "*A* <b>B</b> [C](http://127.0.0.1/c) www.example.com"
PUBLISHED = {
    "index": "ttf_mean",
    "quarter": "2026-Q1",
    "register": "single",
    "eur_per_mwh": "12.34",
}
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


def finished_run(instance, matches):
    def look():
        return [run for run in instance.get_runs() if run.is_finished and matches(run)]

    return eventually(look)[-1]


def answers(url):
    try:
        return requests.get(f"{url}/server_info", timeout=30).ok
    except requests.ConnectionError:
        return False


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    home = january_home(tmp_path_factory.mktemp("ui"), SETTINGS, without=["contracts.csv"])
    # The daemon goes by today's date, so these supplies have ended.
    contracts = [
        contract(1, *JANUARY, pricing="dynamic"),
        contract(2, *JANUARY, meter="classic", operator="ores", name=MARKUP),
        # These have no reads, so their bills are held.
        contract(3, Q2, "2026-05-01"),
        *(contract(number, *JANUARY) for number in range(10, 62)),
    ]
    deliver(home, "contracts.csv", contracts)
    deliver(home, "indices.csv", [PUBLISHED])
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        port, desk_port = (free.getsockname()[1] for free in (one, two))
    with (home.root / "settle.toml").open("a") as settings:
        settings.write(f"[desk]\nport = {desk_port}\n")
    command = [*SETTLE, "ui", "--port", str(port), "--home", home.root]
    with serving() as webhook, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SETTLE_WEBHOOK_URL", webhook.url)
        with open_instance(home) as instance, psutil.Popen(command, env=environment()) as server:
            try:
                eventually(lambda: answers(f"http://127.0.0.1:{port}"))
                yield SimpleNamespace(
                    home=home,
                    instance=instance,
                    webhook=webhook,
                    url=f"http://127.0.0.1:{port}",
                    first_run=finished_run(instance, lambda run: run.job_name == "nightly"),
                )
            finally:
                family = [server, *server.children(recursive=True)]
                server.terminate()
                for left in psutil.wait_procs(family, timeout=15)[1]:
                    left.kill()


@pytest.fixture(scope="module")
def browser(ui):
    if not CHROMIUM:
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        window = playwright.chromium.launch(executable_path=CHROMIUM).new_context(
            base_url=ui.url, viewport={"width": 1440, "height": 900}
        )
        window.set_default_timeout(PATIENCE_SECONDS * 1000)
        window.route(re.compile(f"^(?!{re.escape(ui.url)})"), lambda route: route.abort())
        yield window


@pytest.fixture
def tab(browser):
    with browser.new_page() as page:
        yield page


def launch(tab, page, quarters):
    tab.goto(page)
    tab.get_by_role("button", name=re.compile("Materialize.*…")).click()
    dialog = tab.get_by_role("dialog")
    dialog.get_by_text("Show all partitions").click()
    dialog.get_by_placeholder(re.compile("^ex: 2020")).fill(quarters)
    tab.keyboard.press("Enter")
    dialog.get_by_role("button", name="Launch").click()
    dialog.wait_for(state="hidden")


def last_words(tab, run):
    """The Markdown at the end of a run's log, where users' text must have stayed text."""
    tab.goto(f"/runs/{run.run_id}")
    tab.get_by_text("RUN_SUCCESS").wait_for()
    tab.get_by_text("[Show Markdown]").last.click()
    dialog = tab.get_by_role("dialog")
    dialog.locator("strong").first.wait_for()
    assert dialog.locator("a, b, em, img").count() == 0
    return dialog.inner_text().replace("\u2060", "")


@pytest.fixture(scope="module")
def correction(ui, browser):
    """A rate changes. Its quarter is previewed, and then backfilled."""
    (ui.home.root / "rates" / "certificates.toml").write_text(DEARER_CERTIFICATES)
    with browser.new_page() as tab:
        launch(tab, "/locations/settle/jobs/preview_backfill", Q1)
        preview = finished_run(ui.instance, lambda run: run.job_name == "preview_backfill")
        after_preview = homes.bills(ui.home)
        launch(tab, "/locations/settle/jobs/backfill", Q1)
    backfill = finished_run(ui.instance, lambda run: run.job_name == "backfill")
    [bill] = homes.bills(ui.home).filter(kind="correction", customer_id="C2").to_dicts()
    return SimpleNamespace(preview=preview, after_preview=after_preview, run=backfill, bill=bill)


def test_the_sensor_starts_a_run_that_issues_bills(ui):
    assert ui.first_run.is_success
    assert ui.first_run.tags["dagster/sensor_name"] == "new_inbox_files"
    assert homes.bills(ui.home).filter(kind="final")["customer_id"].sort().to_list() == ["C1", "C2"]
    assert list(ui.home.inbox.iterdir()) == []


def test_a_run_links_to_the_desk_and_its_bill_there_links_back(ui):
    made = ui.instance.get_latest_materialization_event(dg.AssetKey("bills"))
    listed = made.asset_materialization.metadata["desk"].value
    assert "B00000001" in requests.get(listed).text
    bill = requests.get(f"{listed.partition('/queues')[0]}/documents/B00000001").text
    assert f'href="{ui.url}/runs/{ui.first_run.run_id}"' in bill


def test_a_browser_walks_from_bills_to_prices(tab):
    tab.goto("/assets/bills")
    for upstream in ("charges_due", "quarterly_indices", "daily_sums", "epex_prices"):
        tab.locator(f"a[href^='/assets/{upstream}']").last.click()
        tab.wait_for_url(re.compile(f"/assets/{upstream}"))
    expect(tab.get_by_text("eur_per_mwh", exact=True)).to_be_visible(timeout=60_000)


def test_a_quarter_lists_its_own_held_bills_and_says_when_the_list_is_cut(tab):
    tab.goto(f"/assets/held_bills?view=partitions&partition={Q2}")
    held = tab.get_by_role("listitem").filter(has_text="reads are missing")
    held.first.wait_for()
    expect(held).to_have_text([re.compile(f"{Q2} to 2026-05-01.*Put the missing meter reads")])
    expect(held).to_be_in_viewport(ratio=1)
    tab.goto(f"/assets/held_bills?view=partitions&partition={Q1}")
    # The UI puts a long text in a dialog.
    tab.get_by_text("[Show Markdown]").click()
    tab.get_by_text("The first 50 of 52.").wait_for()
    expect(tab.get_by_text("The first 50 of 52.")).to_be_in_viewport(ratio=1)
    expect(held).to_have_count(50)


def test_the_overview_labels_the_latest_indices_that_have_values(ui, tab):
    assert ui.first_run.tags["dagster/partition"] > Q1
    tab.goto("/assets/quarterly_indices")
    table = tab.get_by_role("row").filter(has_text="latest_quarters").get_by_role("table")
    cells = table.get_by_role("row").filter(has_text="2026-Q1 ttf_mean").get_by_role("cell")
    cells.last.scroll_into_view_if_needed()
    assert table.locator("th").all_inner_texts() == ["EUR/MWh", "on bills", "ours", "published"]
    _, on_bills, ours, published = cells.all_inner_texts()
    assert on_bills == published == PUBLISHED["eur_per_mwh"] != ours
    expect(cells.first).to_be_in_viewport(ratio=0.9)
    expect(cells.last).to_be_in_viewport(ratio=0.9)


def test_a_backfill_says_that_it_issues_and_refuses_a_wrong_day_at_launch(ui, tab):
    before = ui.instance.get_runs_count()
    tab.goto("/locations/settle/jobs/backfill")
    tab.get_by_text("Issues real documents").first.wait_for()
    tab.get_by_text("Materialize all").click(modifiers=["Shift"])
    tab.get_by_text("No errors").wait_for()
    quarter = tab.get_by_text(Q1, exact=True)

    def is_offered():
        # The field is made anew when the partitions have loaded.
        tab.get_by_placeholder("Partition").click()
        tab.get_by_placeholder("Partition").fill(Q1)
        tab.wait_for_timeout(1000)
        return quarter.count()

    eventually(is_offered)
    quarter.last.click()
    tab.get_by_text(f"partition: {Q1}").first.wait_for()
    tab.locator(".CodeMirror", has_text="resources").click()
    tab.keyboard.press("Control+a")
    tab.keyboard.insert_text("resources: {home: {config: {as_of: '2026-02-30'}}}")
    # The editor hands its text on after a pause.
    tab.wait_for_timeout(2000)
    tab.get_by_role("button", name="Materialize").last.click()
    reason = tab.get_by_text("Give a day from 2000 to 2099").first
    reason.wait_for()
    expect(reason).to_be_in_viewport(ratio=0.9)
    assert ui.instance.get_runs_count() == before


@pytest.mark.long
def test_a_preview_says_who_would_be_corrected_and_why_and_issues_nothing(tab, correction):
    assert correction.after_preview["kind"].to_list() == ["final", "final"]
    foreseen = last_words(tab, correction.preview)
    assert f"{MARKUP} (C2)" in foreseen
    assert f"EUR {correction.bill['total_eur']}" in foreseen
    assert "certificates" in foreseen


@pytest.mark.long
def test_a_run_shows_what_it_issued_itself(ui, tab, correction):
    bill = correction.bill
    # 310 kWh x 0.1 EUR/kWh
    assert homes.lines(ui.home).filter(number=bill["number"])["amount_eur"].max() == Decimal(31)
    issued = f"1 document for EUR {bill['total_eur']}"
    summary = last_words(tab, correction.run)
    assert f"Issued {issued}: 1 correction" in summary
    assert f"corrects {bill['corrects']} of {MARKUP} (C2) by EUR {bill['total_eur']}" in summary
    assert "Held 53 bills" in summary
    failed = int(correction.run.tags["failed_checks"])
    assert len(re.findall(r"^\w+\.\w+: ", summary.partition("Checks")[2], re.M)) == failed > 0
    tab.goto("/runs")
    tab.get_by_text(f"issued: {issued}").first.wait_for()


@pytest.mark.long
@pytest.mark.parametrize("origin", ["daemon", "terminal"])
def test_a_run_can_be_executed_again(ui, tab, origin):
    parent = ui.first_run
    if origin == "terminal":
        settle("run", home=ui.home)
        parent = finished_run(ui.instance, lambda run: "settle/by_hand" in run.tags)
    before = homes.bills(ui.home).height
    tab.goto(f"/runs/{parent.run_id}")
    tab.get_by_role("button", name="Re-execute all").click()
    again = finished_run(ui.instance, lambda run: run.parent_run_id == parent.run_id)
    assert again.is_success
    assert not ui.instance.all_logs(again.run_id, of_type=dg.DagsterEventType.RUN_FAILURE)
    assert (again.tags["issued"], homes.bills(ui.home).height) == ("nothing", before)
    notices = [each.body for each in ui.webhook.requests]
    assert any(b"held" in body for body in notices)
    assert not any(b"run failed" in body for body in notices)


@pytest.mark.long
def test_a_backfill_from_the_graph_keeps_to_the_chosen_quarters(ui, tab):
    launch(tab, "/asset-groups", f"[{Q1}...{Q2}]")
    [backfill] = ui.instance.get_backfills()
    # Its targets are fixed at launch, so its runs need not be waited for.
    ui.instance.update_backfill(backfill.with_status(type(backfill.status).CANCELING))
    graph = definitions_for(ui.home.root).resolve_asset_graph()
    targets = backfill.get_asset_backfill_data(graph).target_subset
    quarters = targets.get_partitions_subset(dg.AssetKey("bills")).get_partition_keys()
    assert sorted(quarters) == [Q1, Q2]
