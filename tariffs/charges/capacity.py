"""The Flemish capacity tariff of a digital meter, and the maximum tariff that limits it."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from tariffs.catalogue.thresholds import threshold
from tariffs.charges.accruals import accrual, per_kw_year, per_kwh
from tariffs.charges.flanders import ON_CAPACITY
from tariffs.charges.lines import CHARGED, OF_AN_INDEX
from tariffs.charges.pieces import reads
from tariffs.charges.social import IS_SOCIAL
from tariffs.contracts import with_terms
from tariffs.facts import Facts, of_eans
from tariffs.metering.usage import MEASURED_PEAKS
from tariffs.periods import END, START, add_months, months_between
from tariffs.schema import Table
from tariffs.units import CENT_PRICE, EUR, KILO, ONE_UNIT, as_decimal, thousandths, wide

PEAK_MONTHS = 12
# Every number of peaks up to twelve divides this, so their mean stays a whole number.
_MEAN_PARTS = 27_720
_MINIMUM = threshold("minimum_peak_kw")
_SUPPLY_MONTH = ["ean", "supply_start", "month"]
_CAPPED_TOGETHER = ["bill", "year", "vat"]
MONTH_PEAKS = Table(
    "month_peaks",
    "One row per supply and month that has a peak.",
    {
        **MEASURED_PEAKS.columns,
        "basis": (pl.String, "stated or measured"),
        "measured_watts": (pl.Int64, "What the quarter-hours show, also beside a stated peak"),
    },
)


def month_peaks(terms: pl.DataFrame, facts: Facts, months: Iterable[date]) -> pl.DataFrame:
    """A month's peak is its highest measured quarter-hour x 4, unless the operator states one.

    Source: Fluvius. Our reading: peaks from before the contract count, unless they are an earlier
    customer's, and a stated peak belongs to whoever was there on the month's first day.
    """
    stated = facts.stated_peaks(terms["ean"].unique()).with_columns(day="month")
    stated = MEASURED_PEAKS.conform(with_terms(stated, terms, "supply_start"))
    measured = pl.concat(facts.measured_peaks(terms, month) for month in months)
    both = {"stated": stated, "measured": measured}
    peaks = pl.concat(rows.with_columns(basis=pl.lit(name)) for name, rows in both.items())
    shown = measured.rename({"watts": "measured_watts"})
    return peaks.unique(_SUPPLY_MONTH, keep="first").join(shown, _SUPPLY_MONTH, "left")


def with_billed_peak(
    pieces: pl.DataFrame, terms: pl.DataFrame, facts: Facts
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Billed peak = the mean of that month's peak and the eleven before, each at least 2.5 kW.

    Adds their sum, `peak_watts`, and their number, `peaks`. Also gives `MONTH_PEAKS`.
    Source: Fluvius for the mean, Engie's cards for the minimum on each month. Our reading: the
    mean is over the months that have a peak, and with none it is the minimum. With the setting
    `peak_minimum_on = "mean"`, only the mean is raised to 2.5 kW.
    """
    paying = pieces.filter(ON_CAPACITY, ~IS_SOCIAL)
    wanted = paying.select(*_SUPPLY_MONTH, minimum=_MINIMUM).unique()
    if wanted.is_empty():
        return pieces.with_columns(
            peak_watts=_MINIMUM, peaks=pl.lit(1, pl.Int64)
        ), MONTH_PEAKS.empty()
    first, last = wanted.select(pl.col("month").min(), last=pl.col("month").max()).row(0)
    months = months_between(add_months(first, 1 - PEAK_MONTHS), add_months(last, 1))
    known = month_peaks(terms.filter(of_eans(wanted["ean"])), facts, months)
    watts, minimum = pl.col("watts"), pl.col("minimum")
    if facts.tariffs.rules.peak_minimum_on == "each_month":
        watts = pl.max_horizontal(watts, minimum)
    oldest = pl.col("month").dt.offset_by(f"-{PEAK_MONTHS - 1}mo")
    above_minimum = (
        wanted.join(known.rename({"month": "peak_month"}), on=["ean", "supply_start"])
        .filter(pl.col("peak_month").is_between(oldest, "month"))
        .group_by(*_SUPPLY_MONTH, "minimum")
        .agg(peak_watts=watts.sum(), peaks=pl.len().cast(pl.Int64))
        .filter(pl.col("peak_watts") > pl.col("peaks") * minimum)
    )
    return (
        pieces.with_columns(minimum=_MINIMUM)
        .join(above_minimum, on=[*_SUPPLY_MONTH, "minimum"], how="left", maintain_order="left")
        .with_columns(pl.col("peak_watts").fill_null(minimum), pl.col("peaks").fill_null(1))
        .drop("minimum")
    ), known


