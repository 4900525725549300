"""Ending or changing a contract by command. Each edit is a short contracts file, loaded at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import takewhile
from uuid import uuid4

import polars as pl

from tariffs.contract_history import IS_AMBIGUOUS_END
from tariffs.errors import SettleError
from tariffs.inputs import CONTRACT_PROBLEMS, CONTRACTS
from tariffs.periods import END, OPEN_END
from warehouse.home.folder import Home
from warehouse.intake.loading import load_inbox
from warehouse.intake.readers.layouts.contracts import RESEND
from warehouse.intake.readers.parsing import Parsed, shown
from warehouse.intake.rereading import Row, Tables
from warehouse.intake.typed_files import TypedFile
from warehouse.store.records import contracts
from warehouse.store.records.catalog import Records

_KEY = ("ean", "customer_id", "start")
_FACTS = [name for name in CONTRACTS.columns if name not in (*_KEY, "end")]


def load_waiting(home: Home) -> list[str]:
    """Before an edit: a file that waits is older, and would undo the edit if it came later."""
    loaded = load_inbox(home, uuid4().hex)
    good = loaded.new.filter(status="loaded")
    return [
        *(f"Loaded {name} from the inbox first." for name in good["name"]),
        *(f"Left out {row}" for rows in good["rejected"] for row in rows),
        *(f"{name}: {text}" for name, texts in good["name", "warnings"].rows() for text in texts),
        *(f"Refused {reason}" for reason in loaded.refused["reason"]),
    ]


@dataclass(frozen=True)
class Edit:
    """The caller holds the writer lock. Both edits give their file number."""

    home: Home
    ean: str
    day: date
    by: str
    reason: str | None = None

    def end(self) -> int:
        """End the supply that runs until the day, and withdraw its later rows."""
        rows, problems = self._on_record()
        begun = [row for row in rows if row["start"] < self.day]
        if not begun:
            raise SettleError(
                f"The first contract of {self.ean} starts on {rows[0]['start']}.",
                "Take a later day, or withdraw its row with an end equal to its start.",
            )
        last, customer = begun[-1], begun[-1]["customer_id"]
        if last["end"] < self.day:
            raise SettleError(
                f"The supply of customer {customer} on {self.ean} ended on {last['end']} already.",
                "To make it last longer, send its row again with the new end.",
            )
        asked = problems.filter(IS_AMBIGUOUS_END, customer_id=customer)["start"].to_list()
        later = _own_rows(rows[len(begun) :], customer)
        ends = {row["start"]: row["start"] for row in later} | {last["start"]: self.day}
        for row in rows:
            # This is the answer to an ambiguous end, wherever the row that lived on now lies.
            if row["customer_id"] == customer and any(
                row["start"] <= d < row["end"] for d in asked
            ):
                ends.setdefault(row["start"], row["end"] if row in begun else row["start"])
        lines = [(self.ean, customer, start, end) for start, end in sorted(ends.items())]
        return self._load("end", [(*_KEY, "end"), *lines])

    def change(self, facts: Mapping[str, str]) -> int:
        """Set facts from the day on, in that customer's row and the later ones."""
        if unknown := [name for name in facts if name not in _FACTS]:
            raise SettleError(
                f"{shown(unknown[0])} is not a fact that can be changed.",
                f"Take one of {', '.join(_FACTS)}.",
            )
        rows, problems = self._on_record()
        if problems.height:
            # The changed rows would pass for the answer, and lift the hold.
            reason, remedy = problems.select("reason", "remedy").row(0)
            raise SettleError(f"{self.ean} has a problem to solve first. {reason}", remedy)
        if not (rows := [row for row in rows if row["end"] > self.day]):
            raise SettleError(
                f"No contract supplies {self.ean} on or after {self.day}.",
                f"Take a day within a row of `settle contract show {self.ean}`.",
            )
        lines = [
            (self.ean, row["customer_id"], max(row["start"], self.day), *facts.values())
            for row in _own_rows(rows, rows[0]["customer_id"])
        ]
        return self._load("change", [(*_KEY, *facts), *lines])

    def _on_record(self) -> tuple[list[Row], pl.DataFrame]:
        book = contracts.book(Records.of(self.home), pl.Series([self.ean]))
        if book.rows.is_empty():
            raise contracts.unknown(self.ean)
        rows = book.rows.with_columns(END.fill_null(OPEN_END)).sort("start")
        return rows.to_dicts(), book.problems.filter(ean=self.ean)

    def _load(self, verb: str, lines: list[tuple[object, ...]]) -> int:
        typed = TypedFile(self.home, f"contract-{verb}-{self.ean}-{self.day}.tsv", lines)
        parsed, tables = typed.read()
        self._check(parsed, tables)
        added = contracts.additions(Records.of(self.home), tables)
        return typed.record(parsed, added, self.by, self.reason)

    def _check(self, parsed: Parsed, tables: Tables) -> None:
        """What a file would get away with, as a held row or a warning, is refused here."""
        faults = [
            f"{reason.partition(': ')[2]} {remedy.removesuffix(RESEND).strip()}"
            for table, rows in tables
            if table is CONTRACT_PROBLEMS
            for reason, remedy in rows.select("reason", "remedy").rows()
        ]
        faults += [
            warning.partition(": ")[2].replace(" and is left empty", "") or warning
            for warning in parsed.warnings
        ]
        if faults:
            raise SettleError(faults[0], "Nothing was changed.", place=self.ean)


def _own_rows(rows: list[Row], customer: str) -> list[Row]:
    """Up to the next customer: one who comes back after that has a contract of its own."""
    return list(takewhile(lambda row: row["customer_id"] == customer, rows))
