"""The documents themselves, a batch at a time: their numbers, dates, totals and reversals."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

import polars as pl

from tariffs.billing.billed import LINE_ACCOUNT
from tariffs.billing.number_format import Numbering, is_self_billed
from tariffs.billing.totals import ADJUSTMENT, totals
from tariffs.errors import SettleError
from tariffs.outputs import BILLS, LINES
from tariffs.periods import EARLIEST
from warehouse.audit.verification.snapshot import Snapshot
from warehouse.home.atomic import UNREADABLE
from warehouse.store import set_aside
from warehouse.store.ledger import numbers, published
from warehouse.store.ledger.published import COUNTERS

_REMEDY = "Put warehouse/ledger/ back from a backup that verifies."
_TOTALS = ("net_eur", "vat_eur", "total_eur")
_SAME = (*LINE_ACCOUNT, "component", "start", "end", "register", "unit_price_eur", "vat_rate")
_OPPOSITE = ("quantity", "amount_eur")
_TARGET = ["reverses", "reverses_position"]
_COLUMNS = ("number", "position", *_TARGET, *_SAME, *_OPPOSITE, ADJUSTMENT)
_NUMBER = pl.col("number")


def faults(snapshot: Snapshot, counts: Counter[str]) -> Iterator[str]:
    numbering = published.numbering_of(snapshot.batches)
    before = {COUNTERS[series.name]: series.first - 1 for series in numbering.series}
    latest, lost = EARLIEST, set_aside.SET_ASIDE.empty()
    with suppress(SettleError):
        lost = set_aside.read(snapshot.home, *COUNTERS)
    for batch in snapshot.batches.iter_rows(named=True):
        # The comparison of hashes names a file that cannot be read.
        with suppress(*UNREADABLE):
            bills = published.scan(snapshot.home, BILLS, [batch["batch"]])
            stated = bills.select("number", "issued_on", *_TOTALS).collect()
            lines = (
                published.scan(snapshot.home, LINES, [batch["batch"]]).select(_COLUMNS).collect()
            )
            counts["documents"] += stated.height
            # A document that went out before a restore takes its old number and date, once.
            new = stated.join(lost, on="number", how="anti")
            for check in (
                _numbers(new, lost, before, batch, numbering),
                _dates(new, latest, batch),
                _totals(stated, lines),
                _reversals(snapshot, lines, batch),
            ):
                for problems in check:
                    yield from (f"{each} {_REMEDY}" for each in problems.to_series())
            latest = max([latest, *stated["issued_on"].drop_nulls().unique()])
            lost = lost.join(stated, on="number", how="anti")
        before = batch
    with suppress(SettleError, *UNREADABLE):
        yield from _shared_with_earlier(snapshot)


def _shared_with_earlier(snapshot: Snapshot) -> Iterator[str]:
    """The writer avoids these, but the earlier bills may have been loaded after it issued."""
    old = numbers.earlier_numbers(snapshot.home).lazy()
    bills = published.scan(snapshot.home, BILLS, snapshot.batches["batch"])
    remedies = {
        "number": numbers.USED_BEFORE,
        "reference": "Load that earlier bill without it, and use `settle assign` for its payment.",
    }
    for name, remedy in remedies.items():
        both = bills.join(old, on=name, how="semi").select("number").sort("number").collect()
        for number in both["number"]:
            yield f"{number}: a bill of the earlier system has the same {name}. {remedy}"


def _worded(rows: pl.DataFrame, template: str, *values: str | pl.Expr) -> pl.DataFrame:
    columns = [pl.col(each) if isinstance(each, str) else each for each in values]
    texts = (each.cast(pl.String).fill_null("nothing") for each in columns)
    return rows.select(pl.format(template, *texts).unique().sort())


def _numbers(
    bills: pl.DataFrame,
    lost: pl.DataFrame,
    before: dict[str, Any],
    batch: dict[str, Any],
    numbering: Numbering,
) -> Iterator[pl.DataFrame]:
    """Each batch goes on where the one before ended, so no more needs to be in memory."""
    due = pl.concat(
        pl.select(serial=pl.int_range(before[last] + 1, batch[last] + 1))
        .join(lost.filter(series=series.name), on="serial", how="anti")
        .select(number=series.number(pl.col("serial"), pl.lit(batch["issued_on"], pl.Date)))
        for series, last in zip(numbering.series, COUNTERS.values(), strict=True)
    )
    where = f"ledger batch {batch['batch']}"
    yield _worded(
        due.join(bills, on="number", how="anti"), f"{{}}: missing from {where}.", "number"
    )
    yield _worded(bills.filter(_NUMBER.is_duplicated()), f"{{}}: twice in {where}.", "number")
    stray = bills.join(due, on="number", how="anti")
    yield _worded(stray, f"{{}}: out of sequence in {where}.", "number")


def _dates(bills: pl.DataFrame, latest: date, batch: dict[str, Any]) -> Iterator[pl.DataFrame]:
    # Batches without a calculation are from a release that allowed backdating.
    if batch["calculation"] is not None:
        so_far = (
            pl.col("issued_on").cum_max().over(is_self_billed(_NUMBER)).clip(lower_bound=latest)
        )
        dated = bills.sort("number").with_columns(so_far=so_far)
        early = dated.filter(pl.col("issued_on") < pl.col("so_far"))
        template = "{}: it is dated {}, after a document of {} was issued."
        yield _worded(early, template, "number", "issued_on", "so_far")


def _totals(bills: pl.DataFrame, lines: pl.DataFrame) -> Iterator[pl.DataFrame]:
    both = bills.join(totals(lines, "number"), on="number", how="left", suffix="_of_lines")
    for name in _TOTALS:
        wrong = both.filter(pl.col(name).ne_missing(pl.col(f"{name}_of_lines")))
        template = f"{{}}: its {name} is {{}}, but its lines give {{}}."
        yield _worded(wrong, template, "number", name, f"{name}_of_lines")
        both = both.join(wrong, on="number", how="anti")
    loose = lines.join(bills, on="number", how="anti")
    yield _worded(loose, "{}: it has lines, but no document.", "number")


def _reversals(
    snapshot: Snapshot, lines: pl.DataFrame, batch: dict[str, Any]
) -> Iterator[pl.DataFrame]:
    reversals = lines.drop_nulls("reverses")
    if reversals.is_empty():
        return
    near = snapshot.batches.filter(
        pl.col("batch") <= batch["batch"],
        pl.col("last_end") >= reversals["account_end"].min(),
        pl.col("first_bucket") <= batch["last_bucket"],
        pl.col("last_bucket") >= batch["first_bucket"],
    )
    cited = reversals["reverses"].unique().implode()
    related = (
        published.scan(snapshot.home, LINES, near["batch"])
        .select(_COLUMNS)
        .filter(_NUMBER.is_in(cited) | pl.col("reverses").is_in(cited))
        .collect(engine="streaming")
    )
    originals = related.filter(pl.col("reverses").is_null()).select(
        *_SAME, -pl.col(_OPPOSITE), reverses="number", reverses_position="position"
    )
    named = ("number", "position", "reverses_position", "reverses")
    unlike = reversals.join(originals, on=originals.columns, how="anti", nulls_equal=True)
    yield _worded(unlike, "{}: line {} is not the reverse of line {} of {}.", *named)
    repeated = related.drop_nulls("reverses").filter(pl.len().over(_TARGET) > 1)
    twice = reversals.join(repeated, on=_TARGET, how="semi")
    yield _worded(twice, "{}: line {} reverses line {} of {}, and so does another line.", *named)
