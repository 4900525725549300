"""Use far from what that customer used before on that connection, or from the contract's figure.

Only kWh that were not billed before are judged. They are set against several levels, each brought
to the season of the days in question, and are doubted only if they are far from all of them:

- the same months of the year before, the latest month, and the mean of the last twelve;
- for a correction, what was billed for these days;
- with less than a year of history, the contract's `yearly_kwh`.

The levels are floats: they decide whether someone looks, and never an amount.
"""

from collections.abc import Callable

import polars as pl

from tariffs.billing.billed import Ledger
from tariffs.billing.doubts import correct_or_release, doubt, no_doubts
from tariffs.billing.schedule import IS_ADVANCE
from tariffs.catalogue.limits import HoldLimits
from tariffs.catalogue.rules import Rules
from tariffs.contracts import with_terms
from tariffs.facts import of_eans
from tariffs.periods import END, START, add_months, days_between
from tariffs.units import KILO, count, thousandths

# Per mille of a year in each month: round figures, since the limits leave a wide margin.
_SEASONS = {
    "electricity": (105, 92, 90, 76, 72, 67, 67, 68, 70, 85, 97, 111),
    "gas": (170, 150, 125, 75, 40, 22, 18, 18, 27, 70, 125, 160),
    "injection": (25, 45, 85, 120, 140, 145, 140, 120, 90, 50, 25, 15),
}
# The most that a kVA of inverter yields here in a year.
_KWH_PER_KVA = 1100
_YEAR_DAYS, _MONTH_DAYS = 300, 28
# Nil is no surprise where less than this was to be expected.
_LEAST_WH = 50_000
_METER = ["ean", "customer_id", "direction"]
_MONTH = [*_METER, "start", "end"]
_JUDGED = ["bill", "direction"]
_WH, _SHARE, _INJECTS = pl.col("wh"), pl.col("share"), pl.col("direction") == "injection"


def odd_use(
    periods: pl.DataFrame,
    volumes: pl.DataFrame,
    terms: pl.DataFrame,
    ledger: Ledger,
    settings: tuple[Rules, HoldLimits],
    unreleased: Callable[[pl.DataFrame], pl.DataFrame],
) -> pl.DataFrame:
    """`periods` has `is_estimate`: such an advance rests on the use before it."""
    measured = _by_month(volumes, periods.select("bill", "ean", "customer_id", "start", "end"))
    if measured.is_empty():
        return no_doubts()
    billed = _billed(measured, ledger)
    # A month is judged on its own bill, where its closing bill would drown it in the year.
    own = measured.sort("days").unique(_MONTH, keep="first")
    fresh = _with_seasons(own, terms)
    new = fresh.join(billed, on=[*_MONTH, "wh"], how="anti")
    new = new.join(billed.select(*_MONTH, billed_wh="wh"), on=_MONTH, how="left")
    earlier = _with_seasons(billed.join(own, on=_MONTH, how="anti"), terms)
    history = pl.concat([earlier, fresh], how="diagonal")
    found = []
    while (far := unreleased(_far(new, history, *settings))).height:
        # The first doubt of a meter stands. What follows is judged again, without it.
        found.append(first := far.filter(START == START.min().over(_METER)))
        history = history.join(first, on=_JUDGED, how="anti")
        new = new.join(first.select(*_METER, after=START), on=_METER)
        new = new.filter(START > pl.col("after")).join(first, _JUDGED, "anti").drop("after")
    return _spread(pl.concat(found), periods) if found else no_doubts()


