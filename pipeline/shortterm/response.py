"""How a series' load responds to weather and calendar alone, hour by hour.

With it a past day can be restated as the forecast day: its load, less its own response, plus the forecast day's.
That lets a hot day, a Sunday or a holiday serve as a lag for a day that is none of those.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from pipeline.core.grid import Floats, Mask
from pipeline.shortterm.day_columns import Days

_PENALTY = 0.3
_LEVEL_KNOT_DAYS = 120
_HEATING_BELOW_C = (2, 8, 14)
_COOLING_ABOVE_C = (17, 21, 25, 29, 33)
# Calendar column -> the days from the feast at which a bump is centred, and its width.
_FEAST_BUMPS = {
    "from_feast": (range(-18, 28, 3), 2.0),
    "from_new_year": (range(-11, 8, 2), 1.3),
    "from_easter": (range(-3, 3, 2), 1.0),
}


@dataclass(frozen=True, eq=False)
class Response:
    """Ridge coefficients, (terms, 24 hours). None stands for no response at all.

    `left_out` shifts each training day, from the day after `first_day` on, to what a fit without it would give.
    Members would otherwise learn to trust the response more than it deserves on a new day.
    """

    coefficients: NDArray[np.float32] | None = None
    holiday_ids: tuple[int, ...] = ()
    first_day: int = 0
    left_out: NDArray[np.float32] = field(default_factory=lambda: np.zeros((1, 24), np.float32))

    @classmethod
    def fit(cls, load: Floats, usable: Mask, weather: dict[str, Floats], calendar: Days) -> "Response":
        """From (days, slots) tables of consecutive days, of which the `usable` are learnt. The load is scaled."""
        target = load[:, _hour_members(load.shape[1])].mean(axis=2)[usable]
        target = (target - target.mean(axis=0)).T[..., None]
        # The slow level is fitted beside the response and then left out: the lags bring the level.
        knots = np.arange(len(load) - 1, -_LEVEL_KNOT_DAYS, -_LEVEL_KNOT_DAYS)
        level = 3 * np.maximum(1 - np.abs(np.arange(len(load))[:, None] - knots) / _LEVEL_KNOT_DAYS, 0)
        holiday_ids = tuple(np.setdiff1d(calendar["holiday_id"], [0]))
        daily = np.hstack([_daily_terms(calendar, holiday_ids), level])[usable]
        terms = [term[usable].T for term in _hourly_terms(weather, calendar)]
        hourly = np.stack(terms, axis=1, dtype=np.float64) if terms else np.zeros((24, 0, len(daily)))
        by_day, by_hour, error, leverage = _solve(daily, hourly, target)

        left_out = np.zeros((len(load) + 2, 24), dtype=np.float32)
        left_out[1:-1][usable] = (error * leverage / (1 - leverage)).T
        coefficients = np.concatenate([by_day[:, : -len(knots)], by_hour], axis=1, dtype=np.float32).T
        return cls(coefficients, holiday_ids, int(calendar["day_number"][0]) - 1, left_out)

    def _shift(self, calendar: Days) -> NDArray[np.float32]:
        return self.left_out[np.clip(calendar["day_number"] - self.first_day, 0, len(self.left_out) - 1)]

    def of(self, weather: dict[str, Floats], calendar: Days, slots: int) -> NDArray[np.float32]:
        """The response on (rows, days) of consecutive days, as (rows, days, slots)."""
        if self.coefficients is None:
            return np.zeros((*calendar["off"].shape, slots), dtype=np.float32)
        daily = _daily_terms(calendar, self.holiday_ids)
        hours = daily @ self.coefficients[: daily.shape[-1]] + self._shift(calendar)
        for term, by_hour in zip(_hourly_terms(weather, calendar), self.coefficients[daily.shape[-1] :], strict=True):
            hours += term * by_hour
        return np.asarray(hours if slots == 24 else hours @ _hours_to_slots(slots))

    def of_special_days(self, calendar: Days, slots: int) -> NDArray[np.float32]:
        """The part of the response that is due to holidays and the days around them."""
        if self.coefficients is None:
            return self.of({}, calendar, slots)
        terms = _special_terms(calendar, self.holiday_ids)
        hours = terms @ self.coefficients[: terms.shape[-1]] + self._shift(calendar) * (terms > 0.3).any(
            axis=-1, keepdims=True
        )
        return np.asarray(hours @ _hours_to_slots(slots))


def _solve(daily: Floats, hourly: Floats, target: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """A ridge for each hour on `daily` (days, terms), which all hours share, and its own `hourly` (hours, terms, days).

    The shared block is factored once and partialled out. Gives both sets of coefficients, and each day's error
    and leverage.
    """
    solver = np.linalg.solve(daily.T @ daily + _PENALTY * np.eye(daily.shape[1]), daily.T)
    flat = hourly.reshape(-1, len(daily))
    rest = hourly - (flat @ solver.T @ daily.T).reshape(hourly.shape)
    own_solver = np.linalg.inv(rest @ hourly.swapaxes(1, 2) + _PENALTY * np.eye(hourly.shape[1])) @ rest
    by_hour = own_solver @ target
    remainder = (target - hourly.swapaxes(1, 2) @ by_hour)[..., 0]
    by_day = remainder @ solver.T
    leverage = np.einsum("dt,td->d", daily, solver) + np.einsum("htd,htd->hd", rest, own_solver)
    return by_day, by_hour[..., 0], by_day @ daily.T - remainder, leverage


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
def _hour_members(slots: int) -> NDArray[np.int64]:
    """The slots of each hour, (24, slots an hour)."""
    each = -(-slots // 24)
    return np.asarray((np.arange(24 * each).reshape(24, each) * slots) // (24 * each))


@cache
def _hours_to_slots(slots: int) -> NDArray[np.float32]:
    middles = (np.arange(slots) + 0.5) * 24 / slots
    return np.stack([np.interp(middles, np.arange(24) + 0.5, unit) for unit in np.eye(24)]).astype(np.float32)


def _season(calendar: Days) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    angle = (2 * np.pi / 365.25 * calendar["day_of_year"]).astype(np.float32)
    return np.sin(angle), np.cos(angle)


def _special_terms(calendar: Days, holiday_ids: tuple[int, ...]) -> NDArray[np.float32]:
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


def _daily_terms(calendar: Days, holiday_ids: tuple[int, ...]) -> NDArray[np.float32]:
    sine, cosine = _season(calendar)
    off = calendar["off"]
    terms = [
        *(calendar["weekday"] == weekday for weekday in range(7)),
        *(sine, cosine, sine * cosine, 0.5 * (cosine**2 - sine**2), 0.5 * sine * off, 0.5 * cosine * off),
        calendar["summer_time"],
    ]
    return np.concatenate([_special_terms(calendar, holiday_ids), np.stack(terms, axis=-1, dtype=np.float32)], axis=-1)


def _hourly_terms(weather: dict[str, Floats], calendar: Days) -> Iterator[NDArray[Any]]:
    def hourly(name: str) -> NDArray[np.float32]:
        values = weather[name].astype(np.float32)
        return values if values.shape[-1] == 24 else values[..., _hour_members(values.shape[-1])].mean(axis=-1)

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
