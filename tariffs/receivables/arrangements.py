"""What people decide about a debt: to write it off, to examine it, or to spread it."""

from dataclasses import dataclass, field
from functools import cached_property

import polars as pl
from polars._typing import PolarsDataType

from tariffs.billing.doubts.releases import WHO_AND_WHY
from tariffs.outputs import BILLS
from tariffs.schema import Table
from tariffs.units import EUR

_BILL: dict[str, tuple[PolarsDataType, str]] = {
    "number": (pl.String, "The bill"),
    "customer_id": BILLS.columns["customer_id"],
}
_DECIDED: dict[str, tuple[PolarsDataType, str]] = {
    "decided_on": (pl.Date, "The day on which the journal books it"),
    **WHO_AND_WHY,
}

WRITE_OFFS = Table(
    "write_offs",
    "One row per debt that was given up. A negative row undoes the earlier ones of its bill.",
    {
        **_BILL,
        "amount_eur": (EUR, "What was open of the bill, VAT included"),
        "charges_eur": (EUR, "What was open of its late charges"),
        **_DECIDED,
    },
)
DISPUTES = Table(
    "disputes",
    "One row per start and per end of a dispute. The last row of a bill counts.",
    {**_BILL, "disputed": (pl.Boolean, "True at the start, false at the end"), **_DECIDED},
)
INSTALMENTS = Table(
    "instalments",
    "One row per instalment of a plan and bill that it pays.",
    {
        "plan": (pl.String, "PL000001 onwards"),
        "instalment": (pl.Int32, "From 1"),
        "due_on": (pl.Date, "Day to pay or debit it"),
        "amount_eur": (EUR, "This bill's part of the instalment"),
        **_BILL,
        "reference": BILLS.columns["reference"],
        **_DECIDED,
    },
)
PLAN_ENDS = Table(
    "plan_ends",
    "One row per bill of a plan that lapsed or was ended.",
    {
        "plan": INSTALMENTS.columns["plan"],
        **_BILL,
        "lapsed": (pl.Boolean, "It was not kept, and a run ended it"),
        **_DECIDED,
    },
)
TABLES = (WRITE_OFFS, DISPUTES, INSTALMENTS, PLAN_ENDS)


@dataclass(frozen=True)
class Arrangements:
    """The rows of `TABLES`, each under its name and in the order of deciding."""

    write_offs: pl.DataFrame = field(default_factory=WRITE_OFFS.empty)
    disputes: pl.DataFrame = field(default_factory=DISPUTES.empty)
    instalments: pl.DataFrame = field(default_factory=INSTALMENTS.empty)
    plan_ends: pl.DataFrame = field(default_factory=PLAN_ENDS.empty)

    @cached_property
    def decided(self) -> pl.DataFrame:
        """The bill, customer and day of every row."""
        return pl.concat(getattr(self, t.name).select(*_BILL, "decided_on") for t in TABLES)

    @cached_property
    def running(self) -> pl.DataFrame:
        """The instalments of the plans that have not ended, paid or not."""
        return self.instalments.join(self.plan_ends, on="plan", how="anti", maintain_order="left")

    def by_bill(self) -> pl.DataFrame:
        """Where each bill that any decision names stands now."""
        disputes = self.disputes.unique("number", keep="last").select(
            "number", "disputed", resumed_on=pl.when(~pl.col("disputed")).then("decided_on")
        )
        given_up = self.write_offs.group_by("number").agg(
            given_up_eur=pl.sum("amount_eur"), given_up_charges_eur=pl.sum("charges_eur")
        )
        bills = self.decided.select("number").unique()
        for facts in (disputes, given_up, self.running.select("number", "plan").unique("number")):
            bills = bills.join(facts, on="number", how="left")
        return bills
