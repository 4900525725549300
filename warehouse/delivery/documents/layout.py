"""The tables of a PDF, as rows of text. Each row has a style that the template knows."""

from calendar import isleap
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from tariffs.inputs import CARD_BANDS, REGISTERS
from tariffs.outputs import COMPONENTS, SECTIONS
from warehouse.delivery.documents import formulas, labels
from warehouse.delivery.documents.document import (
    Deduction,
    Document,
    Line,
    VatTotal,
    net,
    vat_totals,
)
from warehouse.delivery.documents.language import MINUS, Language, last_day, rounded, short_period

Row = dict[str, Any]
HALF_CENT = Decimal("0.005")
_LINE_COLUMNS = ("what", "period", "quantity", None, "price", "vat", "amount")


def row(style: str, *cells: str, remark: str = "") -> Row:
    return {"style": style, "cells": cells, "remark": remark}


def table(
    shape: str, title: str, head: list[str], rows: list[Row], notes: list[str]
) -> dict[str, Any]:
    return {"shape": shape, "title": title, "head": head, "rows": rows, "notes": notes}


def _place(line: Line) -> tuple[int, int]:
    """A register's lines stay together, so that its price can be followed through the year."""
    order = (*REGISTERS, *CARD_BANDS)
    register = order.index(line.register) if line.register in order else 0
    return COMPONENTS.index(line.component), register


def by_section(lines: Iterable[Line]) -> dict[str, list[Line]]:
    ordered = sorted(lines, key=_place)
    found = {
        section: [line for line in ordered if line.component in components]
        for section, components in SECTIONS.items()
    }
    return {section: lines for section, lines in found.items() if lines}


def _days_of_year(line: Line) -> tuple[int, int] | None:
    if line.start.year != last_day(line.end).year:
        return None
    return (line.end - line.start).days, 365 + isleap(line.start.year)


