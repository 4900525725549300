"""What a check looks at, and what it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from tariffs.catalogue.limits import Limits
from tariffs.catalogue.tariff_set import TariffSet
from tariffs.wording import shortened
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import load_tariffs
from warehouse.store import derived
from warehouse.store.records.catalog import Records

# For findings where each offender needs its own action, so that the first cannot stand for all.
MOST_NAMED = 5


@dataclass(frozen=True)
class Subject:
    """A home on one day. `is_settled` if all that is due by that day has just been issued."""

    home: Home
    as_of: date
    is_settled: bool = False
    on_progress: Callable[[int, int], None] = lambda done, total: None

    @cached_property
    def records(self) -> Records:
        return Records.of(self.home)

    @cached_property
    def tariffs(self) -> TariffSet:
        return load_tariffs(self.home)

    @cached_property
    def limits(self) -> Limits:
        return self.home.section("checks", Limits)

    @property
    def folder(self) -> Path:
        return derived.folder(self.home) / "checks"


@dataclass(frozen=True)
class Finding:
    offenders: pl.DataFrame
    # One line: what is wrong, where, and what to do. Empty if nothing is.
    message: str
    figures: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        offenders: pl.DataFrame,
        problem: Callable[[dict[str, Any]], str],
        remedy: str = "",
        figures: Mapping[str, float] | None = None,
        *,
        most: int = 1,
        where: str = "",
    ) -> "Finding":
        """`problem` words the first `most` offenders; the others are counted."""
        if offenders.is_empty():
            return cls(offenders, "", figures or {})
        first = [problem(row) for row in offenders.head(most).iter_rows(named=True)]
        first[-1] += f" {remedy}"
        line = " ".join(shortened(first, most, offenders.height, where))
        return cls(offenders, " ".join(line.split()), figures or {})

    @property
    def passed(self) -> bool:
        return not self.message
