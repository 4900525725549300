"""The meter's number, its indexes and its m3, where the files of reads gave them."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from tariffs.inputs import REGISTERS
from tariffs.units import KILO
from warehouse.delivery.documents.document import Document, Logged, Volume
from warehouse.delivery.documents.language import NO_BREAK, Language, one_line, short_day
from warehouse.delivery.documents.layout import Row, row, table

# Operators round, so an index and the finer reads that were billed differ a little.
_ROUNDING_WH = 2000


def numbers(document: Document) -> list[str]:
    """In order of use. For each day, the latest file that names a meter counts."""
    bill = document.bill
    if document.only_adjusts:
        return []
    first, end = bill.period_start.toordinal(), bill.period_end.toordinal()
    named_by: dict[int, int] = {}
    since: dict[str, datetime] = {}
    for each in sorted(document.background.meter_log, key=lambda each: -each.file):
        days = range(
            max(each.first_day.toordinal(), first), min(each.last_day.toordinal() + 1, end)
        )
        if each.meter and each.file in {named_by.setdefault(day, each.file) for day in days}:
            since[each.meter] = min(since.get(each.meter, each.start), each.start)
    return [one_line(meter) for meter in sorted(since, key=lambda meter: (since[meter], meter))]


def stretches(document: Document) -> list[Logged]:
    """The unbroken runs of each register, in the directions where they give the billed kWh.

    A later file may have changed the kWh without giving indexes. Those would then mislead.
    """
    bill, found = document.bill, []
    for direction in ("injection",) if document.is_self_billed else ("offtake", "injection"):
        rows = _latest(
            each
            for each in document.background.meter_log
            if each.direction == direction
            and bill.period_start <= each.first_day <= each.last_day < bill.period_end
        )
        stated = [each for each in document.volumes if each.number == bill.number]
        if stated and _agree(rows, [each for each in stated if each.direction == direction]):
            found += _joined(rows)
    return found


def _agree(rows: list[Logged], billed: list[Volume]) -> bool:
    """In all, and in each register unless the contract has other registers than the meter."""
    beside = defaultdict[str | None, Decimal](Decimal)
    for logged in rows:
        beside[logged.register] += logged.wh
    for volume in billed:
        beside[volume.register] -= volume.kwh * KILO
    is_alike = {each.register for each in rows} == {each.register for each in billed if each.kwh}
    gaps = [sum(beside.values(), Decimal(0)), *(beside.values() if is_alike else ())]
    return all(abs(wh) <= _ROUNDING_WH for wh in gaps)


def _latest(rows: Iterable[Logged]) -> list[Logged]:
    """Of rows about the same time, that of the later file, and in one file the shorter."""
    kept, taken = [], defaultdict[str | None, list[tuple[datetime, datetime]]](list)
    for each in sorted(rows, key=lambda each: (-each.file, each.end - each.start, each.start)):
        rivals = (spans for other, spans in taken.items() if _count_alike(each.register, other))
        if not any(_overlaps(spans, each.start, each.end) for spans in rivals):
            insort(taken[each.register], (each.start, each.end))
            kept.append(each)
    return kept


def _count_alike(register: str | None, other: str | None) -> bool:
    both = {register, other}
    return len(both) == 1 or ("single" in both and "exclusive_night" not in both)


def _overlaps(spans: list[tuple[datetime, datetime]], start: datetime, end: datetime) -> bool:
    """`spans` are in order, and apart."""
    before = bisect_left(spans, (end,))
    return before > 0 and spans[before - 1][1] > start


def _joined(rows: list[Logged]) -> list[Logged]:
    runs: list[Logged] = []
    for each in sorted(rows, key=lambda each: (REGISTERS.index(each.register), each.start)):
        if runs and _goes_on(run := runs[-1], each):
            runs[-1] = each._replace(
                start=run.start,
                first_day=run.first_day,
                index_start=run.index_start,
                m3=None if each.m3 is None or run.m3 is None else run.m3 + each.m3,
                wh=run.wh + each.wh,
            )
        else:
            runs.append(each)
    return runs


def _goes_on(run: Logged, later: Logged) -> bool:
    return (
        (run.register, run.meter, run.index_end) == (later.register, later.meter, later.index_start)
        and (run.m3 is None) == (later.m3 is None)
        and later.first_day <= run.last_day + timedelta(days=1)
    )


def readings(document: Document, say: Language) -> dict[str, Any]:
    runs = stretches(document)
    in_m3 = any(run.m3 is not None for run in runs)
    names = ("what", "number", "from", "old", "to", "new", *(("m3", "factor") * in_m3), "kwh")
    cells = [_cells(run, say) for run in runs]
    # A column that no row fills gets no title.
    head = [say(f"meter.{name}") if any(each[name] for each in cells) else "" for name in names]
    rows: list[Row] = [row("plain", *(each[name] for name in names)) for each in cells]
    notes = [say("meter.conversion")] if in_m3 else []
    if any(run.estimated and run.index_end is not None for run in runs):
        notes.append(say("meter.estimated"))
    return table("gas_meter" if in_m3 else "meter", say("meter.title"), head, rows, notes)


def _cells(run: Logged, say: Language) -> dict[str, str]:
    def figure(value: Decimal | None) -> str:
        return "" if value is None else say.kwh(value)

    what = [say(f"chart.{run.direction}")]
    what += [say(key)] if say.knows(key := f"register.{run.register}") else []
    kwh = Decimal(run.wh) / KILO
    mark = f"{NO_BREAK}*" if run.estimated and run.index_end is not None else ""
    return {
        "what": ", ".join(what),
        "number": one_line(run.meter),
        "from": short_day(run.first_day),
        "old": figure(run.index_start),
        "to": short_day(run.last_day),
        "new": figure(run.index_end) + mark,
        "m3": figure(run.m3),
        "factor": say.number(kwh / run.m3, 4) if run.m3 else "",
        "kwh": figure(kwh),
    }
