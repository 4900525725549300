"""Price tables of Elexys, energy-charts, EPEX, ENTSO-E and EEX."""

import re
from functools import partial

import polars as pl

from tariffs.units import MARKET_PRICE
from tariffs.wording import counted
from warehouse.intake.readers import series
from warehouse.intake.readers.layouts.plain import PRICE_UNIT
from warehouse.intake.readers.parsing import Chunks, shown
from warehouse.intake.readers.tabular.clock import candidates, local_instants
from warehouse.intake.readers.tabular.distinct import key
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.sheet import Layout, Sheet
from warehouse.intake.readers.tabular.timestamps import (
    DAY,
    HOUR,
    MINUTE,
    QUARTER_HOUR,
    Timestamps,
    calendar_days,
    plain_instants,
    read_timestamps,
    to_clock,
    to_utc,
)

_BELGIUM = "Download the prices of the bidding zone BE."


def _price(rows: Rows) -> pl.Series:
    return rows.number("price", MARKET_PRICE, PRICE_UNIT)


def _epex(rows: Rows, start: pl.Series, price: pl.Series, end: pl.Series | None = None) -> Chunks:
    rows.refuse_faults()
    end = series.slot_ends(start, rows.parsing) if end is None else end
    frame = rows.frame.select(
        ROW, market=pl.lit("epex_be"), start=start, end=end, eur_per_mwh=price
    )
    return series.prices(frame, rows.parsing)


def _in_utc(sheet: Sheet) -> Chunks:
    rows = sheet.whole()
    (timestamps,), price = read_timestamps(rows, ["date"]), _price(rows)
    yield from _epex(rows, local_instants(rows, timestamps, price, "UTC"), price)


def _elexys(sheet: Sheet) -> Chunks:
    rows = sheet.whole()
    (timestamps,) = read_timestamps(rows, [name for name in ("date", "time") if name in rows])
    price = _price(rows)
    rows.refuse_faults()
    if "time" not in rows and timestamps.offset is None:
        timestamps = _counted_hours(timestamps)
    timestamps = _after_the_short_day(timestamps, rows)
    yield from _epex(rows, local_instants(rows, timestamps, price), price)


