"""Delivers Open-Meteo's weather: the past once, then each night a forecast and the days just gone."""

import datetime as dt
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Self

import httpx
import numpy as np
import pandas as pd

from pipeline.core.frames import WEATHER
from pipeline.core.grid import midnight, scheduled_moment
from pipeline.core.settings import Settings
from pipeline.core.settings.sources import OpenMeteoSettings, WeatherSource
from pipeline.sources.connectors.delivery import Delivery, Problem
from pipeline.sources.connectors.open_meteo_client import Unavailable, address, fetch

CREDIT = "Weather data by Open-Meteo.com, CC BY 4.0"
DEFAULT_STATION = "open-meteo"

_DAY = dt.timedelta(days=1)
_HOUR = dt.timedelta(hours=1)
# By judgement: how long after its time an update may start.
_UPDATE_GRACE = dt.timedelta(minutes=15)
# From the service's documentation: the archive lags by five days and starts in 1940, and past_days is at most 92.
_ARCHIVE_DELAY = 6 * _DAY
_FIRST_DAY = dt.date(1940, 1, 1)
_MOST_PAST_DAYS = 92
# Three years, for a site without readings yet.
_USUAL_HISTORY = 1096 * _DAY
# Past the longest horizon, so that an earlier forecast still covers a night or two without the service.
_FORECAST_DAYS = 10
# The service has kept earlier runs since then, up to so many days before the time that they forecast.
_FIRST_RUN_DAY, _MOST_DAYS_BEFORE = dt.date(2024, 1, 1), 7
# A run counts as published this long after it starts.
_PUBLISHING = 6 * _HOUR
# By judgement: how long a service that has no past forecasts is left in peace.
_ASK_AGAIN_AFTER = 30 * _DAY


def issue_time(now: dt.datetime, settings: Settings) -> pd.Timestamp:
    """When a forecast that is fetched `now` counts as issued.

    The night's fetch starts just after the scheduled time, and a run sees only what was issued by then. Weather models
    are published hours after they start, so a fetch in the hour after the scheduled time is dated to it.
    So is one just after the time of an update.
    """
    moment = pd.Timestamp(now)
    today = moment.tz_convert(settings.timezone).date()
    for day in (today, today - _DAY):
        scheduled = scheduled_moment(day, settings.run_at, settings.timezone)
        if scheduled <= moment <= scheduled + _HOUR:
            return scheduled
    clocks = settings.updates if isinstance(settings.updates, tuple) else tuple(map(dt.time, range(24)))
    for scheduled in (scheduled_moment(today, clock, settings.timezone) for clock in reversed(clocks)):
        if scheduled <= moment <= scheduled + _UPDATE_GRACE:
            return scheduled
    return moment.tz_convert("UTC").ceil("min")


@dataclass(frozen=True)
class _Station:
    """A source with its mark: when its last forecast was issued and fetched, and the first day of its history."""

    source: WeatherSource
    service: OpenMeteoSettings
    mark: dict[str, str]

    @classmethod
    def of(cls, source: WeatherSource, marks: Mapping[str, Any]) -> Self:
        assert source.open_meteo
        return cls(source, source.open_meteo, dict(marks.get(_mark_key(source), {})))

    def day(self, name: str, default: dt.date) -> dt.date:
        return dt.date.fromisoformat(self.mark[name]) if name in self.mark else default

    @property
    def marks(self) -> dict[str, Any]:
        return {_mark_key(self.source): dict(self.mark)}

    def delivery(self, frame: pd.DataFrame) -> Delivery:
        frame = frame.assign(station=self.source.station or DEFAULT_STATION)[list(WEATHER)]
        return Delivery([(f"{self.source.place} ({CREDIT})", frame)], self.marks)


def _mark_key(source: WeatherSource) -> str:
    return f"open-meteo:{source.key}:{source.place}"


def deliver_forecast(
    source: WeatherSource, settings: Settings, marks: Mapping[str, Any], now: dt.datetime
) -> Iterator[Delivery]:
    """The forecast, if one is due, and the days since the last as observations."""
    station, today, issued = _Station.of(source, marks), now.astimezone(dt.UTC).date(), issue_time(now, settings)
    # Among the run's checks, so that whatever shows the data finds the credit in the warehouse.
    yield Delivery(problems=[Problem("weather_credit", "pass", CREDIT)])
    if not _is_due(station.mark.get("issued"), issued, now, settings):
        return
    missed = (today - station.day("fetched", today - _ARCHIVE_DELAY)).days
    span = {"past_days": min(max(missed, 1) + 1, _MOST_PAST_DAYS), "forecast_days": _FORECAST_DAYS}
    try:
        frame = fetch(station.service, "forecast", span)
    except Unavailable as error:
        yield _outage(source, "forecast", error, "The night goes on with the last forecast, or with climatology.")
        return
    if missed >= _MOST_PAST_DAYS:
        station.mark.pop("history_from", None)
    station.mark.update(issued=issued.isoformat(), fetched=today.isoformat())
    has_passed = frame["time"] + pd.to_timedelta(frame["interval_minutes"], "min") <= issued
    # The forecast covers the whole of the day on which it is issued.
    parts = (frame[has_passed], frame[frame["time"] >= issued - _DAY].assign(issued_at=issued))
    yield station.delivery(pd.concat(parts, ignore_index=True))


