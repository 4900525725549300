"""How each price service is asked for a period of days. Each yields the files to load."""

import json
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from decimal import Decimal
from itertools import count
from zoneinfo import ZoneInfo

from tariffs.errors import SettleError
from tariffs.periods import BRUSSELS, GAS_DAY_STARTS
from warehouse.home.web import Client, Reply
from warehouse.intake.readers.structured.entsoe import BELGIUM
from warehouse.intake.sources.days import DAY
from warehouse.intake.sources.settings import Eex, EexFile, EnergyCharts, Entsoe

ENTSOE_PAGE = 100
# A month has 31 series, or twice that with both resolutions.
_ENTSOE_MOST_PAGES = 10
_EEX_SERIES = ("EEX EGSI TTF Day", "EEX EGSI TTF Weekend")


def energy_charts(client: Client, source: EnergyCharts, start: date, end: date) -> Iterator[bytes]:
    # Its dates are local, and both are included.
    params = {"bzn": "BE", "start": f"{start}", "end": f"{end - DAY}"}
    reply = client.request("GET", f"{source.url.rstrip('/')}/price", params=params)
    said_no_data = re.match(rb'\s*"?no (content|data)', reply.body, re.IGNORECASE)
    if reply.status in (204, 404) or said_no_data:
        return
    document = _json_object(reply)
    if document.get("bzn", "BE") != "BE":
        raise _unexpected("is of another bidding zone")
    prices = document.get("price")
    if not isinstance(prices, list):
        raise _unexpected("holds no list of prices")
    if any(price is not None for price in prices):
        # The reply does not name its bidding zone, so the file records the one asked for.
        yield b'{"bzn":"BE",' + reply.body.lstrip(b"\xef\xbb\xbf \t\r\n")[1:]


def entsoe(client: Client, source: Entsoe, start: date, end: date) -> Iterator[bytes]:
    params = {
        "securityToken": client.secret,
        "documentType": "A44",
        "in_Domain": BELGIUM,
        "out_Domain": BELGIUM,
        "contract_MarketAgreement.type": "A01",
        "periodStart": f"{_instant(start):%Y%m%d%H%M}",
        "periodEnd": f"{_instant(end):%Y%m%d%H%M}",
    }
    for page in count():
        if page == _ENTSOE_MOST_PAGES:
            raise _unexpected("has pages without end")
        reply = client.request("GET", source.url, params=params | {"offset": page * ENTSOE_PAGE})
        if reply.status in (401, 403):
            remedy = f"Check the token in {source.token_env}."
            raise SettleError(f"the token was refused (HTTP {reply.status}).", remedy)
        if b"Acknowledgement_MarketDocument" in reply.body[:1000]:
            if b"No matching data found" in reply.body:
                return
            reason = re.search(r"<text>([^<]{1,200})", reply.body.decode(errors="replace"))
            raise reply.refusal(" ".join(reason[1].split()) if reason else "")
        yield reply.content()
        if reply.body.count(b"<TimeSeries>") < ENTSOE_PAGE:
            return


def eex(client: Client, source: Eex, start: date, end: date) -> Iterator[bytes]:
    """Weekdays and weekends are two series, so they are merged into one plain prices file."""
    params = {"commodity": "NATGAS", "area": "TTF", "product": "EGSI", "pricing": "I"}
    params |= {"startDate": f"{start}", "endDate": f"{end - DAY}"}
    headers = {"Accept": "application/json", "Referer": source.referer or None}
    prices: dict[date, Decimal] = {}
    for code in _EEX_SERIES:
        query = params | {"shortCode": code}
        prices |= _settlement_prices(
            client.request("GET", source.url, params=query, headers=headers)
        )
    rows = [
        f"ttf,{_instant(day, GAS_DAY_STARTS).isoformat()},"
        f"{_instant(day + DAY, GAS_DAY_STARTS).isoformat()},{price:f}\n"
        for day, price in sorted(prices.items())
        if start <= day < end
    ]
    if rows:
        yield "".join(["market,start,end,eur_per_mwh\n", *rows]).encode()


def _settlement_prices(reply: Reply) -> dict[date, Decimal]:
    document = _json_object(reply)
    try:
        return {
            date.fromisoformat(day): Decimal(price)
            for series in document["series"]
            if series["serieName"] == "settlPx"
            for day, price, *_ in series["timeAndValue"]
            if price is not None
        }
    except (KeyError, TypeError, ValueError, ArithmeticError):
        raise _unexpected("holds no series of days and prices") from None


def eex_file(client: Client, source: EexFile, start: date, end: date) -> Iterator[bytes]:
    """One rolling file, whatever days are wanted."""
    yield client.request("GET", source.url).content()


def _instant(day: date, hour: int = 0) -> datetime:
    return datetime.combine(day, time(hour), ZoneInfo(BRUSSELS)).astimezone(UTC)


def _json_object(reply: Reply) -> dict:
    try:
        document = json.loads(reply.content(), parse_float=Decimal)
    except ValueError:
        document = None
    if not isinstance(document, dict):
        raise _unexpected("is not a JSON object")
    return document


def _unexpected(fault: str) -> SettleError:
    return SettleError(f"the reply {fault}.", "Check `url`, or try again later.")
