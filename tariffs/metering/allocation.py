"""Energy per day from intervals and readings together. Every Wh of a reading is kept.

`nesting.py` says which days belong to a reading. Its energy is spread over those days by profile.
Source: Bolt's cards, which prescribe the RLP for offtake and the SPP for injection.
"""

import polars as pl

from tariffs.contracts import with_terms
from tariffs.inputs import CARD_BAND, REGISTER
from tariffs.market.indices import BAND, PROFILE, S21_ENDS
from tariffs.market.time_bands import CLOCK, clock_of, time_band
from tariffs.metering.nesting import apportion
from tariffs.metering.readings import METER, SPAN, current_readings, family
from tariffs.metering.repair import CIRCUIT, METER_DAY
from tariffs.metering.usage import MOST_WH_A_SLOT, contract_register
from tariffs.periods import END, START, days_between, each_day, plus_days
from tariffs.units import count, share_of

_RESEND = "Load a file with the right reads for those days."
_DAILY: dict[str, pl.DataType | type[pl.DataType]] = {
    "wh": pl.Int64,
    "spot": pl.Int64,
    "hourly_spot": pl.Int64,
    "band": CARD_BAND,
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
        .drop("band")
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
    owners, remainders, contradicted = apportion(readings, contested)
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
