"""What a run did, in the few lines that end it on the terminal and in the UI."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import dagster as dg
import polars as pl

from assets.inputs import REFUSED, REJECTED
from assets.metadata import ATTENTION
from tariffs.billing.carried import carried_in_words
from tariffs.billing.catching_up import in_a_pile
from tariffs.outputs import BILLS, HELD, LINES
from tariffs.schema import Table
from tariffs.wording import counted, shortened
from warehouse.home.folder import Home
from warehouse.home.supplier import Supplier
from warehouse.intake.tariff_files import stored_tariffs
from warehouse.settlement import proposals
from warehouse.store import state
from warehouse.store.ledger import published

_COUNTS = ("loaded_files", REJECTED, "pdfs", "ubl_files", "letters", "mailed")
_MOST_LINES = 8
_PLACEHOLDERS = (
    "These bills name a made-up supplier and account. Fill in [supplier] in settle.toml."
)


class Topic(NamedTuple):
    title: str
    text: str
    details: list[str] = []


class Summary(NamedTuple):
    topics: list[Topic]
    # False if a bill is held, or input was refused.
    is_clean: bool


def summarise(
    home: Home,
    run_ids: list[str],
    materializations: Iterable[dg.AssetMaterialization],
    checks: Iterable[dg.AssetCheckEvaluation | dg.AssetCheckResult],
) -> Summary:
    counts: Counter[str] = Counter()
    notes: dict[str, None] = {}
    for values in (each.metadata for each in materializations):
        counts.update({name: int(str(values[name].value)) for name in _COUNTS if name in values})
        if REFUSED in values:
            counts[REFUSED] = int(str(values[REFUSED].value))
        if ATTENTION in values and isinstance(lines := values[ATTENTION].value, list):
            notes |= dict.fromkeys(lines)
    issued, held = issued_in_words(home, run_ids), state.read(home, HELD)
    if issued != "nothing" and home.section("supplier", Supplier) == Supplier():
        notes = {_PLACEHOLDERS: None, **notes}
    notes = dict.fromkeys(_catching_up(home, run_ids)) | notes
    latest = {
        f"{each.asset_key.to_user_string()}.{each.check_name}": each
        for each in checks
        if each.asset_key
    }
    failed = [f"{name}: {each.description}" for name, each in latest.items() if not each.passed]
    refused = f"; {counts[REFUSED]} refused and left in the inbox" if counts[REFUSED] else ""
    topics = [
        Topic("Loaded", counted(counts["loaded_files"], "file") + refused),
        Topic("Issued", issued, _corrections(home, run_ids)),
    ]
    if carried := carried_in_words(_of_runs(home, LINES, run_ids), "number", "bill"):
        topics.append(
            Topic(
                "Rates",
                carried[0],
                shortened(carried[1:], _MOST_LINES, where="`settle export lines`"),
            )
        )
    if proposed := proposed_in_words(home):
        topics.append(Topic("Proposed", proposed))
    if counts["pdfs"] or counts["ubl_files"]:
        files = f"{counted(counts['pdfs'], 'PDF')} and {counted(counts['ubl_files'], 'e-invoice')}"
        topics.append(Topic("Wrote", f"{files} to {home.outbox}"))
    if counts["letters"]:
        topics.append(Topic("Chased", counted(counts["letters"], "late bill")))
    if counts["mailed"]:
        topics.append(Topic("Mailed", counted(counts["mailed"], "message")))
    first = held_lines(held.head(_MOST_LINES))
    topics.append(
        Topic(
            "Held",
            counted(held.height, "bill"),
            shortened(first, _MOST_LINES, held.height, "`settle export held`"),
        )
    )
    for title, lines, where in (
        ("Note", [*notes], "`settle export files`"),
        ("Checks", failed, "the UI"),
    ):
        if lines:
            topics.append(Topic(title, "", shortened(lines, _MOST_LINES, where=where)))
    refusals = counts[REFUSED] or counts[REJECTED] or stored_tariffs(home).doubts
    return Summary(topics, not (held.height or refusals))


def _bills_of(home: Home, run_ids: list[str]) -> pl.LazyFrame:
    return _of_runs(home, BILLS, run_ids)


def _of_runs(home: Home, table: Table, run_ids: list[str]) -> pl.LazyFrame:
    batches = published.batch_list(home).filter(pl.col("run_id").is_in(run_ids))["batch"]
    return published.scan(home, table, batches)


def issued_in_words(home: Home, run_ids: list[str]) -> str:
    return _in_words(_bills_of(home, run_ids))


def proposed_in_words(home: Home) -> str:
    """Empty if nothing waits for approval."""
    bills = proposals.waiting_bills(home)
    return f"{_in_words(bills.lazy())}. See `settle review`." * bool(bills.height)


def _in_words(bills: pl.LazyFrame) -> str:
    kinds = bills.group_by("kind").agg(pl.len(), pl.sum("total_eur")).sort("kind").collect()
    if kinds.is_empty():
        return "nothing"
    each = ", ".join(f"{count:,} {kind}" for kind, count, _ in kinds.iter_rows())
    documents = counted(int(kinds["len"].sum()), "document")
    return f"{documents} for EUR {kinds['total_eur'].sum():,}: {each}"


def _catching_up(home: Home, run_ids: list[str]) -> list[str]:
    notes = []
    proposed = proposals.waiting_bills(home).lazy()
    for did, bills in (("issued", _bills_of(home, run_ids)), ("proposes", proposed)):
        count, first = (
            bills.filter(in_a_pile()).select(pl.len(), pl.min("period_start")).collect().row(0)
        )
        notes += [
            f"This run was catching up: it {did} {counted(count, 'document')} for periods back to "
            f"{first}. If an earlier system billed those, do not send them: see Going live in the "
            "manual. `settle sepa debits` collects them only with --catch-up."
        ] * bool(count)
    return notes


def _corrections(home: Home, run_ids: list[str]) -> list[str]:
    """The largest first."""
    rows = (
        _bills_of(home, run_ids).drop_nulls("corrects").sort(-pl.col("total_eur").abs(), "number")
    )
    words = pl.format(
        "{} corrects {} of {} ({}) by EUR {}",
        "number",
        "corrects",
        "name",
        "customer_id",
        "total_eur",
    )
    return shortened(
        rows.select(words).collect().to_series().to_list(),
        _MOST_LINES,
        where="`settle export bills`",
    )


def held_lines(held: pl.DataFrame) -> list[str]:
    period = pl.format(" {} to {}", "period_start", "period_end").fill_null("")
    line = pl.format("{}{}: {} {}", pl.col("ean").fill_null("No EAN"), period, "reason", "remedy")
    return held.select(line).to_series().to_list()
