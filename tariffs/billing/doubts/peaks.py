"""Month peaks that a low-voltage meter cannot have shown."""

import polars as pl

from tariffs.billing.doubts import correct_or_release, doubt, no_doubts
from tariffs.billing.doubts.amounts import by_class
from tariffs.catalogue.limits import HoldLimits
from tariffs.charges.capacity import PEAK_MONTHS
from tariffs.periods import END, START
from tariffs.units import KILO, thousandths


def odd_peaks(
    rated: pl.DataFrame, lines: pl.DataFrame, peaks: pl.DataFrame, limits: HoldLimits
) -> pl.DataFrame:
    """The bills whose capacity `lines` take in a peak over the limit, or far from its reads."""
    watts, measured, month = pl.col("watts"), pl.col("measured_watts"), pl.col("month")
    is_far = (watts - measured).abs() > limits.peak_difference_kw * KILO
    odd = peaks.filter(
        is_far | (watts > min(limits.household_peak_kw, limits.business_peak_kw) * KILO)
    )
    if odd.is_empty():
        return no_doubts()
    most = by_class(limits.household_peak_kw, limits.business_peak_kw)
    is_over = watts > most * KILO
    oldest = START.dt.month_start().dt.offset_by(f"-{PEAK_MONTHS - 1}mo")
    # An estimate, whose lines last a day, takes the peaks of the months before its own.
    oldest = pl.when("is_estimate").then(oldest.dt.offset_by("-1mo")).otherwise(oldest)
    concerned = (
        lines.join(rated.select("bill", "ean", "supply_start", "customer_class"), on="bill")
        .join(odd, on=["ean", "supply_start"])
        .filter(month >= oldest, month < END, is_far | is_over)
    )
    why = (
        pl.when(is_over)
        .then(pl.format("over the {} kW of such a connection. Is it in watts?", most))
        .otherwise(pl.format("but the quarter-hours show {} kW.", thousandths(measured)))
    )
    name = month.dt.strftime("%Y-%m")
    return doubt(
        concerned,
        pl.format("peak/{}={}", name, watts),
        pl.format("The peak of {} is {} kW, {}", name, thousandths(watts), why),
        correct_or_release("the peaks or the reads"),
    )
