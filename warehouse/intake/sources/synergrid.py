"""Synergrid's yearly profile workbooks. Their names and folders change, so its page is read."""

import hashlib
import html
import io
import json
import re
import zipfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from urllib.parse import unquote, urljoin, urlsplit

from tariffs.errors import SettleError
from tariffs.inputs import PROFILES
from warehouse.home.atomic import write_bytes
from warehouse.home.folder import Home
from warehouse.home.web import Client
from warehouse.intake.sources.replies import rows_in_reply
from warehouse.intake.sources.settings import Synergrid

# What a file's name must and must not hold, once its punctuation is spaces.
_NAMES = {
    "rlp": (r"rlp0n.*elec.*all dso", r"parameter"),
    "spp": (r"spp.*ex ante", r"parameter"),
    # Only this one has the column GOS_TOTU, for the whole country.
    "rlp_gas": (r"rlp0n.*gas.*\bgos\b", r"parameter"),
}
# Per workbook: its `url`, `sha256` and `etag`, and the day it was last `checked`.
Seen = dict[str, dict[str, str]]


def fetch_workbooks(
    home: Home, source: Synergrid, client: Client, years: range, as_of: date, *, again: bool
) -> Iterator[Path]:
    """Yields the workbooks that are new or revised; with `again`, all of them."""
    memory = home.warehouse / "sources" / "synergrid.json"
    seen = _remembered(memory)
    due = [
        (profile, year)
        for year in reversed(years)
        for profile in source.profiles
        if again or _is_due(seen.get(f"{profile}.{year}"), as_of, source.recheck_days)
    ]
    links = _links(client, source.url) if due else []
    problems = []
    for profile, year in due:
        key = f"{profile}.{year}"
        before = {} if again else seen.get(key, {})
        try:
            url = _newest(links, profile, year)
            content, etag = _download(client, url, before)
            if content:
                _require_profile(content, Path(urlsplit(url).path), profile)
        except SettleError as error:
            problems.append(f"{profile} {year}: {error.problem}")
            continue
        digest = hashlib.sha256(content).hexdigest() if content else before["sha256"]
        path = home.inbox / f"synergrid.{key}.{digest[:8]}{Path(urlsplit(url).path).suffix}"
        if revised := digest != before.get("sha256"):
            write_bytes(path, content)
        seen[key] = {"url": url, "sha256": digest, "etag": etag, "checked": f"{as_of}"}
        write_bytes(memory, json.dumps(seen, indent=1).encode())
        if revised:
            yield path
    if problems:
        raise SettleError(" ".join(problems), "Try again later, or put the file in inbox/.")


def _remembered(memory: Path) -> Seen:
    try:
        return dict(json.loads(memory.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}  # Forgetting only fetches and loads the same workbooks again.


def _is_due(seen: dict[str, str] | None, as_of: date, recheck_days: int) -> bool:
    return not seen or abs(as_of - date.fromisoformat(seen["checked"])).days >= recheck_days


def _links(client: Client, page: str) -> list[str]:
    text = client.request("GET", page).content().decode(errors="replace")
    targets = re.findall(r"""href=["']([^"']+\.xls[xb](?:\?[^"']*)?)["']""", text, re.IGNORECASE)
    links = [urljoin(page, html.unescape(target)) for target in targets]
    return [link for link in links if _site(link) == _site(page)]


def _site(url: str) -> str:
    return urlsplit(url).netloc.lower().removeprefix("www.")


def _newest(links: list[str], profile: str, year: int) -> str:
    wanted, unwanted = _NAMES[profile]
    versions = {}
    for link in links:
        name = re.sub(r"[\s_-]+", " ", Path(unquote(urlsplit(link).path)).stem.lower())
        if str(year) in name and re.search(wanted, name) and not re.search(unwanted, name):
            version = re.search(r"\bv ?(\d+(?:\.\d+)*)", name)
            versions[link] = [int(digits) for digits in version[1].split(".")] if version else []
    if not versions:
        raise SettleError("the page links no such workbook.")
    return max(versions, key=versions.__getitem__)


def _download(client: Client, url: str, before: dict[str, str]) -> tuple[bytes, str]:
    """The workbook and its ETag. No bytes: it has not changed."""
    etag = before.get("etag") if before.get("url") == url else None
    reply = client.request("GET", url, headers={"If-None-Match": etag} if etag else {})
    if etag and reply.status == 304:
        return b"", etag
    if not zipfile.is_zipfile(io.BytesIO(reply.content())):
        raise SettleError("the download is not a workbook.")
    return reply.body, reply.headers.get("ETag", "")


def _require_profile(content: bytes, name: Path, profile: str) -> None:
    """Read as the loader will. A workbook that counted as fetched would not be asked for again."""
    try:
        rows = rows_in_reply(content, name.suffix, PROFILES)
    except SettleError as error:
        raise SettleError(f"{unquote(name.name)} was refused: {error.problem}") from None
    if profile not in rows["profile"]:
        raise SettleError(f"{unquote(name.name)} holds another profile.")
