"""Issuing what a plan proposed, and recording how far each connection has come."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from tariffs.billing.review import PROGRESS
from tariffs.errors import SettleError
from tariffs.facts import of_eans
from tariffs.outputs import HELD
from warehouse.atomic import keep_bytes, sha256_of, write_parquet
from warehouse.home import SETTINGS_FILE, Home
from warehouse.ledger import writer
from warehouse.records import contracts
from warehouse.records.catalog import Records
from warehouse.settlement import state
from warehouse.settlement.plan import Basis, Order, Plan, make_plan, stored_plan
from warehouse.settlement.rating import staged_review
from warehouse.supplier import Supplier
from warehouse.tariff_files import load_tariffs

_HELD_BILL = ["ean", "customer_id", "period_start", "period_end"]
_ISSUED = ("ean", "kind", "period_start", "period_end")


@dataclass(frozen=True)
class Issued:
    batches: list[int]
    held: pl.DataFrame
    newly_held: pl.DataFrame


def issue(
    home: Home, order: Order, on_progress: Callable[[int, int], None] = lambda done, total: None
) -> Issued:
    """The caller holds the writer lock. Each slice is one batch; a rerun does what is left."""
    supplier = _supplier(home)
    with writer.opened(home) as ledger:
        records, plan = Records.of(home), stored_plan(home, order.run_id)
        # Another run may have loaded or issued since this one rated.
        if plan is None or plan.basis != Basis.of(records, load_tariffs(home)):
            plan = make_plan(home, order)
        batches, held, progress, closed = [], [HELD.empty()], [PROGRESS.empty()], []
        for number in range(plan.slices):
            on_progress(number, plan.slices)
            reviewed = staged_review(home, plan, number)
            if reviewed.proposal.bills.height:
                bills = ledger.issue(
                    reviewed.proposal,
                    supplier=supplier,
                    last_file=plan.basis.last_file,
                    tariff_set=plan.basis.tariff_set,
                    run_id=order.run_id,
                )
                batches.append(bills["batch"][0])
                closed.append(bills.filter(pl.col("kind") != "advance").select(_ISSUED))
            held.append(reviewed.held)
            progress.append(reviewed.progress)
    before = state.read(home, HELD)
    reviewed_eans = pl.concat(progress)["ean"]
    now_held = _all_held(plan, before, pl.concat(held), reviewed_eans, closed, records)
    if not now_held.equals(before):
        write_parquet(state.path_of(home, HELD), now_held)
    if order.span is None:
        _keep_progress(home, plan, pl.concat(progress), records)
    plan.discard(home)
    return Issued(batches, now_held, now_held.join(before, _HELD_BILL, "anti", nulls_equal=True))


def _supplier(home: Home) -> str:
    """The settings as JSON, with the logo as a copy that stays as it is."""
    supplier = home.section("supplier", Supplier)
    if not supplier.logo:
        return supplier.model_dump_json()
    logo = home.root / supplier.logo
    if not logo.is_file():
        place = f"{SETTINGS_FILE}, [supplier]"
        raise SettleError(f"there is no logo {supplier.logo}.", "Correct it.", place=place)
    kept = Path("warehouse", "logos", sha256_of(logo) + logo.suffix.lower())
    keep_bytes(home.root / kept, logo.read_bytes())
    return supplier.model_copy(update={"logo": kept.as_posix()}).model_dump_json()


def _all_held(
    plan: Plan,
    before: pl.DataFrame,
    found: pl.DataFrame,
    reviewed: pl.Series,
    issued: list[pl.DataFrame],
    records: Records,
) -> pl.DataFrame:
    problems = HELD.conform(contracts.problems(records))
    end = pl.col("period_end")
    # A night looks again at every held bill; a backfill only at those of its span.
    kept = before.clear()
    if span := plan.order.span:
        looked_at = of_eans(reviewed) & end.is_between(*span, closed="right")
        kept = before.filter(end.is_not_null(), ~looked_at)
        if issued:
            within = kept.join(pl.concat(issued), on="ean").filter(
                end.is_between("period_start_right", "period_end_right", closed="right")
            )
            kept = kept.join(within, on=_HELD_BILL, how="anti")
    bills = pl.concat([kept, found]).unique([*_HELD_BILL, "kind"], keep="last")
    return pl.concat([problems, bills.sort(*_HELD_BILL, "kind")])


def _keep_progress(home: Home, plan: Plan, fresh: pl.DataFrame, records: Records) -> None:
    known = state.Known(last_file=plan.basis.last_file, tariff_set=plan.basis.tariff_set)
    if fresh.is_empty() and known == plan.basis.known:
        return
    # A connection with an unreadable row misses what changes meanwhile, so it starts afresh.
    unreadable = contracts.problems(records)["ean"].drop_nulls()
    kept = state.read(home, PROGRESS).filter(~of_eans(fresh["ean"]), ~of_eans(unreadable))
    write_parquet(state.path_of(home, PROGRESS), pl.concat([kept, fresh]), known.model_dump_json())
