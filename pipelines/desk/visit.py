"""One request: its home, its user, and the page that answers it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from importlib.resources import files
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import PackageLoader
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from tariffs.errors import SettleError
from tariffs.wording import counted
from warehouse.audit.verification.diagnosis import diagnosis
from warehouse.home.atomic import UNREADABLE
from warehouse.home.desk import Desk
from warehouse.home.folder import Home
from warehouse.reports.explaining import page, wording

PAGE_ROWS = 50


def link(path: str, /, *names: str, **query: object) -> str:
    """`names` are users' text, and each becomes one part of the path."""
    given = {name: value for name, value in query.items() if value}
    address = "/".join([path, *(quote(name, safe="") for name in names)])
    return f"{address}?{urlencode(given, doseq=True)}" if given else address


def _euros(amount: str | Decimal | None) -> str:
    return "" if amount is None else wording.euros(amount).replace("-", "−")


def _shown(value: object) -> object:
    """Remedies are worded for the terminal. Here, releasing has a button."""
    if type(value) is str:
        return re.sub(r"run `settle release \d+`", "release it", value)
    return "" if value is None else value


_TEMPLATES = page.templates(PackageLoader(__package__))
_TEMPLATES.finalize = _shown
_TEMPLATES.globals.update(link=link, days=wording.days, counted=counted, KINDS=wording.KINDS)
_TEMPLATES.filters.update(
    euros=_euros,
    day=lambda day: day and wording.day_name(day),
    words=lambda name: wording.capital(wording.spaced(name or "")),
    decimal=lambda text: Decimal(text or 0),
    plain=lambda number: f"{Decimal(number).normalize():,f}",
)


@dataclass
class Visit:
    request: Request

    @cached_property
    def home(self) -> Home:
        # Anew each time, as a command would: the settings may have changed.
        return Home.open(self.request.app.state.root)

    @property
    def settings(self) -> Desk:
        return self.request.app.state.settings

    @property
    def user(self) -> str | None:
        """As the proxy names them. Headers arrive as Latin-1, and proxies write UTF-8."""
        if not (name := self.settings.user_header):
            return None
        return self.request.headers[name].encode("latin-1").decode(errors="replace").strip()

    @property
    def can_mail(self) -> bool:
        return "mail" in self.home.settings

    def asked(self, name: str) -> str:
        return self.request.path_params.get(name) or self.request.query_params.get(name, "").strip()

    def here(self, **changed: object) -> str:
        """This address with other values, from its first page."""
        given = self.request.query_params
        kept = {name: given.getlist(name) for name in given if name != "page"}
        return link(self.request.url.path, **kept | changed)

    def paging(self, total: int) -> dict[str, int]:
        asked, last = self.asked("page")[:9], max(-(-total // PAGE_ROWS), 1)
        number = min(max(int(asked), 1), last) if asked.isdecimal() else 1
        return {"number": number, "last": last, "first_row": (number - 1) * PAGE_ROWS}

    def run_link(self, run_id: str) -> str:
        return link(f"{(self.settings.dagster_url or '').rstrip('/')}/runs", run_id)

    def show(self, template: str, status: int = 200, **shown: Any) -> Response:
        can_act = not self.settings.read_only
        text = _TEMPLATES.get_template(template).render(visit=self, can_act=can_act, **shown)
        return HTMLResponse(text, status)

    def refuse(self, problem: str, remedy: str = "", status: int = 400) -> Response:
        return self.show("problem.html", status, problem=problem, remedy=remedy)


def view(answer: Callable[[Visit], Response]) -> Callable[[Request], Response]:
    def endpoint(request: Request) -> Response:
        visit = Visit(request)
        try:
            return answer(visit)
        except SettleError as error:
            return visit.refuse(str(error).removesuffix(error.remedy), error.remedy)
        except UNREADABLE as error:
            if cause := diagnosis(visit.home, str(error)):
                return visit.refuse(cause, status=500)
            raise

    return endpoint


def failed(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    problem = "There is no such page." if error.status_code == 404 else error.detail
    return Visit(request).refuse(problem, status=error.status_code)


def styles(_: Request) -> Response:
    own = (files(__package__) / "templates" / "desk.css").read_text("utf-8")
    return Response(page.style() + own, media_type="text/css")
