"""What a card says on a day, and which card a contract is on."""

from datetime import date
from fractions import Fraction
from functools import cache

from tests.reference.clock import is_holiday, local, months_after

BANDS = ("peak", "offpeak", "super_offpeak")
DEFAULTS = {
    "index_period": "line_days",
    "index_registers": "single",
    "dynamic": "never",
    "dynamic_minutes": 15,
}
FEES = {"subscription_eur_per_month", "fee_eur_per_year"}


def in_force(card, day, region):
    """Revisions replace keys of the card, and the region's keys go before both."""
    layers = [card, *(each for each in card.get("revision", ()) if each["from"] <= day)]
    regions = next((layer["region"] for layer in reversed(layers) if "region" in layer), {})
    found = DEFAULTS
    for layer in (*layers, regions.get(region, {})):
        replaced = FEES if FEES & layer.keys() else ()
        found = {key: value for key, value in found.items() if key not in replaced} | layer
    return found


def price_of(card, direction, register):
    """A register's price, with the settings that go with it."""
    formula = card[direction]
    own = formula.get("registers", {}).get(register, {})
    price = {key: card[key] for key in DEFAULTS} | formula | own
    if "index" in own:
        price.pop("eur_per_mwh", None)
    return price


def has_bands(card, direction):
    return any(name in BANDS for name in card[direction].get("registers", ()))


def band_of(card, slot):
    moment = local(slot)
    is_weekday = moment.weekday() < 5
    for band in card["band"]:
        fits_day = {
            "all": True,
            "weekdays": is_weekday,
            "weekend": not is_weekday,
            "working_days": is_weekday and not is_holiday(moment.date()),
        }[band.get("days", "all")]
        fits_month = moment.month in band.get("months", range(1, 13))
        if fits_day and fits_month and any(a <= moment.hour < b for a, b in band["hours"]):
            return band["name"]
    return None


def ex_vat(card, key):
    return _less_vat(card[key], card["vat_included"])


@cache
def _less_vat(printed, vat_rate):
    return Fraction(printed) / (1 + Fraction(vat_rate))


def rows_on_cards(rows, tariffs):
    """The rows, cut where a term ends. Each has its `card`, and the first day `on_card_since`."""
    found, named, named_since = [], None, None
    for row in rows:
        card, start, end = tariffs.card(row), row["start"], row.get("end", date.max)
        before = found[-1] if found else {}
        goes_on = (before.get("end"), before.get("customer_id")) == (start, row["customer_id"])
        if not (goes_on and card is named):
            stays = goes_on and before["card"] == card["id"]
            named, named_since = card, before["on_card_since"] if stays else start
        since = named_since
        while start < end:
            over = months_after(since, card["term_months"]) if "next_card" in card else date.max
            if start < over:
                own = {"card": card["id"], "on_card_since": since, "follows": card is not named}
                found.append(row | own | {"start": start, "end": min(over, end)})
                start = over
            if start < end:
                card, since = tariffs.card(row | {"card": card["next_card"]}), over
    return found
