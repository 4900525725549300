"""The bank refuses a debit, and says so in a status report."""

from tests.promises.nights.book import days
from tests.promises.nights.events import _can_decide, _explained, event
from tests.promises.nights.office import require_none
from tests.warehouse.delivery.receivables.reports import refusal


def _refuse(world, reason):
    """Gives the order, once a run has read the report, which comes twice."""
    if not _can_decide(world):
        return None
    world.bank.refusing = True
    world.order()
    world.bank.refusing = False
    if not world.bank.refused:
        return None
    order_id = world.bank.refused.pop().end_to_end_id
    order = world.office.table("orders").filter(order_id=order_id).row(0, named=True)
    for name in ("first", "second"):
        world.office.deliver("status.xml", refusal(order, reason, day=world.day, name=name))
    world.issue("run", "--as-of", world.day)
    standing = world.office.table("orders").filter(order_id=order_id)
    require_none(standing["order_id"], "A refused order is no longer under way")
    _explained(world, order["number"], order_id, reason)
    return order


@event(nights=100, after_run=True)
def refused_date(world):
    if not (order := _refuse(world, "DT01")):
        return False
    world.order()
    anew = world.office.table("orders").filter(number=order["number"])
    require_none([order] * anew.is_empty(), "A debit that we got wrong is ordered anew")
    return True


@event(nights=100, after_run=True)
def declined_debit(world):
    """The bank would find fault with a second debit. The customer pays after a reminder."""
    if not (order := _refuse(world, "AM04")):
        return False
    world.bank.agree(order, [])
    world.bank.transfer(order, order["execute_on"] + days(25), order["amount_eur"])
    world.order()
    return True
