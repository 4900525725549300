import logging
from datetime import UTC, date, datetime
from decimal import Decimal

import polars as pl
import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tests.warehouse.intake.sources import services
from tests.warehouse.loopback import Answer
from warehouse.intake.loading import load_inbox
from warehouse.intake.readers import read_file
from warehouse.intake.sources import Fetched, fetch_all

# From 27 March, over the weekend on which the clocks go forward, and the end of a month.
AS_OF = date(2026, 4, 2)
TOKEN = "0a1b2c3d-synthetic-token"


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("ENTSOE_TOKEN", TOKEN)


def inbox_prices(home):
    frames = [frame for path in home.inbox.iterdir() for _, frame in read_file(path).chunks]
    return pl.concat(frames).unique().sort("start")


def asked(server, *keys):
    ranges = [tuple(request.query[key] for key in keys) for request in server.requests]
    server.requests.clear()
    return ranges


def settle_fetch(home, *options):
    arguments = ["fetch", "--home", str(home.root), "--as-of", f"{AS_OF}", *options]
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_nothing_is_asked_until_configured(configured):
    assert fetch_all(configured(), AS_OF) == []
    assert "not configured" in fetch_all(configured(), AS_OF, only=["eex"])[0].error


def test_a_misspelt_setting_is_an_error_not_an_exception(configured):
    assert "retrys" in fetch_all(configured(retrys=1), AS_OF)[0].error


def test_energy_charts_gives_every_quarter_hour(configured, server):
    home, server.answer = configured("energy_charts"), services.energy_charts
    assert fetch_all(home, AS_OF)[0].error is None
    assert asked(server, "start", "end") == [("2026-03-27", "2026-04-01")]
    prices = inbox_prices(home)
    assert prices.height == 6 * 96 - 4
    assert prices.row(0)[:2] == ("epex_be", datetime(2026, 3, 26, 23, tzinfo=UTC))
    assert prices["eur_per_mwh"][0] == Decimal("27.25")


def test_holes_missed_nights_and_deleted_files_are_caught_up(configured, server):
    home = configured("energy_charts")
    server.answer = lambda request: services.energy_charts(request, gap=date(2026, 3, 30))
    (first,) = fetch_all(home, AS_OF)
    assert "no prices for 2026-03-30." in first.error
    server.answer, later = services.energy_charts, date(2026, 4, 5)
    assert fetch_all(home, later)[0].error is None
    assert asked(server, "start", "end")[1:] == [("2026-04-02", "2026-04-04"), ("2026-03-30",) * 2]
    assert fetch_all(home, later)[0].files == ()
    assert server.requests == []
    first.files[0].unlink()
    assert len(fetch_all(home, later)[0].files) == 2


def test_a_range_is_fetched_again_a_year_per_request(configured, server):
    home, server.answer = configured("energy_charts"), services.energy_charts
    for _ in range(2):
        fetch_all(home, AS_OF, date(2025, 12, 30), date(2026, 1, 2))
        assert asked(server, "start", "end") == [("2026-01-01",) * 2, ("2025-12-30", "2025-12-31")]


