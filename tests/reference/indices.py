"""The value of an index for a line: as published, or a mean of the market's prices."""

from fractions import Fraction

from tests.reference.clock import DAY, days, hours, month_of, quarter_of, slots, slots_in
from tests.reference.world import MILLION, Held, nearest

CURVES = ("rlp", "rlp_flanders", "rlp_operators", "rlp_regions", "spp")
ON_EPEX = (
    *(f"belpex_{curve}{suffix}" for curve in CURVES for suffix in ("", "_hourly")),
    *("belpex_s21", "belpex_mean", "belpex_daily_mean"),
)
ON_TTF = ("ttf_mean", "ttf_rlp")


def index_value(market, index, register, period, span, as_of):
    is_computed = index in ON_EPEX + ON_TTF
    if period == "month":
        start, end, label = month_of(span[0]), month_of(span[0], 1), f"{span[0]:%Y-%m}"
    else:
        start, end = quarter_of(span[0])
        label = f"{start.year}-Q{(start.month + 2) // 3}"
    is_whole = period != "line_days" or (is_computed and span == days(start, end))
    name = index if is_computed else index.replace("_", "")
    if is_whole and (name, label, register) in market.published:
        return market.published[name, label, register]
    if not is_computed:
        raise Held("index")
    if is_whole:
        # An open period gives the index so far, but never without the line's own days.
        last = end - DAY
        while as_of < end and last > span[-1] and not _is_priced(market, index, last):
            last -= DAY
        span = days(start, last + DAY)
    value = _mean(market, index, register, span)
    return _mean(market, index, "single", span) if value is None else value


def _is_priced(market, index, day):
    return day in market.ttf if index in ON_TTF else slots(day)[-1] in market.epex


def _mean(market, index, register, some_days):
    """EUR/MWh to two decimals, or None if the register has no weight on those days."""
    if not all(_is_priced(market, index, day) for day in some_days):
        raise Held("price")
    sums = [_weight_and_cost(market, index, register, day) for day in some_days]
    weight, cost = sum(w for w, _ in sums), sum(c for _, c in sums)
    return Fraction(nearest(Fraction(cost * 100, weight * MILLION)), 100) if weight else None


def _weight_and_cost(market, index, register, day):
    if index in ON_TTF:
        weight = market.weight("rlp_gas", day, None) if index == "ttf_rlp" else 1
        return weight, weight * market.ttf[day]
    if (index, register, day) not in market.day_sums:
        own = slots_in(day, hours(register, day))
        weights = _weights(market, index.removeprefix("belpex_").removesuffix("_hourly"), own)
        price, per = (market.hour_sum, 4) if index.endswith("_hourly") else (market.price, 1)
        cost = sum(weight * price(slot) for weight, slot in zip(weights, own, strict=True))
        sums = (sum(weights) * per, cost)
        if index == "belpex_daily_mean" and own:
            sums = (1, Fraction(cost, len(own)))
        market.day_sums[index, register, day] = sums
    return market.day_sums[index, register, day]


def _weights(market, curve, some_slots):
    if curve in ("mean", "daily_mean"):
        return [1] * len(some_slots)
    # The sum of three curves weighs as their mean does. The home's own RLP is the Walloon one.
    if curve == "rlp_regions":
        curves = (_weights(market, x, some_slots) for x in ("rlp_flanders", "rlp", "rlp_brussels"))
        return list(map(sum, zip(*curves, strict=True)))
    return [market.slot_weight(curve, slot) for slot in some_slots]
