"""What a report's lines rest on: indices, energy, peaks, contract, card and files."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from tariffs.catalogue.cards import Formula
from tariffs.catalogue.price_lists import DAILY, HOURLY, QUARTER_HOURLY
from tariffs.catalogue.thresholds import rule
from tariffs.charges.capacity import PEAK_MONTHS
from tariffs.inputs import CARD_BANDS
from tariffs.wording import counted
from warehouse.reports.explaining.outline import Item, Section
from warehouse.reports.explaining.reports import Report
from warehouse.reports.explaining.wording import capital, day_name, days, percent, spaced

_MARKETS = {
    QUARTER_HOURLY: "each quarter-hour's Epex price",
    HOURLY: "each hour's mean Epex price",
    DAILY: "each gas day's TTF price",
}


def input_sections(report: Report) -> list[Section]:
    # Daily readings would fill pages. The chart and the JSON have them.
    readings = [row for row in report["readings"] if _length(row) > timedelta(days=1)]
    return [
        Section("Indices", list(map(_index, report["indices"]))),
        Section("Energy metered", _metered(report)),
        Section("Readings", list(map(_reading, readings))),
        _peaks(report),
        Section("Contract", [*map(_contract, report["contract"]), *map(_card, report["cards"])]),
        Section(
            "Files",
            _files(report["files"]),
            "A later file replaces an earlier one's values. warehouse/raw/ keeps each under its "
            "SHA-256.",
        ),
    ]


def _length(row: Report) -> timedelta:
    return date.fromisoformat(row["end"]) - date.fromisoformat(row["start"])


def _peaks(report: Report) -> Section:
    least = f"{rule('minimum_peak_kw').value} kW"
    items = [
        Item(f"{date.fromisoformat(row['month']):%B %Y}", row["basis"], f"{row['kw']} kW")
        for row in report["peaks"]
    ]
    if not items and any(
        line["component"] == "capacity" and not line["reverses"] for line in report["lines"]
    ):
        items = [Item("No peak was measured or stated", value=least)]
    note = f"A month is billed on the mean of the last {PEAK_MONTHS} peaks, and at least {least}."
    return Section("Peaks", items, note)


def _how(index: Report) -> str:
    if index["basis"] == "published":
        return "As published by the supplier"
    is_gas = index["market"] == "ttf"
    prices = counted(index["prices"], "gas day") if is_gas else f"{index['prices']:,} quarter-hours"
    if index["basis"] == "mean of daily means":
        return f"Sum of each day's mean Epex price / number of days, over {prices}"
    if index["profile"] is None:
        return f"Sum of the prices / {prices}"
    price = "TTF" if is_gas else "hourly Epex" if index["hourly"] else "Epex"
    return (
        f"Sum of weight × {price} price / sum of weights, over {prices} "
        f"of the {index['profile'].upper()} profile ({index['area']})"
    )


def _index(row: Report) -> Item:
    so_far = (
        [f"Provisional: known through {day_name(row['last_day'])}"] if row["provisional"] else []
    )
    return Item(
        f"{row['index']}, {row['register']}",
        days(row["start"], row["end"]),
        f"{row['eur_per_mwh']} EUR/MWh",
        row.get("working", ""),
        (_how(row), *so_far),
    )


def _metered(report: Report) -> list[Item]:
    streams: dict[tuple[str, str], list[Report]] = defaultdict(list)
    for row in report["days"]:
        streams[row["direction"], row["register"]].append(row)
    words = {
        "intervals": "from intervals",
        "reading": "from daily readings",
        "spread": "spread from a longer reading",
    }
    items = []
    for (direction, register), rows in sorted(
        streams.items(), key=lambda each: each[0][0] != "offtake"
    ):
        notes = [
            capital(f"{text}, on {counted(len({row['day'] for row in part}), 'day')}")
            + f": {_kwh(part)}" * (_kwh(part) != _kwh(rows))
            for basis, text in words.items()
            if (part := [row for row in rows if row["basis"] == basis and Decimal(row["kwh"])])
        ]
        if estimated := {row["day"] for row in rows if row["estimated"]}:
            notes.append(f"Partly estimated on {counted(len(estimated), 'day')}")
        notes += _spot_costs(rows, report)
        for band in CARD_BANDS:
            if part := [row for row in rows if row["band"] == band]:
                figures = ", ".join([_kwh(part), *_spot_costs(part, report)])
                notes.append(f"In the card's {spaced(band)} hours: {figures}")
        label = f"{direction.capitalize()}, {spaced(register)}"
        items.append(Item(label, value=_kwh(rows), notes=tuple(notes)))
    return items


def _spot_costs(rows: list[Report], report: Report) -> list[str]:
    """For each market that a dynamic line follows, what these days cost on it."""
    followed = {line["index"] for line in report["lines"] if line["variant"] == "dynamic"}
    notes = []
    for market, words in _MARKETS.items():
        own = (row for row in rows if row["market"] == market)
        spot = [row["spot_eur"] for row in own if row["basis"] == "intervals" or market == DAILY]
        if market in followed and spot and None not in spot:
            notes.append(f"{sum(map(Decimal, spot), Decimal(0)).normalize():f} EUR at {words}")
    return notes


def _kwh(rows: list[Report]) -> str:
    return f"{sum((Decimal(row['kwh']) for row in rows), Decimal(0)):,} kWh"


def _reading(row: Report) -> Item:
    label = f"{row['direction'].capitalize()}, {spaced(row['register'])}"
    origin = f"File {row['file']}" + ", estimated" * row["estimated"]
    return Item(label, days(row["start"], row["end"]), _kwh([row]), notes=(origin,))


def _contract(row: Report) -> Item:
    facts = (
        f"{name}={str(value).lower()}"
        for name, value in row.items()
        if value is not None and name not in ("start", "end", "file")
    )
    label = f"Row of file {row['file']}"
    return Item(label, days(row["start"], row["end"]), notes=(", ".join(facts),))


def _card(card: Report) -> Item:
    vat = card["vat_included"]
    basis = f"with {percent(vat)} VAT" if Decimal(vat) else "before VAT"
    notes = list(_prices(card, basis))
    for revision in card.get("revision", ()):
        notes += (
            f"From {day_name(revision['since'])}. {note}" for note in _prices(revision, basis)
        )
    for band in card.get("band", ()):
        hours = ", ".join(f"{first}-{last} h" for first, last in band["hours"])
        when = [spaced(band["days"])] * (band["days"] != "all")
        when += [f"months {band['months']}"] * (len(set(band["months"])) < 12)
        notes.append(", ".join([f"{capital(spaced(band['name']))}: {hours}", *when]))
    if "next_card" in card:
        notes.append(f"After {card['term_months']} months: card {card['next_card']}")
    return Item(f"Card {card['id']}", notes=(*notes, f"From {card['source']}"))


def _prices(prices: Report, basis: str) -> Iterator[str]:
    for side in (side for side in ("offtake", "injection") if side in prices):
        formula = Formula.model_validate(prices[side])
        for register in (None, *formula.registers):
            price = formula.of(register)
            indexed = f"{price.factor} × {price.index} + {price.adder_eur_per_mwh}"
            words = indexed.replace("+ -", "- ") if price.index else f"fixed at {price.eur_per_mwh}"
            whose = f"{side}, {spaced(register)}" if register else side
            yield f"{capital(whose)}: {words} EUR/MWh"
    for key, period in (("subscription_eur_per_month", "month"), ("fee_eur_per_year", "year")):
        if key in prices:
            yield f"Subscription: {prices[key]} EUR a {period}, {basis}"
    for region, own in prices.get("region", {}).items():
        yield from (f"In {capital(region)}. {note}" for note in _prices(own, basis))


def _files(rows: list[Report]) -> list[Item]:
    uses: dict[int, list[Report]] = defaultdict(list)
    for row in rows:
        uses[row["file"]].append(row)
    return [
        Item(
            own[0]["name"],
            f"file {number}",
            notes=tuple(f"{capital(r['use'])}, {days(r['start'], r['end'])}" for r in own),
            code=own[0]["sha256"],
        )
        for number, own in uses.items()
    ]
