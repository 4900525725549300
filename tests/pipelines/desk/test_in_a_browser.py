"""A morning at the desk, on the demo, in a real browser."""

import re
import shutil
from contextlib import contextmanager
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from tests import homes
from tests.homes import deliver, ean_of, night, reading
from tests.pipelines.desk.serving import served
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.reports.exports import exported

CHROMIUM = shutil.which("chromium")
MORNING = date(2026, 8, 6)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH"),
]
expect.set_options(timeout=20_000)


@contextmanager
def opened(home, width=1280):
    """A tab that may load nothing from elsewhere, and may log no error."""
    with served(home) as desk, sync_playwright() as playwright:
        browser, strange = playwright.chromium.launch(executable_path=CHROMIUM), []
        tab = browser.new_page(base_url=desk.url, viewport={"width": width, "height": 900})
        tab.on("request", lambda r: r.url.startswith(desk.url) or strange.append(r.url))
        tab.on("console", lambda message: strange.append(message.text))
        tab.goto("/")
        yield tab
        assert strange == []


@pytest.fixture
def home(demo_home, tmp_path):
    return Home.open(shutil.copytree(demo_home.root, tmp_path / "home"))


def confirm(tab, button, reason):
    tab.get_by_label("Your name").fill("analyst")
    tab.get_by_label("Reason").fill(reason)
    tab.get_by_role("button", name=button).dblclick()
    expect(tab.locator("h1")).to_have_text("Done", timeout=180_000)


def tab_to(tab, text):
    for _ in range(40):
        tab.keyboard.press("Tab")
        focused = tab.locator(":focus")
        if focused.count() and text in (
            focused.get_attribute("aria-label") or focused.inner_text()
        ):
            return
    raise AssertionError(f"Tab does not reach {text}")


def enter(tab):
    with tab.expect_navigation():
        tab.keyboard.press("Enter")


def assert_fits(tab):
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth"), tab.url


def test_the_keyboard_alone_in_a_narrow_window_tells_why_a_customer_owes_what_they_owe(demo_home):
    # The demo's customer 6 paid May, and neither June nor the final bill.
    unpaid = homes.bills(demo_home).filter(
        pl.col("period_end") >= date(2026, 7, 1), customer_id="D06"
    )
    june, final = unpaid.sort("number").to_dicts()
    with opened(demo_home, width=360) as tab:
        assert_fits(tab)
        tab_to(tab, "Find a customer")
        tab.keyboard.type("DÉMO custómer 6")
        enter(tab)
        tab_to(tab, "Demo customer 6")
        enter(tab)
        assert_fits(tab)
        assert f"{june['total_eur'] + final['total_eur']}" in tab.inner_text(".verdict")
        rows = [" ".join(row.split()) for row in tab.locator("#open tr").all_inner_texts()]
        assert [row.split()[:2] for row in rows] == [
            [june["number"], "Overdue"],
            [final["number"], "Open"],
        ]
        assert f"Reminder about {june['number']}" in tab.inner_text("#letters")
        tab_to(tab, june["number"])
        enter(tab)
        assert_fits(tab)
        lines = homes.lines(demo_home).filter(number=june["number"])
        assert sorted(map(int, tab.locator(".line").all_inner_texts())) == sorted(lines["position"])
        run = tab.get_by_role("link", name="Dagster run").get_attribute("href")
        assert run == f"http://127.0.0.1:3000/runs/{june['run_id']}"
        pdf = tab.request.get(tab.get_by_role("link", name="PDF").get_attribute("href"))
        assert pdf.body() == (demo_home.outbox / f"{june['number']}.pdf").read_bytes()
        for path in (
            "/documents/B00000059",
            "/queues/held",
            "/queues/issued",
            "/actions/cancel?number=67",
        ):
            tab.goto(path)
            assert_fits(tab)


