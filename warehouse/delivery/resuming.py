"""Ending a restored home's hold, by putting on record what went out since its backup."""

import re
from collections.abc import Collection, Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import polars as pl

from tariffs.billing.number_format import BILL_SERIES, LETTER_SERIES, LETTERS, Numbering, Series
from tariffs.billing.numbering import number_of_reference
from tariffs.errors import SettleError
from tariffs.outputs import BILLS
from tariffs.receivables.plans import PRESENTED, with_instalment
from tariffs.receivables.schemas import CANCELLATIONS, ORDERS, REMINDERS
from warehouse.delivery.documents import hashes, imprint, outbox
from warehouse.delivery.documents.settings import Documents
from warehouse.delivery.mail.log import doubt_what_waits
from warehouse.delivery.receivables import sepa_files, store
from warehouse.home.clock import today
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.intake.tariff_files import load_tariffs
from warehouse.store import decisions, restored, set_aside
from warehouse.store.ledger import numbers, published
from warehouse.store.ledger.published import COUNTERS
from warehouse.store.records import earlier
from warehouse.store.records.catalog import Records
from warehouse.store.set_aside import (
    DOCUMENT_SERIES,
    RESUMPTIONS,
    SENT,
    SEPA_SERIES,
    SET_ASIDE,
)

_NUMBER = pl.col("number")
# Bills, self-billed invoices and letters.
_Numbered = tuple[Series, ...]
# A number that is set aside stays so, and one further ahead than this is a typing error.
_MOST_LOST = 2_000_000
# From a debit's due date to the statement that shows it, over a long weekend.
_BOOKING = timedelta(days=5)
_MAIL = (
    "What waited to be mailed, or was issued since the backup, may have gone out. It is not mailed "
    "until you decide: see `settle export unsent`."
)


def resume(
    home: Home,
    by: str,
    old_outbox: Path | None = None,
    last_numbers: Sequence[str] = (),
    *,
    none: Collection[str] = (),
    last_date: date | None = None,
) -> list[str]:
    """With no folder and no numbers, nothing went out. Gives what the user must know.

    `none` are series of which nothing else went out; `last_date` is the latest that a number
    without a PDF can have.

    The caller holds the writer lock. The hold ends last, so a killed call can be made again.
    """
    numbering = numbers.in_force(home)
    every = (*numbering.series, LETTERS)
    named = [_checked(number, every) for number in last_numbers]
    if not (old_outbox or named or restored.hold(home)):
        raise SettleError("This home is not held.", "There is nothing to confirm.")
    if last_date and last_date > today():
        raise SettleError(f"{last_date} is in the future.", "Check it.", place="--last-date")
    shown = _files_in(home, old_outbox, every) if old_outbox else {}
    if (shown or named) and restored.hold(home):
        _require_every_series(home, every, shown, {*none, *(_series_of(n, every) for n in named)})
    told = [*named, *(Path(name).stem for name in shown)]
    orders = _lost_orders(home, shown, numbering, told)
    letters = _lost_letters(home, shown)
    used = [*orders["number"].drop_nulls(), *letters["bill"], *told]
    lost = pl.concat(
        [
            *(_lost_numbers(home, series, used, shown, last_date) for series in every),
            _unseen_files(home, used, orders),
        ]
    ).join(letters, on="number", how="anti", maintain_order="left")
    decisions.append(home, SET_ASIDE, lost)
    decisions.append(home, SENT, _sent(home, every, named, shown, orders))
    decisions.append(home, REMINDERS, letters)
    decisions.append(home, ORDERS, orders)
    _cancel_replaced(home)
    if shown or named:
        doubt_what_waits(home, max(store.reminders(home)["number"], default=None))
    decision = {
        "decided_at": datetime.now(UTC),
        "decided_by": by,
        "outbox": str(old_outbox.resolve()) if old_outbox else None,
        "last_numbers": " ".join(named) or None,
    }
    decisions.append(home, RESUMPTIONS, pl.DataFrame([decision]))
    restored.mark_path(home).unlink(missing_ok=True)
    return _notes(lost, orders, letters) + [_MAIL] * (bool(told) and "mail" in home.settings)


def _checked(given: str, every: _Numbered) -> str:
    number = given.upper().removesuffix(".XML").removesuffix(".PDF")
    try:
        if _series_of(number, every) and (not _is_sepa(number) or sepa_files.day_of(number)):
            return number
    except ValueError:
        pass
    examples = (
        each.text(serial, today()) for each, serial in zip(every, (123, 4, 56), strict=True)
    )
    remedy = f"Write it like {', '.join(examples)} or DD20260302-000007."
    raise SettleError(f"{given!r} is not a number of Settle.", remedy, place="--last-number")


def _is_sepa(number: str) -> bool:
    return bool(sepa_files.MESSAGE_ID.fullmatch(number))


