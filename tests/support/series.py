"""A made-up series in memory, for tests of the repairs and the short-term engine."""

from datetime import timedelta

import numpy as np
import pandas as pd

from pipeline.core.calendar import Calendar
from pipeline.quality.load_repair import repair_load
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.data.history import Series
from tests.support.site import ISSUE_DATE, ZONE, hours, load, temperature

CALENDAR = Calendar(ZONE, "DE")


def reading_rows(times, load_mw, minutes=60):
    rows = pd.DataFrame({"series_id": "town", "interval_start": times, "interval_minutes": minutes, "load_mw": load_mw})
    return rows.dropna(ignore_index=True)


def weather_rows(times, values, variable="temperature", minutes=0, issued_at=None, station="town"):
    rows = pd.DataFrame({"station": station, "variable": variable, "time": times, "interval_minutes": minutes})
    issued = pd.Series(issued_at, index=rows.index, dtype="datetime64[us, UTC]")
    return rows.assign(value=np.asarray(values, float), issued_at=issued)


def made_series(days=150, until=ISSUE_DATE, change=lambda times, load_mw: load_mw, weather=None):
    """Readings up to `until`, passed through `change`. Weather is observed for eight days more, unless given."""
    times = hours(days, until)
    if weather is None:
        longer = hours(days + 8, until + timedelta(8))
        weather = weather_rows(longer, temperature(longer))
    cleaned = repair_load(reading_rows(times, change(times, np.array(load(times)))), CALENDAR, until)
    return Series("town", cleaned, repair_weather(weather), CALENDAR)
