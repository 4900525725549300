from datetime import date
from decimal import Decimal
from importlib.resources import files

import polars as pl
import pytest
from click.testing import CliRunner

import settle
from pipelines.cli import main
from tariffs.comparison.causes import Charge, Pair, causes
from tariffs.errors import SettleError
from tests import homes
from tests.command_line import rows
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.intake.loading import load_inbox
from warehouse.reports.comparing.comparison import compare
from warehouse.store.writing import writing

START, END = homes.JANUARY
HEADER = "ean,start,end,component,amount_eur"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """Billed for January: 1 by the month, 2 by advances, 3 and 4 across a move. 5 has no reads."""
    home = homes.new_home(tmp_path_factory.mktemp("compared"))
    move, classic = date(2026, 1, 11), {"meter": "classic"}
    delivered = {
        "contracts.csv": [
            homes.contract(1, START, **classic),
            homes.contract(2, START, billing="advance", advance_eur="106", **classic),
            homes.contract(3, START, move, **classic),
            homes.contract(3, move, customer_id="C4", **classic),
            homes.contract(5, START, **classic),
        ],
        "readings.csv": [
            homes.reading(1, START, END, "300"),
            homes.reading(3, START, move, "100"),
            homes.reading(3, move, END, "200"),
        ],
        "prices.parquet": curves.prices(START, END),
        "profiles.parquet": curves.profiles(START, END),
    }
    for name, content in delivered.items():
        homes.deliver(home, name, content)
    homes.night(home, END)
    return home


def billed(home, number, *components):
    lines = homes.lines(home).filter(ean=ean_of(number))
    return lines.filter(pl.col("component").is_in(components) | (not components))[
        "amount_eur"
    ].sum()


def file_of(folder, *stated, header=HEADER, days=f"{START},{END}"):
    lines = [",".join([ean_of(number), days, *map(str, rest)]) for number, *rest in stated]
    (folder / "old.csv").write_text("\n".join([header, *lines]))
    return folder / "old.csv"


def told(found):
    return found.select("component", "difference_eur", "cause", "basis").rows()


def test_a_grid_invoice_runs_across_a_move_and_is_not_about_the_rest(home, tmp_path):
    parts = ("distribution", "metering")
    stated = [(n, "Metering + Distribution", billed(home, n, *parts)) for n in (1, 3)]
    path = file_of(tmp_path, *stated)
    found = compare(home, path)
    assert found.rows.select("cause", "basis").rows() == [("equal", "billed")] * 2
    assert "excise" in found.left_out["component"]
    assert found.absent == 2
    everything = compare(home, path, complete=True, drafts=True).differences
    assert everything.filter(component="excise")["cause"].to_list() == ["only in Settle"] * 2
    assert set(everything["ean"]) == {ean_of(n) for n in (1, 2, 3, 5)}
    assert set(everything["basis"].drop_nulls()) == {"draft"}


def test_a_total_beside_its_parts_counts_a_difference_once(home, tmp_path):
    stated = [(1, "total", billed(home, 1) + 3), (1, "excise", billed(home, 1, "excise") + 3)]
    found = compare(home, file_of(tmp_path, *stated))
    assert found.rows.select("component", "difference_eur").rows() == [("excise", 3), ("total", 0)]


def test_advances_are_compared_issued_or_not_and_as_a_deduction(home, tmp_path):
    found = compare(home, file_of(tmp_path, (2, "advance", "90"), (1, "advance", "50"))).rows
    assert told(found) == [
        ("advance", 50, "only in the file", None),
        ("advance", -10, "unknown", "billed"),
    ]
    path = file_of(tmp_path, (2, "advance", "-300"), days="2026-01-01,2026-04-01")
    assert told(settle.open_home(home.root).compare(path)) == [
        ("advance", 0, "equal", "billed+draft")
    ]


def test_what_cannot_be_calculated_is_never_nil(home, tmp_path):
    found = compare(home, file_of(tmp_path, (5, "total", "0"), (9, "total", "12"))).differences
    assert found.select("settle_eur", "difference_eur", "cause").rows() == [
        (None, 12, "only in the file"),
        (None, None, "not calculated"),
    ]
    assert "read" in found["note"][1]


