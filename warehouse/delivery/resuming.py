"""Ending a restored home's hold, by putting on record what went out since its backup."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import polars as pl

from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tariffs.receivables.schemas import CANCELLATIONS, ORDERS, REMINDERS
from warehouse.delivery.documents import hashes, imprint, outbox
from warehouse.delivery.documents.settings import Documents
from warehouse.delivery.receivables import sepa_files, store
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.home.tariff_files import load_tariffs
from warehouse.store import decisions, restored, set_aside
from warehouse.store.ledger import published
from warehouse.store.set_aside import (
    DOCUMENT_SERIES,
    LETTER_SERIES,
    RESUMPTIONS,
    SENT,
    SEPA_SERIES,
    SERIAL,
    SET_ASIDE,
)

_NUMBER = re.compile(r"(B|SB|R)(\d{8})")
# A number that is set aside stays so, and one further ahead than this is a typing error.
_MOST_LOST = 2_000_000
# From a debit's due date to the statement that shows it, over a long weekend.
_BOOKING = timedelta(days=5)


def resume(
    home: Home,
    by: str,
    old_outbox: Path | None = None,
    last_numbers: Sequence[str] = (),
    *,
    no_sepa: bool = False,
) -> list[str]:
    """With no folder and no numbers, nothing went out. Gives what the user must know.

    The caller holds the writer lock. The hold ends last, so a killed call can be made again.
    """
    named = [_checked(number) for number in last_numbers]
    if not (old_outbox or named or restored.hold(home)):
        raise SettleError("This home is not held.", "There is nothing to confirm.")
    if named and not (old_outbox or no_sepa):
        _require_word_on_sepa(home, named)
    shown = _files_in(home, old_outbox) if old_outbox else {}
    orders = _lost_orders(home, shown)
    letters = _lost_letters(home, shown)
    used = [*named, *(path.stem for path in shown.values()), *orders["number"], *letters["bill"]]
    lost = pl.concat(
        [
            *(_lost_numbers(home, series, used, shown) for series in DOCUMENT_SERIES),
            _lost_numbers(home, LETTER_SERIES, used, {}).join(letters, on="number", how="anti"),
            _unseen_files(home, used, orders),
        ]
    )
    decisions.append(home, SET_ASIDE, lost)
    decisions.append(home, SENT, _sent(home, named, shown, orders))
    decisions.append(home, REMINDERS, letters)
    decisions.append(home, ORDERS, orders)
    _cancel_replaced(home)
    decision = {
        "decided_at": datetime.now(UTC),
        "decided_by": by,
        "outbox": str(old_outbox.resolve()) if old_outbox else None,
        "last_numbers": " ".join(named) or None,
    }
    decisions.append(home, RESUMPTIONS, pl.DataFrame([decision]))
    restored.mark_path(home).unlink(missing_ok=True)
    notes = _notes(lost, orders, letters)
    settings = home.section("documents", Documents)
    if old_outbox and not named and (settings.moved_after_sending or not settings.pdf):
        notes.append(
            "With your [documents] settings, an outbox does not show all that went out. If more "
            "did, run `settle resume` again with that folder or --last-number, before any run."
        )
    return notes


def _checked(given: str) -> str:
    number = given.upper().removesuffix(".XML").removesuffix(".PDF")
    try:
        if _NUMBER.fullmatch(number) or (_is_sepa(number) and sepa_files.day_of(number)):
            return number
    except ValueError:
        pass
    remedy = "Write it like B00000123, SB00000004, R00000056 or DD20260302-000007."
    raise SettleError(f"{given!r} is not a number of Settle.", remedy, place="--last-number")


def _is_sepa(number: str) -> bool:
    return bool(sepa_files.MESSAGE_ID.fullmatch(number))


def _require_word_on_sepa(home: Home, named: list[str]) -> None:
    can_order = store.track_from(home) or store.covered(home).height
    if can_order and not any(map(_is_sepa, named)):
        raise SettleError(
            "These numbers do not say whether a SEPA file went to the bank since the backup.",
            "Add the last file's name, as --last-number DD20260302-000007, or --no-sepa.",
        )


def _files_in(home: Home, folder: Path) -> dict[str, Path]:
    shown = {
        path.name: path
        for path in sorted(folder.rglob("*"))
        if (path.suffix in (".pdf", ".xml") and _NUMBER.fullmatch(path.stem))
        or (path.suffix == ".xml" and _is_sepa(path.stem))
    }
    remedy = "Name the outbox of the home that was lost, or use --nothing-sent or --last-number."
    if not shown:
        raise SettleError("it has no document, letter or SEPA file.", remedy, place=str(folder))
    if restored.hold(home) and folder.resolve().is_relative_to(home.root):
        ordered = decisions.read(home, ORDERS)["message_id"] + ".xml"
        if shown.keys() <= {*hashes.recorded(home)["file"], *ordered}:
            raise SettleError("it has only what the backup had.", remedy, place=str(folder))
    return shown


def _lost_orders(home: Home, shown: dict[str, Path]) -> pl.DataFrame:
    known = set(decisions.read(home, ORDERS)["message_id"])
    paths = [path for path in shown.values() if _is_sepa(path.stem) and path.stem not in known]
    paths.sort(key=lambda path: sepa_files.serial_of(path.stem))
    orders = pl.concat([ORDERS.empty(), *map(sepa_files.read, paths)])
    customers = published.scan(home, BILLS).select("number", "customer_id").collect()
    return orders.update(customers, on="number")


def _lost_letters(home: Home, shown: dict[str, Path]) -> pl.DataFrame:
    last = max(store.reminders(home)["number"], default=LETTER_SERIES)
    paths = (path for path in shown.values() if path.stem[0] == LETTER_SERIES and path.stem > last)
    supplier = home.section("supplier", Supplier).model_copy(update={"logo": ""})
    rows = [
        facts | {"supplier": supplier.model_dump_json()}
        for facts in map(imprint.read, paths)
        if facts
    ]
    return imprint.as_rows(REMINDERS, rows).sort("number")


def _last_stored(home: Home, series: str) -> int:
    if series == LETTER_SERIES:
        return store.reminders(home).select(SERIAL.max()).item() or 0
    counter = ("last_bill", "last_self_billed")[DOCUMENT_SERIES.index(series)]
    return published.batch_list(home).select(pl.max(counter)).item() or 0


def _last_of(series: str, numbers: list[str]) -> int:
    found = filter(None, map(_NUMBER.fullmatch, numbers))
    return max((int(each[2]) for each in found if each[1] == series), default=0)


def _lost_numbers(home: Home, series: str, used: list[str], shown: dict[str, Path]) -> pl.DataFrame:
    """The numbers that the home does not know, and those of which a PDF now tells more."""
    known, last = (
        max(_last_stored(home, series), set_aside.last(home, series)),
        _last_of(series, used),
    )
    if last - known > _MOST_LOST:
        problem = f"{series}{last:08d} is {last - known:,} numbers past this home's last."
        raise SettleError(problem, "Check that number.")
    blank = set_aside.still_lost(home).filter(pl.col("kind").is_null(), series=series)
    rows = []
    for serial in (*blank["serial"], *range(known + 1, last + 1)):
        number = f"{series}{serial:08d}"
        facts = imprint.read(path) if (path := shown.get(f"{number}.pdf")) else None
        if facts or serial > known:
            rows.append(
                {"series": series, "serial": str(serial), "number": number, **(facts or {})}
            )
    return imprint.as_rows(SET_ASIDE, rows)


def _unseen_files(home: Home, used: list[str], orders: pl.DataFrame) -> pl.DataFrame:
    """The SEPA files that were written, as their serials show, and whose orders nobody has."""
    names = list(filter(_is_sepa, used))
    last = max(map(sepa_files.serial_of, names), default=0)
    seen = set(map(sepa_files.serial_of, orders["message_id"].unique()))
    unseen = [each for each in range(store.last_sepa_file(home) + 1, last + 1) if each not in seen]
    if not unseen:
        return SET_ASIDE.empty()
    day = max(map(sepa_files.day_of, names))
    term = timedelta(days=load_tariffs(home).rules.payment_term_days)
    rows = {
        "series": SEPA_SERIES,
        "serial": unseen,
        "issued_on": day,
        "due_on": day + term + _BOOKING,
    }
    return SET_ASIDE.conform(pl.DataFrame(rows))


def _sent(
    home: Home, named: list[str], shown: dict[str, Path], orders: pl.DataFrame
) -> pl.DataFrame:
    files = {name for name, path in shown.items() if not _is_sepa(path.stem)}
    files |= set(orders["message_id"] + ".xml")
    last = {series: _last_of(series, named) for series in (*DOCUMENT_SERIES, LETTER_SERIES)}
    for file in outbox.pending_files(home) if named else ():
        if (found := _NUMBER.match(file)) and int(found[2]) <= last[found[1]]:
            files.add(file)
    files -= {*hashes.recorded(home)["file"], *set_aside.sent(home)}
    return pl.DataFrame({"file": sorted(files)}, SENT.schema)


def _cancel_replaced(home: Home) -> None:
    """A bill is presented again only after `settle sepa cancel`, and that decision was lost."""
    sent = pl.Series(sorted(set_aside.sent(home)), dtype=pl.String).implode()
    is_shown = (pl.col("message_id") + ".xml").is_in(sent)
    debits = decisions.read(home, ORDERS).filter(pl.col("amount_eur") > 0)
    again = debits.filter(is_shown.last().over("number"), ~pl.col("number").is_last_distinct())
    if again.height:
        replaced = store.load_books(home).pending.join(again, on="order_id", how="semi")
        decisions.append(home, CANCELLATIONS, replaced.with_columns(cancelled_on=today()))


def _notes(lost: pl.DataFrame, orders: pl.DataFrame, letters: pl.DataFrame) -> list[str]:
    documents = lost.filter(pl.col("series").is_in(DOCUMENT_SERIES))
    unseen = lost.filter(series=SEPA_SERIES)
    counted = {
        "SEPA orders put on record: {}. Their bills are not debited or refunded again.": orders,
        "Letters put on record: {}.": letters,
        "Lost documents that their PDF describes: {}. Put the files that came since the backup in "
        "the inbox before the next run: a document that comes out the same takes its old number "
        "and is not written again. Any other is billed under a new number.": documents.drop_nulls(
            "kind"
        ),
        "Lost documents of which only the number is known: {}. Their periods are billed again "
        "under new numbers, so tell those customers that the first one is void.": documents.filter(
            pl.col("kind").is_null()
        ),
        "Lost letters of which only the number is known: {}. A customer who is still late may get "
        "that letter again, under a new number.": lost.filter(series=LETTER_SERIES),
        "SEPA files whose orders are unknown: {}. What they may hold is not ordered until the "
        f"statements reach {max(unseen['due_on'], default=None)}, or until you show them with "
        "`settle resume --outbox`.": unseen,
    }
    notes = [text.format(rows.height) for text, rows in counted.items() if rows.height]
    return notes + ["`settle export set_aside` lists the numbers that are lost."] * bool(
        lost.height
    )
