import re
from decimal import Decimal

import pytest
import typst

from tariffs.catalogue.cards import parse_card
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.errors import SettleError
from tests.warehouse.intake.card_import.synthetic_cards import (
    DAILY_GAS,
    DISCOUNT,
    DUTCH_LIST,
    FIXED,
    FIXED_PER_REGISTER,
    FRENCH_GRID,
    GAS,
    PER_REGISTER,
    REBATE,
    TERM,
)
from warehouse.home.folder import Home
from warehouse.intake.card_import import Stated, import_card, save_card
from warehouse.intake.card_import.conditions import AMOUNT

TARIFFS = TariffSet.shipped()
OCR_TEXTS = {
    "000": "variable-2024-05",
    "001": "online-gas-2022-03",
    "002": "plenty-variable-online-2026-07",
    "003": "online-2020-11",
    "004": "variable-online-2026-02",
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **stated):
        path = tmp_path / "card"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return import_card(path, TARIFFS, Stated(**stated))

    return read


def ocr_text(shared, number):
    return next((shared / "cards").glob(f"{number}_*")).read_text("utf-8")


def terms(card):
    return card.model_dump(exclude={"source"})


def blocked(imported):
    return {doubt.figure for doubt in imported.doubts if doubt.blocks}


def figures(formula):
    return formula.index, str(formula.factor), str(formula.adder_eur_per_mwh)


def given(model):
    return model.model_dump(mode="json", exclude_defaults=True)


def prices(card):
    return " ".join(str(printed.cents_per_kwh) for printed in card.printed)


@pytest.mark.parametrize(("number", "card_id"), OCR_TEXTS.items())
def test_each_ocr_text_gives_the_shipped_card(shared, read, number, card_id):
    imported = read(ocr_text(shared, number))
    assert terms(imported.card) == terms(TARIFFS.cards[card_id])
    assert imported.billable


def test_every_repair_of_the_damaged_card_is_named(shared, read):
    said = " ".join(doubt.problem for doubt in read(ocr_text(shared, "004")).doubts)
    for damaged in ("9920", "7219", "1,192", "1192", "1394", "1133", "7n", "3994"):
        assert damaged in said


def test_known_misprints_show_as_rate_differences(shared, read):
    found = {
        (rate.component, rate.area, str(rate.printed), str(rate.ours))
        for rate in read(ocr_text(shared, "002")).differences
    }
    assert found >= {
        ("capacity_fixed", "fluvius_imewo", "133.50", "135.50"),
        ("distribution", "ores", "10.85", "11.30"),
        ("maximum_tariff", "fluvius_antwerpen", "0.2035480", "0.3276168"),
    }
    assert not {area for _, area, *_ in found} & {"belgium", "sibelga", "fluvius_kempen"}
    gas = read(ocr_text(shared, "001"))
    assert len(gas.rates) > 90
    assert gas.differences == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_list_layout_in_dutch(read, encoding):
    imported = read(DUTCH_LIST.replace("\n", "\r\n"), encoding)
    card = imported.card
    assert (card.id, card.customer_class) == ("variable-2026-03", "household")
    assert (card.vat_included, card.subscription_eur_per_month) == (
        Decimal("0.06"),
        Decimal("6.49"),
    )
    assert figures(card.offtake) == ("belpex_rlp", "1.2", "12.50")
    assert figures(card.injection) == ("belpex_spp", "0.9", "-10.25")
    assert prices(card) == "11.50 12.77 10.23 10.23 3.48 4.38 -0.57"
    assert (card.index_registers, card.dynamic) == ("dual", "on_request")
    assert imported.billable
    assert (len(imported.rates), imported.differences) == (26, [])


