"""Does `settle compare` find each seeded difference, with its cause, and nothing else?

    python -m tests.promises.seeded_differences 10000

The old system is a second home, in which some readings and first days differ. Its other
differences are made by arithmetic on its export.
"""

import random
import sys
import tempfile
import time
from collections import Counter
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from tests import homes
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.intake.loading import load_inbox
from warehouse.reports.comparing.comparison import compare
from warehouse.settlement.drafts import draft
from warehouse.store.writing import writing

START, END = homes.JANUARY
CAUSES = ("kWh", "days", "price", "rounding", "only in the file", "only in Settle")
OPERATORS = ("fluvius_imewo", "fluvius_antwerpen", "ores", "resa", "sibelga")
CENT = Decimal("0.01")


def loaded_home(root, book):
    """`book` has each connection's operator, first day and kWh."""
    home = homes.new_home(root)
    files = {
        "contracts.csv": [
            homes.contract(number, first, meter="classic", operator=operator)
            for number, (operator, first, _) in book.items()
        ],
        "readings.csv": [
            homes.reading(number, first, END, kwh) for number, (_, first, kwh) in book.items()
        ],
        "prices.parquet": curves.prices(START, END),
        "profiles.parquet": curves.profiles(START, END),
    }
    for name, content in files.items():
        homes.deliver(home, name, content)
    with writing(home):
        load_inbox(home, "seeded")
    return home


def amounts(home):
    drafted = draft(home, START, END)
    assert drafted.held.is_empty(), drafted.held["reason"][0]
    sums = drafted.lines.group_by("ean", "component").agg(pl.sum("amount_eur"))
    return {(ean, component): amount for ean, component, amount in sums.iter_rows()}


def seeded(root, size, every):
    """Our home, the old system's file, and the cause of each amount that differs."""
    dice = random.Random(size)
    book = {
        n: (dice.choice(OPERATORS), START, dice.randrange(150, 700)) for n in range(1, size + 1)
    }
    seeds = {n: CAUSES[n // every % len(CAUSES)] for n in range(every, size + 1, every)}
    old_book = dict(book)
    for number, cause in seeds.items():
        operator, first, kwh = book[number]
        if cause == "kWh":
            old_book[number] = operator, first, kwh + dice.choice((-1, 1)) * dice.randrange(5, 90)
        elif cause == "days":
            old_book[number] = operator, date(2026, 1, dice.randrange(2, 6)), kwh
    home = loaded_home(root / "ours", book)
    ours, old = amounts(home), amounts(loaded_home(root / "old", old_book))
    for number, cause in seeds.items():
        key = ean_of(number), dice.choice(("energy", "distribution", "excise", "subscription"))
        if cause == "price":
            old[key] = (old[key] * dice.choice((90, 97, 103, 120)) / 100).quantize(CENT)
        elif cause == "rounding":
            old[key] += dice.choice((-2, 2)) * CENT
        elif cause == "only in the file":
            old[ean_of(number), "prosumer"] = Decimal("21.50")
        elif cause == "only in Settle":
            del old[key]
    cause_of = {ean_of(number): cause for number, cause in seeds.items()}
    expected = {
        key: (difference, cause_of[key[0]])
        for key in old | ours
        if abs(difference := old.get(key, 0) - ours.get(key, 0)) > CENT
    }
    assert {ean for ean, _ in expected} == set(cause_of)
    rows = [
        f"{ean},{START},{END},{component},{amount}\n" for (ean, component), amount in old.items()
    ]
    (root / "old.csv").write_text("ean,start,end,component,amount_eur\n" + "".join(rows))
    return home, root / "old.csv", expected


def found_in(comparison):
    rows = comparison.differences.select("ean", "component", "difference_eur", "cause")
    return {row[:2]: row[2:] for row in rows.iter_rows()}


def main(size):
    with tempfile.TemporaryDirectory() as folder:
        home, path, expected = seeded(Path(folder), size, every=10)
        wall, cpu = time.perf_counter(), time.process_time()
        comparison = compare(home, path)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    found = found_in(comparison)
    print(f"{comparison.rows.height:,} amounts in {wall:.1f} s ({cpu:.1f} s of CPU)")
    right = Counter(each[1] for key, each in expected.items() if found.get(key) == each)
    for cause, count in Counter(cause for _, cause in expected.values()).items():
        print(f"{cause}: {right[cause]} of {count}")
    print(f"Found but not seeded: {len(found.keys() - expected.keys())}")
    for key in [key for key in expected if found.get(key) != expected[key]][:20]:
        print(key, "seeded", expected[key], "found", found.get(key))
    return found != expected


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
