"""Dates as a user types them, on the command line or in Airflow's trigger form."""

import re
from datetime import date

from pipeline.core.errors import SettingsError

_YEARS = range(1900, 2200)


def parse_date(text: str, flag: str) -> date:
    """The date in `text`; `flag` names where it was typed."""
    try:
        day = date.fromisoformat(text) if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else None
    except ValueError as error:
        raise SettingsError(f"{flag}: '{text}' is not a date: {error}. Write YYYY-MM-DD.") from None
    if day is None or day.year not in _YEARS:
        raise SettingsError(f"{flag}: '{text}' is not a date. Write YYYY-MM-DD, such as 2025-03-31.")
    return day
