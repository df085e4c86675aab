"""The calendar as numeric columns, with what members need to know of the days around each holiday."""

import zlib
from datetime import date, timedelta
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.arrays import last_true
from pipeline.core.calendar import Calendar
from pipeline.core.grid import day_number

Days = dict[str, NDArray[Any]]

LONG_AGO = 9  # days from a holiday, beyond which it has no effect; by judgement
# Every column that sets a day apart from an ordinary one of its weekday, and its value on an ordinary day.
ORDINARY = dict.fromkeys(("holiday", "in_lieu", "makeup", "bridge", "break_days", "holiday_tomorrow"), 0) | {
    "holiday_id": 0,
    "next_holiday_id": 0,
    "since_holiday": LONG_AGO,
    "until_holiday": LONG_AGO,
}


def calendar_columns(calendar: Calendar, first: date, count: int) -> Days:
    """The numeric columns of `Calendar.days`, and these:

    since_holiday, holiday_id:      days since the latest holiday began (at most LONG_AGO), and a number for its name
    until_holiday, next_holiday_id: likewise for the next one to begin after the day
    day_number, off_tomorrow, holiday_tomorrow
    """
    new_year, last = date(first.year, 1, 1), first + timedelta(count)
    years = _columns(calendar, new_year, (date(last.year + 1, 1, 1) - new_year).days)
    start = (first - new_year).days
    return {name: column[start : start + count] for name, column in years.items()}


@lru_cache(maxsize=32)
def _columns(calendar: Calendar, first: date, count: int) -> Days:
    """Asked for whole years, so that series which begin on different days share them."""
    days = calendar.days(first - timedelta(LONG_AGO), count + 2 * LONG_AGO)
    columns = {name: days[name].to_numpy() for name in days.columns.drop(["name", "kind"])}
    number = np.array([zlib.crc32(name.encode()) for name in days["name"]]) * ~columns["in_lieu"]
    begins = (number > 0) & (number != np.roll(number, 1))
    row = np.arange(len(days))
    latest = last_true(begins)
    today_or_later = len(days) - 1 - last_true(begins[::-1])[::-1]
    following = np.roll(today_or_later, -1)
    since = np.where(latest < 0, LONG_AGO, np.minimum(row - latest, LONG_AGO))
    until = np.clip(following - row, 1, LONG_AGO)
    columns |= {
        "since_holiday": since,
        "holiday_id": np.where(since < LONG_AGO, number[latest], 0),
        "until_holiday": until,
        "next_holiday_id": np.where(until < LONG_AGO, number[following % len(days)], 0),
        "day_number": day_number(first) - LONG_AGO + row,
        "off_tomorrow": np.roll(columns["off"], -1),
        "holiday_tomorrow": np.roll(columns["holiday"], -1),
    }
    return {name: column[LONG_AGO:-LONG_AGO] for name, column in columns.items()}
