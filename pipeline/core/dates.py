"""Issue dates and times: as a user types them, as readings allow them, and in the periods of a backtest."""

import re
from datetime import UTC, date, datetime, time, timedelta
from enum import StrEnum
from typing import Final, Literal
from zoneinfo import ZoneInfo

from pipeline.core.errors import SettingsError

HOURLY: Final = "hourly"
_YEARS = range(1900, 2200)
_CLOCK = r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?"


class Refit(StrEnum):
    """How often a backtest's members learn."""

    daily = "daily"
    weekly = "weekly"
    monthly = "monthly"
    quarterly = "quarterly"

    @property
    def frequency(self) -> str:
        """As pandas names the period."""
        return self[0].upper()


def first_open_day(last_start: datetime) -> date:
    """The day after the last whole day of readings. A day is whole if a reading starts in its last local hour."""
    return (last_start + timedelta(hours=1)).date()


def parse_date(text: str, flag: str) -> date:
    """The date in `text`; `flag` names where it was typed."""
    try:
        day = date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
    except ValueError as error:
        raise SettingsError(f"{flag}: '{text}' is not a date: {error}. Write YYYY-MM-DD.") from None
    if day is None or day.year not in _YEARS:
        raise SettingsError(f"{flag}: '{text}' is not a date. Write YYYY-MM-DD, such as 2025-03-31.")
    return day


def parse_delay(text: str, flag: str) -> timedelta:
    """A span such as 36h, 2d, 90min or 1d12h, to the minute."""
    number = r"(\d{1,5}(?:\.\d+)?)"
    found = re.fullmatch(
        rf"(?:{number}d(?:ays?)?)?(?:{number}h(?:ours?)?)?(?:{number}m(?:in)?)?", "".join(text.lower().split())
    )
    if not found or not any(found.groups()):
        raise SettingsError(
            f"{flag}: '{text}' is not a span of time. Write a number with its unit, as 36h, 2d or 90min."
        )
    days, hours, minutes = (float(part or 0) for part in found.groups())
    return timedelta(minutes=round(minutes + 60 * (hours + 24 * days)))


def parse_clock(text: str, flag: str) -> time:
    if not (match := re.fullmatch(_CLOCK, text)):
        raise SettingsError(f"{flag}: '{text}' is not a time of day. Write HH:MM, such as 12:00.")
    return time(int(match[1]), int(match[2]))


def parse_moment(text: str, flag: str, timezone: str) -> datetime:
    """A local date and time as UTC. A repeated time is its second, as for Airflow, unless an offset says which."""
    match = re.fullmatch(r"(\S+?)[ T](\d\d?:\d\d)(?::00)?(Z|[+-](?:0\d|1[0-4]):[0-5]\d)?", text.strip())
    if not match:
        raise SettingsError(f"{flag}: '{text}' is not a date and a time. Write both, such as \"2025-03-31 12:00\".")
    wall = datetime.combine(parse_date(match[1], flag), parse_clock(match[2], flag))
    if match[3]:
        return datetime.fromisoformat(f"{wall}{match[3]}").astimezone(UTC)
    return max(wall.replace(tzinfo=ZoneInfo(timezone), fold=fold).astimezone(UTC) for fold in (0, 1))


def update_times(value: object) -> Literal["hourly"] | tuple[time, ...]:
    """The setting `updates`, which a DAG file reads too."""
    if value in (HOURLY, [HOURLY]):
        return HOURLY
    texts = value if isinstance(value, list | tuple) else [value]
    try:
        return tuple(sorted({parse_clock(str(text), "updates") for text in texts}))
    except SettingsError:
        raise ValueError(f'write local times of day, such as ["09:00", "14:00"], or {HOURLY}.') from None
