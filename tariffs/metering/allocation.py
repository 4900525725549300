"""Energy per day from intervals and readings together. Every Wh of a reading is kept.

The finest read of a day wins, and a longer reading spreads what is left of it over its other
days by profile. A later reading that contradicts the finer ones within it replaces them.
"""

import polars as pl

from tariffs.contracts import with_terms
from tariffs.inputs import REGISTER
from tariffs.market.indices import BAND, PROFILE, S21_ENDS
from tariffs.market.time_bands import CLOCK, clock_of, time_band
from tariffs.metering.readings import METER, SPAN, current_readings, family
from tariffs.metering.repair import CIRCUIT, METER_DAY
from tariffs.metering.usage import MOST_WH_A_SLOT, contract_register
from tariffs.periods import END, START, days_between, each_day, plus_days
from tariffs.units import count, share_of

# Operators round every value, so totals at two resolutions differ a little.
_ROUNDING_WH_A_DAY, _MOST_ROUNDING_WH = 50, 2000
_RESEND = "Load a file with the right reads for those days."
_DAILY: dict[str, pl.DataType | type[pl.DataType]] = {
    "wh": pl.Int64,
    "spot": pl.Int64,
    "estimated": pl.Boolean,
    "timed": pl.Boolean,
    "quarter_hourly": pl.Boolean,
    "spread": pl.Boolean,
    # A reading that lacks its profile is usable only where no price changes within it.
    "unweighted_from": pl.Date,
    "unweighted_until": pl.Date,
    "profile": PROFILE,
}


def spreading_profile(day: pl.Expr) -> pl.Expr:
    """Needs `direction` and the terms' `commodity` and `offtake_index`."""
    return (
        pl.when(pl.col("commodity") == "gas")
        .then(pl.lit("rlp_gas", PROFILE))
        .when(pl.col("direction") == "injection")
        .then(pl.lit("spp", PROFILE))
        .when((pl.col("offtake_index") == "belpex_s21") & (day < S21_ENDS))
        .then(pl.lit("s21", PROFILE))
        .otherwise(pl.lit("rlp", PROFILE))
    )


