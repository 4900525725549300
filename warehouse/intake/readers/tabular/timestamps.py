"""Columns of dates and times."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.periods import BRUSSELS, GAS_DAY_STARTS
from tariffs.units import INSTANT
from warehouse.intake.readers.options import DateOrder
from warehouse.intake.readers.tabular import dates
from warehouse.intake.readers.tabular.distinct import Distinct
from warehouse.intake.readers.tabular.rows import Rows

SECOND = 1_000_000
MINUTE, QUARTER_HOUR, HOUR, DAY = (SECOND * seconds for seconds in (60, 900, 3600, 86400))
EPOCH = date(1970, 1, 1)
FIRST, LAST = ((date(year, 1, 1) - EPOCH).days * DAY for year in (1990, 2100))
_NO_DATE = (
    "not a date or time that exists.",
    "Write it like 2026-01-31 or 2026-01-31T18:15+01:00.",
)

# One column, or a date column and a time column.
Columns = Sequence[str]


@dataclass(frozen=True)
class Timestamps:
    """Microseconds since 1970 on the file's clock, and that clock's offset where it is given."""

    column: str
    clock: pl.Series
    offset: pl.Series | None

    def less_offset(self, otherwise: int = 0) -> pl.Series:
        """UTC where an offset is given. The other times are taken to be `otherwise` ahead."""
        return self.clock - (otherwise if self.offset is None else self.offset.fill_null(otherwise))


def read_timestamps(
    rows: Rows, *fields: Columns, optional: Collection[str] = ()
) -> list[Timestamps]:
    """The fields together show the order of day and month. `optional` ones may be empty."""
    written = {f[0]: _Written(rows, f) for f in fields if not _is_typed(rows, f)}
    order = _order(rows, list(written.values()))
    timestamps = [
        written[f[0]].timestamps(order) if f[0] in written else _typed(rows, f[0]) for f in fields
    ]
    for each in timestamps:
        if each.column not in optional:
            if each.clock.has_nulls():
                rows.flag(each.clock.is_null(), each.column, *_NO_DATE)
            low, high = each.clock.min(), each.clock.max()
            if isinstance(low, int) and isinstance(high, int) and (low < FIRST or high >= LAST):
                outside = ~each.clock.is_between(FIRST, LAST, closed="left")
                rows.flag(outside, each.column, "not between 1990 and 2099.", "Correct the date.")
    return timestamps


def _is_typed(rows: Rows, columns: Columns) -> bool:
    return len(columns) == 1 and rows.frame[columns[0]].dtype in (pl.Date, pl.Datetime)


def _typed(rows: Rows, column: str) -> Timestamps:
    values = rows.frame[column]
    zoned = getattr(values.dtype, "time_zone", None)
    clock = values.to_physical() if values.dtype == INSTANT else values.dt.epoch("us")
    return Timestamps(column, clock, pl.Series([0]) if zoned else None)


class _Written:
    """A field of text, split into its few distinct days and times of day."""

    def __init__(self, rows: Rows, columns: Columns) -> None:
        self.rows, self.columns = rows, columns
        self.whole = rows.distinct(columns[0])
        if self.whole.values.str.contains(r"(?s).{11}|^[0-9]{5}[.,]").any():
            halves = (
                _without_serials(self.whole.values)
                .str.extract_groups(dates.TIMESTAMP)
                .struct.unnest()
            )
            self.days, own_times = (Distinct.of(half) for half in halves)
        else:
            codes = pl.int_range(len(self.whole.values), eager=True)
            self.days = Distinct(self.whole.values, codes)
            own_times = Distinct(pl.Series([""]), codes * 0)
        self.times = rows.distinct(columns[1]) if len(columns) == 2 else own_times

    def timestamps(self, order: DateOrder) -> Timestamps:
        rows, split = self.rows, len(self.columns) == 2
        days = self.days.map(lambda text: dates.under(text, order), pl.Date)
        days = self.days.spread(days.cast(pl.Int64) * DAY)
        parsed = [
            (dates.time_of_day(text) if text or split else (0, None)) or (None, None)
            for text in self.times.values.to_list()
        ]
        seconds, offsets = (
            pl.Series([pair[index] for pair in parsed], dtype=pl.Int64) * SECOND for index in (0, 1)
        )
        if split:
            remedy = "Write it like 18:15."
            rows.flag_values(self.columns[1], seconds.is_null(), "not a time of day.", remedy)
            clock = self.whole.spread(days) + self.times.spread(seconds)
        else:
            days += self.times.spread(seconds)
            unread = days.is_null() & ~self.whole.values.is_in(["", "-"])
            rows.flag_values(self.columns[0], unread, *_NO_DATE)
            clock = self.whole.spread(days)
        if offsets.null_count() == len(offsets):
            return Timestamps(self.columns[0], clock, None)
        offsets = self.times.spread(offsets)
        return Timestamps(self.columns[0], clock, offsets if split else self.whole.spread(offsets))


def _without_serials(texts: pl.Series) -> pl.Series:
    """A time cell that lost its format shows days since 1899, with a fraction."""
    days = texts.str.extract(r"^([3-7][0-9]{4}[.,][0-9]+)(?:e0)?$").str.replace(",", ".")
    if days.null_count() == len(days):
        return texts
    minutes = ((days.cast(pl.Float64) - (EPOCH - dates.SPREADSHEET_EPOCH).days) * 1440).round()
    moments = (minutes.cast(pl.Int64) * MINUTE).cast(pl.Datetime("us"))
    return moments.dt.strftime("%F %R").fill_null(texts)


def _order(rows: Rows, fields: list[_Written]) -> DateOrder:
    style = rows.style
    if style.order:
        return style.order
    texts = {text for field in fields for text in field.days.values.to_list()}
    rows.parsing.needs_evidence(any(len({*dates.meanings(text)} - {None}) > 1 for text in texts))
    orders = dates.possible_orders(texts, dates.ORDERS)
    if len(orders) > 1:
        doubtful = {text for text in texts if len({dates.under(text, o) for o in orders}) > 1}
        if not doubtful:
            return orders[0]
        within_days = any(len(field.times.values) > 2 for field in fields)
        order = _likely(rows, texts, orders, within_days)
        if order is None:
            _flag_ambiguous(rows, fields, doubtful, orders)
            return orders[0]
        orders = [order]
    style.order = orders[0]
    return style.order


def _likely(
    rows: Rows, texts: set[str], orders: list[DateOrder], within_days: bool
) -> DateOrder | None:
    """Where every date reads both ways, a series that runs on from day to day still tells."""
    usual = rows.style.usual_order if rows.style.usual_order in orders else None
    if usual and rows.style.declared:
        return usual
    days = {order: {day for text in texts if (day := dates.under(text, order))} for order in orders}
    running = [order for order in orders if dates.consecutive(days[order])]
    monthly = usual and all(day.day == 1 for day in days[usual])
    if len(running) == 1 and (within_days or (usual and not monthly)):
        return running[0]
    chosen = rows.parsing.options.date_order
    return usual or (chosen if chosen in orders else None)


def _flag_ambiguous(
    rows: Rows, fields: list[_Written], doubtful: set[str], orders: list[DateOrder]
) -> None:
    for field in fields:
        where = field.whole.spread(field.days.spread(field.days.values.is_in(list(doubtful))))
        if not where.any():
            continue
        text = field.days.spread(field.days.values)[field.whole.codes[where.arg_true()[0]]]
        meanings = sorted({day for order in orders if (day := dates.under(text, order))})
        rows.ambiguous(
            where,
            field.columns[0],
            " or ".join(f"{day.day} {day:%B %Y}" for day in meanings),
            "no date in the file shows the order of day and month",
            'Write dates like 2026-01-31, or set date_order = "dmy" under [readers] in '
            "settle.toml.",
        )


def to_utc(clock: pl.Series, zone: str = BRUSSELS, ambiguous: str = "earliest") -> pl.Series:
    """Null for a time that the clocks skip."""
    local = clock.clip(FIRST - DAY, LAST + DAY).cast(pl.Datetime("us"))
    return local.dt.replace_time_zone(
        zone,
        ambiguous=ambiguous,  # type: ignore[arg-type]
        non_existent="null",
    ).to_physical()


def to_clock(utc: pl.Series, zone: str = BRUSSELS) -> pl.Series:
    local = utc.clip(FIRST - DAY, LAST + DAY).cast(INSTANT).dt.convert_time_zone(zone)
    return local.dt.replace_time_zone(None).to_physical()


def plain_instants(
    rows: Rows, timestamps: Timestamps, day_starts: pl.Series | int = 0
) -> pl.Series:
    """The rule of the plain files: a time has an offset, and a date is a Brussels day."""
    if timestamps.offset is not None and not timestamps.offset.has_nulls():
        return (
            timestamps.clock - timestamps.offset
            if (timestamps.offset != 0).any()
            else timestamps.clock
        )
    timed = timestamps.clock % DAY != 0
    rows.flag(
        timed if timestamps.offset is None else timed & timestamps.offset.is_null(),
        timestamps.column,
        "a time without an offset, so it may be UTC or Brussels time.",
        "Write it like 2026-01-31T18:15+01:00, or describe the layout and its time zone "
        "under [readers] in settle.toml.",
    )
    days = to_utc(timestamps.clock + day_starts)
    return (
        days
        if timestamps.offset is None
        else (timestamps.clock - timestamps.offset).fill_null(days)
    )


def calendar_days(
    rows: Rows, timestamps: Timestamps, *, is_gas: pl.Series | None = None
) -> pl.Series:
    clock = timestamps.clock
    if timestamps.offset is not None:
        # Midnight is that date in any zone; any other time must be midnight in Brussels.
        in_brussels = to_clock(clock - timestamps.offset).fill_null(clock)
        clock = clock.zip_with(clock % DAY == 0, in_brussels)
    if is_gas is not None:
        midnight = clock - GAS_DAY_STARTS * HOUR
        clock = midnight.zip_with((is_gas & (midnight % DAY == 0)).fill_null(False), clock)
    rows.flag(
        clock % DAY != 0, timestamps.column, "not a whole day.", "Write a date like 2026-01-31."
    )
    return (clock // DAY).cast(pl.Date)
