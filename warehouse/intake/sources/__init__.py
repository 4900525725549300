"""Live sources of prices and profiles. They only put files in the inbox; a run loads them."""

import os
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from tariffs.errors import SettleError
from warehouse.home.folder import Home
from warehouse.home.web import Client
from warehouse.intake.sources.days import DAY, days_of, in_words
from warehouse.intake.sources.prices import SERVICES, days_in_hand, fetch_prices
from warehouse.intake.sources.settings import Sources
from warehouse.intake.sources.synergrid import fetch_workbooks

__all__ = ["SOURCE_NAMES", "Fetched", "Sources", "fetch_all"]

SOURCE_NAMES = (*SERVICES, "synergrid")


@dataclass(frozen=True)
class Fetched:
    source: str
    # Those that landed, also when an error followed.
    files: tuple[Path, ...]
    error: str | None


def fetch_all(
    home: Home,
    as_of: date,
    start: date | None = None,
    end: date | None = None,
    only: Collection[str] = (),
) -> list[Fetched]:
    """Ask every configured source, or those in `only`. A failure is returned, never raised.

    Without `start`, it asks for the days before `as_of` that lack prices. With it, it asks for
    every day up to `end` (exclusive), and the replies replace what was loaded.
    """
    try:
        settings = home.section("sources", Sources)
    except SettleError as error:
        return [Fetched("settings", (), str(error))]
    first = start or settings.since or date(as_of.year - 1, 1, 1)
    session = _Session(home, settings, as_of, first, end or as_of, again=start is not None)
    names = [n for n in SOURCE_NAMES if (n in only if only else getattr(settings, n) is not None)]
    fetched = {name: session.fetch(name) for name in names}
    # Days that are still missing count against the last source that could have had them.
    for market, name in {SERVICES[n].market: n for n in names if n in SERVICES}.items():
        if not fetched[name].error and (missing := session.missing(market)):
            gap = f"no prices for {in_words(missing)} Fetch again later, or put them in inbox/."
            fetched[name] = Fetched(name, fetched[name].files, gap)
    return list(fetched.values())


class _Session:
    def __init__(
        self, home: Home, settings: Sources, as_of: date, start: date, end: date, *, again: bool
    ) -> None:
        self.home, self.settings, self.as_of = home, settings, as_of
        self.start, self.end, self.again = start, end, again
        self._asked: dict[str, set[date]] = {}
        self._in_hand: dict[str, set[date]] = {}

    def missing(self, market: str) -> set[date]:
        return self._asked.get(market, set()) - self._in_hand.get(market, set())

    def fetch(self, name: str) -> Fetched:
        source = getattr(self.settings, name)
        if source is None:
            return Fetched(name, (), f"not configured. Add [sources.{name}] to settle.toml.")
        token = os.environ.get(source.token_env, "").strip() if name == "entsoe" else ""
        if name == "entsoe" and not token:
            # Not by its name: someone may have typed the token itself there.
            return Fetched(name, (), "no token. Set ENTSOE_TOKEN, or the variable in `token_env`.")
        client = Client(self.settings, source.pause_seconds, token)
        files, problem = [], None
        try:
            for path in self._files(name, client):
                files.append(path)
        except (SettleError, OSError) as error:
            problem = str(error)
        except Exception as error:  # Whatever a server sends, the bills must still go out.
            problem = f"unexpected {type(error).__name__}: {error}"
        return Fetched(name, tuple(files), problem and client.masked(problem))

    def _files(self, name: str, client: Client) -> Iterator[Path]:
        source = getattr(self.settings, name)
        if name == "synergrid":
            years = range(self.start.year, (self.end - DAY).year + 1)
            yield from fetch_workbooks(
                self.home, source, client, years, self.as_of, again=self.again
            )
            return
        service, start = SERVICES[name], self.start
        if service.days_kept and not self.again:
            start = max(start, self.as_of - DAY * service.days_kept)
        if service.market not in self._in_hand:
            known = set() if self.again else days_in_hand(self.home, service.market)
            self._in_hand[service.market] = known
        days = days_of(start, self.end)
        self._asked.setdefault(service.market, set()).update(days)
        yield from fetch_prices(
            self.home, name, source, client, days, self._in_hand[service.market]
        )
