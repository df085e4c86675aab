"""Windows of a made-up series whose load follows the weather and the calendar by a known rule."""

from datetime import date, timedelta

import numpy as np

from pipeline.core.calendar import Calendar
from pipeline.shortterm.data.calendar_columns import calendar_columns
from pipeline.shortterm.data.history import PAST_DAYS
from pipeline.shortterm.data.load_scale import LoadScale
from pipeline.shortterm.features.windows import Windows

FIRST_DAY = date(2023, 1, 2)


def made_windows(rows=150, slots=24, weather=True, offset_mw=0.0, holiday_every=17):
    """Windows and targets. Load rises with the temperature, falls on days off and falls further on holidays."""
    days, random = rows + PAST_DAYS, np.random.default_rng(1)
    holidays = tuple((FIRST_DAY + timedelta(day), "Fair") for day in range(3, days, holiday_every))
    calendar = calendar_columns(Calendar("UTC", "US", own_holidays=holidays), FIRST_DAY, days)

    daylight = np.sin(np.pi * (np.arange(slots) + 0.5) / slots) ** 2
    celsius = 15 + 6 * daylight + random.normal(0, 4, (days, 1)) * weather
    activity = 1 - 0.4 * calendar["off"] - 0.3 * calendar["holiday"]
    load_mw = offset_mw + 60 + 2 * celsius + 50 * activity[:, None] * daylight + random.normal(0, 0.5, (days, slots))

    span = np.arange(rows)[:, None] + np.arange(PAST_DAYS + 1)
    windows = Windows(
        load_mw[span[:, :-1]],
        {"temperature": celsius[span]} if weather else {},
        {name: column[span] for name, column in calendar.items()},
        LoadScale.of(load_mw),
    )
    return windows, load_mw[PAST_DAYS:]
