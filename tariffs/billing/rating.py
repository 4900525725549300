"""The one calculation: what a connection owes for a period, from the facts known now."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from tariffs.billing.volumes import measure
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.charges.brussels import brussels_terms
from tariffs.charges.discount import discount_terms, first_year
from tariffs.charges.energy import energy_lines
from tariffs.charges.faults import fault, holds
from tariffs.charges.flanders import flemish_terms, with_billed_peak, with_maximum_tariff
from tariffs.charges.gas import gas_terms, with_tier
from tariffs.charges.index_lookup import IndexLookup, delivery_index
from tariffs.charges.levies import excise_terms, levy_terms
from tariffs.charges.lines import CHARGED, merged, priced
from tariffs.charges.pieces import cut, supplied, with_piece
from tariffs.charges.solar import netted, prosumer_terms
from tariffs.charges.supplier import sharing_faults, supplier_terms
from tariffs.charges.wallonia import walloon_terms, with_cheaper_option, with_two_way
from tariffs.facts import Facts
from tariffs.inputs import REGISTER
from tariffs.outputs import COMPONENTS, LINES, SECTIONS, VOLUMES
from tariffs.units import EUR, KWH, QUANTITY, UNIT_PRICE, VAT_RATE, as_decimal

_NO_BONUS = pl.DataFrame(schema={"bill": pl.Int64, "first_year_wh": pl.Int64})
_NOT_CHARGED = ("number", "ean", "customer_id", "position", "reverses", "reverses_position")
CHARGE_COLUMNS = [
    name for name in LINES.columns if name not in _NOT_CHARGED and not name.startswith("account")
]


@dataclass(frozen=True)
class Due:
    """Each frame has a `bill` column. A bill has lines and volumes, or else a hold."""

    lines: pl.DataFrame
    volumes: pl.DataFrame
    holds: pl.DataFrame


def charges_due(bills: pl.DataFrame, terms: pl.DataFrame, facts: Facts, as_of: date) -> Due:
    """`bills` has a `bill` id, `ean`, `customer_id`, `start`, `end`, and whether it is `closing`.

    `terms` has every row of those connections. `as_of` tells an open quarter from a hole.
    """
    stretches, unbillable = billable(supplied(bills, terms))
    if stretches.is_empty():
        return Due(as_lines(CHARGED.empty()), no_volumes(), holds([unbillable]))
    pieces = with_billed_peak(cut(stretches, facts.tariffs), terms, facts)
    measured = measure(pieces, terms, facts)
    injected, bonus_faults = _first_year_injection(stretches, terms, facts)
    lookup = delivery_index(measured.sums, facts.published_indices(), as_of)
    lines, faults = price(pieces, measured.volumes, measured.sums, facts.tariffs, lookup, injected)
    held = holds([unbillable, *measured.faults, *bonus_faults, *faults])
    if not facts.tariffs.rules.injection_on_monthly_bills:
        closing = pl.col("bill").is_in(bills.filter("closing")["bill"].implode())
        lines = lines.filter(closing | ~pl.col("component").is_in(SECTIONS["injection"]))
    lines, volumes = (
        rows.join(held, on="bill", how="anti")
        for rows in (lines, _by_month(measured.volumes, pieces))
    )
    return Due(as_lines(lines), volumes, held)


def no_volumes() -> pl.DataFrame:
    return VOLUMES.empty().drop("number", "ean").with_columns(bill=pl.lit(0, pl.Int64))


def billable(stretches: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The stretches of bills whose every contract row can be billed, and the others' faults."""
    unbillable = stretches.filter(pl.col("reason").is_not_null())
    faults = fault(unbillable, pl.col("reason"), pl.col("remedy"))
    return stretches.join(faults, on="bill", how="anti"), faults


def price(
    pieces: pl.DataFrame,
    gross: pl.DataFrame,
    sums: pl.DataFrame,
    tariffs: TariffSet,
    lookup: IndexLookup,
    injected: pl.DataFrame = _NO_BONUS,
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Every charge on measured, or estimated, pieces: `CHARGED` lines and faults."""
    rates = tariffs.rate_table
    volumes, unnetted = netted(pieces, gross, sums)
    pieces, untiered = with_tier(with_two_way(_with_totals(pieces, volumes, gross), gross), sums)
    offtake = _offtake(volumes, pieces)
    energy, unpriced = energy_lines(pieces, volumes, lookup)
    excise, unbanded = excise_terms(pieces, rates)
    prosumer, unsized = prosumer_terms(pieces, rates)
    terms = [
        *supplier_terms(pieces),
        *discount_terms(pieces, injected),
        *flemish_terms(pieces, offtake),
        *walloon_terms(pieces, offtake, offtake if volumes is gross else _offtake(gross, pieces)),
        *brussels_terms(pieces, offtake),
        *gas_terms(pieces),
        *prosumer,
        *levy_terms(pieces),
        excise,
    ]
    rated, unrated = priced(pl.concat(terms), rates)
    lines = pl.concat([energy, with_cheaper_option(with_maximum_tariff(merged(rated)))])
    untaxed = fault(
        lines.filter(pl.col("vat").is_null()).group_by("bill").agg(pl.col("start").min()),
        pl.format("No vat rate for {}.", "start"),
        "Add the missing rates to rates/, with their source.",
    )
    faults = [*unpriced, unnetted, *untiered, *sharing_faults(pieces), *unsized]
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


def _offtake(volumes: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    read = volumes.filter(direction="offtake").select("piece", "register", "wh")
    # A piece without day hours, such as a weekend, must not break the day register's line.
    dual = pieces.select("piece", "registers").filter(registers="dual")
    nil = (
        dual.select("piece", register=pl.lit(name, REGISTER), wh=pl.lit(0, pl.Int64))
        for name in ("day", "night")
    )
    by_register = pl.concat([read, *nil]).group_by("piece", "register")
    needed = ("bill", "start", "end", "rate_day", "commodity", "region", "operator", "meter")
    return with_piece(
        by_register.agg(pl.col("wh").sum()), pieces.select(*needed, "vat", "nets", "two_way")
    )


def _first_year_injection(
    stretches: pl.DataFrame, terms: pl.DataFrame, facts: Facts
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Measured on its own, because an earlier bill may have closed part of that year."""
    years = first_year(stretches).filter(pl.col("bonus_price") > 0)
    if years.is_empty():
        return _NO_BONUS, []
    pieces = cut(supplied(years, terms), facts.tariffs)
    measured = measure(pieces, terms, facts)
    injection = with_piece(measured.volumes.filter(direction="injection"), pieces.select("bill"))
    return injection.group_by("bill").agg(first_year_wh=pl.col("wh").sum()), measured.faults


def _by_month(volumes: pl.DataFrame, pieces: pl.DataFrame) -> pl.DataFrame:
    return (
        with_piece(volumes, pieces.select("bill", "month"))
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
    lines = charged.sort("bill", order, "start", "register", "variant").with_columns(
        pl.col("provisional", "estimated", "self_billed").fill_null(False),
        quantity=as_decimal("quantity", QUANTITY),
        unit_price_eur=as_decimal("price", UNIT_PRICE),
        amount_eur=as_decimal("cents", EUR),
        vat_rate=as_decimal("vat", VAT_RATE),
        index_eur_per_mwh=as_decimal("index_cents", EUR),
    )
    return lines.select("bill", "self_billed").hstack(LINES.conform(lines).select(CHARGE_COLUMNS))
