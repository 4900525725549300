"""Dates and times of day as people and spreadsheets write them."""

import re
from collections.abc import Collection
from datetime import date, timedelta
from functools import lru_cache

from warehouse.intake.readers.options import DateOrder
from warehouse.intake.readers.tabular.distinct import key

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
SPREADSHEET_EPOCH = date(1899, 12, 30)
_MONTH_NAMES = (
    "january januari janvier jan janv",
    "february februari fevrier feb fev fevr febr",
    "march maart mars mar mrt",
    "april avril apr avr",
    "may mei mai",
    "june juni juin jun",
    "july juli juillet jul juil",
    "august augustus aout aug",
    "september septembre sep sept",
    "october oktober octobre oct okt",
    "november novembre nov",
    "december decembre dec",
)
_MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WEEKDAY = re.compile(
    r"^((mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|ma|di|wo|do|vr|za|zo"
    r"|(maan|dins|woens|donder|vrij|zater|zon)dag|(lun|mar|mercre|jeu|vendre|same)di|dimanche)"
    r"\b[.,]?\s+"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/. ]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_TIME = re.compile(
    r"(?:1899-12-3[01] )?(\d{1,2})(?:[:uh.](\d\d)?(?:[:.](\d\d)(?:[.,](\d{1,9}))?)?)?\s*([ap]m)?\s*"
    r"(z|cest|cet|(?:utc|gmt)?(?:[+-]\d\d?(?::?\d\d)?)?)",
    re.ASCII,
)
# Splits a timestamp into its date and its time of day, if it has one.
TIMESTAMP = r"(?is)^(.*?)(?:(?:,?\s+|T)([0-9]{1,2}(?:[:uh][0-9]{2}|\.[0-9]{2}\b).*))?$"
_NAMED_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "cet": 3600, "cest": 7200}


@lru_cache(maxsize=65536)
def meanings(text: str) -> tuple[date | None, ...]:
    """The date under each of `ORDERS`. A spelling that leaves no doubt gives it for all."""
    text = _WEEKDAY.sub("", text.lower().strip("=\"'"))
    if match := _NUMERIC.fullmatch(text):
        first, separator, second, third = match.groups()
        if len(first) == 4:
            return (_date(first, second, third),) * 3
        year_first = separator == "-" and len(first) == len(second) == len(third) == 2
        return (
            _date(third, second, first),
            _date(third, first, second),
            _date(first, second, third) if year_first else None,
        )
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return (_date(text[:4], text[4:6], text[6:]),) * 3
    if re.fullmatch(r"[3-7]\d{4}", text, re.ASCII):
        return (SPREADSHEET_EPOCH + timedelta(int(text)),) * 3
    return (_with_month_name(text),) * 3


def _with_month_name(text: str) -> date | None:
    words = re.split(r"[-/.,\s]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b", "", text))
    months = [_MONTHS[key(word)] for word in words if key(word) in _MONTHS]
    numbers = [word for word in words if re.fullmatch(r"\d{1,4}", word, re.ASCII)]
    if len(words) != 3 or len(months) != 1 or len(numbers) != 2:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _date(year, str(months[0]), day)


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    try:
        return date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
    except ValueError:
        return None


def possible_orders(texts: Collection[str], orders: Collection[DateOrder]) -> list[DateOrder]:
    """Those of `orders` under which the most of `texts` are dates."""
    table = [meanings(text) for text in texts]
    valid = {o: sum(row[ORDERS.index(o)] is not None for row in table) for o in orders}
    return [order for order in orders if valid[order] == max(valid.values())]


def under(text: str, order: DateOrder) -> date | None:
    return meanings(text)[ORDERS.index(order)]


def consecutive(days: Collection[date]) -> bool:
    return len(days) > 1 and (max(days) - min(days)).days == len(days) - 1


@lru_cache(maxsize=4096)
def time_of_day(text: str) -> tuple[int, int | None] | None:
    """Seconds since midnight, and the offset from UTC in seconds if there is one."""
    match = _TIME.fullmatch(text.lower())
    if not match or (match[2] is None and not match[5] and text[-1] not in "uh"):
        return None
    hour, minute, second = (int(digits or 0) for digits in match.groups()[:3])
    if match[5]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match[5] == "pm" else 0)
    # Spreadsheets keep times as fractions of a day, so 00:15 can come back as 00:14:59.999.
    seconds = hour * 3600 + minute * 60 + second + (match[4] is not None and match[4] >= "5")
    offset = _offset(match[6])
    if minute > 59 or second > 59 or seconds > 86400 or abs(offset or 0) > 14 * 3600:
        return None
    return seconds, offset


def _offset(text: str) -> int | None:
    if match := re.search(r"([+-])(\d\d?):?(\d\d)?$", text):
        return int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return _NAMED_OFFSETS.get(text)
