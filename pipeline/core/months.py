"""Calendar months, each named by its first day."""

import re
from datetime import date

from pipeline.core.errors import SettingsError

# How long before a month its forecast may be issued.
MOST_DAYS_BEFORE = 90

_MONTH = re.compile(r"((?:19[7-9]|2[01][0-9])[0-9])-(0[1-9]|1[0-2])")


def parse_month(text: str, place: str = "month") -> date:
    match = _MONTH.fullmatch(text)
    if not match:
        raise SettingsError(f"{place}: '{text}' is not a month from 1970 to 2199. Write YYYY-MM, such as 2024-03.")
    return date(int(match[1]), int(match[2]), 1)


def month_name(month: date) -> str:
    return f"{month:%Y-%m}"


def add_months(day: date, count: int) -> date:
    """The month that lies `count` months after the one that holds `day`."""
    year, index = divmod(12 * day.year + day.month - 1 + count, 12)
    return date(year, index + 1, 1)


def days_in(month: date) -> int:
    return (add_months(month, 1) - month).days


def months_between(first: date, last: date) -> list[date]:
    """From the month of `first` to the month of `last`, both included."""
    count = 12 * (last.year - first.year) + last.month - first.month + 1
    return [add_months(first, offset) for offset in range(count)]
