"""The `[nightly]` settings: when the daemon starts a run by itself."""

from pydantic import Field

from tariffs.validation import Strict


class Nightly(Strict):
    schedule: bool = True
    # Brussels time. Not between 02:00 and 03:00, which the clock skips or repeats once a year.
    cron: str = "0 4 * * *"
    watch_inbox: bool = True
    quiet_seconds: int = Field(default=30, ge=0, le=3600)
