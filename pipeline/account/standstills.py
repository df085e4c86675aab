"""Whole days at or near zero: a meter not yet connected, a dead meter, a plant that stands still, a customer gone."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.account.changes import is_same_season
from pipeline.core.arrays import carry_forward, earlier, mean, quantile, runs
from pipeline.core.calendar import Calendar
from pipeline.core.grid import DayGrid, Floats
from pipeline.quality.load_faults import NEAR_ZERO

# All by judgement. A dead meter is mended within a week as a rule, while a standby load that varies is alive.
_DEAD_METER_DAYS, _STANDBY_DAYS = 7, 2
_HABIT_DAYS, _HABIT_FACTOR = 56, 1.5
_USUAL_DAYS = range(1, 29)
# A special day is a shutdown if its load is under this share of the quietest weekday's.
_SHUTDOWN_SHARE = 0.8
# A plant that stands still each Sunday is held against this share of its mean load instead.
_LEAST_QUIET_SHARE = 0.25
# The quantiles that give a day's size, and the usual level of the days before.
_SIZE_LEVEL, _USUAL_LEVEL = 0.95, 0.75


@dataclass(frozen=True)
class Standstill:
    """The rows from `first` to `stop`. It `is_real` once it has lasted too long for a fault."""

    first: int
    stop: int
    is_real: bool
    is_over: bool
    standby_mw: float
    usual_mw: float
    revised: int
    is_yearly: bool = False


def connection(table: Floats) -> int:
    """The row of the first day with load, after two or more with nothing but zeros; else 0."""
    size = mean(np.abs(table))
    first = int(np.argmax(size > 0))
    return first if (size[:first] == 0).sum() >= 2 else 0


def standstills(table: Floats) -> list[Standstill]:
    """Those that are longer than the series' habit. `table` is (days, slots), NaN where nothing is to be judged."""
    size = quantile(np.abs(table), _SIZE_LEVEL)
    level = carry_forward(quantile(earlier(mean(np.abs(table)), _USUAL_DAYS), _USUAL_LEVEL))
    found: list[Standstill] = []
    every: list[tuple[int, int]] = []
    stop = 0
    for first in np.flatnonzero((size <= NEAR_ZERO * level) & (level > 0)).tolist():
        if first < stop:
            continue
        live = np.flatnonzero(size[first:] > 2 * NEAR_ZERO * level[first])
        stop = first + int(live[0]) if len(live) else int(np.flatnonzero(np.isfinite(size))[-1]) + 1
        habit = max((end - begin for begin, end in every if first - end < _HABIT_DAYS and end - begin < 7), default=0)
        every.append((first, stop))
        if stop - first <= _HABIT_FACTOR * habit:
            continue
        opening = table[first : first + _STANDBY_DAYS]
        needed = max(_STANDBY_DAYS if np.nanstd(opening) > 0 else _DEAD_METER_DAYS, int(_HABIT_FACTOR * habit) + 1)
        standby_mw = float(np.nanmedian(table[first:stop]))
        one = Standstill(
            first, stop, stop - first >= needed, bool(len(live)), standby_mw, float(level[first]), stop + 1
        )
        twins = [old for old in found if old.is_real and is_same_season(first - old.first)]
        found = [replace(old, is_yearly=True) if old in twins else old for old in found]
        found.append(replace(one, is_yearly=bool(twins)))
    return found


def works_holidays(load_mw: Floats, grid: DayGrid, calendar: Calendar) -> set[str]:
    """The names of the site's own holidays on which this series has fallen well below any ordinary day."""
    if not calendar.own_holidays:
        return set()
    daily, names, name_of = mean(np.abs(grid.table(load_mw))), set(), dict(calendar.own_holidays)
    own = np.array([name_of.get(grid.date_of(row), "") for row in range(grid.days)])
    for name in set(own) - {""}:
        shares = []
        for first, stop in runs(own == name):
            before = np.where(own == "", daily, np.nan)[max(first - 28, 0) : first]
            weeks = np.pad(before, (28 - len(before), 0), constant_values=np.nan).reshape(4, 7)
            quietest = np.fmin.reduce(quantile(weeks.T, 0.5))
            usual = max(quietest, _LEAST_QUIET_SHARE * float(mean(before)))
            shares += [one / usual for one in daily[first:stop] if usual > 0 and np.isfinite(one)]
        if shares and np.median(shares) < _SHUTDOWN_SHARE:
            names.add(str(name))
    return names
