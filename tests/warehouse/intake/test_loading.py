import shutil
from decimal import Decimal

import polars as pl
import pytest

from tariffs.errors import SettleError
from tariffs.inputs import CONTRACTS, PRICES
from tests import homes
from tests.homes import JANUARY, contract, day, deliver, reading
from warehouse.demo import curves, meters
from warehouse.demo.meters import ean_of
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.intake import opening, parts
from warehouse.intake.loading import load_inbox, unread
from warehouse.intake.readers import Parsed, read_file
from warehouse.reports import sql
from warehouse.store import records
from warehouse.store.records import catalog, contracts
from warehouse.store.records.catalog import Records

HEADER = "ean,start,end,register,direction,kwh\n"
BAD = f"{HEADER}{ean_of(1)},2026-01-01,2026-02-01,single,offtake,12x\n"


@pytest.fixture
def home(tmp_path):
    # Brackets, because Parquet readers take them for a pattern.
    return homes.new_home(tmp_path / "a home [2026]")


def load(home):
    return load_inbox(Home.open(home.root), "run")


def test_a_loaded_file_leaves_the_inbox_and_is_kept_by_its_hash(home):
    content = deliver(home, "reads.csv", [reading(1, *JANUARY, "310")]).read_bytes()
    [sha256] = load(home).new["sha256"]
    assert list(home.inbox.iterdir()) == []
    assert catalog.raw_path(home, sha256).read_bytes() == content
    traced = sql.query(home, "select wh, name from reads join files using (file)")
    assert traced.rows() == [(310_000, "reads.csv")]


def test_a_refused_file_stays_with_its_reason_and_the_others_load(home):
    deliver(home, "bad.csv", BAD)
    deliver(home, "good.csv", [reading(2, *JANUARY, "310")])
    first, second = load(home), load(home)
    assert first.new["status"].to_list() == ["refused", "loaded"]
    assert first.refused["reason"].item().startswith("bad.csv, row 2: ")
    assert second.new.is_empty()
    assert second.refused.equals(first.refused)
    assert unread(home) == []
    deliver(home, "bad.csv", BAD.replace("12x", "12"))
    assert load(home).refused.is_empty()
    assert sql.query(home, "select sum(wh) from reads").item() == 322_000


def test_other_reader_settings_give_a_refused_file_another_try(home):
    deliver(home, "reads.csv", f"{HEADER}{ean_of(1)},01/02/2026,01/03/2026,single,offtake,12\n")
    assert load(home).refused.height == 1
    (home.root / SETTINGS_FILE).write_text('[readers]\ndate_order = "dmy"\n')
    assert load(home).new["status"].to_list() == ["loaded"]


@pytest.mark.parametrize("spills", [False, True])
def test_nothing_counts_of_a_file_that_is_refused_part_way(home, monkeypatch, spills):
    def breaking(path, name, **options):
        def chunks():
            yield from read_file(path, name=name, **options).chunks
            if name == "second.parquet":
                raise SettleError("cut short.")

        return Parsed("reads", "plain", chunks())

    monkeypatch.setattr(opening, "read_file", breaking)
    monkeypatch.setattr(
        parts.PartWriter,
        "is_full",
        property(lambda self: spills and self._reads[-1][1] == 2),
    )
    for number, name in enumerate(("first", "second", "third"), 1):
        deliver(home, f"{name}.parquet", meters.quarter_hours(ean_of(number), *JANUARY, 3000))
    load(home)
    counts = sql.query(home, "select ean, count(*) from reads group by ean order by ean")
    assert counts.rows() == [(ean_of(1), 31 * 96), (ean_of(3), 31 * 96)]


def test_unfinished_and_fresh_files_are_left_alone(home):
    for name in ("reads.csv.part", ".reads.csv", "~$reads.xlsx", "fresh.csv"):
        deliver(home, name, BAD)
    assert load_inbox(home, "run", quiet_seconds=3600).new.is_empty()
    assert load(home).new["name"].to_list() == ["fresh.csv"]


def test_a_file_that_grows_while_it_is_copied_waits_for_the_next_run(home, monkeypatch):
    path, copy = deliver(home, "reads.csv", [reading(1, *JANUARY, "31")]), shutil.copyfile

    def while_growing(source, target):
        copy(source, target)
        path.write_text(path.read_text().rstrip() + "0\n")

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "copyfile", while_growing)
        assert load(home).new.is_empty()
    load(home)
    assert sql.query(home, "select wh from reads").item() == 310_000


def test_the_later_price_wins_even_if_it_was_sent_before_and_all_stay_on_record(home):
    def price(value):
        slot = curves.prices(*JANUARY).head(1)
        return slot.with_columns(eur_per_mwh=Decimal(value))

    for value in ("50", "70", "70", "50"):
        deliver(home, "prices.csv", price(value))
        loaded = load(home)
    assert records.scan(home, PRICES).collect().select("eur_per_mwh", "file").rows() == [(50, 4)]
    assert loaded.new["warnings"].item()[0].startswith("The same as file 1.")
    assert [part.last_file for part in Records.of(home).all_parts] == [1, 2, 4]


def test_a_book_that_is_sent_again_stores_only_what_changed(home):
    book = [contract(n, "2026-01-01") for n in (1, 2)]
    for rows in (book, book, [book[0], contract(2, "2026-01-01", "2026-03-10")]):
        deliver(home, "contracts.csv", rows)
        load(home)
    changes = Records.of(home).scan(contracts.CONTRACT_CHANGES, after=1).collect()
    assert changes.rows() == [(ean_of(2), day("2026-03-10"), False, 3)]
    ends = records.scan(home, CONTRACTS).sort("ean").collect()["end"]
    assert ends.to_list() == [None, day("2026-03-10")]
    assert contracts.current(Records.of(home, 2)).collect()["end"].to_list() == [None, None]


def test_a_bad_contract_row_holds_that_connection_until_a_good_one_comes(tmp_path):
    home, as_of = homes.january_home(tmp_path), day("2026-02-01")
    good = homes.january_files()["contracts.csv"][1]
    deliver(home, "change.csv", [good | {"meter": "smart"}])
    assert set(homes.night(home, as_of)["customer_id"]) == {"C1", "C3"}
    [(ean, reason)] = homes.held(home).select("ean", "reason").rows()
    assert ean == ean_of(2)
    assert reason.startswith("change.csv, row 2")
    deliver(home, "change.csv", [good])
    assert homes.night(home, as_of)["customer_id"].to_list() == ["C2"]
    assert homes.held(home).is_empty()


def test_a_folder_named_by_an_ean_lends_it(home):
    rows = pl.DataFrame({"time": ["2026-01-01 00:00", "2026-01-01 00:15"]}).with_columns(
        pl.Series("Import T1 kWh", ["10.000", "10.250"]), pl.Series("Import T2 kWh", ["5.0", "5.0"])
    )
    deliver(home, f"{ean_of(7)}/meter.csv", rows)
    assert load(home).refused.is_empty()
    assert sql.query(home, "select ean, sum(wh) from reads group by ean").rows() == [
        (ean_of(7), 250)
    ]


def test_a_damaged_copy_is_replaced_when_the_same_file_comes_again(home):
    rows = [reading(1, *JANUARY, "310")]
    content = deliver(home, "reads.csv", rows).read_bytes()
    kept = catalog.raw_path(home, load(home).new["sha256"].item())
    kept.write_bytes(content.replace(b"310", b"999"))
    deliver(home, "reads.csv", rows)
    load(home)
    assert kept.read_bytes() == content
    assert sql.query(home, "select distinct wh from reads").item() == 310_000
