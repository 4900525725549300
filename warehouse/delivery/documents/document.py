"""One issued document, arranged as its reader meets it. PDF and UBL both print this."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from tariffs.catalogue.cards import LatePayment
from tariffs.errors import SettleError
from tariffs.outputs import OFFTAKE_COMPONENTS
from tariffs.periods import add_months
from tariffs.units import scaled
from warehouse.home.supplier import Supplier


@dataclass(frozen=True, slots=True)
class Line:
    """The columns of `lines` that are printed."""

    component: str
    start: date
    end: date
    register: str | None
    quantity: Decimal
    unit: str
    unit_price_eur: Decimal
    amount_eur: Decimal
    vat_rate: Decimal
    factor: Decimal | None
    adder_eur_per_mwh: Decimal | None
    variant: str | None
    index: str | None
    index_eur_per_mwh: Decimal | None
    index_basis: str | None
    provisional: bool | None
    estimated: bool | None
    reverses: str | None
    account: str | None
    vat_adjustment_eur: Decimal | None
    adjustment_id: str | None
    description: str | None

    @property
    def is_on_carried_rate(self) -> bool:
        return bool(self.provisional) and self.index is None

    def negated(self) -> "Line":
        return replace(self, quantity=-self.quantity, amount_eur=-self.amount_eur)


@dataclass(frozen=True, slots=True)
class Bill:
    """The columns of `bills` that are printed."""

    number: str
    kind: str
    customer_id: str
    ean: str
    period_start: date
    period_end: date
    issued_on: date
    net_eur: Decimal
    vat_eur: Decimal
    total_eur: Decimal
    corrects: str | None
    due_on: date
    reference: str
    late: bool | None
    name: str
    address: str | None
    language: str
    customer_class: str
    vat_number: str | None
    iban: str | None
    mandate_id: str | None
    commodity: str
    operator: str
    region: str
    product: str
    meter: str
    pricing: str
    supply_start: date | None
    supplier: str
    cancels: bool | None
    card: str | None
    last_file: int | None
    tariff_set: str | None
    supply_address: str | None
    term_ends: date | None
    next_advance_eur: Decimal | None
    next_advance_from: date | None
    earlier_advance_eur: Decimal | None
    next_advance_basis: str | None
    next_advance_kwh: Decimal | None


class Earlier(NamedTuple):
    """A document that another one deducts or corrects."""

    number: str
    kind: str
    period_start: date
    period_end: date
    issued_on: date
    net_eur: Decimal
    corrects: str | None


class Standing(NamedTuple):
    """What was unpaid of an earlier document, by the bank statements known at issue."""

    open_eur: Decimal
    statements_until: date


class Volume(NamedTuple):
    """A month's energy in one direction and register, as one document states it."""

    number: str
    period_start: date
    period_end: date
    month: date
    direction: str
    register: str | None
    kwh: Decimal
    estimated_kwh: Decimal
    spread_kwh: Decimal

    @property
    def days(self) -> tuple[date, date]:
        """Those of its month that lie within its document's period."""
        return max(self.month, self.period_start), min(add_months(self.month, 1), self.period_end)


class Logged(NamedTuple):
    """A row of `meter_log`."""

    meter: str | None
    register: str | None
    direction: str | None
    start: datetime
    end: datetime
    first_day: date
    last_day: date
    index_start: Decimal | None
    index_end: Decimal | None
    m3: Decimal | None
    wh: int
    estimated: bool
    file: int


class Outlook(NamedTuple):
    """What the contract and its card said at issue about the place and the time to come."""

    # The customer's address, unless there is a sign that they moved.
    address: str | None = None
    supply_end: date | None = None
    term_ends: date | None = None
    next_product: str | None = None
    prices_change_on: date | None = None
    late_payment: LatePayment | None = None


class Background(NamedTuple):
    """What a document prints from the records as they stood at its issue."""

    meter_log: Sequence[Logged] = ()
    # Start and end of each reading of several days.
    readings: Sequence[tuple[date, date]] = ()
    outlook: Outlook = Outlook()
    # Why the records of that time cannot be read.
    fault: SettleError | None = None


class VatTotal(NamedTuple):
    rate: Decimal
    base_eur: Decimal
    vat_eur: Decimal


class Deduction(NamedTuple):
    """What one earlier document already billed of this period."""

    of: Earlier
    lines: list[Line]

    @property
    def is_whole(self) -> bool:
        return net(self.lines) == -self.of.net_eur


def net(lines: Iterable[Line]) -> Decimal:
    return sum((line.amount_eur for line in lines), Decimal("0.00"))


