import json

import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tests.warehouse.intake.card_import.synthetic_cards import DUTCH_LIST, FIXED, REBATE, TERM
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import load_tariffs

CARD_ID = "variable-2026-03"


@pytest.fixture(autouse=True)
def outside_any_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SETTLE_HOME", raising=False)


@pytest.fixture
def home(tmp_path):
    return Home.create(tmp_path / "home")


def card(*arguments):
    return CliRunner().invoke(main, ["card", *map(str, arguments)], catch_exceptions=False)


def import_text(home, text, *options):
    path = home.root.parent / "march.txt"
    path.write_text(text, "utf-8")
    return card("import", path, "--home", home.root, *options)


def card_files(home):
    return sorted(path.name for path in (home.root / "cards").iterdir())


def test_check_needs_no_home():
    assert "All 31 printed prices agree" in card("check").stderr
    result = card("check", "variable-2024-05")
    assert result.exit_code == 0
    assert "9.34  ok  (1.1225 x 69.60 + 9.99) x 1.06 / 10 = 9.3403" in result.stdout


def test_check_refuses_an_unknown_card_or_home():
    assert "The cards are online-2020-11" in card("check", "nope").stderr
    assert card("check", "--home", "mistyped").exit_code == 1


def test_a_changed_digit_fails_by_path_and_in_the_home(home):
    import_text(home, DUTCH_LIST)
    path = home.root / "cards" / f"{CARD_ID}.toml"
    path.write_text(path.read_text().replace('"12.77"', '"12.78"'))
    for result in (card("check", path), card("check", "--home", home.root)):
        assert result.exit_code == 1
        assert "offtake day: printed 12.78" in result.stderr


def test_json_is_the_card_that_the_home_then_bills_with(home):
    result = import_text(home, DUTCH_LIST.replace("52,37", "55,00"), "--json")
    printed = json.loads(result.stdout, parse_float=pytest.fail)
    loaded = load_tariffs(home).cards[CARD_ID].model_dump(mode="json", by_alias=True)
    assert result.exit_code == 0
    assert printed.items() >= loaded.items()
    assert printed["offtake"]["adder_eur_per_mwh"] == "12.50"
    assert [(r["printed"], r["ours"]) for r in printed["rate_differences"]] == [("55.00", "52.37")]
    assert list((home.root / "rates").iterdir()) == []


def test_a_card_that_fails_its_check_is_only_a_draft(home):
    result = import_text(home, DUTCH_LIST.replace("c€12,77", "c€13,77"), "--force")
    assert result.exit_code == 1
    assert card_files(home) == [f"{CARD_ID}.toml.draft"]
    assert CARD_ID not in load_tariffs(home).cards
    draft = home.root / "cards" / f"{CARD_ID}.toml.draft"
    assert "# RESOLVE: offtake day price" in draft.read_text()
    assert "MISMATCH" in card("check", draft).stdout


def test_only_force_replaces_a_card_and_in_its_own_file(home):
    import_text(home, DUTCH_LIST)
    (home.root / "cards" / f"{CARD_ID}.toml").rename(home.root / "cards" / "mine.toml")
    assert "already has this card" in import_text(home, DUTCH_LIST).stderr
    dearer = DUTCH_LIST.replace("6,49", "8,49")
    for options, status, fee in (((), 1, "6.49"), (("--force",), 0, "8.49")):
        assert import_text(home, dearer, *options).exit_code == status
        assert str(load_tariffs(home).cards[CARD_ID].subscription_eur_per_month) == fee
    assert card_files(home) == ["mine.toml"]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        (("--id", "variable-2024-05"), 1),
        (("--id", "../up"), 1),
        (("--month", "2026-13"), 2),
        (("--dry-run",), 0),
    ],
)
def test_these_write_nothing(home, options, status):
    assert import_text(home, DUTCH_LIST, *options).exit_code == status
    assert card_files(home) == []


def test_import_shows_the_terms_that_no_price_confirms(home):
    result = import_text(home, FIXED + TERM + REBATE)
    assert result.exit_code == 0
    for said in ("at least 12 months", "in Flanders:", "EUR 50.00 per MWh used", "EUR 0.007 per"):
        assert said in result.stdout
