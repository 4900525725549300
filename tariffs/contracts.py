"""The terms that follow from a contract row and its card."""

from typing import get_args

import polars as pl

from tariffs.catalogue.cards import Card, Region
from tariffs.catalogue.price_lists import ex_vat
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.catalogue.thresholds import threshold
from tariffs.inputs import CONTRACTS
from tariffs.market.time_bands import WALLOON_REFORM, day_clock
from tariffs.periods import EARLIEST, END, OPEN_END, START, plus_days, plus_months
from tariffs.schema import Table
from tariffs.units import KILO, KWH, count, thousandths

SUPPLY = ("ean", "customer_id", "supply_start")
# What a document needs of a contract row, and no calculation does.
PARTY = (
    *("name", "language", "address", "email", "vat_number", "iban"),
    *("mandate_id", "mandate_signed_on", "customer_account", "supply_address", "term_ends"),
)
# In billing, an account is a period.
AS_PARTY = {"account": "customer_account"}
# The columns of a contract row that change no amount.
UNPRICED = (*filter(CONTRACTS.columns.__contains__, PARTY), "account", "debit_closing_bills")
CARD_FIGURES = Table(
    "card_figures",
    "What holds for a tariff card in every region and revision. Prices are ex VAT.",
    {
        "card_month": (pl.Date, "The month in which it was offered"),
        "offtake_index": (pl.String, "The index in its first, general formula"),
        "pays_injection": (pl.Boolean, "It has a price for injection"),
        "minimum_fee_months": (pl.Int64, "The fewest months of its fee that a leaver pays"),
        "discount_price": (pl.Int64, "The welcome discount"),
        "bonus_price": (pl.Int64, "Its bonus per kWh injected"),
        "bonus_cap_wh": (pl.Int64, "The most injection that earns it"),
        "discount_after_months": (pl.Int64, "When both are earned"),
        "rebate_price": (pl.Int64, "The discount per kWh taken off"),
        "rebate_share": (pl.Int64, "The discount as a share of the energy cost"),
        "rebate_months": (pl.Int64, "For how long those two run"),
    },
)


