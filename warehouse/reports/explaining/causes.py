"""What each document's amount is due to. A changed period is replayed, one input at a time."""

from collections.abc import Iterator

import polars as pl

from tariffs.billing.billed import (
    IS_REVERSAL,
    LINE_ACCOUNT,
    LINES_ADDED,
    Ledger,
    billed_since,
)
from tariffs.billing.number_format import is_self_billed
from tariffs.billing.schedule import IS_ADJUSTMENT, IS_ADVANCE, IS_CLOSING
from tariffs.billing.takeover import settlement_due
from tariffs.billing.totals import totals
from tariffs.contracts import terms_of
from tariffs.facts import of_eans
from tariffs.periods import EARLIEST
from tariffs.schema import Table
from tariffs.units import EUR
from warehouse.intake.tariff_files import load_snapshot
from warehouse.reports.explaining.differences import CAUSES, Knowledge, changed_inputs
from warehouse.store.facts import StoredFacts
from warehouse.store.records import adjustments, contracts
from warehouse.store.records.catalog import FILE_LABEL, Records

ATTRIBUTION = Table(
    "causes",
    "One row per document and cause. The rows of a document add up to its amounts.",
    {
        "number": (pl.String, "The document"),
        "cause": (pl.String, "As docs/explain.md lists them"),
        "inputs": (pl.List(pl.String), "The files, rates, card figures or settings that changed"),
        "net_eur": (EUR, "Ex VAT"),
        "vat_eur": (EUR, "VAT on this cause alone"),
        "total_eur": (EUR, "Net plus VAT"),
    },
)
# What a replay leaves unexplained. Only another version of the engine leaves anything.
CALCULATION = "calculation"
_BILLED, _REPLAYED, _FIRST_CAUSE = 0, 1, 2
_ISSUED = _FIRST_CAUSE + len(CAUSES)
_DEDUCTED = _ISSUED + 1
_AMOUNT = ("bill", "self_billed", "vat_rate", "amount_eur")
_NO_INPUTS = pl.lit([], pl.List(pl.String))
_STEP = pl.col("step")


def attributed(
    bills: pl.DataFrame, lines: pl.DataFrame, before: Ledger, now: Knowledge
) -> pl.DataFrame:
    """`ATTRIBUTION` of numbered documents: all that one batch holds for their connections.

    `before` is the ledger without that batch, and `now` is what its calculation knew.
    """
    if lines.is_empty():
        return ATTRIBUTION.empty()
    since = lines.group_by("ean").agg(since=pl.col("account_start").min())
    live = billed_since(before, since).lines
    lines = _with_causes(lines, bills, live)
    moves = [_with_grounds(lines.filter(pl.col("cause").is_not_null()), bills, before, now)]
    if (changed := lines.filter(pl.col("cause").is_null())).height:
        moves.append(_replayed(changed, bills, live, before, now))
    key = ("number", "step", "cause")
    moved = pl.concat(rows.select(*key, "inputs", "vat_rate", "amount_eur") for rows in moves)
    moved = moved.with_columns(_STEP.min().over("number", "cause"))
    inputs = moved.group_by(key).agg(
        pl.col("inputs").explode().drop_nulls().unique(maintain_order=True)
    )
    causes = totals(moved, *key).join(inputs, on=key).sort(key)
    rows = pl.concat(map(ATTRIBUTION.conform, (causes, _vat_rounding(causes, bills))))
    is_nil = (pl.col("net_eur") == 0) & (pl.col("vat_eur") == 0)
    return rows.filter(~is_nil).sort("number", maintain_order=True)


