"""How a series' load responds to weather and calendar alone, hour by hour.

With it a past day can be normalised as the forecast day: its load, less its own response, plus the forecast day's.
That lets a hot day, a Sunday or a holiday serve as a lag for a day that is none of those.

The model is a ridge regression for each of 24 hours, on calendar terms, weather terms and a slow level. The terms that
all hours share are solved once and partialled out of the others, as in the Frisch-Waugh-Lovell theorem. The hat
matrix's diagonal h gives each day's leave-one-out fit without a refit: it lies error * h / (1 - h) from the full fit.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pipeline.core.grid import Floats, Ints, Mask
from pipeline.learning.model_store import State
from pipeline.shortterm.data.batch import shared
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.features.response_terms import (
    daily_terms,
    hourly_terms,
    input_terms,
    peak_terms,
    slots_of_hours,
    special_terms,
)

# All by judgement. The level is linear between knots, and its terms are large so that the penalty hardly holds it.
_PENALTY = 0.3
_LEVEL_KNOT_DAYS = 120
_LEVEL_SIZE = 3
# A day is special if one of its holiday terms is above this.
_SPECIAL_ABOVE = 0.3
_ROWS_AT_A_TIME = 96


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

    def with_last(self, days: int) -> "Response":
        """For windows that reach back no further than the last `days` of those that were fitted on."""
        dropped = max(len(self.left_out) - 2 - days, 0)
        return replace(self, first_day=self.first_day + dropped, left_out=self.left_out[dropped:])

    def save(self) -> State:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def load(cls, state: State) -> "Response":
        holiday_ids = tuple(state["holiday_ids"].tolist())
        return cls(state["coefficients"], holiday_ids, state["first_day"].item(), state["left_out"])

    def _shift(self, calendar: Days) -> NDArray[np.float32]:
        return self.left_out[np.clip(calendar["day_number"] - self.first_day, 0, len(self.left_out) - 1)]

    def of(self, weather: dict[str, Floats], calendar: Days, slots: int) -> NDArray[np.float32]:
        """The response on (rows, days) of consecutive days, as (rows, days, slots), less that to the user's inputs."""
        if self.coefficients is None:
            return np.zeros((*calendar["off"].shape, slots), dtype=np.float32)
        days, which = _distinct_days(calendar)
        daily, peaks = daily_terms(days, self.holiday_ids), peak_terms(weather, calendar)
        of_daily, of_peaks, of_hourly = np.split(self.coefficients, np.cumsum([daily.shape[-1], peaks.shape[-1]]))
        hours = (daily @ of_daily + self._shift(days))[which] + peaks @ of_peaks
        last_day = self.first_day + len(self.left_out) - 2
        for rows in _few_rows_at_a_time(which.shape):
            own_weather, own_days = ({name: part[name][rows] for name in part} for part in (weather, calendar))
            hours[rows] += _weighted_sum(hourly_terms(own_weather, own_days, last_day), of_hourly, which[rows].shape)
        return np.asarray(hours if slots == 24 else hours @ _hours_to_slots(slots))

    def of_inputs(self, weather: dict[str, Floats], calendar: Days, slots: int) -> NDArray[np.float32]:
        """The response to the user's inputs, which must be on their scales. Their terms are the last."""
        hours = np.zeros((*calendar["off"].shape, 24), dtype=np.float32)
        if self.coefficients is not None:
            terms = list(input_terms(weather, calendar))
            hours += _weighted_sum(terms, self.coefficients[len(self.coefficients) - len(terms) :], hours.shape[:-1])
        return np.asarray(hours if slots == 24 else hours @ _hours_to_slots(slots))

    def of_special_days(self, calendar: Days, slots: int) -> NDArray[np.float32]:
        """The part of the response that is due to holidays and the days around them."""
        if self.coefficients is None:
            return self.of({}, calendar, slots)
        terms = special_terms(calendar, self.holiday_ids)
        is_special = (terms > _SPECIAL_ABOVE).any(axis=-1, keepdims=True)
        hours = terms @ self.coefficients[: terms.shape[-1]] + self._shift(calendar) * is_special
        return np.asarray(hours @ _hours_to_slots(slots))


