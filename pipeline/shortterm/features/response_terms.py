"""The terms of weather and calendar on which a series' response is fitted.

All share one ridge penalty, so the factor on a term sets how freely it may act: at a half, it is held four times as
hard. Every factor and knot is by judgement. Daily terms are (..., days, terms). Hourly terms come in blocks of
(24, terms, all days in a row).
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from pipeline.core.calendar import PERIODS
from pipeline.core.grid import Floats
from pipeline.core.inputs import is_input
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.weather.sun import CLEAR_SKY

YEAR_DAYS = 365.25

_HEATING_BELOW_C = (2, 8, 14)
_COOLING_ABOVE_C = (17, 21, 25, 29, 33)
_SIZE_A_DEGREE = 0.15
_QUICK_HOURS, _SLOW_HOURS = 3, 24
# Beyond these, the effect of a degree also depends on the kind of day, the season and the humidity.
_COLD_BELOW_C, _WARM_ABOVE_C = 14, 20
_USUAL_HUMIDITY, _HUMIDITY_UNIT = 70, 30  # %
_IRRADIANCE_UNIT = 200  # W/m²
_CLOUD_UNIT = 100  # %

# Factors on a term that refines another, on the days beside any holiday, on each named holiday's own terms, and so on.
_REFINEMENT_SIZE = 0.5
_BESIDE_HOLIDAY_SIZE = 0.7
_NAMED_HOLIDAY_SIZE = 0.6
_NAMED_EVE_SIZE = 0.4
_FEAST_SIZE = 2
_SEASONAL_DEGREE_SIZE = 0.3
# The share of a holiday's effect that a weekend day feels, and that is left a day later, within a break and after it.
_WEEKEND_SHARE = 0.5
_FADE_IN_BREAK, _FADE_AFTER_BREAK = 0.8, 0.5
# Calendar column -> the days from the feast at which a bump is centred, and its width.
_FEAST_BUMPS = {
    "from_feast": (range(-18, 28, 3), 2.0),
    "from_new_year": (range(-11, 8, 2), 1.3),
    "from_easter": (range(-3, 3, 2), 1.0),
}
# Bumps are looked up for so many days each side of a feast, and end so many widths from their centre.
_TABLE_DAYS = 200
_BUMP_WIDTHS = 4


def smoothed(days: NDArray[Any], hours: float) -> NDArray[Any]:
    """An exponential mean along a (..., days, slots) timeline: buildings follow the weather with a delay."""
    slots = days.shape[-1]
    within_day, left_of_eve = _smoothing_weights(slots, hours)
    # Each day as if from zero, plus what is left of the day before's last mean: only that needs a pass in order.
    smooth = (days.reshape(-1, slots) @ within_day).reshape(days.shape)
    added = np.concatenate([days[..., :1, 0], smooth[..., :-1, -1]], axis=-1)
    smooth += lfilter([1], [1, -left_of_eve[-1]], added)[..., None] * left_of_eve
    return smooth.astype(days.dtype, copy=False)


@cache
def _smoothing_weights(slots: int, hours: float) -> tuple[Floats, Floats]:
    """In the mean at each slot: the weight of each slot of its day, (slots, slots), and that of the eve's mean."""
    keep, slot = np.exp(-24 / slots / hours), np.arange(slots)
    return np.triu((1 - keep) * keep ** np.abs(slot - slot[:, None])), keep ** (slot + 1)


def feast_bumps(calendar: Days) -> NDArray[np.float32]:
    """Bell curves over the days around the moving feast, the new year and Easter, on a new last axis."""
    return np.concatenate([_bump_table(name)[calendar[name] + _TABLE_DAYS] for name in _FEAST_BUMPS], axis=-1)


@cache
def _bump_table(name: str) -> NDArray[np.float32]:
    centres, width = _FEAST_BUMPS[name]
    apart = np.subtract.outer(np.arange(-_TABLE_DAYS, _TABLE_DAYS + 1), centres) / width
    return np.where(np.abs(apart) < _BUMP_WIDTHS, np.exp(-0.5 * apart**2), 0).astype(np.float32)


