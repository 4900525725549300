"""The desk over HTTP, on a small synthetic book."""

import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from decimal import Decimal

import polars as pl
import pytest

from tariffs.outputs import HELD
from tariffs.receivables.schemas import ASSIGNMENTS
from tariffs.schema import Table
from tests import command_line, homes
from tests.homes import JANUARY, contract, deliver, ean_of, night, reading
from tests.pipelines.desk.serving import Client, served, words
from tests.warehouse.delivery.mail.post_office import post_office
from warehouse.delivery.documents.outbox import render_pending
from warehouse.demo.bank import statement_paying
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.home.supplier import Supplier
from warehouse.reports.exports import exported
from warehouse.store import decisions, state
from warehouse.store.ledger import published

NAME, ODD_ID = '=Zoë <script>alert(1)</script> {{7*7}} "Co"', "../a b/?&#1"
B1, B2 = "B00000001", "B00000002"
CREDIT = {"customer": "C1", "ean": ean_of(1), "way": "credit", "amount": "12,50", "vat": "0.06"}
CREDIT["description"] = "Goodwill"


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Two advances of 80, of which nobody knows the payment of 30; and 60 bills without reads."""
    home = homes.january_home(tmp_path_factory.mktemp("desk"), without=["contracts.csv"])
    agreed = {"meter": "classic", "billing": "advance", "advance_eur": "80"}
    rows = [
        contract(1, JANUARY[1], email="one@example.com", **agreed),
        contract(3, JANUARY[1], customer_id=ODD_ID, name=NAME, **agreed),
        *(contract(number, JANUARY[0], meter="classic") for number in range(10, 69)),
        contract(69, JANUARY[0], meter="classic", name=NAME),
    ]
    deliver(home, "contracts.csv", rows)
    night(home, date(2026, 2, 3))
    paid = {"total_eur": Decimal(30), "due_on": date(2026, 2, 4), "reference": "000000999903"}
    days = date(2026, 2, 1), date(2026, 2, 5)
    statement = statement_paying(pl.DataFrame([paid]), Supplier().iban, *days)
    deliver(home, "statement.xml", statement.decode())
    deliver(home, "<i>broken.csv", "what,is\nthis,file\n")
    night(home, date(2026, 2, 6))
    return home


@pytest.fixture
def home(book, tmp_path):
    return Home.open(shutil.copytree(book.root, tmp_path / "home"))


@pytest.fixture
def desk(home):
    with served(home) as client:
        yield client


def table(home, name):
    return exported(home, name).collect()


def number_of(home, customer_id):
    return homes.bills(home).filter(customer_id=customer_id)["number"].item()


def test_today_counts_what_was_issued_held_and_refused(book):
    with served(book) as desk:
        today = words(desk.page("/"))
    for part in ("Advance 2 160.00", "Missing reads 60", "1 payment , for € 30.00", "<i>broken"):
        assert part in today
    assert "Epex prices Renew 31 Jan 2026" in today


def test_a_queue_is_filtered_paged_and_downloaded_whole(desk):
    first, second = (desk.page("/queues/held", page=n).text for n in (1, "2"))
    assert [page.count("See the evidence") for page in (first, second)] == [50, 10]
    assert desk.page("/queues/held", page="9" * 5000).text.count("See the evidence") == 10
    assert desk.page("/queues/held", text="ZOE co").text.count("See the evidence") == 1
    assert "No row has that" in desk.page("/queues/held", only="Unusual use").text
    rows = command_line.rows(desk.page("/queues/held", format="csv").text)
    assert len(rows) == 60
    assert rows[-1]["name"] == f"'{NAME}"
    assert pl.read_excel(desk.page("/queues/held", format="xlsx").content)["name"][-1] == NAME


def test_users_text_stays_text_and_any_id_has_a_page(desk, home):
    number = number_of(home, ODD_ID)
    pages = [
        desk.page("/search", q=number.lower()),
        desk.page("/search", q="zoe"),
        desk.page("/queues/held", text=NAME),
        desk.page("/queues/issued"),
        desk.page(f"/documents/{number}"),
        desk.page("/actions/cancel", number=number),
        desk.page("/customer", 404, id=NAME),
    ]
    assert "Owes on 5 Feb 2026" in words(pages[0])
    for page in pages:
        assert NAME in words(page)
        assert "<script" not in page.text


def test_a_new_contract_and_a_new_bill_are_found_at_once(desk, home):
    assert "No customer found" in desk.page("/search", q="Late comer").text
    deliver(home, "new.csv", [contract(4, JANUARY[0], meter="classic", name="Late comer")])
    deliver(home, "read.csv", [reading(4, *JANUARY, "300")])
    night(home, date(2026, 2, 7))
    page = words(desk.page("/search", q="Late comer"))
    assert number_of(home, "C4") in page
    assert "Jan 2026: 300 kWh offtake" in page


def test_a_pdf_is_the_one_in_the_outbox_and_no_address_leaves_that(desk, home):
    typeset = desk.page(f"/documents/{B1}/pdf").content
    assert list(home.outbox.iterdir()) == []
    render_pending(home)
    assert (home.outbox / f"{B1}.pdf").read_bytes() == typeset
    (home.outbox / f"{B1}.pdf").write_bytes(b"%PDF as sent")
    assert desk.page(f"/documents/{B1}/pdf").content == b"%PDF as sent"
    (home.root / "X.pdf").write_text("private")
    (home.outbox / f"{B2}.pdf").unlink()
    (home.outbox / f"{B2}.pdf").symlink_to(home.root / "X.pdf")
    for name in (B2, "..%2FX", "..%5CX", "%00"):
        answer = desk.get(f"{desk.url}/documents/{name}/pdf")
        assert answer.status_code < 500
        assert b"private" not in answer.content


def test_an_adjustment_shows_its_euros_and_is_added_once_however_often_it_is_sent(desk, home):
    effect, target = desk.form("adjust", **CREDIT)
    _, other_tab = desk.form("adjust", **CREDIT)
    # 12.50 x 1.06
    assert "€ −13.25 Credited to the customer" in effect
    assert "Give your name and a reason" in desk.confirm(target, reason="  ")
    assert table(home, "adjustments").is_empty()
    with ThreadPoolExecutor() as clicks:
        outcomes = list(clicks.map(lambda _: Client(desk.url).confirm(target), range(3)))
    assert all("is on record as file" in each for each in [*outcomes, desk.confirm(target)])
    assert "changed since you looked" in desk.confirm(other_tab)
    rows = table(home, "adjustments").select("amount_eur", "made_by", "reason").rows()
    assert rows == [(Decimal("-12.50"), "analyst", "checked")]


@pytest.mark.parametrize(
    ("wrong", "why"),
    [
        ({"amount": "-5"}, "without a sign"),
        ({"amount": "1.250"}, "may be in thousands"),
        ({"amount": "1,250"}, "may be in thousands"),
        ({"vat": "0.5"}, "Nothing was recorded"),
        ({"customer": "C10"}, "has no contract on"),
    ],
)
def test_an_unclear_adjustment_is_refused_before_there_is_a_button(desk, wrong, why):
    assert why in words(desk.page("/actions/adjust", 400, **CREDIT | wrong))


def test_a_payment_is_assigned_with_its_effect_on_the_balance_and_who_did_it(desk, home):
    number, payment = number_of(home, "C1"), table(home, "payments")["payment_id"].item()
    assert "no bill B9" in words(desk.page("/actions/assign", 400, payment=payment, number="B9"))
    effect, target = desk.form("assign", payment=payment, number=number.lower())
    assert "balance now 80.00" in effect
    assert "balance afterwards 50.00" in effect
    assert f"is now on {number}" in desk.confirm(target, by="Zoë")
    assert "€ 50.00 Owes on" in words(desk.page("/customer", id="C1"))
    assert "No payment is unknown" in desk.page("/queues/payments").text
    assert "Payment assigned by Zoë" in words(desk.page(f"/documents/{number}"))
    assert 'value="Zoë"' in desk.page("/actions/cancel", number=number).text


def test_sending_again_mails_once(desk, home):
    number = number_of(home, "C1")
    assert "Mailing is off" in words(desk.page("/actions/send", 400, number=number))
    render_pending(home)
    with post_office() as office:
        with (home.root / SETTINGS_FILE).open("a") as settings:
            settings.write(office.settings())
        (effect, target), (_, other_tab) = (desk.form("send", number=number) for _ in "ab")
        assert "It goes to one@example.com" in effect
        assert all("Mailed 1 message" in desk.confirm(target) for _ in "ab")
        assert "changed since you looked" in desk.confirm(other_tab)
    assert office.files() == [f"{number}.pdf"]


def test_pages_answer_while_a_run_writes_and_an_action_says_that_it_waits(desk, home):
    with home.locked():
        assert "Owes on" in desk.page("/customer", id="C1").text
        _, target = desk.form("adjust", **CREDIT)
        waiting = words(desk.post(target, {"by": "analyst", "reason": "checked"}))
        assert "Another command is writing to this home; waiting" in waiting
        assert table(home, "adjustments").is_empty()
    assert "is on record" in desk.ended(target)


def test_another_site_or_host_name_gets_nothing_done(desk, home):
    _, target = desk.form("cancel", number=B1)
    form = {"by": "analyst", "reason": "checked"}
    for headers in ({"Origin": "https://example.com"}, {"Origin": "null"}, {"Host": "example.com"}):
        assert desk.post(target, form, headers=headers).status_code == 403
    assert desk.get(desk.url, headers={"Host": "127.0.0.1.example.com"}).status_code == 403
    assert desk.post(f"{desk.url}/decisions/guessed", form).status_code == 410
    assert desk.post(target, form | {"more": "x" * 30_000}).status_code == 413
    assert "Nothing is done until" in desk.get(target, params=form).text
    assert homes.bills(home).height == 2


def test_a_read_only_desk_offers_and_takes_no_action(home):
    with served(home, read_only=True) as desk:
        for path in ("/customer?id=C1", f"/documents/{B1}", "/queues/payments"):
            assert "/actions/" not in desk.page(path).text
        desk.page("/actions/cancel", 403, number=B1)
        assert desk.post(f"{desk.url}/decisions/any").status_code == 403


def test_behind_a_proxy_the_header_names_the_user_and_the_form_cannot(home):
    with served(home, url="https://desk.example.com", user_header="X-User") as desk:
        desk.page("/", 403)
        desk.headers.update({"X-User": "Zoë".encode(), "Host": "desk.example.com"})
        desk.headers["Origin"] = "https://desk.example.com"
        _, target = desk.form("adjust", **CREDIT)
        assert desk.post(target, {"reason": "x"}, headers={"X-User": "other"}).status_code == 410
        desk.confirm(target, by="someone else")
    assert table(home, "adjustments")["made_by"].to_list() == ["Zoë"]


def test_the_command_serves_on_loopback_and_names_a_port_that_is_taken(home):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert (
            "cannot be used"
            in command_line.settle("desk", "--port", port, home=home, status=1).stderr
        )
    command = [*command_line.SETTLE, "desk", f"--port={port}", "--read-only", f"--home={home.root}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert f"http://127.0.0.1:{port}" in server.stderr.readline()
            assert "Read-only" in Client(f"http://127.0.0.1:{port}").page("/queues/held").text
        finally:
            server.terminate()


@pytest.fixture
def billed(home):
    """With 300 kWh of January billed to C10."""
    deliver(home, "read.csv", [reading(10, *JANUARY, "300")])
    return night(home, date(2026, 2, 7))["number"].item()


def test_a_cancelled_bill_takes_its_corrections_and_its_use_along(desk, home, billed):
    deliver(home, "read again.csv", [reading(10, *JANUARY, "330")])
    correction = night(home, date(2026, 2, 8))["number"].item()
    assert "Jan 2026: 330 kWh" in desk.page("/customer", id="C10").text
    desk.confirm(desk.form("cancel", number=billed)[1])
    page = words(desk.page("/customer", id="C10"))
    assert "kWh offtake" not in page
    assert re.search(rf"{correction} Correction of {billed} [^€]*? 8 Feb 2026 Cancelled", page)


@pytest.mark.long
def test_a_cancelled_correction_leaves_the_use_of_its_bill(desk, home, billed):
    deliver(home, "read again.csv", [reading(10, *JANUARY, "330")])
    correction = night(home, date(2026, 2, 8))["number"].item()
    desk.confirm(desk.form("cancel", number=correction)[1])
    assert "Jan 2026: 300 kWh" in desk.page("/customer", id="C10").text


def test_use_that_turned_out_to_be_the_next_occupants_leaves_the_chart(desk, home, billed):
    rows = [contract(10, JANUARY[0], JANUARY[0]), contract(10, JANUARY[0], customer_id="Next")]
    deliver(home, "move.csv", [row | {"meter": "classic"} for row in rows])
    night(home, date(2026, 2, 8))
    assert "Jan 2026: 300 kWh" in desk.page("/customer", id="Next").text
    assert "kWh offtake" not in desk.page("/customer", id="C10").text


def test_any_name_in_an_address_is_harmless(desk):
    assert desk.get(f"{desk.url}/queues/held?path=1&self=2").status_code == 200


def test_a_home_that_awaits_its_upgrade_lists_its_bills_and_releases_its_holds(desk, home):
    deliver(home, "read.csv", [reading(10, *JANUARY, "31000")])
    night(home, date(2026, 2, 7))
    # The first release stored neither column.
    homes.held(home).drop("doubts").write_parquet(state.path_of(home, HELD))
    published.batch_list(home).drop("issued_on").write_parquet(published.batches_path(home))
    assert "2 rows, for € 160.00" in words(desk.page("/queues/issued", since="2026-02-03"))
    assert "Nothing was issued" in desk.page("/queues/issued", since="2026-02-04").text
    assert "Released 1 bill" in desk.confirm(desk.form("release", ean=ean_of(10))[1])
    assert "Released by analyst" in desk.page("/queues/held", text=ean_of(10)).text


def test_a_bill_in_a_plan_is_due_by_its_instalments(desk, home):
    terms = ("--instalments", "3", "--first", "2026-03-10", "--as-of", "2026-02-06")
    command_line.settle("plan", number_of(home, "C1"), *terms, "--reason", "agreed", home=home)
    to_pay = words(desk.page("/customer", id="C1")).partition("Still to pay")[2]
    assert "26.67 on 10 Mar 2026, 26.67 on 10 Apr 2026, 26.66 on 10 May 2026" in to_pay
    assert "Due " not in to_pay


@pytest.mark.long
def test_a_bill_whose_debit_is_under_way_asks_for_no_transfer(desk, home):
    with (home.root / SETTINGS_FILE).open("a") as settings:
        settings.write('[supplier]\ncreditor_id = "BE69ZZZ050D000000008"\n')
    mandate = {"iban": "BE68539007547034", "mandate_id": "M1", "mandate_signed_on": "2026-01-01"}
    agreed = {"meter": "classic", "billing": "advance", "advance_eur": "80"}
    deliver(home, "debited.csv", [contract(4, JANUARY[1], **agreed, **mandate)])
    [bill] = night(home, date(2026, 2, 7)).to_dicts()
    command_line.settle("sepa", "debits", "--as-of", bill["due_on"], home=home)
    page = words(desk.page("/customer", id="C4"))
    assert "A direct debit is ordered for € 80.00" in page
    assert bill["reference"] not in page


def test_an_earlier_systems_bill_shows_its_own_total_beside_what_is_open(desk, home):
    old = {"number": "f/1", "ean": ean_of(10), "customer_id": "C10", "kind": "monthly"}
    old |= {"period_start": "2025-12-01", "period_end": "2026-01-01", "issued_on": "2026-02-01"}
    old |= {"net_eur": "100.00", "vat_eur": "6.00", "vat_rate": "0.06", "open_eur": "50.00"}
    gone = old | {"number": "f/2", "ean": ean_of(99), "customer_id": "no contract"}
    deliver(home, "earlier.csv", [old, gone])
    night(home, date(2026, 2, 7))
    assert "€ 50.00 Owes" in words(desk.page("/search", q="f/2"))
    assert "1 – 31 Dec 2025 1 Feb 2026 Open 106.00 50.00" in words(desk.page("/search", q="f/1"))


def test_an_assignment_that_was_stored_without_who_and_why_still_counts(desk, home):
    number, payment = number_of(home, "C1"), table(home, "payments")["payment_id"].item()
    earlier = Table(ASSIGNMENTS.name, "", dict(list(ASSIGNMENTS.columns.items())[:3]))
    row = {"payment_id": payment, "number": number, "assigned_on": date(2026, 2, 6)}
    decisions.append(home, earlier, pl.DataFrame([row]))
    assert "€ 50.00 Owes on" in words(desk.page("/customer", id="C1"))
    assert "Payment assigned by someone unrecorded" in words(desk.page(f"/documents/{number}"))


def test_a_correction_shows_the_old_rate_beside_the_new_one(desk, home):
    def publish(index, day):
        row = {"index": "belpex_rlp", "period": "2026-01", "register": "single"}
        deliver(home, "index.csv", [row | {"eur_per_mwh": index}])
        return night(home, date(2026, 2, day))["number"].item()

    deliver(home, "read.csv", [reading(10, *JANUARY, "300")])
    card = homes.monthly_card(home, "belpex_rlp")
    deliver(home, "card.csv", [contract(10, JANUARY[0], meter="classic", card=card)])
    publish("100", 7)
    page = words(desk.page(f"/documents/{publish('110', 8)}"))
    # The card's (index + 10) / 1000, and 36.00 - 33.00.
    was, now = (f"300 kWh × € {rate} 1 – 31 Jan 2026" for rate in ("0.11", "0.12"))
    assert f"Energy {was} {now} 3.00" in page
