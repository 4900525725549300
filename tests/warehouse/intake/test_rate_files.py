"""Rate files: read as the inbox reads tables, and exported so that they can be read again."""

from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.errors import SettleError
from tariffs.periods import OPEN_END
from tests.homes import deliver, new_home
from warehouse.intake.readers import read_file
from warehouse.intake.tariff_files import load_tariffs, own_rates
from warehouse.reports import exports, rates

HEADER = "component;commodity;area;variant;valid_from;valid_until;value;unit;source\r\n"
ROW = "transport;electricity;ores;all;31/01/2027;;0,025;EUR/kWh;=Décision\r\n"


@pytest.fixture
def home(tmp_path):
    return new_home(tmp_path)


def put(home, text):
    (home.root / "rates" / "own.csv").write_bytes(text.encode("cp1252"))


def export(home, rows, form):
    with (home.root / "rates" / f"exported.{form}").open("wb") as target:
        exports.write(rows.lazy(), form, target)


def test_a_csv_of_belgian_excel_is_read(home):
    put(home, f"Tarieven 2027\r\n\r\n{HEADER}{ROW};;;;;;;;\r\n")
    [(rate, place)] = own_rates(home)
    assert (rate.valid_from, rate.valid_until) == (date(2027, 1, 31), OPEN_END)
    assert (rate.value, rate.source) == (Decimal("0.025"), "=Décision")
    assert place == "rates/own.csv, row 4"


@pytest.mark.parametrize("text", ["", HEADER])
def test_a_file_without_rows_has_no_rates(home, text):
    put(home, text)
    assert own_rates(home) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0,025", "0,02x", 'row 2: value is "0,02x", not a number'),
        ("=Décision", "", "row 2: source is empty, but a rate needs it. Fill it in."),
        ("31/01/2027", "soon", 'row 2: valid_from is "soon"'),
        ("EUR/kWh", "EUR/MWh", "row 2: .*given in EUR/kWh"),
        ("valid_until", "valid_untill", 'row 1: rates have no column "valid_untill"'),
    ],
)
def test_a_fault_names_file_and_row(home, old, new, message):
    put(home, (HEADER + ROW).replace(old, new))
    with pytest.raises(SettleError, match=f"rates/own.csv, {message}"):
        own_rates(home)


@pytest.mark.parametrize("form", ["csv", "xlsx", "parquet"])
def test_an_export_loads_again_and_changes_nothing(home, form):
    put(home, HEADER + ROW)
    before = load_tariffs(home)
    export(home, exports.exported(home, "rates", date(2020, 1, 1)), form)
    after = load_tariffs(home)
    assert len(own_rates(home)) == len(before.rates) + 1
    assert (after.rates, after.doubts) == (before.rates, ())


def test_an_export_leaves_out_what_is_only_carried_on(home):
    rows = rates.in_force(home, date(2027, 2, 1), date(2027, 3, 1))
    assert rows.filter(area="resa").is_empty()
    assert rows.filter(component="vat")["valid_until"].to_list() == [None] * 4


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_template_gives_only_the_rates_that_are_filled_in(home, form):
    rows = rates.template(home, date(2026, 12, 1))
    assert {"vat", "excise"}.isdisjoint(rows["component"])
    assert "fluvius_iverlek" not in rows["area"]
    export(home, rows, form)
    assert own_rates(home) == []
    fund = pl.when(component="energy_fund")
    export(home, rows.with_columns(value=fund.then(10.25), source=fund.then(pl.lit("Mine"))), form)
    [(rate, _)] = own_rates(home)
    assert (rate.variant, rate.value) == ("not_domiciled", Decimal("10.25"))
    assert (rate.valid_from, rate.valid_until) == (date(2027, 1, 1), date(2028, 1, 1))


@pytest.mark.parametrize("text", [HEADER + ROW, '[[rate]]\ncomponent = "vat"\n'])
def test_the_inbox_sends_rates_to_their_folder(home, text):
    with pytest.raises(SettleError, match="Move it to rates/"):
        read_file(deliver(home, "rates.txt", text))


def test_a_file_over_the_limit_is_refused_unread(home):
    (home.root / "rates" / "own.toml").write_bytes(b"\xff" * (8 * 2**20 + 1))
    with pytest.raises(SettleError, match="8 MB at most"):
        own_rates(home)