@pytest.mark.parametrize(
    "fault",
    [
        Answer(status=429, headers={"Retry-After": "0"}),
        Answer(status=503, headers={"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}),
        Answer(status=502, headers={"Retry-After": "soon"}),
        Answer(fault="hang_up"),
        Answer('{"price": [', fault="cut_short"),
        Answer(fault="silence"),
    ],
)
def test_a_passing_fault_is_retried(configured, server, fault):
    server.first, server.answer = [fault], services.energy_charts
    home = configured("energy_charts", timeout_seconds=1)
    assert fetch_all(home, AS_OF)[0].error is None
    assert inbox_prices(home).height == 572


def test_waits_double_and_respect_retry_after(configured, server, monkeypatch):
    waits = []
    monkeypatch.setattr("warehouse.home.web.time.sleep", waits.append)
    server.first = [Answer(status=500)] * 2 + [Answer(status=429, headers={"Retry-After": "90"})]
    server.answer = services.energy_charts
    fetch_all(configured("energy_charts", retries=3, backoff_seconds=10), AS_OF)
    assert waits == pytest.approx([0, 10, 20, 90], abs=2)


@pytest.mark.parametrize(
    ("answer", "said", "tries"),
    [
        (Answer(status=500), "HTTP 500 (3 tries)", 3),
        (Answer(status=400), "HTTP 400", 1),
        (Answer(status=429, headers={"Retry-After": "86400"}), "no time is left", 1),
        (Answer("<html>Maintenance</html>"), "not a JSON object", 1),
        (Answer('{"detail": 1}'), "no list of prices", 1),
        # Six days, halved until each is alone.
        (Answer('{"price": [1, 2], "unix_seconds": [0]}'), "the reply was refused", 11),
        (Answer('{"bzn": "NL", "price": [1]}'), "another bidding zone", 1),
        (Answer("no content available"), "no prices for 2026-03-27 to 2026-04-01", 1),
        (Answer(status=404), "no prices for", 1),
    ],
)
def test_a_lasting_fault_is_reported_and_writes_nothing(configured, server, answer, said, tries):
    home, server.answer = configured("energy_charts"), lambda _: answer
    assert said in fetch_all(home, AS_OF)[0].error
    assert (len(server.requests), list(home.inbox.iterdir())) == (tries, [])


def test_a_reply_without_end_meets_the_deadline(configured, server):
    server.answer = lambda _: Answer("{", fault="drip")
    (fetched,) = fetch_all(configured("energy_charts", deadline_seconds=1), AS_OF)
    assert "deadline_seconds = 1" in fetched.error


def test_entsoe_is_asked_by_month_in_utc(configured, server):
    home, server.answer = configured("entsoe"), services.entsoe
    assert fetch_all(home, AS_OF)[0].error is None
    assert asked(server, "periodStart", "periodEnd", "securityToken") == [
        ("202603312200", "202604012200", TOKEN),
        ("202603262300", "202603312200", TOKEN),
    ]
    assert inbox_prices(home).height == 572


def test_entsoe_is_paged(configured, server):
    server.answer = lambda request: services.entsoe(request, copies=4)
    home = configured("entsoe")
    assert fetch_all(home, AS_OF, date(2026, 1, 1), date(2026, 2, 1))[0].error is None
    assert asked(server, "offset") == [("0",), ("100",)]
    assert inbox_prices(home).height == 31 * 96


def test_a_bad_day_costs_only_that_day(configured, server):
    server.answer = lambda request: services.entsoe(request, spoilt=["2026-03-29", "2026-04-01"])
    home = configured("entsoe", since="2026-02-27")
    error = fetch_all(home, AS_OF)[0].error
    assert "refused for 2026-03-29, 2026-04-01. On 2026-04-01, a price is missing" in error
    # 27 February to 31 March, less the day of 23 hours.
    assert inbox_prices(home).height == 32 * 96
    server.requests.clear()
    fetch_all(home, AS_OF)
    assert asked(server, "periodStart") == [("202603312200",), ("202603282300",)]


def test_another_bidding_zone_never_reaches_the_inbox(configured, server):
    server.answer = lambda request: services.entsoe(request, zone="10YNL----------L")
    home = configured("entsoe")
    assert "refused" in fetch_all(home, AS_OF)[0].error
    assert list(home.inbox.iterdir()) == []


def echoing(request):
    return Answer(services.entsoe(request).body + f"<!-- {request.query['securityToken']} -->")


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (Answer(f"Bad token {TOKEN}", 401), "token was refused"),
        (services.acknowledgement(f"Invalid securityToken={TOKEN}", 400), "securityToken=***"),
        (services.acknowledgement("No matching data found", 400), "no prices for"),
        (Answer(status=302, headers={"Location": f"/new?securityToken={TOKEN}"}), "redirects"),
        (Answer(status=500, headers={"Malformed header": TOKEN}), "HTTP 500"),
        (Answer(fault="hang_up"), "could not be reached"),
        (Answer(f"<html>{TOKEN}</html>"), "refused"),
        (None, "2 files"),
    ],
)
def test_the_token_is_in_no_message_log_or_file(configured, server, caplog, answer, said):
    caplog.set_level(logging.DEBUG)
    home, server.answer = configured("entsoe"), (lambda _: answer) if answer else echoing
    output = settle_fetch(home).output
    assert said in output
    assert "127.0.0.1" in caplog.text
    files = [path.read_text() for path in home.root.rglob("*") if path.is_file()]
    assert TOKEN not in "".join([output, caplog.text, *files])


