"""What a file holds, for `settle inspect`. Nothing is stored."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

import polars as pl

from tariffs.inputs import DIRECTIONS, READS
from tariffs.periods import END, START, instant_of, with_period_days
from tariffs.receivables.refusals import REFUSED
from tariffs.units import MARKET_DECIMALS, count, scaled
from tariffs.wording import shortened
from warehouse.intake.readers import ReaderOptions, limits, read_file, totals
from warehouse.intake.readers.parsing import NO_EAN
from warehouse.intake.readers.tabular.timestamps import QUARTER_HOUR

LISTED = 10

Report = dict[str, Any]


def inspect_file(
    path: Path, *, ean: str | None = None, options: ReaderOptions | None = None
) -> Report:
    """The report as JSON has it: decimals are strings, and instants are in UTC."""
    parsed = read_file(path, ean=ean or NO_EAN, options=options)
    others: dict[str, list[pl.DataFrame]] = defaultdict(list)

    def reads() -> Iterator[pl.DataFrame]:
        for table, frame in parsed.chunks:
            if table is READS:
                yield frame
            else:
                others[table.name].append(frame)

    survey = _Survey()
    for frame in totals.by_connection(reads()):
        survey.add_reads(frame)
    for name, frames in others.items():
        getattr(survey, f"add_{name}")(pl.concat(frames))
    if parsed.kind == "reads" or survey.eans:
        survey.close_reads(ean)
    if NO_EAN in survey.eans:
        survey.doubts.append("It names no EAN: put it in an inbox subfolder named by its EAN.")
    return {
        "kind": parsed.kind,
        "layout": parsed.layout,
        **_period("first_start_utc", "last_end_utc", [*survey.spans, *parsed.empty_spans]),
        **_period("first_value_start_utc", "last_value_end_utc", survey.spans),
        "rows": survey.rows,
        **survey.facts,
        **parsed.details,
        "gap_count": survey.gap_count,
        "gaps": survey.gaps,
        "warnings": parsed.warnings + survey.doubts,
        "rejected": parsed.rejected + survey.rejected,
    }


def _iso(instant: datetime) -> str:
    return f"{instant:%Y-%m-%dT%H:%M:%SZ}"


def _period(first: str, last: str, spans: list[tuple[datetime, datetime]]) -> Report:
    if not spans:
        return {first: None, last: None}
    return {first: _iso(min(start for start, _ in spans)), last: _iso(max(end for _, end in spans))}


def _decimal(number: int, decimals: int = 3) -> str:
    return f"{Decimal(number).scaleb(-decimals):f}"


class _Survey:
    """The facts so far. Each table has its method, `add_<name of the table>`."""

    def __init__(self) -> None:
        self.rows = self.gap_count = 0
        self.spans: list[tuple[datetime, datetime]] = []
        self.facts: Report = {}
        self.gaps: list[Report] = []
        self.doubts: list[str] = []
        self.rejected: list[str] = []
        self.eans: set[str] = set()
        self._wh: Counter[str] = Counter()
        self._registers: Counter[str] = Counter()
        self._estimated = 0
        self._overlaps = False

    def _add(self, frame: pl.DataFrame, start: pl.Expr, end: pl.Expr) -> None:
        self.rows += frame.height
        first, last = frame.select(first=start.min(), last=end.max()).row(0)
        if first and last:
            self.spans.append((first, last))

    def _add_series(self, frame: pl.DataFrame, keys: list[str]) -> None:
        self._add(frame, pl.col("start"), pl.col("end"))
        gaps = totals.gaps(frame, keys)
        self.gap_count += gaps.height
        for *series, start, end in gaps.head(LISTED - len(self.gaps)).iter_rows():
            of = " ".join(name for name in series if name not in (NO_EAN, "main"))
            self.gaps.append({"of": of, "start_utc": _iso(start), "end_utc": _iso(end)})

    def add_reads(self, reads: pl.DataFrame) -> None:
        apart = pl.col("register") == "exclusive_night"
        circuit = pl.when(apart).then(pl.lit("exclusive_night")).otherwise(pl.lit("main"))
        keys = ["ean", "direction", "circuit"]
        reads = reads.with_columns(circuit=circuit.cast(pl.Enum(["main", "exclusive_night"])))
        reads = totals.latest(reads, keys)
        self._add_series(reads, keys)
        self.eans.update(reads["ean"].unique())
        self._estimated += int(reads["estimated"].sum())
        for (direction,), own in reads.group_by("direction"):
            wh, overlaps = totals.energy(own, keys)
            self._wh[direction] += wh
            self._overlaps |= overlaps
        sums = reads.group_by("direction", "register").agg(pl.col("wh").cast(pl.Int128).sum())
        self._registers.update({f"{side}_{name}": wh for side, name, wh in sums.iter_rows()})

    def close_reads(self, ean: str | None) -> None:
        named = sorted(self.eans - {NO_EAN})
        if ean and named and ean not in named:
            self.doubts.append(f"It names its own EAN, so {ean} is not used.")
        if self._overlaps:
            self.doubts.append("Rows of different lengths overlap. The finer ones count.")
        if not self._wh:
            self.doubts.append("It holds no energy to bill, so its totals are zero.")
        sides = [side for side in DIRECTIONS if side != "shared" or side in self._wh]
        registers = {} if self._overlaps else dict(sorted(self._registers.items()))
        self.facts = {
            "connections": len(self.eans),
            "eans": named[:LISTED],
            **{f"{side}_kwh": _decimal(self._wh[side]) for side in sides},
            "kwh_by_register": {name: _decimal(wh) for name, wh in registers.items()},
            "estimated_rows": self._estimated,
            **self.facts,
        }

    def add_meter_log(self, log: pl.DataFrame) -> None:
        if meters := log["meter"].drop_nulls().unique().sort().head(LISTED).to_list():
            self.facts["meters"] = meters

    def add_peaks(self, peaks: pl.DataFrame) -> None:
        month = pl.col("month")
        self._add(peaks, instant_of(month), instant_of(month.dt.offset_by("1mo")))
        self.eans.update(peaks["ean"].unique())
        highest = peaks.group_by("month").agg(pl.col("watts").max()).sort("month")
        self.facts["peak_kw_by_month"] = {f"{m:%Y-%m}": _decimal(w) for m, w in highest.iter_rows()}

    def add_prices(self, prices: pl.DataFrame) -> None:
        self._add_series(prices.unique(["market", "start", "end"]), ["market"])
        slots = _quarter_hours(prices)
        means = slots.group_by("market").agg(pl.col("price").sum(), pl.len()).sort("market")
        by_market = {market: _mean(total, n) for market, total, n in means.iter_rows()}
        self.facts["mean_eur_per_mwh"] = _mean(int(means["price"].sum()), slots.height)
        self.facts["mean_eur_per_mwh_by_market"] = by_market
        if len(by_market) > 1:
            self.doubts.append("The overall mean mixes electricity and gas.")

    def add_profiles(self, profiles: pl.DataFrame) -> None:
        self._add_series(profiles, ["profile", "area"])
        sums = profiles.group_by("profile", "area").agg(pl.col("weight").sum())
        self.facts["weight_by_profile"] = {
            f"{profile} {area}": f"{weight:.6f}" for profile, area, weight in sorted(sums.rows())
        }

    def add_contracts(self, contracts: pl.DataFrame) -> None:
        self._add(contracts, instant_of(START), instant_of(END.fill_null(START)))
        self.facts["connections"] = contracts["ean"].n_unique()
        self.facts["customers"] = contracts["customer_id"].n_unique()
        self.facts["open_ended"] = contracts["end"].null_count()

    def add_contract_problems(self, problems: pl.DataFrame) -> None:
        listed = problems.head(limits.MESSAGES).select("reason", "remedy")
        lines = [" ".join(row) for row in listed.iter_rows()]
        self.rejected += shortened(lines, limits.MESSAGES, problems.height)

    def add_earlier_bills(self, bills: pl.DataFrame) -> None:
        self._add(bills, instant_of(pl.col("period_start")), instant_of(pl.col("period_end")))
        self.facts["connections"] = bills["ean"].n_unique()
        self.facts["documents"] = bills["number"].n_unique()
        for name in ("net_eur", "vat_eur", "open_eur"):
            self.facts[name] = f"{bills[name].sum():.2f}"

    def add_adjustments(self, rows: pl.DataFrame) -> None:
        day = pl.col("date")
        self._add(rows, instant_of(day), instant_of(day.dt.offset_by("1d")))
        self.facts["connections"] = rows["ean"].n_unique()
        self.facts["amount_eur"] = f"{rows['amount_eur'].sum():.2f}"

    def add_published_indices(self, indices: pl.DataFrame) -> None:
        self._add(with_period_days(indices), instant_of(pl.col("start")), instant_of(pl.col("end")))
        self.facts["indices"] = indices["index"].unique().sort().to_list()

    def add_statements(self, statements: pl.DataFrame) -> None:
        after = pl.col("last_day").dt.offset_by("1d")
        self._add(statements, instant_of(pl.col("first_day")), instant_of(after))
        self.rows -= statements.height
        self.facts["statements"] = statements.height
        self.facts["accounts"] = statements["account"].unique().sort().to_list()

    def add_status_reports(self, statuses: pl.DataFrame) -> None:
        day = pl.col("reported_on")
        self._add(statuses, instant_of(day), instant_of(day.dt.offset_by("1d")))
        refused = statuses.filter(status=REFUSED)
        self.facts["statuses"] = dict(sorted(Counter(statuses["status"]).items()))
        self.facts["refusals"] = refused.height
        named = pl.concat_str("scope", "subject", "reason_code", separator=" ", ignore_nulls=True)
        self.facts["refused"] = refused.head(LISTED).select(named).to_series().to_list()

    def add_payments(self, payments: pl.DataFrame) -> None:
        self.rows += payments.height
        amounts = payments["amount_eur"]
        self.facts["received_eur"] = f"{amounts.filter(amounts > 0).sum():.2f}"
        self.facts["paid_eur"] = f"{abs(amounts.filter(amounts < 0).sum()):.2f}"


def _quarter_hours(prices: pl.DataFrame) -> pl.DataFrame:
    """Each quarter-hour once, at its finest price."""
    start, end = (pl.col(edge).to_physical() // QUARTER_HOUR for edge in ("start", "end"))
    ordered = prices.sort(end - start, descending=True, maintain_order=True)
    slots = ordered.select("market", slot=pl.int_ranges(start, end), price=count("eur_per_mwh"))
    return slots.explode("slot").unique(["market", "slot"], keep="last")


def _mean(total: int, slots: int) -> str:
    return _decimal(scaled(Fraction(total, slots), 0), MARKET_DECIMALS)
