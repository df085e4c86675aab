"""Hourly energy by local day, and the totals of months."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from pipeline.core.frames import ENERGY_KEPT
from pipeline.core.grid import Floats, Ints, Mask, day_grid, epoch_minutes
from pipeline.core.months import days_in

# Shares of the time that must have sound readings, by judgement. The rest is taken as repaired.
KNOWN_DAY_SHARE = 0.75
COMPLETE_MONTH_SHARE = 0.95
# An error is taken relative to at least this share of a usual month, by judgement. A month of net load near zero would
# otherwise outweigh all others.
LEAST_ERROR_BASE = 0.25

# Every zone's offset, and every change of it, is a whole number of quarter hours.
_QUARTER = 15


@dataclass(frozen=True, eq=False)
class Energy:
    """A series as (days, 24) tables by the local clock.

    `load_mw` is the mean of each clock hour, or NaN. `hours` is how long that clock hour lasted: 0 when it was
    skipped and 2 when it came twice. `sound` is each day's share of time whose energy is known.
    """

    timezone: str
    first_day: date
    load_mw: Floats
    hours: Floats
    sound: Floats

    @property
    def days(self) -> int:
        return len(self.load_mw)

    @property
    def end(self) -> date:
        """The day after the last one."""
        return self.first_day + timedelta(self.days)

    @cached_property
    def daily_mwh(self) -> Floats:
        return np.asarray((self.load_mw * self.hours).sum(axis=1))

    @cached_property
    def known(self) -> Mask:
        """The days that may be learnt from."""
        return np.asarray((self.sound >= KNOWN_DAY_SHARE) & np.isfinite(self.daily_mwh))

    @cached_property
    def daily_mw(self) -> Floats:
        """The mean load of each known day, and NaN for the others."""
        return np.where(self.known, self.daily_mwh / np.maximum(self.hours.sum(axis=1), 1), np.nan)

    def row(self, day: date) -> int:
        return (day - self.first_day).days

    def between(self, first: date, end: date) -> "Energy":
        """The days from `first` up to, but without, `end`, as far as there are any."""
        start, stop = (min(max(self.row(day), 0), self.days) for day in (first, end))
        rows = slice(start, stop)
        first_day = self.first_day + timedelta(start)
        return Energy(self.timezone, first_day, self.load_mw[rows], self.hours[rows], self.sound[rows])

    def before(self, day: date) -> "Energy":
        """What a forecast issued on `day` may see, from the first known day to the last."""
        rows = np.flatnonzero(self.known[: max(self.row(day), 0)])
        start, stop = (int(rows[0]), int(rows[-1]) + 1) if len(rows) else (0, 0)
        return self.between(self.first_day + timedelta(start), self.first_day + timedelta(stop))

    def sound_share(self, month: date) -> float:
        return float(self.between(month, month + timedelta(days_in(month))).sound.sum() / days_in(month))

    def total_mwh(self, month: date) -> float:
        """The month's energy, or NaN unless the month is over and nearly all of it was read."""
        part = self.between(month, month + timedelta(days_in(month)))
        if part.days < days_in(month) or self.sound_share(month) < COMPLETE_MONTH_SHARE:
            return np.nan
        there = np.isfinite(part.daily_mwh)
        return float(part.daily_mwh[there].sum() * part.hours.sum() / part.hours[there].sum())


def hourly_energy(cleaned: pd.DataFrame, timezone: str) -> Energy:
    """One series' CLEANED rows as hourly energy."""
    if cleaned.empty:
        return no_energy(timezone)
    starts, minutes = epoch_minutes(cleaned["interval_start"]), int(cleaned["interval_minutes"].iloc[0])
    is_kept = cleaned["flag"].isna().to_numpy() | cleaned["flag"].isin(ENERGY_KEPT).to_numpy()
    return energy_of(starts, minutes, cleaned["clean_mw"].to_numpy(float), is_kept, timezone)


def energy_of(starts: Ints, minutes: int, clean_mw: Floats, is_kept: Mask, timezone: str) -> Energy:
    """`is_kept` marks the intervals whose energy is the meter's. One that straddles an hour is shared out by time."""
    edges = np.append(starts, starts[-1] + minutes)
    first, last = (pd.Timestamp(60 * int(at), unit="s", tz=timezone).date() for at in (edges[0], edges[-1] - 1))
    days = (last - first).days + 1
    quarters, cells = _quarters(timezone, first, days)
    lengths = np.diff(edges).astype(float)

    def by_hour(rate: Floats) -> Floats:
        running = np.interp(quarters, edges, np.append(0.0, np.cumsum(rate * lengths)))
        return np.bincount(cells, np.diff(running), minlength=24 * days).reshape(days, 24) / 60

    there = np.isfinite(clean_mw)
    covered = by_hour(there.astype(float))
    load_mw = by_hour(np.where(there, clean_mw, 0.0)) / np.where(covered > 1e-6, covered, np.nan)
    hours = clock_hours(timezone, first, days)
    sound_hours = by_hour((there & is_kept).astype(float)).sum(axis=1)
    sound = sound_hours / np.maximum(hours.sum(axis=1), 1)
    for row in np.flatnonzero(np.isnan(load_mw).any(axis=1) & (sound >= KNOWN_DAY_SHARE)):
        read = np.isfinite(load_mw[row])
        load_mw[row] = np.interp(np.arange(24), np.flatnonzero(read), load_mw[row, read])
    return Energy(timezone, first, load_mw, hours, sound)


def no_energy(timezone: str) -> Energy:
    return Energy(timezone, date(1970, 1, 1), np.empty((0, 24)), np.empty((0, 24)), np.empty(0))


def clock_hours(timezone: str, first: date, days: int) -> Floats:
    """How many hours each clock hour of each day lasts, (days, 24)."""
    return np.bincount(_quarters(timezone, first, days)[1], minlength=24 * days).reshape(days, 24) * _QUARTER / 60


@lru_cache(maxsize=512)
def month_hours(timezone: str, month: date) -> Floats:
    """The length in hours of each day of the month."""
    return np.asarray(clock_hours(timezone, month, days_in(month)).sum(axis=1))


def _quarters(timezone: str, first: date, days: int) -> tuple[Ints, Ints]:
    """The edges of the quarter hours of those days, and the cell of a (days, 24) table that each lies in."""
    grid = day_grid(timezone, first, days, _QUARTER)
    return np.append(grid.start, grid.start[-1] + _QUARTER), 24 * grid.day + grid.slot * _QUARTER // 60
