"""The meter, the contract's term and the other mentions, from files to the printed page."""

from datetime import date
from decimal import Decimal

import pytest

from tests import homes
from tests.homes import contract, deliver, night, reading
from tests.warehouse.delivery.documents import reading as pdf
from tests.warehouse.delivery.documents import samples
from tests.warehouse.delivery.documents.samples import SUPPLIER, line, month
from warehouse.delivery.documents import bill, stored
from warehouse.delivery.documents.outbox import render_one, render_pending
from warehouse.demo import curves
from warehouse.demo.meters import ean_of
from warehouse.intake.tariff_files import snapshot_path
from warehouse.intake.withdrawing import withdraw

JAN, FEB, MAR, APR = (date(2026, n, 1) for n in (1, 2, 3, 4))
TERMS = """id = "year"
product = "One year"
month = "2026-01"
commodity = "electricity"
customer_class = "household"
source = "synthetic"
vat_included = "0"
fee_eur_per_year = "0"
offtake = { eur_per_mwh = "100" }
term_months = 12
next_card = "variable-online-2026-02"
late_payment = { reminder_eur = { wallonia = "7.5" }, formal_notice_eur = "15" }
[[revision]]
from = 2026-09-01
offtake = { eur_per_mwh = "110" }
"""
INDEXES = f"""ean,read_at,register,direction,index_kwh,meter
{ean_of(1)},2026-01-01,single,offtake,12000,OLD1
{ean_of(1)},2026-02-01,single,offtake,12300,OLD1
{ean_of(1)},2026-03-01,single,offtake,12550,OLD1
{ean_of(1)},2026-03-01,single,offtake,7,NEW2
{ean_of(1)},2026-04-01,single,offtake,207,NEW2
"""


def said(home, number):
    """All the text of a document, without typesetting it."""

    def texts(part):
        if isinstance(part, dict):
            part = [each for key, each in part.items() if key not in ("style", "svg")]
        if isinstance(part, list | tuple):
            return [text for each in part for text in texts(each)]
        return [part] if isinstance(part, str) else []

    (document,) = stored.load(home, stored.place_of(home, number)[0], [number])
    return " ".join(" ".join(texts(bill.content(document))).split())


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """What was said on the first night; then the kWh change, without indexes, and come back."""
    home = homes.new_home(tmp_path_factory.mktemp("complete") / "home")
    (home.root / "cards" / "year.toml").write_text(TERMS)
    leaver = {"meter": "classic", "billing": "advance", "advance_eur": "80", "card": "year"}
    gas = {"commodity": "gas", "card": "online-gas-2022-03", "customer_class": "business"}
    rows = [
        contract(1, JAN, APR, **leaver, supply_address="Werf 2, 9000 Gent"),
        contract(2, JAN, APR, **leaver, address="Nieuw huis 3, 9000 Gent"),
        contract(3, MAR, meter="classic", card="year", operator="ores", language="de"),
        contract(4, MAR, meter="classic", term_ends="2028-03-01", **gas),
    ]
    deliver(home, "contracts.csv", rows)
    deliver(home, "prices.parquet", curves.prices(JAN, APR))
    deliver(home, "profiles.parquet", curves.profiles(JAN, APR))
    deliver(home, "indexes.csv", INDEXES)
    kwh = [reading(2, JAN, FEB, "300"), reading(2, FEB, APR, "450"), reading(3, MAR, APR, "200")]
    deliver(home, "readings.csv", kwh)
    m3 = {"m3": "100", "kwh_per_m3": "11.25", "index_start": "500", "index_end": "600"}
    deliver(home, "gas.csv", [reading(4, MAR, APR, "") | m3 | {"meter": "G4"}])
    bills = night(home, date(2026, 4, 10)).filter(period_end=APR)
    numbers = dict(bills.filter(bills["kind"] != "advance").select("customer_id", "number").rows())
    texts = {customer: said(home, number) for customer, number in numbers.items()}
    deliver(home, "other.csv", [reading(1, JAN, FEB, "320")])
    deliver(home, "leaves.csv", [rows[2] | {"end": "2026-12-01"}])
    corrections = night(home, date(2026, 4, 11)).filter(customer_id="C1")["number"].to_list()
    withdraw(home, 7, "a mistake", "test")
    corrections += night(home, date(2026, 4, 12)).filter(customer_id="C1")["number"].to_list()
    return home, numbers, texts, corrections


