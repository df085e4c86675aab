"""Puts one series' readings on a regular grid, and replaces the faulty and the missing."""

from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from pipeline.core.arrays import first_known, last_true, runs
from pipeline.core.calendar import Calendar
from pipeline.core.frames import CLEANED, ESTIMATED, FLAGS
from pipeline.core.grid import (
    DAY_MINUTES,
    DayGrid,
    Floats,
    Ints,
    Mask,
    epoch_minutes,
    grid_of,
    midnight,
    resample,
    utc_times,
)
from pipeline.quality import load_faults
from pipeline.quality.unit_slips import Slip, unit_slips

SOUND = -1
GAP, SENTINEL, DROPOUT, STUCK, SPIKE, UNIT_SLIP, SPREAD, CATCH_UP, IGNORED = range(len(FLAGS))

# All by judgement.
_FINEST_MINUTES = 5
_LONGEST_FILL_DAYS = 14
_FADE_MINUTES = 2 * DAY_MINUTES
# A spike has caught up on the readings before it if their total is within this share of the estimate.
_CATCH_UP_TOLERANCE = 0.25

_TYPES = ("str", "datetime64[us, UTC]", "int64", "float64", "float64", "str")
_NO_ROWS = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in zip(CLEANED, _TYPES, strict=True)})


@dataclass(frozen=True, eq=False)
class Repair:
    """Values by interval of the grid. `fault` is SOUND or an index in FLAGS.

    `revised` is the last row at whose midnight the repair of an earlier day may have changed.
    """

    raw_mw: Floats
    clean_mw: Floats
    fault: Ints
    slips: list[Slip]
    revised: int


