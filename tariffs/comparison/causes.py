"""The likely cause of each difference in one period, from its quantities or from the pattern."""

from dataclasses import dataclass
from decimal import Decimal

from tariffs.comparison.tables import (
    DAYS,
    KWH,
    ONLY_OURS,
    ONLY_THEIRS,
    PRICE,
    ROUNDING,
    UNKNOWN,
)
from tariffs.outputs import SECTIONS

Cause = tuple[str, str]
_CENT, _NIL = Decimal("0.01"), Decimal(0)
# Prices, bands and the lengths of months vary within a period, so a change is never quite even.
_UNEVEN = Decimal("0.1")
# Systems keep kWh to a thousandth, per line.
_SAME_KWH = Decimal("0.01")
_FIXED_UNITS = ("month", "year", "kW-year")
# Fewer decimals than these are another price, not a rounded one.
_ROUNDED_PRICE_DECIMALS = 4


@dataclass(frozen=True)
class Charge:
    """Our lines of one component."""

    component: str
    unit: str
    quantity: Decimal
    amount: Decimal
    lines: int

    @property
    def follows(self) -> str | None:
        """What it grows with: the kWh taken off, or the days."""
        if self.unit == "kWh":
            apart = (*SECTIONS["injection"], "energy_sharing")
            return None if self.component in apart else KWH
        return DAYS if self.unit in _FIXED_UNITS else None


@dataclass(frozen=True)
class Pair:
    """A row of the file, and our charges that it stands for."""

    theirs: Decimal | None
    kwh: Decimal | None
    unit_price: Decimal | None
    charges: list[Charge]

    @property
    def ours(self) -> Decimal:
        return sum((charge.amount for charge in self.charges), _NIL)

    @property
    def difference(self) -> Decimal:
        return (self.theirs or _NIL) - self.ours

    @property
    def rounding(self) -> Decimal:
        """The most that rounding gives: a cent for each of our lines, and one for theirs."""
        return _CENT * (sum(charge.lines for charge in self.charges) + 1)

    @property
    def our_kwh(self) -> Decimal | None:
        """Components are charged on the same kWh, so a sum of them has those once."""
        metered = [each for each in self.charges if each.follows == KWH] or self.charges
        return max((abs(each.quantity) for each in metered if each.unit == "kWh"), default=None)

    def part(self, follows: str) -> Decimal:
        return sum((each.amount for each in self.charges if each.follows == follows), _NIL)

    def only_follows(self, follows: str) -> bool:
        is_pure = all(charge.follows == follows for charge in self.charges)
        return is_pure and self.theirs is not None and self.ours != 0

    def fits(self, expected: Decimal) -> bool:
        return abs(self.difference - expected) <= self.rounding + abs(expected) * _UNEVEN


def causes(pairs: list[Pair], days: int, supplied: int) -> list[Cause]:
    """For each of a period's pairs, whether or not it differs. We supply it on `supplied` days."""
    more_kwh = _shared_change(pairs, KWH)
    more_days = _whole_days(pairs, supplied, days)
    return [
        _one_sided(pair, supplied)
        or _by_quantity(pair, more_days, supplied)
        or _by_pattern(pair, more_kwh, more_days, supplied, days)
        or _by_itself(pair, pairs)
        for pair in pairs
    ]


def _shared_change(pairs: list[Pair], follows: str) -> Decimal:
    """The share by which most of these components are off, if at least two clearly are."""
    family = [pair for pair in pairs if pair.only_follows(follows)]
    clear = [pair for pair in family if abs(pair.difference) > pair.rounding]
    # The largest amount gives the sharpest ratio.
    for model in sorted(clear, key=lambda pair: -abs(pair.ours)):
        change = model.difference / model.ours
        alike = [pair for pair in family if pair.fits(pair.ours * change)]
        if sum(pair.difference != 0 for pair in alike) > 1 and 2 * len(alike) > len(family):
            return change
    return _NIL


def _whole_days(pairs: list[Pair], supplied: int, days: int) -> int:
    """How many days more the fixed components were charged for."""
    family = [pair for pair in pairs if pair.only_follows(DAYS)]
    if not family:
        return days - supplied
    # A lone component has nothing to agree with, so it must be off by just the day or so.
    lone = family[0].difference / family[0].ours if len(family) == 1 else _NIL
    more = round((_shared_change(pairs, DAYS) or lone) * supplied)
    if lone and abs(more) > 1 and more != days - supplied:
        return 0
    alike = sum(pair.fits(pair.ours * more / supplied) for pair in family)
    return more if 2 * alike > len(family) else 0


