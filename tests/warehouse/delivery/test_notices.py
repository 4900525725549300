import email
import email.policy
import json
import logging
import socket
import ssl
from contextlib import contextmanager

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.warehouse.loopback import Answer, serving
from warehouse.delivery.notices import send
from warehouse.home.folder import SETTINGS_FILE, Home

SECRET = "synthetic-s3cret"


@pytest.fixture
def home(tmp_path):
    def home(tables):
        (tmp_path / SETTINGS_FILE).write_text(f"[notices]\nbackoff_seconds = 0\n{tables}")
        return Home.create(tmp_path)

    return home


@pytest.fixture
def hook(monkeypatch):
    with serving() as server:
        monkeypatch.setenv("SETTLE_WEBHOOK_URL", f"{server.url}/hooks/{SECRET}")
        yield server


class Mailbox(list):
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.append((envelope.rcpt_tos, message))
        return "250 OK"


@contextmanager
def mail_server(security, to='"ops@example.com"', **options):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    mailbox = Mailbox()
    controller = Controller(mailbox, "127.0.0.1", port, ready_timeout=30, **options)
    controller.start()
    table = f'[notices.email]\nhost = "127.0.0.1"\nport = {port}\nsecurity = "{security}"\n'
    try:
        yield mailbox, f"{table}to = [{to}]\n"
    finally:
        controller.stop()


@pytest.fixture
def authority():
    return trustme.CA()


@pytest.fixture
def tls(authority):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


def test_nothing_is_sent_until_configured(home, hook):
    assert send(home(""), "Subject", "Body") == []
    assert hook.requests == []


def test_a_webhook_is_retried_and_gets_text_that_stays_text(home, hook):
    hook.first = [Answer(status=503)]
    assert send(home("[notices.webhook]"), "3 held", "<!channel> & Één") == []
    assert json.loads(hook.requests[1].body) == {
        "subject": "3 held",
        "body": "<!channel> & Één",
        "text": "3 held\n\n&lt;!channel&gt; &amp; Één",
    }


@pytest.mark.parametrize(
    "answer", [Answer(status=404), Answer(status=302), Answer(fault="hang_up")]
)
def test_a_failed_webhook_hides_its_address_and_mail_still_goes(home, hook, caplog, answer):
    caplog.set_level(logging.DEBUG)
    hook.answer = lambda _: answer
    with mail_server("none") as (mailbox, table):
        (error,) = send(home(f"[notices.webhook]\n{table}"), "Failed\nBcc: x@example.com", "Één")
    assert error.startswith("[notices.webhook]: 127.0.0.1")
    assert SECRET not in error + caplog.text
    ((recipients, message),) = mailbox
    assert recipients == ["ops@example.com"]
    assert message["Subject"] == "Failed Bcc: x@example.com"
    assert message.get_content().strip() == "Één"


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_mail_logs_in_only_to_a_trusted_server(home, authority, tls, monkeypatch, security):
    logins = []

    def authenticator(server, session, envelope, mechanism, login):
        logins.append(login.password.decode())
        return AuthResult(success=logins[-1] == SECRET, handled=False)

    options = {"tls_context" if security == "starttls" else "ssl_context": tls}
    options |= {"authenticator": authenticator, "auth_require_tls": False}
    monkeypatch.setenv("SETTLE_SMTP_PASSWORD", SECRET)
    with mail_server(security, **options) as (mailbox, table):
        configured = home(f'{table}username = "settle"')
        assert "certificate" in send(configured, "S", "B")[0]
        assert logins == []
        with authority.cert_pem.tempfile() as trusted:
            monkeypatch.setenv("SSL_CERT_FILE", trusted)
            assert send(configured, "S", "B") == []
            monkeypatch.setenv("SETTLE_SMTP_PASSWORD", "wrong")
            assert "refused the login" in send(configured, "S", "B")[0]
    assert len(mailbox) == 1


def test_a_refused_recipient_is_named(home):
    with mail_server("none", to='"ops@example.com", "gone@example.com"') as (mailbox, table):
        assert "refused gone@example.com." in send(home(table), "S", "B")[0]
    assert len(mailbox) == 1


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ("[notices.webhook]\nurl_env = 'SETTLE_TEST_UNSET'", "is not set"),
        ("[notices.webhok]", "webhok"),
        ("[notices.email]", "names nobody"),
        ("[notices.email]\nsecurity = 'none'\nusername = 'u'", "a login needs"),
    ],
)
def test_bad_settings_are_returned(home, tables, said):
    assert said in send(home(tables), "S", "B")[0]
