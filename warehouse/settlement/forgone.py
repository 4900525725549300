"""The list of corrections that came too late to be charged."""

import polars as pl

from tariffs.outputs import FORGONE
from tariffs.periods import EARLIEST, OPEN_END, add_months
from warehouse.home.atomic import write_parquet
from warehouse.home.folder import Home
from warehouse.intake.tariff_files import load_snapshot
from warehouse.settlement.plan import Plan
from warehouse.store import state

_PERIOD, _END = ["ean", "customer_id", "period_start", "period_end"], pl.col("period_end")


def keep_forgone(home: Home, plan: Plan, found: list[pl.DataFrame]) -> None:
    """What a run `found` replaces the rows of the periods that it looked at."""
    kept = before = state.read(home, FORGONE)
    if before.height and plan.slices:
        months = load_snapshot(home, plan.basis.tariff_set).rules.correction_months
        looks = pl.concat(plan.looks(home, number) for number in range(plan.slices))
        looked_at = before.join(looks.select("ean", "since"), on="ean").filter(
            _END > pl.col("since").clip(add_months(plan.order.as_of, -months)),
            _END.is_between(*(plan.order.span or (EARLIEST, OPEN_END)), closed="right"),
        )
        kept = before.join(looked_at, on=_PERIOD, how="anti")
    rows = pl.concat([kept, *found]).unique(_PERIOD, keep="last").sort(_PERIOD)
    if not rows.equals(before):
        write_parquet(state.path_of(home, FORGONE), rows)
