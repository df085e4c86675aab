"""The shared features that come from the weather, the calendar and the clock.

Weather is (rows, days, slots) and the calendar (rows, days); the last day is the one to forecast.
"""

import numpy as np

from pipeline.core.calendar import PERIODS
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.features.of_load import Named
from pipeline.shortterm.features.response_terms import YEAR_DAYS, smoothed

# All by judgement. Temperature is smoothed over the last days only, which is ample for the slower of the two means.
_SMOOTHED_DAYS = 12
_QUICK_HOURS, _SLOW_HOURS = 3, 18
# The share of a holiday's effect that is left a day later.
_HOLIDAY_FADE = 0.6
# Feast -> the day, counted from it, on which its effect is centred, and the effect's width in days.
_FEASTS = {"feast": (2, 9), "new_year": (-3, 6), "easter": (-0.5, 3)}


def weather_features(weather: dict[str, Floats], alike: Ints) -> Named:
    rows = np.arange(len(alike))
    if "temperature" in weather:
        celsius = weather["temperature"][:, -_SMOOTHED_DAYS:].astype(np.float32)
        quick, slow = smoothed(celsius, _QUICK_HOURS), smoothed(celsius, _SLOW_HOURS)
        alike_from_end = np.maximum(alike - weather["temperature"].shape[1], 1 - _SMOOTHED_DAYS)
        for day, at in (("0", -1), ("1", -2), ("2", -3), ("7", -8), ("alike", alike_from_end)):
            if day in ("0", "1"):
                yield f"temperature_{day}", celsius[rows, at]
                yield f"temperature_max_{day}", celsius[rows, at].max(axis=1)
                yield f"temperature_min_{day}", celsius[rows, at].min(axis=1)
            yield f"temperature_3h_{day}", quick[rows, at]
            yield f"temperature_18h_{day}", slow[rows, at]
            yield f"temperature_mean_{day}", celsius[rows, at].mean(axis=1)
        hour = celsius.shape[2] // 24
        yield "temperature_next_0", np.pad(celsius[:, -1], ((0, 0), (0, hour)), mode="edge")[:, hour:]
        two_days = celsius[:, -2:].reshape(len(celsius), -1)
        two_hours_earlier = two_days[:, celsius.shape[2] - 2 * hour : -2 * hour]
        yield "temperature_rise_0", celsius[:, -1] - two_hours_earlier
        yield "temperature_rise_last", celsius[:, -2, -1] - celsius[:, -2, -3 * hour]
        yield "temperature_range_0", np.ptp(celsius[:, -1], axis=1)
        yield "temperature_range_1", np.ptp(celsius[:, -2], axis=1)
        yield "temperature_last", quick[:, -2, -1]
        yield "temperature_week", celsius[:, -8:-1].mean(axis=(1, 2))
        yield "temperature_week_3h", quick[:, -8:-1].mean(axis=1)
        yield "temperature_month", weather["temperature"][:, -29:-1].mean(axis=(1, 2))
    for variable in sorted(set(weather) - {"temperature"}):
        values = weather[variable][:, -8:]
        if variable == "precipitation":  # as mm a day
            values = np.log1p(24 * np.maximum(values, 0))
        elif variable == "price":  # in any unit, so relative to the window's
            values = values / (np.abs(weather[variable]).mean(axis=(1, 2), keepdims=True) + 1e-12)
        for lag in (0, 1):
            yield f"{variable}_{lag}", values[:, -1 - lag]
            yield f"{variable}_mean_{lag}", values[:, -1 - lag].mean(axis=1)
        yield f"{variable}_week", values[:, :-1].mean(axis=1)


def calendar_features(calendar: Days, alike: Ints) -> Named:
    for weekday in range(7):
        yield f"weekday_{weekday}", calendar["weekday"][:, -1] == weekday
    for lag in (0, 1, 2, 7):
        yield f"off_{lag}", calendar["off"][:, -1 - lag]
        yield f"holiday_{lag}", calendar["holiday"][:, -1 - lag]
    for lag in (0, 1):
        yield f"weekday_holiday_{lag}", (calendar["holiday"] & ~calendar["weekend"])[:, -1 - lag]
        yield f"break_{lag}", np.log1p(calendar["break_days"][:, -1 - lag])
        yield f"in_lieu_{lag}", calendar["in_lieu"][:, -1 - lag]
        yield f"holiday_begins_{lag}", calendar["since_holiday"][:, -1 - lag] == 0
        yield f"bridge_{lag}", calendar["bridge"][:, -1 - lag]
        yield f"makeup_{lag}", calendar["makeup"][:, -1 - lag]
    yield "holiday_begins_tomorrow", calendar["until_holiday"][:, -1] == 1
    yield "holiday_wake", _HOLIDAY_FADE ** calendar["since_holiday"][:, -1]
    yield "summer_time_0", calendar["summer_time"][:, -1]
    yield "summer_time_7", calendar["summer_time"][:, -8]
    yield "off_tomorrow", calendar["off_tomorrow"][:, -1]
    yield "holiday_tomorrow", calendar["holiday_tomorrow"][:, -1]
    yield "holidays_week", calendar["holiday"][:, -8:-1].mean(axis=1)
    yield "age_alike", np.log(calendar["off"].shape[1] - 1.0 - alike)
    for feast, (centre, width) in _FEASTS.items():
        apart = (calendar[f"from_{feast}"][:, -1] - centre) / width
        yield f"{feast}_near", np.exp(-0.5 * apart**2)
        yield f"{feast}_side", apart * np.exp(-0.5 * apart**2)
    angle = 2 * np.pi * calendar["day_of_year"][:, -1] / YEAR_DAYS
    for name, cycles in (("year", 1), ("half_year", 2)):
        yield f"{name}_sin", np.sin(cycles * angle)
        yield f"{name}_cos", np.cos(cycles * angle)
    for period in (name for name in PERIODS if name in calendar):
        for lag in (0, 1, 7):
            yield f"{period}_{lag}", calendar[period][:, -1 - lag]


def clock_features(slots: int) -> Named:
    share = (np.arange(slots)[None] + 0.5) / slots
    yield "time_of_day", share
    for name, cycles in (("day", 1), ("half_day", 2)):
        yield f"{name}_sin", np.sin(2 * np.pi * cycles * share)
        yield f"{name}_cos", np.cos(2 * np.pi * cycles * share)
