"""The facts that readers deliver, whatever layout they came in."""

import polars as pl
from stdnum import ean as gs1

from tariffs.schema import Table
from tariffs.units import EUR, INSTANT, KWH, MARKET_PRICE, VAT_RATE, WEIGHT

REGISTERS = ("single", "day", "night", "exclusive_night", "eco", "medium", "pic")
DIRECTIONS = ("offtake", "injection", "shared")
REGISTER = pl.Enum(REGISTERS)
DIRECTION = pl.Enum(DIRECTIONS)
# A card's own time-of-use bands. No meter has them.
CARD_BANDS = ("peak", "offpeak", "super_offpeak")
CARD_BAND = pl.Enum(CARD_BANDS)
REGISTER_OR_BAND = pl.Enum([*REGISTERS, *CARD_BANDS])

CONTRACT_CHOICES = {
    "language": ("nl", "fr", "de"),
    "customer_class": ("household", "business"),
    "commodity": ("electricity", "gas"),
    "meter": ("digital", "classic"),
    "registers": ("single", "dual", "impact", "exclusive_night"),
    "pricing": ("variable", "dynamic"),
    "billing": ("advance", "monthly"),
    "day_hours": ("07-22", "06-21"),
    "gas_tier": ("t1", "t2", "t3"),
    "voltage": ("low", "medium", "high"),
}
REQUIRED_CONTRACT_COLUMNS = (
    *("customer_id", "name", "language", "customer_class", "ean", "commodity", "operator"),
    *("card", "start", "meter", "registers", "pricing", "billing"),
)

CONTRACTS = Table(
    "contracts",
    "One row per connection and stretch of time over which its facts hold.",
    {
        "customer_id": (pl.String, "The supplier's own key of the customer"),
        "name": (pl.String, "Name on the bill"),
        "language": (pl.String, "nl, fr or de"),
        "customer_class": (pl.String, "household or business"),
        "ean": (pl.String, "The connection's 18 digits"),
        "commodity": (pl.String, "electricity or gas"),
        "operator": (pl.String, "Network area, as the rates name it"),
        "card": (pl.String, "Id of the tariff card"),
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last; empty while open"),
        "meter": (pl.String, "digital or classic"),
        "registers": (pl.String, "single, dual, impact or exclusive_night"),
        "pricing": (pl.String, "variable or dynamic"),
        "billing": (pl.String, "advance or monthly"),
        "advance_eur": (EUR, "Agreed monthly advance, VAT included; estimated when empty"),
        "address": (pl.String, "Street and number, postcode and town"),
        "email": (pl.String, "The customer's e-mail address"),
        "vat_number": (pl.String, "A business's VAT number"),
        "iban": (pl.String, "Account for refunds and direct debits"),
        "mandate_id": (pl.String, "SEPA direct debit mandate"),
        "mandate_signed_on": (pl.Date, "Day the mandate was signed"),
        "domiciled": (pl.Boolean, "Someone is domiciled here; default: true for households"),
        "inverter_kva": (KWH, "Inverter power of the solar panels"),
        "netting": (pl.Boolean, "Injection is netted; default: a classic meter with an inverter"),
        "connection_kva": (KWH, "Size of the connection, for Brussels"),
        "gas_m3h": (KWH, "Size of the gas meter, for Brussels"),
        "gas_tier": (pl.String, "t1, t2 or t3 as stated by the operator; else from the volume"),
        "day_hours": (pl.String, "07-22 (default) or 06-21, the weekday hours of the day register"),
        "yearly_kwh": (KWH, "Expected offtake a year, for the first advances"),
        "signed_on": (pl.Date, "Day of signing, for discounts; default: the start on this card"),
        "discount": (pl.Boolean, "False forgoes the card's discount"),
        "share_held": (pl.Boolean, "False bills this row on the card's fallback card"),
        "self_billing": (pl.Boolean, "A business's injection goes on a self-billed invoice"),
        "vat_exempt": (pl.Boolean, "Small-business exemption: no VAT on injection"),
        "voltage": (pl.String, "low (default), medium or high; only low is billed"),
        "social_tariff": (pl.Boolean, "True bills these days at the social tariff"),
        "settled_until": (pl.Date, "The day up to which an earlier system billed real reads"),
        "account": (pl.String, "A customer's connections with the same one are billed together"),
        "supply_address": (pl.String, "Where the connection is, if not at the address"),
        "term_ends": (pl.Date, "Day after the contract's term; empty if it has none of its own"),
        "debit_closing_bills": (pl.Boolean, "False keeps closing bills out of the direct debit"),
    },
)

SENT_CONTRACTS = Table(
    CONTRACTS.name,
    "One row per row of a contracts file, before it meets the rows on record.",
    {
        **CONTRACTS.columns,
        "lacks": (pl.String, "The columns that its table does not have, with spaces between"),
        "place": (pl.String, "File and row"),
    },
)

CONTRACT_PROBLEMS = Table(
    "contract_problems",
    "One row per contract row that is unreadable or unclear. It holds that connection's bills.",
    {
        "ean": (pl.String, "As written in the row, valid or not"),
        "customer_id": (pl.String, "As written in the row"),
        "start": (pl.Date, "The row's first day, if that could be read"),
        "reason": (pl.String, "File, row and fault"),
        "remedy": (pl.String, "What to do"),
    },
)

