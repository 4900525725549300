"""Write-offs, disputes and instalment plans, and the journal that must hold them all."""

from collections import Counter

import polars as pl

from tests.promises.nights.book import days
from tests.promises.nights.events import _can_decide, _explained, event
from tests.promises.nights.office import require_none

_RECEIVABLE = ("customers", "disputed", "in_plan")


def _decide(world, command, bill, *words):
    signed = ("--reason", "a phone call", "--by", "clerk", "--as-of", world.day)
    return world.office.settle(command, bill["number"], *words, *signed, may_refuse=True)


def _arrange(world, command, *words, debited=None):
    """For a new bill that nobody has paid or ordered. Its customer no longer pays it as usual."""
    if not _can_decide(world):
        return None
    bills = world.sent.tables["bills"].filter(pl.col("total_eur") > 20, pl.col("cover").is_null())
    if debited is not None:
        bills = bills.filter(pl.col("mandate_id").is_not_null() == debited)
    bills = bills.filter(pl.col("issued_on") == world.day).rows(named=True)
    unpaid = list(filter(world.bank.is_untouched, bills))
    for bill in world.rng.sample(unpaid, min(len(unpaid), 5)):
        if "Error" not in _decide(world, command, bill, *words):
            world.bank.agree(bill, [])
            return bill
    return None


def _require_no_letter(world, bill, promise):
    require_none(world.sent.tables["reminders"].filter(bill=bill["number"])["number"], promise)


@event(nights=60, after_run=True)
def write_off(world):
    """Part of it comes in after all. The bank would refuse a refund of that."""
    if not (bill := _arrange(world, "write-off")):
        return False
    world.bank.transfer(bill, world.day + days(world.rng.randint(1, 60)), 10)
    world.later(999, lambda: _require_no_letter(world, bill, "No letter follows a write-off"), True)
    return True


@event(nights=40, after_run=True)
def dispute(world):
    if not (bill := _arrange(world, "dispute")):
        return False

    def end():
        if not _can_decide(world):
            world.later(1, end, after_run=True)
            return
        _require_no_letter(world, bill, "No letter is about a disputed bill")
        _decide(world, "dispute", bill, "--end")
        _explained(world, bill["number"], "Dispute opened by clerk", "Dispute ended", "phone call")
        world.bank.agree(bill, [(world.day, bill["total_eur"])])
        if not bill["mandate_id"]:
            world.bank.transfer(bill, world.day + days(10), bill["total_eur"])

    world.later(world.rng.randint(25, 70), end, after_run=True)
    return True


def _plan(world, *, debited, paid):
    """Three instalments, of which the customer pays the first `paid`."""
    terms = ("--instalments", 3, "--first", world.day + days(7))
    if not (bill := _arrange(world, "plan", *terms, debited=debited)):
        return False
    number = bill["number"]
    parts = world.office.table("instalments").filter(number=number)["due_on", "amount_eur"].rows()
    if debited:
        world.bank.agree(bill, parts)
    else:
        for day, amount in parts[:paid]:
            world.bank.transfer(bill, day, amount)

    def check():
        plan = world.office.table("plans").filter(bills=number).row(0, named=True)
        world.counts[f"{plan['status']} plan"] += 1
        is_over = plan["last_due_on"] + days(20) < world.day
        # A debit that comes back may take away credit that the plan had counted on.
        back = world.office.table("payments").filter(
            customer_id=bill["customer_id"], status="returned"
        )
        if paid < len(parts):
            is_owed = plan["status"] == "running" and plan["open_eur"] >= 5
            require_none([plan] * (is_over and is_owed), "A plan that is not kept lapses")
        elif back.is_empty():
            require_none([plan] * (plan["status"] == "lapsed"), "A plan that is kept stands")
            _require_no_letter(world, bill, "No letter is about a bill whose plan is kept")

    world.later(110, check, after_run=True)
    return True


@event(nights=80, after_run=True)
def plan_by_transfer(world):
    return _plan(world, debited=False, paid=3)


@event(nights=80, after_run=True)
def plan_by_debit(world):
    return _plan(world, debited=True, paid=3)


@event(nights=80, after_run=True)
def broken_plan(world):
    return _plan(world, debited=False, paid=1)


def check_journal(world):
    journal = world.office.table("journal").with_columns(
        net=pl.col("debit_eur") - pl.col("credit_eur")
    )
    entries = journal.group_by("entry").agg(pl.sum("net"))
    require_none(entries.filter(pl.col("net") != 0).rows(), "Each entry of the journal balances")

    def booked(rows, key, *labels):
        own = rows.filter(pl.col("label").is_in(labels))
        return own.group_by(key).agg(pl.sum("net")).rows()

    documents = journal.filter(pl.col("journal").is_in(["sales", "purchases"]))
    totals = world.sent.tables["bills"].select("number", "total_eur").rows()
    _require_equal(booked(documents, "entry", "customers"), totals, "The journal is the ledger")
    balances = world.office.table("balances")
    owed = pl.col("balance_eur").fill_null(0) + pl.col("untracked_eur")
    for labels, amount in (
        (_RECEIVABLE, owed),
        (("disputed",), "disputed_eur"),
        (("in_plan",), "in_plan_eur"),
        (("written_off", "recovered"), "written_off_eur"),
    ):
        _require_equal(
            booked(journal, "customer_id", *labels),
            balances.select("customer_id", amount).rows(),
            f"The journal's {' and '.join(labels)} are the balances",
        )


def _require_equal(ours, theirs, promise):
    ours, theirs = Counter(dict(ours)), Counter(dict(theirs))
    keys = sorted({*ours, *theirs})
    require_none(((k, ours[k], theirs[k]) for k in keys if ours[k] != theirs[k]), promise)
