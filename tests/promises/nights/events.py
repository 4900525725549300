"""What can happen on a day. To add an event, write a function of the world under `@event`.

An event that finds nothing to happen to returns False, and is tried again the next night.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from tests.promises.nights import feeds, losses
from tests.promises.nights.book import customer, days, month_after
from tests.promises.nights.office import require_none
from tests.promises.nights.synthetic import curves


@dataclass(frozen=True)
class Event:
    happen: Callable
    # About once in so many days; or nights, for one that runs commands and so takes time.
    days: int | None
    nights: int | None
    after_run: bool

    def times(self, days, nights):
        return max(1, round(days / self.days if self.days else nights / self.nights))


EVENTS = {}


def event(*, days=None, nights=None, after_run=False):
    def register(happen):
        EVENTS[happen.__name__.replace("_", " ")] = Event(happen, days, nights, after_run)
        return happen

    return register


def _end_supply(world, *, newcomer, withdrawn):
    """Reported up to two months late."""
    on = world.day - days(world.rng.choice([0, 2, 10, 30, 60]))
    connection = world.pick(
        lambda c: c.read != "never" and not (c.in_doubt or c.row["end"]) and c.row["start"] < on
    )
    if not connection:
        return False
    before, row = list(connection.rows), connection.row
    rows = [row | {"end": on}]
    if newcomer:
        rows.append(row | customer(world.rng, next(world.serials), on) | {"start": on})
    connection.rows[-1:] = rows
    world.office.deliver("contracts.csv", rows)
    if connection.read == "yearly" and connection.read_until < on:
        world.feeds.take_reading(connection, on)

    def withdraw():
        connection.rows, connection.in_doubt = before, False
        world.office.deliver("contracts.csv", [*(each | {"end": on} for each in rows[1:]), row])

    if withdrawn:
        connection.in_doubt = True
        world.later(world.rng.randint(1, 50), withdraw)
    return True


@event(days=15)
def move(world):
    return _end_supply(world, newcomer=True, withdrawn=False)


@event(days=50)
def departure(world):
    return _end_supply(world, newcomer=False, withdrawn=False)


@event(days=40)
def withdrawn_move(world):
    return _end_supply(world, newcomer=True, withdrawn=True)


@event(days=40)
def withdrawn_end_date(world):
    return _end_supply(world, newcomer=False, withdrawn=True)


@event(days=40)
def switch_of_card(world):
    on = world.day - days(world.rng.randrange(70))
    connection = world.pick(
        lambda c: (
            c.row["card"] in ("own-power", "variable-2024-05")
            and not (c.in_doubt or c.row["end"])
            and c.row["start"] < on
        )
    )
    if not connection:
        return False
    row = connection.row
    connection.rows[-1:] = (
        row | {"end": on},
        row | {"start": on, "card": "variable-online-2026-02"},
    )
    world.office.deliver("contracts.csv", connection.rows[-1:])
    return True


@event(days=40)
def right_granted_afterwards(world):
    """The social tariff, from the start of this quarter or of one of the two before."""
    quarter = month_after(world.day, -((world.day.month - 1) % 3) - 3 * world.rng.randrange(3))
    connection = world.pick(
        lambda c: (
            c.row["customer_class"] == "household"
            and not (c.in_doubt or c.row["end"] or c.row["social_tariff"])
            and c.row["start"] < month_after(world.day, -1)
        )
    )
    if not connection:
        return False
    row = connection.row
    before = [row | {"end": quarter}] if row["start"] < quarter else []
    granted = row | {"start": max(row["start"], quarter), "social_tariff": True}
    connection.rows[-1:] = (*before, granted)
    world.office.deliver("contracts.csv", [granted])
    return True


def _arrived(world, connection):
    return [each for each in connection.readings if each.arrives_on < world.day]


@event(days=6)
def corrected_reading(world):
    connection = world.pick(lambda c: _arrived(world, c))
    if not connection:
        return False
    reading = world.rng.choice(_arrived(world, connection))
    reading.kwh = round(reading.kwh * world.rng.uniform(0.7, 1.3)) + 1
    rows = connection.reading_rows(reading.start, reading.end, reading.kwh)
    world.office.deliver("corrected.csv", rows)
    return True


@event(days=30)
def redated_reading(world):
    """The same kWh, up to another day."""

    def fits(connection):
        last = connection.readings[-1:]
        return (
            connection.read == "yearly"
            and not connection.row["end"]
            and any(r.arrives_on < world.day and (r.end - r.start).days > 60 for r in last)
        )

    connection = world.pick(fits)
    if not connection:
        return False
    reading = connection.readings[-1]
    end = min(reading.end + days(world.rng.choice([-20, -4, 3, 15])), world.day)
    # A supply that has ended must stay read to its last day.
    if end < connection.row["start"] <= reading.end:
        end = reading.end + days(1)
    reading.end = connection.read_until = end
    world.office.deliver("redated.csv", connection.reading_rows(reading.start, end, reading.kwh))
    return True


@event(days=45)
def corrected_quarter_hours(world):
    connection = world.pick(
        lambda c: c.read == "quarter_hours" and c.read_until > c.rows[0]["start"]
    )
    if not connection:
        return False
    start = world.some_day(connection.rows[0]["start"], connection.read_until)
    end = min(start + days(world.rng.choice([1, 9])), connection.read_until)
    reads = feeds.quarter_hours(connection, start, end, world.rng.choice([0.5, 3]))
    world.office.deliver("corrected.parquet", reads)
    return True


@event(days=12)
def late_peak(world):
    this_month = month_after(world.day, 0)
    connection = world.pick(lambda c: c.pays_for_peaks and c.rows[0]["start"] < this_month)
    if not connection:
        return False
    month = world.some_day(connection.rows[0]["start"], this_month)
    kw = world.rng.randrange(10, 90) / 10
    world.office.deliver(
        "peaks.csv", [{"ean": connection.ean, "month": f"{month:%Y-%m}", "kw": kw}]
    )
    return True


@event(days=150)
def corrected_prices(world):
    until = world.feeds.priced_until
    if until <= world.opened:
        return False
    start = world.some_day(world.opened, until)
    prices = curves.prices(start, min(start + days(3), until), seed=world.rng.randrange(2, 999))
    world.office.deliver("corrected_prices.parquet", prices)
    return True


@event(days=120)
def changed_rate(world):
    world.terms.change_rate(world.rng, world.some_day(world.opened, world.day + days(1)))
    world.terms.write(world.office)


@event(days=200)
def revised_card(world):
    world.terms.revise_card(world.rng, world.some_day(world.opened, world.day + days(30)))
    world.terms.write(world.office)


@event(days=250)
def changed_card(world):
    world.terms.change_card(world.rng)
    world.terms.write(world.office)


@event(days=150)
def changed_setting(world):
    world.terms.change_setting(world.rng)
    world.terms.write(world.office)


def _backfill(world, day, as_of):
    quarter = f"{day.year}-Q{(day.month + 2) // 3}"
    return world.issue("backfill", "--from", quarter, "--to", quarter, "--as-of", as_of)


@event(nights=50)
def backfill(world):
    _backfill(world, world.some_day(world.opened, world.day + days(1)), world.day)


@event(nights=80)
def backdated_backfill(world):
    corrected_reading(world)
    as_of = max(world.day - days(world.rng.randint(35, 70)), world.opened)
    _backfill(world, max(as_of - days(40), world.opened), as_of)


@event(nights=80)
def backdated_run(world):
    corrected_reading(world)
    world.issue("run", "--as-of", max(world.day - days(world.rng.randint(1, 70)), world.opened))


@event(nights=200, after_run=True)
def setting_backfilled_and_changed_back(world):
    """The next night sees the settings that the last one saw, and other bills."""
    mistaken = world.terms.copy()
    mistaken.change_setting(world.rng)
    mistaken.write(world.office)
    issued = _backfill(world, max(world.day - days(95), world.opened), world.day)
    world.terms.write(world.office)
    return "correction" in issued["kind"]


def _explained(world, number, *words):
    said = " ".join(world.office.settle("explain", number).split())
    require_none(
        (each for each in words if each not in said), f"{number} says who decided, and why"
    )


def _can_decide(world):
    """Not between a backup and its loss, which takes decisions with it."""
    return not world.backup and world.sent.tables and world.sent.tables["bills"].height


@event(nights=100, after_run=True)
def approval(world):
    """Two corrections are proposed, and one of them is left out."""
    if not _can_decide(world) or not (corrected_reading(world) and corrected_reading(world)):
        return False
    world.terms.settings["approval"] = "true"
    world.terms.write(world.office)
    world.office.settle("run", "--as-of", world.day)
    require_none(world.send()["number"], "Nothing goes out before it is approved")
    proposed = re.findall(r"\b54\d{16}\b", world.office.settle("review", "--format", "csv"))
    if is_played := len(set(proposed)) > 1:
        world.office.settle("approve", "--except", proposed[0], "--by", "head", "--reason", "seen")
        issued = world.send()
        require_none(
            set(issued["ean"]) ^ set(proposed[1:]) - {proposed[0]}, "What was approved goes out"
        )
        _explained(world, issued["number"][0], "Approved by head", "seen")
    del world.terms.settings["approval"]
    world.terms.write(world.office)
    world.issue("run", "--as-of", world.day)
    return is_played


@event(nights=40, after_run=True)
def cancellation(world):
    """Any document, unless a later one has built on it. The next night bills it anew."""
    if not _can_decide(world):
        return False
    for number in world.rng.choices(world.sent.tables["bills"]["number"][-200:], k=5):
        words = ("--reason", "wrong name", "--by", "head", "--as-of", world.day)
        world.office.settle("cancel", number, *words, may_refuse=True)
        if (notes := world.send()).height:
            _explained(world, notes["number"][0], "Cancelled by head", "wrong name")
            return True
    return False


@event(nights=100, after_run=True)
def withdrawn_file(world):
    """A reading with a digit too many is held, released by mistake, billed and taken back."""
    connection = world.pick(
        lambda c: c.read == "monthly" and c.row["billing"] == "monthly" and _arrived(world, c)
    )
    if not _can_decide(world) or not connection:
        return False
    reading, office = _arrived(world, connection)[-1], world.office
    office.deliver(
        "wrong.csv", connection.reading_rows(reading.start, reading.end, reading.kwh * 10)
    )
    billed = world.issue("run", "--as-of", world.day).filter(ean=connection.ean)
    file = office.table("files").filter(pl.col("name").str.ends_with("wrong.csv"))["file"].max()
    office.settle("withdraw", file, "--reason", "typing error", "--by", "head")
    # The fresh home never gets it.
    office.delivered.pop()
    undone = world.issue("run", "--as-of", world.day).filter(ean=connection.ean, kind="correction")
    if billed.height:
        _explained(world, undone["number"][0], "head", "typing error")
    return billed.height > 0


@event(nights=50)
def kill(world):
    """While loading, rating, issuing, or in what comes next."""
    stages, delay = world.rng.randint(1, 4), world.rng.random() * 0.15
    was_killed = world.office.kill_run(world.day, stages, delay)
    world.send()
    return was_killed


@event(nights=200, after_run=True)
def loss_after_sepa(world):
    """The night is in the backup, and the morning's SEPA files are not."""
    if world.backup:
        return False
    losses.back_up(world)
    debits = world.counts["debit"]
    world.order()
    if world.counts["debit"] == debits:
        losses.discard_backup(world)
        return False
    losses.lose_home(world)
    return True


@event(nights=200, after_run=True)
def loss_of_nights(world):
    """One or two nights after the backup, with their documents, letters and SEPA files."""
    if world.backup or world.day + days(2) > world.nights[-2]:
        return False
    losses.back_up(world)
    corrected_reading(world)
    world.later(world.rng.randint(1, 2), lambda: losses.lose_home(world), after_run=True)
    return True
