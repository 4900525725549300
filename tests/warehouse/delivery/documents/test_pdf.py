import io
from datetime import date
from decimal import Decimal
from xml.etree import ElementTree

import pytest
import typst
import zxingcpp
from PIL import Image
from pypdf import PdfReader

from tariffs.inputs import REGISTERS
from tariffs.outputs import COMPONENTS
from tests.warehouse.delivery.documents import reading, samples
from tests.warehouse.delivery.documents.samples import DUTCH, FRENCH, SUPPLIER, file, line, month
from warehouse.delivery.documents import causes, formulas, stored
from warehouse.delivery.documents.bill import _glossary
from warehouse.delivery.documents.chart import chart
from warehouse.delivery.documents.language import Language
from warehouse.delivery.documents.outbox import render_pending
from warehouse.delivery.documents.payment import qr_code


@pytest.mark.parametrize("name", DUTCH)
@pytest.mark.parametrize("language", [DUTCH, FRENCH], ids=["nl", "fr"])
def test_totals_are_the_ledgers(outbox, language, name):
    bill = language[name].bill
    pages = reading.pages(file(outbox, language[name]))
    sign = -1 if bill["kind"] == "self_billing" else 1
    assert reading.numbers_its_pages(pages)
    assert reading.asked(pages[0]) == bill["total_eur"]
    assert reading.pdf_totals(" ".join(pages)) == tuple(
        bill[column] * sign for column in ("net_eur", "vat_eur", "total_eur")
    )


SAYS = [
    (DUTCH, "advance_1", "van 1 januari 2025 tot en met 31 januari 2025"),
    (DUTCH, "advance_1", "Te betalen € 110,00 uiterlijk op 16 januari 2025"),
    (DUTCH, "advance_1", "Rekening BE68 5390 0754 7034 Mededeling +++123/4567/89002+++"),
    (FRENCH, "advance_1", "du 1er janvier 2025 au 31 janvier 2025 inclus"),
    # 314.05 net and 6% of 296.41; three advances of 110.00; their VAT was 3 x 0.0038 high.
    (DUTCH, "regularisation", "Btw € 17,78 Totaal voor deze periode € 331,83"),
    (DUTCH, "regularisation", "voorschotten (3) € −330,00 Afronding van de btw € 0,02"),
    (DUTCH, "regularisation", "Belpex RLP 98,01 €/MWh · geschat"),
    (DUTCH, "regularisation", "01/01/2025 – 31/03/2025 1.200 kWh 0,120000 6 % 144,00"),
    (FRENCH, "regularisation", "01/01/2025 – 31/03/2025 1 200 kWh 0,120000 6 % 144,00"),
    (DUTCH, "regularisation", "90/365 jaar 17,51"),
    (DUTCH, "regularisation", "B00000002 01/02/2025 – 28/02/2025 6 % −103,77 −6,23 −110,00"),
    (DUTCH, "regularisation", "Injectie door een particulier valt buiten de btw."),
    # 326.05 and 17.78 VAT, over 1,200 kWh.
    (DUTCH, "regularisation", "gemiddeld 28,7 cent, met vaste kosten en btw, zonder injectie."),
    (DUTCH, "regularisation", "vtest.be"),
    (DUTCH, "regularisation", "Storing (Fluvius) 078 35 35 00"),
    (FRENCH, "regularisation", "compacwape.be"),
    (DUTCH, "monthly", "via uw domiciliëring. Uw rekening BE71 0961 2345 6769 Mandaat M-1"),
    (DUTCH, "monthly", "Een deel van de prijs is voorlopig"),
    (DUTCH, "monthly", "piek 2,50 kW"),
    (DUTCH, "true_up", "Herziening van eerdere periodes € 3,63"),
    (DUTCH, "true_up", "Energie in €/MWh = 1,02 × Belpex RLP + 0,0298."),
    (DUTCH, "correction", "Creditnota B00000007"),
    (DUTCH, "correction", "Correctie van B00000004 van 03/04/2025"),
    (DUTCH, "correction", "Energie € 144,00 € 120,00 € −24,00"),
    (
        DUTCH,
        "correction",
        "Distributie −10,00 Eerder, op B00000004 01/01/2025 – 31/03/2025 1.200 kWh 0,050000 "
        "6 % 60,00 Nu 01/01/2025 – 31/03/2025 1.000 kWh 0,050000 6 % 50,00",
    ),
    (FRENCH, "correction", "TVA à reverser à l’État"),
    (DUTCH, "final", "We kennen uw rekeningnummer nog niet"),
    (DUTCH, "final", "Maandafrekening B00000006 (deel)"),
    (FRENCH, "self_billed", "VENDEUR Testzaak BV"),
    (FRENCH, "self_billed", "Autofacturation : facture émise par l’acheteur"),
    (FRENCH, "exempt_seller", "franchise des petites entreprises"),
]


