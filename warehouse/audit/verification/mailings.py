"""The record of mail: against the ledger, the letters and the hashes of what was written."""

from collections.abc import Iterator

import polars as pl

from tariffs.billing.covers import COVER
from tariffs.outputs import BILLS
from tariffs.receivables.schemas import REMINDERS
from warehouse.delivery.documents import hashes
from warehouse.delivery.mail.log import MAILINGS
from warehouse.home.folder import Home
from warehouse.store import decisions
from warehouse.store.ledger import published

_REMEDY = "Put warehouse/receivables/ back from a backup that verifies."
_MAY_BE_TRIED_AFTER = ["deferred", "skipped", "again"]


def faults(home: Home) -> Iterator[str]:
    events = decisions.read(home, MAILINGS)
    if events.is_empty():
        return
    items = published.scan(home, BILLS).select(number=COVER)
    real = pl.concat([items, decisions.scan(home, REMINDERS).select("number")]).collect()
    attempts = events.with_columns(before=pl.col("event").shift().over("number")).filter(
        event="started"
    )
    written = hashes.recorded(home).select("sha256", number=pl.col("file").str.strip_suffix(".pdf"))
    # The check of the outbox names a file whose hash is gone.
    other = attempts.join(written, on="number", suffix="_written").filter(
        ~pl.col("sha256").is_in(pl.col("sha256_written"))
    )
    for rows, problem in (
        (events.join(real, on="number", how="anti"), "it was mailed, but never issued"),
        (
            attempts.filter(~pl.col("before").is_in(_MAY_BE_TRIED_AFTER)),
            "it was mailed again, and nobody asked for that",
        ),
        (other, "what was mailed is not the PDF that was written"),
    ):
        for number in rows["number"].unique().sort():
            yield f"{number}: {problem}. {_REMEDY}"
