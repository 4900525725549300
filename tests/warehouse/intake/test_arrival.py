"""A refused file that is read later, against a home where it could be read at once."""

import shutil
from decimal import Decimal

import polars as pl
import pytest

from tariffs.errors import SettleError
from tariffs.inputs import CONTRACTS, PRICES, PROFILES, PUBLISHED_INDICES
from tests import homes
from tests.homes import JANUARY, contract, deliver, reading
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.intake import known_files, loading, opening
from warehouse.intake.readers import read_file
from warehouse.reports import sql
from warehouse.store import records
from warehouse.store.records import catalog, contracts
from warehouse.store.records.catalog import Records


def load(home, refusing=()):
    """As a release that cannot read the files of these names."""

    def read(path, name, **options):
        if name in refusing:
            raise SettleError("not understood.", place=name)
        return read_file(path, name=name, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(opening, "read_file", read)
        patch.setattr(known_files, "version", lambda package: repr(refusing))
        return loading.load_inbox(Home.open(home.root), "run")


def reads(values):
    return [reading(n, *JANUARY, str(value)) for n, value in values.items()]


def peaks(values):
    return [{"ean": ean_of(n), "month": "2026-01", "kw": value} for n, value in values.items()]


def book(values):
    return [contract(n, "2026-01-01", advance_eur=str(value)) for n, value in values.items()]


def indices(values):
    return [
        {"index": "ttf_mean", "quarter": f"2025-Q{n}", "register": "single", "eur_per_mwh": value}
        for n, value in values.items()
    ]


def curve(slots, column):
    return lambda values: slots[list(values)].with_columns(
        pl.Series(column, list(map(Decimal, values.values())))
    )


def last_of(table, column):
    query = f"select arg_max({column}, file) from {table} group by ean order by ean"
    return lambda home: sql.query(home, query).to_series().to_list()


def current(table, key, column):
    return lambda home: [v * 1000 for v in records.scan(home, table).sort(key).collect()[column]]


KINDS = {
    "reads": (reads, last_of("reads", "wh")),
    "peaks": (peaks, last_of("peaks", "watts")),
    "contracts": (book, current(CONTRACTS, "ean", "advance_eur")),
    "indices": (indices, current(PUBLISHED_INDICES, "quarter", "eur_per_mwh")),
    "prices": (
        curve(curves.prices(*JANUARY), "eur_per_mwh"),
        current(PRICES, "start", "eur_per_mwh"),
    ),
    "profiles": (curve(curves.profiles(*JANUARY), "weight"), current(PROFILES, "start", "weight")),
}
# The last file repeats a value of the first, which stores nothing of a contract or a price.
FILES = {
    "a.csv": {1: 1, 2: 1, 3: 1, 4: 1},
    "b.csv": {1: 2, 2: 2, 3: 2, 4: 2},
    "c.csv": {2: 3, 3: 3},
    "d.csv": {3: 4},
    "e.csv": {4: 1},
}
IN_ORDER = [2000, 3000, 4000, 1000]
BOTH = ("b.csv", "d.csv")


def waiting_home(root, files):
    home = homes.new_home(root)
    for name, content in files.items():
        deliver(home, name, content)
    return home


def home_of(root, rows):
    return waiting_home(root, {name: rows(values) for name, values in FILES.items()})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "refusals", [[], [("b.csv",)], [BOTH], [BOTH, ("b.csv",)], [BOTH, ("d.csv",)]], ids=str
)
def test_late_files_count_in_their_order_of_arrival(tmp_path, kind, refusals):
    rows, values = KINDS[kind]
    home = home_of(tmp_path, rows)
    for names in refusals:
        assert tuple(load(home, names).refused["name"]) == names
    assert load(home).refused.is_empty()
    assert values(home) == IN_ORDER


@pytest.mark.parametrize("refusals", [[BOTH], [BOTH, ("b.csv",)], [BOTH, ("d.csv",)]], ids=str)
def test_a_contract_history_is_built_again_in_order(tmp_path, refusals):
    files = {
        "a.csv": [contract(1, "2026-01-01", name="A")],
        "b.csv": [contract(1, "2026-02-01", "2026-04-01", name="B")],
        "c.csv": [contract(1, "2026-01-01", "2026-03-01", name="C")],
        "d.csv": [contract(1, "2026-06-01", "2026-08-01", name="D")],
        "e.csv": [contract(1, "2026-04-01", "2026-05-01", name="E")],
    }
    home = waiting_home(tmp_path, files)
    for names in (*refusals, ()):
        load(home, names)
    history = records.scan(home, CONTRACTS).sort("start").collect()
    months = history.select("name", pl.col("start", "end").dt.month()).rows()
    assert months == [("C", 1, 3), ("B", 3, 4), ("E", 4, 5), ("D", 6, 8), ("A", 8, None)]


