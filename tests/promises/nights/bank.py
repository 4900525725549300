"""A synthetic bank and its customers. They know only the documents and files that they got."""

from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal
from xml.etree import ElementTree

import polars as pl

from tests.promises.nights.book import days
from tests.promises.nights.office import require_none
from tests.warehouse.delivery.receivables.bank import Move, Statement, camt, coda

# Days after the due date. Most pay in time, and some after one letter or several.
_HABITS = (-5,) * 40 + (0, 3, 12, 35, 90)
_RETURN_COSTS = "7.50"


class Bank:
    def __init__(self, world):
        self.world = world
        self._statement, self._stated_until, self._coming = None, world.first, []
        self._files, self._orders = {}, set()
        # By payment reference.
        self._debitable, self._debited, self._cover_of = {}, Counter(), {}
        self._just_debited, self._agreed = set(), {}
        # By IBAN: documents, less what was paid or ordered.
        self._owed = Counter()
        # Whether it will refuse its next debit, and the debits that it refused.
        self.refusing, self.refused = False, []

    def receive(self, bills):
        """The first document of a cover asks for the sum of them all."""
        for bill in _asking(bills):
            total = bill["total_eur"]
            self._owed[bill["iban"]] += total
            self.world.counts["cover"] += len(bill["references"]) > 1
            self._cover_of |= dict.fromkeys(
                map(_digits, bill["references"]), _digits(bill["reference"])
            )
            if total > 0 and bill["mandate_id"]:
                self._debitable[_digits(bill["reference"])] = total
            elif total > 0:
                day = max(bill["due_on"] + days(self.world.rng.choice(_HABITS)), self.world.day)
                self._coming.append(_move(day, total, bill["reference"], bill["iban"]))
                self.world.counts["payment"] += 1

    def void(self, bills):
        """Customers are told to disregard these. They have had no time to pay them."""
        for bill in bills.iter_rows(named=True):
            self._owed[bill["iban"]] -= bill["total_eur"]
            self._debitable.pop(_digits(bill["reference"]), None)
        references = set(bills["reference"])
        self._coming = [m for m in self._coming if m.end_to_end_id or m.reference not in references]

    def is_untouched(self, bill):
        digits = _digits(bill["reference"])
        return not self._debited[digits] and digits not in self._agreed

    def agree(self, bill, parts):
        """The usual transfer stays away, and only these days and amounts may be debited."""
        digits = _digits(bill["reference"])
        self._agreed[digits] = parts
        self._coming = [move for move in self._coming if move.digits != digits]

    def transfer(self, bill, day, amount):
        self._coming.append(_move(day, Decimal(amount), bill["reference"], bill["iban"]))

    def check_debits(self):
        """After the day's refunds. This finds a period that is debited under two numbers."""
        debited, self._just_debited = sorted(self._just_debited), set()
        require_none(
            (f"{iban} by {-self._owed[iban]}" for iban in debited if self._owed[iban] < 0),
            "Nobody is debited beyond their documents",
        )

    def send_statement(self):
        """Up to yesterday, and every few days."""
        today = self.world.day
        if today < self._stated_until + days(1 if today == self.world.last else 4):
            return
        moves = sorted((m for m in self._coming if m.day < str(today)), key=lambda m: m.day)
        self._coming = [move for move in self._coming if move.day >= str(today)]
        for move in moves:
            # An order counted when it was given.
            if move.returned or not move.end_to_end_id:
                self._owed[move.iban] -= move.gross
        moves = _joined(moves)
        last_day = str(today - days(1))
        self._statement = (
            self._statement.then(last_day, *moves)
            if self._statement
            else Statement(str(self._stated_until), last_day, tuple(moves))
        )
        self._stated_until = today
        self.world.counts["statement"] += 1
        # CODA numbers statements in three digits.
        if self._statement.sequence < 1000 and self.world.rng.random() < 0.5:
            self.world.office.deliver("statement.cod", coda(self._statement))
        else:
            self.world.office.deliver("statement.xml", camt(self._statement))

    def take_files(self):
        """Carries out each SEPA file in the outbox that it has not had yet."""
        for path in sorted((self.world.office.root / "outbox" / "sepa").glob("[!.]*.xml")):
            content = path.read_bytes()
            if self._files.get(path.name) != content:
                faults = [f"{path.name} is the name of an earlier file"] * (
                    path.name in self._files
                )
                self._files[path.name] = content
                faults += self._execute(ElementTree.fromstring(content))
                require_none(faults, f"Nothing is debited or refunded twice, but in {path.name}")

    def _execute(self, message):
        for group in message.iterfind(".//{*}PmtInf"):
            asked = group.findtext("{*}ReqdColltnDt") or group.findtext("{*}ReqdExctnDt/{*}Dt")
            day = max(date.fromisoformat(asked), self.world.day)
            for tag, carry_out in (("DrctDbtTxInf", self._debit), ("CdtTrfTxInf", self._refund)):
                for order in group.iterfind(f"{{*}}{tag}"):
                    amount, reference, iban, order_id = (
                        order.findtext(f".//{{*}}{name}")
                        for name in ("InstdAmt", "Ref", "IBAN", "EndToEndId")
                    )
                    if order_id in self._orders:
                        yield f"order id {order_id} was used before"
                    self._orders.add(order_id)
                    yield from carry_out(_move(day, amount, reference, iban, order_id))

    def _debit(self, move):
        if self.refusing and move.digits not in self._agreed:
            self.refusing = False
            self.refused.append(move)
            return
        amount = Decimal(move.amount)
        cover = self._cover_of.get(move.digits, move.digits)
        left = self._debitable.get(cover, 0) - self._debited[cover]
        if move.digits in self._agreed:
            due = sum(part for day, part in self._agreed[move.digits] if str(day) <= move.day)
            left = min(left, due - self._debited[move.digits])
        if amount > left:
            yield f"{move.reference} is debited {amount}, with {left} left to collect"
        self._debited[cover] += amount
        self._just_debited.add(move.iban)
        self._owed[move.iban] -= amount
        self._coming.append(move)
        self.world.counts["debit"] += 1
        if self.world.rng.random() < 0.01:
            day = str(date.fromisoformat(move.day) + days(3))
            back = replace(move, day=day, amount=str(-amount - Decimal(_RETURN_COSTS)))
            self._coming.append(replace(back, returned="AM04", costs=_RETURN_COSTS))
            self.world.counts["returned debit"] += 1

    def _refund(self, move):
        amount, credit = Decimal(move.amount), -self._owed[move.iban]
        if amount > credit:
            yield f"{move.iban} is refunded {amount} for {move.reference}, on a credit of {credit}"
        self._owed[move.iban] += amount
        self._coming.append(replace(move, amount=str(-amount)))
        self.world.counts["refund"] += 1


def _joined(moves):
    """Two transfers in a row from one account, on one day and for two bills, are made as one."""
    joined = []
    for move in moves:
        pair = [*joined[-1:], move]
        is_plain = all(one.iban and one.reference and not one.end_to_end_id for one in pair)
        is_one_payer = len({(one.day, one.iban) for one in pair}) == 1
        if is_plain and is_one_payer and len({one.digits for one in pair}) == 2:
            documents = tuple((one.reference, one.amount) for one in pair)
            total = str(sum(one.gross for one in pair))
            joined[-1] = replace(move, amount=total, reference="", documents=documents)
        else:
            joined.append(move)
    return joined


def _asking(bills):
    cover = pl.coalesce("cover", "number")
    asked = bills.sort("number").with_columns(
        pl.sum("total_eur").over(cover), references=pl.col("reference").implode().over(cover)
    )
    return asked.filter(cover == pl.col("number")).iter_rows(named=True)


def _move(day, amount, reference, iban, order_id=""):
    return Move(str(day), str(amount), reference, iban=iban, end_to_end_id=order_id)


def _digits(reference):
    return "".join(filter(str.isdigit, reference))
