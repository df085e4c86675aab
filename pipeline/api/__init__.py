"""Forecasts from data frames, with no Airflow, lake or warehouse, by the computation that runs each night."""

import warnings
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipeline.api.frames import readings_from, weather_from
from pipeline.api.inputs import with_inputs
from pipeline.core.dates import first_open_day, parse_date
from pipeline.core.errors import ModelError, SettingsError
from pipeline.core.settings import Settings, parse_settings
from pipeline.learning.model_store import MemoryStore
from pipeline.quality.load_repair import repair_load
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.data.history import Series, build_history
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.forecast import fitted_ensemble, forecast_date, obstacle
from pipeline.shortterm.members.interface import Member
from pipeline.shortterm.members.registry import Isolated, Options, check_members
from pipeline.shortterm.predicting.recursive import Origins
from pipeline.shortterm.results.rows import Result

_SETTINGS = (
    *("timezone", "country", "subdivision", "special_days"),
    *("profile", "members", "member_options", "horizon_days", "run_at"),
)


def forecast(
    load: pd.Series | pd.DataFrame,
    weather: pd.DataFrame | None = None,
    *,
    inputs: pd.DataFrame | pd.Series | None = None,
    issue_date: date | str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The rows of load_forecast for `issue_date`, by default the day that follows the last whole day of load.

    `load` is average MW, indexed by interval start, one series a column. `weather` is indexed by time, with columns
    such as `temperature`, and should reach over the days to forecast. So should `inputs`, whose columns are
    numbers or categories of your own. `settings` are those of gridcast.yaml: `timezone` and `country` are required.
    A member that fails, or an input that is missing, is named in a warning.
    """
    site = _settings(settings)
    day, every = _series(load, weather, inputs, issue_date, site)
    result = Result.concat(forecast_date(one, Options.of(site, one.series_id), day, MemoryStore()) for one in every)
    for fit in result.fits[result.fits["status"] == "failed"].itertuples():
        warnings.warn(f"{fit.model} was left out for {fit.series_id}: {fit.reason}", stacklevel=2)
    return result.forecast


def fitted_member(
    name: str,
    load: pd.Series,
    weather: pd.DataFrame | None = None,
    *,
    inputs: pd.DataFrame | pd.Series | None = None,
    issue_date: date | str | None = None,
    **settings: Any,
) -> tuple[Member, Windows]:
    """One member as the night fits it, and the window from which it forecasts `issue_date`."""
    site = _settings(settings | {"members": [name]})
    day, (series, *_) = _series(load, weather, inputs, issue_date, site)
    options, history = Options.of(site, series.series_id), build_history(series, day, site.horizon_days)
    if due := obstacle(history, day):
        raise ModelError(due[1])
    ensemble = fitted_ensemble(series, history, options, day, MemoryStore(), {})
    if name not in ensemble.fitted:
        raise ModelError(f"{name}: {ensemble.fits[name]['reason']}")
    training, issue = ensemble.refit, np.array([history.grid.row(day)])
    origins = Origins.of(history, issue, 1, training.weather.past, training.weather.ahead(issue, 1)[0])
    member = ensemble.fitted[name][1]
    return member.member if isinstance(member, Isolated) else member, origins.windows(
        training.make_windows, origins.load_mw, 0
    )


def _settings(given: dict[str, Any]) -> Settings:
    if unknown := sorted(given.keys() - _SETTINGS):
        raise SettingsError(
            f"forecast: unknown argument '{unknown[0]}'. The settings here are: {', '.join(_SETTINGS)}."
        )
    site = parse_settings(given | {"meters": [{"path": "frames"}]}, "forecast")
    check_members(site.members or (), site.member_options)
    return site


def _series(
    load: pd.Series | pd.DataFrame,
    weather: pd.DataFrame | None,
    inputs: pd.DataFrame | pd.Series | None,
    issue_date: date | str | None,
    site: Settings,
) -> tuple[date, list[Series]]:
    every = readings_from(load, site.timezone)
    if issue_date is None:
        last = max(rows["interval_start"].max() for rows in every).tz_convert(site.timezone)
        day = first_open_day(last)
    else:
        day = parse_date(str(issue_date)[:10], "issue_date")
    repaired = repair_weather(with_inputs(weather_from(weather, site.timezone), inputs, day, site))
    return day, [
        Series(rows["series_id"].iloc[0], repair_load(rows, site.calendar, day), repaired, site.calendar)
        for rows in every
    ]