@cache
def slots_of_hours(slots: int) -> NDArray[np.int64]:
    """The slots of each hour, (24, slots an hour)."""
    each = math.ceil(slots / 24)
    return np.asarray((np.arange(24 * each).reshape(24, each) * slots) // (24 * each))


def _season(calendar: Days) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    angle = (2 * np.pi / YEAR_DAYS * calendar["day_of_year"]).astype(np.float32)
    return np.sin(angle), np.cos(angle)


def special_terms(calendar: Days, holiday_ids: tuple[int, ...]) -> NDArray[np.float32]:
    """Holidays and the days around them. Each named holiday also has terms of its own, as some close little."""
    holiday, weekend, since, until = (
        calendar[name] for name in ("holiday", "weekend", "since_holiday", "until_holiday")
    )
    on_weekday = np.where(weekend, _WEEKEND_SHARE, 1.0)
    terms = [
        *(holiday, holiday & ~weekend, calendar["in_lieu"], calendar["bridge"], calendar["makeup"]),
        *(_REFINEMENT_SIZE * np.log1p(calendar["break_days"]), since == 0, (since == 0) & weekend),
        *(_BESIDE_HOLIDAY_SIZE * (near == days) * on_weekday for near, days in ((since, 1), (since, 2), (until, 1))),
    ]
    latest, following = (calendar[name][..., None] == holiday_ids for name in ("holiday_id", "next_holiday_id"))
    fading = np.where(holiday | calendar["bridge"], _FADE_IN_BREAK, _FADE_AFTER_BREAK) ** since * on_weekday
    first_day, days_after = latest * (since == 0)[..., None], latest * fading[..., None]
    eve = _NAMED_EVE_SIZE * following * (until == 1)[..., None]
    named = [_NAMED_HOLIDAY_SIZE * part for part in (first_day, days_after, eve)]
    feasts = _FEAST_SIZE * feast_bumps(calendar)
    return np.concatenate([np.stack(terms, axis=-1), *named, feasts], axis=-1, dtype=np.float32)


def daily_terms(calendar: Days, holiday_ids: tuple[int, ...]) -> NDArray[np.float32]:
    sine, cosine = _season(calendar)
    off = calendar["off"]
    terms = [
        *(calendar["weekday"] == weekday for weekday in range(7)),
        *(sine, cosine, sine * cosine, 0.5 * (cosine**2 - sine**2)),  # the year's first two harmonics
        *(_REFINEMENT_SIZE * wave * off for wave in (sine, cosine)),
        calendar["summer_time"],
    ]
    for period in (calendar[name] for name in PERIODS if name in calendar):
        terms += [period, _REFINEMENT_SIZE * (period & off)]
    return np.concatenate([special_terms(calendar, holiday_ids), np.stack(terms, axis=-1, dtype=np.float32)], axis=-1)


def _by_hour(table: Floats) -> NDArray[np.float32]:
    values = table.astype(np.float32)
    return values if values.shape[-1] == 24 else values[..., slots_of_hours(values.shape[-1])].mean(axis=-1)


def _hours_first(table: NDArray[Any]) -> NDArray[np.float32]:
    """(..., days, hours) as a block of one term."""
    return np.ascontiguousarray(table.reshape(-1, table.shape[-1]).T, dtype=np.float32)[:, None]


def _of_days(*columns: NDArray[Any]) -> NDArray[np.float32]:
    """Columns of (..., days) as (terms, all days), to multiply a block by."""
    return np.stack([column.ravel() for column in columns], dtype=np.float32)


def _hinges(celsius: NDArray[np.float32]) -> NDArray[np.float32]:
    """The degrees below each heating knot, and above each cooling knot."""
    degrees, heating = _SIZE_A_DEGREE * _hours_first(celsius), len(_HEATING_BELOW_C)
    knots = _SIZE_A_DEGREE * np.array([*_HEATING_BELOW_C, *_COOLING_ABOVE_C], np.float32)[:, None]
    hinges = degrees - knots
    hinges[:, :heating] *= -1
    return hinges.clip(0, np.inf, out=hinges)


def peak_terms(weather: dict[str, Floats], calendar: Days) -> NDArray[np.float32]:
    """Daily terms of the day's highest temperature."""
    days = calendar["off"].shape
    if "temperature" not in weather:
        return np.zeros((*days, 0), np.float32)
    return np.asarray(_hinges(_by_hour(weather["temperature"]).max(axis=-1, keepdims=True))[0].T.reshape(*days, -1))


def input_terms(weather: dict[str, Floats], calendar: Days) -> Iterator[NDArray[Any]]:
    """Each scaled input at that hour. A bend at its mean, the kind of day and the rest of its day refine that."""
    for name in filter(is_input, weather):
        now = _hours_first(_by_hour(weather[name]))
        yield now
        rest_of_day = now.mean(axis=0) - now
        for term in (np.maximum(now, 0), now * _of_days(calendar["off"]), rest_of_day):
            yield _REFINEMENT_SIZE * term


def hourly_terms(weather: dict[str, Floats], calendar: Days, last_day: int) -> Iterator[NDArray[Any]]:
    """The sun's effect may have grown with the panels behind the meter, up to the day number `last_day`."""
    for name in ("irradiance", CLEAR_SKY):
        if name in weather:
            sun = _hours_first(_by_hour(weather[name])) / _IRRADIANCE_UNIT
            years_before = _of_days(np.minimum(calendar["day_number"] - last_day, 0)) / YEAR_DAYS
            yield from (sun, _REFINEMENT_SIZE * sun * years_before)
    if "cloud_cover" in weather:
        yield _hours_first(_by_hour(weather["cloud_cover"])) / _CLOUD_UNIT
    if "temperature" not in weather:
        return
    now = _by_hour(weather["temperature"])
    quick = smoothed(now, _QUICK_HOURS)
    yield from map(_hinges, (now, quick, smoothed(now, _SLOW_HOURS)))
    by_day = _of_days(_REFINEMENT_SIZE * calendar["off"], *(_SEASONAL_DEGREE_SIZE * wave for wave in _season(calendar)))
    quick = _hours_first(quick)
    for beyond_c in (quick - _WARM_ABOVE_C, _COLD_BELOW_C - quick):
        degrees = _SIZE_A_DEGREE * np.maximum(beyond_c, 0)
        yield degrees * by_day
        if "humidity" in weather:
            yield degrees * (_hours_first(_by_hour(weather["humidity"])) - _USUAL_HUMIDITY) / _HUMIDITY_UNIT
