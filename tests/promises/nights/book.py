"""The synthetic book: connections, their contract rows, and what their meters show."""

from dataclasses import dataclass, field
from datetime import date, timedelta

from tests.promises.nights.synthetic import meters

# The Flemish ones kept their names through the mergers of 2025.
_OPERATORS = ("fluvius_imewo", "ores", "sibelga", "fluvius_antwerpen", "resa", "fluvius_limburg")
_QUARTER_HOURS = (
    {"operator": "fluvius_imewo", "pricing": "dynamic", "inverter_kva": "4"},
    {"operator": "ores", "registers": "dual"},
    {"operator": "fluvius_limburg", "billing": "advance", "advance_eur": "110"},
    {
        **{"operator": "fluvius_antwerpen", "card": "plenty-variable-online-2026-07"},
        **{"customer_class": "business", "vat_number": "BE0123456749"},
        **{"inverter_kva": "6", "self_billing": "true"},
    },
)


def month_after(day, count=1):
    """The first day of a later month, or with 0 of the day's own."""
    year, month = divmod(day.year * 12 + day.month - 1 + count, 12)
    return date(year, month + 1, 1)


def days(count):
    return timedelta(days=count)


@dataclass
class Reading:
    start: date
    end: date
    kwh: int
    arrives_on: date


@dataclass
class Connection:
    # quarter_hours, daily, monthly, yearly, or never.
    read: str
    # The contract rows in force, oldest first.
    rows: list[dict]
    read_until: date
    readings: list[Reading] = field(default_factory=list)
    # A move or end date that will be withdrawn: no other change comes in between.
    in_doubt: bool = False

    @property
    def row(self):
        return self.rows[-1]

    @property
    def ean(self):
        return self.row["ean"]

    @property
    def has_estimated_advances(self):
        return self.row["billing"] == "advance" and not self.row["advance_eur"]

    @property
    def pays_for_peaks(self):
        is_digital = (self.row["commodity"], self.row["meter"]) == ("electricity", "digital")
        return is_digital and self.row["operator"].startswith("fluvius")

    def reading_rows(self, start, end, kwh):
        shares = {"single": kwh}
        if self.row["registers"] == "dual":
            shares = {"day": kwh // 2, "night": kwh - kwh // 2}
        span = {"ean": self.ean, "start": start, "end": end, "direction": "offtake"}
        return [{**span, "register": register, "kwh": part} for register, part in shares.items()]


def customer(rng, serial, signed_on):
    """Half of them pay by direct debit. Each has an account of their own."""
    account = f"{9_000_000_000 + serial}"
    account += f"{int(account) % 97 or 97:02d}"
    has_mandate = rng.random() < 0.5
    return {
        **{"customer_id": f"C{serial}", "name": f"Synthetic customer {serial}"},
        **{"language": rng.choice(["nl", "fr"]), "email": f"c{serial}@example.com"},
        "iban": f"BE{98 - int(account + '111400') % 97:02d}{account}",
        **{"social_tariff": False, "account": None},
        "mandate_id": f"M{serial}" if has_mandate else None,
        "mandate_signed_on": signed_on if has_mandate else None,
    }


def new_book(rng, size, opened, quarter_hours_from):
    """Supplies start over five months from `opened`, so that anniversaries are spread."""
    book = []
    for number in range(size):
        start = month_after(opened, rng.randrange(5)) + days(rng.choice([0, 0, 9, 16]))
        read, facts = _kind(rng, number)
        if read == "quarter_hours":
            start = quarter_hours_from
        row = {
            **customer(rng, number, opened),
            **{
                "ean": meters.ean_of(number),
                "start": start,
                "end": None,
                "customer_class": "household",
            },
            **{"commodity": "electricity", "card": "variable-online-2026-02"},
            **{"operator": _OPERATORS[number % len(_OPERATORS)], "meter": "digital"},
            **{"registers": "single", "pricing": "variable", "billing": "monthly"},
            **{"advance_eur": None, "address": "Teststraat 1, 9000 Gent"},
            "yearly_kwh": rng.randrange(1500, 6000),
            **facts,
        }
        book.append(Connection(read, [row], start))
    # Two connections of one customer: a credit on the one then pays a bill of the other.
    for first, second in zip(book[10::12], book[11::12], strict=False):
        if first.row["customer_class"] == second.row["customer_class"]:
            second.row.update({name: first.row[name] for name in customer(rng, 0, opened)})
    # A few of them pay advances, so that there is something to put under a cover each month.
    for first, second in zip(book[10::24], book[11::24], strict=False):
        if first.row["customer_id"] == second.row["customer_id"]:
            for row in (first.row, second.row):
                row |= {"account": row["customer_id"], "billing": "advance"}
                row["advance_eur"] = row["advance_eur"] or "90"
    return book


def _kind(rng, number):
    if number < len(_QUARTER_HOURS):
        return "quarter_hours", _QUARTER_HOURS[number]
    if number == len(_QUARTER_HOURS):
        return "never", {}
    [read] = rng.choices(["daily", "monthly", "yearly"], [1, 3, 6])
    facts = {"meter": "classic"} if read == "yearly" or rng.random() < 0.2 else {}
    if read == "yearly" or rng.random() < 0.3:
        agreed = None if rng.random() < 0.08 else str(rng.randrange(60, 200))
        facts |= {"billing": "advance", "advance_eur": agreed}
    if rng.random() < 0.3:
        facts |= {"commodity": "gas", "card": "own-gas", "yearly_kwh": rng.randrange(4000, 22000)}
        if rng.random() < 0.1:
            facts |= {"card": "online-gas-2022-03", "customer_class": "business"}
            facts |= {"vat_number": "BE0123456749"}
    else:
        facts["card"] = rng.choice(["variable-online-2026-02", "variable-2024-05", "own-power"])
        facts["registers"] = "single" if read == "daily" else rng.choice(["single", "dual"])
    return read, facts