def test_the_grid_layout_in_french(read):
    imported = read(FRENCH_GRID + DISCOUNT)
    card = imported.card
    assert card.id == "plenty-variable-business-2026-08"
    assert card.fallback_card == "variable-online-business-2026-08"
    assert prices(card) == "10.85 12.05 9.65 9.65 6.05 3.48 4.38 -0.57 -0.57"
    assert (card.index_registers, card.energy_sharing_eur_per_mwh) == ("impact", 40)
    assert given(card.discount) == {
        "lump_eur": "200",
        "lump_vat_included": "0.21",
        "injection_bonus_eur_per_kwh": "0.008",
        "injection_bonus_cap_kwh": 10000,
    }
    assert imported.billable


@pytest.mark.parametrize(
    ("lump", "eur"), [("1 000", "1000"), ("1.250", "1250"), ("1\u202f250,50", "1250.50")]
)
def test_a_discount_is_read_with_its_thousands_and_decimals(read, lump, eur):
    text = DISCOUNT.replace("de 200", f"de {lump}").replace("10 MWh", "7,5 MWh")
    discount = read(FRENCH_GRID + text).card.discount
    assert (discount.lump_eur, discount.injection_bonus_cap_kwh) == (Decimal(eur), 7500)


@pytest.mark.parametrize("printed", ["1 250", "1.250", "1.250,00", "12,505", "7 ,5", "7, 5"])
def test_no_part_of_a_figure_is_taken_for_the_whole(printed):
    assert re.findall(AMOUNT, f"de {printed} €") == []


def test_a_fixed_price_has_no_index(read):
    imported = read(FIXED)
    # 15.90 c/kWh / 1.06 = 150 EUR/MWh
    assert given(imported.card.offtake) == {"eur_per_mwh": "150.00"}
    assert {printed.index_eur_per_mwh for printed in imported.card.printed} == {None}
    assert imported.card.minimum_fee_months is None
    assert figures(imported.card.injection) == ("belpex_spp", "0.9", "-4")
    assert imported.billable
    assert {"offtake price", "injection formula"} <= {doubt.figure for doubt in imported.doubts}


def test_a_fixed_price_needs_no_profile(read):
    assert read(FIXED.replace("RLP", "")).billable


def test_a_fixed_price_per_register(read):
    imported = read(FIXED_PER_REGISTER)
    registers = ("single", "day", "night", "exclusive_night")
    assert [imported.card.offtake.of(r).eur_per_mwh for r in registers] == [150, 160, 140, 130]
    assert imported.billable


def test_a_term_without_a_following_card_is_a_note(read):
    imported = read(FIXED + TERM)
    card = imported.card
    assert (card.minimum_fee_months, card.term_months, card.next_card) == (12, None, None)
    assert "12 months" in next(d.problem for d in imported.doubts if d.figure == "term_months")
    assert imported.billable


def test_a_term_with_a_following_product_waits_for_the_month_of_its_card(read):
    imported = read(FIXED + TERM + "Il passe ensuite au tarif Bolt Variable.")
    assert (imported.card.term_months, imported.card.next_card) == (12, "variable-2025-04")
    assert blocked(imported) == {"next_card"}


def test_a_formula_per_register(read):
    imported = read(PER_REGISTER)
    registers = ("single", "day", "night", "exclusive_night", "eco")
    assert [" ".join(figures(imported.card.offtake.of(r))[1:]) for r in registers] == [
        *("1.2 12.50", "1.3 14.25", "1.1 9.75", "1.1 9.75", "1.2 12.50")
    ]
    assert imported.billable


def test_exclusive_night_without_a_formula_follows_the_night(read):
    # (0.8 x 5.10 - 10.25) / 10 = -0.617
    text = FRENCH_GRID.replace("5,10 €/MWh Belpex * 0,9", "5,10 €/MWh Belpex * 0,8")
    imported = read(text.replace("-0,57", "-0,62"))
    assert imported.card.injection.of("exclusive_night").factor == Decimal("0.8")
    assert imported.billable