def test_a_belgian_export_whose_end_is_the_last_day(home, tmp_path):
    lines = [
        f"{ean_of(1)};01/01/2026;31/01/2026;{name};€ {billed(home, 1, name)}".replace(".", ",")
        for name in ("energy", "excise", "subscription", "metering")
    ]
    (path := tmp_path / "old.csv").write_text("\n".join([HEADER.replace(",", ";"), *lines]))
    found = compare(home, path).differences
    assert (set(found["cause"]), found.height) == ({"days"}, 4)
    assert "--end-included" in found["note"][0]
    assert compare(home, path, end_included=True).differences.is_empty()


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ([(1, "gas", 1)], 'row 2: component is "gas".*Write one of'),
        ([(1, "total", 1), (1, "excise", "")], "row 3: amount_eur is empty"),
        ([(1, "excise+energy", 1), (1, "excise+metering", 1)], "row 2: energy.excise overlaps"),
    ],
)
def test_a_faulty_row_is_named(home, tmp_path, stated, message):
    with pytest.raises(SettleError, match=message):
        compare(home, file_of(tmp_path, *stated))


def test_the_command_shows_a_difference_three_ways_and_stores_nothing(home, tmp_path):
    def run(*arguments, status=1):
        done = CliRunner().invoke(
            main, ["compare", str(path), "--home", str(home.root), *arguments]
        )
        assert done.exit_code == status, done.output
        return done.stdout

    def stored():
        return {each: each.stat().st_mtime_ns for each in home.root.rglob("*")}

    before = stored()
    stated = (1, "excise", billed(home, 1, "excise") + 2, 340, "=<b>[red]1")
    path = file_of(tmp_path, stated, header=f"{HEADER},kWh,number")
    assert all(each in run() for each in ("excise: kWh", "+2.00", "=<b>[red]1"))
    [row] = rows(run("--format", "csv"))
    assert (row["number"], row["note"]) == ("'=<b>[red]1", "340 kWh in the file, 300 in Settle.")
    run("--output", str(tmp_path / "page.html"))
    assert "=&lt;b&gt;[red]1" in (tmp_path / "page.html").read_text()
    assert "No differences" in run("--tolerance", "2", status=0)
    run("--tolerance", "nan", status=2)
    assert stored() == before


@pytest.mark.parametrize(
    ("theirs", "kwh", "price", "cause"),
    [
        ("110", None, None, "unknown"),
        ("110", "1000", None, "price"),
        ("110", "1100", None, "kWh"),
        ("110", None, "0.10004", "kWh"),
        ("110", None, "0.11", "price"),
        ("100", "1000", "0.1000", "price"),
        ("100.10", "1000", "0.1001", "rounding"),
    ],
)
def test_quantities_tell_the_cause_of_a_lone_difference(theirs, kwh, price, cause):
    ours = Charge("distribution", "kWh", Decimal(1000), Decimal("100.06"), 1)
    pair = Pair(*(each and Decimal(each) for each in (theirs, kwh, price)), [ours])
    assert causes([pair], 31, 31)[0][0] == cause


def test_the_month_that_ends_the_first_year_has_the_welcome_discount(tmp_path):
    home = homes.new_home(tmp_path / "home")
    card = (files("tariffs") / "data/cards/plenty-variable-online-2026-07.toml").read_text()
    (home.root / "cards/welcome.toml").write_text(
        card.replace("2026-07", "2025-02").replace('"0.005"', '"0"')
    )
    first = date(2025, 2, 1)
    contract = homes.contract(1, first, meter="classic", card="plenty-variable-online-2025-02")
    homes.deliver(home, "contracts.csv", [contract])
    homes.deliver(home, "readings.csv", [homes.reading(1, START, END, "300")])
    homes.deliver(home, "prices.parquet", curves.prices(START, END))
    homes.deliver(home, "profiles.parquet", curves.profiles(START, END))
    with writing(home):
        load_inbox(home, "test")
    found = compare(home, file_of(tmp_path, (1, "discount", "0"))).rows
    assert found["cause"].to_list() == ["only in Settle"]
    assert found["settle_eur"][0] == Decimal("-413.22")  # EUR 500 / 1.21
