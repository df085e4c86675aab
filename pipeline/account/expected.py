"""The load to expect had nothing happened: the level of the days before, moved by the calendar and the weather.

    expected[day] = level + size × (response[day] - the response of those days before)

The response is a ridge regression for each hour, of the change from one day to the next, so a step in level spoils
one sample and no more. Each day's response is fitted on earlier days alone. Tables are (days, hours).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from pipeline.account.drivers import Drivers
from pipeline.core.arrays import carry_forward, earlier, first_known, mean, quantile
from pipeline.core.grid import Floats, Ints, Mask

# All by judgement.
_LEVEL_HALF_LIFE_DAYS = 5
_LEVEL_DAYS = 28
_LEVEL_FADE = 0.5 ** (np.arange(_LEVEL_DAYS)[::-1] / _LEVEL_HALF_LIFE_DAYS)
_SPECIAL_DAY_WEIGHT = 0.05
_PENALTY = 0.3
_RESPONSE_HALF_LIFE_DAYS = 365
_FIRST_FITS, _FIT_EVERY_DAYS = (7, 14, 21, 28, 42), 56
_RECENT_DAYS, _YEAR_DAYS = 42, 365
# A load counts as at least this share of the series' size when an error is set against it.
_LEAST_SHARE = 0.5
# Four in five absolute errors of a normal distribution are under 1.28 standard deviations.
_NOISE_LEVEL, _NOISE_SIGMAS = 0.8, 1.28
_LEAST_NOISE = 0.005

FEWEST_DAYS = 14


@dataclass(frozen=True, eq=False)
class Expected:
    """`response` and its part `by_weather` are shares of the load's size. `weight` is each day's in a level.

    `errors` are those of `day_ahead_mw`, as shares of the load. `day_noise` is the standard deviation of their daily
    mean on earlier days, and `hour_noise` that of an hour's error around it. `swing` scales the response, after a
    change that has moved the load's size but not its swings.
    """

    response: Floats
    by_weather: Floats
    weight: Floats
    day_ahead_mw: Floats
    errors: Floats
    day_noise: Floats
    hour_noise: Floats
    swing: float = 1.0

    @classmethod
    def fit(cls, load_mw: Floats, readings_mw: Floats, drivers: Drivers) -> "Expected":
        """`load_mw` is NaN throughout a day that is not to be learnt from. Errors are those of `readings_mw`."""
        usable = np.asarray(np.isfinite(load_mw).all(axis=1))
        response, by_weather = _response(load_mw, usable, drivers)
        weight = np.where(drivers.is_special, _SPECIAL_DAY_WEIGHT, 1.0) * usable.astype(float)
        level, size, before = (_trailing(table, weight) for table in (load_mw, _size(load_mw), response))
        day_ahead_mw = level + size * (response - before)
        errors = relative_error(readings_mw, day_ahead_mw, size)
        errors[np.cumsum(usable) <= 7] = np.nan
        surprise = np.where(usable, mean(errors), np.nan)
        day_noise, hour_noise = (
            _noise(np.where(drivers.is_festive, np.nan, daily))
            for daily in (np.abs(surprise), mean(np.abs(errors - surprise[:, None])) * _NOISE_SIGMAS**2)
        )
        return cls(response, by_weather, weight, day_ahead_mw, errors, day_noise, hour_noise)

    def of_days(self, usable: Mask) -> "Expected":
        """With levels from those days alone."""
        return replace(self, weight=self.weight * usable)

    def level_days(self, row: int) -> tuple[Ints, Floats]:
        """The days before `row` that set its level, and their weights."""
        rows = self.weight[:row].nonzero()[0][-_LEVEL_DAYS:]
        weights = self.weight[rows] * _LEVEL_FADE[_LEVEL_DAYS - len(rows) :]
        return rows, weights / max(weights.sum(), 1e-12)

    def after(self, load_mw: Floats, row: int, until: int) -> tuple[Floats, float]:
        """The load of the days from `row` to `until`, from those before `row` alone; and the size of these."""
        rows, weights = self.level_days(row)
        size = float(weights @ _size(load_mw[rows])[:, 0])
        return weights @ load_mw[rows] + self.swing * size * (
            self.response[row:until] - weights @ self.response[rows]
        ), size

    def weather_shift(self, row: int, until: int) -> Floats:
        """For each of those days, the share by which weather and inputs should move the load from its level."""
        rows, weights = self.level_days(row)
        return np.asarray(self.by_weather[row:until] - weights @ self.by_weather[rows])


def relative_error(load_mw: Floats, expected_mw: Floats, size_mw: Floats | float) -> Floats:
    return (load_mw - expected_mw) / np.maximum(np.abs(expected_mw), _LEAST_SHARE * size_mw + 1e-12)


def _size(load_mw: Floats) -> Floats:
    return np.asarray(np.abs(load_mw).mean(axis=1, keepdims=True))


def _trailing(table: Floats, weight: Floats) -> Floats:
    """For each day, the weighted mean of the days before it, fading with each that has a weight."""
    rows, fade = np.flatnonzero(weight), [1, -(0.5 ** (1 / _LEVEL_HALF_LIFE_DAYS))]
    means = np.full((len(table) + 1, table.shape[1]), np.nan)
    if len(rows):
        weights = weight[rows, None]
        means[rows + 1] = lfilter([1], fade, table[rows] * weights, axis=0) / lfilter([1], fade, weights, axis=0)
    return carry_forward(means)[:-1]


def _noise(sizes: Floats) -> Floats:
    """The greater of recent weeks' and the year's, since a calm spring says little of summer."""
    recent, year = (
        quantile(earlier(sizes, days), _NOISE_LEVEL) for days in (range(1, _RECENT_DAYS), range(1, _YEAR_DAYS, 3))
    )
    return np.maximum(np.fmax(recent, year) / _NOISE_SIGMAS, _LEAST_NOISE)


def _response(load_mw: Floats, usable: Mask, drivers: Drivers) -> tuple[Floats, Floats]:
    days, hours = load_mw.shape
    weather = drivers.weather[:, (2 * np.arange(hours) + 1) * 12 // hours]
    if np.isnan(weather).any():
        weather = carry_forward(weather)
    by_day = np.diff(drivers.calendar, axis=0, prepend=drivers.calendar[:1])
    by_hour = np.nan_to_num(np.diff(weather, axis=0, prepend=weather[:1])).swapaxes(0, 1)
    terms = np.concatenate([np.broadcast_to(by_day, (hours, *by_day.shape)), by_hour], axis=2)

    size, yesterday = _size(load_mw), np.vstack([load_mw[:1], load_mw[:-1]])
    usual = first_known(_trailing(size, usable.astype(float)), size)
    target = (load_mw - yesterday) / np.maximum(usual, _LEAST_SHARE * np.maximum(size, _size(yesterday)) + 1e-12)
    is_sample = np.isfinite(mean(target))
    target = np.nan_to_num(target).T[..., None]

    fits = [row for row in (*_FIRST_FITS, *range(_FIT_EVERY_DAYS, days, _FIT_EVERY_DAYS)) if row < days]
    gram, moment = np.zeros((hours, terms.shape[2], terms.shape[2])), np.zeros((hours, terms.shape[2], 1))
    change, by_weather, split = np.zeros((days, hours)), np.zeros(days), by_day.shape[1]
    for previous, row, end in zip([0, *fits], fits, [*fits[1:], days], strict=False):
        new = (terms[:, previous:row] * is_sample[previous:row, None]).swapaxes(1, 2)
        keep = 0.5 ** ((row - previous) / _RESPONSE_HALF_LIFE_DAYS)
        gram, moment = keep * gram + new @ new.swapaxes(1, 2), keep * moment + new @ target[:, previous:row]
        coefficients = np.linalg.solve(gram + _PENALTY * np.eye(terms.shape[2]), moment)
        change[row:end] = (terms[:, row:end] @ coefficients)[..., 0].T
        by_weather[row:end] = (terms[:, row:end, split:] @ coefficients[:, split:]).mean(axis=(0, 2))
    return np.cumsum(change, axis=0), np.cumsum(by_weather)
