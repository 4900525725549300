"""ENTSO-E's day-ahead prices as XML (document type A44)."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from xml.etree.ElementTree import Element

import polars as pl

from tariffs.units import MARKET_PRICE
from warehouse.intake.readers import limits, series
from warehouse.intake.readers.parsing import Chunks, Parsing, shown
from warehouse.intake.readers.structured.xml_tree import parse, text_at
from warehouse.intake.readers.tabular.timestamps import FIRST, HOUR, LAST, QUARTER_HOUR, SECOND

BELGIUM = "10YBE----------2"
RESOLUTIONS = {"PT15M": QUARTER_HOUR, "PT30M": HOUR // 2, "PT60M": HOUR, "PT1H": HOUR}
# What a series has to state, if it states anything. Other zones and auctions may share a reply.
WANTED = {
    "in_Domain.mRID": BELGIUM,
    "contract_MarketAgreement.type": "A01",
    "classificationSequence_AttributeInstanceComponent.position": "1",
    "currency_Unit.name": "EUR",
    "price_Measure_Unit.name": "MWH",
}
AGAIN = "Download the Belgian day-ahead prices again."

Slot = tuple[int, int, Decimal]


def prices(text: str, parsing: Parsing) -> Chunks:
    root = parse(text, parsing.name, AGAIN)
    if root.tag == "Acknowledgement_MarketDocument":
        problem = f"ENTSO-E sent no prices, but says {shown(root.findtext('Reason/text'))}."
        raise parsing.error(problem, "Ask again once the prices are published.")
    if root.tag != "Publication_MarketDocument" or text_at(root, "type") != "A44":
        problem = f"the XML document {shown(root.tag)} is not one that Settle knows."
        raise parsing.error(problem, "Settle reads ENTSO-E prices (A44) and CAMT.053 statements.")
    slots: list[Slot] = []
    for one in _day_ahead_series(root, parsing):
        for period in one.iterfind("Period"):
            slots += _slots(period, text_at(one, "curveType") == "A03", parsing)
            if len(slots) > limits.PRICE_SLOTS:
                raise limits.exceeded(f"more than {limits.PRICE_SLOTS:,} prices", parsing.name)
    schema = {"start": pl.Int64(), "end": pl.Int64(), "eur_per_mwh": MARKET_PRICE}
    frame = pl.DataFrame(slots, schema, orient="row").with_columns(market=pl.lit("epex_be"))
    yield from series.prices(_one_resolution(frame, parsing), parsing)


def _day_ahead_series(root: Element, parsing: Parsing) -> Iterator[Element]:
    others, found = [], False
    for one in root.iterfind("TimeSeries"):
        stated = {name: text_at(one, name) for name in WANTED}
        if wrong := [name for name, value in stated.items() if value not in ("", WANTED[name])]:
            others.append(f"{wrong[0]} {shown(stated[wrong[0]])}")
        else:
            found = True
            yield one
    if not found:
        only = f", only series with {others[0]}" if others else ""
        raise parsing.error(f"it holds no Belgian day-ahead prices in EUR/MWh{only}.", AGAIN)
    for other in others:
        parsing.warn(f"A series with {other} is not the Belgian day-ahead auction, and is skipped.")


def _instant(text: str, parsing: Parsing) -> int:
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        if moment.tzinfo and FIRST <= (instant := int(moment.timestamp()) * SECOND) < LAST:
            return instant
    raise parsing.error(f"a period has the time {shown(text)}, which is not valid.", AGAIN)


def _slots(period: Element, repeats: bool, parsing: Parsing) -> Iterator[Slot]:
    """Curve type A03 `repeats` a price until the next point. A01 promises every point."""
    start, end = (_instant(text_at(period, f"timeInterval/{e}"), parsing) for e in ("start", "end"))
    place = f"the period from {series.iso(start)}"
    step = RESOLUTIONS.get(text_at(period, "resolution"))
    if not step or end <= start or (end - start) % step:
        raise parsing.error(f"{place} is not made of whole quarter-hours or hours.", AGAIN)
    count = (end - start) // step
    if count > limits.PRICE_SLOTS:
        raise limits.exceeded(f"more than {limits.PRICE_SLOTS:,} prices", parsing.name)
    points, price = _points(period, count, place, parsing), None
    for position in range(1, count + 1):
        price = points.get(position, price if repeats else None)
        slot = (start + (position - 1) * step, start + position * step)
        if price is None:
            since, until = map(series.iso, slot)
            problem = f"a price is missing from {since} to {until} (position {position})."
            raise parsing.error(problem, "Download that day again, or take it from another source.")
        yield (*slot, price)


def _points(period: Element, count: int, place: str, parsing: Parsing) -> dict[int, Decimal]:
    points: dict[int, Decimal] = {}
    for point in period.iterfind("Point"):
        position = text_at(point, "position")
        amount = next(
            (child.text or "" for child in point if child.tag == "price.amount"), ""
        ).strip()
        if not re.fullmatch("[0-9]{1,7}", position) or not 1 <= int(position) <= count:
            raise parsing.error(f"{place} has no position {shown(position)}.", AGAIN)
        if not re.fullmatch(r"[-+]?[0-9]{1,9}(\.[0-9]{0,20})?", amount):
            problem = f"in {place}, the price at position {position} is {shown(amount)}."
            raise parsing.error(problem, AGAIN)
        price = round(Decimal(amount), MARKET_PRICE.scale)
        if points.setdefault(int(position), price) != price:
            raise parsing.error(f"{place} has two prices at position {position}.", AGAIN)
    return points


def _one_resolution(frame: pl.DataFrame, parsing: Parsing) -> pl.DataFrame:
    """Where an hour comes at two resolutions, the auction's own counts."""
    length = pl.col("end") - pl.col("start")
    hour = pl.col("start") // HOUR
    quarterly = pl.col("start") >= series.QUARTER_HOURS_SINCE
    own = pl.when(quarterly).then(length.min().over(hour)).otherwise(length.max().over(hour))
    kept = frame.filter(length == own)
    if kept.height < frame.height:
        parsing.warn("Some hours come at two resolutions; that of the auction on that day counts.")
    return kept
