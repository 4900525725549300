"""The `[nightly]` settings: when the daemon starts a run, and what a night adds to its work."""

from pydantic import Field

from tariffs.validation import Strict


class Nightly(Strict):
    schedule: bool = True
    # Brussels time. Not between 02:00 and 03:00, which the clock skips or repeats once a year.
    cron: str = "0 4 * * *"
    watch_inbox: bool = True
    quiet_seconds: int = Field(default=30, ge=0, le=3600)
    # Every connection is recalculated from scratch once in this many days; 0 for never.
    recheck_days: int = Field(default=28, ge=0, le=366)
    # How long Dagster keeps a run and its log; 0 for ever.
    history_days: int = Field(default=90, ge=0, le=36_500)
