"""A mail server: its settings, and a connection that is encrypted before anything is said."""

import os
import smtplib
import ssl
from contextlib import ExitStack
from typing import Literal, Self

from pydantic import Field, model_validator

from tariffs.errors import SettleError
from tariffs.validation import Strict

_PORTS = {"starttls": 587, "tls": 465, "none": 25}
CHECK_SERVER = "Check `host`, `port` and `security`."


class Server(Strict):
    host: str = Field(pattern=r"^[\w.:-]+$")
    port: int | None = Field(None, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    username: str | None = None
    password_env: str = "SETTLE_SMTP_PASSWORD"

    @model_validator(mode="after")
    def _keeps_the_password_safe(self) -> Self:
        if self.username and self.security == "none":
            raise ValueError('a login needs security = "starttls" or "tls"')
        return self


def secret(variable: str, setting: str) -> str:
    if not (value := os.environ.get(variable, "")):
        raise SettleError(f"the environment variable in `{setting}` is not set.", "Set it.")
    return value


def connect(server: Server, timeout: float) -> smtplib.SMTP:
    password = secret(server.password_env, "password_env") if server.username else ""
    address = server.host, server.port or _PORTS[server.security]
    try:
        with ExitStack() as on_failure:
            link = (
                smtplib.SMTP_SSL(*address, timeout=timeout, context=ssl.create_default_context())
                if server.security == "tls"
                else smtplib.SMTP(*address, timeout=timeout)
            )
            on_failure.callback(link.close)
            if server.security == "starttls":
                link.starttls(context=ssl.create_default_context())
            link.ehlo_or_helo_if_needed()
            if server.username:
                link.login(server.username, password)
            on_failure.pop_all()
    except smtplib.SMTPAuthenticationError:
        remedy = f"Check `username` and {server.password_env}."
        raise SettleError(f"{server.host} refused the login.", remedy) from None
    except UnicodeError:
        remedy = f"Write `host`, `username` and {server.password_env} in ASCII."
        raise SettleError(f"{server.host} cannot be logged in to.", remedy) from None
    except OSError as error:
        raise SettleError(f"{server.host} takes no mail: {error}.", CHECK_SERVER) from None
    return link