def on_grid(readings: pd.DataFrame, timezone: str, issue_date: date) -> tuple[DayGrid, Floats] | None:
    """One series' readings that ended by the issue date's midnight, if there are any.

    They take the interval of the latest reading, and at least five minutes. Where readings overlap, the later row wins.
    """
    starts, lengths = epoch_minutes(readings["interval_start"]), readings["interval_minutes"].to_numpy(np.int64)
    values = readings["load_mw"].to_numpy(np.float64)
    seen = (starts + lengths <= midnight(issue_date, timezone).timestamp() // 60) & np.isfinite(values)
    if not seen.any():
        return None
    starts, lengths, values = starts[seen], lengths[seen], values[seen]
    latest = len(starts) - 1 - np.argmax((starts + lengths)[::-1])
    minutes, ends = int(lengths[latest]), np.array([starts.min(), starts[latest]])
    if minutes < _FINEST_MINUTES or DAY_MINUTES % minutes:
        minutes = next(step for step in (_FINEST_MINUTES, 10, 15, 30, 60) if step >= min(minutes, 60))
        ends -= ends % minutes
    grid = grid_of(ends, minutes, timezone, issue_date)
    raw_mw = resample(starts, lengths, values, grid)
    return (grid, raw_mw) if np.isfinite(raw_mw).any() else None


def estimates(readings: pd.DataFrame, grid: DayGrid) -> Mask:
    """The intervals of the grid of which the meter's operator estimated any part."""
    if ESTIMATED not in readings:
        return np.zeros(len(grid.start), bool)
    starts, lengths = epoch_minutes(readings["interval_start"]), readings["interval_minutes"].to_numpy(np.int64)
    return resample(starts, lengths, readings[ESTIMATED].eq(True).to_numpy(np.float64), grid) > 0


def repair(raw_mw: Floats, grid: DayGrid, calendar: Calendar, is_true: Mask) -> Repair:
    """The readings that `is_true` marks are estimates, or known to be unusual. They are kept, and set no norm."""
    load_mw, day_type = np.where(is_true, np.nan, raw_mw), day_types(calendar, grid)
    slips, revised = unit_slips(load_mw, grid)
    is_slipped = np.zeros(len(load_mw), bool)
    for slip in slips:
        load_mw[slip.start : slip.stop] /= slip.factor
        is_slipped[slip.start : slip.stop] = True
    fault = _find_faults(load_mw, grid, day_type)
    clean_mw = _fill(np.where(fault == SOUND, load_mw, np.nan), grid, day_type)
    fault[is_true] = SOUND
    for start, stop in _catch_ups(load_mw, clean_mw, fault):
        fault[start:stop] = CATCH_UP
        revised = max(revised, int(grid.day[stop - 1]) + 1)
        _keep_energy(clean_mw[start:stop], load_mw[start:stop])
    for day in np.unique(grid.day[fault == SPREAD]):
        within = slice(*np.searchsorted(grid.day, [day, day + 1]))
        _keep_energy(clean_mw[within], load_mw[within])
    fault[is_slipped & (fault == SOUND)] = UNIT_SLIP
    return Repair(raw_mw, np.where(is_true, raw_mw, clean_mw), fault, slips, revised)


def repair_load(readings: pd.DataFrame, calendar: Calendar, issue_date: date) -> pd.DataFrame:
    """The repairs alone, as CLEANED rows. A run takes them from the series' account, which knows its events too."""
    if (placed := on_grid(readings, calendar.timezone, issue_date)) is None:
        return no_rows()
    grid, raw_mw = placed
    is_estimated = estimates(readings, grid) & np.isfinite(raw_mw)
    done = repair(raw_mw, grid, calendar, is_estimated)
    rows = partial(cleaned_rows, readings["series_id"].iloc[0], grid, raw_mw, is_estimated=is_estimated)
    return rows(done.clean_mw, done.fault, np.isfinite(raw_mw))


def cleaned_rows(
    series_id: str,
    grid: DayGrid,
    raw_mw: Floats,
    clean_mw: Floats,
    fault: Ints,
    there: Mask,
    flags: tuple[str, ...] = FLAGS,
    is_estimated: Mask | None = None,
) -> pd.DataFrame:
    """CLEANED rows from the first interval that is `there` to the last."""
    if not there.any():
        return no_rows()
    span = slice(int(there.argmax()), len(there) - int(there[::-1].argmax()))
    flag = pd.array(flags, dtype="str").take(fault[span], allow_fill=True)
    columns = (series_id, utc_times(grid.start[span]), grid.minutes, raw_mw[span], clean_mw[span], flag)
    marks = {ESTIMATED: is_estimated[span]} if is_estimated is not None and is_estimated.any() else {}
    return pd.DataFrame(dict(zip(CLEANED, columns, strict=True)) | marks)


def no_rows() -> pd.DataFrame:
    return _NO_ROWS.copy(deep=False)


def day_types(calendar: Calendar, grid: DayGrid) -> Ints:
    """0 for a working day, 1 for the first day of a weekend, 2 for any other day off."""
    days = calendar.days(grid.first_day, grid.days)
    off, holiday = days["off"].to_numpy(), days["holiday"].to_numpy()
    follows_work = ~np.concatenate([[False], off[:-1]])
    return np.where(off, np.where(follows_work & ~holiday, 1, 2), 0)


def _catch_ups(load_mw: Floats, clean_mw: Floats, fault: Ints) -> list[tuple[int, int]]:
    """Readings that were missing or zero, and the one after them that holds their energy."""
    found = []
    for start, stop in runs((fault == GAP) | (fault == DROPOUT)):
        if stop < len(fault) and fault[stop] == SPIKE:
            metered, estimate = np.nansum(load_mw[start : stop + 1]), clean_mw[start : stop + 1].sum()
            if abs(metered - estimate) < _CATCH_UP_TOLERANCE * abs(estimate):
                found.append((start, stop + 1))
    return found


def _keep_energy(clean_mw: Floats, metered_mw: Floats) -> None:
    """Move the estimates, each by its size, until they add up to what was metered."""
    size = np.abs(clean_mw)
    if size.sum() > 0:
        clean_mw += (np.nansum(metered_mw) - clean_mw.sum()) * size / size.sum()
    else:
        clean_mw[:] = np.nansum(metered_mw) / len(clean_mw)


def _find_faults(raw: Floats, grid: DayGrid, day_type: Ints) -> Ints:
    """The index in FLAGS of each reading's fault, or SOUND."""
    code, dropout = load_faults.vanished(raw, grid)
    absurd = load_faults.absurd(raw, grid)
    # -9999 and 99999 are codes whatever the unit, which only moves the decimal point.
    for at in np.flatnonzero(absurd):
        code[at] |= raw[at] < 0 or set(f"{raw[at]:.7f}".replace(".", "").strip("0")) == {"9"}
    stuck = load_faults.stuck(raw, grid)
    sound = np.where(code | dropout | stuck | absurd, np.nan, raw)
    typical = grid.along(load_faults.typical_load(grid.table(sound), day_type))
    spike = absurd | load_faults.spikes(sound, typical, grid)
    spread = load_faults.spread(raw, stuck, typical, grid)
    return np.select(
        [np.isnan(raw), code, dropout, spread, stuck, spike], [GAP, SENTINEL, DROPOUT, SPREAD, STUCK, SPIKE], SOUND
    )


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