def test_a_discount_per_kwh_used_with_an_uncapped_bonus(read):
    imported = read(FIXED + TERM + REBATE)
    discount = imported.card.discount
    assert (discount.eur_per_mwh, discount.for_months, discount.lump_eur) == (50, 12, 0)
    assert discount.injection_bonus_eur_per_kwh == Decimal("0.007")
    # More than 56 kVA can inject in a year.
    assert discount.injection_bonus_cap_kwh > 56 * 8784
    assert discount.regions == ("flanders",)
    assert imported.billable


def test_a_discount_per_kwh_used_in_dutch_and_without_vat(read):
    imported = read(DUTCH_LIST + "Je krijgt 2,5 c€/kWh (excl. btw) korting in het eerste jaar.")
    assert given(imported.card.discount) == {"eur_per_mwh": "25.00"}
    assert imported.billable


@pytest.mark.parametrize(
    ("where", "regions"),
    [
        ("en Flandre", ("flanders",)),
        ("à Bruxelles", ("brussels",)),
        ("en Wallonie ou à Bruxelles", ("wallonia", "brussels")),
    ],
)
def test_a_discount_in_some_regions_only(read, where, regions):
    imported = read(FRENCH_GRID + DISCOUNT.replace("Variable", f"Variable {where}"))
    assert imported.card.discount.regions == regions
    assert imported.billable


def test_gas_priced_day_by_day(read):
    imported = read(DAILY_GAS)
    assert figures(imported.card.offtake) == ("ttf_mean", "1.05", "8.00")
    assert imported.card.index_period == "day"
    assert imported.billable


@pytest.mark.parametrize(
    "text",
    [FIXED_PER_REGISTER + TERM + REBATE, PER_REGISTER, DAILY_GAS, FRENCH_GRID + DISCOUNT],
    ids=range(4),
)
def test_the_written_file_loads_as_the_same_card(read, tmp_path, text):
    imported = read(text)
    path = save_card(Home.create(tmp_path / "home"), imported, TARIFFS, force=False)
    assert path.suffix == ".toml"
    assert parse_card(path.read_text("utf-8"), path.name) == imported.card


def test_json_keeps_the_keys_of_earlier_releases(read):
    summary = read(FIXED + TERM + REBATE).summary()
    assert summary["offtake"].keys() >= {"index", "factor", "adder_eur_per_mwh"}
    assert summary["printed"][0].keys() >= {"register", "index_eur_per_mwh", "cents_per_kwh"}
    assert summary["discount"].keys() >= {"lump_eur", "lump_vat_included"}


def test_gas_on_a_mean(read):
    imported = read(GAS)
    assert imported.card.id == "variable-gas-2026-05"
    assert figures(imported.card.offtake) == ("ttf_mean", "1.05", "8.00")
    assert imported.billable