@pytest.mark.parametrize(
    ("customer", "words"),
    [
        ("C1", "Afname OLD1 01/01/2026 12.000 28/02/2026 12.550 550"),
        ("C1", "Afname NEW2 01/03/2026 7 31/03/2026 207 200"),
        ("C1", "Leveringsadres Werf 2, 9000 Gent Meternummer OLD1, NEW2"),
        ("C1", "Laatste leveringsdag 31/03/2026"),
        ("C1", "01/01/2026 – 31/03/2026 90 750"),
        ("C2", "Alleen deze maanden volgen een standaardprofiel: feb 2026 – mrt 2026."),
        ("C3", "Lieferadresse Teststraat 1, 9000 Gent Laufzeit Bis einschließlich 28/02/2027"),
        ("C3", "Jederzeit, mit 3 Wochen Frist"),
        ("C3", "Verlängerung Danach läuft Ihr Vertrag als"),
        ("C3", "Ab dem 1. September 2026 gelten andere Preise."),
        ("C3", "höchstens 7,50 €, eine Inverzugsetzung höchstens 15,00 €"),
        ("C4", "Afname G4 01/03/2026 500 31/03/2026 600 100 11,2500 1.125"),
        ("C4", "Tot en met 29/02/2028 Verlenging Volgens uw voorwaarden Opzegging Volgens uw"),
    ],
)
def test_it_says(story, customer, words):
    assert words in story[2][customer]


def test_months_that_were_read_are_not_said_to_follow_a_profile(story):
    assert "standaardprofiel" not in story[2]["C1"]
    assert "Standardprofil" not in story[2]["C3"]


def test_the_address_of_someone_who_left_is_not_taken_for_the_connections(story):
    assert "Leveringsadres" not in story[2]["C2"]


def test_later_files_change_no_document(story):
    home, numbers, texts, _ = story
    assert {customer: said(home, number) for customer, number in numbers.items()} == texts


def test_indexes_are_printed_only_while_they_give_the_billed_kwh(story):
    home, _, _, (changed, back) = story
    assert "12.550" not in said(home, changed)
    assert "Meternummer OLD1, NEW2" in said(home, changed)
    assert "12.550" in said(home, back)


def test_the_new_mentions_stay_off_page_one(story):
    home, numbers, _, _ = story
    render_one(home, numbers["C4"])
    first, *rest = pdf.pages(home.outbox / f"{numbers['C4']}.pdf")
    for words in ("11,2500", "laatste drie jaar", "02 211 10 60", "binnen 10 werkdagen"):
        assert words in " ".join(rest)
        assert words not in first


def test_a_lost_tariff_set_is_named(story):
    home, numbers, _, _ = story
    path = snapshot_path(home, homes.bills(home)["tariff_set"][0])
    kept = path.rename(path.with_suffix(".aside"))
    (failure,) = render_one(home, numbers["C1"]).failures
    kept.rename(path)
    assert f"{path.name} is missing" in failure.reason


def yearly(number, year, kwh, **facts):
    """From 10 March, with `kwh` in each of its 13 months."""
    period = (date(year, 3, 10), date(year + 1, 3, 10))
    lines = [line("energy", period, 13 * kwh, "1")]
    volumes = [(month(3 + n, year), "offtake", kwh) for n in range(13)]
    vat = Decimal(13 * kwh) * Decimal("0.06")
    total = 13 * kwh + vat
    facts = {"supply_start": date(2021, 3, 10), **facts}
    return samples.document(number, "regularisation", period, lines, vat, total, volumes, **facts)


def test_three_years_are_those_of_the_same_customer(home):
    years = [yearly(f"B{n}", 2020 + n, 100 * n) for n in (1, 2, 3, 4)]
    samples.issue(home, [*years, yearly("B5", 2025, 500, customer_id="next")])
    assert (
        "10/03/2024 – 09/03/2025 365 5.200 10/03/2023 – 09/03/2024 366 3.900 "
        "10/03/2022 – 09/03/2023 365 2.600 Uw aansluiting"
    ) in said(home, "B4")
    assert "10/03/2025 – 09/03/2026 365 6.500 Andere periodes" in said(home, "B5")


