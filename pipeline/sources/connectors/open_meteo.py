"""Delivers Open-Meteo's weather: the history once, then each night a forecast and the days just past."""

import datetime as dt
import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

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
    """The service gave no usable answer."""


class _Passing(Unavailable):
    def __init__(self, cause: str, wait_seconds: float = 0) -> None:
        super().__init__(cause)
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


def deliver_weather(
    source: WeatherSource,
    settings: Settings,
    marks: Mapping[str, Any],
    first_reading: dt.date | None,
    now: dt.datetime,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Delivery]:
    """The forecast comes first, so that a long history cannot use up the service's limit before it."""
    service = source.open_meteo
    assert service
    key, today = f"open-meteo:{source.key}:{source.place}", now.astimezone(dt.UTC).date()
    mark = dict(marks.get(key, {}))
    # Among the run's checks, so that whatever shows the data finds the credit in the warehouse.
    yield Delivery(problems=[Problem("weather_credit", "pass", CREDIT)])

    def delivery(frame: pd.DataFrame) -> Delivery:
        frame = frame.assign(station=source.station or DEFAULT_STATION)[list(WEATHER)]
        return Delivery([(f"{source.place} ({CREDIT})", frame)], {key: dict(mark)})

    def day(name: str, default: dt.date) -> dt.date:
        return dt.date.fromisoformat(mark[name]) if name in mark else default

    try:
        issued = issue_time(now, settings)
        if _is_due(mark.get("issued"), issued, now, settings):
            missed = (today - day("fetched", today - _ARCHIVE_DELAY)).days
            span = {"past_days": min(max(missed, 1) + 1, _MOST_PAST_DAYS), "forecast_days": _FORECAST_DAYS}
            frame = fetch(service, "forecast", span, sleep)
            if missed >= _MOST_PAST_DAYS:
                mark.pop("history_from", None)
            mark |= {"issued": issued.isoformat(), "fetched": today.isoformat()}
            has_passed = frame["time"] + pd.to_timedelta(frame["interval_minutes"], "min") <= issued
            # The forecast covers the whole of the day on which it is issued.
            parts = (frame[has_passed], frame[frame["time"] >= issued - _DAY].assign(issued_at=issued))
            yield delivery(pd.concat(parts, ignore_index=True))
    except Unavailable as error:
        yield _outage(source, "forecast", error, "The night goes on with the last forecast, or with climatology.")
        return

    wanted = max(service.history_from or (first_reading or today - _USUAL_HISTORY) - _DAY, _FIRST_DAY)
    try:
        while (held := day("history_from", today - _ARCHIVE_DELAY + _DAY)) > wanted:
            start = max(wanted, held - 366 * _DAY)
            frame = fetch(service, "archive", {"start_date": str(start), "end_date": str(held - _DAY)}, sleep)
            mark["history_from"] = start.isoformat()
            yield delivery(frame.assign(issued_at=pd.NaT))
    except Unavailable as error:
        yield _outage(source, "history", error, "The next run fetches the rest.")


def _is_due(last: str | None, issued: pd.Timestamp, now: dt.datetime, settings: Settings) -> bool:
    """Once for the night's schedule and otherwise once an hour at most, however many dates a backfill runs."""
    if last is None:
        return True
    is_scheduled = issued == issue_time(issued.to_pydatetime() + dt.timedelta(seconds=1), settings)
    return pd.Timestamp(last) < issued if is_scheduled else now - pd.Timestamp(last) >= _HOUR


def _outage(source: WeatherSource, what: str, error: Unavailable, sequel: str) -> Delivery:
    message = f"{source.name or source.place}: no {what} from Open-Meteo: {error}. {sequel}"
    return Delivery(problems=[Problem("weather_service", "warning", message)])


def _hide_key(record: logging.LogRecord) -> bool:
    record.msg, record.args = re.sub(r"apikey=[^&\s\"]+", "apikey=***", record.getMessage()), ()
    return True


# httpx logs each address in full, and the service takes its key nowhere else.
logging.getLogger("httpx").addFilter(_hide_key)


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
    key = settings.api_key.get_secret_value() if settings.api_key else ""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(_Passing),
        stop=tenacity.stop_after_attempt(_ATTEMPTS),
        wait=_wait,
        sleep=sleep,
        reraise=True,
    )
    try:
        return retrying(_request, address(settings, endpoint), query | ({"apikey": key} if key else {}))
    except Unavailable as error:
        raise Unavailable(str(error).replace(key, "***") if key else str(error)) from None


def _wait(state: tenacity.RetryCallState) -> float:
    error = state.outcome.exception() if state.outcome else None
    return max(getattr(error, "wait_seconds", 0), _BACK_OFF(state))


def _request(url: str, query: dict[str, Any]) -> pd.DataFrame:
    try:
        reply = httpx.get(url, params=query, timeout=_TIMEOUT)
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
    cause = f"status {reply.status_code} {reason}".strip()
    asked = reply.headers.get("Retry-After", "")
    wait = int(asked) if asked.isdecimal() else _MINUTE_LIMIT_SECONDS if "minute" in reason.lower() else 0
    outlasts_the_run = wait > _MINUTE_LIMIT_SECONDS or re.search(r"(?i)hourly|daily|monthly", reason)
    if reply.is_server_error or (reply.status_code == httpx.codes.TOO_MANY_REQUESTS and not outlasts_the_run):
        raise _Passing(cause, min(wait, _MINUTE_LIMIT_SECONDS))
    raise Unavailable(cause)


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