def test_without_a_token_entsoe_is_not_asked(configured, server, monkeypatch):
    monkeypatch.delenv("ENTSOE_TOKEN")
    assert "no token" in fetch_all(configured("entsoe"), AS_OF)[0].error
    assert server.requests == []


def test_a_second_source_fills_only_what_the_first_left(configured, server):
    server.answer = lambda request: (
        services.energy_charts(request, gap=date(2026, 3, 30))
        if "bzn" in request.query
        else services.entsoe(request)
    )
    results = fetch_all(configured("energy_charts", "entsoe"), AS_OF)
    assert [result.error for result in results] == [None, None]
    assert [request.query.get("periodStart") for request in server.requests] == [
        None,
        "202603292200",
    ]


def test_ttf_merges_weekdays_and_weekends_into_gas_days(configured, server):
    home, server.answer = configured("eex"), services.eex
    assert fetch_all(home, AS_OF)[0].error is None
    assert {each.headers["Referer"] for each in server.requests} == {"https://www.eex.com/"}
    prices = inbox_prices(home)
    assert prices["eur_per_mwh"].to_list() == [
        day + Decimal("0.125") for day in (*range(27, 32), 1)
    ]
    # Saturday's gas day has 23 hours.
    assert prices.row(1)[:3] == (
        "ttf",
        datetime(2026, 3, 28, 5, tzinfo=UTC),
        datetime(2026, 3, 29, 4, tzinfo=UTC),
    )


def test_the_rolling_ttf_file_is_not_blamed_for_older_days(configured, server):
    server.answer = lambda _: services.eex_file("2026-02-17", "2026-04-02")
    home = configured("eex_file", since="2025-01-01")
    assert [(len(f.files), f.error) for _ in range(2) for f in fetch_all(home, AS_OF)] == [
        (1, None),
        (0, None),
    ]
    assert inbox_prices(home)["eur_per_mwh"][0] == Decimal("17.75")


def test_the_command_goes_on_after_a_failing_source(configured, server):
    server.answer = lambda r: Answer(status=500) if "bzn" in r.query else services.eex(r)
    home = configured("energy_charts", "eex")
    result = settle_fetch(home)
    assert result.exit_code == 1
    assert "energy_charts: 127.0.0.1 answered HTTP 500" in result.stderr
    assert sorted(result.stdout.split()) == sorted(map(str, home.inbox.iterdir())) != []
    assert settle_fetch(home, "--source", "eex").exit_code == 0
    assert settle_fetch(home, "--source", "elia").exit_code == 2
    assert settle_fetch(home, "--from", "2026-04-02").exit_code == 2


@pytest.mark.parametrize("source", ["energy_charts", "entsoe", "eex"])
def test_what_a_run_has_loaded_is_not_asked_for_again(configured, server, source):
    home, server.answer = configured(source), getattr(services, source)
    assert fetch_all(home, AS_OF)[0].error is None
    assert set(load_inbox(home, "test").new["status"]) == {"loaded"}
    server.requests.clear()
    assert fetch_all(home, AS_OF) == [Fetched(source, (), None)]
    assert server.requests == []
