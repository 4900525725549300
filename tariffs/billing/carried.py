"""Which carried rates some bills or drafts rest on, in words."""

import polars as pl

from tariffs.billing.billed import IS_REVERSAL
from tariffs.outputs import ON_CARRIED_RATE
from tariffs.wording import counted


def carried_in_words(lines: pl.LazyFrame, key: str, noun: str) -> list[str]:
    """A sentence, and then a line per area. Empty if no rate is carried on.

    `key` is the column that tells one bill from another, and `noun` what to call one.
    """
    carried = lines.filter(ON_CARRIED_RATE, ~IS_REVERSAL).select(key, "area", "component").collect()
    if carried.is_empty():
        return []
    areas = carried.group_by("area").agg(
        pl.col("component").unique().sort().str.join(", "), pl.col(key).n_unique()
    )
    return [
        f"{counted(carried[key].n_unique(), noun)} on provisional rates. "
        "Fill in `settle export rates --template` and put it in rates/.",
        *(
            f"{f'{area}: {components}' if area else 'Estimated advances'} ({counted(count, noun)})"
            for area, components, count in areas.sort("area", nulls_last=True).iter_rows()
        ),
    ]
