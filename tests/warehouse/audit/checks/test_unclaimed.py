"""Promise 9: energy that was read and has no contract is reported as nobody's."""

import shutil

import pytest

from tests.homes import contract, day, new_home, reading
from tests.warehouse.audit.checks.test_energy_checks import flat, loaded
from warehouse.audit.checks import energy, tally
from warehouse.demo.meters import ean_of
from warehouse.reports import sql
from warehouse.reports.exports import exported


def listed(home):
    rows = exported(home, "unclaimed").collect().rows()
    return [(ean, *map(str, rest)) for ean, *rest in rows]


def row(number, start, end, kwh, lies, direction="offtake"):
    return (ean_of(number), f"2026-{start}", f"2026-{end}", direction, kwh, lies)


def test_each_kind_is_listed_and_named_with_ordinary_history_last(tmp_path, monkeypatch):
    home = new_home(tmp_path)
    subject = loaded(
        home,
        book=[
            contract(1, "2026-01-21"),
            contract(2, "2026-01-01", "2026-01-11"),
            contract(2, "2026-01-14", customer_id="next"),
            contract(3, "2026-01-01", "2026-01-22"),
            contract(5, "2026-01-01"),
        ],
        slots=flat(2),
        wrong=[reading(4, "2026-01-01", "2026-02-01", "999")],
        months=[
            *(reading(n, "2026-01-01", "2026-02-01", "310") for n in (1, 3, 4, 5)),
            reading(3, "2026-02-01", "2026-03-01", "50"),
            reading(4, "2026-01-01", "2026-02-01", "7", direction="injection"),
            reading(6, "2026-01-01", "2026-02-01", "0"),
        ],
    )
    message = energy.none_unclaimed(subject).message
    places = [message.index(ean_of(n)) for n in (4, 3, 2, 1)]
    assert places == sorted(places) and ean_of(5) not in message
    # From here on nothing is new, so nothing is counted again.
    monkeypatch.setattr(tally._Tally, "_changes", None)
    assert listed(home) == [
        row(4, "01-01", "02-01", "310.000", "no_contract"),
        row(4, "01-01", "02-01", "7.000", "no_contract", "injection"),
        row(3, "01-22", "03-01", "150.000", "after_last"),
        row(2, "01-11", "01-14", "28.800", "between"),
        row(1, "01-01", "01-21", "200.000", "before_first"),
    ]
    assert sql.query(home, "select count(*) from unclaimed").item() == 5
    new_home(tmp_path, "[checks]\naccepted_before = 2026-02-01")
    [left] = energy.none_unclaimed(loaded(home)).offenders.to_dicts()
    assert (left["ean"], left["start"], left["kwh"]) == (ean_of(3), day("2026-02-01"), 50)


@pytest.mark.parametrize("small_book", [tally.SMALL_BOOK, 0])
def test_the_list_follows_the_contracts(tmp_path, monkeypatch, small_book):
    monkeypatch.setattr(tally, "SMALL_BOOK", small_book)
    home = new_home(tmp_path)
    loaded(home, slots=flat(1, end=day("2026-04-11")))
    # 100 days of 9.6 kWh, less the hour that the clock skips.
    assert listed(home) == [row(1, "01-01", "04-11", "959.600", "no_contract")]
    loaded(home, first=[contract(1, "2026-01-01", "2026-01-11")])
    assert listed(home) == [row(1, "01-11", "04-11", "863.600", "after_last")]
    subject = loaded(home, second=[contract(1, "2026-04-06", customer_id="next")])
    assert listed(home) == [row(1, "01-11", "04-06", "815.600", "between")]
    shutil.rmtree(subject.folder)
    assert listed(home) == [row(1, "01-11", "04-06", "815.600", "between")]
    subject = loaded(home, rest=[contract(1, "2026-01-01", "2026-04-06")])
    assert energy.none_unclaimed(subject).passed


def test_other_queries_do_not_count_it(tmp_path, monkeypatch):
    monkeypatch.setattr(tally._Tally, "refresh", None)
    assert "unclaimed" in sql.query(new_home(tmp_path), "show tables")["name"]
