"""Forecasts from data frames, with no Airflow, lake or warehouse, by the computation that runs each night."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pipeline.account.records import Records
from pipeline.api.frames import readings_from, weather_from
from pipeline.api.inputs import with_inputs
from pipeline.core.dates import first_open_day, parse_date
from pipeline.core.declared import declared_events
from pipeline.core.errors import InputError, ModelError, SettingsError
from pipeline.core.settings import Settings, parse_settings
from pipeline.learning.model_store import MemoryStore
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.data.history import Series, build_history
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.fitting.site_fit import site_fit
from pipeline.shortterm.forecast import fitted_ensemble, forecast_date, obstacle
from pipeline.shortterm.members.interface import Member
from pipeline.shortterm.members.registry import SHARED, Isolated, Options, check_members
from pipeline.shortterm.predicting.recursive import Origins
from pipeline.shortterm.results.rows import Result

Events: TypeAlias = Iterable[Mapping[str, Any]] | pd.DataFrame

_SETTINGS = (
    *("timezone", "country", "subdivision", "special_days", "latitude", "longitude"),
    *("profile", "members", "member_options", "horizon_days", "run_at"),
)


def forecast(
    load: pd.Series | pd.DataFrame,
    weather: pd.DataFrame | None = None,
    *,
    inputs: pd.DataFrame | pd.Series | None = None,
    events: Events = (),
    issue_date: date | str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """The rows of load_forecast for `issue_date`, by default the day that follows the last whole day of load.

    `load` is average MW, indexed by interval start, one series a column. `weather` is indexed by time, with columns
    such as `temperature`, and should reach over the days to forecast. So should `inputs`, whose columns are
    numbers or categories of your own. `settings` are those of gridcast.yaml: `timezone` and `country` are required.
    `events` have the keys of those in the settings. A member that fails, an input that is missing, and a fault or a
    change that was just found are each named in a warning.
    """
    site = _settings(settings)
    day, every = _series(load, weather, inputs, events, issue_date, site)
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
    events: Events = (),
    issue_date: date | str | None = None,
    **settings: Any,
) -> tuple[Member, Windows]:
    """One member as the night fits it, and the window from which it forecasts `issue_date`."""
    site = _settings(settings | {"members": [name]})
    day, (series, *_) = _series(load, weather, inputs, events, issue_date, site)
    options, history = Options.of(site, series.series_id), build_history(series, day, site.horizon_days)
    if due := obstacle(history, day):
        raise ModelError(due[1])
    ensemble = fitted_ensemble(series, history, options, day, MemoryStore(), {})
    if name not in ensemble.fitted:
        raise ModelError(
            f"{name}: {ensemble.fits[name]['reason'] if name in ensemble.fits else 'it needs several series.'}"
        )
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
    events: Events,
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
    readings = {rows["series_id"].iloc[0]: rows for rows in every}
    declared, mistakes = declared_events(_event_rows(events), site, readings)
    if mistakes:
        raise InputError("\n".join(mistakes))
    records = Records(site.calendar, readings.__getitem__, lambda name: repaired, site.run_at, declared)
    accounts = {name: records.account(name, day) for name in readings}
    for name, account in accounts.items():
        for event in account.news.itertuples():
            warnings.warn(f"{name}: {event.evidence} {event.action}", stacklevel=3)
    shared = None
    if SHARED in Options.of(site, "").members:
        firsts = {name: rows["interval_start"].min() for name, rows in readings.items()}
        shared = site_fit(records, firsts, site.member_options.get(SHARED, {}), day, MemoryStore())
    return day, [
        replace(Series.of(name, account, repaired, site.calendar), shared=shared) for name, account in accounts.items()
    ]


def _event_rows(events: Events) -> list[Mapping[str, Any]]:
    if isinstance(events, pd.DataFrame):
        return [{key: value for key, value in row.items() if pd.notna(value)} for row in events.to_dict("records")]
    if isinstance(events, str | Mapping) or not isinstance(events, Iterable):
        raise InputError("events: expected a list of dicts or a DataFrame, with the keys of an event. Wrap one in [].")
    return list(events)