def _series_of(number: str, every: _Numbered) -> str | None:
    if _is_sepa(number):
        return SEPA_SERIES
    return next((each.name for each in every if re.fullmatch(each.pattern, number)), None)


def _require_every_series(
    home: Home, every: _Numbered, shown: dict[str, Path], stated: set[str | None]
) -> None:
    """Contracts and statements may have come since the backup, so any series may have begun."""
    in_folder = {_series_of(path.stem, every) for path in shown.values()}
    answered = stated | _answered_by(home, every, in_folder)
    names = (*(each.name for each in every), SEPA_SERIES)
    if missing := [series for series in names if series not in answered]:
        words = ("--no-sepa" if each == SEPA_SERIES else f"--none {each}" for each in missing)
        raise SettleError(
            f"This does not say what went out since the backup of series {', '.join(missing)}.",
            "Add the last of each with --last-number (for SEPA, the file's name), or say that "
            f"none went out: {' '.join(words)}.",
        )


def _answered_by(home: Home, every: _Numbered, shown: set[str | None]) -> set[str | None]:
    """The series of which a folder, with files of the `shown` ones, tells the last."""
    settings = home.section("documents", Documents)
    if settings.moved_after_sending:
        return set()
    answered = set(shown) if settings.pdf else shown & {SEPA_SERIES}
    if BILL_SERIES in answered:
        # Bills, self-billed invoices and letters are written to one folder.
        answered |= {each.name for each in every if _last_stored(home, each) < each.first}
        creditor_id = home.section("supplier", Supplier).creditor_id
        if not (creditor_id or store.track_from(home) or store.covered(home).height):
            answered.add(SEPA_SERIES)
    return answered


def _files_in(home: Home, folder: Path, every: _Numbered) -> dict[str, Path]:
    shown = {
        path.name: path
        for path in sorted(folder.rglob("*"))
        if _series_of(path.stem, every)
        and (path.suffix == ".xml" or (path.suffix == ".pdf" and not _is_sepa(path.stem)))
    }
    remedy = "Name the outbox of the home that was lost, or use --nothing-sent or --last-number."
    if not shown:
        raise SettleError("it has no document, letter or SEPA file.", remedy, place=str(folder))
    if restored.hold(home) and folder.resolve().is_relative_to(home.root):
        ordered = decisions.read(home, ORDERS)["message_id"] + ".xml"
        if shown.keys() <= {*hashes.recorded(home)["file"], *ordered}:
            raise SettleError("it has only what the backup had.", remedy, place=str(folder))
    return shown | _under_covers(home, every[0], shown)


def _under_covers(home: Home, bills: Series, shown: dict[str, Path]) -> dict[str, Path]:
    """The lost documents that have no PDF of their own, with the one that holds them."""
    numbers = _by_serial(bills, (path.stem for path in shown.values() if path.suffix == ".pdf"))
    last = _last_stored(home, bills)
    lost = (shown[f"{number}.pdf"] for serial, number in numbers.items() if serial > last)
    return {f"{number}.pdf": path for path in lost for number in imprint.read_all(path)}


def _lost_orders(
    home: Home, shown: dict[str, Path], numbering: Numbering, told: list[str]
) -> pl.DataFrame:
    known = set(decisions.read(home, ORDERS)["message_id"])
    paths = [path for path in shown.values() if _is_sepa(path.stem) and path.stem not in known]
    paths.sort(key=lambda path: sepa_files.serial_of(path.stem))
    orders = pl.concat([ORDERS.empty(), *map(sepa_files.read, paths)])
    # The bank got only the reference, which gives the serial but not the year.
    orders = orders.with_columns(
        number=number_of_reference(pl.col("reference"), pl.col("created_on"), numbering)
    )
    for series in numbering.series:
        seen = _by_serial(series, [*set_aside.read(home, series.name)["number"], *told])
        as_seen = series.serial(_NUMBER).replace_strict(seen, default=None, return_dtype=pl.String)
        orders = orders.with_columns(number=pl.coalesce(as_seen, _NUMBER))
    for bills in (earlier.current(Records.of(home)), published.scan(home, BILLS)):
        owners = bills.select("reference", "number", "customer_id").unique("reference").collect()
        orders = orders.update(owners, on="reference")
    return orders


def _lost_letters(home: Home, shown: dict[str, Path]) -> pl.DataFrame:
    last = max(store.reminders(home)["number"], default=LETTER_SERIES)
    letters = (path for path in shown.values() if re.fullmatch(LETTERS.pattern, path.stem))
    paths = (path for path in letters if path.stem > last)
    supplier = home.section("supplier", Supplier).model_copy(update={"logo": ""})
    rows = [
        facts | {"supplier": supplier.model_dump_json()}
        for facts in map(imprint.read, paths)
        if facts
    ]
    return imprint.as_rows(REMINDERS, rows).sort("number")


