"""A ledger in memory, which issues whatever a review proposes."""

import polars as pl

from tariffs.billing.billed import Ledger
from tariffs.billing.doubts.releases import RELEASES
from tariffs.billing.number_format import SELF_BILLED_SERIES
from tariffs.billing.review import review
from tariffs.billing.selection import Scope
from tariffs.outputs import BILLS, HELD, LINES, VOLUMES
from tariffs.periods import EARLIEST


class MemoryLedger(Ledger):
    def __init__(self):
        self.issued = {table.name: table.empty() for table in (BILLS, LINES, VOLUMES)}
        self.held = HELD.empty()

    def last_day(self):
        settled = self.issued["bills"].filter(pl.col("kind") != "advance")
        return settled["period_end"].max() or EARLIEST

    def bills(self, since):
        return self.issued["bills"].lazy()

    def lines(self, since):
        return self.issued["lines"].lazy()

    def volumes(self, since):
        return self.issued["volumes"].lazy()

    def run(self, contracts, facts, as_of, released=None):
        """`released` are held bills."""
        held = HELD.empty() if released is None else released
        releases = RELEASES.conform(held, empty=RELEASES.columns)
        since = contracts.select(pl.col("ean").unique(), since=EARLIEST)
        found = review(contracts, since, facts, self, Scope(as_of, releases=releases))
        numbers = {
            draft: f"{SELF_BILLED_SERIES if draft.endswith('S') else 'B'}{place:08}"
            for place, draft in enumerate(found.proposal.bills["number"], len(self) + 1)
        }
        numbered = pl.selectors.by_name("number", "reverses", "corrects", require_all=False)
        for name, rows in self.issued.items():
            new = getattr(found.proposal, name).with_columns(numbered.replace(numbers))
            self.issued[name] = pl.concat([rows, new])
        self.held = found.held

    def __len__(self):
        return self.issued["bills"].height
