import ssl
import subprocess
from datetime import date

import polars as pl
import pytest
import trustme
from aiosmtpd.smtp import AuthResult
from click.testing import CliRunner

from pipelines.cli import main
from tariffs.errors import SettleError
from tests import command_line, homes
from tests.warehouse.delivery.mail.post_office import DROP, STALL, post_office
from tests.warehouse.delivery.receivables.desk import EAN, Desk, contracts
from warehouse.audit import backup
from warehouse.audit.verification import mailings
from warehouse.delivery.documents import hashes
from warehouse.delivery.documents.outbox import render_pending
from warehouse.delivery.mail import by_hand, log, sending
from warehouse.delivery.mail.sending import send
from warehouse.delivery.resuming import resume
from warehouse.home.folder import Home
from warehouse.store import decisions
from warehouse.store.ledger import published
from warehouse.store.set_aside import SET_ASIDE

B1, B2, B3, B4, B5 = (f"B{serial:08d}" for serial in range(1, 6))


@pytest.fixture
def office():
    with post_office() as office:
        yield office


@pytest.fixture
def desk(tmp_path, office):
    desk = Desk(tmp_path / "home")
    desk.settings(office.settings())
    return desk


def written(desk, number):
    content = f"%PDF {number}".encode()
    (desk.home.outbox / f"{number}.pdf").write_bytes(content)
    hashes.record(desk.home, f"{number}.pdf", content)


def issue(desk, *whom, total="106.00", **facts):
    for name in whom:
        address = name and (name if "@" in name else f"{name}@example.com")
        desk.bill(total, email=address, **facts)
        written(desk, desk.rows["bills"][-1]["number"])


def left(desk):
    return dict(desk.export("unsent").select("number", "status").rows())


def pdfs(*numbers):
    return [f"{number}.pdf" for number in numbers]


def test_each_document_goes_once_in_its_language_and_is_on_record_first(desk, office):
    issue(desk, "an", total="1234.50")
    issue(desk, "luc", total="-20.00", language="fr")
    issue(desk, "eva", language="de")
    seen = []
    office.script["RCPT", "an@example.com"] = lambda: seen.extend(
        decisions.read(desk.home, log.MAILINGS).filter(number=B1)["event"]
    )
    assert (send(desk.home).sent, send(desk.home).sent, seen) == (3, 0, ["started"])
    assert [(to, mail["Subject"]) for to, mail in office.received] == [
        (["an@example.com"], f"Uw factuur {B1}"),
        (["luc@example.com"], f"Votre note de crédit {B2}"),
        (["eva@example.com"], f"Ihre Rechnung {B3}"),
    ]
    dutch, french, _ = (mail for _, mail in office.received)
    assert "Beste Testklant Één," in dutch.get_body().get_content()
    assert "Bedrag: €\u00a01.234,50" in dutch.get_body().get_content()
    assert "En votre faveur : 20,00" in french.get_body().get_content()
    assert next(dutch.iter_attachments()).get_content() == f"%PDF {B1}".encode()
    assert left(desk) == {}
    assert list(mailings.faults(desk.home)) == []


def test_it_is_off_until_configured_and_leaves_the_past_alone(desk, office):
    issue(desk, "old")
    issue(desk, "new", issued_on="2025-02-01")
    for settings, said in (("", "Mailing is off"), ('[mail]\nhost = "127.0.0.1"', "issued_from")):
        desk.settings(settings)
        with pytest.raises(SettleError, match=said):
            send(desk.home)
    desk.settings(office.settings("2025-02-01"))
    send(desk.home)
    by_hand.send_again(desk.home, ["1"], "clerk", "Asked by phone")
    assert office.files() == pdfs(B2, B1)


