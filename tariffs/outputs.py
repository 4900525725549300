"""What billing produces: documents, their lines and volumes, indices and held bills."""

import polars as pl

from tariffs.schema import Table
from tariffs.units import EUR, KWH, MARKET_PRICE, QUANTITY, UNIT_PRICE, VAT_RATE

# Components in the order a bill lists them, by who the money is for.
SECTIONS = {
    "energy": (
        *("energy", "social_tariff", "energy_sharing", "subscription", "green_certificates"),
        *("chp_certificates", "prosumer_fee", "discount"),
    ),
    "injection": ("injection", "injection_bonus"),
    "network": (
        *("distribution", "capacity", "capacity_fixed", "maximum_tariff", "prosumer"),
        *("transport", "fixed_term", "power_term", "metering", "public_service"),
    ),
    "levies": (
        *("excise", "energy_contribution", "federal_contribution", "energy_fund"),
        "connection_fee",
    ),
    "advance": ("advance",),
    "adjustment": ("adjustment",),
}
# The sections that a period's use is charged in.
CHARGED_SECTIONS = ("energy", "injection", "network", "levies")
COMPONENTS = tuple(component for section in SECTIONS.values() for component in section)
# Each billed kWh of offtake is on a line of one of these, unless it came by energy sharing.
OFFTAKE_COMPONENTS = ("energy", "social_tariff")

BILLS = Table(
    "bills",
    "One row per issued document, with the parties as they were at issue.",
    {
        "number": (pl.String, "By default B00000001 onwards, and SB00000001 if self-billed"),
        "kind": (
            pl.String,
            "advance, monthly, regularisation, final, correction, self_billing or adjustment",
        ),
        "customer_id": (pl.String, "The supplier's own key of the customer"),
        "ean": (pl.String, "The connection"),
        "period_start": (pl.Date, "First day"),
        "period_end": (pl.Date, "Day after the last"),
        "issued_on": (pl.Date, "Date of the document"),
        "net_eur": (EUR, "Sum of the lines; negative when the customer gets money"),
        "vat_eur": (EUR, "VAT, rounded once per rate"),
        "total_eur": (EUR, "Net plus VAT"),
        "corrects": (pl.String, "Number of the original that this document corrects"),
        "due_on": (pl.Date, "Last day to pay or refund"),
        "reference": (pl.String, "Structured payment reference, as +++123/4567/89002+++"),
        "late": (pl.Boolean, "A correction that reaches back more than two years"),
        "name": (pl.String, "Customer's name"),
        "address": (pl.String, "Customer's address"),
        "email": (pl.String, "Customer's e-mail address"),
        "language": (pl.String, "nl, fr or de"),
        "customer_class": (pl.String, "household or business"),
        "vat_number": (pl.String, "Customer's VAT number"),
        "iban": (pl.String, "Customer's account"),
        "mandate_id": (pl.String, "Direct debit mandate"),
        "mandate_signed_on": (pl.Date, "Day the mandate was signed"),
        "commodity": (pl.String, "electricity or gas"),
        "operator": (pl.String, "Network area on the period's last day"),
        "region": (pl.String, "flanders, wallonia or brussels"),
        "card": (pl.String, "Tariff card on the period's last day"),
        "product": (pl.String, "That card's name"),
        "meter": (pl.String, "digital or classic"),
        "pricing": (pl.String, "variable, dynamic, fixed or social"),
        "supply_start": (pl.Date, "First day of this customer on this connection"),
        "supplier": (pl.String, "The [supplier] settings, as JSON"),
        "last_file": (pl.Int32, "The last loaded file that the calculation knew"),
        "tariff_set": (pl.String, "Fingerprint of the cards, rates and rules used"),
        "run_id": (pl.String, "The Dagster run that issued it"),
        "batch": (pl.Int32, "The ledger transaction that issued it"),
        "cancels": (pl.Boolean, "True on the note with which `settle cancel` took a bill back"),
        "customer_account": (pl.String, "The contract's `account`"),
        "supply_address": (pl.String, "Where the connection is, if the contract says so"),
        "term_ends": (pl.Date, "Day after the contract's term, if the contract says so"),
        "cover": (pl.String, "The first of the account's documents that were issued with this one"),
        "cover_reference": (pl.String, "That document's reference, which pays them all"),
        "next_advance_eur": (EUR, "On a regularisation, the advance from now on, VAT included"),
        "next_advance_from": (pl.Date, "First day of the first advance at that amount"),
        "earlier_advance_eur": (EUR, "The advance until then, VAT included"),
        "next_advance_basis": (pl.String, "agreed or estimated"),
        "next_advance_kwh": (KWH, "The yearly use that an estimated one rests on"),
    },
)
ANNOUNCED = (
    *("next_advance_eur", "next_advance_from", "earlier_advance_eur", "next_advance_basis"),
    "next_advance_kwh",
)

