"""Flemish network charges and levies, beside those of EnergieID's energy-cost on the same reads.

The library is no dependency of Settle. docs/accuracy.md has the command and the results.
Exits 1 if a line differs by more than two cents without a reason that accounts for the amount.
"""

import sys
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from importlib.metadata import version
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
from energy_cost.contract import Contract
from energy_cost.data import be
from energy_cost.meter import Meter, MeterType, TimeseriesFrame

from tariffs.billing.drafts import draft_of
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.facts import Frames
from tariffs.inputs import CONTRACTS, PRICES, PROFILES, READS
from tariffs.outputs import SECTIONS
from tariffs.periods import BRUSSELS, GAS_DAY_STARTS, SLOT, slot_calendar

TOLERANCE_EUR = 0.02
TARIFFS = TariffSet.shipped()
# The library folds the maximum tariff into its capacity line.
OUR_LINES = {"maximum_tariff": "capacity"}
THEIR_LINES = {
    "data_management": "metering",
    "fixed_distribution_fee": "fixed_term",
    **dict.fromkeys(("transmission", "levies", "public_service_fee"), "distribution"),
    **dict.fromkeys(("proportional_distribution_fee", "public_service_obligation"), "distribution"),
    **dict.fromkeys(("pension_levy", "other_levies"), "distribution"),
}


@dataclass(frozen=True)
class Case:
    """A calendar year of synthetic reads. The peaks are January's and July's."""

    operator: str
    year: int
    customer_class: str
    kwh: int
    peaks_kw: tuple[float, float] | None = None
    registers: str = "single"

    @property
    def commodity(self) -> str:
        return "electricity" if self.peaks_kw else "gas"

    def month_peaks_kw(self) -> list[float]:
        if not self.peaks_kw:
            return []
        winter, summer = self.peaks_kw
        return [round(summer + (winter - summer) * abs(month - 6) / 6, 1) for month in range(12)]


CASES = [
    Case("antwerpen", 2025, "household", 3500, (5, 3)),
    Case("halle_vilvoorde", 2025, "household", 6000, (7, 4), "dual"),
    Case("imewo", 2025, "business", 30_000, (18, 12)),
    Case("kempen", 2025, "household", 25_000, (14, 9)),
    Case("limburg", 2025, "household", 7000, (6, 3), "exclusive_night"),
    Case("midden_vlaanderen", 2025, "household", 1500, (2, 1)),
    Case("west", 2025, "household", 900, (9, 6)),
    Case("zenne_dijle", 2025, "business", 70_000, (40, 30), "dual"),
    Case("antwerpen", 2026, "business", 12_000, (9, 8)),
    Case("halle_vilvoorde", 2026, "business", 55_000, (35, 20)),
    Case("imewo", 2026, "household", 3500, (5, 3)),
    Case("kempen", 2026, "business", 800, (8, 8)),
    Case("limburg", 2026, "business", 2500, (4, 1)),
    Case("midden_vlaanderen", 2026, "business", 9000, (7, 5), "exclusive_night"),
    Case("west", 2026, "business", 200, (3, 3)),
    Case("zenne_dijle", 2026, "household", 4500, (6, 4), "dual"),
    Case("antwerpen", 2025, "household", 4000),
    Case("west", 2025, "household", 17_000),
    Case("imewo", 2026, "business", 60_000),
    Case("limburg", 2026, "business", 300_000),
]


def reads_of(case: Case, seed: int) -> pl.DataFrame:
    """Quarter-hours around an even load, with each month's peak in its first quarter-hour."""
    slots = slot_calendar(date(case.year, 1, 1), date(case.year + 1, 1, 1))
    mean_wh = case.kwh * 1000 / slots.height
    wh = (np.random.default_rng(seed).uniform(0.5, 1.5, slots.height) * mean_wh).round()
    if case.peaks_kw:
        firsts = slots.select((pl.col("day").dt.month().is_first_distinct()).arg_true())
        wh[firsts.to_series()] = np.round(np.array(case.month_peaks_kw()) * 250)
    return slots.select("start", wh=pl.Series(wh).cast(pl.Int64))


def ours(case: Case, reads: pl.DataFrame) -> dict[str, float]:
    start, end = date(case.year, 1, 1), date(case.year + 1, 1, 1)
    is_gas = case.commodity == "gas"
    row = {
        **dict.fromkeys(("ean", "customer_id"), "1"),
        "customer_class": case.customer_class,
        "commodity": case.commodity,
        "operator": f"fluvius_{case.operator}",
        "card": "online-gas-2022-03" if is_gas else "variable-online-2026-02",
        "start": start,
        "meter": "digital",
        "registers": case.registers,
        "pricing": "variable",
    }
    if is_gas:
        # The library's days start at midnight, and our gas days six hours later.
        reads = reads.with_columns(pl.col("start") + pl.duration(hours=GAS_DAY_STARTS))
    slots = reads.with_columns(end=pl.col("start") + SLOT)
    labels = {"ean": "1", "register": "single", "direction": "offtake", "estimated": False}
    # Energy is not compared, but a bill is held without its prices.
    flat = slots.with_columns(eur_per_mwh=Decimal(100), weight=Decimal(1))
    facts = Frames(
        TARIFFS,
        READS.conform(slots.with_columns(**{k: pl.lit(v) for k, v in labels.items()})),
        PRICES.conform(flat.with_columns(market=pl.lit("ttf" if is_gas else "epex_be"))),
        PROFILES.conform(flat.with_columns(profile=pl.lit("rlp"), area=pl.lit("wallonia"))),
    )
    draft = draft_of(pl.DataFrame([row], schema=CONTRACTS.schema), facts, start, end, end)
    if draft.held.height:
        sys.exit(f"{case} is held: {draft.held['reason'][0]}")
    lines = (
        draft.lines.filter(pl.col("component").is_in(SECTIONS["network"] + SECTIONS["levies"]))
        .group_by(pl.col("component").replace(OUR_LINES))
        .agg(pl.col("amount_eur").sum())
    )
    return {component: float(eur) for component, eur in lines.rows()}


