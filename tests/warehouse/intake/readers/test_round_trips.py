"""Reads written in each layout come back unchanged, wherever the clocks change."""

import random
from datetime import date, datetime, time, timedelta
from itertools import accumulate, pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.warehouse.intake.readers.samples import (
    BRUSSELS,
    DAY,
    FLUVIUS,
    HOUR,
    QUARTER,
    fluvius_row,
    kwh,
    local,
    plain_reads,
    utc,
)

often = settings(max_examples=40)
# The clocks change at 01:00 UTC on the last Sunday of March and of October.
changes = st.builds(
    lambda year, month: (
        utc(f"{year}-{month:02}-31T01:00") - timedelta(date(year, month, 31).isoweekday() % 7)
    ),
    st.integers(2019, 2035),
    st.sampled_from([3, 10]),
)


@st.composite
def reads(draw, steps=(QUARTER, HOUR)):
    """Start, end and Wh around a change. Few distinct values, so the two hours often agree."""
    change, step = draw(changes), draw(st.sampled_from(steps))
    before, after = (draw(st.integers(HOUR // step + 1, 14)) for _ in range(2))
    amounts = st.sampled_from([0, 7, 1234, 250_000])
    return [
        (change + n * step, change + (n + 1) * step, draw(amounts)) for n in range(-before, after)
    ]


def back(loaded):
    return sorted(loaded["reads"].select("start", "end", "wh").rows())


def in_order(rows, order):
    if order == "interleaved":
        return sorted(rows, key=lambda row: local(row[0]).replace(tzinfo=None, fold=0))
    return {"forwards": rows, "backwards": rows[::-1], "twice": rows * 2}[order]


@often
@given(reads(), st.sampled_from(["forwards", "backwards", "interleaved", "twice"]))
def test_fluvius(load, rows, order):
    lines = (fluvius_row(a, b, "Afname Nacht", kwh(wh, ",")) for a, b, wh in in_order(rows, order))
    assert back(load(FLUVIUS + "".join(lines))) == rows


@often
@given(changes, st.sampled_from([0, 6]), st.booleans())
def test_fluvius_days_and_gas_days(load, change, hour, ends_after_24_hours):
    days = (change.date() + n * DAY for n in range(-2, 3))
    edges = [datetime.combine(day, time(hour), BRUSSELS).astimezone(change.tzinfo) for day in days]
    rows = [(start, end, 1500) for start, end in pairwise(edges)]
    lines = (
        fluvius_row(start, start + DAY if ends_after_24_hours else end, "Afname", "1,500")
        for start, end, _ in rows
    )
    assert back(load(FLUVIUS + "".join(lines))) == rows


@often
@given(reads([QUARTER]), st.integers())
def test_plain_reads_in_any_order(load, rows, seed):
    header, *lines = plain_reads(rows[0][0], [wh for *_, wh in rows]).splitlines(keepends=True)
    random.Random(seed).shuffle(lines)
    assert back(load(header + "".join(lines))) == rows


@often
@given(
    reads(),
    st.sampled_from(["forwards", "backwards"]),
    st.sampled_from(["start", "end"]),
    st.sampled_from(["%F %R", "%FT%T%z", "%d %b %Y %I:%M %p"]),
    st.booleans(),
)
def test_described_layouts(load, rows, order, stamps, spelling, as_power):
    per_hour = HOUR // (rows[0][1] - rows[0][0]) if as_power else 1
    lines = (
        f"{local(row[stamps == 'end']):{spelling}};{row[2] * per_hour}\n"
        for row in in_order(rows, order)
    )
    values = [{"column": "Use", "unit": "W" if as_power else "Wh"}]
    layout = {"name": "Test", "time": "When", "stamps": stamps, "values": values}
    assert back(load("When;Use\n" + "".join(lines), layouts=[layout])) == rows


@often
@given(reads([QUARTER]), st.booleans())
def test_indexes_on_the_local_clock(load, rows, backwards):
    moments = [rows[0][0], *(end for _, end, _ in rows)]
    indexes = accumulate((wh for *_, wh in rows), initial=5_000_000)
    lines = [f"{local(at):%F %R},{kwh(wh)}\n" for at, wh in zip(moments, indexes, strict=True)]
    content = "time,Import kWh\n" + "".join(lines[:: -1 if backwards else 1])
    assert back(load(content, max_index_kw=10**6)) == rows
