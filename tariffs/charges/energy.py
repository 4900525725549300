"""Energy and injection: a fixed price, or a formula on an index or on each slot's market price."""

import polars as pl

from tariffs.catalogue.price_lists import DAILY, HOURLY, QUARTER_HOURLY
from tariffs.charges.discount import EARNS_REBATE, REBATE_TERMS
from tariffs.charges.faults import fault
from tariffs.charges.index_lookup import IndexLookup
from tariffs.charges.lines import CHARGED
from tariffs.charges.pieces import reads, with_piece
from tariffs.inputs import CARD_BANDS, DIRECTION, REGISTER, REGISTER_OR_BAND
from tariffs.market.indices import S21_ENDS
from tariffs.market.time_bands import day_or_night, time_band
from tariffs.metering.repair import CIRCUIT
from tariffs.periods import START
from tariffs.units import (
    EUR,
    KILO,
    MARKET_PRICE,
    ONE_UNIT,
    SPOT_COST,
    amount_cents,
    as_decimal,
    formula_on_spot,
    formula_price,
    plain,
    thousandths,
    wide,
)

_INJECTS = pl.col("direction") == "injection"
_FORMULA = ("index", "factor", "adder", "index_period", "index_registers")
# A line ends where one of these changes, and with the period of its index.
_SAME_LINE = (
    *("bill", "card", "formulas", "pricing", "registers", "nets"),
    *("vat", "injection_vat", "self_billed"),
)
_OF_A_LINE = ("bill", "card", "rate_day", "vat", "injection_vat", "self_billed")
_IS_FIXED = pl.col("index").is_null()
_IS_DAILY = pl.col("market").eq_missing(DAILY)
_SPOT_SOURCES = {
    QUARTER_HOURLY: "Epex day-ahead price of each quarter-hour",
    HOURLY: "mean Epex day-ahead price of each hour",
    DAILY: "TTF price of each gas day",
}
_WH, _FACTOR, _ADDER = map(pl.col, ("wh", "factor", "adder"))


