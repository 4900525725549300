"""From each stored format to the next. The first command that writes does it.

A step replaces whole files, and can be killed and run again. Files with a hash are never
rewritten: a column that they lack is empty when they are read.
"""

from collections.abc import Callable

from warehouse.home.atomic import PARTIAL_SUFFIX, write_parquet
from warehouse.home.folder import FORMAT_VERSION, Home
from warehouse.store.ledger import database, published


def migrate(home: Home, say: Callable[[str], object]) -> None:
    """The caller holds the writer lock."""
    for version in range(home.format_version + 1, FORMAT_VERSION + 1):
        say(f"Upgrading this home to format {version}.")
        for step in STEPS[version]:
            step(home)
        home.stamp_format(version, home.buckets)


def _key_the_ledger(home: Home) -> None:
    """DuckDB cannot add every constraint to a table, so the rows move to a new file."""
    path = database.path_of(home)
    if not path.exists():
        return
    for leftover in path.parent.glob(f".*{PARTIAL_SUFFIX}*"):
        leftover.unlink()
    # A log that a killed writer left must not be replayed on the new file.
    with database.connected(home) as old:
        old.execute("checkpoint")
    with database.created(home) as new:
        new.execute(f"attach {database.quoted(path)} as earlier (read_only)")
        for table in database.TABLES:
            new.execute(f"insert into {table.name} by name from earlier.{table.name}")
        new.execute("detach earlier")


def _date_the_batches(home: Home) -> None:
    if not database.path_of(home).exists():
        return
    with database.connected(home) as ledger:
        ledger.execute(
            "update batches set issued_on ="
            " (select max(issued_on) from bills where bills.batch = batches.batch)"
        )
        batches = database.batches(ledger)
    # A ledger that is behind its copy is refused by its writer.
    if batches.height >= published.last_batch(home):
        write_parquet(published.batches_path(home), batches)


# By the version that they lead to, in order.
STEPS: dict[int, tuple[Callable[[Home], None], ...]] = {2: (_key_the_ledger, _date_the_batches)}