def test_a_cover_is_one_message_for_the_sum(desk, office):
    cover = {"cover": B1, "cover_reference": "+++000/0000/00101+++"}
    issue(desk, "an", total="100.00", **cover)
    issue(desk, "an", total="-30.00", **cover)
    send(desk.home)
    by_hand.send_again(desk.home, [B2], "clerk", "Lost")
    assert office.files() == pdfs(B1, B1)
    text = office.received[0][1].get_body().get_content()
    assert all(part in text for part in ("70,00", cover["cover_reference"], f"{B1}, {B2}"))


def test_a_pile_for_periods_long_past_waits_for_a_word(desk, office):
    issue(desk, "an", "an", "an", period_end=date(2024, 6, 1))
    assert send(desk.home).left == {"catch_up": [B1, B2, B3]}
    assert send(desk.home, catch_up=True).sent == 3


def test_refusals_go_on_the_list_for_the_post_and_delays_are_tried_again(desk, office):
    issue(desk, "gone", None, "full", "spam", "fine")
    office.script = {
        ("RCPT", "gone@example.com"): "550 5.1.1 No such user",
        ("RCPT", "full@example.com"): "452 Mailbox full",
        ("DATA", "spam@example.com"): "554 Not wanted",
    }
    assert send(desk.home).left == {"post": [B1, B2, B4], "deferred": [B3]}
    assert desk.table("post", "number", "reason") == [
        f"{B1} The server said: 550 5.1.1 No such user.",
        f"{B2} The customer has no e-mail address.",
        f"{B4} The server said: 554 Not wanted.",
    ]
    office.script = {}
    send(desk.home)
    assert office.files() == pdfs(B5, B3)
    command = ["send", "--done", "--all", "post", "--by", "clerk", "--home", str(desk.home.root)]
    printed = command_line.rows(CliRunner().invoke(main, command).stdout)
    assert ([row["number"] for row in printed], left(desk)) == ([B1, B2, B4], {})


def test_what_stays_put_off_goes_by_post_in_the_end(desk, office):
    issue(desk, "an")
    office.script["RCPT", "an@example.com"] = "554 5.7.1 Relay access denied"
    assert send(desk.home).left == {"deferred": [B1]}
    desk.settings(office.settings(more="retry_days = 0"))
    assert send(desk.home).left == {"post": [B1]}


def test_a_corrected_address_is_used_when_it_is_sent_again(desk, office):
    issue(desk, "typo", ean=EAN)
    send(desk.home)
    head, row = contracts(EAN).decode().splitlines()
    desk.load(f"{head},email\n{row},right@example.com\n".encode())
    with pytest.raises(SettleError, match="needs a reason"):
        by_hand.send_again(desk.home, [B1], "clerk", " ")
    by_hand.send_again(desk.home, [B1], "clerk", "New address")
    assert [to for to, _ in office.received] == [["typo@example.com"], ["right@example.com"]]
    assert desk.table("mailings", "event", "decided_by", "reason")[2] == "again clerk New address"


def test_a_letter_goes_by_its_channel(desk, office):
    issue(desk, "an")
    issue(desk, None, customer_id="C2")
    desk.night("2025-01-21")
    for number in ("R00000001", "R00000002"):
        written(desk, number)
    send(desk.home)
    assert office.files() == pdfs(B1, "R00000001")
    assert office.received[1][1]["Subject"] == f"Herinnering voor factuur {B1}"
    assert desk.table("post", "number", "reason")[1] == "R00000002 This letter goes by post."


@pytest.mark.parametrize(
    ("step", "fault", "status"),
    [("RCPT", DROP, None), ("TAKEN", DROP, "unknown"), ("TAKEN", STALL, "unknown")],
)
def test_a_broken_connection_sends_nothing_twice(desk, office, step, fault, status):
    desk.settings(office.settings(more="timeout_seconds = 3"))
    issue(desk, "an", "bad", "eva")
    office.script[step, "bad@example.com"] = fault
    send(desk.home)
    office.script = {}
    send(desk.home)
    assert sorted(office.files()) == pdfs(B1, B2, B3)
    assert left(desk).get(B2) == status