def theirs(case: Case, reads: pl.DataFrame) -> dict[str, float]:
    zone = ZoneInfo(BRUSSELS)
    stamps = pd.DatetimeIndex(reads["start"].to_numpy(), tz=UTC).tz_convert(zone)
    mwh = TimeseriesFrame({"timestamp": stamps, "value": reads["wh"].to_numpy() / 1e6})
    is_exclusive = case.registers == "exclusive_night"
    meter = Meter(
        measurements=mwh, type=MeterType.NIGHT_ONLY if is_exclusive else MeterType.SINGLE_RATE
    )
    regional = be.registry["be_flanders", case.commodity]
    is_household = case.customer_class == "household"
    contract = Contract(
        distributor=regional.distributors[f"fluvius_{case.operator}"],
        fees=regional.fees["residential" if is_household else "non_residential"],
        capacity_rule=regional.capacity_rule,
        timezone=zone,
    )
    start, end = (datetime(year, 1, 1, tzinfo=zone) for year in (case.year, case.year + 1))
    costs = contract.apply(meter, start=start, end=end)
    lines: dict[str, float] = {}
    for party, group, name in costs.columns:
        if party in ("distributor", "fees") and (group == "capacity" or name != "total"):
            line = "capacity" if group == "capacity" else THEIR_LINES.get(name, name)
            lines[line] = lines.get(line, 0) + float(costs[party, group, name].sum())
    return lines


def rate(case: Case, component: str, area: str, variant: str, month: int = 1) -> float:
    key, day = (component, case.commodity, area, variant), date(case.year, month, 1)
    (found,) = (r for r in TARIFFS.rates if r.key == key and r.valid_from <= day < r.valid_until)
    return float(found.value)


def known_differences(case: Case, reads: pl.DataFrame) -> Iterator[tuple[str, float, str]]:
    """Where the two read the rules differently: the line, ours less theirs, and why."""
    peaks = np.array(case.month_peaks_kw())
    if len(peaks) and peaks.min() < 2.5 < peaks.max():
        years = np.array([monthrange(case.year, month + 1)[1] for month in range(12)]) / 365
        each, mean = (
            kw.cumsum() / np.arange(1, 13) @ years for kw in (np.maximum(peaks, 2.5), peaks)
        )
        eur_per_kw = rate(case, "capacity", f"fluvius_{case.operator}", "digital")
        yield "capacity", (each - max(mean, 2.5)) * eur_per_kw, "2.5 kW minimum on each month"
    if len(peaks):
        area, kwh = f"fluvius_{case.operator}", reads["wh"].sum() / 1000
        least = 2.5 * rate(case, "capacity", area, "digital")
        if kwh * rate(case, "maximum_tariff", area, "digital") < least:
            cancelled = kwh * rate(case, "distribution", area, "digital_normal")
            yield "capacity", -cancelled, "2.5 kW minimum covers the kWh charge"
    if (case.commodity, case.customer_class, case.year) == ("electricity", "household", 2026):
        late = reads.filter(pl.col("start") >= datetime(2026, 10, 31, 23, tzinfo=UTC))
        new, old = (rate(case, "excise", "belgium", "household_0_3000", m) for m in (11, 10))
        yield "excise", late["wh"].sum() / 1000 * (new - old), "lower excise from November"


def main() -> int:
    print(f"energy-cost {version('energy-cost')}; EUR ex VAT\n")
    print("| Contract | Line | Settle | energy-cost | Difference | |\n|---|---|--:|--:|--:|---|")
    verdicts = []
    for seed, case in enumerate(CASES):
        reads = reads_of(case, seed)
        own, other = ours(case, reads), theirs(case, reads)
        known = {line: (eur, why) for line, eur, why in known_differences(case, reads)}
        name = (
            f"{case.operator} {case.year}, {case.customer_class} {case.commodity}, {case.kwh} kWh"
        )
        for line in sorted(own.keys() | other.keys()):
            mine, their = own.get(line, 0), other.get(line, 0)
            expected, verdict = known.get(line, (0, "agrees"))
            if not abs(mine - their - expected) <= TOLERANCE_EUR:
                verdict = "UNEXPLAINED"
            verdicts.append(verdict)
            print(
                f"| {name} | {line} | {mine:.2f} | {their:.2f} | {mine - their:+.3f} | {verdict} |"
            )
    print(f"\n{verdicts.count('agrees')} of {len(verdicts)} lines agree within two cents.")
    return int("UNEXPLAINED" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