def test_a_bad_contract_row_is_put_right_only_by_a_file_that_arrived_after_it(tmp_path):
    good, bad = (
        [contract(n, "2026-01-01", meter=meter) for n in range(4)] for meter in ("digital", "smart")
    )
    files = {"a.csv": [good[0], good[3]], "b.csv": [bad[1], good[2]], "c.csv": [good[1], bad[2]]}
    home = waiting_home(tmp_path, files)
    load(home, ("b.csv",))
    load(home)
    assert contracts.problems(Records.of(home))["ean"].to_list() == [ean_of(2)]


def test_the_remedy_of_a_refusal_does_not_let_old_reads_win_also_in_a_copied_home(tmp_path):
    files = {
        "monday.csv": [reading(1, "01/02/2026", "01/03/2026", "900")],
        "tuesday.csv": [reading(n, "2026-02-01", "2026-03-01", "200") for n in (1, 2)],
        "wednesday.csv": reads({3: 300}),
    }
    load(waiting_home(tmp_path / "first", files))
    home = Home.open(shutil.copytree(tmp_path / "first", tmp_path / "copy"))
    assert load(home).new["status"].to_list() == ["refused"]
    with (home.root / SETTINGS_FILE).open("a") as settings:
        settings.write('[readers]\ndate_order = "dmy"\n')
    [(name, [warning])] = load(home).new.select("name", "warnings").rows()
    assert name == "monday.csv"
    assert "arrived as file 1" in warning
    added = sql.query(
        home, "select name, ean, wh from reads join files using (file) where file > 4"
    )
    assert sorted(added.rows()) == [
        ("monday.csv", ean_of(1), 900_000),
        ("tuesday.csv", ean_of(1), 200_000),
    ]
    assert last_of("reads", "wh")(home) == [200_000, 200_000, 300_000]


def test_a_refused_file_that_is_edited_is_a_new_file(tmp_path):
    home = home_of(tmp_path, reads)
    load(home, ("b.csv",))
    deliver(home, "b.csv", reads({1: 9, 2: 9, 3: 9, 4: 9}))
    load(home)
    assert last_of("reads", "wh")(home) == [9000] * 4


def test_a_file_that_could_not_be_opened_keeps_its_place(tmp_path, monkeypatch):
    home, sha256_of = home_of(tmp_path, reads), opening.sha256_of

    def forbidding(path):
        if path.name == "b.csv":
            raise PermissionError
        return sha256_of(path)

    with monkeypatch.context() as patch:
        patch.setattr(opening, "sha256_of", forbidding)
        assert load(home).refused.height == 1
    (home.inbox / "b.csv").touch()
    load(home)
    assert last_of("reads", "wh")(home) == IN_ORDER


@pytest.mark.parametrize("kind", ["reads", "contracts", "prices"])
def test_a_kill_at_any_write_never_leaves_the_old_file_winning(tmp_path, monkeypatch, kind):
    rows, values = KINDS[kind]
    template = home_of(tmp_path / "template", rows)
    load(template, ("b.csv",))
    before, replace, kills = values(template), type(tmp_path).replace, 0
    while True:
        home = Home.open(shutil.copytree(template.root, tmp_path / str(kills)))
        left = iter(range(kills))

        def dying(path, target, left=left):
            if next(left, None) is None:
                raise KeyboardInterrupt
            return replace(path, target)

        with monkeypatch.context() as patch:
            patch.setattr(type(tmp_path), "replace", dying)
            try:
                load(home)
                break
            except KeyboardInterrupt:
                kills += 1
        assert values(home) in (before, IN_ORDER)
        load(home)
        assert values(home) == IN_ORDER
    assert kills > 4


def test_a_late_file_stays_refused_while_a_later_one_cannot_be_read_again(tmp_path):
    home = home_of(tmp_path, reads)
    kept = catalog.raw_path(home, load(home, ("b.csv",)).new["sha256"][3])
    content, stored = kept.read_bytes(), set(catalog.folder(home).rglob("*.parquet"))
    kept.write_bytes(content.replace(b",4\n", b",7\n"))
    assert kept.name in load(home).refused["reason"].item()
    assert set(catalog.folder(home).rglob("*.parquet")) == stored
    kept.write_bytes(content)
    (home.inbox / "b.csv").touch()
    load(home)
    assert last_of("reads", "wh")(home) == IN_ORDER
