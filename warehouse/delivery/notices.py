"""Telling the operator that something needs attention, by webhook or e-mail."""

import html
import smtplib
from collections.abc import Callable
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from pydantic import Field

from tariffs.errors import SettleError
from tariffs.validation import Strict
from warehouse.delivery.smtp import CHECK_SERVER, Server, connect, secret
from warehouse.home.folder import Home
from warehouse.home.web import Client, Patience


class Webhook(Strict):
    # Whoever has the address can post, so it is a secret.
    url_env: str = "SETTLE_WEBHOOK_URL"


class Heartbeat(Strict):
    url_env: str = "SETTLE_HEARTBEAT_URL"


class Email(Server):
    host: str = "localhost"
    sender: str = "settle@localhost"
    to: tuple[str, ...] = ()


class Notices(Patience):
    """The `[notices]` settings. A channel is off until its table is there."""

    deadline_seconds: float = Field(120, gt=0, le=86_400)
    webhook: Webhook | None = None
    email: Email | None = None
    heartbeat: Heartbeat | None = None


def send(home: Home, subject: str, body: str) -> list[str]:
    """Send through every configured channel. Returns what went wrong, and never raises."""
    message: dict[str, Any] = {"subject": " ".join(subject.split()), "body": body}
    return _tried(home, webhook=partial(_post, **message), email=partial(_mail, **message))


def heartbeat(home: Home) -> list[str]:
    """Tell a monitor that a night went well. It raises the alarm when one is missing."""
    return _tried(home, heartbeat=_beat)


def _tried(home: Home, **channels: Callable[[Notices], None]) -> list[str]:
    try:
        settings = home.section("notices", Notices)
    except (SettleError, OSError) as error:
        return [str(error)]
    errors = []
    for channel, deliver in channels.items():
        try:
            deliver(settings)
        except SettleError as error:
            errors.append(f"[notices.{channel}]: {error}")
        except Exception as error:  # Its text could quote a secret; its type cannot.
            errors.append(f"[notices.{channel}]: not sent ({type(error).__name__}).")
    return errors


def _post(settings: Notices, subject: str, body: str) -> None:
    if settings.webhook:
        # Chat services show `text`, and would take <...> in it for a link or a mention.
        text = html.escape(f"{subject}\n\n{body}", quote=False)
        message = {"subject": subject, "body": body, "text": text}
        _call(settings, settings.webhook.url_env, "POST", json=message)


def _beat(settings: Notices) -> None:
    if settings.heartbeat:
        _call(settings, settings.heartbeat.url_env, "GET")


def _call(settings: Notices, url_env: str, method: str, **more: Any) -> None:
    url = secret(url_env, "url_env").strip()
    address = urlsplit(url)
    if address.scheme not in ("http", "https") or not address.hostname:
        raise SettleError(f"{url_env} holds no http(s) address.", "Correct it.")
    client = Client(settings, secret=url.partition(address.netloc)[2].lstrip("/"))
    reply = client.request(method, url, **more)
    if not 200 <= reply.status < 300:
        remedy = f"Check the address in {url_env}."
        raise SettleError(f"{address.hostname} answered HTTP {reply.status}.", remedy)


def _mail(settings: Notices, subject: str, body: str) -> None:
    email = settings.email
    if email is None:
        return
    if not email.to:
        raise SettleError("`to` names nobody.", "List the addresses.")
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = email.sender, ", ".join(email.to), subject
    message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain="settle.invalid")
    message.set_content(body, cte="quoted-printable")
    try:
        with connect(email, settings.timeout_seconds) as server:
            refused = server.send_message(message)
    except smtplib.SMTPRecipientsRefused as error:
        refused = error.recipients
    except OSError as error:
        problem = f"{email.host} did not take the message: {error}."
        raise SettleError(problem, CHECK_SERVER) from None
    if refused:
        raise SettleError(f"{email.host} refused {', '.join(refused)}.", "Check `to`.")