LINES = Table(
    "lines",
    "One row per line of a document: a charge, or the reversal of a line billed before.",
    {
        "number": (pl.String, "The document"),
        "ean": (pl.String, "The connection"),
        "component": (pl.String, "What is charged"),
        "start": (pl.Date, "First day"),
        "end": (pl.Date, "Day after the last"),
        "register": (pl.String, "Or the card's band. Empty where it makes no difference"),
        "quantity": (QUANTITY, "Negative for a credit, such as injection, and for a reversal"),
        "unit": (pl.String, "kWh, month, year, kW-year or each"),
        "unit_price_eur": (UNIT_PRICE, "Ex VAT; on a dynamic line, the mean"),
        "amount_eur": (EUR, "Ex VAT, credits negative"),
        "vat_rate": (VAT_RATE, "As 0.06; 0 outside VAT"),
        "source": (pl.String, "Where the price comes from"),
        "working": (pl.String, "Arithmetic (+ - * / and brackets) that rounds to the amount"),
        "variant": (pl.String, "Variant of the rate; on energy and injection, variable or dynamic"),
        "area": (pl.String, "Operator or government whose rate it is"),
        "index": (pl.String, "The index that priced the line"),
        "index_eur_per_mwh": (EUR, "Its value; on a dynamic line, the customer's own mean price"),
        "provisional": (pl.Boolean, "On an open period's index, or on a rate that is carried on"),
        "estimated": (pl.Boolean, "Some of the kWh were not measured"),
        "position": (pl.Int32, "Place on the document, from 1"),
        "reverses": (pl.String, "The document whose line this one deducts"),
        "reverses_position": (pl.Int32, "The place of that line"),
        "customer_id": (pl.String, "The customer"),
        "account": (pl.String, "What the line settles: advance, month, closing or adjustment"),
        "account_start": (pl.Date, "First day of that period"),
        "account_end": (pl.Date, "Day after its last"),
        "factor": (MARKET_PRICE, "The card's formula is factor x index + adder"),
        "adder_eur_per_mwh": (MARKET_PRICE, "That adder"),
        "index_register": (pl.String, "The register whose hours the index is taken over"),
        "index_basis": (pl.String, "published or published_month; ours: quarter, month or days"),
        "vat_adjustment_eur": (EUR, "On a full reversal, cents that make its VAT what was billed"),
        "earlier_bill": (pl.String, "The document of an earlier system that this line deducts"),
        "adjustment_id": (pl.String, "The adjustment that this line bills or takes back"),
        "description": (pl.String, "That adjustment's text"),
    },
)
# The two reasons for a provisional line. Only energy and injection have an index.
ON_OPEN_INDEX = pl.col("provisional") & pl.col("index").is_not_null()
ON_CARRIED_RATE = pl.col("provisional") & pl.col("index").is_null()
OF_AN_ADJUSTMENT = ("adjustment_id", "description")
PRICE_FACTS = ("factor", "adder_eur_per_mwh", "index_register", "index_basis")

VOLUMES = Table(
    "volumes",
    "One row per document, month, direction and register: gross energy as known at issue.",
    {
        "number": (pl.String, "The document"),
        "ean": (pl.String, "The connection"),
        "month": (pl.Date, "First day of the month"),
        "direction": (pl.String, "offtake, injection or shared"),
        "register": (pl.String, "The contract's register"),
        "kwh": (KWH, "Energy within the document's period"),
        "estimated_kwh": (KWH, "Of which estimated"),
        "spread_kwh": (KWH, "Of which spread from a longer reading by profile"),
    },
)

HELD = Table(
    "held",
    "One row per bill that is due but cannot be issued yet.",
    {
        "ean": (pl.String, "The connection"),
        "period_start": (pl.Date, "First day"),
        "period_end": (pl.Date, "Day after the last"),
        "reason": (pl.String, "What is missing or wrong"),
        "remedy": (pl.String, "What frees the bill"),
        "customer_id": (pl.String, "The customer"),
        "kind": (pl.String, "The kind of document that is waiting"),
        "total_eur": (EUR, "For a doubted bill, the charges that await release"),
        "doubts": (pl.String, "For a doubted bill, each doubt as kind/days=figure"),
    },
)

FORGONE = Table(
    "forgone",
    "One row per billed period that now costs more, but is past the limit on billing back.",
    {
        **{
            name: HELD.columns[name]
            for name in ("ean", "customer_id", "period_start", "period_end")
        },
        "number": (pl.String, "The bill that is not corrected"),
        "net_eur": (EUR, "What is not charged, ex VAT"),
        "cause": (pl.String, "reads: other meter data; error: anything else"),
        "last_day": (pl.Date, "The last day on which it could have been billed"),
    },
)

INDICES = Table(
    "indices",
    "One row per index, quarter and register.",
    {
        "index": (pl.String, "As a card names it, such as belpex_rlp"),
        "quarter": (pl.String, "As 2025-Q4"),
        "register": (pl.String, "single, day, night, or an Impact band"),
        "eur_per_mwh": (EUR, "Our value"),
        "published_eur_per_mwh": (EUR, "The loaded published value, which replaces ours"),
        "status": (pl.String, "final, or provisional while some of its days are missing"),
        "billed_eur_per_mwh": (EUR, "The value that bills use: the published one, else ours"),
    },
)

MONTHLY_INDICES = Table(
    "monthly_indices",
    "One row per index, month and register.",
    {
        "index": INDICES.columns["index"],
        "month": (pl.String, "As 2026-03"),
        **{name: column for name, column in INDICES.columns.items() if name != "quarter"},
    },
)