def test_the_walloon_price_is_without_vat(home):
    samples.issue(home, [yearly("B1", 2024, 100, region="wallonia"), yearly("B2", 2025, 100)])
    assert "100,00 cent per kWh, excl. btw" in said(home, "B1")
    assert "per kWh, excl. btw" not in said(home, "B2")


def test_a_changed_advance_comes_with_its_reason_and_the_right_to_object(home):
    facts = {"next_advance_eur": Decimal("68.49"), "next_advance_from": date(2025, 4, 1)}
    facts |= {"next_advance_basis": "estimated", "next_advance_kwh": Decimal(2400)}
    changed = yearly("B1", 2024, 100, earlier_advance_eur=Decimal("74.86"), **facts)
    same = yearly("B2", 2024, 100, earlier_advance_eur=Decimal("68.49"), **facts)
    samples.issue(home, [changed, same])
    assert "Voorschot € 68,49 vanaf 01/04/2025" in said(home, "B1")
    assert (
        "Vanaf 1 april 2025 is uw voorschot € 68,49 per maand, btw inbegrepen. Tot dan is het "
        "€ 74,86. Het nieuwe bedrag volgt uit een verwacht verbruik van 2.400 kWh per jaar, aan "
        "de huidige prijzen. Niet akkoord? U kunt binnen 15 dagen bezwaar maken"
    ) in said(home, "B1")
    assert "Uw voorschot blijft € 68,49" in said(home, "B2")
    assert "bezwaar" not in said(home, "B2")


def test_the_suppliers_own_texts_are_printed_as_text(home):
    own = {
        **{"product_fuel_mix": {"green": {"nl": "#wind *100*"}}, "terms_url": "example.com/av"},
        **{"disputes_contact": "klacht@example.com", "suspends_collection": True},
        **{"average_yearly_kwh": {"electricity": 3500}, "price_changes": "Duurder in mei."},
        **{"reply_working_days": 0, "household_notice_weeks": 0, "moving_contact": "Loket 4"},
    }
    supplier = SUPPLIER.model_copy(update=own).model_dump_json()
    samples.issue(home, [yearly("B1", 2024, 100, supplier=supplier, card="green")])
    assert render_pending(home).failures == []
    text = pdf.text(home.outbox / "B1.pdf")
    for words in (
        *("uw product: #wind *100*", "example.com/av", "klacht@example.com", "vorderen we"),
        *("3.500 kWh per jaar", "Duurder in mei.", "zonder opzegtermijn", "Verhuizen Loket 4"),
    ):
        assert words in text
    assert "werkdagen" not in text


def test_an_advance_gives_the_term_on_its_one_page(outbox):
    for language, words in ((samples.DUTCH, "Zonder einddatum"), (samples.FRENCH, "Résiliation")):
        (page,) = pdf.pages(samples.file(outbox, language["advance_1"]))
        assert words in page


def test_no_figures_are_printed_that_later_files_have_overtaken(tmp_path):
    """One customer's registers were swapped. The other turns out to have come a month later."""
    home = homes.new_home(tmp_path)
    (home.root / "cards" / "year.toml").write_text(TERMS)
    terms = {"meter": "classic", "card": "year"}
    rows = [contract(1, FEB, registers="dual", **terms), contract(2, JAN, **terms)]
    deliver(home, "contracts.csv", rows)
    deliver(home, "profiles.parquet", curves.profiles(JAN, MAR))
    deliver(home, "january.csv", [reading(2, JAN, FEB, "777")])
    night(home, FEB)
    day, at_night = (reading(1, FEB, MAR, "", register) for register in ("day", "night"))
    first = [day | {"kwh": "100", "index_start": "5000", "index_end": "5100"}]
    first += [at_night | {"kwh": "200", "index_start": "8000", "index_end": "8200"}]
    deliver(home, "first.csv", first)
    swapped = [day | {"kwh": "200"}, at_night | {"kwh": "100"}, reading(2, FEB, MAR, "200")]
    deliver(home, "swapped.csv", swapped)
    deliver(home, "later.csv", [contract(2, JAN, JAN, **terms), contract(2, FEB, **terms)])
    bills = night(home, MAR).filter(kind="monthly")
    texts = {who: said(home, number) for who, number in bills["customer_id", "number"].rows()}
    overtaken = ("5.100" in texts["C1"], "01/01/2026" in texts["C2"])
    assert overtaken == (False, False)
    assert "01/02/2026 – 28/02/2026 28 200" in texts["C2"]
