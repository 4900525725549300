"""The same year of quarter-hours, billed by Settle and by its peers. Amounts come before times."""

import json
import subprocess
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks import book, tasks
from benchmarks.measure import Cost, watched
from tariffs.catalogue.cards import shipped_cards
from tariffs.outputs import SECTIONS
from warehouse.demo import curves
from warehouse.settlement.drafts import draft

# By package, its module.
PEERS = {"NREL-PySAM": "PySAM", "energy-cost": "energy_cost"}
# Peers do not round. A part of our bill is up to six lines, each rounded to the cent.
TOLERANCE_EUR = 0.03
_YEAR = date(2025, 1, 1), date(2026, 1, 1)
_PARTS = {
    "energy": ("energy",),
    "subscription": ("subscription",),
    "network": SECTIONS["network"],
    "levies": SECTIONS["levies"],
}


@dataclass(frozen=True)
class Peer:
    name: str
    cost: Cost
    parts: list[str]
    largest_difference: float


def installed(python: str) -> list[str]:
    def has(module: str) -> bool:
        probe = f"import importlib.util as u; raise SystemExit(not u.find_spec({module!r}))"
        return subprocess.run([python, "-c", probe], check=False).returncode == 0

    return [package for package, module in PEERS.items() if has(module)]


def compare(folder: Path, count: int, python: str, packages: list[str]) -> dict[str, Peer]:
    work = folder / "work.npz"
    lines = _our_lines(folder / "home", count, work)
    ours = lines.group_by("ean").agg(
        pl.col("amount_eur").filter(pl.col("component").is_in(components)).sum().alias(part)
        for part, components in _PARTS.items()
    )
    found = {}
    for package in packages:
        done = watched([python, "-m", "benchmarks.peer_runner", package, work])
        wall, cpu, version, amounts = json.loads(done.output)
        theirs = pl.DataFrame(amounts)
        own = ours.sort("ean").select(theirs.columns).cast(pl.Float64)
        largest = float(np.abs(own.to_numpy() - theirs.to_numpy()).max())
        if not largest <= TOLERANCE_EUR:
            raise ValueError(f"{package} disagrees, so its time means nothing:\n{own}\n{theirs}")
        cost = Cost(wall, cpu, done.cost.peak_mb)
        found[package] = Peer(f"{package} {version}", cost, theirs.columns, largest)
    return found


def _our_lines(root: Path, count: int, work: Path) -> pl.DataFrame:
    """Flemish households on spot prices, without panels: what both peers can bill."""
    contracts = book.contracts(
        count, _YEAR[0], operator="fluvius_imewo", registers="single", pricing="dynamic"
    )
    # Peaks under 2.5 kW are left out: energy-cost reads that minimum otherwise than we do.
    contracts = contracts.with_columns(pl.col("yearly_kwh").clip(4000), inverter_kva=None)
    home = book.new_home(root)
    book.deliver_book(home, contracts, *_YEAR)
    book.deliver_reads(home, contracts, *_YEAR)
    tasks.load(str(root))
    card, prices = shipped_cards()[book.CARD], curves.prices(*_YEAR).filter(market="epex_be")
    reads = pl.concat(book.quarter_hours(contracts, *_YEAR))
    np.savez(
        work,
        start=prices["start"].to_numpy(),
        eur_per_mwh=prices["eur_per_mwh"].cast(pl.Float64).to_numpy(),
        operator=np.array(contracts["operator"].to_list()),
        kwh=reads["wh"].to_numpy().reshape(count, -1) / 1000,
        factor=float(card.offtake.factor),
        adder=float(card.offtake.adder_eur_per_mwh),
        subscription=float(card.subscription_eur_per_month / (1 + card.vat_included)),
    )
    drafted = draft(home, *_YEAR, as_of=_YEAR[1])
    if drafted.held.height:
        raise ValueError(drafted.held["reason"][0])
    return drafted.lines
