"""What had been issued or declared by the time of an update, in the form in which the night's code takes it."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from pipeline.core.events import Event

_ONE_ISSUE = ["station", "variable", "time", "interval_minutes", "issued_at"]


def known_events(events: Iterable[Event], issued_at: pd.Timestamp) -> tuple[Event, ...]:
    return tuple(replace(event, known_at=None) for event in events if (event.known_at or issued_at) <= issued_at)


def known_weather(
    weather: pd.DataFrame, issued_at: pd.Timestamp, midnight: pd.Timestamp, night_at: pd.Timestamp
) -> pd.DataFrame:
    """Forecasts and plans for the days from `midnight` on that came after the night's run count as in time for it.

    The past stays as the night saw it, so the members need not be fitted again.
    """
    issued = weather["issued_at"]
    is_late = issued > night_at
    known = weather[~(issued > issued_at) & ~(is_late & (weather["time"] < midnight))]
    if not is_late[known.index].any():
        return known
    known = known.sort_values(_ONE_ISSUE, na_position="first")
    known["issued_at"] = known["issued_at"].mask(known["issued_at"] > night_at, night_at)
    return known.drop_duplicates(_ONE_ISSUE, keep="last", ignore_index=True)