@pytest.mark.parametrize(
    ("text", "figure"),
    [
        (DUTCH_LIST.replace("c€12,77", "c€12,87"), "offtake day price"),
        (DUTCH_LIST.replace("€6,49", "€649"), "subscription"),
        (DUTCH_LIST + "€7,49/maand", "subscription"),
        (DUTCH_LIST.replace("Variabel", "Plafond"), "product"),
        (DUTCH_LIST.replace("RLP", ""), "index"),
        (DUTCH_LIST.replace("SPP", ""), "injection index"),
        (DUTCH_LIST.replace("Belpex * 0,9", "B3lpex 0,9"), "injection formula"),
        (DUTCH_LIST.replace("c€", "c"), "offtake formula"),
        # Both adders give the printed price, so neither is known to be the misread one.
        (DUTCH_LIST.replace("1,2 + 12,50\nExcl.", "1,2 + 12,51\nExcl."), "offtake day formula"),
        (FRENCH_GRID + "Une réduction de 6 ,0 c€/kWh (TVA comprise).", "discount"),
        (FRENCH_GRID + DISCOUNT.replace("Variable", "Variable hors Flandre"), "discount"),
        (FRENCH_GRID + DISCOUNT.replace("ininterrompue", ""), "discount"),
        (FIXED + REBATE, "discount"),
        # In Brussels, the contract's whole duration is three years.
        (FIXED + TERM + REBATE.replace(" en Flandre", ""), "discount"),
        (FIXED + TERM + REBATE.replace("5,3", "53"), "discount"),
        (FIXED + TERM + REBATE.replace("5,3", "5 ,3"), "discount"),
        (FIXED + TERM + REBATE.replace("0,7", "07"), "discount"),
        (FIXED + TERM + REBATE.replace("(TVA comprise)", ""), "discount"),
        (FIXED + TERM + REBATE + "Au plus 3 MWh consommés.", "discount"),
        (FIXED + TERM + REBATE + "Et une réduction de 50 € (TVA incluse).", "discount"),
        (FRENCH_GRID + TERM + REBATE, "discount"),
        (FIXED + TERM.replace("l'année entière", "six mois"), "minimum_fee_months"),
        (FIXED.replace("Jour c€15,90", "Jour c€16,90"), "offtake price"),
        (FIXED_PER_REGISTER.replace("Nuit c€14,84", ""), "offtake price"),
        (FIXED_PER_REGISTER.replace("16,96", "1696"), "offtake price"),
        (FIXED + "Eco consommation 6,05 40,00 Fixe", "offtake eco price"),
        (PER_REGISTER.replace("1,3 + 14,25", "13 + 14,25"), "offtake day formula"),
        (FRENCH_GRID + DISCOUNT.replace("sur 10 MWh", "sur les kWh"), "discount"),
        (FRENCH_GRID + DISCOUNT.replace("10 MWh", "7, 5 MWh"), "discount"),
        (FRENCH_GRID + DISCOUNT.replace("0,8 c", "0 ,8 c"), "discount"),
        (FIXED.replace("15,90", "1590"), "offtake price"),
        (FIXED.replace("0.9 - 4", "09 - 4"), "injection formula"),
        (FIXED.replace("résidentiel", "professionnel"), "vat_included"),
        (FIXED.replace("2025", "2019"), "vat_included"),
        (GAS + "Chaque journée est multipliée par son TTF.", "index"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_could_make_a_bill_wrong_blocks_the_card(read, text, figure):
    imported = read(text)
    assert figure in blocked(imported)
    assert not imported.billable


@pytest.mark.parametrize("text", [DUTCH_LIST, PER_REGISTER], ids=["one formula", "three"])
def test_no_lost_decimal_mark_changes_a_billable_card(read, text):
    head = text.index("Fluvius")
    right = read(text)
    marks = [found.start() for found in re.finditer(r"(?<=\d),(?=\d)", text[:head])]
    repaired = 0
    for at in marks:
        imported = read(text[:at] + text[at + 1 :])
        assert imported.doubts != right.doubts
        if imported.billable:
            repaired += 1
            assert terms(imported.card) == terms(right.card)
    assert repaired > len(marks) / 2


def test_an_adder_with_one_decimal_is_doubted(read):
    doubts = read(GAS.replace("8,00", "8,0")).doubts
    assert "offtake formula" in {doubt.figure for doubt in doubts}


def test_a_month_beyond_the_network_rates_imports_with_the_standing_vat(read):
    imported = read(DUTCH_LIST.replace("Maart 2026", "Januari 2040"))
    assert imported.billable
    assert "vat_included" not in {doubt.figure for doubt in imported.doubts}
    assert {rate.ours for rate in imported.rates if rate.component == "distribution"} == {None}


def test_a_changed_or_dropped_levy_is_a_difference(read):
    text = DUTCH_LIST.replace("52,37", "52,39").replace("0,2042 0,2042 0,2042", "- - -")
    found = [(rate.component, str(rate.printed)) for rate in read(text).differences]
    assert found == [("capacity", "52.39"), ("energy_contribution", "0")]


def test_a_figure_split_by_extraction_is_joined(read):
    assert read(DUTCH_LIST.replace("(c€/kWh) 0,2042", "(c€/kWh) 0,20 42")).differences == []


def test_a_household_card_does_not_take_a_business_cards_id(read):
    text = DUTCH_LIST.replace("Bolt Variabel", "Plenty Variabel Online").replace("Maart", "Juli")
    assert read(text).card.id == "plenty-variable-online-household-2026-07"


def test_the_user_supplies_a_missing_title(read):
    text = DUTCH_LIST.replace("Bolt Variabel", "").replace("Maart 2026", "")
    card = read(text, product="Bolt Online", month="2026-04").card
    assert (card.id, card.customer_class) == ("online-2026-04", "household")


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"", "not a tariff card"),
        (bytes(range(256)), "not a tariff card"),
        (b"%PDF-1.7 cut short", "cannot be opened"),
        (DUTCH_LIST.replace("Bolt", ""), "--product"),
        (DUTCH_LIST.replace("Maart", ""), "--month"),
        (DUTCH_LIST.replace("incl. BTW", ""), "whether its prices include VAT"),
        (DUTCH_LIST.replace("Belpex *", ""), "no formula"),
        (DUTCH_LIST.replace("/maand", ""), "subscription"),
        (FIXED.replace("c€15,90", ""), "the fixed price was not found"),
    ],
    ids=range(9),
)
def test_refusals_name_the_file_and_the_fault(read, content, problem):
    with pytest.raises(SettleError, match=f"^card: .*{problem}"):
        read(content)


