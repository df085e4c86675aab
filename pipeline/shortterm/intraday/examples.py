"""The example days from which an update learns how errors run on through a day and into the next.

The forecast's own out-of-sample errors reach back only some weeks, which is too few. Two more kinds join them: the
errors that a plain day-ahead regression makes over three years, and the ways in which recent days differ from today's
forecast, since today may turn out like one of them. Rows are days, with the slots of all lead days side by side.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.account.drivers import HourlyWeather
from pipeline.core.arrays import carry_forward, first_known, mean
from pipeline.core.grid import Floats, Ints, day_number, epoch_minutes
from pipeline.shortterm.data.history import History
from pipeline.shortterm.data.load_scale import LoadScale
from pipeline.shortterm.intraday.correction import Examples

# Measured: chosen for the error of an update at noon, on real load in the years before the benchmark's test years.
# Yesterday's own error has the weight 1, and the recent days together have a share of the weight of all the others.
_OWN_HALF_LIFE_DAYS = 40
_REGRESSION_WEIGHT = 0.4
_RECENT_DAYS, _RECENT_SHARE = 14, 0.5
_OTHER_KIND_OF_DAY = 0.5

# By judgement: how far back the own errors count, and how much of a day must have a sound reading.
_OWN_DAYS, _KNOWN_SHARE = 90, 0.8
# By judgement, for the regression: into how many parts it cuts the load of so many days before, and a day's
# temperature; the hinges for heating and cooling, and what one unit of them stands for.
_PARTS_BY_LAG = {1: 24, 2: 6, 6: 6, 7: 12}
_TEMPERATURE_PARTS, _HINGES_C, _DEGREES_A_UNIT = 8, (14, 21), 7
_PENALTY = 1.0
_YEAR_DAYS = 365.25


@dataclass(frozen=True, eq=False)
class PastErrors:
    """`own` has a row for each of the history's, NaN where unknown. `regression` has one for each of `rows`."""

    history: History
    scale: LoadScale
    leads: int
    own: Floats
    rows: Ints
    regression: Floats

    @classmethod
    def of(cls, history: History, errors: pd.DataFrame, weather: pd.DataFrame, before: int, leads: int) -> "PastErrors":
        """From the forecast's PAST_ERRORS. The scale and the regression see only the rows `before` that one."""
        grid, training = history.grid, history.training_rows(before)
        scale = LoadScale.of(history.load[training])
        own = []
        for lead in range(leads):
            part = errors[errors["lead_day"] == lead + 1].drop_duplicates("interval_start")
            starts = epoch_minutes(pd.to_datetime(part["interval_start"], utc=True))
            forecast_mw = history.sound - grid.table(grid.place(starts, part["error_mw"].to_numpy(float)))
            own.append(np.roll(scale.forward(history.sound) - scale.forward(forecast_mw), -lead, axis=0))

        rows = np.arange(training.start + max(_PARTS_BY_LAG), before - leads + 1)
        rows = rows[history.is_sound[rows[:, None] + np.arange(-1, leads)].all(axis=1)]
        celsius = HourlyWeather.of(weather, grid.timezone).on("temperature", day_number(grid.first_day), before)
        regression = _regression_errors(history, scale.forward(history.load), celsius, rows, leads)
        return cls(history, scale, leads, np.hstack(own), rows, regression)

    def own_rows(self, issue: int) -> Ints:
        """The issue rows whose lead days had all ended by this one's midnight."""
        rows = np.arange(max(issue - _OWN_DAYS, 0), issue - self.leads + 1)
        return rows[np.isfinite(self.own[rows]).mean(axis=1) >= _KNOWN_SHARE]

    def examples(self, issue: int, forecast: Floats) -> Examples:
        """For the update of an issue row, whose `forecast` is on the load's scale."""
        own_rows, off = self.own_rows(issue), self.history.calendar["off"]
        errors = np.vstack([np.nan_to_num(carry_forward(self.own[own_rows], axis=1)), self.regression])
        weights = np.append(
            0.5 ** ((issue - own_rows) / _OWN_HALF_LIFE_DAYS), np.full(len(self.rows), _REGRESSION_WEIGHT)
        )
        weights *= np.where(off[np.append(own_rows, self.rows)] == off[issue], 1, _OTHER_KIND_OF_DAY)
        if len(errors):
            recent = issue - self.leads - np.arange(_RECENT_DAYS)
            apart = self.scale.forward(_from(self.history.load, recent, self.leads)) - forecast
            # They give a direction only, so each is brought to the size of a usual error.
            usual = np.median(np.abs(errors).mean(axis=1))
            errors = np.vstack([errors, apart * usual / (np.abs(apart).mean(axis=1, keepdims=True) + usual + 1e-12)])
            weights = np.append(weights, np.full(_RECENT_DAYS, _RECENT_SHARE * weights.sum() / _RECENT_DAYS))
        return Examples(errors, weights, np.arange(len(errors)) < len(own_rows))


def _from(table: Floats, rows: Ints, leads: int) -> Floats:
    return np.hstack([table[rows + lead] for lead in range(leads)])


def _in_parts(table: Floats, parts: int) -> Floats:
    split = np.array_split(table, min(parts, table.shape[1]), axis=1)
    return np.stack([part.mean(axis=1) for part in split], axis=1)


def _regression_errors(history: History, load: Floats, celsius: Floats, rows: Ints, leads: int) -> Floats:
    """The leave-one-out errors of a ridge regression on the days before, the calendar and the temperature."""
    if len(rows) < _RECENT_DAYS:
        return np.zeros((len(rows), leads * load.shape[1]))
    calendar, level = history.calendar, load[rows - 1].mean(axis=1, keepdims=True)
    last_week = np.mean([load[rows - lag] for lag in range(1, 8)], axis=0)
    season = 2 * np.pi * calendar["day_number"][rows, None] / _YEAR_DAYS * np.array([1, 2])
    terms = [_in_parts(load[rows - lag], parts) - level for lag, parts in _PARTS_BY_LAG.items()]
    terms += [_in_parts(last_week, _PARTS_BY_LAG[1]) - level, load[rows - 1, -1:] - level, level]
    terms += [np.eye(7)[calendar["weekday"][rows]], np.sin(season), np.cos(season)]
    days = rows[:, None] + np.arange(-1, leads)
    terms += [calendar[name][days] for name in ("off", "holiday", "bridge")]
    if np.isfinite(celsius).any():
        parts = _in_parts(first_known(carry_forward(celsius), mean(celsius, axis=(0, 1))), _TEMPERATURE_PARTS)
        degrees = parts[days].reshape(len(rows), -1)
        terms += [term / _DEGREES_A_UNIT for term in (degrees, *(np.maximum(degrees - at, 0) for at in _HINGES_C))]
    inputs, targets = (table - table.mean(axis=0) for table in (np.hstack(terms), _from(load, rows, leads) - level))
    influence = np.linalg.solve(inputs.T @ inputs + _PENALTY * np.eye(inputs.shape[1]), inputs.T)
    leverage = (inputs * influence.T).sum(axis=1, keepdims=True)
    return np.asarray((targets - inputs @ (influence @ targets)) / (1 - leverage))
