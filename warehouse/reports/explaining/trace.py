"""The inputs behind a connection's period: contract, reads, peaks, indices, and their files."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any

import polars as pl

from tariffs.billing.by_day import energy_by_day
from tariffs.charges.capacity import PEAK_MONTHS, month_peaks
from tariffs.contracts import UNPRICED, terms_of, with_terms
from tariffs.facts import of_eans, overlaps
from tariffs.inputs import REGISTER
from tariffs.market.grid import RLP_CURVES
from tariffs.market.indices import (
    COMPUTED,
    FLAT_PROFILES,
    SPELLING,
    index_days,
    span_of,
    weighted_means,
)
from tariffs.metering.allocation import spreading_profile
from tariffs.metering.intervals import INTERVALS
from tariffs.metering.readings import current_readings
from tariffs.periods import (
    END,
    OPEN_END,
    START,
    add_months,
    each_day,
    extent,
    local,
    months_between,
    plus_days,
    with_period_days,
)
from tariffs.units import EUR, KWH, MARKET_DECIMALS, WEIGHT_DECIMALS, as_decimal
from warehouse.home.buckets import buckets_of
from warehouse.store.facts import RecordedFacts
from warehouse.store.records import adjustments, contracts, curves
from warehouse.store.records.catalog import raw_path

Row = dict[str, Any]
_USES = {"file": pl.Int32, "use": pl.String, "start": pl.Date, "end": pl.Date}


@dataclass(frozen=True)
class Trace:
    facts: RecordedFacts
    ean: str
    customer_id: str
    start: date
    end: date

    @property
    def _eans(self) -> pl.Series:
        return pl.Series("ean", [self.ean])

    @cached_property
    def _history(self) -> pl.DataFrame:
        return contracts.current(self.facts.records, self._eans).collect()

    @cached_property
    def _terms(self) -> pl.DataFrame:
        return terms_of(self._history, self.facts.tariffs)

    @cached_property
    def contract(self) -> pl.DataFrame:
        within = (START < self.end) & (END.fill_null(OPEN_END) > self.start)
        own = self._history.filter(within, customer_id=self.customer_id)
        return own.drop(*UNPRICED, "ean", "customer_id").sort("start")

    @cached_property
    def _own_terms(self) -> pl.DataFrame:
        return self._terms.filter(overlaps(self.start, self.end), customer_id=self.customer_id)

    def cards(self) -> list[Row]:
        known, left_out = self.facts.tariffs.cards, {"printed", "printed_quarter", "late_payment"}
        return [
            known[name].model_dump(mode="json", exclude=left_out, exclude_none=True)
            for name in self._own_terms["card"].unique(maintain_order=True)
            if name in known
        ]

    @cached_property
    def days(self) -> pl.DataFrame:
        period = pl.select(
            ean=pl.lit(self.ean),
            customer_id=pl.lit(self.customer_id),
            start=self.start,
            end=self.end,
        )
        return energy_by_day(period, self._terms, self.facts).drop("ean")

    @cached_property
    def readings(self) -> pl.DataFrame:
        standing = current_readings(self.facts.readings(self._eans, self.start, self.end))[0]
        return standing.sort("start", "direction", "register").select(
            "start", "end", "direction", "register", "estimated", "file", kwh=as_decimal("wh", KWH)
        )

    def peaks(self) -> pl.DataFrame:
        """The months whose mean a capacity line bills."""
        months = months_between(add_months(self.start, 1 - PEAK_MONTHS), self.end)
        return (
            month_peaks(self._terms, self.facts, months)
            .join(self._own_terms, on="supply_start", how="semi")
            .filter(pl.col("month").is_in(months))
            .sort("month")
            .select("month", "basis", kw=as_decimal("watts", KWH))
        )

    def prices(self) -> pl.DataFrame:
        """Each day's mean market price, weighted by the load profile for electricity."""
        loads = {"rlp_gas": "ttf_mean", "s21": "belpex_s21", "rlp": "belpex_rlp"}
        first = self._own_terms.head(1).with_columns(direction=pl.lit("offtake"))
        index = loads[first.select(spreading_profile(pl.lit(self.start))).item()]
        wanted = each_day(pl.select(start=self.start, end=self.end)).select(
            index=pl.lit(index),
            register=pl.lit("single", REGISTER),
            start="day",
            end=plus_days(pl.col("day"), 1),
        )
        means = weighted_means(wanted, self.facts.daily_sums(self.start, self.end))
        return (
            means.drop_nulls("cents")
            .select(day=START, eur_per_mwh=as_decimal("cents", EUR))
            .sort("day")
        )

    def index_of(self, line: Row) -> Row | None:
        """How a variable line's index came about. None for any other line."""
        start, end, name = line["start"], line["end"], line["index"]
        register, basis = line["index_register"], line["index_basis"]
        if basis is None:
            return None
        days = pl.select(
            index=pl.lit(name), register=pl.lit(register, REGISTER), start=start, end=end
        )
        wanted = days.with_columns(**span_of(pl.lit(basis)))
        row: Row = wanted.row(0, named=True)
        row |= {"eur_per_mwh": line["index_eur_per_mwh"], "provisional": line["provisional"]}
        if basis.startswith("published"):
            return row | {"basis": "published"}
        return row | self._mean(name, wanted)

    def _mean(self, name: str, wanted: pl.DataFrame) -> Row:
        index, sums = COMPUTED[name], self.facts.daily_sums(*extent(wanted))
        days = index_days(wanted, sums).drop_nulls("weighted_price")
        is_flat = index.profile in FLAT_PROFILES
        decimals = 0 if is_flat else WEIGHT_DECIMALS
        priced = days.filter(pl.col("slots") > 0)
        if index.by_day:
            # Days of the same length share a division.
            lengths = priced.group_by("slots").agg(pl.sum("weighted_price")).sort("slots")
            means = (f"{_exact(total, MARKET_DECIMALS)} / {n}" for n, total in lengths.rows())
            top, bottom = f"({' + '.join(means) or 0})", str(priced.height)
        else:
            weight, weighted = days.select(pl.sum("weight", "weighted_price")).row(0)
            top, bottom = _exact(weighted, decimals + MARKET_DECIMALS), _exact(weight, decimals)
        profile = "rlp" if index.profile in RLP_CURVES else index.profile
        return {
            "basis": "mean of daily means"
            if index.by_day
            else "mean"
            if is_flat
            else "weighted mean",
            "market": index.market,
            "hourly": index.hourly,
            "profile": None if is_flat else profile,
            "area": None if is_flat else ", ".join(self._areas(index.profile)),
            "prices": priced.height if index.market == "ttf" else days["slots"].sum(),
            "last_day": days["day"].max(),
            "working": f"{top} / {bottom}",
        }

    def _areas(self, profile: str) -> tuple[str, ...]:
        return RLP_CURVES.get(profile) or (
            getattr(self.facts.tariffs.rules.profile_areas, profile),
        )

    def files(self, indices: list[Row], *, is_dynamic: bool, has_peaks: bool) -> list[Row]:
        """The loaded files that hold the period's inputs, with the days that each serves."""
        since = add_months(self.start, 1 - PEAK_MONTHS) if has_peaks else self.start
        uses = [self._read_files(since)]
        uses += [self._index_files(index) for index in indices]
        if is_dynamic:
            is_gas = "gas" in self.contract["commodity"]
            market = (curves.TTF, "ttf") if is_gas else (curves.EPEX, "epex_be")
            uses.append(self._curve_files(*market, self.start, self.end))
        derived = self.days.filter((pl.col("basis") == "spread") | pl.col("estimated"))
        derived = with_terms(
            derived.with_columns(ean=pl.lit(self.ean)), self._terms, "commodity", "offtake_index"
        )
        for profile in derived.select(spreading_profile(pl.col("day")).unique()).to_series():
            uses.append(self._profile_files(profile, self.start, self.end))
        return self._described(pl.concat([self._contract_files(), *uses]))

    def contract_files(self) -> list[Row]:
        return self._described(self._contract_files())

    def adjustment_files(self, ids: list[str]) -> list[Row]:
        rows = adjustments.current(self.facts.records).filter(pl.col("adjustment_id").is_in(ids))
        day = pl.col("date")
        return self._described(_uses(rows.collect(), "adjustment", day, day.dt.offset_by("1d")))

    def _contract_files(self) -> pl.DataFrame:
        return _uses(self.contract, "contract", pl.lit(self.start), pl.lit(self.end))

    def _read_files(self, since: date) -> pl.DataFrame:
        records, day = self.facts.records, pl.col("day")
        rows = records.scan(
            INTERVALS, months_between(since, self.end), buckets_of(records.home, self._eans)
        )
        days = rows.filter(of_eans(self._eans), day < self.end).select("file", "day").collect()
        parts = (
            ("reads", day >= self.start),
            ("earlier peaks", day.is_between(since, self.start, "left")),
        )
        return pl.concat(
            [
                *(_uses(days.filter(when), use, day, plus_days(day, 1)) for use, when in parts),
                _uses(self.readings, "reads", START, END),
            ]
        )

    def _index_files(self, index: Row) -> pl.DataFrame:
        start, end = index["start"], index["end"]
        if index["basis"] == "published":
            own = pl.DataFrame({"index": [index["index"]]}).select(SPELLING).item()
            rows = with_period_days(self.facts.published_indices()).filter(
                SPELLING == own, register=index["register"], start=start, end=end
            )
            return _uses(rows, "published index", pl.lit(start), pl.lit(end))
        market, profile, *_ = COMPUTED[index["index"]]
        prices = self._curve_files(
            curves.TTF if market == "ttf" else curves.EPEX, market, start, end
        )
        if profile in FLAT_PROFILES:
            return prices
        return pl.concat([prices, self._profile_files(profile, start, end)])

    def _profile_files(self, profile: str, start: date, end: date) -> pl.DataFrame:
        curve = curves.SPP if profile in curves.SPP.series else curves.RLP
        return self._curve_files(curve, profile, start, end)

    def _curve_files(
        self, curve: curves.Curve, series: str, start: date, end: date
    ) -> pl.DataFrame:
        day, name = local(START).dt.date(), "rlp" if series in RLP_CURVES else series
        rows = self.facts.market.curve(curve, start, end).filter(
            pl.col(curve.key[0]) == name, day.is_between(start, end, closed="left")
        )
        if "area" in rows.columns:
            rows = rows.filter(pl.col("area").is_in(self._areas(series)))
        use = f"{name.upper()} profile" if "area" in rows.columns else "prices"
        return _uses(rows, use, day, plus_days(day, 1))

    def _described(self, uses: pl.DataFrame) -> list[Row]:
        home = self.facts.records.home
        files = self.facts.records.files().select("file", "name", "sha256", "loaded_at").collect()
        rows = uses.group_by("file", "use").agg(START.min(), END.max()).join(files, on="file")
        return [
            row | {"copy": raw_path(home, row["sha256"]).relative_to(home.root).as_posix()}
            for row in rows.sort("file", "use").iter_rows(named=True)
        ]


def _uses(rows: pl.DataFrame, use: str, start: pl.Expr, end: pl.Expr) -> pl.DataFrame:
    spans = rows.with_columns(use=pl.lit(use), start=start, end=end).select(*_USES)
    return spans.cast(pl.Schema(_USES)).group_by("file", "use").agg(START.min(), END.max())


def _exact(number: int, decimals: int) -> str:
    """Without Decimal's arithmetic, which keeps 28 digits."""
    text = f"{Decimal(f'{number}e-{decimals}'):f}"
    return text.rstrip("0").rstrip(".") if decimals else text
