"""The last checks on reads, whatever their layout, and what becomes of faulty rows."""

from decimal import Decimal
from typing import cast

import numpy as np
import polars as pl
from numpy.typing import NDArray

from tariffs.errors import SettleError
from tariffs.inputs import METER_LOG, READS, REGISTERS
from tariffs.metering.intervals import run_starts
from tariffs.metering.readings import family
from tariffs.units import INSTANT, divide
from tariffs.wording import counted, shortened
from warehouse.intake.readers import limits
from warehouse.intake.readers.meter_log import log_of
from warehouse.intake.readers.options import KWH_PER_M3_RANGE
from warehouse.intake.readers.parsing import Chunks, Parsing
from warehouse.intake.readers.tabular.distinct import Distinct
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.rows import Rows
from warehouse.intake.readers.tabular.timestamps import HOUR, QUARTER_HOUR

# Readers count in millionths of a Wh, so that rounding happens once, here.
FINE = pl.Decimal(18, 9)
PER_WH = 1_000_000
SERIES = ["ean", "direction", "register"]
SLOT = [*SERIES, "start", "end"]
SHORTEST_DAY = 23 * HOUR
# Day and night, or the Impact bands: only together are they the use of a direction.
BANDED = ~pl.col("register").is_in(["single", "exclusive_night"])
BANDS: list[str | pl.Expr] = ["ean", "direction", family(pl.col("register"))]
GAS_FACTOR_REMEDY = (
    "Take the kWh per m3 from the network operator's statement, and give it as kwh_per_m3 "
    "under [readers] in settle.toml, or with `settle inspect --kwh-per-m3`."
)


def amounts(rows: Rows, columns: list[str], unit: str = "kwh") -> list[pl.Series]:
    """Columns that cannot be negative, in billionths of their unit."""
    known = {column: _billionths(rows.frame[column]) for column in columns}
    rest = [column for column, each in known.items() if each is None]
    parsed = dict(zip(rest, rows.numbers(rest, FINE, unit), strict=True))
    values = [
        parsed[column].to_physical().cast(pl.Int64) if (each := known[column]) is None else each
        for column in columns
    ]
    for column, each in zip(columns, values, strict=True):
        remedy = "Correct the value. Injection is a positive amount in its own direction."
        rows.flag(each < 0, column, "which is negative.", remedy)
    return values


def _billionths(values: pl.Series) -> pl.Series | None:
    """Decimals that plainly fit in `FINE`, rescaled in 64 bits: in 128 it is far slower."""
    if not isinstance(values.dtype, pl.Decimal) or values.dtype.scale > FINE.scale:
        return None
    whole = values.to_physical().cast(pl.Int64, strict=False)
    factor, low, high = 10 ** (FINE.scale - values.dtype.scale), whole.min(), whole.max()
    if whole.null_count() > values.null_count() or not isinstance(low, int):
        return None
    return whole * factor if max(-low, cast(int, high)) * factor < 10**18 else None


def times(amount: pl.Series, factor: pl.Series | int, per: pl.Series | int) -> pl.Series:
    """`amount` x `factor` / `per`, held to what 64 bits can count."""
    frame = amount.to_frame("amount").with_columns(factor=factor, per=per)
    exact = divide(pl.col("amount").cast(pl.Int128) * pl.col("factor"), "per")
    return frame.select(exact.clip(-(10**18), 10**18).cast(pl.Int64)).to_series()


def gas_energy(volume: pl.Series, parsing: Parsing) -> pl.Series:
    factor = parsing.options.kwh_per_m3
    if factor is None:
        total = Decimal(int(volume.cast(pl.Int128).sum())).scaleb(-9)
        problem = f"the gas is in m3 only ({total:.3f} m3), and bills need kWh."
        raise parsing.error(problem, GAS_FACTOR_REMEDY)
    parsing.warn(f"Gas is converted at {factor} kWh per m3, as you gave it.")
    return times(volume, int(factor * 10**9), 10**9)


def gas_factors(rows: Rows, column: str) -> pl.Series:
    factors = rows.number(column, FINE)
    low, high = KWH_PER_M3_RANGE
    unlikely = ~factors.is_between(Decimal(low), Decimal(high))
    rows.flag(unlikely, column, f"not between {low} and {high}.", "Correct the factor.")
    return factors.to_physical().cast(pl.Int64)


