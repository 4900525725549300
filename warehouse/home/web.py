"""HTTP with time limits, retries and pacing, and errors that never hold a secret."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, Any
from urllib.parse import quote, quote_plus, urlsplit

import requests
import urllib3
from pydantic import Field

from tariffs.errors import SettleError
from tariffs.validation import Strict

Url = Annotated[str, Field(pattern=r"^https?://[^\s/]+\S*$")]
# Synergrid's largest workbook has 52 MB.
LARGEST_REPLY_BYTES = 200 * 2**20
_WORTH_RETRYING = {408, 429, 500, 502, 503, 504}
# These write each request's address to the log.
_URL_LOGGERS = ("urllib3.connectionpool", "urllib3.connection", "urllib3.poolmanager")


class Patience(Strict):
    timeout_seconds: float = Field(30, gt=0, le=3600)
    retries: int = Field(3, ge=0, le=10)
    backoff_seconds: float = Field(2, ge=0, le=3600)
    # For all requests and waits together, so that a slow server cannot hold up the night.
    deadline_seconds: float = Field(600, gt=0, le=86_400)


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    body: bytes

    def content(self) -> bytes:
        if self.status != 200:
            raise self.refusal()
        return self.body

    def refusal(self, reason: str = "") -> SettleError:
        remedies = {
            3: "It redirects: set `url` to the new address.",
            4: "Check this table of settle.toml.",
        }
        said = f": {reason.rstrip('.')}" if reason else ""
        remedy = remedies.get(self.status // 100, "Try again later.")
        return SettleError(f"the server answered HTTP {self.status}{said}.", remedy)


class Client:
    """One conversation with one service. `secret` is masked in errors, replies and logs."""

    def __init__(self, patience: Patience, pause_seconds: float = 0, secret: str = "") -> None:
        self._patience = patience
        self._pause = pause_seconds
        self.secret = secret
        self._not_before = time.monotonic()
        self._deadline = self._not_before + patience.deadline_seconds

    def masked(self, text: str) -> str:
        if self.secret:
            for spelling in (self.secret, quote(self.secret), quote_plus(self.secret)):
                text = text.replace(spelling, "***")
        return text

    def request(self, method: str, url: str, **options: Any) -> Reply:
        """The first reply that a retry would not change, whatever its status."""
        host = urlsplit(url).hostname
        patience, problem = self._patience, ""
        # Not mounted on a session: there it would sleep past the deadline, and would not
        # repeat a reply that breaks off in its body.
        retry = urllib3.Retry(
            patience.retries,
            allowed_methods=None,
            status_forcelist=_WORTH_RETRYING,
            backoff_factor=patience.backoff_seconds,
            backoff_max=patience.deadline_seconds,
        )
        while True:
            self._wait(problem)
            reply, asked = self._attempt(method, url, options), 0.0
            self._not_before = time.monotonic() + self._pause
            if isinstance(reply, str):
                problem = f"{host} {reply}"
            elif retry.is_retry(method, reply.status):
                problem = f"{host} answered HTTP {reply.status}"
                with suppress(urllib3.exceptions.InvalidHeader):
                    asked = retry.parse_retry_after(reply.headers.get("Retry-After", "0"))
            else:
                return reply
            try:
                retry = retry.increment()
            except urllib3.exceptions.MaxRetryError:
                tries = f" ({patience.retries + 1} tries)" if patience.retries else ""
                raise SettleError(f"{problem}{tries}.", "Try again later.") from None
            # urllib3 makes its first retry at once.
            backoff = retry.get_backoff_time() or patience.backoff_seconds
            self._not_before = time.monotonic() + max(self._pause, backoff, asked)

    def _wait(self, problem: str) -> None:
        now = time.monotonic()
        if max(now, self._not_before) >= self._deadline:
            limit = f"no time is left of deadline_seconds = {self._patience.deadline_seconds:g}."
            raise SettleError(f"{problem}, and {limit}" if problem else limit, "Try again later.")
        time.sleep(max(0, self._not_before - now))

    def _attempt(self, method: str, url: str, options: dict[str, Any]) -> Reply | str:
        """A failure comes back as words of our own: the exceptions quote the whole address."""
        try:
            with (
                self._masked_logs(),
                requests.request(
                    method,
                    url,
                    timeout=self._patience.timeout_seconds,
                    stream=True,
                    allow_redirects=method == "GET" and not self.secret,
                    **options,
                ) as response,
            ):
                body = bytearray()
                while block := response.raw.read1(2**16, decode_content=True):
                    body += block
                    if time.monotonic() > self._deadline:
                        return "sent its reply too slowly"
                    if len(body) > LARGEST_REPLY_BYTES:
                        return f"sent more than {LARGEST_REPLY_BYTES // 2**20} MB"
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            return f"was silent for {self._patience.timeout_seconds:g} s"
        except requests.exceptions.SSLError:
            return "failed the TLS check"
        except (OSError, ValueError, urllib3.exceptions.HTTPError):
            return "could not be reached, or broke off its reply"
        if self.secret:
            body = bytearray(self.masked(body.decode("latin-1")), "latin-1")
        return Reply(response.status_code, response.headers, bytes(body))

    @contextmanager
    def _masked_logs(self) -> Iterator[None]:
        def mask(record: logging.LogRecord) -> bool:
            record.msg, record.args, record.exc_info = self.masked(record.getMessage()), (), None
            return True

        loggers = [logging.getLogger(name) for name in _URL_LOGGERS]
        for logger in loggers:
            logger.addFilter(mask)
        try:
            yield
        finally:
            for logger in loggers:
                logger.removeFilter(mask)