CLOSING_KINDS = ("regularisation", "final")
EARLIER_BILLS = Table(
    "earlier_bills",
    "One row per VAT rate of a document that an earlier billing system issued.",
    {
        "number": (pl.String, "As that system gave it; a later file with it replaces these rows"),
        "ean": (pl.String, "The connection"),
        "customer_id": (pl.String, "As in the contracts"),
        "kind": (pl.String, "advance, monthly, regularisation, final, correction or self_billing"),
        "period_start": (pl.Date, "First day"),
        "period_end": (pl.Date, "Day after the last"),
        "issued_on": (pl.Date, "Its date"),
        "net_eur": (EUR, "Ex VAT; negative when the customer got money"),
        "vat_eur": (EUR, "Its VAT"),
        "vat_rate": (VAT_RATE, "As 0.06"),
        "open_eur": (EUR, "What was unpaid on the day of the take-over; empty if not known"),
        "reference": (pl.String, "Its structured payment reference"),
    },
)

ADJUSTMENTS = Table(
    "adjustments",
    "One row per goodwill credit or one-off fee.",
    {
        "adjustment_id": (pl.String, "The supplier's own key; a later file with it replaces this"),
        "ean": (pl.String, "The connection"),
        "date": (pl.Date, "It is billed from this day on"),
        "description": (pl.String, "Printed on the bill"),
        "amount_eur": (EUR, "Ex VAT, credits negative; 0 takes it back"),
        "vat_rate": (VAT_RATE, "As 0.06; 0 outside VAT"),
        "customer_id": (pl.String, "Whose it is; if empty, who had the connection on its date"),
    },
)

READS = Table(
    "reads",
    "One row per connection, register, direction and interval. No row means no value.",
    {
        "ean": (pl.String, "The connection's 18 digits"),
        "start": (INSTANT, "Start; a plain date is midnight in Brussels"),
        "end": (INSTANT, "End, exclusive"),
        "register": (REGISTER, "As the meter labels it"),
        "direction": (DIRECTION, "offtake, injection, or shared: received by energy sharing"),
        "wh": (pl.Int64, "Energy, never negative"),
        "estimated": (pl.Boolean, "The operator did not measure it"),
    },
)

METER_LOG = Table(
    "meter_log",
    "What files of reads say about the meter, for a bill to print. No amount rests on it.",
    {
        "ean": (pl.String, "The connection's 18 digits"),
        "meter": (pl.String, "The meter's number"),
        "register": (REGISTER, "Empty on a row that only names the meter"),
        "direction": (DIRECTION, "Empty on such a row too"),
        "start": (INSTANT, "Start of one reading, or of a day's intervals"),
        "end": (INSTANT, "End, exclusive"),
        "first_day": (pl.Date, "The first day that it counts for"),
        "last_day": (pl.Date, "The last"),
        "index_start": (KWH, "The index at `start`: in m3 if the row has m3, else in kWh"),
        "index_end": (KWH, "The index at `end`"),
        "m3": (KWH, "Gas volume"),
        "wh": (pl.Int64, "Energy"),
        "estimated": (pl.Boolean, "The operator did not measure all of it"),
    },
)

PEAKS = Table(
    "peaks",
    "One row per connection and month: the peak as the operator states it.",
    {
        "ean": (pl.String, "The connection's 18 digits"),
        "month": (pl.Date, "First day of the month"),
        "watts": (pl.Int64, "Highest quarter-hour offtake, as power"),
    },
)

PRICES = Table(
    "prices",
    "One row per market and slot: a quarter-hour or hour of Epex, a gas day of TTF.",
    {
        "market": (pl.String, "epex_be or ttf"),
        "start": (INSTANT, "Start; a gas day starts at 06:00 in Brussels"),
        "end": (INSTANT, "End, exclusive"),
        "eur_per_mwh": (MARKET_PRICE, "Day-ahead price"),
    },
)

PROFILES = Table(
    "profiles",
    "One row per profile, area and slot: a quarter-hour, or a gas day.",
    {
        "profile": (pl.String, "rlp, spp, rlp_gas or s21"),
        "area": (pl.String, "flanders, wallonia, brussels or belgium"),
        "start": (INSTANT, "Start"),
        "end": (INSTANT, "End, exclusive"),
        "weight": (WEIGHT, "The slot's share, never negative"),
    },
)

PUBLISHED_INDICES = Table(
    "published_indices",
    "One row per index, month or quarter, and register, as the supplier published it.",
    {
        "index": (pl.String, "As a card names it, such as belpex_rlp or ztp"),
        "quarter": (pl.String, "The period: a quarter as 2025-Q4, or a month as 2026-03"),
        "register": (pl.String, "single, day, night, eco, medium or pic"),
        "eur_per_mwh": (MARKET_PRICE, "The published value"),
    },
)


def is_ean(text: str) -> bool:
    digits = len(text) == 18 and text.isascii() and text.isdigit()
    return digits and gs1.calc_check_digit(text[:17]) == text[17]
