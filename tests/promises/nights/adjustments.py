"""Goodwill credits and one-off fees, and the promise that each is billed exactly once."""

from collections import Counter
from decimal import Decimal

from tests.promises.nights.book import days
from tests.promises.nights.events import event
from tests.promises.nights.office import require_none

# An end is reported up to 60 days late, and would leave a later adjustment without a customer.
_SETTLED = days(61)
# Within this time, every customer whose meter reports gets another bill.
_NEXT_BILL = days(70)
# Held until it is released.
_LARGE = 1500


def _customer_on(connection, day):
    rows = (row for row in connection.rows if row["start"] <= day < (row["end"] or day.max))
    return next((row["customer_id"] for row in rows), None)


def _give(world, connection, day, name=None, may_be_nil=False):
    name = name or f"A{len(world.adjustments)}"
    cents = world.rng.choice([-2500, -999, 1234, _LARGE * 100, *[0] * may_be_nil])
    row = {"adjustment_id": name, "ean": connection.ean, "date": day, "description": "Goodwill"}
    row |= {"amount_eur": str(Decimal(cents) / 100), "vat_rate": world.rng.choice(["0", "0.21"])}
    world.office.deliver("adjustments.csv", [row])
    world.adjustments[name] = connection, day, Decimal(row["amount_eur"]), world.day


@event(days=20)
def adjustment(world):
    day = world.day - _SETTLED
    connection = world.pick(lambda c: c.read != "never" and _customer_on(c, day))
    return bool(connection) and _give(world, connection, day)


@event(days=40)
def replaced_adjustment(world):
    if not world.adjustments:
        return False
    name = world.rng.choice(list(world.adjustments))
    return _give(world, *world.adjustments[name][:2], name, may_be_nil=True)


@event(days=60)
def adjustment_after_leaving(world):
    finals = dict(world.sent.tables["bills"].filter(kind="final")["ean", "period_start"].rows())
    connection = world.pick(
        lambda c: c.ean in finals and not c.in_doubt and _customer_on(c, finals[c.ean])
    )
    return bool(connection) and _give(world, connection, finals[connection.ean])


def check_adjustments(world, office):
    """Those of the last weeks may still wait for a bill, as may a fresh home's released ones."""
    billed = Counter()
    lines = office.table("lines").filter(component="adjustment")
    for *key, amount in lines["adjustment_id", "customer_id", "amount_eur"].rows():
        billed[tuple(key)] += amount
    for name, (connection, day, amount, given_on) in world.adjustments.items():
        found = {who: eur for (each, who), eur in billed.items() if each == name and eur}
        due = {_customer_on(connection, day): amount} if amount else {}
        may_wait = not found and amount == _LARGE and office is not world.office
        if found != due and given_on < world.last - _NEXT_BILL and not may_wait:
            require_none([f"{name}: {found}, not {due}"], "An adjustment is billed exactly once")