def _one_sided(pair: Pair, supplied: int) -> Cause | None:
    if not supplied:
        return ONLY_THEIRS, "No contract covers these days."
    if not pair.charges:
        return ONLY_THEIRS, "Settle has no such charge in this period."
    if not pair.theirs:
        return ONLY_OURS, "The file has no amount for it."
    return None


def _by_quantity(pair: Pair, more_days: int, supplied: int) -> Cause | None:
    if (ours := pair.our_kwh) and pair.kwh is not None:
        theirs = abs(pair.kwh)
        if abs(theirs - ours) > _SAME_KWH:
            note = f"{_plain(theirs)} kWh in the file, {_plain(ours)} in Settle."
            if theirs == round(ours) and pair.fits(pair.part(KWH) * (theirs / ours - 1)):
                return ROUNDING, note
            return DAYS if _comes_with(theirs / ours - 1, more_days, supplied) else KWH, note
        if all(each.unit == "kWh" for each in pair.charges):
            return _by_price(pair) or _small(pair) or (PRICE, "The kWh are the same.")
    return _by_price(pair)


def _by_price(pair: Pair) -> Cause | None:
    """Only per kWh: a fixed price may be by the day, the month or the year."""
    if pair.unit_price is None or not pair.our_kwh or len(pair.charges) != 1:
        return None
    theirs, ours = abs(pair.unit_price).normalize(), abs(pair.ours) / pair.our_kwh
    note = f"EUR {theirs:f} per kWh in the file, {_plain(round(ours, 6))} in Settle."
    if abs(theirs - ours) * pair.our_kwh <= pair.rounding:
        is_clear = pair.kwh is None and not _small(pair)
        return (KWH, "The price per kWh is the same.") if is_clear else None
    decimals = -int(theirs.as_tuple().exponent)
    is_rounded = decimals >= _ROUNDED_PRICE_DECIMALS and round(ours, decimals) == theirs
    # Otherwise the price does not explain the amount.
    if abs(theirs * pair.our_kwh - abs(pair.theirs or _NIL)) > pair.rounding:
        return None
    return ROUNDING if is_rounded else PRICE, note


def _by_pattern(
    pair: Pair, more_kwh: Decimal, more_days: int, supplied: int, days: int
) -> Cause | None:
    by_kwh, by_days = pair.part(KWH) * more_kwh, pair.part(DAYS) * more_days / supplied
    if not (by_kwh or by_days) or not pair.fits(by_kwh + by_days):
        is_energy = [each.component for each in pair.charges] == ["energy"]
        if is_energy and abs(pair.difference) <= abs(pair.ours * more_days / supplied):
            return DAYS, "The fixed charges are for other days, which have other market prices."
        return None
    if by_kwh and not _comes_with(more_kwh, more_days, supplied):
        return KWH, f"The charges per kWh are off by about {more_kwh:+.1%}."
    note = f"The fixed charges are for {supplied + more_days} days, ours for {supplied}."
    if supplied < days:
        note += f" The contract covers only {supplied} of the {days}."
    elif more_days == 1:
        note += " If the file's end is the last day, give --end-included."
    return DAYS, note


def _comes_with(more_kwh: Decimal, more_days: int, supplied: int) -> bool:
    """Whether that many days can hold that share of the kWh."""
    return more_days != 0 and 0 < more_kwh * supplied / more_days <= 2


def _by_itself(pair: Pair, pairs: list[Pair]) -> Cause:
    if small := _small(pair):
        return small
    lacking = [each.component for each in pair.charges if each.amount == -pair.difference]
    if len(lacking) == 1:
        return ONLY_OURS, f"It is less by exactly our {lacking[0]}."
    if any(each.unit == "kW-year" for each in pair.charges) and len(pair.charges) == 1:
        return UNKNOWN, "Either the peak or its price differs."
    for follows, same in ((KWH, "kWh"), (DAYS, "days")):
        if pair.only_follows(follows) and any(
            # A witness agrees, and is large enough to have shown the same change.
            other.only_follows(follows)
            and abs(other.difference) <= _CENT
            and abs(other.ours * pair.difference / pair.ours) > other.rounding
            for other in pairs
        ):
            return PRICE, f"Other charges on the same {same} agree."
    return UNKNOWN, "A row per component, with its kwh, would tell more."


def _small(pair: Pair) -> Cause | None:
    if abs(pair.difference) <= pair.rounding:
        return ROUNDING, "No more than a cent a line."
    return None


def _plain(value: Decimal) -> str:
    return f"{value.normalize():,f}"