@reads("meter", "peak_watts", "peaks")
def capacity(pieces: pl.DataFrame) -> pl.DataFrame:
    """Billed peak in kW x days / the days of the year x the yearly rate. Source: Fluvius."""
    peaks, kilowatts = pl.col("peaks"), thousandths("peak_watts")
    mean = pl.when(peaks == 1).then(kilowatts).otherwise(pl.format("{} / {}", kilowatts, peaks))
    return accrual(
        pieces.filter(ON_CAPACITY),
        "capacity",
        variant="digital",
        unit="kW-year",
        numerator=wide("peak_watts") * (_MEAN_PARTS // peaks) * pl.col("days"),
        denominator=pl.col("year_days") * _MEAN_PARTS * KILO,
        shown_count=0,
        shown_text=pl.format("{} * {}", mean, "days"),
        shown_tail=pl.format(" / {}", "year_days"),
    )


@reads("meter", "wh")
def ceiling_and_floor(pieces: pl.DataFrame) -> list[pl.DataFrame]:
    """Not billed, only compared: kWh x the maximum rate, and the capacity of the minimum peak."""
    digital = pieces.filter(ON_CAPACITY)
    return [
        per_kwh(digital, "maximum_tariff", variant="digital", option="ceiling"),
        per_kw_year(digital, "capacity", _MINIMUM, variant="digital", option="floor"),
    ]


def with_maximum_tariff(lines: pl.DataFrame) -> pl.DataFrame:
    """Capacity plus distribution cost at most the ceiling, but are never cut below the floor.

    A negative line takes off the excess. The data fee is outside it.
    Source: Fluvius, and a quoted bill on which the floor beat the ceiling. Our reading: it
    compares rounded lines, per calendar year and VAT rate of a bill.
    """
    digital = lines.filter(pl.col("variant").str.starts_with("digital"))
    digital = digital.with_columns(year=START.dt.year()).with_columns(
        # The excess moves with each of the rates that are compared.
        pl.col("provisional").any().over(_CAPPED_TOGETHER)
    )

    def total(option: str, name: str) -> pl.DataFrame:
        own = digital.filter(option=option)
        return own.group_by(_CAPPED_TOGETHER).agg(pl.col("cents").sum().alias(name))

    ceilings = (
        digital.filter(option="ceiling")
        .sort("start")
        .group_by(_CAPPED_TOGETHER)
        .agg(
            pl.col("area", "variant", "source", "start", "provisional").first(),
            END.max(),
            ceiling=pl.col("cents").sum(),
            ceiling_working=pl.col("working").str.join(" + "),
        )
    )
    exceeding = (
        ceilings.join(total("", "charged"), on=_CAPPED_TOGETHER)
        .join(total("floor", "floor"), on=_CAPPED_TOGETHER, how="left")
        .with_columns(pl.col("floor").fill_null(0))
        .with_columns(limit=pl.max_horizontal("ceiling", "floor"))
        .filter(pl.col("charged") > pl.col("limit"))
    )
    billed = lines.filter(~pl.col("option").is_in(["ceiling", "floor"]))
    return pl.concat([billed, _excess_lines(exceeding)])


def _excess_lines(exceeding: pl.DataFrame) -> pl.DataFrame:
    excess = pl.col("charged") - pl.col("limit")
    lines = exceeding.with_columns(
        component=pl.lit("maximum_tariff"),
        quantity=-ONE_UNIT,
        unit=pl.lit("each"),
        price=wide(excess) * CENT_PRICE,
        cents=-excess,
        working=pl.format("{} - {}", as_decimal("limit", EUR), as_decimal("charged", EUR)),
        source=pl.format(
            "{}; maximum {} = {}, minimum for {} kW {}, less capacity and distribution",
            "source",
            "ceiling_working",
            as_decimal("ceiling", EUR),
            thousandths(threshold("minimum_peak_kw", START)),
            as_decimal("floor", EUR),
        ),
        option=pl.lit(""),
    )
    return CHARGED.conform(lines, empty=("register", "self_billed", *OF_AN_INDEX))
