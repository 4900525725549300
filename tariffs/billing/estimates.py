"""An estimated year: the one calculation, on expected volumes, at the prices of one day."""

from collections.abc import Callable
from typing import NamedTuple

import polars as pl

from tariffs.billing.rating import ESTIMATED, price
from tariffs.billing.totals import totals
from tariffs.charges.capacity import with_billed_peak
from tariffs.charges.faults import fault, holds
from tariffs.charges.index_lookup import BY_MONTH, IndexLookup, final_indices, period_label
from tariffs.charges.pieces import PIECE_VOLUMES, typical_years, with_piece
from tariffs.facts import Facts
from tariffs.inputs import DIRECTION, REGISTER
from tariffs.market.indices import DAILY_SUMS, IS_COMPUTED, SPELLING
from tariffs.metering.readings import current_readings
from tariffs.outputs import ON_CARRIED_RATE
from tariffs.periods import (
    END,
    START,
    add_months,
    days_between,
    first_of_quarter,
    months_between,
    plus_days,
)
from tariffs.units import EUR, KILO, VAT_RATE, as_decimal, count, divide, scaled, thousandths, wide

# For some connections, what their regularisations measured: `ean`, `start`, `end`,
# `direction` and `wh`.
PastVolumes = Callable[[pl.Series], pl.DataFrame]

# A shorter history would scale one season up to a year.
_ENOUGH_DAYS = 300
_LOOK_BACK_MONTHS = 12
REGISTER_PERCENT = pl.DataFrame(
    [
        ("single", "single", 100),
        ("exclusive_night", "exclusive_night", 100),
        ("dual", "day", 46),
        ("dual", "night", 54),
        ("impact", "eco", 45),
        ("impact", "medium", 30),
        ("impact", "pic", 25),
    ],
    schema={"registers": pl.String, "register": REGISTER, "percent": pl.Int64},
    orient="row",
)


class Years(NamedTuple):
    # Each advance's year, as `total_eur`, `source` and `provisional`; holds for those without.
    totals: pl.DataFrame
    holds: pl.DataFrame
    peaks: pl.DataFrame
    estimates: pl.DataFrame


def estimated_years(
    advances: pl.DataFrame, terms: pl.DataFrame, facts: Facts, past_volumes: PastVolumes
) -> Years:
    same = ["row", "closing_start"]
    advances = advances.with_columns(year=pl.col("bill").min().over(same))
    day = pl.max_horizontal("closing_start", "row_start")
    firsts = advances.filter(pl.col("bill") == pl.col("year")).drop("vat", "injection_vat")
    pieces, peaks = with_billed_peak(typical_years(firsts, day, facts.tariffs), terms, facts)
    expected = expected_use(pieces, facts, past_volumes)
    volumes = _volumes(with_piece(expected, pieces, "start", "end"))
    lookup = _latest_index(pieces, facts)
    lines, faults = price(pieces, volumes, DAILY_SUMS.empty(), facts.tariffs, lookup)
    held = holds(faults)
    carried = (
        lines.filter(ON_CARRIED_RATE)
        .group_by("bill")
        .agg(carried=pl.col("component").unique().sort().str.join(", "))
    )
    amounts = lines.group_by("bill", "vat").agg(pl.sum("cents")).join(held, on="bill", how="anti")
    amounts = amounts.select(
        "bill", amount_eur=as_decimal("cents", EUR), vat_rate=as_decimal("vat", VAT_RATE)
    )
    years = (
        totals(amounts, "bill")
        .join(expected.filter(direction="offtake"), on="bill")
        .join(carried, on="bill", how="left")
        .with_columns(
            provisional=pl.col("carried").is_not_null(),
            source=pl.format(
                "a twelfth of {} EUR, the estimate for {} kWh a year ({}){}",
                "total_eur",
                thousandths(pl.col("wh")),
                "basis",
                pl.format("; provisional: with {} carried on", "carried").fill_null(""),
            ),
        )
    )
    whose = advances.select("bill", "year")
    on_peaks = lines.filter(component="capacity")["bill"].implode()
    days = pieces.select(
        "start", year="bill", end=plus_days(START, 1), on_peaks=pl.col("bill").is_in(on_peaks)
    )
    return Years(
        whose.join(years.rename({"bill": "year"}), on="year"),
        whose.join(held.rename({"bill": "year"}), on="year"),
        peaks,
        ESTIMATED.conform(whose.join(days, on="year")),
    )


