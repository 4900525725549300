"""Assets are partitioned by calendar quarter, the period of an index."""

import warnings
from datetime import date

import dagster as dg

from tariffs.periods import BRUSSELS, add_months, first_of_quarter
from warehouse.home.clock import today

FIRST_QUARTER = date(2020, 1, 1)
# A key is the quarter's first day. The offset adds the quarter that is under way.
QUARTERS = dg.TimeWindowPartitionsDefinition(
    cron_schedule="0 0 1 1,4,7,10 *",
    start=FIRST_QUARTER.isoformat(),
    fmt="%Y-%m-%d",
    timezone=BRUSSELS,
    end_offset=1,
)
# Each quarter has figures of its own, and its documents go out in one run.
A_RUN_PER_QUARTER = dg.BackfillPolicy.multi_run(max_partitions_per_run=1)
# Dagster is pinned, so a user can do nothing with this advice.
warnings.filterwarnings("ignore", "Parameter `backfill_policy`", dg.BetaWarning)


def nearest_quarter(day: date) -> date:
    """The day's quarter, or the nearest one that is a partition."""
    return first_of_quarter(min(max(day, FIRST_QUARTER), today()))


def days_of(quarter: date) -> tuple[date, date]:
    return quarter, add_months(quarter, 3)
