"""A correction's charges, each as it was billed and as it is now."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from tariffs.outputs import COMPONENTS
from warehouse.reports.explaining.charge_sections import charge_name
from warehouse.reports.explaining.reports import Report


@dataclass(frozen=True)
class Changed:
    """Several lines on one side, where a rate changed within the period."""

    charge: str
    old: list[Report]
    new: list[Report]

    @property
    def difference_eur(self) -> Decimal:
        return sum((Decimal(line["amount_eur"]) for line in self.old + self.new), Decimal(0))

    @property
    def is_repriced(self) -> bool:
        old, new = ({line["unit_price_eur"] for line in side} for side in (self.old, self.new))
        return bool(old and new) and old != new


def old_and_new(report: Report) -> list[Changed]:
    if not report["corrects"] or report["cancels"]:
        return []
    charges = defaultdict(list)
    for line in sorted(report["lines"], key=lambda line: COMPONENTS.index(line["component"])):
        charges[charge_name(line)].append(line)
    return [
        Changed(
            name,
            old=[line for line in lines if line["reverses"]],
            new=[line for line in lines if not line["reverses"]],
        )
        for name, lines in charges.items()
    ]
