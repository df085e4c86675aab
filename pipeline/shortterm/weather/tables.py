"""Rows of weather as tables of days by times of day."""

from dataclasses import dataclass, field
from datetime import date, time
from functools import lru_cache

import numpy as np
import pandas as pd

from pipeline.core.arrays import first_known
from pipeline.core.grid import DAY_MINUTES, DayGrid, Floats, Ints, epoch_minutes, midnight, minute_of, scheduled_moment
from pipeline.core.inputs import is_input

# By judgement: the widest gap that is interpolated, which lets six-hourly values through; how long a day's last value
# is held; and how far any value reaches on its own.
_WIDEST_GAP_MINUTES = 6 * 60 + 30
_HOLD_MINUTES = 180
_REACH_MINUTES = 60
# A day made from its extremes, by judgement: its coldest and warmest hours, and where its mean may lie in its range.
_COLDEST_HOUR, _WARMEST_HOUR = 5, 15
_MEAN_SHARE_LIMITS = (0.25, 0.75)
# An observation's issue time is NaT, which is this as an integer.
_OBSERVED = np.iinfo(np.int64).min
_EXTREMES = ("temperature_max", "temperature_min")
_DAYS_KEPT = 20 * 366


@dataclass(frozen=True, eq=False)
class StationWeather:
    """variable -> table, NaN where unknown. Precipitation is in mm an hour.

    observed: (days, slots)
    forecast: (leads, days, slots), where `[k, d]` is the newest forecast for day d as of the run k days before it
    """

    observed: dict[str, Floats]
    forecast: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class _Rows:
    centre: Ints
    length: Ints
    issued: Ints
    value: Floats

    def between(self, start: int, end: int) -> "_Rows":
        at = slice(*np.searchsorted(self.centre, [start, end]))
        return _Rows(self.centre[at], self.length[at], self.issued[at], self.value[at])


@dataclass(frozen=True)
class _Same:
    """A frame that counts as equal only to itself."""

    rows: pd.DataFrame = field(compare=False)
    identity: int


def station_weather(weather: pd.DataFrame, grid: DayGrid, run_at: time, leads: int) -> dict[str, StationWeather]:
    """The series of a shard share their frame of weather, and many their grid, so the last results are kept."""
    return _station_weather(_Same(weather, id(weather)), grid, run_at, leads)


@lru_cache(maxsize=2)
def _by_station(same: _Same) -> dict[str, dict[str, _Rows]]:
    """station -> variable -> its rows, in order of time and then of issue."""
    inputs = list(filter(is_input, same.rows["variable"].unique()))
    weather = same.rows[same.rows["value"].notna() & ~same.rows["variable"].isin(inputs)]
    if weather.empty:
        return {}
    length = weather["interval_minutes"].to_numpy(np.int64)
    centre = epoch_minutes(weather["time"]) + length // 2
    # Rounded up, so that a forecast issued seconds after the run stays out.
    issued = epoch_minutes(pd.to_datetime(weather["issued_at"], utc=True).dt.ceil("min"))
    value = weather["value"].to_numpy(np.float64)
    value = np.where(weather["variable"] == "precipitation", value * 60 / np.where(length, length, 60), value)
    by_station: dict[str, dict[str, _Rows]] = {}
    for (station, variable), at in weather.groupby(["station", "variable"], observed=True).indices.items():
        at = at[np.lexsort((issued[at], centre[at]))]
        by_station.setdefault(station, {})[variable] = _Rows(centre[at], length[at], issued[at], value[at])
    return by_station


@lru_cache(maxsize=_DAYS_KEPT)
def _day_starts(day: date, run_at: time, timezone: str) -> tuple[int, int]:
    """The UTC minutes of the day's midnight and of its run."""
    return minute_of(midnight(day, timezone)), minute_of(scheduled_moment(day, run_at, timezone))


@lru_cache(maxsize=2)
def _station_weather(same: _Same, grid: DayGrid, run_at: time, leads: int) -> dict[str, StationWeather]:
    days = (grid.date_of(row) for row in range(-leads, grid.days + 1))
    midnights, runs = np.array([_day_starts(day, run_at, grid.timezone) for day in days]).T
    edges, stations = midnights[leads:], {}
    for station, whole in sorted(_by_station(same).items()):
        variables = {name: rows.between(edges[0], edges[-1]) for name, rows in whole.items()}
        observed = _tables(variables, grid, edges, None)
        forecast = {}
        if any((rows.issued != _OBSERVED).any() for rows in variables.values()):
            by_lead = [_tables(variables, grid, edges, runs[leads - lead :]) for lead in range(leads)]
            forecast = {name: np.stack([tables[name] for tables in by_lead]) for name in observed}
        stations[station] = StationWeather(observed, forecast)
    return stations


