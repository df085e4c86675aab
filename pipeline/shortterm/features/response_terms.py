"""The terms of weather and calendar on which a series' response is fitted."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from pipeline.core.grid import Floats
from pipeline.shortterm.data.calendar_columns import Days

_HEATING_BELOW_C = (2, 8, 14)
_COOLING_ABOVE_C = (17, 21, 25, 29, 33)
# Calendar column -> the days from the feast at which a bump is centred, and its width.
_FEAST_BUMPS = {
    "from_feast": (range(-18, 28, 3), 2.0),
    "from_new_year": (range(-11, 8, 2), 1.3),
    "from_easter": (range(-3, 3, 2), 1.0),
}


def smoothed(days: NDArray[Any], hours: float) -> NDArray[Any]:
    """An exponential mean along a (..., days, slots) timeline: buildings follow the weather with a delay."""
    keep = np.exp(-24 / days.shape[-1] / hours)
    flat = days.reshape(*days.shape[:-2], -1)
    smooth, _ = lfilter([1 - keep], [1, -keep], flat, axis=-1, zi=keep * flat[..., :1])
    return np.asarray(smooth.reshape(days.shape), dtype=days.dtype)


def feast_bumps(calendar: Days) -> NDArray[np.float32]:
    """Bell curves over the days around the moving feast, the new year and Easter, on a new last axis."""
    return np.concatenate([_bump_table(name)[calendar[name] + 200] for name in _FEAST_BUMPS], axis=-1)


@cache
def _bump_table(name: str) -> NDArray[np.float32]:
    centres, width = _FEAST_BUMPS[name]
    apart = np.subtract.outer(np.arange(-200, 201), centres) / width
    return np.where(np.abs(apart) < 4, np.exp(-0.5 * apart**2), 0).astype(np.float32)


@cache
def hour_members(slots: int) -> NDArray[np.int64]:
    """The slots of each hour, (24, slots an hour)."""
    each = -(-slots // 24)
    return np.asarray((np.arange(24 * each).reshape(24, each) * slots) // (24 * each))


def _season(calendar: Days) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    angle = (2 * np.pi / 365.25 * calendar["day_of_year"]).astype(np.float32)
    return np.sin(angle), np.cos(angle)


def special_terms(calendar: Days, holiday_ids: tuple[int, ...]) -> NDArray[np.float32]:
    """A term's size sets how freely the penalty lets it act. Each holiday has its own, as some close little."""
    holiday, weekend, since, until = (
        calendar[name] for name in ("holiday", "weekend", "since_holiday", "until_holiday")
    )
    on_weekday = np.where(weekend, 0.5, 1.0)
    terms = [
        *(holiday, holiday & ~weekend, calendar["in_lieu"], calendar["bridge"], calendar["makeup"]),
        *(0.5 * np.log1p(calendar["break_days"]), since == 0, (since == 0) & weekend),
        *(0.7 * (near == days) * on_weekday for near, days in ((since, 1), (since, 2), (until, 1))),
    ]
    latest, following = (calendar[name][..., None] == holiday_ids for name in ("holiday_id", "next_holiday_id"))
    wake = np.where(holiday | calendar["bridge"], 0.8, 0.5) ** since * on_weekday
    own = [latest * (since == 0)[..., None], latest * wake[..., None], 0.4 * following * (until == 1)[..., None]]
    return np.concatenate(
        [np.stack(terms, axis=-1), *(0.6 * part for part in own), 2 * feast_bumps(calendar)], axis=-1, dtype=np.float32
    )


def daily_terms(calendar: Days, holiday_ids: tuple[int, ...]) -> NDArray[np.float32]:
    sine, cosine = _season(calendar)
    off = calendar["off"]
    terms = [
        *(calendar["weekday"] == weekday for weekday in range(7)),
        *(sine, cosine, sine * cosine, 0.5 * (cosine**2 - sine**2), 0.5 * sine * off, 0.5 * cosine * off),
        calendar["summer_time"],
    ]
    return np.concatenate([special_terms(calendar, holiday_ids), np.stack(terms, axis=-1, dtype=np.float32)], axis=-1)


def hourly_terms(weather: dict[str, Floats], calendar: Days) -> Iterator[NDArray[Any]]:
    def hourly(name: str) -> NDArray[np.float32]:
        values = weather[name].astype(np.float32)
        return values if values.shape[-1] == 24 else values[..., hour_members(values.shape[-1])].mean(axis=-1)

    if "irradiance" in weather:
        yield hourly("irradiance") / 200
    if "temperature" not in weather:
        return
    now = hourly("temperature")
    quick = smoothed(now, 3)
    for celsius in (now, quick, smoothed(now, 24), np.broadcast_to(now.max(axis=-1, keepdims=True), now.shape)):
        yield from (0.15 * np.maximum(knot - celsius, 0) for knot in _HEATING_BELOW_C)
        yield from (0.15 * np.maximum(celsius - knot, 0) for knot in _COOLING_ABOVE_C)
    by_day = [0.5 * calendar["off"].astype(np.float32), *(0.3 * wave for wave in _season(calendar))]
    for degrees in (0.15 * np.maximum(quick - 20, 0), 0.15 * np.maximum(14 - quick, 0)):
        yield from (degrees * factor[..., None] for factor in by_day)
        if "humidity" in weather:
            yield degrees * (hourly("humidity") - 70) / 30
