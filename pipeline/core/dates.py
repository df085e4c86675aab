"""Issue dates: as a user types them, as readings allow them, and in the periods of a backtest."""

import re
from datetime import date, datetime, timedelta
from enum import StrEnum

from pipeline.core.errors import SettingsError

_YEARS = range(1900, 2200)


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
