"""The bills that need a rate about which there is doubt."""

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.charges.accruals import BELGIUM
from tariffs.charges.faults import fault, no_faults


def on_doubted_rates(wanted: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    """`wanted` has a `bill`, the key of a rate, and its `rate_day`."""
    faults = [no_faults()]
    for each in tariffs.doubts:
        concerned = wanted.filter(
            pl.col("rate_day").is_between(each.valid_from, each.valid_until, closed="left"),
            pl.col("area").is_in(each.areas),
            pl.col("variant").str.contains(each.variants),
            component=each.component,
            commodity=each.commodity,
        )
        faults.append(fault(concerned.unique("bill"), each.problem, each.remedy))
    return pl.concat(faults)


def on_doubted_vat(pieces: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    if not tariffs.doubts:
        return no_faults()
    rows = pieces.with_columns(area=BELGIUM, variant="customer_class")
    selling = rows.filter("pays_injection", pl.col("inverter_kva") > 0)
    return pl.concat(
        on_doubted_rates(some.with_columns(component=pl.lit(name)), tariffs)
        for name, some in (("vat", rows), ("vat_on_injection", selling))
    )
