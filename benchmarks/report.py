"""The benchmark's findings, as Markdown."""

import os
import platform
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.measure import Cost


@dataclass
class Report:
    targets: list[tuple[str, ...]] = field(default_factory=list)
    costs: list[tuple[str, ...]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def target(self, work: str, target: str, measured: str, is_met: bool | None) -> None:
        """`is_met` is None for what was not measured."""
        verdict = {True: "met", False: "**missed**", None: "skipped"}[is_met]
        self.targets.append((work, target, measured, verdict))

    def cost(self, work: str, cost: Cost) -> None:
        self.costs.append((work, f"{cost.wall:.2f}", f"{cost.cpu:.2f}", f"{cost.peak_mb:,.0f}"))

    def markdown(self, heading: str) -> str:
        targets = _table(("Work", "Target", "Measured", ""), "|---|---|---|---|", self.targets)
        costs = _table(("Work", "Wall s", "CPU s", "Peak MB"), "|---|--:|--:|--:|", self.costs)
        notes = "\n".join(f"- {note}" for note in self.notes)
        return "\n\n".join(filter(None, (f"{heading} {_machine()}", targets, costs, notes)))


def _table(head: tuple[str, ...], rule: str, rows: list[tuple[str, ...]]) -> str:
    first, *others = (f"| {' | '.join(row)} |" for row in (head, *rows))
    return "\n".join([first, rule, *others]) if rows else ""


def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError, IndexError):
        processor = Path("/proc/cpuinfo").read_text().split("model name\t: ")[1].splitlines()[0]
    packages = ", ".join(f"{name} {version(name)}" for name in ("Polars", "DuckDB", "Dagster"))
    return (
        f"{os.cpu_count()} cores ({processor}), {psutil.virtual_memory().total / 2**30:.0f} GB, "
        f"{platform.system()}, Python {platform.python_version()}, {packages}."
    )
