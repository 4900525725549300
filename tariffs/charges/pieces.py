"""A bill's period cut into pieces, within which no fact, rate or month changes."""

from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

import polars as pl

from tariffs.catalogue.price_lists import CARD_PRICES, MARKET, PRICE_LISTS
from tariffs.catalogue.rates import rates_on
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.catalogue.thresholds import CHANGE_DAYS, rule
from tariffs.contracts import CARD_FIGURES, PARTY
from tariffs.inputs import CARD_BAND, CONTRACTS, DIRECTION, REGISTER
from tariffs.market.time_bands import CLOCK
from tariffs.periods import END, START, days_between, each_month, plus_months
from tariffs.schema import Table
from tariffs.units import ONE_PRICE, ONE_VAT

_OF_THE_CONTRACT = (
    *("ean", "commodity", "customer_class", "operator", "card", "meter", "registers", "pricing"),
    *("domiciled", "inverter_kva", "connection_kva", "gas_m3h", "gas_tier", "yearly_kwh"),
    *("signed_on", "discount", "social_tariff"),
)
PIECES = Table(
    "pieces",
    "One row per run of a bill's days within one month, contract row and set of rates.",
    {
        "piece": (pl.UInt32, "Its key; a bill's pieces are in order of time"),
        "bill": (pl.Int64, "The period that was asked for"),
        "bill_start": (pl.Date, "That period's first day"),
        "bill_end": (pl.Date, "The day after its last"),
        "closing": (pl.Boolean, "It is a regularisation or a final bill"),
        "start": (pl.Date, "The piece's first day"),
        "end": (pl.Date, "The day after its last"),
        "rate_day": (pl.Date, "The day whose rates apply"),
        "month": (pl.Date, "The first day of its month; for a typical year, of the one before"),
        "is_year": (pl.Boolean, "Not real days, but a typical year for an estimate"),
        "days": (pl.Int64, "Its length"),
        "month_days": (pl.Int64, "The length of its month; empty for a typical year"),
        "year_days": (pl.Int64, "The length of its year"),
        "row": (pl.UInt32, "The contract row"),
        "row_start": (pl.Date, "That row's first day"),
        "row_end": (pl.Date, "The day after its last"),
        "supply_start": (pl.Date, "This customer's first day on the connection"),
        "supply_end": (pl.Date, "The day after their last"),
        "card_start": (pl.Date, "Their first day on this card"),
        "region": (pl.String, "flanders, wallonia or brussels"),
        "clock": (CLOCK, "The hours of the day register"),
        "nets": (pl.Boolean, "Injection is taken off the offtake"),
        "self_billed": (pl.Boolean, "Injection goes on a self-billed invoice"),
        "vat": (pl.Int64, "The VAT rate"),
        "injection_vat": (pl.Int64, "The VAT rate on injection"),
        **{name: CONTRACTS.columns[name] for name in _OF_THE_CONTRACT},
        **CARD_FIGURES.columns,
        **CARD_PRICES.columns,
        **{name: PRICE_LISTS.columns[name] for name in ("listed_from", "listed_until")},
    },
)
MEASURED_PIECES = Table(
    "measured_pieces",
    "Pieces with what their meter showed: all that a charge may read.",
    {
        **PIECES.columns,
        "wh": (pl.Int64, "Billed offtake: after netting, shared energy included"),
        "shared_wh": (pl.Int64, "Of which received by energy sharing"),
        "quarter_hourly": (pl.Boolean, "The bill has quarter-hour reads in this month"),
        "two_way": (pl.Boolean, "The meter counts offtake and injection apart"),
        "peak_watts": (pl.Int64, "The sum of the month peaks whose mean is billed"),
        "peaks": (pl.Int64, "Their number"),
    },
)
PIECE_VOLUMES = Table(
    "piece_volumes",
    "Energy per piece, direction, register and band. Each gap in intervals has its own rows.",
    {
        "piece": PIECES.columns["piece"],
        "direction": (DIRECTION, "offtake, injection or shared"),
        "register": (REGISTER, "The contract's register"),
        "band": (CARD_BAND, "The card's band, for energy from intervals"),
        "timed": (pl.Boolean, "From intervals, not from a reading of whole days"),
        "since": (pl.Date, "The first day"),
        "until": (pl.Date, "The day after the last"),
        "wh": (pl.Int64, "Energy"),
        "estimated_wh": (pl.Int64, "Of which not measured"),
        "spread_wh": (pl.Int64, "Of which spread from a longer reading"),
        "quarter_hourly": (pl.Boolean, "Read per quarter-hour"),
        "market": (MARKET, "The prices that the card follows; empty for an estimate"),
        "spot": (pl.Int128, "Sum of Wh x those prices, in 10^-14 EUR"),
        "unpriced": (pl.Date, "The first day that lacks one"),
    },
)
# Every charge reads these.
WHEN_AND_WHERE = (
    *("bill", "start", "end", "rate_day", "is_year", "days", "month_days", "year_days"),
    *("commodity", "region", "operator", "vat"),
)
# The day on which a card's discount per kWh, or as a share, is over. Empty without one.
REBATE_ENDS = plus_months("card_start", pl.col("rebate_months"))
_TYPICAL_YEAR_DAYS = 365
_More = ParamSpec("_More")
_Result = TypeVar("_Result")
_Charge = Callable[Concatenate[pl.DataFrame, _More], _Result]


