"""The numbering of a home: its settings until the first document, and from then on the ledger's."""

from datetime import date

import polars as pl

from tariffs.billing.number_format import Numbering
from tariffs.errors import SettleError
from warehouse.home.folder import SETTINGS_FILE, Home
from warehouse.store.ledger import published
from warehouse.store.records import earlier
from warehouse.store.records.catalog import Records

SECTION = "numbering"
USED_BEFORE = (
    "If that is a mistake in the earlier bills, withdraw their file and load it corrected. "
    "Otherwise load them with a mark before their numbers, such as OLD-."
)
_PLACE = f"{SETTINGS_FILE}, [{SECTION}]"
_FIRSTS = ("first", "self_billed_first")
_NUMBER = pl.col("number")


def earlier_numbers(home: Home) -> pl.DataFrame:
    """Each `number` and `reference` of the system that Settle took over from."""
    return earlier.current(Records.of(home)).select("number", "reference").collect()


def in_force(home: Home) -> Numbering:
    """A series without a `first` goes on from the earlier system's numbers of its format."""
    if published.last_batch(home):
        return published.numbering(home)
    given, old = home.section(SECTION, Numbering), earlier_numbers(home)
    firsts = {
        name: (old.select(series.serial(_NUMBER).max()).item() or 0) + 1
        for name, series in zip(_FIRSTS, given.series, strict=True)
        if name not in given.model_fields_set
    }
    return given.model_copy(update=firsts)


def require_unchanged(home: Home) -> None:
    """A setting that is left out stays as it was, so a lost one cannot restart the numbers."""
    given, fixed = home.section(SECTION, Numbering), in_force(home)
    for name in sorted(given.model_fields_set):
        if (now := getattr(given, name)) != (then := getattr(fixed, name)):
            problem = f"{name} is {now}, but this home has issued documents with {then}."
            remedy = "Numbering is fixed by the first document: put it back, or remove the setting."
            raise SettleError(problem, remedy, place=_PLACE)


def require_clear_road(numbering: Numbering, old: pl.DataFrame, day: date) -> None:
    """Before the first document, while `first` can still be changed."""
    for name, series in zip(_FIRSTS, numbering.series, strict=True):
        serial = series.serial(_NUMBER)
        ahead = old.filter(serial >= series.first, _NUMBER >= series.text(series.first, day))
        if ahead.height:
            last = ahead["number"].sort()[-1]
            problem = f"{name} is {series.first}, but the earlier system went on to {last}."
            raise SettleError(problem, "Raise it, or remove it to go on from there.", place=_PLACE)


def require_new(bills: pl.DataFrame, old: pl.DataFrame) -> None:
    if (both := bills.join(old, on="number", how="semi")).height:
        problem = f"{both['number'].sort()[0]} is due to be issued, but the earlier system used it."
        raise SettleError(problem, USED_BEFORE)