def vat_totals(lines: Iterable[Line]) -> list[VatTotal]:
    """Base and VAT per rate, highest rate first."""
    bases: dict[Decimal, Decimal] = defaultdict(Decimal)
    cents: dict[Decimal, Decimal] = defaultdict(Decimal)
    for line in lines:
        bases[line.vat_rate] += line.amount_eur
        cents[line.vat_rate] += line.vat_adjustment_eur or 0
    return [
        VatTotal(rate, base, Decimal(scaled(base * rate, 2)).scaleb(-2) + cents[rate])
        for rate, base in sorted(bases.items(), reverse=True)
    ]


def vat(lines: Iterable[Line]) -> Decimal:
    return sum((total.vat_eur for total in vat_totals(lines)), Decimal("0.00"))


@dataclass(frozen=True)
class Document:
    """Amounts are in the ledger's sign: positive when the customer owes."""

    bill: Bill
    lines: list[Line]
    earlier: Mapping[str, Earlier]
    volumes: list[Volume]
    # By number. A document is absent where the statements left a doubt.
    standings: Mapping[str, Standing]
    background: Background = field(default_factory=Background)

    @cached_property
    def supplier(self) -> Supplier:
        return Supplier.model_validate_json(self.bill.supplier)

    @property
    def is_self_billed(self) -> bool:
        return self.bill.kind == "self_billing"

    @property
    def only_adjusts(self) -> bool:
        """Then its period is no time of supply, and may lie in the next customer's."""
        return all(line.adjustment_id for line in self.lines)

    @property
    def seller_sign(self) -> int:
        """Turns a ledger amount into the seller's: on a self-billed invoice the customer sells."""
        return -1 if self.is_self_billed else 1

    @property
    def is_credit_note(self) -> bool:
        return self.bill.total_eur * self.seller_sign < 0

    @cached_property
    def withdraws_final(self) -> bool:
        """It takes a final bill back whole. Its other lines are what that bill had deducted."""
        bill = self.bill
        if bill.kind != "correction" or not bill.corrects or bill.cancels:
            return False
        closing = [line for line in self.lines if line.account == "closing"]
        return (
            self.earlier[bill.corrects].kind == "final"
            and all(line.reverses for line in closing)
            # Other charges can lapse while the bill stands.
            and any(line.component in (*OFFTAKE_COMPONENTS, "subscription") for line in closing)
            and not any(each.number == bill.number for each in self.volumes)
        )

    @cached_property
    def deductions(self) -> list[Deduction]:
        by_number = defaultdict(list)
        for line in self.lines:
            if line.reverses and self._is_in_period(line) and not line.adjustment_id:
                by_number[line.reverses].append(line)
        found = [Deduction(self.earlier[number], lines) for number, lines in by_number.items()]
        if self.bill.corrects:
            # What a correction takes back from the original, or from an earlier
            # correction, is a change. Only other documents, taken whole, are deducted.
            found = [
                each
                for each in found
                if each.is_whole and not each.of.corrects and each.of.number != self.bill.corrects
            ]
        return sorted(found, key=lambda each: (each.of.period_start, each.of.number))

    @cached_property
    def deducted_standings(self) -> list[Standing]:
        numbers = (each.of.number for each in self.deductions)
        return [self.standings[number] for number in numbers if number in self.standings]

    @cached_property
    def charges(self) -> list[Line]:
        """What the period costs. A correction has none: all its lines are changes."""
        return [line for line in self.lines if self._is_charge(line)]

    @cached_property
    def changes(self) -> list[Line]:
        """Lines billed before, taken back, and the lines that take their place."""
        deducted = {id(line) for each in self.deductions for line in each.lines}
        return [line for line in self.lines if not (self._is_charge(line) or id(line) in deducted)]

    def kwh(self, number: str, direction: str) -> Decimal:
        """As this document, or an earlier one, states it."""
        stated = (each for each in self.volumes if each.number == number)
        return sum((each.kwh for each in stated if each.direction == direction), Decimal(0))

    def _is_in_period(self, line: Line) -> bool:
        return line.start < self.bill.period_end and line.end > self.bill.period_start

    def _is_charge(self, line: Line) -> bool:
        if line.adjustment_id:
            # Whatever its date, unless it takes the place of an earlier version.
            same = (each for each in self.lines if each.adjustment_id == line.adjustment_id)
            return not (self.bill.corrects or any(each.reverses for each in same))
        return not (self.bill.corrects or line.reverses) and self._is_in_period(line)

    def check(self) -> None:
        """No file may state a total that its own lines do not give."""
        if self.background.fault:
            raise self.background.fault
        bill = self.bill
        base, tax = net(self.lines), vat(self.lines)
        if (base, tax, base + tax) != (bill.net_eur, bill.vat_eur, bill.total_eur):
            raise SettleError(
                f"its lines give {base} net and {tax} VAT, but the ledger has "
                f"{bill.net_eur} net, {bill.vat_eur} VAT and {bill.total_eur} in all.",
                "Run `settle verify`.",
            )