TYPESET = r"""
#set page(margin: 1.5cm)
#set text(size: 8pt)
#set table(stroke: none)
#let row(..cells) = cells.pos().map(cell => [#cell])
#let offtake = "Belpex * 1,2 + 12,50"
#let injection = "Belpex * 0,9 - 10,25"
#grid(columns: (2fr, 3fr), gutter: 1cm,
  [= Bolt Variabel - elektriciteit
   Maart 2026 - residentieel #h(1fr) incl. BTW],
  [#lorem(12)],
  table(columns: 3,
    ..row("Energiekost", "Enkelvoudig", "c€11,50/kWh"), ..row("", "Dag", "c€12,77/kWh"),
    ..row("", "Nacht", "c€10,23/kWh"), ..row("", "Excl. nacht", "c€10,23/kWh"),
    ..row("Abonnementskost", "", "€6,49/maand")),
  table(columns: 3,
    ..row("Type meter", "Belpex Q4 2025", "Tariefformule (€/MWh, Excl. BTW)"),
    ..row("Enkelvoudig", "80,00 €/MWh", offtake), ..row("Dag", "90,00 €/MWh", offtake),
    ..row("Nacht", "70,00 €/MWh", offtake), ..row("Exclusief nacht", "70,00 €/MWh", offtake),
    ..row("Injectie enkelvoudig", "50,10 €/MWh", injection),
    ..row("Injectie dag", "60,10 €/MWh", injection),
    ..row("Injectie nacht", "5,10 €/MWh", injection)))
== Elektriciteit - Nettarieven (incl. BTW)
#table(columns: 9, [Fluvius Antwerpen],
  ..row(.."18,92 52,37 5,35 4,81 130,92 8,09 7,55 54,63".split()))
#pagebreak()
#grid(columns: (1fr, 1fr), gutter: 1cm,
  [#lorem(30) Weging: RLP voor afname, SPP voor injectie. Dynamisch op verzoek.],
  table(columns: 4, ..row("", "Enkelvoudig", "Dag", "Nacht"),
    ..row("Belpex Q4 2025 (€/MWh)", "50,10", "60,10", "5,10"),
    ..row("Injectie (c€/kWh)", "3,48", "4,38", "-0,57")))
"""


def test_a_pdf_with_tables_side_by_side_gives_the_same_card(read):
    imported = read(typst.compile(TYPESET.encode()))
    assert terms(imported.card) == terms(read(DUTCH_LIST).card)
    assert imported.billable
    assert (len(imported.rates), imported.differences) == (8, [])


def test_a_pdf_without_text_asks_for_ocr(read):
    with pytest.raises(SettleError, match="run OCR"):
        read(typst.compile(b"#rect()"))
