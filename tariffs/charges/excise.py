"""The special excise, in marginal bands of the yearly volume."""

import polars as pl

from tariffs.catalogue.rates import rates_on
from tariffs.catalogue.thresholds import threshold
from tariffs.charges.accruals import BELGIUM, ELECTRICITY, per_kwh
from tariffs.charges.faults import beyond_scope
from tariffs.charges.lines import missing_rates
from tariffs.charges.pieces import reads
from tariffs.units import KILO, thousandths, wide

_YEAR = 365
_RATE = ["rate_day", "commodity", "customer_class"]
# A limit for the bill's days is limit x days / 365. To keep that whole, every volume that is
# compared with a limit is in Wh x 365.
_VOLUME = wide("bill_wh") * _YEAR
_IN_BAND = pl.col("in_band")


def _for_the_days(yearly_wh: pl.Expr) -> pl.Expr:
    return wide(yearly_wh) * pl.col("bill_days")


@reads("wh", "customer_class")
def excise(
    pieces: pl.DataFrame, rate_table: pl.DataFrame
) -> tuple[pl.DataFrame, list[pl.DataFrame]]:
    """Each band's rate x the kWh that fall within that band. Also gives the faults.

    Source: EnergieID's energy-cost data and Engie's cards, for the bands and their rates.
    Our reading: the yearly limits are scaled by days billed / 365, and a band takes the same
    share of each piece as it has of the whole bill. The top band of gas has no limit.

    Example: 12,000 kWh in 146 days. A limit of 20,000 becomes 8,000, so two thirds of each
    piece's kWh pay the first band's rate of that day, and one third the second band's.
    """
    used = pieces.with_columns(
        bill_wh=pl.col("wh").sum().over("bill"), bill_days=pl.col("days").sum().over("bill")
    ).filter(pl.col("bill_wh") > 0)
    banded = _with_volume_in_band(used.join(_bands(rate_table, used["rate_day"]), on=_RATE))
    return _accruals(banded), _faults(used, banded)


@reads("wh")
def social_excise(pieces: pl.DataFrame) -> pl.DataFrame:
    """At the social tariff: kWh x one lower rate, without bands.

    Source: EnergieID's energy-cost data. Our reading: these days and their kWh are left out of
    the bands of a bill's other days.
    """
    return per_kwh(pieces, "excise", area=BELGIUM, variant="social")


def _bands(rate_table: pl.DataFrame, days: pl.Series) -> pl.DataFrame:
    """Each band's kWh, `over` and `up_to`. Adjoining bands at one price are one, and one line."""
    variant = r"^(?<customer_class>[a-z]+)_(?<over>\d+)_(?<up_to>\d+)$"
    rates = (
        rates_on(rate_table.filter(component="excise", area="belgium"), days)
        .with_columns(pl.col("variant").str.extract_groups(variant).struct.unnest())
        .drop_nulls("customer_class")
        .cast({"over": pl.Int64, "up_to": pl.Int64})
        .sort(*_RATE, "over")
    )
    same = [pl.col(name) == pl.col(name).shift() for name in (*_RATE, "price", "taxed")]
    adjoins = pl.all_horizontal(*same, pl.col("over") == pl.col("up_to").shift())
    return rates.group_by(band=(~adjoins).fill_null(True).cum_sum()).agg(
        pl.col(*_RATE, "over", "price", "taxed", "source").first(),
        pl.col("up_to").last(),
        pl.col("provisional").any(),
    )


def _with_volume_in_band(rows: pl.DataFrame) -> pl.DataFrame:
    """The bands that the bill reaches, with its volume `in_band` and whether it `ends_here`."""
    over, up_to = pl.col("over") * KILO, pl.col("up_to") * KILO
    # A winter month of gas runs at twice its year's pace. The gas tier guards the scope.
    is_unlimited = ~ELECTRICITY & (up_to >= threshold("most_kwh_a_year"))
    ends_here = is_unlimited | (_VOLUME <= _for_the_days(up_to))
    top = pl.when(ends_here).then(_VOLUME).otherwise(_for_the_days(up_to))
    in_band = top - _for_the_days(over)
    return rows.with_columns(in_band=in_band, ends_here=ends_here).filter(_IN_BAND > 0)


def _accruals(banded: pl.DataFrame) -> pl.DataFrame:
    """A piece's kWh in a band = its kWh x the bill's volume in that band / the bill's volume."""

    def shown(limit: str) -> pl.Expr:
        return pl.format(f"{{}} * {{}} / {_YEAR}", limit, "bill_days")

    bill_kwh = thousandths("bill_wh")
    top = pl.when("ends_here").then(bill_kwh).otherwise(shown("up_to"))
    bottom = pl.when(pl.col("over") > 0).then(" - " + shown("over")).otherwise(pl.lit(""))
    is_shared = _IN_BAND != _VOLUME
    share = pl.format(" * ({}{}) / {}", top, bottom, bill_kwh)
    return per_kwh(
        banded,
        "excise",
        area=BELGIUM,
        variant=pl.format("{}_{}_{}", "customer_class", "over", "up_to"),
        numerator=wide("wh") * pl.when(is_shared).then(_IN_BAND).otherwise(1),
        denominator=pl.when(is_shared).then(_VOLUME).otherwise(1) * KILO,
        shown_tail=pl.when(is_shared).then(share).otherwise(pl.lit("")),
        price=pl.col("price"),
        source=pl.col("source"),
        provisional=pl.col("provisional"),
        vat=pl.when("taxed").then("vat").otherwise(0),
    )


def _faults(used: pl.DataFrame, banded: pl.DataFrame) -> list[pl.DataFrame]:
    """If the bands do not take the whole volume, it is out of scope or a rate is missing."""
    taken = banded.group_by("piece").agg(_IN_BAND.sum())
    short = used.join(taken, on="piece", how="left").filter(_IN_BAND.fill_null(0) != _VOLUME)
    is_beyond = ELECTRICITY & (_VOLUME > _for_the_days(threshold("most_kwh_a_year")))
    unrated = short.filter(~is_beyond).with_columns(
        component=pl.lit("excise"), area=BELGIUM, variant=pl.col("customer_class") + " bands"
    )
    return [missing_rates(unrated), beyond_scope(short.filter(is_beyond))]