def _with_causes(lines: pl.DataFrame, bills: pl.DataFrame, live: pl.DataFrame) -> pl.DataFrame:
    """The cause is null where a billed period stays billed, for other amounts."""
    was = live.group_by(LINE_ACCOUNT).agg(was=pl.len().cast(pl.Int64))
    added = LINES_ADDED.sum().over(LINE_ACCOUNT)
    is_changed = pl.col("was").is_not_null() & (pl.col("was") + added > 0) & ~IS_ADVANCE
    is_own = (pl.col("account_start") == pl.col("period_start")) & (
        pl.col("account_end") == pl.col("period_end")
    )
    is_withdrawn = (
        pl.col("corrects").is_not_null()
        & IS_REVERSAL.filter(is_own).all().over("number")
        & is_own.any().over("number")
        # With a closing bill, the advances and months that it deducted stand again.
        & (is_own | ~IS_REVERSAL)
    )
    cause = (
        pl.when("cancels")
        .then(pl.lit("cancelled"))
        .when(IS_ADJUSTMENT)
        .then(pl.lit("adjustment"))
        .when(is_changed)
        .then(None)
        .when(is_withdrawn)
        .then(pl.lit("withdrawn"))
        .when(IS_REVERSAL | pl.col("earlier_bill").is_not_null())
        .then(pl.lit("deducted"))
        .otherwise(pl.lit("due"))
    )
    return (
        lines.join(was, on=LINE_ACCOUNT, how="left")
        .join(
            bills.select("number", "corrects", "cancels", "period_start", "period_end"), on="number"
        )
        .with_columns(
            cause=cause,
            step=pl.when(IS_REVERSAL).then(_DEDUCTED).otherwise(_BILLED),
            inputs=_NO_INPUTS,
            self_billed=is_self_billed(pl.col("number")),
        )
    )


def _with_grounds(
    lines: pl.DataFrame, bills: pl.DataFrame, before: Ledger, now: Knowledge
) -> pl.DataFrame:
    """Name the files that withdrew a billed period, or moved the bounds of a closed one."""
    is_moved = (pl.col("cause") == "deducted") & IS_CLOSING & IS_REVERSAL
    grounds = {"contract": is_moved | (pl.col("cause") == "withdrawn"), "reads": is_moved}
    named = [_with_adjustment_files(lines, now)]
    for cause in CAUSES:
        if (undone := lines.filter(grounds.get(cause.name, False))).is_empty():
            continue
        for old, some in _by_knowledge(_periods(undone, bills, before), now):
            found = some.join(changed_inputs(cause, some, old, now), on="bill")
            rows = undone.drop("inputs").join(found.select(*LINE_ACCOUNT, "inputs"), LINE_ACCOUNT)
            named.append(rows.with_columns(amount_eur=pl.lit(0, EUR)).select(lines.columns))
    return pl.concat(named)


def _with_adjustment_files(lines: pl.DataFrame, now: Knowledge) -> pl.DataFrame:
    """The last word on each adjustment: the file that gave, replaced or withdrew it."""
    if "adjustment" not in lines["cause"]:
        return lines
    files = now.records.files().select("file", label=FILE_LABEL)
    last = adjustments.ever(now.records).group_by("adjustment_id").agg(pl.max("file"))
    named = last.join(files, on="file").select(
        "adjustment_id", input=pl.format("{}: {}", "adjustment_id", "label")
    )
    is_named = pl.col("cause") == "adjustment"
    return (
        lines.join(named.collect(), on="adjustment_id", how="left", maintain_order="left")
        .with_columns(inputs=pl.when(is_named).then(pl.concat_list("input")).otherwise("inputs"))
        .drop("input")
    )


def _by_knowledge(
    periods: pl.DataFrame, now: Knowledge
) -> Iterator[tuple[Knowledge, pl.DataFrame]]:
    """The periods, grouped by what their last document knew."""
    home = now.records.home
    for (last_file, tariff_set), some in periods.group_by("last_file", "tariff_set"):
        yield Knowledge(Records.of(home, last_file), load_snapshot(home, tariff_set)), some


def _replayed(
    changed: pl.DataFrame, bills: pl.DataFrame, live: pl.DataFrame, before: Ledger, now: Knowledge
) -> pl.DataFrame:
    """Lines that lead from what was billed to what is billed now, each with its cause."""
    periods = _periods(changed, bills, before)
    accounts = periods.select("bill", *LINE_ACCOUNT)
    live, changed = (rows.join(accounts, on=LINE_ACCOUNT) for rows in (live, changed))
    amounts = [
        live.select(*_AMOUNT, step=_BILLED),
        *(rows.select(*_AMOUNT, step=_ISSUED) for rows in (live, changed)),
    ]
    steps = [
        periods.select("bill", step=step, cause=pl.lit(CALCULATION), inputs=_NO_INPUTS, known=True)
        for step in (_BILLED, _ISSUED)
    ]
    for old, some in _by_knowledge(periods, now):
        for tried, charged in _stages(some, old, now):
            steps.append(tried)
            amounts.append(charged)
    documents = changed.select("bill", "self_billed", "number").unique()
    return _moves(pl.concat(steps), pl.concat(amounts)).join(documents, on=["bill", "self_billed"])