def test_a_server_that_is_of_no_use_leaves_the_rest_waiting(desk, office):
    issue(desk, *["an"] * 5)
    office.script["MAIL", "bills@example.com"] = "550 Not your domain"
    assert "refused the sender" in send(desk.home).faults[0]
    assert set(left(desk).values()) == {"waiting"}
    office.script = {("DATA", "an@example.com"): DROP}
    mailed = send(desk.home)
    assert "broke off 3 times" in mailed.faults[0]
    assert mailed.left == {"unknown": [B1, B2, B3], "waiting": [B4, B5]}


@pytest.mark.parametrize("note_is_lost", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_kill_leaves_the_mail_in_flight_to_a_person(desk, office, note_is_lost):
    issue(desk, "an", "bad", "eva")
    command = [*command_line.SETTLE, "send", "--home", desk.home.root]
    with subprocess.Popen(command, env=command_line.environment()) as sender:
        office.script["TAKEN", "bad@example.com"] = lambda: sender.kill() or DROP
    assert sender.returncode < 0
    office.script = {}
    if note_is_lost:
        (desk.home.warehouse / ".mailing.json").write_text('{"file": 1, "beg')
    result = CliRunner().invoke(main, ["send", "--home", str(desk.home.root)])
    assert (result.exit_code, "may or may not have gone out" in result.output) == (1, True)
    assert office.files() == pdfs(B1, B2, *[B3] * (not note_is_lost))
    assert left(desk) == dict.fromkeys([B1, B2, B3] if note_is_lost else [B2], "unknown")


@pytest.mark.parametrize("survived", range(5))
def test_a_crash_at_any_write_sends_nothing_twice(desk, office, monkeypatch, survived):
    issue(desk, "an", "eva")
    writes = iter(range(survived))

    def until_the_crash(write):
        return lambda *given: write(*given) if next(writes, None) is not None else 1 / 0

    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(log, "write_bytes", until_the_crash(log.write_bytes))
        patch.setattr(decisions, "append", until_the_crash(decisions.append))
        send(desk.home)
    send(desk.home)
    assert office.files() == pdfs(B1, B2)


def test_rounds_follow_each_other(desk, office, monkeypatch):
    monkeypatch.setattr(sending, "ROUND_SIZE", 2)
    issue(desk, "an", "eva", "gone")
    office.script["RCPT", "gone@example.com"] = "550 No"
    assert send(desk.home).left == {"post": [B3]}
    assert office.files() == pdfs(B1, B2)


def test_only_the_file_that_was_written_is_sent(desk, office):
    issue(desk, "edited", "moved", "fine")
    desk.bill("1.00")
    (desk.home.outbox / f"{B1}.pdf").write_bytes(b"%PDF other")
    (desk.home.outbox / f"{B2}.pdf").unlink()
    edited, moved, unwritten = send(desk.home).faults
    assert ("edited" in edited, "No such" in moved, "not written" in unwritten) == (True,) * 3
    assert office.files() == pdfs(B3)


def test_no_name_or_address_adds_a_header_or_a_recipient(desk, office):
    encoded = "=?utf-8?q?x=0D=0ABcc:_spy@example.com?="
    company = f"Énergie, {'très ' * 15}spy@example.com\\r\\nBcc: spy@example.com {encoded}"
    desk.settings(f'{office.settings()}[supplier]\nname = "{company}"')
    issue(desk, "an", name=f"{{number}}\r\nBcc: spy@example.com\r\n.\r\nQUIT {encoded}")
    issue(
        desk,
        *("a@example.com\r\nBcc: spy@example.com", "a@example.com, spy@example.com"),
        *("a@example.com>\nRCPT TO:<spy@example.com", f"{encoded}@example.com", "é@example.com"),
    )
    assert len(send(desk.home).left["post"]) == 5
    [(to, mail)] = office.received
    assert to == ["an@example.com"]
    assert [each.addr_spec for each in mail["From"].addresses] == ["bills@example.com"]
    assert set(mail) == {
        *("From", "To", "Subject", "Date", "Message-ID", "Auto-Submitted", "MIME-Version"),
        "Content-Type",
    }
    assert "Beste {number} Bcc: spy@example.com . QUIT" in mail.get_body().get_content()


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_only_a_trusted_server_gets_the_password_and_the_mail(desk, monkeypatch, security):
    authority, tls, logins = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH), []
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    options = {"tls_context" if security == "starttls" else "ssl_context": tls}
    options["authenticator"] = lambda *given: (
        logins.append(given[-1].password) or AuthResult(success=True)
    )
    monkeypatch.setenv("SETTLE_SMTP_PASSWORD", "synthetic")
    issue(desk, "an")
    with post_office(auth_require_tls=False, **options) as office:
        desk.settings(office.settings(security=security, more='username = "settle"'))
        assert ("certificate" in send(desk.home).faults[0], logins) == (True, [])
        with authority.cert_pem.tempfile() as trusted:
            monkeypatch.setenv("SSL_CERT_FILE", trusted)
            assert (send(desk.home).sent, logins) == (1, [b"synthetic"])


