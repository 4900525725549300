"""The `[documents]` settings."""

from pydantic import Field

from tariffs.validation import Strict


class Documents(Strict):
    pdf: bool = True
    ubl: bool = True
    # Sent files are taken out of the outbox, so `settle verify` does not miss them.
    moved_after_sending: bool = False
    # Threads that typeset; 0 takes one per core, up to 8.
    workers: int = Field(0, ge=0, le=64)