def _tables(variables: dict[str, _Rows], grid: DayGrid, edges: Ints, deadlines: Ints | None) -> dict[str, Floats]:
    """Observations, or else the newest forecasts issued by each day's deadline. Finer values outrank daily ones."""
    fine, daily = {}, {}
    for name, rows in variables.items():
        day = np.searchsorted(edges, rows.centre, side="right") - 1
        usable = rows.issued == _OBSERVED
        if deadlines is not None:
            usable = ~usable & (rows.issued <= deadlines[day])
        is_daily = rows.length >= DAY_MINUTES
        daily[name] = np.full(grid.days, np.nan)
        daily[name][day[usable & is_daily]] = rows.value[usable & is_daily]
        at = np.flatnonzero(usable & ~is_daily)
        # Rows are in order of time and then of issue, so the last of each time is the newest.
        at = at[np.diff(rows.centre[at], append=np.iinfo(np.int64).max) > 0]
        if name == "price":
            fine[name] = _steps(rows.centre[at] - rows.length[at] // 2, rows.length[at], rows.value[at], grid)
        else:
            fine[name] = _interpolate(rows.centre[at], rows.value[at], day[at], grid)
    tables = {name: first_known(fine[name], daily[name][:, None]) for name in fine if name not in _EXTREMES}
    if any(name in fine for name in _EXTREMES):
        unknown = np.full(grid.days, np.nan)
        mean, high, low = (daily.get(name, unknown) for name in ("temperature", *_EXTREMES))
        curve = _daily_curve(mean, high, low, grid.slots)
        tables["temperature"] = first_known(fine["temperature"], curve) if "temperature" in fine else curve
    return tables


def _interpolate(minutes: Ints, values: Floats, day: Ints, grid: DayGrid) -> Floats:
    """Values at the middle of each interval. None of a later day is used: the end of a day holds its last value."""
    if not len(minutes):
        return np.full((grid.days, grid.slots), np.nan)
    wanted = grid.start + grid.minutes / 2
    right = np.searchsorted(minutes, wanted)
    left = np.maximum(right - 1, 0)
    has_right = right < len(minutes)
    right = np.minimum(right, len(minutes) - 1)
    has_right &= day[right] <= grid.day
    behind, ahead = wanted - minutes[left], minutes[right] - wanted
    between = has_right & (behind >= 0) & (behind + ahead <= _WIDEST_GAP_MINUTES)
    # A value is held to the end of its day only when the next would have fallen on the following day.
    day_end = grid.start[np.searchsorted(grid.day, grid.day, side="right") - 1] + grid.minutes
    holds = (behind >= 0) & ((day_end - minutes[left] <= _HOLD_MINUTES) | (behind <= _REACH_MINUTES))
    choices = [between, holds, has_right & (ahead <= _REACH_MINUTES)]
    return grid.table(np.select(choices, [np.interp(wanted, minutes, values), values[left], values[right]], np.nan))


def _steps(starts: Ints, lengths: Ints, values: Floats, grid: DayGrid) -> Floats:
    """The value in force at the middle of each interval."""
    wanted = grid.start + grid.minutes // 2
    at = np.searchsorted(starts, wanted, side="right") - 1
    ends, values = np.append(starts + lengths, 0), np.append(values, np.nan)
    return grid.table(np.where(wanted < ends[at], values[at], np.nan))


def _daily_curve(mean: Floats, high: Floats, low: Floats, slots: int) -> Floats:
    """A day's temperatures with that mean, maximum and minimum."""
    high = first_known(high, 2 * mean - low, mean)
    low = first_known(low, 2 * mean - high)
    hours = (np.arange(slots) + 0.5) * 24 / slots
    turning_hours = [_WARMEST_HOUR - 24, _COLDEST_HOUR, _WARMEST_HOUR, _COLDEST_HOUR + 24]
    shape = np.sin(np.interp(hours, turning_hours, np.array([-1, 0, 1, 2]) * np.pi / 2)) ** 2
    span = np.maximum(high - low, 1e-6)
    share = np.clip(np.nan_to_num((mean - low) / span, nan=0.5), *_MEAN_SHARE_LIMITS)
    # The mean of sin²ᵖ is close to 1 / sqrt(1 + 3p).
    power = (share**-2 - 1) / 3
    return np.asarray(low[:, None] + span[:, None] * shape ** power[:, None])
