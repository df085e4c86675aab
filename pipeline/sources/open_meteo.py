"""Delivers Open-Meteo's weather: the history once, then each night a forecast and the days just past."""

import datetime as dt
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from pipeline.core.frames import WEATHER
from pipeline.core.grid import local_moment
from pipeline.core.settings import Settings
from pipeline.core.settings.sources import WeatherSource
from pipeline.sources.delivery import Delivery, Problem
from pipeline.sources.open_meteo_client import Unavailable, fetch

CREDIT = "Weather data by Open-Meteo.com, CC BY 4.0"
DEFAULT_STATION = "open-meteo"

_DAY = dt.timedelta(days=1)
_HOUR = dt.timedelta(hours=1)
_ARCHIVE_DELAY = 6 * _DAY
_USUAL_HISTORY = 1096 * _DAY
_FIRST_DAY = dt.date(1940, 1, 1)
_MOST_PAST_DAYS = 92
# Past the longest horizon, so that an earlier forecast still covers a night or two without the service.
_FORECAST_DAYS = 10


def issue_time(now: dt.datetime, settings: Settings) -> pd.Timestamp:
    """When a forecast that is fetched `now` counts as issued.

    The night's fetch starts just after the scheduled time, and a run sees only what was issued by then. Weather models
    are published hours after they start, so a fetch in the hour after the scheduled time is dated to it.
    """
    moment = pd.Timestamp(now)
    today = moment.tz_convert(settings.timezone).date()
    for day in (today, today - _DAY):
        scheduled = local_moment(day, settings.run_at, settings.timezone)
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
