"""From an action's effect on the screen to its outcome, once, however often it is clicked.

Each showing gets a token that nobody can guess. It is all that a form carries of the action, so
another site cannot make one, and what is done is what was shown.
"""

import getpass
import logging
import secrets
import threading
from collections import OrderedDict
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response

from pipelines.desk.actions import ACTIONS, Action, Effect, Signature
from pipelines.desk.visit import Visit, link, view
from tariffs.errors import SettleError
from warehouse.home.folder import Home

LONGEST_TEXT = 500
_MOST_KEPT = 5000
_LONGEST_FORM = 20_000
# Most actions end within this, and then need no page that waits.
_PATIENCE_SECONDS = 2


@dataclass
class Decision:
    action: Action
    effect: Effect
    user: str | None
    signature: Signature | None = None
    waits_for: str = ""
    outcome: list[str] = field(default_factory=list)
    problem: str = ""
    ended: threading.Event = field(default_factory=threading.Event)

    def carry_out(self, home: Home, signature: Signature) -> None:
        def wait(message: str) -> None:
            self.waits_for = message

        try:
            for line in self.action.carry_out(home, self.effect, signature, wait):
                self.waits_for = ""
                self.outcome.append(line)
        except SettleError as error:
            self.problem = str(error)
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", self.effect.title)
            self.problem = f"{error}. Look whether it took effect before you try again."
        finally:
            self.ended.set()


class Decisions:
    """In memory: after a restart an old form is refused, so it cannot be done twice either."""

    def __init__(self) -> None:
        self._known, self._lock = OrderedDict[str, Decision](), threading.Lock()

    def add(self, decision: Decision) -> str:
        token = secrets.token_urlsafe()
        with self._lock:
            self._known[token] = decision
            if len(self._known) > _MOST_KEPT:
                self._known.popitem(last=False)
        return token

    def find(self, token: str, user: str | None) -> Decision:
        if (decision := self._known.get(token)) is None or decision.user != user:
            remedy = "Look whether it was done, and if not, start again."
            raise HTTPException(410, f"This form has expired. {remedy}")
        return decision

    def start(self, decision: Decision, home: Home, signature: Signature) -> None:
        with self._lock:
            if decision.signature is None:
                decision.signature = signature
                # A daemon, so that Ctrl-C need not wait for a run. Writes survive any kill.
                work = (home, signature)
                threading.Thread(target=decision.carry_out, args=work, daemon=True).start()


def _decisions(visit: Visit) -> Decisions:
    if visit.settings.read_only:
        raise HTTPException(403, "This desk is read-only.")
    return visit.request.app.state.decisions


def offer(visit: Visit) -> Response:
    decisions = _decisions(visit)
    if (kind := ACTIONS.get(visit.asked("name"))) is None:
        raise HTTPException(404)
    action = kind(visit.request.query_params)
    decision = Decision(action, action.effect(visit.home), visit.user)
    return _form(visit, decisions.add(decision), decision)


def _form(visit: Visit, token: str, decision: Decision, lack: str = "") -> Response:
    by = visit.request.cookies.get("by", "")
    with suppress(KeyError, OSError):
        by = dict(parse_qsl(by)).get("by") or getpass.getuser()
    shown = {"token": token, "effect": decision.effect, "by": by, "longest": LONGEST_TEXT}
    return visit.show("confirm.html", 400 if lack else 200, lack=lack, **shown)


async def confirm(request: Request) -> Response:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LONGEST_FORM:
            raise HTTPException(413, "That form is too long.")
    form = dict(parse_qsl(body.decode(errors="replace")))
    return await run_in_threadpool(view(lambda visit: _confirmed(visit, form)), request)


def _confirmed(visit: Visit, form: dict[str, str]) -> Response:
    decisions, token = _decisions(visit), visit.asked("token")
    decision = decisions.find(token, visit.user)
    texts = (visit.user or form.get("by", ""), form.get("reason", ""))
    by, reason = (" ".join(text.replace("\0", " ").split()) for text in texts)
    if decision.signature is None and not all(0 < len(t) <= LONGEST_TEXT for t in (by, reason)):
        lack = f"Give your name and a reason, each of at most {LONGEST_TEXT} characters."
        return _form(visit, token, decision, lack)
    decisions.start(decision, visit.home, Signature(by, reason))
    decision.ended.wait(_PATIENCE_SECONDS)
    response = RedirectResponse(link("/decisions", token), 303)
    if not visit.user:
        response.set_cookie("by", link("", by=by)[1:], httponly=True, samesite="strict")
    return response


def outcome(visit: Visit) -> Response:
    token = visit.asked("token")
    decision = _decisions(visit).find(token, visit.user)
    if decision.signature is None:
        return _form(visit, token, decision)
    return visit.show("outcome.html", decision=decision, has_ended=decision.ended.is_set())
