"""From cumulative meter counters to the use between them."""

import numpy as np
import polars as pl

from tariffs.units import wide
from tariffs.wording import counted
from warehouse.intake.readers.intake import BANDED, BANDS, SERIES, Intake, gas_energy, times
from warehouse.intake.readers.parsing import Chunks, Parsing
from warehouse.intake.readers.tabular.grid import ROW
from warehouse.intake.readers.tabular.timestamps import (
    DAY,
    HOUR,
    MINUTE,
    QUARTER_HOUR,
    to_clock,
    to_utc,
)
from warehouse.intake.readers.wild_indexes import doubtful_steps

UNIT = 10**9
# Half the step of a five-minute log.
NEAR = 5 * MINUTE // 2
WEEK = 7 * DAY - 60 * MINUTE
# Mechanical dials have at least five digits, so a fall from 9,999 is a new meter.
DIALS = [10**digits * UNIT for digits in range(5, 10)]

_at, _counter = pl.col("at"), pl.col("counter")


def reads_from_counters(frame: pl.DataFrame, intake: Intake, *, gas: bool = False) -> Chunks:
    """Takes `ROW`, `SERIES`, `at` in microseconds and `counter` in billionths of its unit.

    `meter`, `estimated` and a gas `factor` are optional.
    """
    parsing = intake.parsing
    defaults = {"meter": pl.lit(""), "estimated": pl.lit(False)}
    frame = frame.with_columns(**{k: v for k, v in defaults.items() if k not in frame})
    frame = frame.with_columns(bands=pl.col("register").n_unique().over(BANDS))
    frame = _in_order(frame.drop_nulls("counter"), intake)
    frame = _without_wild(_with_steps(frame, parsing), parsing, gas)
    frame = _with_indexes(frame, gas)
    if gas and "factor" in frame:
        frame = frame.with_columns(step=times(frame["step"], frame["factor"], UNIT))
    elif gas:
        frame = frame.with_columns(step=gas_energy(frame["step"], parsing))
    frame = _of_all_bands(_on_the_grid(frame, parsing), ["at"], parsing)
    reads = _of_all_bands(_between(frame), ["start", "end"], parsing).drop("bands")
    if reads.height:
        yield from intake.reads(reads)


def _in_order(frame: pl.DataFrame, intake: Intake) -> pl.DataFrame:
    """At a swap, the old meter's last reading comes before the new one's first."""
    moment = [*SERIES, "meter", "at"]
    frame = frame.with_columns(pl.col("meter").fill_null(""))
    frame = frame.unique([*moment, "counter"], keep="first", maintain_order=True)
    frame = frame.with_columns(other=pl.col(ROW).first().over(moment))
    frame = intake.reject(
        frame,
        frame[ROW] != frame["other"],
        "the {register} {direction} index of {ean} has another value in {other}.",
        "Keep the right one. At a meter swap, tell the two apart in a `meter` column.",
    )
    meter = [*SERIES, "meter"]
    frame = frame.sort(*SERIES, "at", _at.min().over(meter), _at.max().over(meter))
    return frame.with_columns(series=pl.struct(SERIES).rle_id())