def deliver_histories(
    sources: Sequence[WeatherSource],
    settings: Settings,
    marks: Mapping[str, Any],
    first_reading: dt.date | None,
    now: dt.datetime,
) -> Iterator[tuple[WeatherSource, Delivery]]:
    """What the stations lack of the past. It is fetched after every forecast, since it may use up the service's limit.

    The stations take turns, a year each and the newest first, so that a limit costs only the oldest years.
    """
    today, issued = now.astimezone(dt.UTC).date(), issue_time(now, settings)
    stations = [_Station.of(source, marks) for source in sources]
    # Where a forecast is still due, the service has just failed, and that has been said.
    turns = deque(
        (
            station.source,
            chain(_years(station, first_reading, today), _past_forecasts(station, settings, first_reading, today)),
        )
        for station in stations
        if not _is_due(station.mark.get("issued"), issued, now, settings)
    )
    while turns:
        source, years = turns.popleft()
        try:
            if delivery := next(years, None):
                yield source, delivery
                turns.append((source, years))
        except Unavailable as error:
            yield source, _outage(source, "history", error, "The next run fetches the rest.")
            if error.status == httpx.codes.TOO_MANY_REQUESTS:
                turns = deque(turn for turn in turns if _account(turn[0]) != _account(source))


def _account(source: WeatherSource) -> tuple[object, ...]:
    """What the sources that share a limit have in common."""
    assert source.open_meteo
    return address(source.open_meteo, "archive"), source.open_meteo.api_key


def _years(station: _Station, first_reading: dt.date | None, today: dt.date) -> Iterator[Delivery]:
    wanted = max(station.service.history_from or (first_reading or today - _USUAL_HISTORY) - _DAY, _FIRST_DAY)
    while (held := station.day("history_from", today - _ARCHIVE_DELAY + _DAY)) > wanted:
        start = max(wanted, held - 366 * _DAY)
        try:
            frame = fetch(station.service, "archive", {"start_date": str(start), "end_date": str(held - _DAY)})
        except Unavailable as error:
            if error.status != httpx.codes.FORBIDDEN:
                raise
            yield from _without_archive(station, error, wanted, held, today)
            return
        station.mark["history_from"] = start.isoformat()
        yield station.delivery(frame.assign(issued_at=pd.NaT))


def _without_archive(
    station: _Station, refusal: Unavailable, wanted: dt.date, held: dt.date, today: dt.date
) -> Iterator[Delivery]:
    """The Standard plan has no archive, only a forecast's past days. The free archive is not for commercial use."""
    first = min(held, max(wanted, today - _MOST_PAST_DAYS * _DAY))
    if first < held:
        frame = fetch(station.service, "forecast", {"past_days": (today - first).days, "forecast_days": 1})
        station.mark["history_from"] = first.isoformat()
        yield station.delivery(frame[frame["time"] < pd.Timestamp(held, tz="UTC")].assign(issued_at=pd.NaT))
    if wanted < first:
        way_out = (
            "Take a plan that has the archive, or set archive_url to a server of your own. "
            f"To do without, or to give the earlier weather as a file, set history_from: {first}."
        )
        yield _outage(station.source, f"history before {first}", refusal, way_out)


def _past_forecasts(
    station: _Station, settings: Settings, first_reading: dt.date | None, today: dt.date
) -> Iterator[Delivery]:
    """The forecast that each earlier night would have fetched, so that the record of their errors is there at once."""
    earliest = today - station.service.past_forecast_days * _DAY
    wanted = max(earliest, station.service.history_from or first_reading or earliest, _FIRST_RUN_DAY)
    held = station.day("forecasts_from", today)
    if held <= wanted or today < station.day("ask_again", today):
        return
    span = {"start_date": str(wanted - _DAY), "end_date": str(min(held + settings.horizon_days * _DAY, today))}
    days_before = range(1, min(settings.horizon_days + 1, _MOST_DAYS_BEFORE) + 1)
    try:
        runs = fetch(station.service, "previous runs", span, days_before=days_before)
    except Unavailable as error:
        if error.status in (None, httpx.codes.TOO_MANY_REQUESTS) or httpx.codes.is_server_error(error.status or 0):
            raise
        station.mark["ask_again"] = (today + _ASK_AGAIN_AFTER).isoformat()
        way_out = "Their record builds up night by night instead. To stop asking, set past_forecast_days: 0."
        yield replace(_outage(station.source, "past forecasts", error, way_out), marks=station.marks)
        return
    station.mark["forecasts_from"] = wanted.isoformat()
    nights = pd.date_range(wanted, held, inclusive="left").date
    yield station.delivery(pd.concat([_as_known_on(night, runs, settings) for night in nights], ignore_index=True))


def _as_known_on(night: dt.date, runs: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """For each hour of a night's forecast days, the newest run that had been published by its scheduled time."""
    scheduled = scheduled_moment(night, settings.run_at, settings.timezone)
    start, end = (midnight(night + days * _DAY, settings.timezone) for days in (0, settings.horizon_days))
    rows = runs[runs["time"].between(start, end)]
    stamp = rows["time"] + pd.to_timedelta(rows["interval_minutes"], "min")
    newest = np.ceil((stamp + _PUBLISHING - scheduled) / _DAY).clip(lower=1)
    # A minute early, so that a forecast which that night really fetched outranks it.
    return rows[rows["days_before"] == newest].assign(issued_at=scheduled - pd.Timedelta(minutes=1))


def _is_due(last: str | None, issued: pd.Timestamp, now: dt.datetime, settings: Settings) -> bool:
    """Once for the night's schedule and otherwise once an hour at most, however many dates a backfill runs."""
    if last is None:
        return True
    is_scheduled = issued == issue_time(issued.to_pydatetime() + dt.timedelta(seconds=1), settings)
    return pd.Timestamp(last) < issued if is_scheduled else now - pd.Timestamp(last) >= _HOUR


def _outage(source: WeatherSource, what: str, error: Unavailable, sequel: str) -> Delivery:
    message = f"{source.name or source.place}: no {what} from Open-Meteo: {error}. {sequel}"
    return Delivery(problems=[Problem("weather_service", "warning", message)])
