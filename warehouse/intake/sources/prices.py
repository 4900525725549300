"""Asks a price service for the days that lack prices, and puts its replies in the inbox."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl

from tariffs.errors import SettleError
from tariffs.inputs import PRICES
from warehouse.home.atomic import write_bytes
from warehouse.home.folder import Home
from warehouse.home.web import Client
from warehouse.intake.readers import read_file
from warehouse.intake.sources import price_services
from warehouse.intake.sources.days import DAY, complete_days, periods
from warehouse.store import records


@dataclass(frozen=True)
class Service:
    market: str
    suffix: str
    ask: Callable[[Client, Any, date, date], Iterator[bytes]]
    # A request stays within one "%Y" or "%Y-%m". None: one request gives all there is.
    request_within: str | None
    # How far back it goes. Older holes are not asked for night after night.
    days_kept: int | None = None


SERVICES = {
    "energy_charts": Service("epex_be", "json", price_services.energy_charts, "%Y"),
    "entsoe": Service("epex_be", "xml", price_services.entsoe, "%Y-%m"),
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
                frames.append(_prices_in(path))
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
    # Newest first: if time runs out, tonight's bills have their prices.
    for start, end in reversed(asks):
        for content in service.ask(client, source, start, end):
            digest = hashlib.sha256(content).hexdigest()[:8]
            file_name = f"{name}.{start}.{end - DAY}.{digest}.{service.suffix}"
            if gained := wanted & _days_in_reply(content, service):
                write_bytes(home.inbox / file_name, content)
                in_hand |= gained
                yield home.inbox / file_name


def _days_in_reply(content: bytes, service: Service) -> set[date]:
    """Read as the loader will, so that an error page or another zone never reaches the inbox."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / f"reply.{service.suffix}"
        path.write_bytes(content)
        try:
            return complete_days(_prices_in(path), service.market)
        except SettleError as error:
            problem = f"the reply was refused: {error.problem}"
            raise SettleError(problem, "Check `url`, or try again later.") from None


def _prices_in(path: Path) -> pl.LazyFrame:
    chunks = [frame for table, frame in read_file(path).chunks if table is PRICES]
    return pl.concat([PRICES.empty(), *chunks]).lazy()