@pytest.mark.parametrize(("language", "name", "words"), SAYS, ids=[each[2][:40] for each in SAYS])
def test_it_says(outbox, language, name, words):
    assert words in reading.text(file(outbox, language[name]))


def test_only_a_bill_to_pay_by_transfer_has_a_code(outbox):
    having = {name for name, each in DUTCH.items() if b"QR-code" in file(outbox, each).read_bytes()}
    advances = {"advance_1", "advance_2", "advance_3"}
    assert having == {*advances, "regularisation", "true_up", "self_billed_credit"}


def test_the_code_scans_as_an_epc_transfer():
    supplier = SUPPLIER.model_copy(update={"name": "Énergie\nTest", "bic": "GKCCBEBB"})
    svg = qr_code(supplier, Decimal("1234.50"), "+++123/4567/89002+++")
    assert ElementTree.fromstring(svg).tag.endswith("svg")
    source = b"#set page(width: 28mm, height: 28mm, margin: 0mm)\n"
    source += b"#image(bytes(sys.inputs.svg), width: 100%)"
    png = typst.compile(
        source, format="png", ppi=200, sys_inputs={"svg": svg}, ignore_system_fonts=True
    )
    assert zxingcpp.read_barcode(Image.open(io.BytesIO(png))).bytes.decode().split("\n") == [
        *("BCD", "002", "1", "SCT", "GKCCBEBB", "Énergie Test", "BE68539007547034"),
        *("EUR1234.50", "", "123456789002"),
    ]


@pytest.mark.parametrize("language", ["nl", "fr"])
def test_every_component_and_register_prints(home, language):
    period = (month(1), month(2))
    lines = [line(component, period, "10", "0.1") for component in COMPONENTS]
    lines += [line("energy", period, "10", "0.1", register=each) for each in REGISTERS]
    net = Decimal(len(lines))
    vat = net * Decimal("0.06")
    sample = samples.document("B1", "monthly", period, lines, vat, net + vat, language=language)
    samples.issue(home, [sample])
    assert render_pending(home).failures == []
    assert reading.text(file(home.outbox, sample)).count("0,100000") == len(lines)


def test_a_price_gets_the_decimals_that_its_amount_needs(home):
    period = (month(1), month(2))
    lines = [line("energy", period, "100000", "0.12345678", "0")]
    samples.issue(home, [samples.document("B1", "monthly", period, lines, "0", "12345.68")])
    render_pending(home)
    assert "100.000 kWh 0,1234568 geen 12.345,68" in reading.text(home.outbox / "B1.pdf")


@pytest.mark.parametrize(
    ("working", "price", "said"),
    [
        # 0.884 x 54.61 - 5 = 43.27524
        ("-(10 * (0.884 * 54.61 - 5) / 1000)", "0.04327524", ["0,884 × Belpex SPP − 5,00"]),
        ("-(0.884 * 0.5461 - 5 * 10 / 1000)", "0.04327524", ["0,884 × Belpex SPP − 5,00"]),
        (None, "0.05", []),
    ],
)
def test_a_line_of_the_first_format_gives_its_formula_in_its_working(home, working, price, said):
    period, index = (
        (month(1), month(2)),
        {"index": "belpex_spp", "index_eur_per_mwh": Decimal("54.61")},
    )
    lines = [line("injection", period, "-10", price, working=working, **index)]
    samples.issue(home, [samples.document("B1", "monthly", period, lines, 0, 0)])
    found = formulas.in_words(stored.load(home, 1, ["B1"])[0].lines, Language("nl"))
    assert found == [f"Injectie in €/MWh = {each}." for each in said]


