"""The shared features that come from past load.

`load` is scaled, (rows, days, slots), and ends on the day before the one to forecast. The calendar and the weather
have that day too. `alike` is each row's position of the latest ordinary day of the forecast day's type.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.features.response import Response

Named = Iterator[tuple[str, NDArray[Any]]]

# All by judgement. In a mean of days of the same weekday, or the same type, a day's weight halves in so many days.
_HALF_LIFE_DAYS = {"weekday": 21, "type": 5}
# Weights that only count when no better day is there: a holiday or make-up day, and a day of another kind.
_UNUSUAL_DAY_WEIGHT, _OTHER_DAY_WEIGHT = 1e-3, 1e-9
_NORMALISED_DAYS = 14


def _blocks(day: Floats, count: int) -> Floats:
    return np.stack([part.mean(axis=1) for part in np.array_split(day, count, axis=1)])


def load_features(load: Floats, calendar: Days, alike: Ints) -> Named:
    rows, hour = np.arange(len(load)), max(load.shape[2] // 24, 1)
    means = load.mean(axis=2)
    for lag in (1, 2, 3, 6, 7, 14):
        yield f"load_{lag}", load[:, -lag]
    yield "load_alike", load[rows, alike]
    yield "load_week", load[:, -7:].mean(axis=1)
    yield "load_month", load[:, -28:].mean(axis=1)
    recent = load[:, -2:].reshape(len(load), -1)
    slots = load.shape[2]
    yield "load_1_earlier", recent[:, slots - hour : -hour]
    yield "load_1_later", np.concatenate([recent[:, slots + hour :], np.repeat(recent[:, -1:], hour, axis=1)], axis=1)

    shape = load - means[..., None]
    ordinary = ~(calendar["holiday"] | calendar["makeup"])[:, :-1]
    age = np.arange(load.shape[1])[::-1]
    # A holiday takes the weekday of the day that stands in for it.
    weekday = calendar["weekday"][rows, np.where(calendar["holiday"][:, -1], alike, -1)]
    same_weekday = calendar["weekday"][:, :-1] == weekday[:, None]
    same_type = calendar["off"][:, :-1] == calendar["off"][:, -1:]
    for name, chosen in (("weekday", same_weekday), ("type", same_type)):
        weight = (chosen * (ordinary + _UNUSUAL_DAY_WEIGHT) + _OTHER_DAY_WEIGHT) * 0.5 ** (age / _HALF_LIFE_DAYS[name])
        weight /= weight.sum(axis=1, keepdims=True)
        yield f"shape_{name}", (weight[:, None].astype(np.float32) @ shape)[:, 0]
        yield f"mean_{name}", (weight * means).sum(axis=1)
        # How that kind of day rose from the last reading before it.
        yield f"eve_{name}", (weight[:, 1:] * (load[:, :-1, -1] - means[:, 1:])).sum(axis=1)

    yield "last_0h", load[:, -1, -1]
    yield "last_before", load[:, -1, -2]
    for hours in (1, 2, 3):
        yield f"last_{hours}h", load[:, -1, -(hours + 1) * hour : -hours * hour].mean(axis=1)
    yield "last_0h_alike", load[rows, alike - 1, -1]
    for lag in (2, 8):
        yield f"last_0h_{lag}", load[:, -lag, -1]
    for lag, count in ((1, 8), (2, 4), (8, 4)):
        for block, level in enumerate(_blocks(load[:, -lag], count)):
            yield f"block_{lag}_{block}", level
    for lag in (2, 3, 7):
        yield f"mean_{lag}", means[:, -lag]
    yield "mean_alike", means[rows, alike]
    yield "mean_week", means[:, -7:].mean(axis=1)
    yield "mean_month", means[:, -28:].mean(axis=1)


def normalised_features(
    load: Floats, weather: dict[str, Floats], calendar: Days, alike: Ints, response: Response
) -> Named:
    """Past days as they would have been with the forecast day's weather and calendar."""
    # With the forecast day, and a day before the first on which the smoothed temperatures settle.
    days = _NORMALISED_DAYS + 2
    weather = {name: values[:, -days:] for name, values in weather.items()}
    calendar = {name: values[:, -days:] for name, values in calendar.items()}
    expected = response.of(weather, calendar, load.shape[2])
    today, residual = expected[:, -1], load[:, -_NORMALISED_DAYS:] - expected[:, -_NORMALISED_DAYS - 1 : -1]
    week, fortnight = residual[:, -7:].mean(axis=1), residual.mean(axis=1)
    special = response.of_special_days({name: values[:, -2:] for name, values in calendar.items()}, load.shape[2])
    yield "special_0", special[:, 1]
    yield "special_1", special[:, 0]
    for lag in (1, 2, 7):
        yield f"normalised_{lag}", today + residual[:, -lag]
    alike_from_end = np.maximum(alike - load.shape[1], -_NORMALISED_DAYS)
    yield "normalised_alike", today + residual[np.arange(len(load)), alike_from_end]
    yield "normalised_week", today + week
    yield "normalised_fortnight", today + fortnight
    yield "normalised_mean_1", (today + residual[:, -1]).mean(axis=1)
    # How far yesterday lay from its week, weather and calendar aside. The evening is its last four hours.
    surprise = residual[:, -1] - week
    yield "surprise_last", surprise[:, -1]
    yield "surprise_evening", surprise[:, -load.shape[2] // 6 :].mean(axis=1)
    yield "surprise_mean_1", surprise.mean(axis=1)
    yield "surprise_week", (week - fortnight).mean(axis=1)
