"""Brussels days, their quarter-hours and the time bands. A slot counts quarter-hours from 1970."""

from calendar import isleap, monthrange
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

BRUSSELS = ZoneInfo("Europe/Brussels")
DAY = timedelta(days=1)
ALL_HOURS = frozenset(range(24))
IMPACT = {
    "pic": frozenset(range(17, 22)),
    "medium": frozenset([*range(7, 11), 22, 23, 0]),
    "eco": frozenset([*range(1, 7), *range(11, 17)]),
}
EASTER = {
    year: date(year, month, day)
    for year, month, day in [
        *((2020, 4, 12), (2021, 4, 4), (2022, 4, 17), (2023, 4, 9)),
        *((2024, 3, 31), (2025, 4, 20), (2026, 4, 5), (2027, 3, 28)),
    ]
}


def days(start, end):
    return [start + n * DAY for n in range((end - start).days)]


def days_in_year(day):
    return 366 if isleap(day.year) else 365


@cache
def days_in_month(day):
    return monthrange(day.year, day.month)[1]


@cache
def month_of(day, later=0):
    year, month = divmod(day.year * 12 + day.month - 1 + later, 12)
    return date(year, month + 1, 1)


@cache
def quarter_of(day):
    start = month_of(day, -((day.month - 1) % 3))
    return start, month_of(start, 3)


@cache
def months_after(day, months):
    month = month_of(day, months)
    return month.replace(day=min(day.day, days_in_month(month)))


def year_after(day):
    return months_after(day, 12)


@cache
def slot_at(day, hour=0):
    return int(datetime.combine(day, time(hour), BRUSSELS).timestamp()) // 900


@cache
def local(slot):
    return datetime.fromtimestamp(slot * 900, BRUSSELS)


@cache
def day_of(slot, first_hour=0):
    moment = local(slot)
    return moment.date() if moment.hour >= first_hour else moment.date() - DAY


def slots(day, first_hour=0):
    return range(slot_at(day, first_hour), slot_at(day + DAY, first_hour))


@cache
def slots_in(day, in_hours):
    return [slot for slot in slots(day) if local(slot).hour in in_hours]


@cache
def is_holiday(day):
    fixed = [(1, 1), (5, 1), (7, 21), (8, 15), (11, 1), (11, 11), (12, 25)]
    return (day.month, day.day) in fixed or (day - EASTER[day.year]).days in (1, 39, 50)


@cache
def hours(register, day, region="flanders", day_hours="07-22"):
    """The hours of the clock in which a register counts. The defaults are the indices' clock."""
    if register == "single":
        return ALL_HOURS
    if register in IMPACT:
        return IMPACT[register]
    if register != "day":
        return ALL_HOURS - hours("day", day, region, day_hours)
    if region == "wallonia" and day.year >= 2026:
        return frozenset([*range(7, 11), *range(17, 22)])
    if day.weekday() >= 5 or (region == "brussels" and is_holiday(day)):
        return frozenset()
    return frozenset(range(6, 21) if day_hours == "06-21" else range(7, 22))