def _periods(changed: pl.DataFrame, bills: pl.DataFrame, before: Ledger) -> pl.DataFrame:
    """The changed accounts, with the `last_file` and `tariff_set` of their last document."""
    since, eans = changed.select(pl.col("account_start").min()).item(), changed["ean"]
    knew = (
        before.bills(since)
        .filter(of_eans(eans))
        .select("number", "batch", "last_file", "tariff_set")
    )
    last = (
        before.lines(since)
        .filter(of_eans(eans))
        .select("number", *LINE_ACCOUNT)
        .join(knew, on="number")
        .sort("batch")
        .unique(LINE_ACCOUNT, keep="last")
        .select(*LINE_ACCOUNT, "last_file", "tariff_set")
        .collect()
    )
    return (
        changed.select("number", *LINE_ACCOUNT)
        .unique(LINE_ACCOUNT)
        .join(bills.select("number", "commodity", "operator", "region", "card"), on="number")
        .join(last, on=LINE_ACCOUNT)
        .with_columns(
            bill=pl.int_range(pl.len()),
            start="account_start",
            end="account_end",
        )
    )


def _stages(
    periods: pl.DataFrame, old: Knowledge, now: Knowledge
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """The periods priced on the old inputs, and again after each kind that has changed."""
    touched = [
        (step, cause, inputs)
        for step, cause in enumerate(CAUSES, _FIRST_CAUSE)
        if (inputs := changed_inputs(cause, periods, old, now)).height
    ]
    yield _priced(periods.with_columns(inputs=_NO_INPUTS), old, _REPLAYED, CALCULATION)
    for place, (step, cause, inputs) in enumerate(touched, 1):
        known = now
        for _, later, _ in touched[place:]:
            known = later.undone(known, old)
        yield _priced(periods.join(inputs, on="bill"), known, step, cause.name)


def _priced(
    periods: pl.DataFrame, known: Knowledge, step: int, cause: str
) -> tuple[pl.DataFrame, pl.DataFrame]:
    terms = terms_of(contracts.current(known.records, periods["ean"]).collect(), known.tariffs)
    wanted = periods.select("bill", "ean", "customer_id", "start", "end", "account")
    # Any quarter may still have been open on the earlier night.
    due = settlement_due(wanted, terms, StoredFacts(known.records, known.tariffs), EARLIEST)
    is_held = pl.col("bill").is_in(due.holds["bill"].implode())
    tried = periods.select("bill", step=step, cause=pl.lit(cause), inputs="inputs", known=~is_held)
    return tried, due.lines.select(*_AMOUNT, step=step)


def _moves(steps: pl.DataFrame, amounts: pl.DataFrame) -> pl.DataFrame:
    """Each step's lines, less those of the step before.

    A change that cannot be priced alone, such as a contract on a card that came with it, shares
    its amount with the next one that can.
    """
    priced_at = pl.when("known").then(_STEP).backward_fill().over("bill")
    causes = (
        steps.sort("bill", "step")
        .with_columns(step=priced_at)
        .group_by("bill", "step", maintain_order=True)
        .agg(
            pl.col("cause").unique(maintain_order=True).str.join(" + "),
            pl.col("inputs").explode().drop_nulls(),
        )
        .with_columns(next=_STEP.shift(-1).over("bill"))
    )
    undone = (
        amounts.join(causes.select("bill", "step", "next"), on=["bill", "step"])
        .with_columns(-pl.col("amount_eur"), step="next")
        .drop("next")
    )
    return (
        pl.concat([amounts.filter(_STEP != _BILLED), undone])
        .group_by("bill", "step", "self_billed", "vat_rate")
        .agg(pl.col("amount_eur").sum().cast(EUR))
        .filter(pl.col("amount_eur") != 0)
        .join(causes, on=["bill", "step"])
        .sort("bill", "step")
    )


def _vat_rounding(causes: pl.DataFrame, bills: pl.DataFrame) -> pl.DataFrame:
    """A document rounds its VAT once per rate, and each cause rounded its own."""
    apart = causes.group_by("number").agg(apart=pl.col("vat_eur").sum())
    cents = pl.col("vat_eur") - pl.col("apart")
    return bills.join(apart, on="number").select(
        "number",
        cause=pl.lit("vat_rounding"),
        inputs=_NO_INPUTS,
        net_eur=0,
        vat_eur=cents,
        total_eur=cents,
    )
