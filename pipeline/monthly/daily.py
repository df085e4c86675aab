"""The members that forecast each day of the month: `climatology` and `weather_normal`."""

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
from pipeline.monthly.terms import Terms, calendar_terms, harmonics, season_terms, temperature_terms

_HISTORY = timedelta(8 * 365)
_MIN_WEATHER_DAYS = 300
_KNOTS = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
_LAG_DAYS = 2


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
    first, end = min(energy.first_day, month - timedelta(_LAG_DAYS)), add_months(month, 1)
    days, start, now = (end - first).days, (month - first).days, (energy.end - first).days - 1
    load_mw = np.full(days, np.nan)
    load_mw[now + 1 - energy.days : now + 1] = energy.daily_mw
    terms = [*season_terms(first, days, now), *calendar_terms(first, history.calendar.days(first, days))]

    vague = np.zeros(days, bool)
    if with_weather:
        columns, vague = _weather_columns(history, first, end, start)
        if np.isfinite(load_mw[~vague]).sum() < _MIN_WEATHER_DAYS:
            raise TooLittleData(f"it needs {_MIN_WEATHER_DAYS} days with both load and temperature")
        terms.append(Terms(columns, 2))

    known = load_mw[np.isfinite(load_mw)]
    centre_mw, size_mw = float(known[-365:].mean()), float(np.abs(known[-365:]).mean() or np.abs(known).mean() or 1e-9)
    # Logs suit load that grows in proportion. Net load, or a plant that stands still, has none.
    in_logs = known.min() > 0.1 * size_mw
    posterior = regress(first, np.log(load_mw / size_mw) if in_logs else (load_mw - centre_mw) / size_mw, terms, vague)

    rows, hours = np.arange(start, days), month_hours(energy.timezone, month)
    if in_logs:
        expected = posterior.mean[rows] + np.minimum(posterior.day_variance(rows), 0.1) / 2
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
    measured, rows = trust > 0.9, np.arange(len(known_c))
    knots_c = np.quantile(known_c[measured], _KNOTS)
    columns = temperature_terms(np.interp(rows, rows[measured], known_c[measured]), knots_c)
    seasons = np.column_stack([np.ones(len(rows)), harmonics(first, len(rows), 4)])
    gram = seasons[measured].T @ seasons[measured] + np.eye(seasons.shape[1])
    columns[~measured] = seasons[~measured] @ np.linalg.solve(gram, seasons[measured].T @ columns[measured])
    possible_c = scenarios(first, known_c, trust, start - _LAG_DAYS)
    columns[start:] = temperature_terms(possible_c, knots_c)[:, _LAG_DAYS:].mean(axis=0)
    return columns, ~measured & (rows < start)