def terms_of(contracts: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    """Contract rows with defaults, region, card figures, and a `reason` if unbillable.

    A supply is one customer's unbroken time on one connection.
    """
    column = pl.col
    region = column("operator").replace_strict(
        tariffs.regions, default=None, return_dtype=pl.String
    )
    turns_back = (column("meter") == "classic") & (column("inverter_kva") > 0)
    terms = (
        CONTRACTS.conform(contracts)
        .rename(AS_PARTY)
        .sort("ean", "start")
        .with_columns(
            END.fill_null(OPEN_END),
            column("domiciled").fill_null(column("customer_class") == "household"),
            column("connection_kva").fill_null(pl.lit(tariffs.rules.default_connection_kva, KWH)),
            column("gas_m3h").fill_null(pl.lit(tariffs.rules.default_gas_m3h, KWH)),
            column("netting").fill_null(turns_back).fill_null(False),
            column("self_billing", "vat_exempt", "social_tariff").fill_null(False),
            column("discount", "debit_closing_bills").fill_null(True),
            card=_or_fallback(column("card"), tariffs),
            region=region,
            clock=day_clock(region, column("day_hours").fill_null("07-22")),
        )
    )
    terms = _after_terms(_with_card_run(_with_run(terms, "supply", "customer_id")), tariffs)
    return (
        terms.join(_card_table(tariffs), on="card", how="left", maintain_order="left")
        .with_columns(
            _obstacle(tariffs).struct.unnest(),
            column("discount") & ~_is_outside_discount(tariffs),
            # A later row on the same card is the same contract, signed once.
            column("signed_on").min().over("ean", "card_start"),
            # Nobody signed for the card that follows a term.
            minimum_fee_months=pl.when(next_cards=0).then("minimum_fee_months"),
        )
        .with_row_index("row")
    )


def _or_fallback(name: pl.Expr, tariffs: TariffSet) -> pl.Expr:
    """The card of that name, or its fallback on a row without the share."""
    fallbacks = {card.id: card.fallback_card or card.id for card in tariffs.cards.values()}
    is_held = pl.col("share_held").fill_null(True)
    return pl.when(is_held).then(name).otherwise(name.replace(fallbacks))


def _is_outside_discount(tariffs: TariffSet) -> pl.Expr:
    """Whether the card's discount is for other regions than the contract's."""
    outside = [
        f"{card.id} {region}"
        for card in tariffs.cards.values()
        if card.discount
        for region in get_args(Region)
        if region not in card.discount.regions
    ]
    place = pl.concat_str("card", "region", separator=" ")
    return place.is_in(pl.lit(outside, pl.List(pl.String))).fill_null(False)


def _with_run(terms: pl.DataFrame, name: str, *same: str) -> pl.DataFrame:
    changes = [pl.col(column).ne_missing(pl.col(column).shift()) for column in ("ean", *same)]
    begins = pl.any_horizontal(*changes, START.ne_missing(END.shift()))
    return terms.with_columns(
        pl.when(begins).then(START).forward_fill().alias(f"{name}_start"),
        pl.when(begins.shift(-1, fill_value=True)).then(END).backward_fill().alias(f"{name}_end"),
    )


def _with_card_run(terms: pl.DataFrame) -> pl.DataFrame:
    return _with_run(terms, "card", "customer_id", "card")


def _after_terms(terms: pl.DataFrame, tariffs: TariffSet) -> pl.DataFrame:
    """When a card's term is over, the contract goes on with the next card, as if a row said so."""
    cards = [card for card in tariffs.cards.values() if card.next_card]
    terms = terms.with_columns(next_cards=0)
    if not cards:
        return terms
    months = {card.id: card.term_months for card in cards}
    following = {card.id: card.next_card for card in cards}
    over = plus_months("card_start", pl.col("card").replace_strict(months, default=None))
    for step in range(1, len(cards) + 2):
        if (later := terms.filter(END > over)).is_empty():
            break
        later = later.with_columns(
            start=pl.max_horizontal(START, over),
            card=_or_fallback(pl.col("card").replace(following), tariffs),
            # Nobody signed for it, so it brings no welcome discount.
            discount=False,
            next_cards=step if step <= len(cards) else len(tariffs.cards) + 1,
        )
        within = terms.with_columns(end=pl.min_horizontal(END, over)).filter(START < END)
        terms = _with_card_run(pl.concat([within, later]).sort("ean", "start"))
    return terms


def _card_row(card: Card) -> dict[str, object]:
    row: dict[str, object] = {
        "card": card.id,
        "product": card.product,
        "card_month": card.first_day,
        "card_commodity": card.commodity,
        "offtake_index": card.offtake.index,
        "minimum_fee_months": card.minimum_fee_months,
    }
    if discount := card.discount:
        row["discount_price"] = ex_vat(discount.lump_eur, discount.lump_vat_included)
        row["bonus_price"] = ex_vat(discount.injection_bonus_eur_per_kwh)
        row["bonus_cap_wh"] = discount.injection_bonus_cap_kwh * KILO
        row["discount_after_months"] = discount.after_months
        if discount.eur_per_mwh or discount.share:
            row["rebate_price"] = ex_vat(discount.eur_per_mwh, per=KILO)
            row["rebate_share"] = ex_vat(discount.share)
            row["rebate_months"] = discount.for_months
    return row


def _card_table(tariffs: TariffSet) -> pl.DataFrame:
    names = dict.fromkeys(("card", "product", "card_commodity"), pl.String)
    rows = [_card_row(card) for card in tariffs.cards.values()]
    offers = tariffs.prices.offers
    figures = pl.DataFrame(rows, schema={**names, **CARD_FIGURES.schema})
    return figures.drop("pays_injection").join(offers, on="card")


def _obstacle(tariffs: TariffSet) -> pl.Expr:
    column = pl.col
    correct = "Correct the contract row."
    cards, areas = (", ".join(sorted(known)) for known in (tariffs.cards, tariffs.regions))
    is_impact = column("registers") == "impact"
    most_netted = threshold("most_netted_kva", START)
    obstacles = [
        (
            column("social_tariff") & (column("customer_class") == "business"),
            pl.lit("A business has no right to the social tariff."),
            "Correct social_tariff or customer_class on the contract row.",
        ),
        (
            column("social_tariff") & ~column("domiciled"),
            pl.lit("The social tariff is only for the home where the customer is domiciled."),
            "Correct social_tariff or domiciled on the contract row.",
        ),
        (
            column("voltage") != "low",
            pl.format("A {} voltage connection is out of scope.", "voltage"),
            "Bill this connection outside Settle.",
        ),
        (
            column("product").is_null(),
            pl.format("There is no card {}.", "card"),
            f"Add it to cards/, or correct the contract row to one of {cards}.",
        ),
        (
            column("next_cards") > len(tariffs.cards),
            pl.format("The cards that follow {} lead back to it.", "card"),
            "Give the last card no next_card, and revisions for its later prices.",
        ),
        (
            column("region").is_null(),
            pl.format("There are no rates for operator {}.", "operator"),
            f"Add its rates and region to rates/, or correct the contract row to one of {areas}.",
        ),
        (
            column("card_commodity") != column("commodity"),
            pl.format("Card {} is not for {}.", "card", "commodity"),
            correct,
        ),
        (
            (column("commodity") == "gas") & (column("registers") != "single"),
            pl.lit("A gas meter has a single register."),
            correct,
        ),
        (
            (column("pricing") == "dynamic") & (~column("offers_dynamic")),
            pl.format("Card {} offers no dynamic pricing.", "card"),
            correct,
        ),
        (
            is_impact & ((column("region") != "wallonia") | (START < WALLOON_REFORM)),
            pl.lit("The Impact tariff exists only in Wallonia, from 2026."),
            "Give the days before it their own contract row, with other registers.",
        ),
        (
            is_impact & (column("meter") != "digital"),
            pl.lit("The Impact tariff needs a digital meter."),
            correct,
        ),
        (
            column("netting") & (count("inverter_kva") > most_netted),
            pl.format("Netting is for inverters up to {} kVA.", thousandths(most_netted)),
            correct,
        ),
    ]
    return pl.coalesce(
        pl.when(applies).then(pl.struct(reason=reason, remedy=pl.lit(remedy)))
        for applies, reason, remedy in obstacles
    )


def with_terms(days: pl.DataFrame, terms: pl.DataFrame, *columns: str) -> pl.DataFrame:
    """Add `columns` of the row that governs each `ean` and `day`.

    Days outside any row go with the next one, or else the last: they may hold a newcomer's
    past peaks, or part of a reading that has to be spread.
    """
    first, last = pl.col("ean").is_first_distinct(), pl.col("ean").is_last_distinct()
    reach = terms.select(
        "ean",
        *columns,
        _from=pl.when(first).then(EARLIEST).otherwise(END.shift()),
        _until=pl.when(last).then(plus_days(pl.lit(OPEN_END), 1)).otherwise(END),
    )
    governs = pl.col("day").is_between("_from", "_until", closed="left")
    return days.join(reach, on="ean", maintain_order="left").filter(governs).drop("_from", "_until")
