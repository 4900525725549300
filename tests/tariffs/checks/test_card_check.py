from decimal import Decimal

import pytest

from tariffs.catalogue.cards import Formula, shipped_cards
from tariffs.checks.cards import check_card, remarks

CARDS = shipped_cards()
PLENTY = CARDS["plenty-variable-online-2026-07"]


def with_first_price(card, **figures):
    printed = card.printed[0].model_copy(update={k: Decimal(v) for k, v in figures.items()})
    return card.model_copy(update={"printed": (printed,)})


def passes(card):
    return all(price.agrees for price in check_card(card))


@pytest.mark.parametrize(
    ("card", "printed"),
    [
        ("variable-2024-05", "9.34 5.65"),
        ("online-gas-2022-03", "10.35"),
        ("plenty-variable-online-2026-07", "13.11 14.00 12.38 3.40 4.95 -0.43 14.45 17.77"),
        ("online-2020-11", "5.17"),
        ("variable-online-2026-02", "11.60 13.25 10.04 5.87 6.69 3.78"),
    ],
)
def test_the_prices_on_the_five_cards_reproduce(card, printed):
    recomputed = {round(price.recomputed_cents_per_kwh, 2) for price in check_card(CARDS[card])}
    assert recomputed >= set(map(Decimal, printed.split()))
    assert passes(CARDS[card])


def test_eco_agrees_only_because_its_index_was_rounded():
    eco = next(price for price in check_card(PLENTY) if price.name == "offtake eco")
    # 1.145 x 65.59 + 16.45 = 91.55055, which rounds to 9.16. The card prints 9.15.
    assert eco.recomputed_cents_per_kwh == Decimal("9.155055")
    assert eco.tolerance_cents_per_kwh == Decimal("0.005") + Decimal("0.0005725")
    assert eco.agrees
    # At 65.595, the least that prints as 65.60, it would be 9.1556.
    assert not passes(with_first_price(PLENTY, index_eur_per_mwh="65.60", cents_per_kwh="9.15"))


def changed_digits(figure, spared_decimals=0):
    text = str(figure)
    for at in range(len(text) - spared_decimals):
        for digit in set("0123456789") - {text[at]} if text[at].isdigit() else ():
            yield Decimal(text[:at] + digit + text[at + 1 :])


@pytest.mark.parametrize("card", CARDS.values(), ids=CARDS)
def test_any_changed_digit_of_a_price_fails_unless_rounding_allows_both(card):
    missed = {
        (printed.cents_per_kwh, wrong)
        for printed in card.printed
        for wrong in changed_digits(printed.cents_per_kwh)
        if passes(
            card.model_copy(
                update={"printed": (printed.model_copy(update={"cents_per_kwh": wrong}),)}
            )
        )
    }
    # These recompute to 13.1053, 9.1551, 17.7746 and 8.7746: within the index's rounding of a half.
    halves = [("13.11", "13.10"), ("9.15", "9.16"), ("17.77", "17.78"), ("8.77", "8.78")]
    assert missed <= {(Decimal(a), Decimal(b)) for a, b in halves}


@pytest.mark.parametrize("card", CARDS.values(), ids=CARDS)
def test_a_changed_digit_of_formula_or_vat_fails(card):
    # Beyond a factor's second decimal and an adder's units, a digit can move no printed price.
    factor_decimals = -card.offtake.factor.as_tuple().exponent
    changes = [{"factor": f} for f in changed_digits(card.offtake.factor, factor_decimals - 2)]
    changes += [{"adder_eur_per_mwh": a} for a in changed_digits(card.offtake.adder_eur_per_mwh, 2)]
    for change in changes:
        offtake = card.offtake.model_copy(update=change)
        assert not passes(card.model_copy(update={"offtake": offtake})), change
    assert not passes(card.model_copy(update={"vat_included": card.vat_included + Decimal("0.01")}))


def test_dropped_zeros_do_not_widen_the_tolerance():
    assert passes(with_first_price(PLENTY, index_eur_per_mwh="107.89", cents_per_kwh="14"))
    assert not passes(with_first_price(PLENTY, index_eur_per_mwh="108.89", cents_per_kwh="14"))


def test_a_price_that_cannot_be_recomputed_disagrees():
    prices = check_card(PLENTY.model_copy(update={"injection": None}))
    assert {price.printed.direction for price in prices if not price.agrees} == {"injection"}
    assert not passes(with_first_price(PLENTY, index_eur_per_mwh="1e40"))


def test_a_misspelt_index_and_a_forgotten_exclusive_night_are_remarked_on():
    slip = {"index": "Belpex RPL", "registers": {"night": {"factor": "1"}}}
    offtake = Formula.model_validate(PLENTY.offtake.model_dump() | slip)
    unknown, forgotten = remarks(PLENTY.model_copy(update={"offtake": offtake}))
    assert "does not compute belpex_rpl" in unknown
    assert "Exclusive night has no entry" in forgotten
    assert remarks(PLENTY) == []