def _with_steps(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """`step` is the use since the reading before, and null where nobody can know it."""
    follows = pl.col("series") == pl.col("series").shift()
    frame = frame.with_columns(
        swap=follows & (pl.col("meter") != pl.col("meter").shift()),
        step=pl.when(follows).then(_counter.diff()),
        elapsed=pl.when(follows).then(_at.diff()),
    )
    swap, step = pl.col("swap"), pl.col("step")
    unread = swap & (pl.col("elapsed") > 0)
    _warn(frame, unread, parsing, "the meter was swapped without two readings at that moment")
    frame = frame.with_columns(step=pl.when(unread).then(None).when(swap).then(0).otherwise(step))
    return _rolled_over(frame, parsing) if (frame["step"] < 0).any() else frame


def _without_wild(frame: pl.DataFrame, parsing: Parsing, gas: bool) -> pl.DataFrame:
    """Makes `step` null where the index falls or jumps, and for as long as it stays wild."""
    setting, unit = ("max_index_m3_per_hour", "m3 an hour") if gas else ("max_index_kw", "kW")
    limit, step = getattr(parsing.options, setting), pl.col("step")
    # Some indexes move in whole units, or only every few minutes, however often they are logged.
    most = wide(pl.col("elapsed").clip(QUARTER_HOUR)) * (limit * UNIT) // HOUR
    frame = frame.with_columns(too_fast=(step > most).fill_null(False))
    fall, too_fast = step < 0, pl.col("too_fast")
    if not frame.select((fall | too_fast).any()).item():
        return frame
    _warn(frame, fall, parsing, "the index falls: a meter swap, a fault or a meter turning back")
    remedy = f" If the meter can do that, raise {setting} under [readers] in settle.toml."
    _warn(frame, too_fast, parsing, f"the index rises faster than {limit:,} {unit}", remedy)
    runs = frame.with_row_index("place").with_columns(run=step.is_null().cum_sum())
    doubtful = np.zeros(frame.height, bool)
    for _, run in runs.filter((fall | too_fast).any().over("run")).group_by("run"):
        steps = run["step"].fill_null(0).to_numpy()
        doubtful[run["place"].to_numpy()] = doubtful_steps(steps, run["too_fast"].to_numpy())
    return frame.with_columns(step=pl.when(pl.Series(~doubtful)).then(step))


def _with_indexes(frame: pl.DataFrame, gas: bool) -> pl.DataFrame:
    """For the bill: the index that the next step starts from, and the m3 so far."""
    swapped = (pl.col("swap") & (pl.col("elapsed") == 0)).shift(-1)
    return frame.with_columns(
        opening=pl.when(swapped).then(_counter.shift(-1)).otherwise(_counter),
        m3=pl.col("step").fill_null(0).cast(pl.Int128).cum_sum() if gas else pl.lit(None, pl.Int64),
    )


def _rolled_over(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """From the top tenth of the dial to its bottom tenth, at a pace like the other steps."""
    step = pl.col("step")
    before = _counter - step
    dial = pl.coalesce(pl.when(before < size).then(pl.lit(size, pl.Int64)) for size in DIALS)
    wraps = (step < 0) & (before >= dial // 10 * 9) & (_counter < dial // 10)
    pace = (step / pl.col("elapsed")).filter(step > 0).max().over("series")
    steady = ((step + dial) / pl.col("elapsed") <= 10 * pace).fill_null(pl.col("elapsed") >= WEEK)
    after_jump = (step.shift() + step >= 0).fill_null(False)
    # A wild reading also crosses the dial the other way, on leaving or on coming back.
    crosses_back = step.max().over("series") >= dial // 10 * 8
    frame = frame.with_columns(
        dial=pl.when(wraps & steady & ~after_jump & ~crosses_back).then(dial)
    )
    for row, size in frame.drop_nulls("dial").select(ROW, "dial").head(10).iter_rows():
        parsing.warn(f"Row {row}: the index is taken to have rolled over at {size // UNIT:,}.")
    return frame.with_columns(step=step + pl.col("dial").fill_null(0))


def _warn(
    frame: pl.DataFrame, where: pl.Expr, parsing: Parsing, what: str, remedy: str = ""
) -> None:
    for row in frame.filter(where)[ROW].head(10):
        parsing.warn(f"Row {row}: {what}. The use around it is missing.{remedy}")


def _on_the_grid(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """One reading per quarter-hour mark, or per date where readings are weeks apart."""
    elapsed = pl.col("elapsed").replace(0, None)
    frame = frame.with_columns(
        unbroken=pl.col("step").is_null().cum_sum(),
        total=pl.col("step").fill_null(0).cast(pl.Int128).cum_sum(),
        apart=pl.min_horizontal(elapsed, elapsed.shift(-1)).min().over("series", "at"),
    )
    if (frame["at"] % QUARTER_HOUR == 0).all() and not (frame["apart"] >= WEEK).any():
        return frame.unique(["unbroken", "at"], keep="first", maintain_order=True)
    nearest = (_at + QUARTER_HOUR // 2) // QUARTER_HOUR * QUARTER_HOUR
    midnight = to_utc(to_clock(frame["at"]) // DAY * DAY)
    frame = frame.with_columns(
        mark=pl.when(pl.col("apart") >= WEEK).then(midnight).otherwise(nearest)
    )
    distance = (_at - pl.col("mark")).abs()
    if (frame["at"] != frame["mark"]).any():
        parsing.warn(
            "Readings count at the nearest quarter-hour, or at the start of their day if "
            "they are a week or more apart."
        )
    frame = frame.filter((distance <= NEAR) | (pl.col("apart") >= QUARTER_HOUR // 2))
    frame = frame.sort("unbroken", "mark", distance, maintain_order=True)
    return frame.unique(["unbroken", "mark"], keep="first", maintain_order=True).with_columns(
        at="mark"
    )


def _of_all_bands(frame: pl.DataFrame, moment: list[str], parsing: Parsing) -> pl.DataFrame:
    """Night without day would pass for all use, so a meter's registers count only together."""
    alone = BANDED & (pl.col("register").n_unique().over(*BANDS, *moment) < pl.col("bands"))
    if len(rows := frame.filter(alone)[ROW].unique()):
        more = f", like {counted(len(rows) - 1, 'later row')}" if len(rows) > 1 else ""
        why = "another register has no sound index at that time"
        parsing.warn(f"Row {rows.sort()[0]} is not used{more}: {why}.")
    return frame.filter(~alone)


def _between(frame: pl.DataFrame) -> pl.DataFrame:
    reads = frame.select(
        ROW,
        *SERIES,
        "bands",
        "meter",
        pl.col("m3").diff().clip(0, 10**18).cast(pl.Int64),
        index_start=pl.col("opening").shift(),
        index_end=_counter,
        start=_at.shift(),
        end=_at,
        amount=pl.col("total").diff().clip(-1, 10**18).cast(pl.Int64),
        estimated=pl.col("estimated") | pl.col("estimated").shift(),
    )
    return reads.filter(frame["unbroken"] == frame["unbroken"].shift())
