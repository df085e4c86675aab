"""Asks Open-Meteo for hourly weather, and waits out its passing faults."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import httpx
import numpy as np
import pandas as pd
import tenacity

from pipeline.core.errors import GridcastError
from pipeline.core.settings.sources import OpenMeteoSettings
from pipeline.core.units import weather_unit
from pipeline.sources.times.instants import as_times

# By variable: the service's name, its default unit, and the minutes before the stamp that the value covers.
_VARIABLES = {
    "temperature": ("temperature_2m", "°C", 0),
    "humidity": ("relative_humidity_2m", "%", 0),
    "wind_speed": ("wind_speed_10m", "km/h", 0),
    "cloud_cover": ("cloud_cover", "%", 0),
    "precipitation": ("precipitation", "mm", 60),
    "irradiance": ("shortwave_radiation", "W/m²", 60),
}
_ENDPOINTS = {
    "forecast": ("api.open-meteo.com", "forecast"),
    "archive": ("archive-api.open-meteo.com", "archive"),
    "previous runs": ("previous-runs-api.open-meteo.com", "forecast"),
}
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


def address(settings: OpenMeteoSettings, endpoint: str) -> str:
    own = (settings.archive_url if endpoint == "archive" else None) or settings.base_url
    host, path = _ENDPOINTS[endpoint]
    base = own or f"https://{'customer-' if settings.api_key else ''}{host}"
    return f"{re.sub(r'/v1(/forecast|/archive)?$', '', base.rstrip('/'))}/v1/{path}"


def fetch(
    settings: OpenMeteoSettings,
    endpoint: str,
    span: Mapping[str, Any],
    sleep: Callable[[float], None] = time.sleep,
    days_before: Sequence[int] = (0,),
) -> pd.DataFrame:
    """Hourly values with the columns variable, time, interval_minutes, value and days_before. Raises `Unavailable`.

    `days_before` asks for the runs that started so many days before each hour; 0 is the newest.
    """
    # In GMT, since the service applies today's offset of any other zone to the whole reply.
    query = {"latitude": settings.latitude, "longitude": settings.longitude, "timezone": "GMT", **span}
    names = [_name_of(variable, days) for variable in _VARIABLES for days in days_before]
    query |= {"timeformat": "unixtime", "hourly": ",".join(names)}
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
        headers = {"X-Api-Key": key} if key else {}
        return retrying(_request, address(settings, endpoint), query, headers, days_before)
    except Unavailable as error:
        raise Unavailable(str(error).replace(key, "***") if key else str(error), error.status) from None


def _name_of(variable: str, days_before: int) -> str:
    return _VARIABLES[variable][0] + (f"_previous_day{days_before}" if days_before else "")


def _wait(state: tenacity.RetryCallState) -> float:
    error = state.outcome.exception() if state.outcome else None
    return max(getattr(error, "wait_seconds", 0), _BACK_OFF(state))


def _request(url: str, query: dict[str, Any], headers: dict[str, str], days_before: Sequence[int]) -> pd.DataFrame:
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
        return _frame(body, days_before)
    reason = str(body.get("reason", ""))[:200] if isinstance(body, dict) else ""
    cause = f"status {reply.status_code} {reason}".strip().rstrip(".")
    asked = reply.headers.get("Retry-After", "")
    wait = int(asked) if asked.isdecimal() else _MINUTE_LIMIT_SECONDS if "minute" in reason.lower() else 0
    outlasts_the_run = wait > _MINUTE_LIMIT_SECONDS or re.search(r"(?i)hourly|daily|monthly", reason)
    if reply.is_server_error or (reply.status_code == httpx.codes.TOO_MANY_REQUESTS and not outlasts_the_run):
        raise _Passing(cause, reply.status_code, min(wait, _MINUTE_LIMIT_SECONDS))
    raise Unavailable(cause, reply.status_code)


def _frame(body: Any, days_before: Sequence[int]) -> pd.DataFrame:
    try:
        hourly, units, frames = body["hourly"], body.get("hourly_units", {}), []
        stamps = np.array(hourly["time"], dtype=np.int64)
        for (variable, (_, usual_unit, minutes)), days in product(_VARIABLES.items(), days_before):
            if (name := _name_of(variable, days)) in hourly:
                values = np.array(hourly[name], dtype=np.float64)
                unit = weather_unit(
                    variable, units[name] if units.get(name, "undefined") != "undefined" else usual_unit
                )
                own = {"variable": variable, "time": as_times(stamps - minutes * 60), "interval_minutes": minutes}
                frames.append(pd.DataFrame(own | {"value": (values + unit.shift) * unit.factor, "days_before": days}))
        frame = pd.concat(frames, ignore_index=True)
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
        raise _Passing("a reply that is broken or not in the documented form") from None
    frame = frame[np.isfinite(frame["value"])]
    if not (frame["variable"] == "temperature").any():
        # Where no earlier runs are kept, asking again will not help.
        raise (Unavailable if any(days_before) else _Passing)("a reply without any temperature", httpx.codes.OK)
    return frame
