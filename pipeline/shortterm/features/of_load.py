"""The shared features that come from past load. `load` is scaled, (rows, days, slots)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.features.response import Response

Named = Iterator[tuple[str, NDArray[Any]]]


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
    same_weekday = (
        calendar["weekday"][:, :-1]
        == calendar["weekday"][rows, np.where(calendar["holiday"][:, -1], alike, -1)][:, None]
    )
    same_type = calendar["off"][:, :-1] == calendar["off"][:, -1:]
    for name, chosen, half_life in (("weekday", same_weekday, 21), ("type", same_type, 5)):
        weight = (chosen * (ordinary + 1e-3) + 1e-9) * 0.5 ** (age / half_life)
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
    weather, calendar = ({name: values[:, -16:] for name, values in part.items()} for part in (weather, calendar))
    expected = response.of(weather, calendar, load.shape[2])
    today, surplus = expected[:, -1], load[:, -14:] - expected[:, -15:-1]
    week, fortnight = surplus[:, -7:].mean(axis=1), surplus.mean(axis=1)
    special = response.of_special_days({name: values[:, -2:] for name, values in calendar.items()}, load.shape[2])
    yield "special_0", special[:, 1]
    yield "special_1", special[:, 0]
    for lag in (1, 2, 7):
        yield f"normalised_{lag}", today + surplus[:, -lag]
    yield "normalised_alike", today + surplus[np.arange(len(load)), np.maximum(alike - load.shape[1], -14)]
    yield "normalised_week", today + week
    yield "normalised_fortnight", today + fortnight
    yield "normalised_mean_1", (today + surplus[:, -1]).mean(axis=1)
    surprise = surplus[:, -1] - week
    yield "surprise_last", surprise[:, -1]
    yield "surprise_evening", surprise[:, -load.shape[2] // 6 :].mean(axis=1)
    yield "surprise_mean_1", surprise.mean(axis=1)
    yield "surprise_week", (week - fortnight).mean(axis=1)