def test_an_index_without_words_of_its_own_is_printed_by_name(home):
    period, index = (month(1), month(2)), {"index": "ztp_101", "index_eur_per_mwh": Decimal(30)}
    lines = [line("energy", period, "10", "0.035", working="10 * (1 * 30 + 5) / 1000", **index)]
    samples.issue(home, [samples.document("B1", "monthly", period, lines, 0, 0)])
    document, say = stored.load(home, 1, ["B1"])[0], Language("nl")
    assert "1 × ZTP 101 + 5,00" in formulas.in_words(document.lines, say)[0]
    assert _glossary(document, say)[0].startswith("ZTP 101: de index van uw tariefkaart")


def test_a_correction_names_what_changed_since_the_last_document(home):
    period = (month(1), month(2))

    def energy(kwh, index, **rest):
        return line("energy", period, kwh, "0", index_eur_per_mwh=Decimal(index), **rest)

    def bill(number, kwh, lines, **facts):
        volumes = [(month(1), "offtake", kwh)]
        return samples.document(number, "correction", period, lines, 0, 0, volumes, **facts)

    read = [energy("-300", 90, reverses="B1"), energy("250.5", 90)]
    index = [energy("-250.5", 90, reverses="B2"), energy("250.5", 91)]
    samples.issue(
        home,
        [
            bill("B1", "300", [energy("300", 90)]),
            bill("B2", "250.5", read, corrects="B1"),
            bill("B3", "250.5", index, corrects="B1"),
        ],
    )
    assert [
        causes.in_words(each, Language("nl")) for each in stored.load(home, 1, ["B2", "B3"])
    ] == [
        ["Uw afname is 250,50 kWh in plaats van 300 kWh."],
        ["De beursprijs of de index is herzien."],
    ]


def test_the_legend_splits_the_kwh_by_register(home):
    period, kwh = (month(1), month(2)), [(month(1), "offtake", n) for n in (100, 1200)]
    sample = samples.document(
        "B1", "monthly", period, [line("energy", period, "0", "0")], 0, 0, kwh
    )
    for volume, register in zip(sample.volumes, ("night", "day"), strict=True):
        volume["register"] = register
    samples.issue(home, [sample])
    drawn = chart(stored.load(home, 1, ["B1"])[0], Language("nl"))
    assert drawn["legend"] == [
        (SUPPLIER.colour, "Afname", "1.300\xa0kWh", "(dag 1.200, nacht 100)")
    ]
    assert drawn["months"][0]["bars"][0]["label"] == "1.300"


def test_a_logo_is_printed(home):
    Image.new("RGB", (40, 10), "red").save(home.root / "logo.png")
    supplier = SUPPLIER.model_copy(update={"logo": "logo.png"}).model_dump_json()
    samples.issue(home, [samples.advance("B1", 1, supplier=supplier)])
    render_pending(home)
    assert [each.image.size for each in PdfReader(home.outbox / "B1.pdf").pages[0].images] == [
        (40, 10)
    ]


def test_the_chart_counts_each_day_once_and_only_this_customers(home):
    def bill(number, start, end, kwh, **facts):
        lines = [line("energy", (start, end), "0", "0.1")]
        volumes = [(month(n), "offtake", each) for n, each in kwh.items()]
        return samples.document(number, "monthly", (start, end), lines, 0, 0, volumes, **facts)

    middle = date(2025, 4, 16)
    samples.issue(
        home,
        [
            bill("B1", month(1), month(2), {1: 999}, customer_id="moved out"),
            bill("B2", month(2), month(3), {2: 200}),
            bill("B3", month(2), month(3), {2: 210}, corrects="B2"),
            bill("B4", month(4), middle, {4: 40}),
            bill("B5", middle, month(6), {4: 60, 5: 500}),
            bill("B6", month(6), month(7), {6: 600}),
        ],
    )
    drawn = chart(stored.load(home, 1, ["B5"])[0], Language("nl"))
    assert [
        (m["name"], m["bars"][0]["label"], m["bars"][0]["earlier"]) for m in drawn["months"]
    ] == [
        ("feb", "210", 210),
        ("mrt", "", 0),
        ("apr", "100", 40),
        ("mei", "500", 0),
    ]


@pytest.mark.parametrize(
    ("value", "dutch", "french"),
    [
        ("1234567.5", "€ 1.234.567,50", "1 234 567,50 €"),
        ("-0.05", "€ −0,05", "−0,05 €"),
        ("-0.00", "€ 0,00", "0,00 €"),
    ],
)
def test_belgian_amounts(value, dutch, french):
    shown = [Language(code).euros(Decimal(value)).replace("\xa0", " ") for code in ("nl", "fr")]
    assert shown == [dutch, french]
