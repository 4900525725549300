"""Checks on prices, profiles and indices."""

import polars as pl

from tariffs.billing.doubts.prices import ACCEPT_PRICES
from tariffs.billing.doubts.releases import RELEASES, released
from tariffs.checks.prices import needs, uncovered
from tariffs.inputs import PUBLISHED_INDICES, REGISTER
from tariffs.market.indices import weighted_means
from tariffs.market.outliers import MARKET_DAYS, market_days, outlying
from tariffs.outputs import INDICES, MONTHLY_INDICES
from tariffs.periods import END, extent, with_period_days
from tariffs.schema import Table
from warehouse.audit.checks.finding import Finding, Subject
from warehouse.store import state
from warehouse.store.derived import read_stamped, stamp_of, write
from warehouse.store.derived.prices import Market
from warehouse.store.records import contracts, curves
from warehouse.store.records.curves import Curve


def _days(subject: Subject, curve: Curve) -> pl.DataFrame:
    """`MARKET_DAYS`. Only the months that files have added to since last time are read."""
    records, path = subject.records, subject.folder / f"{curve.table.name}_days.parquet"
    version, stamp = records.version(curve.table), stamp_of(path)
    kept = read_stamped(path, stamp) if stamp and int(stamp) <= version else None
    made = 0 if kept is None else int(stamp or 0)
    days = MARKET_DAYS.empty() if kept is None else kept
    if made < version:
        months = {part.month for part in records.parts(curve.table, after=made) if part.month}
        fresh = market_days(curves.current(records, curve, months).collect())
        days = pl.concat([days.filter(~pl.col("day").dt.month_start().is_in(months)), fresh])
        write(path, days, str(version))
    return days


def covers_supply(subject: Subject, curve: Curve) -> Finding:
    """No day is missing on which a contract needs it."""
    areas = subject.tariffs.rules.profile_areas.model_dump()
    series = pl.col("series")
    in_use = pl.col("area").eq_missing(series.replace_strict(areas, default=None))
    days = _days(subject, curve)
    by_area = days.drop_nulls("area").with_columns(series=pl.format("{}/{}", series, "area"))
    # An earlier system billed the days before `settled_until`.
    first = pl.max_horizontal("start", pl.col("settled_until").max().over("ean", "customer_id"))
    ours = contracts.current(subject.records).with_columns(start=first)
    missing = uncovered(
        needs(ours, subject.tariffs).filter(series.str.replace("/.*", "").is_in(curve.series)),
        pl.concat([days.filter(in_use), by_area]),
        curves.published_indices(subject.records).collect(),
        subject.as_of,
    )

    def named(name: str) -> str:
        name, _, area = name.partition("/")
        return f"{name} profile of area {area or areas[name]}" if name in areas else f"{name} price"

    return Finding.of(
        missing.filter(END > subject.limits.accepted_before).sort("start", descending=True),
        lambda row: f"The {named(row['series'])} is missing from {row['start']} to {row['end']}.",
        "Put it in the inbox.",
    )


def unaccepted(subject: Subject, curve: Curve) -> pl.DataFrame:
    accepted = released(state.read(subject.home, RELEASES)).filter(pl.col("ean").is_null())
    return outlying(_days(subject, curve), subject.limits).join(accepted, "doubt", "anti")


def no_outliers(subject: Subject, curve: Curve) -> Finding:
    """Prices lie within the limits of `[checks]`, and no whole day is near nil."""
    return Finding.of(
        unaccepted(subject, curve).sort("day", descending=True).drop("series", "doubt"),
        lambda row: row["reason"],
        ACCEPT_PRICES,
    )


def match_published(subject: Subject) -> Finding:
    """Our index is close to the published one, for each quarter whose prices are all known."""
    return _match_published(subject, INDICES, "quarter")


def match_published_months(subject: Subject) -> Finding:
    """Our index is close to the published one, for each month whose prices are all known."""
    return _match_published(subject, MONTHLY_INDICES, "month")


def _match_published(subject: Subject, table: Table, period: str) -> Finding:
    tables = Market(subject.records, subject.tariffs.rules.profile_areas)
    limits, difference = subject.limits, pl.col("difference_eur_per_mwh")
    has_published = subject.records.version(PUBLISHED_INDICES)
    compared = (tables.all_indices(table=table) if has_published else table.empty()).select(
        pl.exclude("status"),
        difference_eur_per_mwh=pl.col("eur_per_mwh") - pl.col("published_eur_per_mwh"),
    )
    apart = compared.filter(difference.abs() > limits.index_difference_eur_per_mwh)
    if apart.height:
        spans = with_period_days(apart, period).with_columns(pl.col("register").cast(REGISTER))
        means = weighted_means(spans, tables.daily_sums(*extent(spans)))
        apart = (
            spans.join(means, on=["index", "register", "start", "end"])
            .filter(pl.col("first_missing").is_null(), END > limits.accepted_before)
            .sort(period, difference.abs(), descending=True)
            .select(compared.columns)
        )
    return Finding.of(
        apart,
        lambda row: (
            f"Our {row['index']} ({row['register']}) of {row[period]} is {row['eur_per_mwh']} "
            f"EUR/MWh, but bills use the published {row['published_eur_per_mwh']}."
        ),
        f"Check that value, and the {period}'s prices and profile.",
        {"compared": compared.drop_nulls("difference_eur_per_mwh").height},
    )
