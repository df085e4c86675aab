"""The members that look at monthly totals alone. They work on mean load, so a leap day or a clock change counts."""

import warnings
from datetime import date

import numpy as np

from pipeline.core.grid import Floats
from pipeline.core.months import add_months, months_between
from pipeline.monthly.energy import Energy, month_hours
from pipeline.monthly.history import History, TooLittleData

# By judgement.
_YEARS = 8
_RECENT_DAYS = 14
# Two whole cycles, the fewest from which statsmodels estimates the starting seasons.
_ETS_MONTHS = 24


def seasonal_naive(history: History, month: date) -> float:
    """The same month a year ago."""
    return _same_month(history.energy, month, 1)


def earlier_years(history: History, month: date) -> float:
    """The mean of the same month in up to eight earlier years."""
    return _same_month(history.energy, month, _YEARS)


def ets(history: History, month: date) -> float:
    """Exponential smoothing with additive errors and seasons and no trend, by maximum likelihood (statsmodels)."""
    energy = history.energy
    months = months_between(max(energy.first_day, add_months(month, -12 * _YEARS)), add_months(energy.end, -1))
    load_mw = _monthly_mw(energy, months)
    complete = np.flatnonzero(np.isfinite(load_mw))
    if len(complete) < _ETS_MONTHS:
        raise TooLittleData(f"it needs {_ETS_MONTHS} complete months")
    steps = len(months_between(months[complete[-1]], month)) - 1
    load_mw = _bridged(load_mw[complete[0] : complete[-1] + 1])
    centre_mw, size_mw = load_mw.mean(), load_mw.std()
    if size_mw <= 1e-9 * abs(centre_mw):
        return _energy(energy, month, centre_mw)

    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    with warnings.catch_warnings(action="ignore"):
        fitted = ETSModel((load_mw - centre_mw) / size_mw, seasonal="add", seasonal_periods=12).fit(disp=False)
    return _energy(energy, month, centre_mw + size_mw * fitted.forecast(steps)[-1])


def recent_mean(history: History, month: date) -> float:
    """The mean load of the last 14 known days: what is left when every member has failed."""
    energy = history.energy
    return _energy(energy, month, energy.daily_mw[energy.known][-_RECENT_DAYS:].mean())


def _same_month(energy: Energy, month: date, years: int) -> float:
    load_mw = _monthly_mw(energy, [add_months(month, -12 * back) for back in range(1, years + 1)])
    if np.isnan(load_mw).all():
        raise TooLittleData("it needs the same month of an earlier year, complete")
    return _energy(energy, month, float(np.nanmean(load_mw)))


def _monthly_mw(energy: Energy, months: list[date]) -> Floats:
    return np.array([energy.total_mwh(month) / month_hours(energy.timezone, month).sum() for month in months])


def _energy(energy: Energy, month: date, load_mw: float) -> float:
    return float(load_mw * month_hours(energy.timezone, month).sum())


def _bridged(load_mw: Floats) -> Floats:
    """The library takes no gaps. An incomplete month gets its usual value, moved as its neighbours are."""
    rows, known = np.arange(len(load_mw)), np.isfinite(load_mw)
    counts = np.bincount(rows[known] % 12, minlength=12)
    sums = np.bincount(rows[known] % 12, load_mw[known], minlength=12)
    seen = np.flatnonzero(counts)
    usual_mw = np.interp(rows, seen, sums[seen] / counts[seen], period=12)
    return np.asarray(usual_mw + np.interp(rows, rows[known], (load_mw - usual_mw)[known]))