def test_a_held_bill_is_released_and_its_run_approved(home):
    with (home.root / SETTINGS_FILE).open("a") as settings:
        settings.write("[billing]\napproval = true\n")
    # Customer 15 has the demo's held bill. Its missing July comes far too high.
    usual = {"customer_id": "D15", "ean": ean_of(15), "start": "2026-07-01", "yearly_kwh": 3500}
    deliver(home, "usual.csv", [usual])
    deliver(home, "july.csv", [reading(15, "2026-07-01", "2026-08-01", "4000")])
    night(home, MORNING)
    [total], before = homes.held(home)["total_eur"], homes.bills(home).height
    with opened(home) as tab:
        tab.locator("#held a").click()
        tab.get_by_role("link", name="See the evidence").click()
        expect(tab.locator(".why")).to_contain_text("offtake of 4000 kWh")
        tab.go_back()
        tab.get_by_role("checkbox").check()
        tab.get_by_role("button", name="Release the ticked").click()
        expect(tab.locator(".verdict")).to_contain_text(f"{total:,}")
        confirm(tab, "Release", "a new heat pump")
        tab.get_by_role("link", name="Continue").click()
        expect(tab.locator("#queue")).to_contain_text("Released by analyst")

        night(home, MORNING)
        tab.get_by_role("link", name="Approval").click()
        tab.get_by_role("link", name="Leave out").click()
        tab.get_by_role("link", name="Approve…").click()
        expect(tab.locator(".verdict")).to_contain_text("0 documents")
        tab.go_back()
        tab.get_by_role("link", name="Put back").click()
        tab.get_by_role("link", name="Approve…").click()
        expect(tab.locator(".verdict")).to_contain_text(f"{total:,}")
        assert homes.bills(home).height == before
        confirm(tab, "Approve and issue", "-as reviewed")
        tab.reload()
        [bill] = homes.bills(home).slice(before).to_dicts()
        assert (bill["customer_id"], bill["total_eur"]) == ("D15", total)
        tab.goto(f"/documents/{bill['number']}")
        for said in (
            "Released by analyst",
            "a new heat pump",
            "Approved by analyst",
            "-as reviewed",
        ):
            assert said in tab.inner_text(".why")


def test_a_bill_is_cancelled_by_keyboard_and_the_next_run_issues_it_anew(home):
    before = homes.bills(home).height
    with opened(home) as tab:
        tab.goto("/documents/B00000067")
        tab_to(tab, "Cancel")
        enter(tab)
        expect(tab.locator(".verdict")).to_have_text(re.compile(r"−41\.88\s*Credited"))
        expect(tab.get_by_label("Reason")).to_be_focused()
        tab.keyboard.type("wrong address")
        enter(tab)
        expect(tab.locator("h1")).to_have_text("Done")
        tab.reload()
        night(home, MORNING)
        new = homes.bills(home).slice(before).filter(customer_id="D07")
        assert new.select("kind", "total_eur").rows() == [
            ("correction", Decimal("-41.88")),
            ("monthly", Decimal("41.88")),
        ]
        tab.get_by_role("link", name="Continue").click()
        expect(tab.locator("#B00000067")).to_contain_text("Cancelled")
        expect(tab.locator("#open")).to_contain_text(new["number"][1])
    assert exported(home, "cancelled_bills").collect()["reason"].to_list() == ["wrong address"]


def test_an_empty_home_says_so_on_every_page(tmp_path):
    with opened(homes.new_home(tmp_path)) as tab:
        expect(tab.locator("header")).to_contain_text("Nothing was billed yet")
        for name, nothing in (
            ("Held", "No bill is held"),
            ("Approval", "Nothing waits for approval"),
            ("Payments", "No payment is unknown"),
        ):
            tab.get_by_role("link", name=name).click()
            expect(tab.locator("main")).to_contain_text(nothing)
        tab.get_by_role("searchbox").fill("anyone")
        enter(tab)
        expect(tab.locator("h1")).to_have_text("No customer found")
