"""One request to Open-Meteo, retried, and its reply as a WEATHER frame."""

import logging
import re
import time
from collections.abc import Callable, Mapping
from typing import Any

import httpx
import numpy as np
import pandas as pd
import tenacity

from pipeline.core.errors import GridcastError
from pipeline.core.settings.sources import OpenMeteoSettings
from pipeline.core.units import weather_unit
from pipeline.sources.instants import as_times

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