def test_a_restored_home_mails_nothing_that_may_have_gone_out(desk, office, tmp_path):
    issue(desk, "before")
    send(desk.home)
    issue(desk, "after")
    counted = published.batch_list(desk.home).with_columns(last_bill=2, last_self_billed=0)
    published.BATCHES.conform(counted).write_parquet(published.batches_path(desk.home))
    backup.back_up(desk.home, tmp_path / "backup.zip")
    send(desk.home)
    old_outbox = desk.home.outbox
    backup.restore(tmp_path / "backup.zip", tmp_path / "new")
    desk.home = Home.open(tmp_path / "new")
    with pytest.raises(SettleError, match="was restored"):
        send(desk.home)
    resume(desk.home, "clerk", old_outbox)
    # A lost document that takes its old number again, and a new one.
    lost = {"series": "B", "serial": 3, "number": B3}
    decisions.append(desk.home, SET_ASIDE, SET_ASIDE.pad(pl.DataFrame([lost])))
    issue(desk, "lost", "new", batch=2)
    assert send(desk.home).left == {"unknown": [B2, B3]}
    by_hand.mark_done(desk.home, [B2], "clerk")
    assert by_hand.send_again(desk.home, [], "clerk", "Not in the log", status="unknown").left == {}
    assert office.files() == pdfs(B1, B2, B4, B3)


def test_a_lost_record_stops_the_mail_and_verify_sees_a_false_one(desk, office):
    issue(desk, "an")
    send(desk.home)
    forged = {"number": [B1, B2], "event": "started", "sha256": "0"}
    log.record(desk.home, pl.DataFrame(forged))
    assert [fault.split(". ")[0] for fault in mailings.faults(desk.home)] == [
        f"{B2}: it was mailed, but never issued",
        f"{B1}: it was mailed again, and nobody asked for that",
        f"{B1}: what was mailed is not the PDF that was written",
    ]
    decisions.paths(desk.home, "mailings")[-1].unlink()
    with pytest.raises(SettleError, match=r"mailings/00000003\.parquet: it is missing"):
        send(desk.home)


@pytest.mark.long
def test_an_account_gets_the_one_pdf_that_a_night_wrote(tmp_path, office):
    home = homes.new_home(tmp_path, office.settings())
    both = {"customer_id": "C1", "account": "A", "email": "an@example.com", "billing": "advance"}
    rows = [homes.contract(n, "2026-01-01", advance_eur=f"{n}0", **both) for n in (1, 2)]
    homes.deliver(home, "contracts.csv", rows)
    homes.night(home, date(2026, 1, 1))
    render_pending(home)
    assert (send(home).faults, office.files()) == ([], pdfs(B1))
    [(_, mail)] = office.received
    assert "30,00" in mail.get_body().get_content()
    assert next(mail.iter_attachments()).get_content() == (home.outbox / f"{B1}.pdf").read_bytes()
