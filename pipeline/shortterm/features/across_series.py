"""Features that mean the same for every series of a site, whatever its size, its interval or its age.

Load is divided by the series' level, and nothing is fitted to the series but a slope on the weather within the window.
Days before its first reading count for nothing, so three days give the same features as five weeks. All by judgement.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.grid import Floats
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.features.of_day import clock_features
from pipeline.shortterm.features.response_terms import YEAR_DAYS, smoothed

# In a mean of past days, a day's weight halves in so many days.
_HALF_LIFE_DAYS = {"latest": 0.3, "type": 5, "weekday": 18, "any": 5}
# How long the last reading tells of the day ahead.
_FADE_DAYS = 1 / 8
_HEATING_BELOW_C, _COOLING_ABOVE_C, _UNIT_C = 15, 21, 5
_SMOOTHING_HOURS = 4
_WEATHER_UNITS = {"irradiance": 300, "cloud_cover": 50, "humidity": 30}
# The slope on the weather is held back as by so many days of a unit's departure without any effect.
_SLOPE_PRIOR_DAYS = 1.0
_FEATURES_A_DRIVER = 8
_FEASTS = {"from_new_year": (-9, -7, -4, -1, 2, 6), "from_easter": (-2, 1), "from_feast": (0, 4)}
_FEAST_WIDTH_DAYS = 1.7


@dataclass(frozen=True, eq=False)
class CommonFeatures:
    """`values` is (rows, slots, features). The load is `level_mw` times (`reference` + the change to be learnt)."""

    values: NDArray[np.float32]
    reference: Floats
    level_mw: Floats

    def encode(self, load_mw: Floats) -> Floats:
        return load_mw / self.level_mw - self.reference

    def decode(self, change: Floats) -> Floats:
        return (self.reference + change) * self.level_mw


def common_features(load_mw: Floats, weather: dict[str, Floats], calendar: Days) -> CommonFeatures:
    """From the tables of `Windows`."""
    weights = _day_weights(calendar)
    level_mw = _mean_day(np.abs(load_mw), weights["any"]).mean(axis=1, keepdims=True) + 1e-12
    load = (load_mw / level_mw[..., None]).astype(np.float32)
    means = {kind: _mean_day(load, weight) for kind, weight in weights.items()}
    reference = (means["latest"] + means["type"] + means["weekday"]) / 3
    columns = [
        *_of_load(load, means, reference, weights),
        *_of_weather(load, weather, calendar, weights, reference),
        *_of_calendar(calendar),
        *(column for _, column in clock_features(load.shape[2])),
    ]
    values = np.empty((len(columns), *reference.shape), np.float32)
    for plane, column in zip(values, columns, strict=True):
        plane[:] = column if column.ndim == 2 else column[:, None]
    return CommonFeatures(values.transpose(1, 2, 0), reference, level_mw)


def _day_weights(calendar: Days) -> dict[str, Floats]:
    """For each kind of mean, the weights of the past days. Where no day is of that kind, the next kind stands in."""
    off, weekday, has_begun = calendar["off"], calendar["weekday"], calendar["has_begun"][:, :-1]
    ordinary = ~(calendar["holiday"] | calendar["makeup"] | calendar["bridge"])[:, :-1]
    same_type = ordinary & (off[:, :-1] == off[:, -1:])
    # A holiday is most like the last day of a weekend.
    same_weekday = same_type & np.where(
        calendar["holiday"][:, -1:], ~calendar["off_tomorrow"][:, :-1], weekday[:, :-1] == weekday[:, -1:]
    )
    age = np.arange(has_begun.shape[1])[::-1]

    def weights(half_life_days: float, *choices: NDArray[np.bool_]) -> Floats:
        chosen = np.ones_like(has_begun)
        for choice in (has_begun, *choices):
            chosen = np.where((choice & has_begun).any(axis=1, keepdims=True), choice & has_begun, chosen)
        weight = chosen * 0.5 ** (age / half_life_days)
        return np.asarray(weight / weight.sum(axis=1, keepdims=True), np.float32)

    return {
        "latest": weights(_HALF_LIFE_DAYS["latest"], same_type),
        "type": weights(_HALF_LIFE_DAYS["type"], same_type),
        "weekday": weights(_HALF_LIFE_DAYS["weekday"], same_type, same_weekday),
        "any": weights(_HALF_LIFE_DAYS["any"]),
        "day_off": weights(_HALF_LIFE_DAYS["weekday"], off[:, :-1]),
        "like_yesterday": weights(_HALF_LIFE_DAYS["type"], (off[:, :-1] == off[:, -2:-1]) & (age > 0)),
    }


def _mean_day(days: Floats, weights: Floats) -> Floats:
    return np.asarray((weights[:, None] @ days)[:, 0])


def _of_load(
    load: Floats, means: dict[str, Floats], reference: Floats, weights: dict[str, Floats]
) -> Iterator[NDArray[Any]]:
    slots = load.shape[2]
    yield reference
    yield reference - reference.min(axis=1, keepdims=True)
    yield reference.mean(axis=1)
    for kind in ("latest", "weekday", "any", "day_off"):
        yield means[kind] - reference
        yield (means[kind] - reference).mean(axis=1)
    hour = max(slots // 24, 1)
    yield (np.roll(reference, hour, axis=1) + np.roll(reference, -hour, axis=1)) / 2 - reference
    yield _mean_day(np.abs(load - means["type"][:, None]), weights["type"])
    # How far yesterday lay from the days like it, and how much of that may be left at each time of day.
    surprise = load[:, -1] - means["like_yesterday"]
    yield from (surprise, surprise.mean(axis=1), surprise[:, -slots // 6 :].mean(axis=1))
    eve = _mean_day(load[:, :-1, -1:], weights["latest"][:, 1:] + weights["type"][:, 1:] + weights["weekday"][:, 1:])
    share_gone = (np.arange(slots) + 0.5) / slots
    for last in (load[:, -1, -1:] - eve / 3, load[:, -1, -1:] - reference[:, :1], surprise[:, -1:]):
        yield from (last[:, 0], last * np.exp(-share_gone / _FADE_DAYS))


def _of_weather(
    load: Floats, weather: dict[str, Floats], calendar: Days, weights: dict[str, Floats], reference: Floats
) -> Iterator[NDArray[Any]]:
    """Each driver, how it differs from the days of the reference, and what that has lately meant for this series."""
    drivers: list[Floats | None] = [None] * 3
    if "temperature" in weather:
        celsius = smoothed(weather["temperature"].astype(np.float32), _SMOOTHING_HOURS)
        heating, cooling = (_HEATING_BELOW_C - celsius).clip(0, np.inf), (celsius - _COOLING_ABOVE_C).clip(0, np.inf)
        drivers = [degrees / _UNIT_C for degrees in (heating, cooling, celsius - _HEATING_BELOW_C)]
    drivers += [weather[name] / unit if name in weather else None for name, unit in _WEATHER_UNITS.items()]
    of_reference = (weights["latest"] + weights["type"] + weights["weekday"]) / 3
    # Each past day less the mean of its type, so that weekends do not pass for weather.
    has_begun, off = calendar["has_begun"][:, :-1], calendar["off"][:, :-1]
    alike = (off[:, :, None] == off[:, None]) & has_begun[:, None] & has_begun[:, :, None]
    centring = (
        (np.eye(off.shape[1]) - alike / alike.sum(axis=2, keepdims=True).clip(1)) * has_begun[..., None]
    ).astype(np.float32)
    centred_load = centring @ load
    for driver in drivers:
        if driver is None:
            yield from [np.zeros(len(load), np.float32)] * _FEATURES_A_DRIVER
            continue
        today, past = driver[:, -1], driver[:, :-1]
        change, centred = today - _mean_day(past, of_reference), centring @ past
        slope = (centred * centred_load).sum(axis=1) / ((centred**2).sum(axis=1) + _SLOPE_PRIOR_DAYS)
        yesterday = past[:, -1] - _mean_day(past, weights["like_yesterday"])
        yield from (today, change, change * reference, change.mean(axis=1), slope * change)
        yield from (yesterday.mean(axis=1), yesterday[:, -1], (slope * yesterday).mean(axis=1))


def _of_calendar(calendar: Days) -> Iterator[NDArray[Any]]:
    today = {name: column[:, -1] for name, column in calendar.items()}
    has_begun = calendar["has_begun"][:, :-1]
    yield 1 / np.sqrt(has_begun.sum(axis=1).clip(1))
    for name in ("off", "weekday"):
        yield (has_begun & (calendar[name][:, :-1] == calendar[name][:, -1:])).any(axis=1)
    yield np.any(has_begun & calendar["off"][:, :-1], axis=1, keepdims=True)[:, 0]
    yield from (today["weekday"] == weekday for weekday in range(7))
    yield from (today[name] for name in ("off", "holiday", "bridge", "makeup", "off_tomorrow", "holiday_tomorrow"))
    yield from (calendar["off"][:, -2], calendar["holiday"][:, -2], today["holiday"] & ~today["weekend"])
    yield today["summer_time"] != calendar["summer_time"][:, -5]
    for name, centres in _FEASTS.items():
        yield from (np.exp(-0.5 * ((today[name] - centre) / _FEAST_WIDTH_DAYS) ** 2) for centre in centres)
    angle = 2 * np.pi * today["day_of_year"] / YEAR_DAYS
    yield from (np.sin(angle), np.cos(angle))