def _after_the_short_day(timestamps: Timestamps, rows: Rows) -> Timestamps:
    """The hour after the 23-hour day has that day's date. It stands beside that day's 23:00."""
    clock, hour = timestamps.clock, pl.col("value")
    runs = (clock // HOUR).rle().struct.unnest()
    skips = to_utc((runs["value"] + 2) * HOUR).is_null()
    last, second = (
        pl.any_horizontal(hour.shift(step).eq_missing(hour + later) for step in (1, -1))
        for later in (23, 1)
    )
    misdated = runs.select((hour % 24 == 0) & last & ~second).to_series() & skips
    moved = misdated[(clock // HOUR).rle_id()]
    for row in rows.frame[ROW].filter(moved).head(1):
        rows.parsing.warn(f"Row {row} is read as the midnight after its date, where it stands.")
    return Timestamps(timestamps.column, clock + moved.cast(pl.Int64) * DAY, timestamps.offset)


def _counted_hours(timestamps: Timestamps) -> Timestamps:
    """On the 25-hour day, Elexys's CSV counts hours from midnight, and calls the last 0:00."""
    frame = pl.DataFrame({"clock": timestamps.clock, "repeated": candidates(timestamps.clock)[1]})
    clock = pl.col("clock")
    counts = (pl.col("repeated").sum() == 1).over(clock // DAY)
    neighbours = (clock.shift(step).eq_missing(clock + 23 * HOUR) for step in (1, -1))
    is_last = counts & (clock % DAY == 0) & pl.any_horizontal(neighbours)
    # Hours counted from that midnight are summer time all day.
    frame = frame.select(
        clock + is_last.cast(pl.Int64) * DAY,
        offset=pl.when(counts).then(pl.lit(2 * HOUR, pl.Int64)),
    )
    return Timestamps(timestamps.column, frame["clock"], frame["offset"])


def _energy_charts(sheet: Sheet) -> Chunks:
    title = sheet.titles["price"]
    if not re.fullmatch("dayaheadauction(be)?", key(title)):
        raise sheet.parsing.error(f"{shown(title)} is not Belgian.", _BELGIUM, sheet.header + 1)
    second = key("".join(cell for row in sheet.grid.top[sheet.header + 1 :][:1] for cell in row))
    has_units = second.startswith("price")
    if has_units and "eurmwh" not in second:
        problem = "the prices are not in EUR/MWh."
        raise sheet.parsing.error(problem, "Export them in that unit.", sheet.header + 2)
    rows = sheet.whole(skip=int(has_units))
    (timestamps,) = read_timestamps(rows, ["date"])
    rows.refuse_faults()
    if timestamps.offset is None or timestamps.offset.has_nulls():
        start = plain_instants(rows, timestamps)
    else:
        start = _with_brussels_offsets(timestamps.clock, timestamps.offset, sheet)
    rows = rows.only(start.is_not_null())
    yield from _epex(rows, start.drop_nulls(), _price(rows))


def _with_brussels_offsets(clock: pl.Series, offset: pl.Series, sheet: Sheet) -> pl.Series:
    """A few rows a year have a wrong offset, and one fills the hour that March skips."""
    start = clock - offset
    wrong = to_clock(start) != clock
    if not wrong.any() or wrong.sum() * 10 > len(wrong):
        return start
    sheet.parsing.warn(
        f"In {counted(int(wrong.sum()), 'row')} the offset does not fit Brussels time, as that "
        "of the others does. Their clock time counts, if it exists."
    )
    return to_utc(clock).zip_with(wrong, start)


def _slot(title: str) -> tuple[int, int]:
    """Start and length of a column such as 00-01 or 23:45-00:00."""
    digits = key(title)
    start, end = (
        int(half[:2]) * HOUR + int(half[2:] or 0) * MINUTE
        for half in (digits[: len(digits) // 2], digits[len(digits) // 2 :])
    )
    return start, (end - start) % DAY


def _day_rows(sheet: Sheet) -> Chunks:
    """Every row has 24 hours, so those of the clock changes are invented or mixed up."""
    rows = sheet.whole()
    days = calendar_days(rows, *read_timestamps(rows, ["date"])).cast(pl.Int64) * DAY
    prices = rows.numbers(sheet.series, MARKET_PRICE, PRICE_UNIT)
    rows.refuse_faults()
    slots = [_slot(sheet.titles[name]) for name in sheet.series]
    if {length for _, length in slots} - {HOUR, QUARTER_HOUR} or max(slots)[0] >= DAY:
        problem = "its columns are not the hours or quarter-hours of a day."
        raise sheet.parsing.error(
            problem, "Title them like 00-01 or 00:00-00:15.", sheet.header + 1
        )
    frame = pl.concat(
        pl.DataFrame(
            {ROW: rows.frame[ROW], "clock": days + start, "eur_per_mwh": price}
        ).with_columns(length=pl.lit(length, pl.Int64))
        for (start, length), price in zip(slots, prices, strict=True)
    )
    start, repeated = candidates(frame["clock"])
    for day in (frame["clock"].filter(repeated) // DAY).unique().sort().cast(pl.Date):
        sheet.parsing.warn(
            f"On {day} the layout has one 02:00 hour for two. Both are left out: "
            "load that day from another source."
        )
    frame = frame.with_columns(market=pl.lit("epex_be"), start=start, end=start + frame["length"])
    yield from series.prices(frame.filter(~repeated & start.is_not_null()), sheet.parsing)


def _entsoe(sheet: Sheet) -> Chunks:
    """The Transparency Platform's export: both ends of a slot in one cell."""
    rows = sheet.whole()
    for title in sheet.grid.top[sheet.header]:
        if key(title).startswith("bzn") and key(title) != "bznbe":
            raise sheet.parsing.error(f"{shown(title)} is not Belgian.", _BELGIUM, sheet.header + 1)
    for column, wanted in (("area", "bznbe|be"), ("sequence", "|withoutsequence|sequence1")):
        if column in rows:
            labels = rows.distinct(column)
            fits = labels.map(lambda text, w=wanted: bool(re.fullmatch(w, key(text))), pl.Boolean)  # type: ignore[misc]
            if not fits.any():
                raise sheet.parsing.error(
                    f"it has only the {column} {shown(labels.values[0])}.", _BELGIUM
                )
            rows = rows.only(labels.spread(fits))
    both = rows.text("MTU").str.replace_all("[()]", "").str.replace(r"\s[–—]\s", " - ")
    edges = both.str.split_exact(" - ", 1).struct.unnest()
    rows.frame = rows.frame.with_columns(MTU=edges[:, 0], end=edges[:, 1])
    rows.titles = {**rows.titles, "end": f"the end of {rows.titles['MTU']}"}
    start, end = read_timestamps(rows, ["MTU"], ["end"])
    price = _price(rows)
    zone = "UTC" if key(rows.titles["MTU"]) == "mtuutc" else "Europe/Brussels"
    # Older exports list the hour that March skips, without a price.
    real = to_utc(start.clock, zone).is_not_null() | price.is_not_null()
    rows.refuse_faults()
    offset = None if start.offset is None else start.offset.filter(real)
    length = ((end.clock - start.clock - 1) % HOUR + 1).filter(real)
    rows, price = rows.only(real), price.filter(real)
    begins = local_instants(rows, Timestamps("MTU", start.clock.filter(real), offset), price, zone)
    yield from _epex(rows, begins, price, begins + length)


def _gas_index(sheet: Sheet) -> Chunks:
    rows = sheet.whole()
    hubs = rows.distinct("hub")
    ttf = hubs.spread(hubs.map(lambda hub: key(hub) == "ttf", pl.Boolean))
    if not ttf.any():
        raise sheet.parsing.error("it has no row of the hub TTF.", "Download the whole index.")
    rows = rows.only(ttf)
    days = calendar_days(rows, *read_timestamps(rows, ["delivery day"])).cast(pl.Int64) * DAY
    rows.choice("unit", {"EUR/MWh": True, "€/MWh": True}, pl.Boolean())
    price = _price(rows)
    rows.refuse_faults()
    start, end = (to_utc(days + series.GAS_DAY_START + later) for later in (0, DAY))
    frame = rows.frame.select(ROW, market=pl.lit("ttf"), start=start, end=end, eur_per_mwh=price)
    yield from series.prices(frame, sheet.parsing)


_prices = partial(Layout, kind="prices")
LAYOUTS = [
    _prices(
        "Elexys prices",
        read=_elexys,
        required={"date": "dat(e|um)", "price": "euro"},
        optional={"time": "time"},
        date_order="dmy",
    ),
    _prices(
        "energy-charts prices",
        read=_energy_charts,
        required={"date": "date(gmt|utc)[0-9]*", "price": "dayaheadauction[a-z0-9]*"},
    ),
    _prices(
        "prices in UTC",
        read=_in_utc,
        required={"date": "datetimeutc", "price": "priceeurmwh"},
    ),
    _prices(
        "ENTSO-E prices",
        read=_entsoe,
        required={"MTU": "mtu(cetcest|cet|utc)", "price": "dayaheadpriceeurmwh"},
        optional={"area": "area", "sequence": "sequence"},
        date_order="dmy",
        decimal_mark=".",
    ),
    _prices(
        "EPEX day rows",
        read=_day_rows,
        required={"date": "date", "baseload": "baseload"},
        series="[0-9]{4}|[0-9]{8}",
    ),
    _prices(
        "the EEX gas index",
        read=_gas_index,
        required={"delivery day": "deliveryday", "hub": "hub", "price": "value", "unit": "unit"},
        decimal_mark=".",
    ),
]
