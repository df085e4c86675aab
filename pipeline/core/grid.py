"""The time grid: UTC intervals, and their place in a table of local days by times of day."""

import math
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

DAY_MINUTES = 1440
_EPOCH = date(1970, 1, 1)


def local_moment(day: date, clock: time, timezone: str) -> pd.Timestamp:
    """A wall-clock time as UTC. A repeated time is its first; a skipped one falls after the change."""
    return pd.Timestamp(datetime.combine(day, clock, ZoneInfo(timezone)).astimezone(UTC))


def scheduled_moment(day: date, clock: time, timezone: str) -> pd.Timestamp:
    """When Airflow starts a run for this wall-clock time. Unlike `local_moment`, a repeated time is its second."""
    return max(local_moment(day, clock.replace(fold=fold), timezone) for fold in (0, 1))


def midnight(day: date, timezone: str) -> pd.Timestamp:
    """The instant, in UTC, at which the local day starts."""
    return local_moment(day, time(), timezone)


def epoch_minutes(times: "pd.Series | pd.DatetimeIndex") -> Ints:
    """Zone-aware times as whole minutes since 1970."""
    return np.asarray(times.array.to_numpy("datetime64[us]")).astype("datetime64[m]").astype(np.int64)


def utc_times(minutes: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex((minutes * 60_000_000).astype("datetime64[us]"), tz=UTC)


def wall_minutes(minutes: Ints, timezone: str) -> Ints:
    """UTC minutes since 1970 as the local clock counts them."""
    wall = utc_times(minutes).tz_convert(timezone).tz_localize(None)
    return wall.to_numpy().astype("datetime64[m]").astype(np.int64)


def hours_of_week(minutes: Ints, timezone: str) -> Ints:
    """UTC minutes since 1970 as local hours since Monday's midnight. 1970 began on a Thursday."""
    return (wall_minutes(minutes, timezone) // 60 + 3 * 24) % (7 * 24)


def minute_of(moment: datetime) -> int:
    return int(moment.timestamp() // 60)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


@dataclass(frozen=True, eq=False)
class DayGrid:
    """Consecutive intervals that fill `days` local days.

    Interval i starts at UTC minute `start[i]`, and lies in row `day[i]` and column `slot[i]` of a day table.
    One that straddles midnight belongs to the day in which it ends, so a day's row is known when the day is over.
    """

    timezone: str
    first_day: date
    days: int
    minutes: int
    start: Ints
    day: Ints
    slot: Ints

    @property
    def slots(self) -> int:
        return DAY_MINUTES // self.minutes

    def row(self, day: date) -> int:
        return (day - self.first_day).days

    def date_of(self, row: int | np.integer) -> date:
        return self.first_day + timedelta(int(row))

    def table(self, values: Floats) -> Floats:
        """Values by interval as (days, slots). A repeated hour is averaged; a skipped one joins its neighbours."""
        cell, size = self._cells, self.days * self.slots
        known = np.isfinite(values)
        counts = np.bincount(cell, known, minlength=size)
        flat = np.bincount(cell, np.where(known, values, 0), minlength=size) / np.where(counts, counts, np.nan)
        table = flat.reshape(self.days, self.slots)
        for row, there in self._short_days:
            table[row, ~there] = np.interp(np.flatnonzero(~there), np.flatnonzero(there), table[row, there])
        return table

    @cached_property
    def _cells(self) -> Ints:
        return self.day * self.slots + self.slot

    @cached_property
    def _short_days(self) -> list[tuple[int, Mask]]:
        """Each row in which the clock skips, and the slots that it has."""
        exists = np.bincount(self._cells, minlength=self.days * self.slots).reshape(self.days, self.slots) > 0
        return [(row, exists[row]) for row in np.flatnonzero(exists.any(axis=1) & ~exists.all(axis=1)).tolist()]

    def along(self, table: NDArray[np.generic]) -> NDArray:
        """A (days, slots) table as values by interval."""
        return table[self.day, self.slot]

    def place(self, starts: Ints, values: Floats) -> Floats:
        """Values at the UTC minutes `starts` as values by interval, NaN elsewhere."""
        index = (starts - self.start[0]) // self.minutes
        inside = (index >= 0) & (index < len(self.start))
        placed = np.full(len(self.start), np.nan)
        placed[index[inside]] = values[inside]
        return placed


@lru_cache(maxsize=16)
def day_grid(timezone: str, first_day: date, days: int, minutes: int, phase: int = 0) -> DayGrid:
    """The grid whose intervals start `phase` minutes after each multiple of `minutes` in UTC."""
    edges = [int(midnight(first_day + timedelta(offset), timezone).timestamp()) // 60 for offset in (0, days)]
    begin, end = (edge - (edge - phase) % minutes for edge in edges)
    years = first_day.year, (first_day + timedelta(days)).year
    starts, last_minutes = _intervals_of_years(timezone, *years, minutes, phase)
    span = slice(*np.searchsorted(starts, [begin, end]))
    day, minute = np.divmod(last_minutes[span] - day_number(first_day) * DAY_MINUTES, DAY_MINUTES)
    return DayGrid(timezone, first_day, days, minutes, starts[span].copy(), day.clip(0, days - 1), minute // minutes)


@lru_cache(maxsize=16)
def _intervals_of_years(timezone: str, first_year: int, last_year: int, minutes: int, phase: int) -> tuple[Ints, Ints]:
    """Each one's UTC start, and its last minute by the local clock. Grids that begin on different days share them."""
    begin, end = (minute_of(midnight(date(year, 1, 1), timezone)) for year in (first_year, last_year + 1))
    starts = np.arange(begin - (begin - phase) % minutes, end, minutes, dtype=np.int64)
    return starts, wall_minutes(starts + minutes - 1, timezone)


def day_of(start: int, minutes: int, timezone: str) -> date:
    """The local day of the interval that starts at that UTC minute."""
    return datetime.fromtimestamp(60 * (start + minutes - 1), ZoneInfo(timezone)).date()


def grid_of(starts: Ints, minutes: int, timezone: str, until: date) -> DayGrid:
    """The grid of the sorted intervals `starts`, from the first one's day up to, but without, `until`."""
    first = day_of(int(starts[0]), minutes, timezone)
    return day_grid(timezone, first, (until - first).days, minutes, int(starts[-1] % minutes))


def resample(starts: Ints, lengths: Ints, values: Floats, grid: DayGrid) -> Floats:
    """Average power on the grid from readings of any lengths, so that energy is conserved.

    Where readings overlap, the later row wins. An interval that is not wholly covered is NaN.
    """
    offsets = starts - grid.start[0]
    if (lengths == grid.minutes).all() and not (offsets % grid.minutes).any():
        return grid.place(starts, values)
    step = math.gcd(grid.minutes, int(np.gcd.reduce(lengths)), int(np.gcd.reduce(offsets)))
    parts = lengths // step
    within = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    index = np.repeat(offsets // step, parts) + within
    fine = np.full(len(grid.start) * (grid.minutes // step), np.nan)
    inside = (index >= 0) & (index < len(fine))
    fine[index[inside]] = np.repeat(values, parts)[inside]
    return np.asarray(fine.reshape(len(grid.start), -1).mean(axis=1))
