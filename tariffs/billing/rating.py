"""The one calculation: what a connection owes for a period, from the facts known now."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from tariffs.billing.volumes import measure
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.charges import (
    brussels,
    capacity,
    flanders,
    gas,
    levies,
    social,
    solar,
    supplier,
    wallonia,
)
from tariffs.charges.discount import discount, first_year, rebates
from tariffs.charges.doubted_rates import on_doubted_rates, on_doubted_vat
from tariffs.charges.energy import energy_lines
from tariffs.charges.excise import excise, social_excise
from tariffs.charges.faults import fault, holds
from tariffs.charges.index_lookup import IndexLookup, delivery_index
from tariffs.charges.lines import ADD_RATES, CHARGED, awaited_rates, merged, priced
from tariffs.charges.pieces import MEASURED_PIECES, WHEN_AND_WHERE, cut, supplied, with_piece
from tariffs.charges.social import IS_SOCIAL
from tariffs.facts import Facts
from tariffs.inputs import REGISTER
from tariffs.outputs import COMPONENTS, LINES, OF_AN_ADJUSTMENT, PRICE_FACTS, SECTIONS, VOLUMES
from tariffs.schema import Table
from tariffs.units import EUR, KWH, QUANTITY, UNIT_PRICE, VAT_RATE, as_decimal

_NO_BONUS = pl.DataFrame(schema={"bill": pl.Int64, "first_year_wh": pl.Int64})
_NOT_CHARGED = (
    "number",
    "ean",
    "customer_id",
    "position",
    "reverses",
    "reverses_position",
    "vat_adjustment_eur",
    *OF_AN_ADJUSTMENT,
)
CHARGE_COLUMNS = [
    name for name in LINES.columns if name not in _NOT_CHARGED and not name.startswith("account")
]
_AS_CHARGED = (
    *("component", "start", "end", "register", "unit", "source", "working", "variant", "area"),
    *("index", "provisional", "estimated", *PRICE_FACTS),
)
ESTIMATED = Table(
    "estimated",
    "One row per estimated advance, with the one day whose prices it takes.",
    {
        **{name: CHARGED.columns[name] for name in ("bill", "start", "end")},
        "on_peaks": (pl.Boolean, "Its year has a capacity charge"),
    },
)


@dataclass(frozen=True)
class Due:
    """Each `bill` has lines and volumes, or else a hold."""

    lines: pl.DataFrame
    volumes: pl.DataFrame
    holds: pl.DataFrame
    # What they rest on: `MONTH_PEAKS`, and the advances that are estimated.
    peaks: pl.DataFrame = field(default_factory=capacity.MONTH_PEAKS.empty)
    estimates: pl.DataFrame = field(default_factory=ESTIMATED.empty)

    def joined(self, other: "Due") -> "Due":
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Due(*(pl.concat(pair, how="diagonal") for pair in both))


def charges_due(
    bills: pl.DataFrame, terms: pl.DataFrame, facts: Facts, as_of: date, *, is_draft: bool = False
) -> Due:
    """`bills` has a `bill` id, `ean`, `customer_id`, `start`, `end`, and whether it is `closing`.

    `terms` has every row of those connections. `as_of` tells an open quarter from a hole.
    A draft issues nothing, so it never waits for a rate that can be carried on.
    """
    spans, unbillable = billable(supplied(bills, terms))
    if spans.is_empty():
        return Due(as_lines(CHARGED.empty()), no_volumes(), holds([unbillable]))
    pieces, peaks = capacity.with_billed_peak(cut(spans, facts.tariffs), terms, facts)
    measured = measure(pieces, terms, facts)
    injected, bonus_faults = _first_year_injection(spans, terms, facts)
    lookup = delivery_index(measured.sums, facts, as_of)
    lines, faults = price(
        pieces, measured.volumes, measured.sums, facts.tariffs, lookup, injected, is_draft=is_draft
    )
    held = holds([unbillable, *measured.faults, *bonus_faults, *faults])
    if not facts.tariffs.rules.injection_on_monthly_bills:
        closing = pl.col("bill").is_in(bills.filter("closing")["bill"].implode())
        lines = lines.filter(closing | ~pl.col("component").is_in(SECTIONS["injection"]))
    lines, volumes = (
        rows.join(held, on="bill", how="anti")
        for rows in (lines, _by_month(measured.volumes, pieces))
    )
    return Due(as_lines(lines), volumes, held, peaks)


def volumes_of(bills: pl.DataFrame, terms: pl.DataFrame, facts: Facts) -> pl.DataFrame:
    """Only the volumes of `Due`, for the bills whose reads are all there."""
    spans, _ = billable(supplied(bills, terms))
    if spans.is_empty():
        return no_volumes()
    pieces = cut(spans, facts.tariffs)
    measured = measure(pieces, terms, facts)
    return _by_month(measured.volumes, pieces).join(holds(measured.faults), "bill", "anti")


def no_volumes() -> pl.DataFrame:
    return VOLUMES.empty().drop("number", "ean").with_columns(bill=pl.lit(0, pl.Int64))


def billable(spans: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The spans of bills whose every contract row can be billed, and the others' faults."""
    unbillable = spans.filter(pl.col("reason").is_not_null())
    faults = fault(unbillable, pl.col("reason"), pl.col("remedy"))
    return spans.join(faults, on="bill", how="anti"), faults