def expected_use(pieces: pl.DataFrame, facts: Facts, past_volumes: PastVolumes) -> pl.DataFrame:
    """Wh a year per `direction`: from long readings, regularisations, the contract or default.

    `circuit_wh` is the part of it on a second meter, for exclusive night.
    """
    rules, eans = facts.tariffs.rules, pieces["ean"].unique()
    rows = pieces.select("piece", "bill", "ean", "registers", "rate_day", "yearly_kwh", "commodity")
    parts = []
    billed = past_volumes(eans).with_columns(circuit=False)
    for past in (current_readings(facts.long_readings(eans))[0], billed):
        parts.append(_last_year(rows, past))
        rows = rows.join(parts[-1], on="piece", how="anti")
    is_gas, stated = pl.col("commodity") == "gas", count("yearly_kwh")
    default = pl.when(is_gas).then(rules.default_gas_kwh).otherwise(rules.default_electricity_kwh)
    guessed = rows.with_columns(
        direction=pl.lit("offtake", DIRECTION),
        wh=pl.coalesce(stated, wide(default) * KILO),
        circuit_wh=wide(pl.lit(0)),
        basis=pl.when(stated.is_null()).then(pl.lit("the default")).otherwise(pl.lit("as stated")),
    )
    return pl.concat([*parts, guessed.select(parts[0].columns)])


def _last_year(rows: pl.DataFrame, past: pl.DataFrame) -> pl.DataFrame:
    key = ("piece", "bill", "registers", "direction")
    spans = (
        past.filter(pl.col("direction") != "shared")
        .group_by("ean", pl.col("direction").cast(DIRECTION), "circuit", "start", "end")
        .agg(pl.col("wh").sum())
    )
    return (
        rows.join(spans, on="ean")
        .filter(END <= pl.col("rate_day"))
        .filter(END > END.max().over("piece").dt.offset_by("-1y"))
        .group_by(*key, "circuit")
        .agg(pl.col("wh").sum(), days=days_between(START, END).sum())
        .filter(pl.col("days") >= _ENOUGH_DAYS)
        .filter((pl.col("direction") == "offtake").any().over("piece"))
        # An exclusive-night meter may be read on other days than the main one.
        .with_columns(wh=divide(wide("wh") * 365, "days"))
        .group_by(key)
        .agg(pl.col("wh").sum(), circuit_wh=pl.col("wh").filter("circuit").sum())
        .with_columns(basis=pl.lit("from history"))
    )


def _volumes(expected: pl.DataFrame) -> pl.DataFrame:
    volumes = expected.join(REGISTER_PERCENT, on="registers").with_columns(
        wh=divide(pl.col("wh") * pl.col("percent"), 100),
        since=START,
        until=END,
        **dict.fromkeys(("timed", "quarter_hourly"), False),
        **dict.fromkeys(("spot", "estimated_wh", "spread_wh"), 0),
    )
    return PIECE_VOLUMES.conform(volumes, empty=["band", "market", "unpriced"])


def _latest_index(pieces: pl.DataFrame, facts: Facts) -> IndexLookup:
    """The last whole quarter, or month on a monthly card, before the year.

    Without one, the card's own illustration.
    """
    first, last = pieces.select(pl.col("rate_day").min(), last=pl.col("rate_day").max()).row(0)
    earlier = add_months(first_of_quarter(first), -_LOOK_BACK_MONTHS), add_months(last, 0)
    quarters = months_between(*earlier)[::3]
    printed = pl.DataFrame(
        [
            (card.id, shown.direction, scaled(shown.index_eur_per_mwh, 2))
            for card in facts.tariffs.cards.values()
            for shown in card.printed
            if shown.meter_register == "single" and shown.index_eur_per_mwh is not None
        ],
        schema={"card": pl.String, "direction": DIRECTION, "printed_cents": pl.Int64},
        orient="row",
    ).unique(["card", "direction"], keep="first")

    def lookup(lines: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        lines = lines.with_columns(spelling=SPELLING)
        known = final_indices(facts, quarters, quarters if lines.filter(BY_MONTH).height else [])
        key = ["spelling", "index_register", "rate_day", "index_period"]
        day, period = pl.col("rate_day"), pl.col("index_label")
        oldest = period_label(day.dt.offset_by(f"-{_LOOK_BACK_MONTHS}mo"))
        latest = (
            lines.select(key)
            .unique()
            .join(known, on=key[:2])
            .filter(period.str.contains("Q") != BY_MONTH)
            .filter(period < period_label(day), period >= oldest)
            .sort(period)
            .unique(key, keep="last")
        )
        lines = (
            lines.join(latest, on=key, how="left")
            .join(printed, on=["card", "direction"], how="left")
            .with_columns(
                index_cents=pl.coalesce("index_cents", "printed_cents"),
                index_source=pl.lit("for an estimate"),
                provisional=False,
            )
        )
        is_known = pl.col("index_cents").is_not_null()
        reason = pl.format("There is no {} index to estimate the advance with.", "index")
        remedy = (
            pl.when(IS_COMPUTED)
            .then(pl.lit("Load prices."))
            .otherwise(pl.format("Load its published value for a period before {}.", day))
        )
        return lines.filter(is_known), fault(lines.filter(~is_known), reason, remedy)

    return lookup
