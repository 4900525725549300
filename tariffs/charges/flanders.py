"""The Flemish electricity network: capacity tariff, kWh rates, data fee and maximum tariff."""

from datetime import date

import polars as pl

from tariffs.charges.accruals import ELECTRICITY, per_kw_year, per_kwh, per_year, term, thousandths
from tariffs.charges.lines import CENT, CHARGED
from tariffs.contracts import with_terms
from tariffs.facts import Facts, of_eans
from tariffs.metering.usage import MEASURED_PEAKS
from tariffs.periods import END, START, add_months, months_between
from tariffs.units import EUR, QUANTITY, as_decimal, wide

CAPACITY_TARIFF_STARTS = date(2023, 1, 1)
MINIMUM_WATTS = 2500
PEAK_MONTHS = 12
# Every number of peaks up to twelve divides this, so their mean stays a whole number.
_MEAN_PARTS = 27_720

FLEMISH = ELECTRICITY & (pl.col("region") == "flanders")
_REFORMED = pl.col("rate_day") >= CAPACITY_TARIFF_STARTS
_ON_CAPACITY = FLEMISH & _REFORMED & (pl.col("meter") == "digital")
_CAPPED_TOGETHER = [pl.col("bill"), START.dt.year().alias("year"), pl.col("vat")]


def with_billed_peak(pieces: pl.DataFrame, terms: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    """Add the sum and number of the month peaks whose mean is billed: `peak_watts`, `peaks`."""
    key = ["ean", "supply_start", "month"]
    wanted = pieces.filter(_ON_CAPACITY).select(key).unique()
    watts = pl.col("watts")
    if facts.tariffs.rules.peak_minimum_on == "each_month":
        watts = watts.clip(MINIMUM_WATTS)
    means = (
        wanted.with_columns(since=pl.col("month").dt.offset_by(f"-{PEAK_MONTHS - 1}mo"))
        .join(_month_peaks(wanted, terms, facts), on=key[:2])
        .filter(pl.col("month_right").is_between("since", "month"))
        .group_by(key)
        .agg(peak_watts=watts.sum(), peaks=pl.len().cast(pl.Int64))
        .filter(pl.col("peak_watts") > pl.col("peaks") * MINIMUM_WATTS)
    )
    return pieces.join(means, on=key, how="left", maintain_order="left").with_columns(
        pl.col("peak_watts").fill_null(MINIMUM_WATTS), pl.col("peaks").fill_null(1)
    )


def _month_peaks(wanted: pl.DataFrame, terms: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    if wanted.is_empty():
        return MEASURED_PEAKS.empty()
    eans = wanted["ean"].unique()
    terms = terms.filter(of_eans(eans))
    first, last = wanted.select(pl.col("month").min(), last=pl.col("month").max()).row(0)
    months = months_between(add_months(first, 1 - PEAK_MONTHS), add_months(last, 1))
    stated = with_terms(facts.stated_peaks(eans).with_columns(day="month"), terms, "supply_start")
    peaks = [MEASURED_PEAKS.conform(stated), *(facts.measured_peaks(terms, m) for m in months)]
    return pl.concat(peaks).unique(["ean", "supply_start", "month"], keep="first")


def flemish_terms(pieces: pl.DataFrame, offtake: pl.DataFrame) -> list[pl.DataFrame]:
    """`offtake` has a row per piece and register."""
    pieces, offtake = pieces.filter(FLEMISH), offtake.filter(FLEMISH)
    digital = pieces.filter(_ON_CAPACITY)
    register = pl.col("register")
    is_exclusive = register == "exclusive_night"
    rate = pl.when(is_exclusive).then(pl.lit("_exclusive_night")).otherwise(pl.lit("_normal"))
    per_quarter_hour = _ON_CAPACITY & pl.col("quarter_hourly")
    data_fee = pl.when(per_quarter_hour).then(pl.lit("quarter_hour")).otherwise(pl.lit("standard"))
    return [
        per_kwh(
            offtake.filter(_REFORMED),
            "distribution",
            variant=pl.col("meter") + rate,
            register=pl.when(is_exclusive).then(register),
        ),
        per_kwh(offtake.filter(~_REFORMED), "distribution", variant=register, register=register),
        per_kwh(pieces.filter(~_REFORMED), "transport"),
        per_year(pieces, "metering", variant=data_fee),
        per_year(pieces.filter(_REFORMED, meter="classic"), "capacity_fixed", variant="classic"),
        _capacity(digital),
        per_kwh(digital, "maximum_tariff", variant="digital", option="ceiling"),
        per_kw_year(digital, "capacity", pl.lit(MINIMUM_WATTS), variant="digital", option="floor"),
    ]


def _capacity(pieces: pl.DataFrame) -> pl.DataFrame:
    peaks, kilowatts = pl.col("peaks"), thousandths(pl.col("peak_watts"))
    mean = pl.when(peaks == 1).then(kilowatts).otherwise(pl.format("{} / {}", kilowatts, peaks))
    return term(
        pieces,
        "capacity",
        variant="digital",
        unit="kW-year",
        num=wide("peak_watts") * (_MEAN_PARTS // peaks) * pl.col("days"),
        den=pl.col("year_days") * _MEAN_PARTS * 1000,
        count=0,
        text=pl.format("{} * {}", mean, "days"),
        tail=pl.format(" / {}", "year_days"),
    )


def with_maximum_tariff(lines: pl.DataFrame) -> pl.DataFrame:
    """Per calendar year, capacity + distribution stay under the ceiling, but not the floor."""
    option, cents = pl.col("option"), pl.col("cents")
    is_limit = option.is_in(["ceiling", "floor"])
    is_capped = pl.col("variant").str.starts_with("digital")
    limit = pl.max_horizontal("ceiling", "floor")

    def euros(amount: pl.Expr | str) -> pl.Expr:
        return as_decimal(amount, EUR)

    over = (
        lines.filter(is_capped)
        .with_columns(
            *((cents * (option == name)).alias(name) for name in ("ceiling", "floor")),
            charged=cents * ~is_limit,
        )
        .with_columns(pl.col("ceiling", "floor", "charged").sum().over(_CAPPED_TOGETHER))
        .filter(pl.col("charged") > limit, option == "ceiling")
        .sort("start")
        .group_by(_CAPPED_TOGETHER)
        .agg(
            pl.col("ceiling", "floor", "charged", "area", "variant", "source", "start").first(),
            END.max(),
            pl.col("working").str.join(" + "),
        )
        .with_columns(
            component=pl.lit("maximum_tariff"),
            quantity=-(10**QUANTITY.scale),
            unit=pl.lit("each"),
            price=wide(pl.col("charged") - limit) * CENT,
            cents=limit - pl.col("charged"),
            working=pl.format("{} - {}", euros(limit), euros("charged")),
            source=pl.format(
                "{}; maximum {} = {}, minimum for 2.5 kW {}, less capacity and distribution",
                "source",
                "working",
                euros("ceiling"),
                euros("floor"),
            ),
            option=pl.lit(""),
        )
    )
    return pl.concat([lines.filter(~is_limit), CHARGED.conform(over)])