@reads(
    "card",
    "formulas",
    "pricing",
    "registers",
    "nets",
    "injection_vat",
    "self_billed",
    *REBATE_TERMS,
)
def energy_lines(
    pieces: pl.DataFrame, volumes: pl.DataFrame, formulas: pl.DataFrame, lookup: IndexLookup
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """kWh x (factor x index + adder), without a floor. Injection is the same, as a credit.

    A fixed price stands in for the formula, and each register or band may have its own.
    Also gives the faults. Source: Bolt's cards, and Engie's for registers.
    Our reading: a card without an injection formula pays none,
    and paid injection lowers the amount, not the kWh.
    """
    lines = _grouped(_by_pricing(pieces, volumes, formulas))
    dynamic = lines.filter("dynamic")
    unpriced = fault(
        dynamic.drop_nulls("unpriced").group_by("bill", "market").agg(pl.col("unpriced").min()),
        pl.when(_IS_DAILY)
        .then(pl.format("The TTF price is missing on {}.", "unpriced"))
        .otherwise(pl.format("The Epex prices are missing or incomplete on {}.", "unpriced")),
        "Put the missing prices in the inbox, or run `settle fetch`.",
    )
    others = lines.filter(~pl.col("dynamic"), _WH != 0)
    variable, unindexed = lookup(_with_index(others.filter(~_IS_FIXED)))
    priced = (
        _at_spot(dynamic.filter(_WH != 0)),
        _at_index(variable),
        _at_fixed_price(others.filter(_IS_FIXED)),
    )
    return pl.concat(map(_finished, priced)), [unpriced, unindexed]


def _by_pricing(
    pieces: pl.DataFrame, volumes: pl.DataFrame, formulas: pl.DataFrame
) -> pl.DataFrame:
    """Days with intervals are `dynamic` if the contract says so, or the card does for everyone.

    So is every day of gas that is priced by the day, also if it is spread from a reading.
    Our reading: days of a dynamic contract that only a reading covers go on the index, flagged
    as estimated. Shared kWh come from a neighbour, so they are taken off the offtake.
    """
    runs = pieces.with_columns(run=pl.struct(*_SAME_LINE, rebate=EARNS_REBATE).rle_id())
    is_shared, offered = pl.col("direction") == "shared", pl.col("card_dynamic")
    is_chosen = (pl.col("pricing") == "dynamic") & (offered != "never")
    rows = with_piece(
        volumes, runs, "run", "pricing", "formulas", "start", "nets", *_OF_A_LINE
    ).with_columns(
        pl.col("wh", "spot") * pl.when(is_shared).then(-1).otherwise(1),
        direction=pl.when(is_shared).then(pl.lit("offtake", DIRECTION)).otherwise("direction"),
    )
    rows = _by_band(rows, formulas)
    return rows.join(
        formulas.drop("market", "banded"), on=["formulas", "direction", "register"]
    ).with_columns(
        period=pl.when(_IS_FIXED)
        .then(START.dt.truncate("1y"))
        .when(index_period="month")
        .then(START.dt.truncate("1mo"))
        .otherwise(START.dt.truncate("1q")),
        dynamic=_IS_DAILY | (pl.col("timed") & (is_chosen | (offered == "with_quarter_hours"))),
        estimated=(pl.col("estimated_wh") > 0)
        | ((is_chosen | pl.col("banded")) & ~pl.col("timed") & ~_IS_DAILY),
    )


def _by_band(rows: pl.DataFrame, formulas: pl.DataFrame) -> pl.DataFrame:
    """Where the formula prices bands, the card's band takes the place of the `register`.

    Source: Engie's Flextime and Luminus's SmartFlex. Our reading: hours outside every band keep
    their register. So do days that only a reading covers, which are flagged as estimated.
    Netted energy and an exclusive-night meter have no bands.
    """
    key = ["formulas", "direction"]
    register, band = (
        pl.col("register").cast(REGISTER_OR_BAND),
        pl.col("band").cast(REGISTER_OR_BAND),
    )
    return (
        rows.join(formulas.select(*key, "banded").unique(), on=key)
        .with_columns(pl.col("banded") & ~pl.col("nets") & ~CIRCUIT)
        .with_columns(
            register=pl.coalesce(pl.when("banded").then(band), register),
            in_bands=pl.col("banded") & pl.col("timed"),
        )
    )


def _grouped(rows: pl.DataFrame) -> pl.DataFrame:
    """A line per register and span of days, with the VAT of its direction."""
    return (
        _with_spans(rows)
        .group_by("span", "register")
        .agg(
            pl.col("direction", "dynamic", "market", *_OF_A_LINE, *_FORMULA).first(),
            pl.col("wh", "spot").sum(),
            pl.col("since", "unpriced").min(),
            pl.col("until").max(),
            pl.col("estimated").any(),
        )
        .with_columns(
            start=pl.col("since").min().over("span"),
            end=pl.col("until").max().over("span"),
            vat=pl.when(_INJECTS).then("injection_vat").otherwise("vat"),
            self_billed=_INJECTS & pl.col("self_billed"),
        )
    )


def _with_spans(rows: pl.DataFrame) -> pl.DataFrame:
    """An index is a mean over days in a row, so each gap in dynamic pricing is its own `span`.

    Example: a dynamic May that has only readings for 3 to 4 and for 20 May gets one dynamic line,
    and two variable ones. The lines of a card's bands run across such gaps too.
    """
    meter = ("run", "period", "fixed", "direction", "dynamic", "in_bands", "circuit")
    rows = rows.with_columns(CIRCUIT, fixed=_IS_FIXED).sort(*meter, "since")
    rows = rows.with_columns(meter=pl.struct(meter).rle_id())
    reached = pl.col("until").cum_max().shift().over("meter")
    begins = reached.is_null() | (
        ~pl.any_horizontal("dynamic", "in_bands") & (pl.col("since") > reached)
    )
    return rows.with_columns(span=begins.cum_sum())


def _with_index(lines: pl.DataFrame) -> pl.DataFrame:
    """A card has one index for all registers, one for day and one for night, or also Impact's.

    Source: Bolt's cards; exclusive night takes the night index. Our reading: without Impact
    indices, Pic and Medium take the day index and Eco the night's. From 2022 the RLP index takes
    the place of the S21 index. A card's own bands take the single index.
    """
    register = pl.col("register")
    metered = pl.when(~register.is_in(CARD_BANDS)).then(register).cast(REGISTER).fill_null("single")
    band, offered = time_band(metered), pl.col("index_registers")
    is_replaced = (pl.col("index") == "belpex_s21") & (pl.col("rate_day") >= S21_ENDS)
    return lines.with_columns(
        index=pl.when(is_replaced).then(pl.lit("belpex_rlp")).otherwise("index"),
        index_register=pl.when(offered == "single")
        .then(pl.lit("single", REGISTER))
        .when(offered == "dual")
        .then(day_or_night(band))
        .otherwise(band),
    )


def _figure(number: pl.Expr) -> pl.Expr:
    return plain(as_decimal(number, MARKET_PRICE))


def _at_index(lines: pl.DataFrame) -> pl.DataFrame:
    price = formula_price(_FACTOR, _ADDER, pl.col("index_cents"))
    figures = (thousandths(_WH), _figure(_FACTOR), as_decimal("index_cents", EUR), _figure(_ADDER))
    return lines.with_columns(
        price=price,
        cents=amount_cents(_WH, KILO, price),
        variant=pl.lit("variable"),
        working=pl.format("{} * ({} * {} + {}) / 1000", *figures),
        source=pl.format("card {}; {} ({}) {}", "card", "index", "index_register", "index_source"),
    )


def _at_fixed_price(lines: pl.DataFrame) -> pl.DataFrame:
    price = formula_price(_FACTOR, _ADDER, pl.lit(0))
    return lines.with_columns(
        **dict.fromkeys(
            ("index_register", "index_basis", "index_cents", "provisional", "factor", "adder")
        ),
        price=price,
        cents=amount_cents(_WH, KILO, price),
        variant=pl.lit("fixed"),
        working=pl.format("{} * {} / 1000", thousandths(_WH), _figure(_ADDER)),
        source=pl.format("card {}; fixed price", "card"),
    )


def _at_spot(lines: pl.DataFrame) -> pl.DataFrame:
    """The sum over the quarter-hours, hours or gas days of kWh x (factor x its price + adder).

    The formula is linear, so that is factor x the cost at spot prices + adder x the energy.
    """
    spot_eur = plain(as_decimal("spot", SPOT_COST))
    figures = (_figure(_FACTOR), spot_eur, _figure(_ADDER), thousandths(_WH))
    return lines.with_columns(
        **formula_on_spot(_FACTOR, _ADDER, pl.col("spot"), _WH),
        **dict.fromkeys(("index_register", "index_basis", "provisional")),
        index="market",
        variant=pl.lit("dynamic"),
        working=pl.format("{} * {} + {} * {} / 1000", *figures),
        source=pl.format("card {}; {}", "card", pl.col("market").replace_strict(_SPOT_SOURCES)),
    )


def _finished(lines: pl.DataFrame) -> pl.DataFrame:
    sign = pl.when(_INJECTS).then(-1).otherwise(1)
    working = pl.col("working").str.replace_all("+ -", "- ", literal=True)
    lines = lines.with_columns(
        component=pl.when(_INJECTS).then(pl.lit("injection")).otherwise(pl.lit("energy")),
        quantity=wide(_WH) * (ONE_UNIT // KILO) * sign,
        unit=pl.lit("kWh"),
        cents=pl.col("cents") * sign,
        working=pl.when(_INJECTS).then(pl.format("-({})", working)).otherwise(working),
        factor=as_decimal(_FACTOR, MARKET_PRICE),
        adder_eur_per_mwh=as_decimal(_ADDER, MARKET_PRICE),
        option=pl.lit(""),
    )
    return CHARGED.conform(lines, empty=["area"])
