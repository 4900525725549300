"""A customer whose first quarter of 2026 was billed, and one late input of each kind."""

import shutil
from datetime import date
from importlib.resources import files

import polars as pl

from tests.homes import contract, deliver, new_home, night, reading
from warehouse.demo import curves
from warehouse.home.folder import Home

QUARTER = (date(2026, 1, 1), date(2026, 4, 1))
LATER = date(2026, 5, 4)
CARD = "variable-online-2026-02"
_RATE = """
[[rate]]
component = "transport"
commodity = "electricity"
area = "resa"
variant = "all"
valid_from = 2026-01-01
valid_until = 2027-01-01
value = "0.1"
unit = "EUR/kWh"
vat = "standard"
source = "An invented figure"
"""


def contract_row(**facts):
    usual = {"meter": "classic", "operator": "ores", "billing": "advance", "advance_eur": "80"}
    return contract(1, *QUARTER, **usual) | facts


def billed_home(root):
    """Three advances, and the final bill B00000004."""
    home = new_home(root)
    deliver(home, "contracts.csv", [contract_row()])
    deliver(home, "readings.csv", [reading(1, *QUARTER, "900")])
    deliver(home, "prices.parquet", curves.prices(*QUARTER))
    deliver(home, "profiles.parquet", curves.profiles(*QUARTER))
    night(home, date(2026, 3, 2))
    night(home, date(2026, 4, 3))
    return home


def copy_of(home, root):
    return Home.open(shutil.copytree(home.root, root))


def _write(home, name, text):
    (home.root / name).parent.mkdir(exist_ok=True)
    (home.root / name).write_text(text)


def _card(home):
    shipped = (files("tariffs") / "data" / "cards" / f"{CARD}.toml").read_text("utf-8")
    _write(home, "cards/own.toml", shipped.replace('"7.99"', '"9.05"'))


def _prices(home):
    dearer = curves.prices(*QUARTER).with_columns(pl.col("eur_per_mwh") + 10)
    deliver(home, "dearer.parquet", dearer)


def _profiles(home):
    flat = curves.profiles(*QUARTER).filter(profile="rlp").with_columns(pl.max("weight"))
    deliver(home, "flat.parquet", flat)


# By cause, in the order of the replay.
LATE_INPUTS = {
    "reads": lambda home: deliver(home, "late.csv", [reading(1, *QUARTER, "1000")]),
    "contract": lambda home: deliver(home, "moved.csv", [contract_row(operator="resa")]),
    "prices": _prices,
    "profiles": _profiles,
    "published_index": lambda home: deliver(
        home, "index.csv", "index,quarter,register,eur_per_mwh\nbelpex_rlp,2026-Q1,single,150\n"
    ),
    "rates": lambda home: _write(home, "rates/own.toml", _RATE),
    "card": _card,
}
