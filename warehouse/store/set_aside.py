"""What went out after a backup and is lost to the restored home, as `settle resume` records it."""

from datetime import date, timedelta

import polars as pl

from tariffs.billing.number_format import BILL_SERIES, SELF_BILLED_SERIES, Series
from tariffs.billing.numbering import SAME_DOCUMENT
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tariffs.schema import Table
from warehouse.home.folder import Home
from warehouse.store import decisions
from warehouse.store.ledger import published

DOCUMENT_SERIES = (BILL_SERIES, SELF_BILLED_SERIES)
SEPA_SERIES = "SEPA"
_DAYS_LOOKED_BACK = 366
SHOW_IT = "If it went out, put it on record with `settle resume --outbox`; if not, remove it."

SET_ASIDE = Table(
    "set_aside",
    "One row per number that a lost document, letter or SEPA file used, with what is known of it.",
    {
        "series": (pl.String, "B, SB, R or SEPA"),
        "serial": (pl.Int64, "Its place in that series"),
        "number": (pl.String, "As printed; empty for a SEPA file, whose name holds a date"),
        **{name: BILLS.columns[name] for name in SAME_DOCUMENT},
        "issued_on": (pl.Date, "Its date; without its PDF, the latest that it can have"),
        "due_on": (pl.Date, "Its due date; for a SEPA file, the day by which statements show it"),
    },
)

SENT = Table(
    "sent",
    "One row per file that went out after a backup, and so is not written again.",
    {"file": (pl.String, "Its name")},
)

RESUMPTIONS = Table(
    "resumptions",
    "One row per `settle resume`.",
    {
        "decided_at": (pl.Datetime("us", "UTC"), "When"),
        "decided_by": (pl.String, "Who"),
        "outbox": (pl.String, "The folder that was shown"),
        "last_numbers": (pl.String, "The numbers that were named; both empty if nothing went out"),
    },
)


def read(home: Home, *series: str) -> pl.DataFrame:
    """A later row tells more about the same number."""
    rows = decisions.read(home, SET_ASIDE).filter(pl.col("series").is_in(series))
    return rows.unique(["series", "serial"], keep="last").sort("series", "serial")


def last(home: Home, series: str) -> int:
    return max(read(home, series)["serial"], default=0)


def still_lost(home: Home) -> pl.DataFrame:
    """The documents that no run has calculated again."""
    lost = read(home, *DOCUMENT_SERIES)
    if lost.is_empty():
        return lost
    issued = published.scan(home, BILLS).select("number")
    found = issued.filter(pl.col("number").is_in(lost["number"].implode())).collect()
    return lost.join(found, on="number", how="anti", maintain_order="left")


def sent(home: Home) -> set[str]:
    return set(decisions.read(home, SENT)["file"])


def require_unused(home: Home, series: Series, serial: int, *days: date) -> None:
    """The outbox is the last witness if a store and its count were both put back in time.

    The number may have been given in the year of any of these `days`.
    """
    numbers = {series.text(serial, day) for day in days}
    files = sorted(f"{number}.{suffix}" for number in numbers for suffix in ("pdf", "xml"))
    # By name, since listing a flat outbox is slow. The first day is the latest.
    dated = (days[0] - timedelta(days=back) for back in range(_DAYS_LOOKED_BACK))
    folders = {"", *(name for day in dated for name in (f"{day}", f"{day:%Y-%m}"))}
    there = [home.outbox / name for name in sorted(folders) if (home.outbox / name).is_dir()]
    for path in (folder / file for folder in there for file in files):
        if path.exists():
            problem = "it has the next number, which would be used twice."
            raise SettleError(problem, SHOW_IT, place=home.place(path))
