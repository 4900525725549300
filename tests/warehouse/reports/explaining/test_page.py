"""The page in a real browser."""

import shutil
from datetime import date

import pytest
from playwright.sync_api import sync_playwright

from tests.homes import JANUARY, contract, deliver, january_home, night, reading
from warehouse.reports.explaining.page import page
from warehouse.reports.explaining.reports import explain_document

CHROMIUM = shutil.which("chromium")
NAME = '<b>&amp; "Co" <script>document.title="run"</script>'
FILE = "<img src=x onerror=alert(1)>{{7}}.csv"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH")


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """A correction's report, the tab that shows it, and all that the tab asked for or logged."""
    home = january_home(tmp_path_factory.mktemp("page"), without=["contracts.csv"])
    deliver(home, "contracts.csv", [contract(2, JANUARY[0], meter="classic", name=NAME)])
    night(home, date(2026, 2, 3))
    deliver(home, FILE, [reading(2, *JANUARY, "350")])
    report = explain_document(home, night(home, date(2026, 2, 4))["number"].item())
    path, events = home.root / "page.html", []
    path.write_text(page(report), "utf-8")
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=CHROMIUM).new_page()
        tab.on("request", lambda request: events.append(request.url))
        tab.on("console", lambda message: events.append(message.text))
        tab.goto(path.as_uri())
        yield report, tab, events


def test_it_loads_nothing_else_and_shows_the_arithmetic(opened):
    report, tab, events = opened
    assert events == [tab.url]
    assert report["total_eur"] in tab.inner_text(".verdict")
    assert set(tab.locator("code.working").all_inner_texts()) >= {
        line["working"] for line in report["lines"]
    }
    assert "Offtake went from 310.00 to 350.00 kWh" in tab.inner_text(".why")


def test_users_text_stays_text(opened):
    _, tab, _ = opened
    assert NAME in tab.inner_text("header")
    assert FILE in tab.inner_text(".why")
    assert tab.locator("script, img, header p b").count() == 0
    assert tab.title() == "Correction B00000002"


def test_the_bars_are_drawn_in_proportion_to_the_days(opened):
    report, tab, _ = opened
    heights = tab.eval_on_selector_all(
        "rect",
        "bars => bars.filter(bar => bar.textContent.endsWith('kWh offtake'))"
        ".map(bar => bar.getBoundingClientRect().height)",
    )
    kwh = [float(row["kwh"]) for row in report["days"]]
    assert len(heights) == 31
    assert min(heights) > 50
    assert heights == pytest.approx([each * heights[0] / kwh[0] for each in kwh], abs=0.1)
    steps = [each.bounding_box()["y"] for each in tab.locator("path[stroke-width='0.6']").all()]
    assert len(steps) == 31
    assert max(steps) - min(steps) > 20


@pytest.mark.parametrize("width", [360, 1280])
def test_it_fits_the_screen(opened, width):
    _, tab, _ = opened
    tab.set_viewport_size({"width": width, "height": 800})
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