def _by_month(volumes: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """Each `bill`'s `wh` per month and direction, with the days of that month that it covers."""
    month = pl.col("month")
    return (
        volumes.filter(pl.col("direction") != "shared")
        .group_by("bill", "month", "direction")
        .agg(wh=count("kwh").cast(pl.Int64).sum())
        .join(periods, on="bill")
        .with_columns(
            days=days_between(START, END),
            start=pl.max_horizontal(START, month),
            end=pl.min_horizontal(END, month.dt.offset_by("1mo")),
        )
    )


def _billed(measured: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """What the latest document says of each month, from a year before the first one measured."""
    since = add_months(measured.select(START.min()).item(), -12)
    ours = of_eans(measured["ean"].unique())
    volumes = ledger.volumes(since).filter(ours, pl.col("month") >= since).drop("ean")
    cancelled_in = pl.when("cancels").then("batch").max()
    documents = (
        ledger.bills(since)
        .filter(ours, pl.col("kind") != "advance")
        # What was cancelled may have been wrong, and vouches for nothing.
        .filter(
            (pl.col("batch") > cancelled_in.over("ean", "period_start", "period_end")).fill_null(
                True
            )
        )
        .select(
            "ean", "customer_id", "batch", bill="number", start="period_start", end="period_end"
        )
    )
    months = _by_month(volumes.rename({"number": "bill"}).collect(), documents.collect())
    return months.sort("batch", "bill").unique(_MONTH, keep="last").select(*_MONTH, "month", "wh")


def _with_seasons(months: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Adds the `share` of a year's energy that these days usually take."""
    facts = ("commodity", "yearly_kwh", "inverter_kva", "netting")
    seasons = pl.DataFrame(
        [(name, n, share) for name, year in _SEASONS.items() for n, share in enumerate(year, 1)],
        {"season": pl.String, "number": pl.Int8, "per_mille": pl.Int64},
        orient="row",
    )
    month_days = pl.col("month").dt.days_in_month().cast(pl.Int64)
    return (
        with_terms(months.with_columns(day=START), terms, *facts)
        .with_columns(
            season=pl.when(_INJECTS).then("direction").otherwise("commodity"),
            number=pl.col("month").dt.month(),
        )
        .join(seasons, on=["season", "number"])
        .with_columns(share=pl.col("per_mille") * days_between(START, END) / (month_days * 1000))
    )


def _levels(judged: pl.DataFrame, history: pl.DataFrame) -> pl.DataFrame:
    """In Wh a year, from the twelve months before each judged period."""
    is_like = pl.col("month").dt.offset_by("1y") < pl.col("until")
    past = (
        judged.select("bill", *_METER, since=START, until=END)
        .join(history.select(*_MONTH, "month", "wh", "share"), on=_METER)
        .filter(END <= pl.col("since"), END > pl.col("since").dt.offset_by("-1y"))
        .sort("end")
        .with_columns(like_wh=_WH * is_like, like_share=_SHARE * is_like, level=_WH / _SHARE)
    )
    return (
        past.group_by(_JUDGED)
        .agg(
            pl.col("wh", "share", "like_wh", "like_share").sum(),
            latest=pl.col("level").last(),
            least_wh=_WH.min(),
            known_days=days_between(START, END).sum(),
        )
        .select(
            *_JUDGED,
            *("latest", "least_wh", "known_days"),
            mean=_WH / _SHARE,
            like=(pl.col("like_wh") / pl.col("like_share")).fill_nan(None),
        )
    )


def _far(
    new: pl.DataFrame, history: pl.DataFrame, rules: Rules, limits: HoldLimits
) -> pl.DataFrame:
    judged = new.group_by("bill", *_METER).agg(
        pl.col("wh", "share", "billed_wh").sum(),
        pl.col("yearly_kwh", "inverter_kva", "netting").max(),
        pl.col("commodity").first(),
        START.min(),
        END.max(),
        was_billed=pl.col("billed_wh").null_count() == 0,
    )
    is_gas, has_year = pl.col("commodity") == "gas", pl.col("known_days").fill_null(0) >= _YEAR_DAYS
    default = pl.when(is_gas).then(rules.default_gas_kwh).otherwise(rules.default_electricity_kwh)
    before = pl.when("was_billed").then(pl.col("billed_wh") / _SHARE)
    # A few months say little of a year, so they get an ordinary home's level beside them.
    ordinary = pl.when(pl.col("mean").is_not_null() | pl.col("was_billed")).then(default * KILO)
    stated = (
        pl.when(_INJECTS)
        .then(count("inverter_kva") * _KWH_PER_KVA)
        .when(~has_year)
        .then(pl.coalesce(count("yearly_kwh"), ordinary))
    )
    levels = ("like", "latest", "mean", before, stated.cast(pl.Float64).alias("stated"))
    lowest, highest = (pick(*levels) * _SHARE for pick in (pl.min_horizontal, pl.max_horizontal))
    margin = pl.when(is_gas).then(limits.use_gas_kwh).otherwise(limits.use_electricity_kwh)
    margin = margin.cast(pl.Int64) * KILO
    is_high = (
        (has_year | ~_INJECTS)
        & (_WH > highest * float(limits.high_use_factor))
        & (_WH - highest > margin)
    )
    is_low = (_WH * float(limits.low_use_factor) < lowest) & (lowest - _WH > margin)
    is_nil = pl.all_horizontal(
        limits.nil_use,
        _WH == 0,
        has_year,
        pl.col("least_wh") > 0,
        lowest > _LEAST_WH,
        days_between(START, END) >= _MONTH_DAYS,
    )
    # Panels that turn a meter back can take its use down to nothing.
    can_fall = ~_INJECTS & ~pl.col("netting")
    usual = (pl.when(is_high).then(highest).otherwise(lowest) / KILO).round().cast(pl.Int64)
    return (
        judged.join(_levels(judged, history), on=_JUDGED, how="left")
        .filter(is_high | (can_fall & (is_low | is_nil)))
        .with_columns(
            doubt=pl.format("{}/{}/{}={}", "direction", START, END, _WH),
            reason=pl.format(
                "The {} of {} kWh from {} to {} is far {} the {} kWh that were to be expected.",
                *("direction", thousandths(_WH), START, END),
                pl.when(is_high).then(pl.lit("above")).otherwise(pl.lit("below")),
                usual,
            ),
        )
    )


def _spread(far: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """To every bill for those days, and to the advances that are estimated from them."""
    doubted = far.select("ean", "customer_id", "doubt", "reason", since=START, until=END)
    rows = periods.select("bill", "ean", "customer_id", "account", "start", "end", "is_estimate")
    covers = ~IS_ADVANCE & (START <= pl.col("since")) & (END >= pl.col("until"))
    follows = pl.col("is_estimate") & (START >= pl.col("until"))
    concerned = rows.join(doubted, on=["ean", "customer_id"]).filter(covers | follows)
    return doubt(concerned, pl.col("doubt"), pl.col("reason"), correct_or_release("the reads"))