def _last_stored(home: Home, series: Series) -> int:
    if series == LETTERS:
        return max(_by_serial(series, store.reminders(home)["number"]), default=0)
    return max(published.batch_list(home)[COUNTERS[series.name]], default=series.first - 1)


def _by_serial(series: Series, names: Iterable[str | None]) -> dict[int, str]:
    """Those that are numbers of this series. Of two with one serial, the later counts."""
    given = pl.DataFrame({"number": list(names)}, {"number": pl.String})
    return dict(given.select(series.serial(_NUMBER).alias("serial"), _NUMBER).drop_nulls().rows())


def _lost_numbers(
    home: Home, series: Series, used: list[str], shown: dict[str, Path], last_date: date | None
) -> pl.DataFrame:
    """The numbers that the home does not know, and those of which a PDF now tells more."""
    name = series.name
    lost = set_aside.read(home, name) if series == LETTERS else set_aside.still_lost(home)
    blank = lost.filter(pl.col("kind").is_null(), series=name)
    seen = _by_serial(series, [*blank["number"], *used])
    known, last = max(_last_stored(home, series), set_aside.last(home, name)), max(seen, default=0)
    if last - known > _MOST_LOST:
        problem = f"{seen[last]} is {last - known:,} numbers past this home's last."
        raise SettleError(problem, "Check that number.")
    rows = []
    for serial in (*blank["serial"], *range(known + 1, last + 1)):
        number = seen.get(serial)
        path = shown.get(f"{number}.pdf")
        facts = imprint.read_all(path).get(number) if path and number else None
        if facts or last_date or serial > known:
            named = {"number": number} if number else {}
            rows.append({"series": name, "serial": str(serial), **named, **(facts or {})})
    # A number is dated no later than the next one, and none later than today.
    dated = pl.col("issued_on").backward_fill().fill_null(last_date or today())
    # One that nobody has seen is taken to be of the next one's year.
    numbered = series.after(series.stem(_NUMBER).backward_fill(), pl.col("serial"))
    return imprint.as_rows(SET_ASIDE, rows).with_columns(dated, number=numbered)


def _unseen_files(home: Home, used: list[str], orders: pl.DataFrame) -> pl.DataFrame:
    """The SEPA files that were written, as their serials show, and whose orders nobody has."""
    names = list(filter(_is_sepa, used))
    last = max(map(sepa_files.serial_of, names), default=0)
    seen = set(map(sepa_files.serial_of, orders["message_id"].unique()))
    unseen = [each for each in range(store.last_sepa_file(home) + 1, last + 1) if each not in seen]
    if not unseen:
        return SET_ASIDE.empty()
    day = max(map(sepa_files.day_of, names))
    rules = load_tariffs(home).rules
    term = timedelta(days=max(rules.payment_term_days, rules.prenotification_days))
    rows = {
        "series": SEPA_SERIES,
        "serial": unseen,
        "issued_on": day,
        "due_on": day + term + _BOOKING,
    }
    return SET_ASIDE.pad(pl.DataFrame(rows))


def _sent(
    home: Home, every: _Numbered, named: list[str], shown: dict[str, Path], orders: pl.DataFrame
) -> pl.DataFrame:
    files = {name for name, path in shown.items() if not _is_sepa(path.stem)}
    files |= set(orders["message_id"] + ".xml")
    pending = pl.DataFrame({"file": list(outbox.pending_files(home)) if named else []}, SENT.schema)
    for series in every:
        serial = series.serial(pl.col("file").str.split(".").list.first())
        files |= set(pending.filter(serial <= max(_by_serial(series, named), default=0))["file"])
    files -= {*hashes.recorded(home)["file"], *set_aside.sent(home)}
    return pl.DataFrame({"file": sorted(files)}, SENT.schema)


def _cancel_replaced(home: Home) -> None:
    """A bill is presented again only after `settle sepa cancel`, and that decision was lost."""
    sent = pl.Series(sorted(set_aside.sent(home)), dtype=pl.String).implode()
    is_shown = (pl.col("message_id") + ".xml").is_in(sent)
    debits = decisions.read(home, ORDERS).filter(pl.col("amount_eur") > 0)
    again = with_instalment(debits, store.arranged(home)).filter(
        is_shown.last().over(PRESENTED), ~pl.struct(PRESENTED).is_last_distinct()
    )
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
    if dated := set(
        lost.filter(pl.col("kind").is_null(), pl.col("series") != SEPA_SERIES)["issued_on"]
    ):
        notes.append(
            f"What follows those numbers is dated {max(dated)} or later. If they were older, give "
            "this command again with --last-date, before any run."
        )
    return notes + ["`settle export set_aside` lists the numbers that are lost."] * bool(
        lost.height
    )
