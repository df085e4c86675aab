"""The paper's 15 inputs (section 3.1). Those that a site lacks are left out, and the user's own are added."""

import numpy as np

from pipeline.core.grid import Floats
from pipeline.shortterm.data.history import PAST_DAYS
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.daily_weather import daily_weather

AT_THE_TIME = ("temperature", "irradiance", "humidity", "price")
MONTH_STARTS = np.cumsum([1, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])


def published_inputs(windows: Windows) -> dict[str, Floats]:
    """Each input by name, (rows, slots)."""
    calendar, load_mw = windows.calendar, windows.load_mw
    weather = {name: values[:, -1] for name, values in windows.weather.items()}
    by_day = {
        # From the day of the year, so a leap year's months start a day early.
        "month": np.searchsorted(MONTH_STARTS, calendar["day_of_year"][:, -1], side="right"),
        "weekday": calendar["weekday"][:, -1],
        "holiday": calendar["holiday"][:, -1],
        **{name: values for name, values in daily_weather(weather).items() if name != "humidity_mean"},
        "week_ago_mean": _week_ago_mean_mw(windows),
    }
    yesterday_mw = load_mw[:, -1]
    return {
        **{name: np.repeat(values[:, None], windows.slots, axis=1).astype(float) for name, values in by_day.items()},
        **{name: weather[name] for name in AT_THE_TIME if name in weather},
        **{name: values[:, -1] for name, values in windows.inputs.items()},
        "yesterday": yesterday_mw,
        "yesterday_before": np.column_stack([load_mw[:, -2, -1], yesterday_mw[:, :-1]]),
        # What follows yesterday's last slot is not yet known, so that slot stands in.
        "yesterday_after": np.column_stack([yesterday_mw[:, 1:], yesterday_mw[:, -1]]),
    }


def _week_ago_mean_mw(windows: Windows) -> Floats:
    """The mean load of the latest same weekday that was not a holiday."""
    same_weekdays = np.arange(PAST_DAYS - 7, -1, -7)
    latest = same_weekdays[np.argmin(windows.calendar["holiday"][:, same_weekdays], axis=1)]
    return np.asarray(windows.load_mw[np.arange(len(windows)), latest].mean(axis=1))