def price(
    pieces: pl.DataFrame,
    gross: pl.DataFrame,
    sums: pl.DataFrame,
    tariffs: TariffSet,
    lookup: IndexLookup,
    injected: pl.DataFrame = _NO_BONUS,
    *,
    is_draft: bool = False,
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Every charge on measured, or estimated, pieces: `CHARGED` lines and faults."""
    rates = tariffs.rate_table
    volumes, unnetted = solar.netted(pieces, gross, sums)
    pieces = wallonia.with_two_way(_with_totals(pieces, volumes, gross), gross)
    pieces, untiered = gas.with_tier(pieces, sums)
    pieces = MEASURED_PIECES.conform(pieces)
    ordinary, protected = pieces.filter(~IS_SOCIAL), pieces.filter(IS_SOCIAL)
    on_card = social.on_the_card(volumes, protected)
    offtake = _by_register(ordinary, volumes)
    gross_offtake = offtake if volumes is gross else _by_register(ordinary, gross)
    energy, unpriced = energy_lines(pieces, on_card, tariffs.prices.formulas, lookup)
    sharing, unshared = supplier.energy_sharing(ordinary)
    prosumer, unsized = solar.prosumer_tariff(ordinary, rates)
    banded, unbanded = excise(ordinary, rates)
    accruals = [
        supplier.subscription(ordinary),
        supplier.minimum_fee(ordinary),
        supplier.prosumer_fee(ordinary),
        *supplier.certificates(ordinary),
        sharing,
        *discount(ordinary, injected),
        *rebates(ordinary, energy),
        *flanders.distribution(offtake),
        *flanders.transport_and_fees(ordinary),
        capacity.capacity(ordinary),
        *capacity.ceiling_and_floor(ordinary),
        *wallonia.distribution_and_transport(offtake),
        *wallonia.distribution_and_transport(gross_offtake, gross=True),
        wallonia.fixed_term(ordinary),
        brussels.distribution(offtake),
        *brussels.transport_and_fees(ordinary),
        *gas.network(ordinary),
        *prosumer,
        *levies.contributions(ordinary),
        levies.energy_fund(ordinary),
        *levies.connection_fee(pieces),
        banded,
        social.social_price(_by_register(protected, volumes)),
        social_excise(protected),
    ]
    accrued = pl.concat(accruals)
    rated, unrated = priced(accrued, rates)
    others = wallonia.with_cheaper_option(capacity.with_maximum_tariff(merged(rated)))
    lines = pl.concat([energy, social.with_estimated(others, volumes, protected)])
    untaxed = fault(
        lines.filter(pl.col("vat").is_null()).group_by("bill").agg(pl.col("start").min()),
        pl.format("No vat rate for {}.", "start"),
        ADD_RATES,
    )
    faults = [*unpriced, unnetted, *untiered, *unshared, *unsized, social.shared_energy(protected)]
    faults += [on_doubted_rates(accrued, tariffs), on_doubted_vat(pieces, tariffs)]
    if not (is_draft or tariffs.rules.carry_rates_on_closing_bills):
        faults.append(awaited_rates(rated, pieces.filter("closing")["bill"]))
    return lines, [*faults, unrated, *unbanded, untaxed]


def _with_totals(pieces: pl.DataFrame, volumes: pl.DataFrame, gross: pl.DataFrame) -> pl.DataFrame:
    direction, wh = pl.col("direction"), pl.col("wh")
    totals = (
        volumes.with_columns(
            wh=wh * (direction == "offtake"), shared_wh=wh * (direction == "shared")
        )
        .group_by("piece")
        .agg(pl.col("wh", "shared_wh").sum())
    )
    meters = gross.group_by("piece").agg(pl.col("quarter_hourly").any())
    for more in (totals, meters):
        pieces = pieces.join(more, on="piece", how="left", maintain_order="left")
    # A piece without reads is held already. The nil lets its other faults show too.
    return pieces.with_columns(
        pl.col("wh", "shared_wh").fill_null(0),
        pl.col("quarter_hourly").any().over("bill", "month"),
    )


def _by_register(pieces: pl.DataFrame, volumes: pl.DataFrame) -> pl.DataFrame:
    """Each piece once per `register`, with that register's offtake as its `wh`."""
    read = volumes.filter(direction="offtake").select("piece", "register", "wh")
    # A piece without day hours, such as a weekend, must not break the day register's line.
    dual = pieces.select("piece", "registers").filter(registers="dual")
    nil = (
        dual.select("piece", register=pl.lit(name, REGISTER), wh=pl.lit(0, pl.Int64))
        for name in ("day", "night")
    )
    by_register = pl.concat([read, *nil]).group_by("piece", "register")
    needed = (*WHEN_AND_WHERE, "meter", "nets", "two_way")
    return with_piece(by_register.agg(pl.col("wh").sum()), pieces, *needed)


def _first_year_injection(
    spans: pl.DataFrame, terms: pl.DataFrame, facts: Facts
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Measured on its own, because an earlier bill may have closed part of that year."""
    years = first_year(spans).filter(pl.col("bonus_price") > 0, ~IS_SOCIAL)
    if years.is_empty():
        return _NO_BONUS, []
    pieces = cut(supplied(years, terms), facts.tariffs)
    measured = measure(pieces, terms, facts)
    injection = with_piece(measured.volumes.filter(direction="injection"), pieces, "bill")
    return injection.group_by("bill").agg(first_year_wh=pl.col("wh").sum()), measured.faults


def _by_month(volumes: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    return (
        with_piece(volumes, pieces, "bill", "month")
        .group_by("bill", "month", "direction", "register")
        .agg(pl.col("wh", "estimated_wh", "spread_wh").sum())
        .sort("bill", "month", "direction", "register")
        .select(
            "bill",
            "month",
            pl.col("direction", "register").cast(pl.String),
            kwh=as_decimal("wh", KWH),
            estimated_kwh=as_decimal("estimated_wh", KWH),
            spread_kwh=as_decimal("spread_wh", KWH),
        )
    )


def as_lines(charged: pl.DataFrame) -> pl.DataFrame:
    """`CHARGED` as the decimals of `LINES`, in the order that a bill lists them."""
    order = pl.col("component").cast(pl.Enum(COMPONENTS))
    decimals = {
        "quantity": as_decimal("quantity", QUANTITY),
        "unit_price_eur": as_decimal("price", UNIT_PRICE),
        "amount_eur": as_decimal("cents", EUR),
        "vat_rate": as_decimal("vat", VAT_RATE),
        "index_eur_per_mwh": as_decimal("index_cents", EUR),
    }
    lines = charged.sort("bill", order, "start", "register", "variant").with_columns(
        pl.col("provisional", "estimated", "self_billed").fill_null(False), **decimals
    )
    charges = LINES.pad(lines.select(*_AS_CHARGED, *decimals, pl.col("^earlier_bill$"))).select(
        CHARGE_COLUMNS
    )
    return lines.select("bill", "self_billed").hstack(charges)
