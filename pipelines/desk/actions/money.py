"""Assigning a payment, and adding an adjustment."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import polars as pl

from pipelines.desk.actions.action import Action, Effect, Row, Say, Signature, outdating, to_whom
from pipelines.desk.visit import link
from tariffs.billing.totals import totals
from tariffs.errors import SettleError
from tariffs.outputs import LINES
from tariffs.receivables.books import OWED, Books, euros
from warehouse.delivery.receivables import by_hand, store
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.intake import adjusting
from warehouse.intake.contract_edits import load_waiting
from warehouse.reports.adjustments import with_bills
from warehouse.reports.explaining.wording import day_name, percent
from warehouse.store.writing import writing


class Assign(Action):
    def _number(self, books: Books) -> str | None:
        if self.asked("nobody"):
            return None
        if not (number := self.asked("number")):
            raise SettleError("No bill is named.", "Give its number, as on the customer's page.")
        # The earlier system's numbers may have small letters.
        return number if number in books.bills["number"] else number.upper()

    def effect(self, home: Home) -> Effect:
        books = store.load_books(home, matched=store.matches(home).current())
        number = self._number(books)
        payments = by_hand.assignable(books, self.asked("payment"), number)
        if (payments["status"] != "unknown").any():
            raise SettleError("This payment is no longer unknown.", "`settle assign` can move it.")
        amount, payer = Decimal(payments["amount_eur"].sum()), payments["counterparty"][0]
        paid = f"Payment of {day_name(payments['booked_on'][0])} by {payer or 'someone unnamed'}"
        rows = [Row(paid, amount, payments["message"][0] or "")]
        if number is None:
            title, verdict = "Set a payment aside", "Counted as no customer's money"
            return Effect(title, verdict, amount, rows, "Set aside", "/queues/payments")
        bill = books.bills.filter(number=number).row(0, named=True)
        is_own = pl.col("customer_id") == bill["customer_id"]
        before = replace(
            books, bills=books.bills.filter(is_own), payments=books.payments.filter(is_own)
        )
        moved = payments.with_columns(
            number=pl.lit(number), customer_id=pl.lit(bill["customer_id"])
        )
        after = replace(before, payments=pl.concat([before.payments, moved]))
        for when, each in (("now", before), ("afterwards", after)):
            still_open = each.items.filter(number=number).select(euros(OWED)).item()
            rows += [
                Row(f"Open on {number} {when}", still_open if bill["tracked"] else None),
                Row(f"The customer's balance {when}", each.balances()["balance_eur"].item()),
            ]
        return Effect(
            f"Put a payment on {number} of {bill['name'] or 'a customer'} ({bill['customer_id']})",
            "Counted as paid",
            amount,
            rows,
            "Assign",
            "/queues/payments",
            ["What exceeds the bill goes to the customer's others."],
        )

    def carry_out(self, home: Home, shown: Effect, signed: Signature, wait: Say) -> Iterator[str]:
        with self.as_shown(home, shown, wait):
            books = store.load_books(home, matched=store.matches(home).current())
            payment_id, number = self.asked("payment"), self._number(books)
            by_hand.assign(home, payment_id, number, today(), *signed)
            yield f"{payment_id} is now on {number or 'no bill'}."


class Adjust(Action):
    def _facts(self) -> tuple[str, None, str, str, str]:
        """The form asks which way the money goes, so that a forgotten minus bills nobody."""
        amount, way = self.asked("amount"), self.asked("way")
        if way not in ("credit", "fee") or not amount[:1].isdecimal():
            problem = "The amount is not clear."
            raise SettleError(problem, "Choose a credit or a fee, and give it without a sign.")
        signed = f"-{amount}" if way == "credit" else amount
        return self.asked("ean"), None, self.asked("description"), signed, self.asked("vat")

    def effect(self, home: Home) -> Effect:
        ean, customer_id = self.asked("ean"), self.asked("customer")
        adjusted, _ = adjusting.foreseen(home, *self._facts(), customer_id=customer_id)
        net, rate = adjusted.amount_eur, adjusted.vat_rate
        line = LINES.pad(pl.DataFrame({"ean": [ean], "amount_eur": [net], "vat_rate": [rate]}))
        vat, total = totals(line, "ean").select("vat_eur", "total_eur").row(0)
        waits = pl.col("number").is_null() & (pl.col("amount_eur") != 0)
        others = with_bills(home, pl.Series([ean])).filter(waits).collect()
        return Effect(
            f"{'A credit' if net < 0 else 'A fee'} for {adjusted.name} ({adjusted.customer_id})",
            to_whom(total),
            total,
            [
                Row(self.asked("description"), net, f"On {ean}"),
                Row(f"VAT {percent(str(rate))}", vat),
            ],
            "Add it",
            link("/customer", id=adjusted.customer_id),
            [
                "It joins the next bill, or gets a document of its own if none will come.",
                *(
                    f"Another one waits on this connection: {text}, EUR {amount} before VAT."
                    for text, amount in others.select("description", "amount_eur").rows()
                ),
                *outdating(home),
            ],
        )

    def carry_out(self, home: Home, shown: Effect, signed: Signature, wait: Say) -> Iterator[str]:
        with writing(home, wait):
            yield from load_waiting(home)
        with self.as_shown(home, shown, wait):
            done = adjusting.adjust(
                home, *self._facts(), customer_id=self.asked("customer"), **signed._asdict()
            )
            yield f"Adjustment {done.adjustment_id} is on record as file {done.file}."
