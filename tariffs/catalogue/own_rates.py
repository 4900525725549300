"""A home's own rates, held against the shipped ones before any bill takes them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
from difflib import get_close_matches

from tariffs.catalogue.rates import EXCISE_BAND, REGIONS, Placed, Rate, operator_regions
from tariffs.validation import Strict

_BY_LAW = ("belgium", *REGIONS)


class RateDoubt(Strict):
    """It holds the bills that need this component in these areas, variants and days."""

    component: str
    commodity: str
    areas: tuple[str, ...]
    # A regular expression.
    variants: str
    valid_from: date
    valid_until: date
    problem: str
    remedy: str


def vetted(
    shipped: Sequence[Rate], own: Sequence[Placed], factor: Decimal
) -> tuple[list[Placed], list[RateDoubt]]:
    """The rates that some bill could take, and the doubts about those and the others."""
    regions = operator_regions([*shipped, *(rate for rate, _ in own)])
    components: dict[str, set[str]] = defaultdict(set)
    alike: dict[tuple[str, str], list[Rate]] = defaultdict(list)
    for rate in (*shipped, *(rate for rate, _ in own)):
        components[rate.area].add(rate.component)
    for rate in shipped:
        alike[rate.component, rate.commodity].append(rate)
    # An operator needs several rates. A new name with only one kind is a misspelt one.
    operators = {area: region for area, region in regions.items() if len(components[area]) > 1}
    trusted: dict[tuple[str, ...], list[Rate]] = defaultdict(list)
    kept, doubts = [], []
    for rate, place in sorted(own, key=lambda entry: entry[0].valid_from):
        kin = alike[rate.component, rate.commodity]
        if refusal := _unmatched(rate, place, kin, operators):
            doubts.append(refusal)
            continue
        kept.append((rate, place))
        far_from = _far_from(rate, [*kin, *trusted[rate.key]], factor)
        if far_from and not rate.confirmed_by:
            problem = (
                f"{place}: {_name(rate)} is {rate.value} {rate.unit} from {rate.valid_from}, far "
                f"from the {far_from.value} of {far_from.area} from {far_from.valid_from}."
            )
            remedy = "Correct it or, if it is right, give that rate your name as confirmed_by."
            doubts.append(_doubt(rate, [rate.area], [rate.variant], problem, remedy, regions))
        else:
            trusted[rate.key].append(rate)
    return kept, doubts


def _name(rate: Rate) -> str:
    return f"{rate.component} ({rate.commodity}, {rate.area}, {rate.variant})"


def _unmatched(
    rate: Rate, place: str, kin: list[Rate], operators: dict[str, str]
) -> RateDoubt | None:
    """The bills that were probably meant are held, or they would go out at the shipped rate."""
    areas = {each.area for each in kin}
    if not areas <= set(_BY_LAW):
        regions = {operators.get(area) for area in areas}
        areas |= {area for area, region in operators.items() if region in regions}
    meant = _nearest(rate.area, areas)
    regions = {operators.get(area) for area in meant}
    variants = {each.variant for each in kin if operators.get(each.area) in regions}
    if not kin:
        wrong, remedy = "commodity", f"No {rate.commodity} bill has a {rate.component}."
    elif rate.area not in areas:
        wrong, remedy = "area", f"Take one of {', '.join(sorted(areas))}."
        remedy += " A new operator needs all its rates, and its region." * bool(regions - {None})
    elif rate.variant in variants or (
        rate.component == "excise" and EXCISE_BAND.fullmatch(rate.variant)
    ):
        return None
    else:
        wrong, remedy = "variant", f"Take one of {', '.join(sorted(variants))}."
    problem = f"{place}: {_name(rate)} is refused, because no bill would take its {wrong}."
    return _doubt(rate, meant, _nearest(rate.variant, variants), problem, remedy, operators)


def _nearest(name: str, known: set[str]) -> list[str]:
    """All of them if none is like it."""
    begun = [each for each in known if name.startswith(each) or each.startswith(name)]
    if name in known:
        return [name]
    return sorted(begun or get_close_matches(name, known, 1) or known)


def _far_from(rate: Rate, others: list[Rate], factor: Decimal) -> Rate | None:
    """One of its neighbours in time, if it is far from all. A new operator's are the others'."""
    same = [each for each in others if each.variant == rate.variant and each.value]
    same = [each for each in same if each.area == rate.area] or same
    before = [each for each in same if each.valid_until <= rate.valid_from]
    after = [each for each in same if each.valid_from >= rate.valid_until]
    neighbours = [
        *(each for each in same if each not in before and each not in after),
        *sorted(before, key=lambda each: each.valid_until)[-1:],
        *sorted(after, key=lambda each: each.valid_from)[:1],
    ]
    is_near = any(1 / factor <= rate.value / each.value <= factor for each in neighbours)
    # Nil is how a charge is abolished, and no slip of the unit gives it.
    return neighbours[0] if neighbours and rate.value and not is_near else None


def _doubt(
    rate: Rate,
    areas: Iterable[str],
    variants: Iterable[str],
    problem: str,
    remedy: str,
    regions: dict[str, str],
) -> RateDoubt:
    component, patterns = rate.component, [f"{re.escape(each)}$" for each in variants]
    if component == "excise":
        # Bands at one price are billed as one, under another name.
        patterns = [each.partition("_")[0] for each in variants]
    if component == "prosumer_month_share":
        component, patterns = "prosumer", [""]
        areas = [area for area, region in regions.items() if region in areas]
    return RateDoubt(
        component=component,
        commodity=rate.commodity,
        areas=tuple(areas),
        variants=f"^({'|'.join(patterns)})",
        valid_from=rate.valid_from,
        valid_until=rate.valid_until,
        problem=problem,
        remedy=remedy,
    )
