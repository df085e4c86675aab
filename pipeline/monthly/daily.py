"""The members that forecast each day of the month: `climatology` and `weather_normal`.

Both regress daily mean load on season and calendar (see `regression`); `weather_normal` adds temperature. Arrays
have one row a day, from the start of the history to the end of the month.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats, Mask
from pipeline.core.months import add_months
from pipeline.monthly.energy import month_hours
from pipeline.monthly.history import History, TooLittleData
from pipeline.monthly.regression import Posterior, regress
from pipeline.monthly.temperature import scenarios
from pipeline.monthly.terms import LAG_DAYS, Terms, calendar_terms, harmonics, season_terms, temperature_terms

# All by judgement.
_HISTORY = timedelta(8 * 365)
_MIN_WEATHER_DAYS = 300
_KNOT_QUANTILES = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
# Logs suit load that grows in proportion. Net load, or a plant that stands still, falls below this share of its size.
_LEAST_SHARE_FOR_LOGS = 0.1
# The mean of a lognormal is exp(mean + variance / 2). A very uncertain fit must not inflate it.
_MAX_LOG_VARIANCE = 0.1
# A temperature that is trusted this far is as good as measured.
_MEASURED_TRUST = 0.9
_NORMAL_HARMONICS = 4


@dataclass(frozen=True, eq=False)
class DailyForecast:
    """`daily_mwh` for each day of the month, which starts at the row `start` of the regression."""

    daily_mwh: Floats
    posterior: Posterior
    start: int
    mwh_per_unit: Floats

    def spread_mwh(self, days: Mask | None = None) -> float:
        """The standard deviation of the total of those days, or of the month."""
        chosen = np.arange(len(self.daily_mwh)) if days is None else np.flatnonzero(days)
        return float(np.sqrt(self.posterior.sum_variance(self.start + chosen, self.mwh_per_unit[chosen])))


def daily_forecast(history: History, month: date, with_weather: bool = False) -> DailyForecast:
    """With weather, the level is that of normal weather, and the month gets the mean of many possible weathers."""
    energy = history.energy.between(history.energy.end - _HISTORY, date.max)
    first, end = min(energy.first_day, month - timedelta(LAG_DAYS)), add_months(month, 1)
    days, start, now = (end - first).days, (month - first).days, (energy.end - first).days - 1
    load_mw = np.full(days, np.nan)
    load_mw[now + 1 - energy.days : now + 1] = energy.daily_mw
    terms = [*season_terms(first, days, now), *calendar_terms(first, history.calendar.days(first, days))]

    no_weather = np.zeros(days, bool)
    if with_weather:
        columns, no_weather = _weather_columns(history, first, end, start)
        if np.isfinite(load_mw[~no_weather]).sum() < _MIN_WEATHER_DAYS:
            raise TooLittleData(f"it needs {_MIN_WEATHER_DAYS} days with both load and temperature")
        terms.append(Terms(columns, prior_count=2))

    known = load_mw[np.isfinite(load_mw)]
    last_year = known[-365:]
    centre_mw, size_mw = float(last_year.mean()), float(np.abs(last_year).mean() or np.abs(known).mean() or 1e-9)
    in_logs = known.min() > _LEAST_SHARE_FOR_LOGS * size_mw
    scaled = np.log(load_mw / size_mw) if in_logs else (load_mw - centre_mw) / size_mw
    posterior = regress(first, scaled, terms, no_weather)

    rows, hours = np.arange(start, days), month_hours(energy.timezone, month)
    if in_logs:
        expected = posterior.mean[rows] + np.minimum(posterior.day_variance(rows), _MAX_LOG_VARIANCE) / 2
        daily_mwh = per_unit = size_mw * np.exp(expected) * hours
    else:
        daily_mwh, per_unit = (centre_mw + size_mw * posterior.mean[rows]) * hours, size_mw * hours
    if not np.isfinite(daily_mwh).all():
        raise ModelError("the regression gave no finite forecast")
    return DailyForecast(np.maximum(daily_mwh, history.floor), posterior, start, per_unit)


def _weather_columns(history: History, first: date, end: date, start: int) -> tuple[Floats, Mask]:
    """The expected temperature terms of each day, and the past days that have only the season's usual ones."""
    if history.temperatures is None:
        raise TooLittleData("there is no temperature")
    known_c, trust = history.temperatures.known(first, end, history.issue_date, history.run_at)
    if (trust == 1).sum() < _MIN_WEATHER_DAYS:
        raise TooLittleData(f"it needs {_MIN_WEATHER_DAYS} days of observed temperature")
    measured, rows = trust > _MEASURED_TRUST, np.arange(len(known_c))
    knots_c = np.quantile(known_c[measured], _KNOT_QUANTILES)
    columns = temperature_terms(np.interp(rows, rows[measured], known_c[measured]), knots_c)
    seasons = np.column_stack([np.ones(len(rows)), harmonics(first, len(rows), _NORMAL_HARMONICS)])
    gram = seasons[measured].T @ seasons[measured] + np.eye(seasons.shape[1])
    columns[~measured] = seasons[~measured] @ np.linalg.solve(gram, seasons[measured].T @ columns[measured])
    possible_c = scenarios(first, known_c, trust, start - LAG_DAYS)
    columns[start:] = temperature_terms(possible_c, knots_c)[:, LAG_DAYS:].mean(axis=0)
    return columns, ~measured & (rows < start)
