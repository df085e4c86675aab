"""How a series' load responds to weather and calendar alone, hour by hour.

With it a past day can be normalised as the forecast day: its load, less its own response, plus the forecast day's.
That lets a hot day, a Sunday or a holiday serve as a lag for a day that is none of those.

The model is a ridge regression for each of 24 hours, on calendar terms, weather terms and a slow level. The terms that
all hours share are solved once and partialled out of the others, as in the Frisch-Waugh-Lovell theorem. The hat
matrix's diagonal h gives each day's leave-one-out fit without a refit: it lies error * h / (1 - h) from the full fit.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.grid import Floats, Mask
from pipeline.shortterm.data.batch import shared
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.features.response_terms import (
    daily_terms,
    hourly_terms,
    input_terms,
    slots_of_hours,
    special_terms,
)

# All by judgement. The level is linear between knots, and its terms are large so that the penalty hardly holds it.
_PENALTY = 0.3
_LEVEL_KNOT_DAYS = 120
_LEVEL_SIZE = 3
# A day is special if one of its holiday terms is above this.
_SPECIAL_ABOVE = 0.3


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
        target = load[:, slots_of_hours(load.shape[1])].mean(axis=2)[usable]
        ridge = _factored(usable, weather, calendar)
        coefficients, error = ridge.solve((target - target.mean(axis=0)).T[..., None])
        left_out = np.zeros((len(load) + 2, 24), dtype=np.float32)
        left_out[1:-1][usable] = (error * ridge.leverage / (1 - ridge.leverage)).T
        return cls(coefficients, ridge.holiday_ids, int(calendar["day_number"][0]) - 1, left_out)

    def _shift(self, calendar: Days) -> NDArray[np.float32]:
        return self.left_out[np.clip(calendar["day_number"] - self.first_day, 0, len(self.left_out) - 1)]

    def of(self, weather: dict[str, Floats], calendar: Days, slots: int) -> NDArray[np.float32]:
        """The response on (rows, days) of consecutive days, as (rows, days, slots), less that to the user's inputs."""
        if self.coefficients is None:
            return np.zeros((*calendar["off"].shape, slots), dtype=np.float32)
        daily, hourly = _terms(weather, calendar, self.holiday_ids, self.first_day + len(self.left_out) - 2)
        hours = daily @ self.coefficients[: daily.shape[-1]] + self._shift(calendar)
        for term, by_hour in zip(hourly, self.coefficients[daily.shape[-1] :][: len(hourly)], strict=True):
            hours += term * by_hour
        return np.asarray(hours if slots == 24 else hours @ _hours_to_slots(slots))

    def of_inputs(self, weather: dict[str, Floats], calendar: Days, slots: int) -> NDArray[np.float32]:
        """The response to the user's inputs, which must be on their scales. Their terms are the last."""
        hours = np.zeros((*calendar["off"].shape, 24), dtype=np.float32)
        if self.coefficients is not None:
            terms = list(input_terms(weather, calendar))
            for term, by_hour in zip(terms, self.coefficients[len(self.coefficients) - len(terms) :], strict=True):
                hours += term * by_hour
        return np.asarray(hours if slots == 24 else hours @ _hours_to_slots(slots))

    def of_special_days(self, calendar: Days, slots: int) -> NDArray[np.float32]:
        """The part of the response that is due to holidays and the days around them."""
        if self.coefficients is None:
            return self.of({}, calendar, slots)
        terms = special_terms(calendar, self.holiday_ids)
        is_special = (terms > _SPECIAL_ABOVE).any(axis=-1, keepdims=True)
        hours = terms @ self.coefficients[: terms.shape[-1]] + self._shift(calendar) * is_special
        return np.asarray(hours @ _hours_to_slots(slots))


@dataclass(frozen=True, eq=False)
class _Ridge:
    """A ridge for each hour on `daily` (days, terms), which all hours share, and its own `hourly` (hours, terms, days).

    It is factored without the load, so it solves for any series with the same days and weather.
    """

    holiday_ids: tuple[int, ...]
    level_terms: int
    daily: Floats
    hourly: Floats
    daily_solver: Floats
    hourly_solver: Floats
    leverage: Floats

    def solve(self, target: Floats) -> tuple[NDArray[np.float32], Floats]:
        """The coefficients, less those of the level, and each day's fit less its target."""
        by_hour = self.hourly_solver @ target
        remainder = (target - self.hourly.swapaxes(1, 2) @ by_hour)[..., 0]
        by_day = remainder @ self.daily_solver.T
        coefficients = np.concatenate([by_day[:, : -self.level_terms], by_hour[..., 0]], axis=1, dtype=np.float32)
        return coefficients.T, by_day @ self.daily.T - remainder


@shared
def _factored(usable: Mask, weather: dict[str, Floats], calendar: Days) -> _Ridge:
    # The slow level is fitted beside the response and then left out: the lags bring the level.
    knots = np.arange(len(usable) - 1, -_LEVEL_KNOT_DAYS, -_LEVEL_KNOT_DAYS)
    level = _LEVEL_SIZE * np.maximum(1 - np.abs(np.arange(len(usable))[:, None] - knots) / _LEVEL_KNOT_DAYS, 0)
    holiday_ids = tuple(np.setdiff1d(calendar["holiday_id"], [0]))
    daily = np.hstack([daily_terms(calendar, holiday_ids), level])[usable]
    last_day = int(calendar["day_number"][-1])
    terms = [term[usable].T for term in (*hourly_terms(weather, calendar, last_day), *input_terms(weather, calendar))]
    hourly = np.stack(terms, axis=1, dtype=np.float64) if terms else np.zeros((24, 0, len(daily)))

    # The daily block is factored once, and partialled out of each hour's own.
    solver = np.linalg.solve(daily.T @ daily + _PENALTY * np.eye(daily.shape[1]), daily.T)
    rest = hourly - (hourly.reshape(-1, len(daily)) @ solver.T @ daily.T).reshape(hourly.shape)
    own_solver = np.linalg.inv(rest @ hourly.swapaxes(1, 2) + _PENALTY * np.eye(hourly.shape[1])) @ rest
    leverage = np.einsum("dt,td->d", daily, solver) + np.einsum("htd,htd->hd", rest, own_solver)
    return _Ridge(holiday_ids, len(knots), daily, hourly, solver, own_solver, leverage)


@shared
def _terms(
    weather: dict[str, Floats], calendar: Days, holiday_ids: tuple[int, ...], last_day: int
) -> tuple[NDArray[np.float32], list[NDArray[Any]]]:
    return daily_terms(calendar, holiday_ids), list(hourly_terms(weather, calendar, last_day))


@cache
def _hours_to_slots(slots: int) -> NDArray[np.float32]:
    middles = (np.arange(slots) + 0.5) * 24 / slots
    return np.stack([np.interp(middles, np.arange(24) + 0.5, unit) for unit in np.eye(24)]).astype(np.float32)
