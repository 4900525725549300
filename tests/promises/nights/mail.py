"""Mail, on a server that may drop the connection once it has a message."""

from tests.promises.nights.events import event
from tests.promises.nights.office import require_none
from tests.warehouse.delivery.mail.post_office import DROP, post_office


@event(nights=60, after_run=True)
def customer_asks_for_a_copy(world):
    """Only this one is mailed: writing every PDF would take too long."""
    # A PDF of a document that a restore will lose would tell more than the world expects.
    office, bills = world.office, (world.backup or world.sent).tables["bills"]
    asking = bills.filter(bills["email"].is_not_null()).tail(50)
    if asking.is_empty():
        return False
    bill = asking.row(world.rng.randrange(asking.height), named=True)
    number, settings = bill["cover"] or bill["number"], office.written["settle.toml"]
    office.settle("render", number)
    with post_office() as server:
        if is_dropped := world.rng.random() < 0.5:
            server.script["TAKEN", bill["email"]] = DROP
        office.write("settle.toml", f"{settings}\n{server.settings('2099-01-01')}")
        office.settle("send", "--again", bill["number"], "--reason", "Asked", may_refuse=True)
        office.settle("send", may_refuse=True)
        office.write("settle.toml", settings)
    require_none([server.files()] * (server.files() != [f"{number}.pdf"]), "A mail goes out once")
    unknown = office.table("unsent").filter(status="unknown")["number"].to_list()
    require_none([unknown] * (unknown != [number] * is_dropped), "A mail in doubt is listed")
    office.settle("send", "--done", "--all", "unknown")
    return True
