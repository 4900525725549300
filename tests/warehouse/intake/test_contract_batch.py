"""Many small contract files in one load give what a load for each gives."""

import random
from datetime import date

from tests.homes import contract, deliver, new_home
from warehouse.intake.loading import load_inbox
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records


def files(rng):
    for _ in range(16):
        start = date(2026, rng.randint(1, 6), 1)
        row = contract(rng.randrange(7), start, rng.choice(["", "", start, "2026-08-01"]))
        row["customer_id"] += rng.choice(["", "", "b"])
        change = {name: row[name] for name in ("ean", "customer_id", "start")}
        yield [rng.choice([row, row, row, change | {"email": "a@example.com"}])]


def stored(home):
    records = Records.of(home)
    tables = (
        contracts.current(records).collect(),
        contracts.withdrawn(records).collect(),
        contracts.problems(records).drop("file"),
        records.scan(contracts.CONTRACT_CHANGES).collect(),
    )
    return [sorted(map(repr, each.rows())) for each in tables]


def test_files_that_are_laid_together_give_the_same_book_and_keep_their_numbers(tmp_path):
    together, apart = new_home(tmp_path / "together"), new_home(tmp_path / "apart")
    for number, rows in enumerate(files(random.Random(3))):
        for home in (together, apart):
            deliver(home, f"{number}.csv", rows)
        load_inbox(apart, "test")
    load_inbox(together, "test")
    assert stored(together) == stored(apart)
    assert all(stored(apart))
    assert len(Records.of(together).all_parts) < len(Records.of(apart).all_parts)
