from datetime import date

import polars as pl
import pytest

from tariffs.errors import SettleError
from tariffs.simulation.options import Choices
from tests.homes import JANUARY, bills, contract, deliver, january_files, new_home, night
from warehouse.reports.simulation.connection import Connection
from warehouse.reports.simulation.meter_file import simulate_file

CARD = "variable-online-2026-02"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    for name, content in january_files().items():
        if name.endswith(".parquet"):
            content.write_parquet(folder / name)
    return folder


def simulated(folder, path=None, operator="ores", market=("prices", "profiles"), **choices):
    return simulate_file(
        path or folder / "quarter_hours.parquet",
        Connection(operator),
        Choices(**{"cards": [CARD]} | choices),
        market_files=[folder / f"{name}.parquet" for name in market],
    )


def test_without_contract_or_home_it_ranks_what_contracts_would_be_billed(folder, tmp_path):
    simulation = simulated(folder)
    assert (simulation.start, simulation.end) == JANUARY
    totals = dict(simulation.ranking.select("option", "total_eur").rows())
    terms = [(p, r) for p in ("variable", "dynamic") for r in ("single", "dual", "impact")]
    assert list(totals.values()) == sorted(totals.values())
    assert simulation.reference == next(iter(totals))

    home, files = new_home(tmp_path), january_files()
    rows = [
        contract(number, JANUARY[0], operator="ores", pricing=pricing, registers=registers)
        for number, (pricing, registers) in enumerate(terms)
    ]
    reads = [files["quarter_hours.parquet"].with_columns(ean=pl.lit(row["ean"])) for row in rows]
    deliver(home, "contracts.csv", rows)
    deliver(home, "reads.parquet", pl.concat(reads))
    for name in ("prices.parquet", "profiles.parquet"):
        deliver(home, name, files[name])
    billed = night(home, date(2026, 2, 3)).sort("customer_id")["total_eur"]
    assert totals == {
        f"{CARD}, {pricing}, {registers}": total
        for (pricing, registers), total in zip(terms, billed, strict=True)
    }


def test_a_hole_is_not_priced_as_nothing(folder, tmp_path):
    day = pl.col("start").dt.convert_time_zone("Europe/Brussels").dt.day()
    january_files()["quarter_hours.parquet"].filter(day != 10).write_parquet(tmp_path / "m.parquet")
    simulation = simulated(folder, tmp_path / "m.parquet", market=["prices"], registers=["single"])
    assert (simulation.start, simulation.end) == (date(2026, 1, 11), JANUARY[1])
    assert "missing or incomplete on 2026-01-10" in " ".join(simulation.notes)
    # Dynamic pricing needs no profile.
    assert simulation.reference == f"{CARD}, dynamic, single"
    assert "RLP profile" in simulation.costs["reason"].drop_nulls().item()


@pytest.mark.parametrize(
    ("given", "problem"),
    [
        ({"operator": "fluvius"}, "no operator 'fluvius'. Take one of aieg"),
        ({"market": [], "pricing": ["dynamic"], "registers": ["single"]}, "with --prices"),
        ({"market": ["quarter_hours"]}, "quarter_hours.parquet: it holds reads, not prices"),
        ({"cards": [CARD, "online-gas-2022-03"]}, "online-gas-2022-03 is not for the electricity"),
    ],
)
def test_refusals(folder, given, problem):
    with pytest.raises(SettleError, match=problem):
        simulated(folder, **given)


@pytest.mark.long
def test_a_real_export_costs_what_the_real_book_billed_for_it(shared, book_home):
    [path] = (shared / "data" / "meters" / "files").glob("*1148_20250527*")
    bill = bills(book_home).filter(customer_id="B13", period_start=date(2025, 11, 1))
    simulation = simulate_file(
        path,
        Connection(bill["operator"].item()),
        Choices(),
        home=book_home,
        start=date(2025, 11, 1),
        end=date(2025, 12, 1),
    )
    assert "Taken as gas" in simulation.notes[0]
    assert simulation.ranking["total_eur"].to_list() == bill["total_eur"].to_list()
