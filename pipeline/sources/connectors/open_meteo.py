"""Delivers Open-Meteo's weather: the history once, then each night a forecast and the days just past."""

import datetime as dt
import re
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import httpx
import numpy as np
import pandas as pd
import tenacity

from pipeline.core.errors import GridcastError
from pipeline.core.frames import WEATHER
from pipeline.core.grid import scheduled_moment
from pipeline.core.settings import Settings
from pipeline.core.settings.sources import OpenMeteoSettings, WeatherSource
from pipeline.core.units import weather_unit
from pipeline.sources.connectors.delivery import Delivery, Problem
from pipeline.sources.times.instants import as_times

CREDIT = "Weather data by Open-Meteo.com, CC BY 4.0"
DEFAULT_STATION = "open-meteo"

_DAY = dt.timedelta(days=1)
_HOUR = dt.timedelta(hours=1)
# From the service's documentation: the archive lags by five days and starts in 1940, and past_days is at most 92.
_ARCHIVE_DELAY = 6 * _DAY
_FIRST_DAY = dt.date(1940, 1, 1)
_MOST_PAST_DAYS = 92
# Three years, for a site without readings yet.
_USUAL_HISTORY = 1096 * _DAY
# Past the longest horizon, so that an earlier forecast still covers a night or two without the service.
_FORECAST_DAYS = 10
# By variable: the service's name, its default unit, and the minutes before the stamp that the value covers.
_VARIABLES = {
    "temperature": ("temperature_2m", "°C", 0),
    "humidity": ("relative_humidity_2m", "%", 0),
    "wind_speed": ("wind_speed_10m", "km/h", 0),
    "precipitation": ("precipitation", "mm", 60),
    "irradiance": ("shortwave_radiation", "W/m²", 60),
}
_HOSTS = {"forecast": "api.open-meteo.com", "archive": "archive-api.open-meteo.com"}
_ATTEMPTS = 4
_TIMEOUT = httpx.Timeout(30, connect=10)
_MINUTE_LIMIT_SECONDS = 61
_BACK_OFF = tenacity.wait_exponential(multiplier=0.5) + tenacity.wait_random(0, 0.5)


class Unavailable(GridcastError):
    """The service gave no usable answer. `status` is that of its refusal, if it sent one."""

    def __init__(self, cause: str, status: int | None = None) -> None:
        super().__init__(cause)
        self.status = status


class _Passing(Unavailable):
    def __init__(self, cause: str, status: int | None = None, wait_seconds: float = 0) -> None:
        super().__init__(cause, status)
        self.wait_seconds = wait_seconds


def issue_time(now: dt.datetime, settings: Settings) -> pd.Timestamp:
    """When a forecast that is fetched `now` counts as issued.

    The night's fetch starts just after the scheduled time, and a run sees only what was issued by then. Weather models
    are published hours after they start, so a fetch in the hour after the scheduled time is dated to it.
    """
    moment = pd.Timestamp(now)
    today = moment.tz_convert(settings.timezone).date()
    for day in (today, today - _DAY):
        scheduled = scheduled_moment(day, settings.run_at, settings.timezone)
        if scheduled <= moment <= scheduled + _HOUR:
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

    def delivery(self, frame: pd.DataFrame) -> Delivery:
        frame = frame.assign(station=self.source.station or DEFAULT_STATION)[list(WEATHER)]
        return Delivery([(f"{self.source.place} ({CREDIT})", frame)], {_mark_key(self.source): dict(self.mark)})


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
        (station.source, _years(station, first_reading, today))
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


def _is_due(last: str | None, issued: pd.Timestamp, now: dt.datetime, settings: Settings) -> bool:
    """Once for the night's schedule and otherwise once an hour at most, however many dates a backfill runs."""
    if last is None:
        return True
    is_scheduled = issued == issue_time(issued.to_pydatetime() + dt.timedelta(seconds=1), settings)
    return pd.Timestamp(last) < issued if is_scheduled else now - pd.Timestamp(last) >= _HOUR


def _outage(source: WeatherSource, what: str, error: Unavailable, sequel: str) -> Delivery:
    message = f"{source.name or source.place}: no {what} from Open-Meteo: {error}. {sequel}"
    return Delivery(problems=[Problem("weather_service", "warning", message)])


