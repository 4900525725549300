"""Energy and injection: the card's formula on an index, or on each quarter-hour's price."""

import polars as pl

from tariffs.charges.accruals import thousandths
from tariffs.charges.faults import fault
from tariffs.charges.index_lookup import IndexLookup
from tariffs.charges.lines import CENT, CHARGED
from tariffs.charges.pieces import with_piece
from tariffs.inputs import REGISTER
from tariffs.market.indices import S21_ENDS
from tariffs.market.time_bands import time_band
from tariffs.metering.repair import CIRCUIT
from tariffs.periods import START
from tariffs.units import EUR, MARKET_PRICE, UNIT_PRICE, as_decimal, divide, plain, wide

_INJECTS = pl.col("direction") == "injection"
_CARD = ("card", "index_period", "index_registers")


def formula_price(factor: pl.Expr, adder: pl.Expr, index_cents: pl.Expr) -> pl.Expr:
    """In 10^-12 EUR/kWh, from a factor and adder in 10^-6 and an index in cents per MWh."""
    return wide(factor) * index_cents * 10 + wide(adder) * 1000


def energy_lines(
    pieces: pl.DataFrame, volumes: pl.DataFrame, lookup: IndexLookup
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    lines = _grouped(pieces, volumes)
    dynamic = lines.filter("dynamic")
    unpriced = fault(
        dynamic.filter(pl.col("unpriced").is_not_null())
        .group_by("bill")
        .agg(pl.col("unpriced").min()),
        pl.format("The Epex prices are missing or incomplete on {}.", "unpriced"),
        "Put the missing prices in the inbox, or run `settle fetch`.",
    )
    variable, unindexed = lookup(_with_index(lines.filter(~pl.col("dynamic"), pl.col("wh") != 0)))
    priced = (_at_spot(dynamic.filter(pl.col("wh") != 0)), _at_index(variable))
    return pl.concat(map(_finished, priced)), [unpriced, unindexed]


def _grouped(pieces: pl.DataFrame, volumes: pl.DataFrame) -> pl.DataFrame:
    """A line covers one register for a quarter, or as much of it as its terms stay the same."""
    column = pl.col
    same = ("bill", "card", "pricing", "registers", "nets", "vat", "injection_vat", "self_billed")
    runs = pieces.with_columns(run=pl.struct(*same, START.dt.truncate("1q")).rle_id())
    formulas = pl.selectors.starts_with("offtake_", "injection_")
    is_shared = column("direction") == "shared"
    wants_spot = (column("pricing") == "dynamic") | (column("card_dynamic") == "with_quarter_hours")
    needed = ("piece", "run", "bill", "rate_day", "pricing", "card_dynamic", "vat")
    rows = with_piece(volumes, runs.select(*needed, *_CARD, "self_billed", formulas)).with_columns(
        # Shared kWh come from a neighbour, not from the supplier.
        column("wh", "spot") * pl.when(is_shared).then(-1).otherwise(1),
        direction=pl.when(is_shared)
        .then(pl.lit("offtake", volumes.schema["direction"]))
        .otherwise("direction"),
        dynamic=column("timed") & wants_spot,
        estimated=(column("estimated_wh") > 0)
        | ((column("pricing") == "dynamic") & ~column("timed")),
    )
    return (
        _with_stretches(rows)
        .group_by("stretch", "register")
        .agg(
            column("bill", "direction", "dynamic", "rate_day", "vat", "self_billed").first(),
            column(*_CARD).first(),
            formulas.first(),
            column("wh", "spot").sum(),
            column("since", "unpriced").min(),
            column("until").max(),
            column("estimated").any(),
        )
        .with_columns(
            *(
                pl.when(_INJECTS).then(f"injection_{name}").otherwise(f"offtake_{name}").alias(name)
                for name in ("index", "factor", "adder")
            ),
            start=column("since").min().over("stretch"),
            end=column("until").max().over("stretch"),
            vat=pl.when(_INJECTS).then("injection_vat").otherwise("vat"),
            self_billed=_INJECTS & column("self_billed"),
        )
        .filter(column("index").is_not_null())
    )


def _with_stretches(rows: pl.DataFrame) -> pl.DataFrame:
    """An index is a mean over days in a row, so each gap in dynamic pricing is its own line."""
    meter = ("run", "direction", "dynamic", "circuit")
    rows = rows.with_columns(CIRCUIT).sort(*meter, "since")
    rows = rows.with_columns(meter=pl.struct(meter).rle_id())
    reached = pl.col("until").cum_max().shift().over("meter")
    begins = reached.is_null() | (~pl.col("dynamic") & (pl.col("since") > reached))
    return rows.with_columns(stretch=begins.cum_sum())


def _with_index(lines: pl.DataFrame) -> pl.DataFrame:
    band, offered = time_band(pl.col("register")), pl.col("index_registers")
    day_or_night = band.replace({"pic": "day", "medium": "day", "eco": "night"})
    is_replaced = (pl.col("index") == "belpex_s21") & (pl.col("rate_day") >= S21_ENDS)
    return lines.with_columns(
        index=pl.when(is_replaced).then(pl.lit("belpex_rlp")).otherwise("index"),
        index_register=pl.when(offered == "single")
        .then(pl.lit("single", REGISTER))
        .when(offered == "dual")
        .then(day_or_night)
        .otherwise(band),
    )


def _figure(name: str) -> pl.Expr:
    return plain(as_decimal(name, MARKET_PRICE))


def _at_index(lines: pl.DataFrame) -> pl.DataFrame:
    price = formula_price(pl.col("factor"), pl.col("adder"), pl.col("index_cents"))
    index = as_decimal("index_cents", EUR)
    return lines.with_columns(
        price=price,
        cents=divide(price * pl.col("wh"), 1000 * CENT),
        variant=pl.lit("variable"),
        working=pl.format(
            "{} * ({} * {} + {}) / 1000",
            thousandths(pl.col("wh")),
            _figure("factor"),
            index,
            _figure("adder"),
        ),
        source=pl.format("card {}; {} ({}) {}", "card", "index", "index_register", "index_source"),
    )


def _at_spot(lines: pl.DataFrame) -> pl.DataFrame:
    """The formula is linear, so the slots' sum is factor x spot cost + adder x energy."""
    wh = wide("wh")
    exact = wide("factor") * pl.col("spot") + wide("adder") * wh * 10**6  # in 10^-18 EUR
    return lines.with_columns(
        price=divide(exact * wh.sign(), wh.abs() * 1000),
        cents=divide(exact, 10**16),
        index=pl.lit("epex_be"),
        index_cents=divide(pl.col("spot") * wh.sign(), wh.abs() * 10**4),
        variant=pl.lit("dynamic"),
        working=pl.format(
            "{} * {} + {} * {} / 1000",
            _figure("factor"),
            plain(as_decimal("spot", UNIT_PRICE)),
            _figure("adder"),
            thousandths(wh),
        ),
        source=pl.format("card {}; Epex day-ahead price of each quarter-hour", "card"),
    )


def _finished(lines: pl.DataFrame) -> pl.DataFrame:
    sign = pl.when(_INJECTS).then(-1).otherwise(1)
    working = pl.col("working").str.replace_all("+ -", "- ", literal=True)
    return CHARGED.conform(
        lines.with_columns(
            component=pl.when(_INJECTS).then(pl.lit("injection")).otherwise(pl.lit("energy")),
            quantity=wide("wh") * 1000 * sign,
            unit=pl.lit("kWh"),
            cents=pl.col("cents") * sign,
            working=pl.when(_INJECTS).then(pl.format("-({})", working)).otherwise(working),
            option=pl.lit(""),
        )
    )
