"""The 56 series of Wang et al. 2020: seven weekdays at eight compression scales, their samples and forecasts.

Series `8 * weekday + i` is that weekday's hours summed in blocks of `SCALES[i]`. The hours are the clock's, 24 to
every day, so lags keep their meaning across a clock change; `month_totals` weighs them by their real length.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from pipeline.core.grid import Floats, Ints
from pipeline.core.months import days_in
from pipeline.learning.scaling import Scaler
from pipeline.monthly.energy import Energy, clock_hours
from pipeline.monthly.history import TooLittleData

# The scales and the lags (table 1) are the paper's.
SCALES = (1, 2, 3, 4, 6, 8, 12, 24)
SERIES = 7 * len(SCALES)
YEAR_WEEKS = 52
WEEK_LAGS = (YEAR_WEEKS, 8, 4)
RECENT_LAGS = 8

_PER_DAY = np.tile(24 // np.array(SCALES), 7)
# How many blocks back each input lies, (56, 11): the weekly lags, then the recent ones, oldest first.
_LAGS = np.column_stack([np.outer(_PER_DAY, WEEK_LAGS), np.tile(np.arange(RECENT_LAGS, 0, -1), (SERIES, 1))])
_MIN_SAMPLES = 8  # by judgement

# Scaled inputs (series, n, 11) of the numbered series to their scaled next values (series, n).
Predict = Callable[[Floats, Ints], Floats]


@dataclass(frozen=True, eq=False)
class Samples:
    """Scaled inputs (56, n, 11) and targets (56, n), of which series i has the first `counts[i]`."""

    inputs: Floats
    targets: Floats
    counts: Ints
    scaler: Scaler


def compress(hourly_mwh: Floats, scale_hours: int) -> Floats:
    """Sum a (days, 24) table into blocks of `scale_hours` (eq. 9)."""
    return np.asarray(hourly_mwh.reshape(len(hourly_mwh), 24 // scale_hours, scale_hours).sum(axis=2))


def training_samples(energy: Energy) -> Samples:
    """The inputs and outputs of table 1, min-max scaled. A sample that touches an unknown day is left out."""
    samples, ranges = [], []
    for lags, values in zip(_LAGS, _compressed(_weekday_tables(energy)), strict=True):
        table = values[np.arange(lags[0], len(values))[:, None] - np.append(lags, 0)]
        samples.append(table[np.isfinite(table).all(axis=1)])
        if len(samples[-1]) < _MIN_SAMPLES:
            raise TooLittleData("too few weeks have readings both then and 52 weeks earlier")
        ranges.append((np.nanmin(values), np.nanmax(values)))
    scaler = Scaler.min_max(np.array(ranges).T)
    counts = np.array([len(table) for table in samples])
    padded = np.zeros((SERIES, counts.max(), _LAGS.shape[1] + 1))
    for series, table in enumerate(samples):
        padded[series, : len(table)] = table
    padded = scaler.apply(padded.T).T
    return Samples(padded[..., :-1], padded[..., -1], counts, scaler)


def month_totals(predict: Predict, scaler: Scaler, cases: Sequence[tuple[Energy, date]]) -> Floats:
    """For each pair of a history and a month after it, the month's MWh by weekday and scale, (cases, 7, 8).

    The forecast is recursive: each block becomes an input of the next. Coarse series reach the month's end sooner.
    """
    weeks = max(math.ceil(((month - energy.end).days + days_in(month)) / 7) for energy, month in cases)
    now = 24 * YEAR_WEEKS
    values = np.zeros((SERIES, len(cases), now + 24 * weeks))
    for case, (energy, _) in enumerate(cases):
        for series, past in enumerate(_compressed([_last_year(table) for table in _weekday_tables(energy)])):
            values[series, case, now - len(past) : now] = past
    values = scaler.apply(values.T).T
    for step in range(24 * weeks):
        live = np.flatnonzero(step < weeks * _PER_DAY)
        lagged = now + step - _LAGS[live]
        inputs = values[live[:, None, None], np.arange(len(cases))[:, None], lagged[:, None]]
        values[live, :, now + step] = predict(inputs, live)
    ahead = scaler.undo(values[..., now:].T).T
    return np.array([_add_up(ahead[:, case], energy, month) for case, (energy, month) in enumerate(cases)])


def _add_up(ahead: Floats, energy: Energy, month: date) -> Floats:
    totals = np.zeros((7, len(SCALES)))
    for offset, hours in enumerate(clock_hours(energy.timezone, month, days_in(month))):
        day = month + timedelta(offset)
        week = (day - energy.end).days // 7
        for index, scale in enumerate(SCALES):
            blocks = ahead[len(SCALES) * day.weekday() + index, week * 24 // scale :][: 24 // scale]
            totals[day.weekday(), index] += blocks @ compress(hours[None], scale)[0] / scale
    return totals


def _weekday_tables(energy: Energy) -> list[Floats]:
    table = np.where(energy.known[:, None], energy.load_mw, np.nan)
    return [table[(weekday - energy.first_day.weekday()) % 7 :: 7] for weekday in range(7)]


def _compressed(tables: list[Floats]) -> list[Floats]:
    return [compress(table, scale).ravel() for table in tables for scale in SCALES]


def _last_year(table: Floats) -> Floats:
    """One weekday's last 52 weeks. An unknown day takes the nearest known one's place."""
    known = np.flatnonzero(np.isfinite(table).all(axis=1))
    if not len(known):
        raise TooLittleData("one day of the week never has readings")
    wanted = np.arange(len(table) - YEAR_WEEKS, len(table))
    return np.asarray(table[known[np.abs(wanted[:, None] - known).argmin(axis=1)]])
