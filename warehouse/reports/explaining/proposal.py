"""The proposal that waits for approval, beside the last one, for the person who decides."""

import polars as pl

from tariffs.billing.proposal import UNNUMBERED
from tariffs.facts import of_eans
from tariffs.outputs import BILLS, HELD
from tariffs.wording import counted
from warehouse.home.folder import Home
from warehouse.reports.explaining.foreseen import held_items
from warehouse.reports.explaining.outline import Item, Outline, Section, filled
from warehouse.reports.explaining.wording import KINDS, day_name, days, euros, rest_note
from warehouse.settlement.approval import APPROVALS, WAVE, outdated
from warehouse.settlement.proposals import Waiting
from warehouse.store import decisions, state
from warehouse.store.ledger import published

_MOST_SHOWN = 10
_TOTAL, _CHANGE = pl.col("total_eur"), pl.col("change_eur")
_SAME = ["ean", "customer_id", "kind"]


def proposed(home: Home, waiting: Waiting) -> pl.DataFrame:
    """Each document, with the customer's `last_eur` of that kind and the `change_eur` from it."""
    bills = waiting.bills(home).select(
        *("customer_id", "name", "ean", "kind", "period_start", "period_end", "total_eur"),
        corrects=pl.when(~pl.col("corrects").str.starts_with(UNNUMBERED)).then("corrects"),
    )
    earlier = (
        published.scan(home, BILLS)
        .filter(of_eans(bills["ean"].unique()), pl.col("corrects").is_null())
        .select(*_SAME, "period_end", "batch", last_eur="total_eur")
        .sort("period_end", "batch")
        .unique(_SAME, keep="last")
        .drop("period_end", "batch")
    )
    change = pl.when(kind="correction").then(_TOTAL).otherwise(_TOTAL - pl.col("last_eur"))
    return bills.join(earlier.collect(), _SAME, "left", maintain_order="left").with_columns(
        change_eur=change.cast(BILLS.schema["total_eur"])
    )


def outline_of(home: Home, waiting: Waiting) -> Outline:
    bills, (last, which) = proposed(home, waiting), _last_one(home)
    held = state.read(home, HELD)
    subtitles = [f"Due by {day_name(waiting.order.as_of)}. Amounts are in EUR, VAT included."]
    subtitles += held.filter(doubts=WAVE)["reason"].head(1).to_list()
    if changes := outdated(home, waiting):
        subtitles.append(f"It cannot be approved: {changes}. Run `settle run` for a new one.")
    customers = counted(bills["customer_id"].n_unique(), "customer")
    return Outline(
        f"Proposal {waiting.id}",
        subtitles,
        f"{counted(bills.height, 'document')} to {customers}",
        euros(bills.select(_TOTAL.sum()).item()),
        filled(
            [
                _by_kind(bills, last, which),
                _largest("Largest documents", bills, _TOTAL),
                _largest("Largest changes", bills.filter(_CHANGE != 0), _CHANGE),
                _held(held.filter(pl.col("doubts").ne_missing(WAVE))),
            ]
        ),
    )


def _last_one(home: Home) -> tuple[pl.DataFrame, str]:
    """The last approval that issued something, else the last run that did."""
    batches = published.batch_list(home)
    approved = batches.join(decisions.read(home, APPROVALS), "run_id", "semi").sort("batch")
    last = (approved if approved.height else batches).tail(1)
    own = batches.join(last, on="run_id", how="semi")["batch"]
    which = "approval" if approved.height else "run"
    words = f"Beside the last {which}, of {day_name(last['issued_on'][0])}." if own.len() else ""
    return published.scan(home, BILLS, own).select("kind", "total_eur").collect(), words


def _by_kind(bills: pl.DataFrame, last: pl.DataFrame, which: str) -> Section:
    items = []
    for kind, name in KINDS.items():
        now, then = (rows.filter(kind=kind)["total_eur"] for rows in (bills, last))
        if now.len() or then.len():
            before = f"Last time: {then.len():,} for {euros(str(then.sum()))}"
            notes = (before,) * bool(which)
            items.append(Item(name, f"{now.len():,}", euros(str(now.sum())), notes=notes))
    return Section("By kind", items, which, euros(str(bills["total_eur"].sum())))


def _largest(title: str, bills: pl.DataFrame, amount: pl.Expr) -> Section:
    items = []
    shown = bills.with_columns(shown=amount).sort(-amount.abs(), "ean").head(_MOST_SHOWN)
    for row in shown.iter_rows(named=True):
        what = KINDS[row["kind"]] + (f" of {row['corrects']}" if row["corrects"] else "")
        if row["last_eur"] is not None:
            what += f" of {euros(row['total_eur'])}, after {euros(row['last_eur'])}"
        items.append(
            Item(
                f"{row['name']} ({row['customer_id']})",
                days(row["period_start"], row["period_end"]),
                euros(row["shown"]),
                notes=(f"{what}; EAN {row['ean']}",),
            )
        )
    return Section(title, items, rest_note(bills.height - _MOST_SHOWN, "--format csv"))


def _held(held: pl.DataFrame) -> Section:
    rest = rest_note(held.height - _MOST_SHOWN, "`settle export held`")
    return Section("Held, and not in the proposal", held_items(held.head(_MOST_SHOWN)), rest)
