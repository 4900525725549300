"""Our indices against those that suppliers print, on real prices and profiles."""

from datetime import UTC, datetime
from decimal import Decimal

import polars as pl

from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import Frames
from tariffs.inputs import PRICES, PROFILES
from tariffs.market.indices import monthly_indices, quarterly_indices
from tariffs.periods import START, add_months, first_of_quarter, parse_period

# The list's words for each definition.
NAMES = {
    "mean of all slots": "belpex_mean",
    "mean of daily means": "belpex_daily_mean",
    "rlp_wallonia": "belpex_rlp",
    "rlp_flanders": "belpex_rlp_flanders",
    "rlp_all_columns": "belpex_rlp_operators",
    "rlp_distinct_curves": "belpex_rlp_regions",
    "spp_belgium": "belpex_spp",
}


def test_every_index_that_is_marked_reproduced_is_within_a_cent_of_ours(shared):
    market = shared / "data" / "market"
    listed = pl.read_csv(shared / "data/products/published_indices.csv", infer_schema=False)
    listed = listed.filter(result="reproduced")
    prices = pl.read_parquet(market / "tidy/prices.parquet").filter(
        START.dt.year() >= 2023, market="epex_be"
    )
    profiles = PROFILES.conform(
        pl.read_parquet(market / "tidy/profiles.parquet").filter(
            START.is_between(datetime(2025, 12, 31, tzinfo=UTC), datetime(2026, 7, 1, tzinfo=UTC))
        )
    )
    # The workbook's 25 columns. `test_real_files.py` checks that its reader gives this mean.
    columns = pl.col("area").replace_strict({"flanders": 8, "wallonia": 15, "brussels": 2})
    operators = (
        profiles.filter(profile="rlp")
        .group_by("profile", "start", "end")
        .agg(weight=(pl.col("weight") * columns).sum() / 25, area=pl.lit("belgium"))
    )
    facts = Frames(
        TariffSet.shipped(),
        price_rows=PRICES.conform(prices),
        profile_rows=pl.concat([profiles, PROFILES.conform(operators)]),
    )
    quarters = {first_of_quarter(parse_period(name)[0]) for name in listed["period"]}
    sums = pl.concat(facts.daily_sums(first, add_months(first, 3)) for first in quarters)
    ours = {
        row[:3]: row[3]
        for indices in (quarterly_indices, monthly_indices)
        for row in indices(sums, facts.published).filter(status="final").rows()
    }
    assert listed.height == 44
    for row in listed.to_dicts():
        for definition in row["definition"].split(" | "):
            words, hourly, _ = definition.partition(" on hourly prices")
            name = NAMES[words] + "_hourly" * bool(hourly)
            value = ours[name, row["period"], row["register"]]
            assert abs(value - Decimal(row["value"])) <= Decimal("0.01"), (name, value, row)
            # The list's own calculation tells apart definitions that lie within a cent.
            if " | " not in row["definition"]:
                assert abs(value - Decimal(row["ours"])) <= Decimal("0.0051"), (name, value, row)
