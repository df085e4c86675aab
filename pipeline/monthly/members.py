"""The monthly members, and their forecasts for a month and the months before it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats
from pipeline.learning.model_store import ModelStore, data_digest
from pipeline.monthly import simple
from pipeline.monthly.daily import daily_forecast
from pipeline.monthly.history import History, TooLittleData

if TYPE_CHECKING:
    from pipeline.monthly.compression import Compression

log = logging.getLogger(__name__)

# Each member's weight before it has past errors, by judgement. Last year's month is only the baseline.
PRIOR_WEIGHTS = {
    "climatology": 1.0,
    "weather_normal": 2.0,
    "earlier_years": 0.5,
    "ets": 0.5,
    "compression_lstm": 0.25,
    "seasonal_naive": 0.0,
}
# Forecasts made before, by member, month and what was known. It only saves time, and serves one series.
ForecastCache = dict[tuple[str, date, date, str], tuple[float, float]]


def _climatology(history: History, month: date) -> tuple[float, float]:
    forecast = daily_forecast(history, month)
    return float(forecast.daily_mwh.sum()), forecast.spread_mwh()


def _weather_normal(history: History, month: date) -> float:
    return float(daily_forecast(history, month, with_weather=True).daily_mwh.sum())


_TOTALS: dict[str, Callable[[History, date], float]] = {
    "weather_normal": _weather_normal,
    "earlier_years": simple.earlier_years,
    "ets": simple.ets,
    "seasonal_naive": simple.seasonal_naive,
}


@dataclass
class Hindcast:
    """Each member's forecast of each month, NaN where it had none, and the spread that climatology expected.

    `skipped` and `failed` say why a member has none for the last month.
    """

    forecasts_mwh: dict[str, Floats]
    spread_mwh: Floats
    compression: "Compression | None" = None
    skipped: dict[str, str] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)


def hindcast_members(
    cases: Sequence[tuple[History, date]],
    names: Sequence[str],
    issue_days_before: int,
    store: ModelStore | None,
    cache: ForecastCache,
) -> Hindcast:
    """Forecast each month from the history beside it. The last pair is the month that is asked for."""
    hindcast = Hindcast({}, np.full(len(cases), np.nan))
    history, month = cases[-1]
    for name in names:
        try:
            if name == "compression_lstm":
                from pipeline.monthly.compression import compression_forecasts

                found = compression_forecasts(history.series_id, history.energy, month, issue_days_before, store)
                values = np.array([found.forecasts_mwh.get(one, np.nan) for _, one in cases])
                hindcast.compression = found
            else:
                last = _forecast(name, history, month, cache)
                values, spreads = np.array([*(_or_nothing(name, *case, cache) for case in cases[:-1]), last]).T
                hindcast.spread_mwh = spreads if name == "climatology" else hindcast.spread_mwh
            if not np.isfinite(values[-1]):
                raise ModelError("it gave no finite forecast")
            hindcast.forecasts_mwh[name] = np.maximum(values, history.floor)
        except TooLittleData as error:
            hindcast.skipped[name] = str(error)
        except Exception as error:
            log.warning("%s failed for %r", name, history.series_id, exc_info=not isinstance(error, ModelError))
            hindcast.failed[name] = str(error) if isinstance(error, ModelError) else f"{type(error).__name__}: {error}"
    return hindcast


def _forecast(name: str, history: History, month: date, cache: ForecastCache) -> tuple[float, float]:
    key = (name, month, history.issue_date, data_digest(history.energy.daily_mwh, history.energy.sound))
    if key not in cache:
        cache[key] = _climatology(history, month) if name == "climatology" else (_TOTALS[name](history, month), np.nan)
    return cache[key]


def _or_nothing(name: str, history: History, month: date, cache: ForecastCache) -> tuple[float, float]:
    try:
        return _forecast(name, history, month, cache)
    except ModelError:
        return np.nan, np.nan
