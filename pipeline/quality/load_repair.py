"""Puts one series' readings on a regular grid, and replaces the faulty and the missing."""

from datetime import date

import numpy as np
import pandas as pd

from pipeline.core.arrays import first_known, last_true
from pipeline.core.calendar import Calendar
from pipeline.core.frames import CLEANED, FLAGS
from pipeline.core.grid import DAY_MINUTES, DayGrid, Floats, Ints, epoch_minutes, grid_of, midnight, resample, utc_times
from pipeline.quality import load_faults

_FINEST_MINUTES = 5
_LONGEST_FILL_DAYS = 14
_FADE_MINUTES = 2 * DAY_MINUTES


def repair_load(readings: pd.DataFrame, calendar: Calendar, issue_date: date) -> pd.DataFrame:
    """One series' readings that ended by the issue date's midnight, raw beside clean.

    They take the interval of the latest reading, and at least five minutes. Where readings overlap, the later row wins.
    """
    starts, lengths = epoch_minutes(readings["interval_start"]), readings["interval_minutes"].to_numpy(np.int64)
    values = readings["load_mw"].to_numpy(np.float64)
    seen = (starts + lengths <= midnight(issue_date, calendar.timezone).timestamp() // 60) & np.isfinite(values)
    if not seen.any():
        return _empty()
    starts, lengths, values = starts[seen], lengths[seen], values[seen]
    latest = len(starts) - 1 - np.argmax((starts + lengths)[::-1])
    minutes, ends = int(lengths[latest]), np.array([starts.min(), starts[latest]])
    if minutes < _FINEST_MINUTES or DAY_MINUTES % minutes:
        minutes = next(step for step in (_FINEST_MINUTES, 10, 15, 30, 60) if step >= min(minutes, 60))
        ends -= ends % minutes
    grid = grid_of(ends, minutes, calendar.timezone, issue_date)
    raw = resample(starts, lengths, values, grid)
    there = np.flatnonzero(np.isfinite(raw))
    if not len(there):
        return _empty()
    span = slice(there[0], there[-1] + 1)

    day_type = _day_types(calendar, grid)
    fault = _find_faults(raw, grid, day_type)
    clean = _fill(np.where(fault < 0, raw, np.nan), grid, day_type)
    columns = (
        readings["series_id"].iloc[0],
        utc_times(grid.start[span]),
        grid.minutes,
        raw[span],
        clean[span],
        pd.array(FLAGS, dtype="str").take(fault[span], allow_fill=True),
    )
    return pd.DataFrame(dict(zip(CLEANED, columns, strict=True)))


def _empty() -> pd.DataFrame:
    types = ("str", "datetime64[us, UTC]", "int64", "float64", "float64", "str")
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in zip(CLEANED, types, strict=True)})


def _day_types(calendar: Calendar, grid: DayGrid) -> Ints:
    """0 for a working day, 1 for the first day of a weekend, 2 for any other day off."""
    days = calendar.days(grid.first_day, grid.days)
    off, holiday = days["off"].to_numpy(), days["holiday"].to_numpy()
    follows_work = ~np.concatenate([[False], off[:-1]])
    return np.where(off, np.where(follows_work & ~holiday, 1, 2), 0)


def _find_faults(raw: Floats, grid: DayGrid, day_type: Ints) -> Ints:
    """The index in FLAGS of each reading's fault, or -1."""
    code, dropout = load_faults.vanished(raw, grid)
    absurd = load_faults.absurd(raw, grid)
    # -9999 and 99999 are codes whatever the unit, which only moves the decimal point.
    for at in np.flatnonzero(absurd):
        code[at] |= raw[at] < 0 or set(f"{raw[at]:.7f}".replace(".", "").strip("0")) == {"9"}
    stuck = load_faults.stuck(raw, grid)
    sound = np.where(code | dropout | stuck | absurd, np.nan, raw)
    typical = grid.along(load_faults.typical_load(grid.table(sound), day_type))
    spike = absurd | load_faults.spikes(sound, typical, grid)
    return np.select([np.isnan(raw), code, dropout, stuck, spike], range(len(FLAGS)), -1)


def _fill(sound: Floats, grid: DayGrid, day_type: Ints) -> Floats:
    """The typical curve, shifted to meet the sound readings on each side. A reading of a later day is not used."""
    known = np.isfinite(sound)
    holes = np.flatnonzero(~known)
    typical = grid.along(load_faults.typical_load(grid.table(sound), day_type))
    before = last_true(known)[holes]
    after = len(sound) - 1 - last_true(known[::-1])[::-1][holes]
    has_after = after < len(sound)
    after = np.where(has_after, after, holes)
    has_after &= grid.day[after] == grid.day[holes]

    def from_side(side: Ints) -> Floats:
        shift = (sound[side] - typical[side]) * np.exp(-np.abs(holes - side) * grid.minutes / _FADE_MINUTES)
        return first_known(typical[holes] + shift, typical[holes], sound[side])

    left = np.where(before >= 0, from_side(before), np.nan)
    right = np.where(has_after, from_side(after), np.nan)
    share = (holes - before) / np.maximum(after - before, 1)
    estimate = first_known(left + share * (right - left), left, right)
    # A shift must not push a load that is never negative below zero.
    estimate = np.where((typical[holes] >= 0) & (sound[before] >= 0), np.maximum(estimate, 0), estimate)
    clean = sound.copy()
    clean[holes] = np.where((holes - before) * grid.minutes > _LONGEST_FILL_DAYS * DAY_MINUTES, np.nan, estimate)
    return clean