def with_weights(days: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """Add the `weight` and `slots` of each row's register on its `day`."""
    weights = sums.select(
        "day", "profile", "clock", "slots", band="register", weight=count("weight")
    )
    is_exclusive = pl.col("registers") == "exclusive_night"
    band = pl.when(is_exclusive).then(pl.lit("night", REGISTER)).otherwise("register")
    return (
        days.with_columns(band=time_band(band), profile=spreading_profile(pl.col("day")))
        .with_columns(clock=clock_of(pl.col("band"), pl.col("clock")))
        .join(weights, on=["day", "profile", "clock", "band"], how="left")
    )


def daily_energy(
    usage: pl.DataFrame, readings: pl.DataFrame, terms: pl.DataFrame, sums: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rows for whole days only, and faults by `ean`, `start` and `end`."""
    faults = [
        _fault(
            usage.filter(pl.col("highest_wh") > MOST_WH_A_SLOT).with_columns(
                start="day", end=plus_days(pl.col("day"), 1)
            ),
            pl.format("A quarter-hour on {} is far beyond a low-voltage connection.", START),
        )
    ]
    timed = _whole_gas_days(usage, terms, sums).with_columns(CIRCUIT, timed=True, spread=False)
    if readings.is_empty():
        return _daily(timed), faults[0]
    readings, undecided = current_readings(readings)
    faults.append(
        _fault(undecided, pl.format("Readings of one file overlap from {} to {}.", START, END))
    )
    contested = timed.join(readings, on="ean", how="semi")
    readings = _like_intervals(readings, contested, terms)
    readings = readings.with_columns(span=pl.struct(SPAN).rank("dense"))
    owners, remainders, contradicted = _apportion(readings, contested)
    reason = "The reading from {} to {} contradicts the finer reads within it."
    faults.append(_fault(contradicted, pl.format(reason, START, END)))
    overruled = contested.join(owners, on=METER_DAY, how="semi").select(METER_DAY)
    if overruled.height:
        timed = timed.join(overruled, on=METER_DAY, how="anti")
    spread, misfits = _spread(remainders.join(owners.select("span", "day"), on="span"), terms, sums)
    return pl.concat([_daily(timed), _daily(spread)]), pl.concat([*faults, misfits])


def _daily(rows: pl.DataFrame) -> pl.DataFrame:
    columns = (
        pl.col(name).cast(dtype) if name in rows.columns else pl.lit(None, dtype).alias(name)
        for name, dtype in _DAILY.items()
    )
    return rows.select(*METER_DAY, "register", *columns)


def _fault(spans: pl.DataFrame, reason: pl.Expr, remedy: str = _RESEND) -> pl.DataFrame:
    return spans.with_columns(reason=reason, remedy=pl.lit(remedy)).select(
        "ean", "start", "end", "reason", "remedy"
    )


def _whole_gas_days(usage: pl.DataFrame, terms: pl.DataFrame, sums: pl.DataFrame) -> pl.DataFrame:
    """A gas day comes in two parts, from two calendar days; it counts once both are whole."""
    gas_eans = terms.filter(commodity="gas")["ean"]
    if gas_eans.is_empty():
        return usage
    is_gas = pl.col("ean").is_in(gas_eans.implode())
    lengths = sums.filter(profile="rlp_gas").select("day", length="slots")
    gas = (
        usage.filter(is_gas)
        .join(lengths, on="day")
        .filter(pl.col("slots").sum().over("ean", "day", "direction") == pl.col("length"))
    )
    return pl.concat([usage.filter(~is_gas), gas.drop("length")])


def _like_intervals(
    readings: pl.DataFrame, timed: pl.DataFrame, terms: pl.DataFrame
) -> pl.DataFrame:
    """Intervals on a one-register contract lose their labels, so readings over them do too.

    Otherwise a day and night reading could not be set against the intervals within it.
    """
    kind = pl.col("registers")
    rows = terms.select("ean", "registers", since=START, until=END)
    spans = (
        readings.join(timed, on="ean", how="semi")
        .group_by(SPAN)
        .agg(pl.col("family").first(), labels=pl.len())
        .filter(pl.col("labels") == pl.col("family"))
        .join(rows, on="ean")
        .filter(START < pl.col("until"), END > pl.col("since"))
        .group_by(*SPAN, "family")
        .agg(kind.first(), kinds=kind.n_unique())
        .filter(
            pl.col("kinds") == 1,
            ~pl.col("circuit"),
            (kind == "exclusive_night") | ((kind == "single") & (pl.col("family") > 1)),
        )
    )
    if spans.is_empty():
        return readings
    over = each_day(spans).join(timed, on=["ean", "direction", "day"], how="semi").unique(SPAN)
    added_up = (
        readings.join(over.select(*SPAN, "registers"), on=SPAN)
        .group_by(*SPAN, register=kind.cast(REGISTER))
        .agg(pl.col("wh").sum(), pl.col("estimated", "file").max(), pl.col("family").first())
        .with_columns(CIRCUIT, family=family(pl.col("register")))
    )
    kept = readings.join(over, on=SPAN, how="anti")
    return pl.concat([kept, added_up], how="diagonal")


def _apportion(
    readings: pl.DataFrame, timed: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """The days that each span owns, the Wh per register left for them, and contradictions."""
    spans = readings.group_by("span").agg(
        *(pl.col(name).first() for name in (*SPAN, "family")),
        pl.col("file").max(),
        pl.col("wh").sum(),
    )
    spans = spans.with_columns(length=days_between(START, END))
    # Per meter and day, the reads that cover it from short to long. Intervals have no span.
    layers = pl.concat(
        [
            timed.select(METER_DAY).unique().with_columns(length=pl.lit(0, pl.Int64)),
            each_day(spans.select("span", *SPAN, "length")).drop("end"),
        ],
        how="diagonal",
    )
    layers = layers.sort(*METER_DAY, "length")
    same_day = pl.all_horizontal(pl.col(name) == pl.col(name).shift(-1) for name in METER_DAY)
    nested = layers.with_columns(parent=pl.when(same_day).then(pl.col("span").shift(-1))).filter(
        pl.col("parent").is_not_null()
    )
    is_timed = pl.col("span").is_null()
    columns = ("parent", "register", "wh", "file")
    children = pl.concat(
        [
            nested.filter(is_timed).join(timed, on=METER_DAY).select(columns),
            nested.filter(pl.col("day") == START).join(readings, on="span").select(columns),
        ]
    )
    verdicts, remainders = _verdicts(spans, readings, children, nested)
    replacing = verdicts.filter("replaces")["span"].implode()
    if verdicts["replaces"].any():
        floor = pl.col("length").filter(pl.col("span").is_in(replacing)).max().over(METER_DAY)
        layers = layers.filter(pl.col("length") >= floor.fill_null(0))
    is_finest = ~same_day.shift(1).fill_null(False)
    owners = layers.filter(is_finest & ~is_timed).select("span", *METER_DAY)
    remainders = remainders.with_columns(
        wh=pl.when(pl.col("span").is_in(replacing)).then("wh").otherwise(pl.col("left").clip(0))
    )
    return owners, remainders, verdicts.filter("contradicts")


def _verdicts(
    spans: pl.DataFrame, readings: pl.DataFrame, children: pl.DataFrame, nested: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Weigh each reading against the finer reads directly within it."""
    children = children.rename({"parent": "span"}).join(spans.select("span", "family"), on="span")
    whole_meter = pl.col("family") == 1
    counts_on = pl.when(~whole_meter).then("register").alias("counts_on")
    by_register = children.group_by("span", counts_on).agg(finer_wh=pl.col("wh").sum())
    remainders = (
        readings.with_columns(counts_on)
        .join(by_register, on=["span", "counts_on"], how="left", nulls_equal=True)
        .with_columns(left=pl.col("wh") - pl.col("finer_wh").fill_null(0))
    )
    finer = children.group_by("span").agg(
        finer_wh=pl.col("wh").sum(),
        finer_file=pl.col("file").max(),
        comparable=(whole_meter | (family(pl.col("register")) == pl.col("family"))).all(),
    )
    left = remainders.group_by("span").agg(
        least_left=pl.col("left").min(), most_left=pl.col("left").max()
    )
    rounding = (pl.col("length") * _ROUNDING_WH_A_DAY).clip(upper_bound=_MOST_ROUNDING_WH)
    is_covered = pl.col("finer_days") == pl.col("length")
    overdrawn = pl.col("least_left") < -rounding
    disagrees = (
        pl.when(is_covered & pl.col("comparable"))
        .then(overdrawn | (pl.col("most_left") > rounding))
        .when(is_covered)
        .then((pl.col("wh") - pl.col("finer_wh")).abs() > rounding)
        .otherwise(overdrawn | ~pl.col("comparable"))
    )
    is_later = pl.col("file") > pl.col("finer_file")
    is_corrected = is_covered & (pl.col("file") < pl.col("finer_file"))
    verdicts = (
        spans.join(finer, on="span")
        .join(left, on="span")
        .join(nested.group_by(span="parent").len("finer_days"), on="span")
        .with_columns(
            replaces=disagrees & is_later, contradicts=disagrees & ~is_later & ~is_corrected
        )
    )
    return verdicts, remainders.select("span", *SPAN, "register", "wh", "left", "estimated")


def _spread(
    days: pl.DataFrame, terms: pl.DataFrame, sums: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each register's Wh over its days, and the readings that do not fit their contract."""
    needs = ("commodity", "registers", "clock", "offtake_index", "netting")
    days = with_weights(with_terms(days, terms, *needs), sums).sort("span", "register", "day")
    days = days.with_columns(series=pl.struct("span", "register").rle_id())
    weight = pl.col("weight")
    usable = (weight.null_count() == 0) & (weight.sum() > 0)
    unweighted = (weight.null_count() > 0) & (pl.len() > 1)
    days = days.with_columns(
        weight=pl.when(usable.over("series")).then(weight).otherwise(1),
        unweighted_from=pl.when(unweighted.over("series")).then(START),
        unweighted_until=END,
    )
    running, whole = weight.cum_sum().over("series"), weight.sum().over("series")
    lengths = sums.filter(clock=pl.lit("single", CLOCK)).select("day", BAND[0], length="slots")
    on_its_own = pl.col("circuit") | (pl.col("registers") == "exclusive_night")
    # Injection that is only paid for can do without the contract's registers.
    as_labelled = pl.when(pl.col("direction") == "injection", ~pl.col("netting")).then("register")
    days = (
        days.with_columns(wh=share_of(pl.col("wh"), weight, running, whole))
        .join(lengths, on=["day", "profile"])
        .filter(on_its_own | (pl.col("slots").sum().over("span", "day") >= pl.col("length")))
        .with_columns(
            label="register",
            register=pl.coalesce(contract_register(), as_labelled),
            spread=days_between(START, END) > 1,
            timed=False,
            quarter_hourly=False,
        )
    )
    misfits = (
        days.filter(pl.col("register").is_null())
        .group_by(*METER, "label", "registers", "span")
        .agg(start=pl.col("day").min(), end=plus_days(pl.col("day").max(), 1))
    )
    reason = pl.format("A reading has register {}, but the contract has {}.", "label", "registers")
    remedy = "Load the reading per register of the contract, or correct the contract row."
    return days.filter(pl.col("register").is_not_null()), _fault(misfits, reason, remedy)
