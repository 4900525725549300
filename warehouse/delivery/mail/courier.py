"""Handing messages to the server, and telling a sure failure from an unknown outcome."""

import smtplib
from contextlib import suppress

from tariffs.errors import SettleError
from warehouse.delivery import smtp
from warehouse.delivery.documents.language import one_line
from warehouse.delivery.mail.log import SENT, Outcome
from warehouse.delivery.mail.settings import Mail

# A server that keeps breaking off would leave a whole night's mail in doubt.
_MOST_BREAKS = 3
_CLOSING, _LOGIN_NEEDED = 421, 530
_LONGEST_ANSWER = 300


class Courier:
    def __init__(self, settings: Mail) -> None:
        self._settings, self._breaks = settings, 0
        self._link: smtplib.SMTP | None = None
        self._fault: SettleError | None = None

    def connect(self) -> smtplib.SMTP:
        """Raises if the server is of no use now."""
        if self._fault:
            raise self._fault
        if self._link is None:
            self._link = smtp.connect(self._settings, self._settings.timeout_seconds)
        return self._link

    def close(self) -> None:
        if link := self._link:
            self._link = None
            with suppress(OSError):
                link.quit()
            link.close()

    def hand_over(self, recipient: str, message: bytes) -> Outcome:
        link, if_broken = self.connect(), "deferred"
        try:
            code, text = link.mail(self._settings.sender)
            if code != 250:
                return self._sender_refused(code, text)
            code, text = link.rcpt(recipient)
            if code not in (250, 251):
                # A refusal to relay says nothing about this address.
                is_ours = code == _LOGIN_NEEDED or text.startswith(b"5.7.")
                return self._declined(code, text, for_good=not is_ours)
            if_broken = "unknown"
            code, text = link.data(message)
        except smtplib.SMTPDataError as error:
            return self._declined(error.smtp_code, error.smtp_error)
        except OSError as error:
            return self._broken(if_broken, f"The connection broke: {error}.")
        if code // 100 == 2:
            self._breaks = 0
            return SENT
        if code // 100 in (4, 5):
            return self._declined(code, text)
        return self._broken("unknown", "The server's answer could not be read.")

    def _declined(self, code: int, text: bytes | str, *, for_good: bool = True) -> Outcome:
        if code == _CLOSING or code // 100 not in (4, 5):
            return self._broken("deferred", _answer(code, text))
        self._breaks = 0
        try:
            self.connect().rset()
        except OSError:
            self.close()
        return "refused" if for_good and code >= 500 else "deferred", _answer(code, text)

    def _sender_refused(self, code: int, text: bytes) -> Outcome:
        """Some servers take only so many messages on one connection."""
        if code >= 500:
            problem = f"{self._settings.host} refused the sender. {_answer(code, text)}"
            self._fault = SettleError(problem, "Check `sender` and `username`.")
        return self._broken("skipped", _answer(code, text))

    def _broken(self, event: str, reason: str) -> Outcome:
        self.close()
        self._breaks += 1
        if self._breaks >= _MOST_BREAKS:
            problem = f"{self._settings.host} broke off {self._breaks} times in a row. {reason}"
            self._fault = SettleError(problem, "The rest waits for the next `settle send`.")
        return event, reason


def _answer(code: int, text: bytes | str) -> str:
    said = text.decode("utf-8", "replace") if isinstance(text, bytes) else text
    return f"The server said: {code} {one_line(said)[:_LONGEST_ANSWER].rstrip('.')}."
