"""Asks a price service for the days that lack prices, and puts its replies in the inbox."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import PRICES
from warehouse.home.atomic import write_bytes
from warehouse.home.folder import Home
from warehouse.home.web import Client
from warehouse.intake.sources import price_services
from warehouse.intake.sources.days import DAY, complete_days, in_words, periods
from warehouse.intake.sources.replies import rows_in, rows_in_reply
from warehouse.store import records

# With more, the fault is not of a few days.
_MOST_BAD_DAYS = 15
_AGAIN = "Check `url`, or try again later."


@dataclass(frozen=True)
class Service:
    market: str
    suffix: str
    ask: Callable[[Client, Any, date, date], Iterator[bytes]]
    # A request stays within one "%Y" or "%Y-%m". None: one request gives all there is.
    request_within: str | None
    # How far back it goes. Older holes are not asked for night after night.
    days_kept: int | None = None
    # In a reply that holds prices, where `ask` has not seen to that.
    mark: bytes = b""


SERVICES = {
    "energy_charts": Service("epex_be", "json", price_services.energy_charts, "%Y"),
    "entsoe": Service("epex_be", "xml", price_services.entsoe, "%Y-%m", mark=b"<Period>"),
    "eex": Service("ttf", "csv", price_services.eex, "%Y-%m", days_kept=360),
    "eex_file": Service("ttf", "csv", price_services.eex_file, None, days_kept=40),
}


def days_in_hand(home: Home, market: str) -> set[date]:
    """Days that are loaded, or fetched and waiting in the inbox.

    This is all the memory a source has, so a missed night, a hole and a deleted file mend alike.
    """
    frames = [records.scan(home, PRICES).select(*PRICES.columns)]
    for name, service in SERVICES.items():
        for path in home.inbox.glob(f"{name}.*") if service.market == market else ():
            with suppress(SettleError, FileNotFoundError):
                frames.append(rows_in(path, PRICES).lazy())
    return complete_days(pl.concat(frames), market)


def fetch_prices(
    home: Home, name: str, source: object, client: Client, days: set[date], in_hand: set[date]
) -> Iterator[Path]:
    """Yields each file as it lands, and adds the days that it completes to `in_hand`."""
    service, wanted = SERVICES[name], days - in_hand
    if service.request_within:
        asks = periods(wanted, service.request_within)
    else:
        asks = [(min(wanted), max(wanted) + DAY)] if wanted else []
    bad_days: dict[date, str] = {}
    # Newest first: if time runs out, tonight's bills have their prices.
    while asks and len(bad_days) < _MOST_BAD_DAYS:
        start, end = asks.pop()
        for content in service.ask(client, source, start, end):
            try:
                gained = wanted & _days_in_reply(content, service)
            except SettleError as error:
                if not (service.request_within and service.mark in content):
                    raise SettleError(f"the reply was refused: {error.problem}", _AGAIN) from None
                # The service works, and some day is at fault: halve until that day is alone.
                middle = start + DAY * ((end - start).days // 2)
                if middle > start:
                    asks += [(start, middle), (middle, end)]
                else:
                    bad_days[start] = error.problem
                break
            if gained:
                digest = hashlib.sha256(content).hexdigest()[:8]
                path = home.inbox / f"{name}.{start}.{end - DAY}.{digest}.{service.suffix}"
                write_bytes(path, content)
                in_hand |= gained
                yield path
    if bad_days:
        last = max(bad_days)
        problem = f"the reply was refused for {in_words(bad_days)} On {last}, {bad_days[last]}"
        raise SettleError(problem, "Fetch again later, or put those prices in inbox/.")


def _days_in_reply(content: bytes, service: Service) -> set[date]:
    prices = rows_in_reply(content, f".{service.suffix}", PRICES)
    return complete_days(prices.lazy(), service.market)