def _distinct_days(calendar: Days) -> tuple[Days, Ints]:
    """Windows overlap, and most of their days are in many. Returns each day once, and which of them each cell is."""
    numbers = calendar["day_number"]
    _, first, which = np.unique(numbers, return_index=True, return_inverse=True)
    days = {name: column.ravel()[first] for name, column in calendar.items()}
    if all((days[name][which] == column).all() for name, column in calendar.items()):
        return days, which
    # The same date is another kind of day in some rows, as when a forecast is made again without its holidays.
    return {name: column.ravel() for name, column in calendar.items()}, np.arange(numbers.size).reshape(numbers.shape)


def _few_rows_at_a_time(shape: tuple[int, ...]) -> list[slice]:
    """So that their terms stay in the processor's cache. A single run of days is not cut."""
    step = _ROWS_AT_A_TIME if len(shape) > 1 else shape[0]
    return [slice(first, first + step) for first in range(0, shape[0], step)]


def _weighted_sum(
    blocks: Iterable[NDArray[np.float32]], coefficients: NDArray[np.float32], days: tuple[int, ...]
) -> NDArray[np.float32]:
    """Of blocks of hourly terms, by the first of the (terms, 24) coefficients, as (*days, 24)."""
    total, first = np.zeros((24, 1, np.prod(days)), np.float32), 0
    for block in blocks:
        stop = first + block.shape[1]
        total += np.ascontiguousarray(coefficients[first:stop].T)[:, None] @ block
        first = stop
    return total[:, 0].T.reshape(*days, 24)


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
        return np.ascontiguousarray(coefficients.T), by_day @ self.daily.T - remainder


@shared
def _factored(usable: Mask, weather: dict[str, Floats], calendar: Days) -> _Ridge:
    # The slow level is fitted beside the response and then left out: the lags bring the level.
    knots = np.arange(len(usable) - 1, -_LEVEL_KNOT_DAYS, -_LEVEL_KNOT_DAYS)
    level = _LEVEL_SIZE * np.maximum(1 - np.abs(np.arange(len(usable))[:, None] - knots) / _LEVEL_KNOT_DAYS, 0)
    holiday_ids = tuple(np.setdiff1d(calendar["holiday_id"], [0]))
    daily = np.hstack([daily_terms(calendar, holiday_ids), peak_terms(weather, calendar), level])[usable]
    last_day = int(calendar["day_number"][-1])
    blocks = (*hourly_terms(weather, calendar, last_day), *input_terms(weather, calendar))
    terms = [block.compress(usable, axis=2) for block in blocks]
    hourly = np.concatenate(terms, axis=1, dtype=np.float64) if terms else np.zeros((24, 0, len(daily)))

    # The daily block is factored once, and partialled out of each hour's own.
    solver = np.linalg.solve(daily.T @ daily + _PENALTY * np.eye(daily.shape[1]), daily.T)
    used = daily.any(axis=0)
    rest = hourly - (hourly.reshape(-1, len(daily)) @ solver[used].T @ daily.T[used]).reshape(hourly.shape)
    own_solver = np.linalg.inv(rest @ hourly.swapaxes(1, 2) + _PENALTY * np.eye(hourly.shape[1])) @ rest
    leverage = np.einsum("dt,td->d", daily, solver) + np.einsum("htd,htd->hd", rest, own_solver)
    return _Ridge(holiday_ids, len(knots), daily, hourly, solver, own_solver, leverage)


@cache
def _hours_to_slots(slots: int) -> NDArray[np.float32]:
    middles = (np.arange(slots) + 0.5) * 24 / slots
    return np.stack([np.interp(middles, np.arange(24) + 0.5, unit) for unit in np.eye(24)]).astype(np.float32)
