"""The `[documents]` settings."""

from datetime import date
from typing import Literal

from pydantic import Field

from tariffs.validation import Strict


class Documents(Strict):
    pdf: bool = True
    ubl: bool = True
    # Sent files are taken out of the outbox, so `settle verify` does not miss them.
    moved_after_sending: bool = False
    # A folder with a million files is too slow to list.
    folders: Literal["none", "month", "day"] = "none"
    # Threads that typeset; 0 takes two per core, up to 8.
    workers: int = Field(0, ge=0, le=64)

    def folder_for(self, issued_on: date) -> str:
        return {"none": "", "month": f"{issued_on:%Y-%m}/", "day": f"{issued_on}/"}[self.folders]