class Intake:
    """Takes frames of `ROW`, `SLOT` in microseconds, `amount` and `estimated`.

    A `meter` and the `FIGURES` of meter_log.py are optional.
    """

    def __init__(self, parsing: Parsing) -> None:
        self.parsing = parsing
        self._connections: set[object] = set()
        self._errors: list[SettleError] = []
        self._faulty = self._kept = self._empty = self._repeats = 0

    def sound(self, rows: Rows, frame: pl.DataFrame, *, again: bool = False) -> pl.DataFrame:
        """`frame`, which runs parallel to `rows`, less the faulty ones; `again` reports none."""
        self._see(frame)
        if not rows.faults:
            return frame
        faulty = rows.faulty()
        if (unowned := faulty & frame["ean"].is_null()).any():
            raise rows.error(unowned.arg_true()[0])
        if not again:
            self._faulty += int(faulty.sum())
            self._errors += [rows.error(index) for index in faulty.arg_true().head(self._room)]
        return self._without(frame, faulty)

    @property
    def _room(self) -> int:
        return max(0, limits.MESSAGES - len(self._errors))

    def _see(self, frame: pl.DataFrame) -> None:
        if len(self._connections) < 2:
            self._connections |= {frame["ean"].min(), frame["ean"].max()} - {None}

    def _without(self, frame: pl.DataFrame, faulty: pl.Series) -> pl.DataFrame:
        """The other registers of a faulty interval go too: alone, they would pass for all of it."""
        bad, frame = frame.filter(faulty), frame.filter(~faulty)
        for edge in {"start", "end", "month"}.intersection(frame.columns):
            frame = frame.join(bad, on=["ean", edge], how="anti", maintain_order="left")
        return frame

    def reject(
        self, frame: pl.DataFrame, faulty: pl.Series, problem: str, remedy: str
    ) -> pl.DataFrame:
        if not faulty.any():
            return frame
        self._see(frame)
        self._faulty += int(faulty.sum())
        for row in frame.filter(faulty).head(self._room).iter_rows(named=True):
            if "other" in row:
                row["other"] = self.parsing.row_name(row["other"])
            self._errors.append(self.parsing.error(problem.format(**row), remedy, row[ROW]))
        return self._without(frame, faulty)

    def reads(self, frame: pl.DataFrame) -> Chunks:
        self._see(frame)
        frame = self._with_values(self._on_the_grid(frame))
        if not _plainly_distinct(frame):
            frame = self._without_repeats(frame)
        if frame.height:
            self._kept += frame.height
            frame = self._in_wh(frame)
            types = {**READS.schema, "ean": frame["ean"].dtype}
            yield READS, pl.DataFrame([frame[name].cast(dtype) for name, dtype in types.items()])
            if (log := log_of(frame)).height:
                yield METER_LOG, log

    def peaks(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Takes `ROW`, `ean`, `month` and `amount`, in billionths of a kW."""
        frame = frame.drop_nulls("amount").unique(["ean", "month", "amount"], keep="first")
        frame = frame.sort(ROW).with_columns(other=pl.col(ROW).first().over("ean", "month"))
        problem = "the peak of {ean} for {month:%Y-%m} differs from the one in {other}."
        frame = self.reject(frame, frame[ROW] != frame["other"], problem, "Keep the right one.")
        self._kept += frame.height
        return frame.select("ean", "month", watts=divide("amount", PER_WH).cast(pl.Int64))

    def _on_the_grid(self, frame: pl.DataFrame) -> pl.DataFrame:
        remedy = "The end is exclusive: a read of 31 January ends on 1 February."
        backwards = frame["end"] <= frame["start"]
        frame = self.reject(frame, backwards, "the end is not after the start.", remedy)
        if (uneven := _uneven(frame)).any():
            frame = _to_quarter_hours(frame, uneven, self.parsing)
            uneven = _uneven(frame)
        problem = "the read does not start and end on a quarter-hour."
        return self.reject(frame, uneven, problem, "Give whole quarter-hours, or dates.")

    def _with_values(self, frame: pl.DataFrame) -> pl.DataFrame:
        if not frame["amount"].has_nulls():
            return frame
        empty = frame.filter(pl.col("amount").is_null())
        self._empty += empty.height
        span = empty.select(pl.col("start").min().cast(INSTANT), pl.col("end").max().cast(INSTANT))
        self.parsing.empty_spans.append(span.row(0))
        return self._without_half_read(frame, empty).drop_nulls("amount")

    def _without_half_read(self, frame: pl.DataFrame, empty: pl.DataFrame) -> pl.DataFrame:
        """A day's night register alone would pass for the whole day. An hour needs only one."""
        if empty.filter(BANDED, pl.col("end") - pl.col("start") >= SHORTEST_DAY).is_empty():
            return frame
        valued = pl.col("amount").is_not_null()
        unread = BANDED & ~valued.any().over(SLOT)
        long = pl.col("end") - pl.col("start") >= SHORTEST_DAY
        half_read = valued & long & unread.any().over(*BANDS, "start", "end")
        for row in frame.filter(half_read)[ROW].head(10):
            name = self.parsing.row_name(row)
            self.parsing.warn(
                f"{name[0].upper()}{name[1:]} is left out: another register of that period has "
                "no value, so the period is missing."
            )
        return frame.filter(~half_read)

    def _without_repeats(self, frame: pl.DataFrame) -> pl.DataFrame:
        interval = ["ean", "direction", "start", "end"]
        if frame.select(pl.struct(SLOT).hash().n_unique()).item() < frame.height:
            height = frame.height
            # Of two equal values, the measured one stays.
            frame = frame.sort("estimated", ROW).unique([*SLOT, "amount"], keep="first").sort(ROW)
            self._repeats += height - frame.height
            frame = frame.with_columns(other=pl.col(ROW).first().over(SLOT))
            problem = "the {register} {direction} of {ean} has another value in {other}."
            remedy = "Keep the right one. A correction goes in a file of its own."
            frame = self.reject(frame, frame[ROW] != frame["other"], problem, remedy)
        single = pl.col("register") == "single"
        if frame.select(single.any() & BANDED.any()).item():
            twice = frame.select(single & BANDED.any().over(interval)).to_series()
            problem = "the {direction} of {ean} is given both as single and by time of use."
            frame = self.reject(frame, twice, problem, "Keep one of the two, or it counts twice.")
        return frame

    def _in_wh(self, frame: pl.DataFrame) -> pl.DataFrame:
        if not _has_rest(frame["amount"], PER_WH).any():
            return frame.with_columns(wh=frame["amount"].to_numpy() // PER_WH)
        self.parsing.warn(
            "Some values are finer than a Wh. They are rounded so that each register's "
            "running total stays within half a Wh."
        )
        total = divide(pl.col("amount").cast(pl.Int128).cum_sum(), PER_WH)
        return frame.with_columns(
            wh=(total - total.shift(fill_value=0)).over(SERIES, order_by="start")
        )

    def close(self, *, may_be_empty: bool = False) -> None:
        """Refuse the file, unless the faults leave other connections to be billed."""
        parsing = self.parsing
        if self._errors and (len(self._connections) < 2 or not self._kept):
            raise self._errors[0]
        if not self._kept and not may_be_empty:
            raise parsing.error("it holds no value to bill.", "Export a period that was read.")
        parsing.rejected += shortened(list(map(str, self._errors)), limits.MESSAGES, self._faulty)
        if self._empty:
            parsing.warn(f"No value in {counted(self._empty, 'row')}: missing, not zero.")
        if self._repeats:
            parsing.warn(f"{counted(self._repeats, 'repeated row')} counted once.")


def _has_rest(values: pl.Series, step: int) -> NDArray[np.bool_]:
    """NumPy divides by a constant several times faster than anything takes a remainder."""
    numbers = values.to_numpy()
    whole = numbers // step
    whole *= step
    return np.not_equal(whole, numbers)


def _uneven(frame: pl.DataFrame) -> pl.Series:
    return pl.Series(
        _has_rest(frame["start"], QUARTER_HOUR) | _has_rest(frame["end"], QUARTER_HOUR)
    )


def _plainly_distinct(frame: pl.DataFrame) -> bool:
    """Whether no two rows of a series start together, nor a single and a banded one."""
    if frame.height < 2:
        return True
    firsts = run_starts(frame.select(SERIES))
    series = frame.select(SERIES)[firsts]
    connection = Distinct.of(series["ean"]).codes.to_numpy().astype(np.int64)
    register, direction = (
        series[name].to_physical().to_numpy().astype(np.int64) for name in ("register", "direction")
    )
    circuit = direction * 2 + (register == REGISTERS.index("exclusive_night"))
    # One integer per row: connection, direction, circuit, quarter-hour and register.
    keys = frame["start"].to_numpy() // QUARTER_HOUR
    keys <<= 3
    keys |= (connection << 29 | circuit << 26 | register).repeat(np.diff(firsts, append=len(keys)))
    if not (keys[1:] > keys[:-1]).all():
        keys.sort(kind="stable" if len(firsts) * 50 < len(keys) else None)
    earlier, later = keys[:-1], keys[1:]
    together = np.flatnonzero((earlier ^ later) < 8)
    earlier, later = earlier[together], later[together]
    return not ((earlier == later) | (earlier & 7 == REGISTERS.index("single"))).any()


def _to_quarter_hours(frame: pl.DataFrame, uneven: pl.Series, parsing: Parsing) -> pl.DataFrame:
    """Add up finer rows. A quarter-hour that they do not fill exactly has no value."""
    quarter = pl.col("start") // QUARTER_HOUR * QUARTER_HOUR
    finer = uneven & frame.select(pl.col("end") <= quarter + QUARTER_HOUR).to_series()
    if not finer.any():
        return frame
    parsing.warn("Rows shorter than a quarter-hour are added up to quarter-hours.")
    short = frame.filter(finer).unique([*SLOT, "amount"]).sort("start")
    joined = (pl.col("start") == pl.col("end").shift()).all() & pl.col("amount").is_not_null().all()
    filled = joined & ((pl.col("end") - pl.col("start")).sum() == QUARTER_HOUR)
    quarters = short.group_by(*SERIES, quarter.alias("quarter")).agg(
        pl.col(ROW).min(),
        pl.col("estimated").any(),
        amount=pl.when(filled).then(pl.col("amount").sum()),
    )
    quarters = quarters.with_columns(start="quarter", end=pl.col("quarter") + QUARTER_HOUR)
    return pl.concat(
        [frame.filter(~finer).select(quarters.drop("quarter").columns), quarters.drop("quarter")]
    ).sort(ROW)