class Tables:
    """Amounts come out in the seller's sign."""

    def __init__(self, document: Document, say: Language) -> None:
        self.document, self.say, self.sign = document, say, document.seller_sign

    def money(self, *amounts: Decimal) -> list[str]:
        return [self.say.number(amount * self.sign) for amount in amounts]

    def charges(self) -> dict[str, Any]:
        rows = []
        sections = by_section(self.document.charges)
        for section, lines in sections.items():
            if len(sections) > 1:
                rows.append(row("group", self.say(f"section.{section}"), *self.money(net(lines))))
            names = [labels.name(line, self.say) for line in lines]
            rows += [
                self._line("more" if name == above else "plain", name, line)
                for line, name, above in zip(lines, names, [None, *names], strict=False)
            ]
        return self._of_lines("detail.title", rows, self.document.charges)

    def changes(self) -> dict[str, Any]:
        """Per charge: the lines as they were billed, as they are now, and the difference."""
        say, rows = self.say, []
        now = say("detail.again" if self.document.withdraws_final else "detail.now")
        groups = defaultdict(list)
        for lines in by_section(self.document.changes).values():
            for line in lines:
                groups[labels.name(line, say)].append(line)
        for name, lines in groups.items():
            rows.append(row("group", name, *self.money(net(lines))))
            for line in sorted(lines, key=lambda line: (line.start, not line.reverses)):
                if line.reverses:
                    before = say("detail.before", number=line.reverses)
                    rows.append(self._line("old", before, line.negated()))
                else:
                    rows.append(self._line("plain", now, line))
            if all(line.reverses for line in lines):
                rows.append(row("plain", say("detail.lapsed"), *self.money(Decimal(0))))
        return self._of_lines("detail.changes", rows, self.document.changes)

    def deductions(self) -> dict[str, Any]:
        say, deductions = self.say, self.document.deductions
        rows = [self._deduction(deduction) for deduction in deductions]
        parts = [part for each in deductions for part in vat_totals(each.lines)]
        rates = sorted({part.rate for part in parts}, reverse=True)
        if len(rows) > 1:
            rows.append(row("total", say("deducted.total"), *self._sums(parts)))
        for rate in rates if len(rates) > 1 else ():
            sums = self._sums([part for part in parts if part.rate == rate])
            rows.append(row("old", say("deducted.of_which"), self._rate(rate), *sums))
        standings = self.document.deducted_standings
        notes = [] if self.document.is_self_billed else [say("deducted.unpaid")]
        if standings:
            until = min(each.statements_until for each in standings)
            notes.append(say("deducted.known_until", day=say.day(until)))
        head = [say(f"deducted.{name}") for name in ("document", "vat", "gross")]
        head[1:1] = [
            say("deducted.payment") if standings else "",
            *(say(f"detail.{name}") for name in ("period", "vat", "amount")),
        ]
        return table("deductions", say("deducted.title"), head, rows, notes)

    def totals(self) -> dict[str, Any]:
        say, bill = self.say, self.document.bill
        rows = [
            row(
                "plain",
                say.percent(rate) if rate else say("vat.outside"),
                *self.money(base, tax, base + tax),
            )
            for rate, base, tax in vat_totals(self.document.lines)
        ]
        amounts = self.money(bill.net_eur, bill.vat_eur, bill.total_eur)
        head = ("vat.rate", "detail.amount", "deducted.vat", "deducted.gross")
        notes = [say("vat.after_deduction")] if self.document.deductions else []
        notes += labels.reasons_for_no_vat(self.document, say)
        notes += labels.legal_mentions(self.document, say)
        rows.append(row("total", say("deducted.total"), *amounts))
        return table("totals", say("vat.title"), [say(key) for key in head], rows, notes)

    def _of_lines(self, title: str, rows: list[Row], lines: list[Line]) -> dict[str, Any]:
        head = [self.say(f"detail.{name}") if name else "" for name in _LINE_COLUMNS]
        return table("lines", self.say(title), head, rows, formulas.in_words(lines, self.say))

    def _deduction(self, deduction: Deduction) -> Row:
        """One row, VAT included as it was invoiced: the amount that the customer remembers."""
        earlier = deduction.of
        name = f"{self.say(f'kind.{earlier.kind}')} {earlier.number}"
        if not deduction.is_whole:
            name += f" ({self.say('deducted.part')})"
        period = short_period(earlier.period_start, earlier.period_end)
        totals = vat_totals(deduction.lines)
        rates = ", ".join(self._rate(total.rate) for total in totals)
        return row("plain", name, self._payment(earlier.number), period, rates, *self._sums(totals))

    def _sums(self, parts: list[VatTotal]) -> list[str]:
        base = sum((part.base_eur for part in parts), Decimal(0))
        tax = sum((part.vat_eur for part in parts), Decimal(0))
        return self.money(base, tax, base + tax)

    def _payment(self, number: str) -> str:
        standing = self.document.standings.get(number)
        if standing is None:
            return self.say("deducted.unknown") if self.document.deducted_standings else ""
        if standing.open_eur:
            return self.say("deducted.open", amount=self.say.euros(standing.open_eur))
        return self.say("deducted.paid")

    def _rate(self, rate: Decimal) -> str:
        return self.say.percent(rate) if rate else self.say("vat.none")

    def _line(self, style: str, name: str, line: Line) -> Row:
        remarks = labels.remarks(line, self.say)
        if line.component == "capacity" and (share := _days_of_year(line)):
            kw = abs(line.quantity) * share[1] / share[0]
            remarks.insert(0, self.say("detail.peak", kw=self.say.number(kw)))
        return row(
            style,
            name,
            short_period(line.start, line.end),
            self._quantity(line),
            self.say(f"unit.{line.unit}"),
            self._price(line),
            self._rate(line.vat_rate),
            *self.money(line.amount_eur),
            remark=" · ".join(remarks),
        )

    def _quantity(self, line: Line) -> str:
        quantity = line.quantity * self.sign
        if line.unit == "kWh":
            return self.say.kwh(quantity)
        share = _days_of_year(line)
        if line.unit == "year" and share:
            days, year = share
            if rounded(Decimal(days) / year, 6) == abs(quantity):
                return f"{MINUS if quantity < 0 else ''}{days}/{year}"
        return self.say.number(quantity, 0, at_most=4)

    def _price(self, line: Line) -> str:
        """With enough decimals that a reader who multiplies finds the amount."""
        price, decimals = line.unit_price_eur, 6 if line.unit == "kWh" else 4
        while decimals < 12 and abs((rounded(price, decimals) - price) * line.quantity) > HALF_CENT:
            decimals += 1
        return self.say.number(price, 6 if line.unit == "kWh" else 2, at_most=decimals)