def reads(*columns: str) -> Callable[[_Charge[_More, _Result]], _Charge[_More, _Result]]:
    """A charge gets only these columns of its pieces, besides when and where they are."""

    def narrowed(charge: _Charge[_More, _Result]) -> _Charge[_More, _Result]:
        @wraps(charge)
        def call(pieces: pl.DataFrame, /, *more: _More.args, **named: _More.kwargs) -> _Result:
            return charge(pieces.select("piece", *WHEN_AND_WHERE, *columns), *more, **named)

        return call

    return narrowed


def with_piece(rows: pl.DataFrame, pieces: pl.DataFrame, *columns: str | pl.Expr) -> pl.DataFrame:
    """Add these columns of each row's `piece`."""
    return rows.join(pieces.select("piece", *columns), on="piece", maintain_order="left")


def supplied(bills: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Each bill once per contract row, for the days that they share."""
    rows = terms.drop(PARTY).rename({"start": "row_start", "end": "row_end"})
    return (
        bills.select("bill", "ean", "customer_id", "closing", bill_start=START, bill_end=END)
        .join(rows, on=["ean", "customer_id"])
        .with_columns(
            start=pl.max_horizontal("bill_start", "row_start"),
            end=pl.min_horizontal("bill_end", "row_end"),
        )
        .filter(START < END)
    )


def cut(spans: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    """`PIECES` from supplied spans: cut at each month, and wherever a price or limit changes."""
    spans = _listed(spans, tariffs).with_columns(
        start=pl.max_horizontal(START, "listed_from"), end=pl.min_horizontal(END, "listed_until")
    )
    pieces = each_month(_cut_at(spans.filter(START < END), REBATE_ENDS)).with_columns(
        start=pl.max_horizontal(START, "month"), end=pl.min_horizontal(END, "next_month")
    )
    for day in sorted(day for day in {*tariffs.change_days, *CHANGE_DAYS} if day.day != 1):
        pieces = _cut_at(pieces, pl.lit(day))
    pieces = pieces.with_columns(
        is_year=False,
        days=days_between(START, END),
        month_days=days_between(pl.col("month"), pl.col("next_month")),
        year_days=365 + START.dt.is_leap_year().cast(pl.Int64),
    )
    return _completed(pieces, tariffs)


def _listed(spans: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    """Each span once per revision of its card."""
    return spans.join(tariffs.prices.lists, on=["card", "region"])


def _cut_at(spans: pl.DataFrame, day: pl.Expr) -> pl.DataFrame:
    across = (START < day) & (END > day)
    before = spans.with_columns(end=pl.when(across).then(day).otherwise(END))
    return pl.concat([before, spans.filter(across).with_columns(start=day)])


def typical_years(spans: pl.DataFrame, first_day: pl.Expr, tariffs: TariffSet) -> pl.DataFrame:
    """`PIECES` for an estimate: each span as one year, all at the rates of its first day."""
    is_in_force = first_day.is_between("listed_from", "listed_until", closed="left")
    pieces = (
        _listed(spans, tariffs)
        .filter(is_in_force)
        .with_columns(
            start=first_day,
            end=first_day.dt.offset_by("1y"),
            # Only earlier months have a known peak.
            month=first_day.dt.month_start().dt.offset_by("-1mo"),
            is_year=True,
            days=_TYPICAL_YEAR_DAYS,
            month_days=None,
            year_days=_TYPICAL_YEAR_DAYS,
        )
    )
    return _completed(pieces, tariffs)


def _completed(pieces: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    return PIECES.conform(
        with_vat(pieces.with_columns(rate_day=START), tariffs)
        .sort("bill", "start")
        .with_row_index("piece")
        .with_columns(
            nets=_nets(),
            self_billed=pl.col("self_billing") & (pl.col("customer_class") == "business"),
        )
    )


def _nets() -> pl.Expr:
    """A contract with `netting` nets on a classic Flemish meter, and in Wallonia up to 2030.

    Source: Bolt's cards for Flanders, CWaPE for Wallonia. Our reading: Brussels never nets.
    """
    in_flanders = (pl.col("region") == "flanders") & (pl.col("meter") == "classic")
    in_wallonia = (pl.col("region") == "wallonia") & rule("walloon_netting").holds_on()
    return pl.col("netting") & (pl.col("commodity") == "electricity") & (in_flanders | in_wallonia)


def with_vat(rows: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    """Add `vat` and `injection_vat`: the rates of the delivery day, commodity and customer class.

    Source: FPS Finance. A seller who is `vat_exempt` charges none on injection.
    Our reading: no reverse charge, and a line keeps its VAT when negative prices turn its sign.
    """
    rates = rates_on(tariffs.rate_table, rows["rate_day"]).filter(area="belgium")
    key = ["rate_day", "commodity", "customer_class"]
    rates = rates.with_columns(pl.col("price") // (ONE_PRICE // ONE_VAT), customer_class="variant")
    for component, name in (("vat", "vat"), ("vat_on_injection", "injection_vat")):
        own = rates.filter(component=component).select(*key, pl.col("price").alias(name))
        rows = rows.join(own, on=key, how="left")
    return rows.with_columns(injection_vat=pl.when("vat_exempt").then(0).otherwise("injection_vat"))
