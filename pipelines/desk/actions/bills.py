"""Releasing, approving, cancelling and sending again."""

import subprocess
import sys
from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from pipelines.desk.actions.action import Action, Effect, Row, Say, Signature, outdating, to_whom
from pipelines.desk.visit import link
from tariffs.errors import SettleError
from tariffs.wording import counted
from warehouse.delivery.after_cancelling import follow_up
from warehouse.delivery.mail import by_hand, standing
from warehouse.delivery.mail.settings import required
from warehouse.delivery.receivables.store import books_of
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.reports.customers.outline import mail_status
from warehouse.reports.explaining.wording import KINDS, day_name, days
from warehouse.reports.holds import held_by_cause
from warehouse.settlement import approval, cancelling
from warehouse.store import state
from warehouse.store.ledger import published


class Release(Action):
    def effect(self, home: Home) -> Effect:
        if not (eans := self._asked.getlist("ean")):
            raise SettleError("No bill is ticked.", "Tick the ones that you have looked at.")
        doubted, key = state.releasable(home, eans), state.SAME_RELEASE
        rows = held_by_cause(home).join(
            doubted, key, "semi", nulls_equal=True, maintain_order="left"
        )
        if (rows := rows.filter(pl.col("released_by").is_null())).is_empty():
            raise SettleError("That is released already.", "The next run issues it.")
        return Effect(
            f"Release {counted(rows.height, 'held bill')}",
            "Charges that are let through, VAT included",
            Decimal(rows["total_eur"].sum()),
            [
                Row(
                    f"{row['name']} ({row['customer_id']}), "
                    f"{days(row['period_start'], row['period_end'])}",
                    row["total_eur"],
                    f"{row['ean']}: {row['reason']}",
                )
                for row in rows.iter_rows(named=True)
            ],
            "Release",
            "/queues/held",
            [
                "The next run issues these, less what was billed before for the same days. "
                "If a doubted figure changes, the bill is held again."
            ],
        )

    def carry_out(self, home: Home, shown: Effect, signed: Signature, wait: Say) -> Iterator[str]:
        with self.as_shown(home, shown, wait):
            state.release(home, self._asked.getlist("ean"), *signed)
            yield f"Released {counted(len(shown.rows), 'bill')}, for the next run to issue."


class Approve(Action):
    def effect(self, home: Home) -> Effect:
        left_out = self._asked.getlist("left_out")
        # Without an id, the one that someone else reviewed would count.
        waiting = approval.approvable(home, self.asked("proposal") or "none", left_out)
        bills, is_left = waiting.bills(home), pl.col("ean").is_in(left_out)
        approved, left = bills.filter(~is_left), bills.filter(is_left)
        kinds = approved.group_by("kind").agg(pl.len(), pl.sum("total_eur")).sort("kind")
        day = max(approval.day_of_issue(waiting), published.last_issued(home))
        return Effect(
            f"Approve proposal {waiting.id}",
            f"{counted(approved.height, 'document')}, VAT included",
            Decimal(approved["total_eur"].sum()),
            [Row(KINDS[kind], total, counted(n, "document")) for kind, n, total in kinds.rows()],
            "Approve and issue",
            "/queues/proposal",
            [
                f"They are numbered, dated {day_name(day)} and sent. That cannot be undone.",
                f"Left out, for the next run to propose again: {', '.join(left_out)}, with "
                f"{counted(left.height, 'document')} for EUR {left['total_eur'].sum():,}."
                if left_out
                else "No connection is left out.",
            ],
        )

    def carry_out(self, home: Home, shown: Effect, signed: Signature, wait: Say) -> Iterator[str]:
        """By its command: that is a Dagster run, which checks the proposal again under the lock."""
        self.await_turn(home, shown, wait)
        options = [f"--proposal={self.asked('proposal')}", f"--home={home.root}"]
        options += [f"--by={signed.by}", f"--reason={signed.reason}"]
        options += [f"--except={ean}" for ean in self._asked.getlist("left_out")]
        # -P keeps a module in the current folder from passing for one of ours.
        command = [sys.executable, "-P", "-m", "pipelines.cli", "approve", *options]
        done = subprocess.run(command, capture_output=True, text=True, start_new_session=True)
        lines = [line for line in done.stderr.splitlines() if not line.endswith("...")]
        if done.returncode:
            raise SettleError(" ".join(lines).removeprefix("Error: "))
        yield from lines


class Cancel(Action):
    def effect(self, home: Home) -> Effect:
        bill = published.document(home, self.asked("number"))
        notes = cancelling.notes_for(home, bill, today()).bills
        total, books = Decimal(notes["total_eur"].sum()), books_of(home, bill["customer_id"])
        ordered = books.by_bill(books.pending).filter(number=bill["number"])
        return Effect(
            f"Cancel {bill['number']} of {bill['name']}",
            to_whom(total),
            total,
            [
                Row(f"A note that takes back {original}", amount, days(start, end))
                for original, amount, start, end in notes.select(
                    "corrects", "total_eur", "period_start", "period_end"
                ).rows()
            ],
            "Cancel this bill",
            link("/customer", id=bill["customer_id"]),
            [
                "The note covers the bill's corrections too. It is issued at once, and cannot be "
                "undone.",
                "The next run bills these days anew, from the facts then known. "
                "So put those right first.",
                *(
                    f"The bank has an order for it, for {day_name(day)}. This does not stop that."
                    for day in ordered["execute_on"]
                ),
                *outdating(home),
            ],
        )

    def carry_out(self, home: Home, shown: Effect, signed: Signature, wait: Say) -> Iterator[str]:
        with self.as_shown(home, shown, wait):
            notes = cancelling.cancel(home, self.asked("number"), *signed, today())
        yield from follow_up(home, notes)


class SendAgain(Action):
    def effect(self, home: Home) -> Effect:
        required(home)
        items = standing.addressed(home, by_hand.named(home, {self.asked("number").upper()}))
        [item] = items.to_dicts()
        so_far = mail_status(item["status"])
        since = f", since {item['since']:%Y-%m-%d %H:%M:%S} UTC" if item["since"] else ""
        return Effect(
            f"Send {item['number']} to {item['name']} again",
            "No amount changes",
            Decimal(0),
            [Row(f"{item['number']}.pdf", item["total_eur"], f"So far: {so_far}{since}")],
            "Send",
            link("/customer", id=item["customer_id"]),
            [
                f"It goes to {item['email']}, the address on the contract now."
                if item["email"]
                else "The contract has no e-mail address, so it joins the list to be posted."
            ],
        )

    def carry_out(self, home: Home, shown: Effect, signed: Signature, wait: Say) -> Iterator[str]:
        self.await_turn(home, shown, wait)
        mailed = by_hand.send_again(home, [self.asked("number")], *signed)
        if mailed.faults:
            raise SettleError(" ".join(mailed.faults), "The next run tries again.")
        yield f"Mailed {counted(mailed.sent, 'message')}."
        yield from mailed.notes()