def address(settings: OpenMeteoSettings, endpoint: str) -> str:
    own = (settings.archive_url if endpoint == "archive" else None) or settings.base_url
    base = own or f"https://{'customer-' if settings.api_key else ''}{_HOSTS[endpoint]}"
    return f"{re.sub(r'/v1(/forecast|/archive)?$', '', base.rstrip('/'))}/v1/{endpoint}"


def fetch(
    settings: OpenMeteoSettings, endpoint: str, span: Mapping[str, Any], sleep: Callable[[float], None] = time.sleep
) -> pd.DataFrame:
    """Hourly values with the columns variable, time, interval_minutes and value. Raises `Unavailable`."""
    # In GMT, since the service applies today's offset of any other zone to the whole reply.
    query = {"latitude": settings.latitude, "longitude": settings.longitude, "timezone": "GMT", **span}
    query |= {"timeformat": "unixtime", "hourly": ",".join(name for name, _, _ in _VARIABLES.values())}
    key = settings.api_key.get_secret_value().strip() if settings.api_key else ""
    if not (key.isascii() and key.isprintable()):
        raise Unavailable("api_key holds a character that no key has. Copy it again")
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_Passing),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=_wait,
        sleep=sleep,
        reraise=True,
    )
    try:
        # As a header, the key stays out of the addresses that httpx and proxies log.
        return retrying(_request, address(settings, endpoint), query, {"X-Api-Key": key} if key else {})
    except Unavailable as error:
        raise Unavailable(str(error).replace(key, "***") if key else str(error), error.status) from None


def _wait(state: tenacity.RetryCallState) -> float:
    error = state.outcome.exception() if state.outcome else None
    return max(getattr(error, "wait_seconds", 0), _BACK_OFF(state))


def _request(url: str, query: dict[str, Any], headers: dict[str, str]) -> pd.DataFrame:
    try:
        reply = httpx.get(url, params=query, headers=headers, timeout=_TIMEOUT)
    except httpx.InvalidURL:
        raise Unavailable("base_url is not a valid address") from None
    except httpx.HTTPError as error:
        raise _Passing(f"no answer ({type(error).__name__})") from None
    try:
        body = reply.json()
    except ValueError:
        body = None
    if reply.status_code == httpx.codes.OK:
        return _frame(body)
    reason = str(body.get("reason", ""))[:200] if isinstance(body, dict) else ""
    cause = f"status {reply.status_code} {reason}".strip().rstrip(".")
    asked = reply.headers.get("Retry-After", "")
    wait = int(asked) if asked.isdecimal() else _MINUTE_LIMIT_SECONDS if "minute" in reason.lower() else 0
    outlasts_the_run = wait > _MINUTE_LIMIT_SECONDS or re.search(r"(?i)hourly|daily|monthly", reason)
    if reply.is_server_error or (reply.status_code == httpx.codes.TOO_MANY_REQUESTS and not outlasts_the_run):
        raise _Passing(cause, reply.status_code, min(wait, _MINUTE_LIMIT_SECONDS))
    raise Unavailable(cause, reply.status_code)


def _frame(body: Any) -> pd.DataFrame:
    try:
        hourly, units, frames = body["hourly"], body.get("hourly_units", {}), []
        stamps = np.array(hourly["time"], dtype=np.int64)
        for variable, (name, usual_unit, minutes) in _VARIABLES.items():
            if name in hourly:
                values = np.array(hourly[name], dtype=np.float64)
                unit = weather_unit(
                    variable, units[name] if units.get(name, "undefined") != "undefined" else usual_unit
                )
                own = {"variable": variable, "time": as_times(stamps - minutes * 60), "interval_minutes": minutes}
                frames.append(pd.DataFrame(own | {"value": (values + unit.shift) * unit.factor}))
        frame = pd.concat(frames, ignore_index=True)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise _Passing("a reply that is broken or not in the documented form") from None
    frame = frame[np.isfinite(frame["value"])]
    if not (frame["variable"] == "temperature").any():
        raise _Passing("a reply without any temperature")
    return frame
