"""Finds faulty readings by horizontal comparison: against the same time on earlier days, and against neighbours.

Every rule judges a day by that day and earlier ones, so a verdict is the same for every issue date. Every norm is a
quantile of recent weeks: what a series does regularly, or has done for a fortnight, is not a fault.
"""

import numpy as np

from pipeline.core.arrays import carry_forward, earlier, first_known, last_true, mean, quantile
from pipeline.core.grid import DayGrid, Floats, Ints, Mask

_MONTH = range(1, 29)
_SAME_WEEKDAYS = range(7, 36, 7)
_SIMILAR_DAYS = range(1, 6)
_ABSURD = 10.0  # times the usual daily peak
_JUMP_SIGMAS = 5.0
_SMALLEST_JUMP = 0.10  # of the load at that time
_LONGEST_SPIKE_MINUTES = 360
_OPEN_SPIKE_MINUTES = 120


def typical_load(table: Floats, day_type: Ints) -> Floats:
    """The median of each time on the last five days of the same type; failing that, on the last days of any."""
    alike = np.full_like(table, np.nan)
    for kind in np.unique(day_type):
        rows = day_type == kind
        alike[rows] = carry_forward(quantile(earlier(table[rows], _SIMILAR_DAYS), 0.5))
    return first_known(alike, earlier(carry_forward(table), range(1, 2))[..., 0])


def usual_level(table: Floats) -> Floats:
    """The size of an ordinary reading, for each day."""
    daily = quantile(np.abs(table), 0.5)
    return first_known(carry_forward(quantile(earlier(daily, _MONTH), 0.6)), daily)


def absurd(load: Floats, grid: DayGrid) -> Mask:
    """Far beyond any recent peak. Yesterday's median counts as a peak, so a lasting step passes from its second day."""
    size = np.abs(grid.table(load))
    daily = quantile(size, 0.5)
    peak = np.fmax(quantile(earlier(quantile(size, 1.0), _MONTH), 0.85), earlier(daily, range(1, 2))[:, 0])
    peak = first_known(peak, 3 * quantile(size, 0.9))[grid.day]
    return np.asarray((np.abs(load) > _ABSURD * peak) & (peak > 0))


def vanished(load: Floats, grid: DayGrid) -> tuple[Mask, Mask]:
    """Codes below zero, and dropouts to about zero, at times when the series is always well above it."""
    table = grid.table(load)
    level = usual_level(table)
    near_zero = table <= 0.02 * level[:, None]
    # Whole days at zero are left to the weekday rule: they are a closed site or a dead meter.
    zero_share = np.where(near_zero.all(axis=1), np.nan, near_zero.mean(axis=1))
    rarely_zero = ~(quantile(earlier(zero_share, _MONTH), 0.75) > 0)
    weekday_floor = quantile(earlier(table, _SAME_WEEKDAYS), 0.25)
    floor = grid.along(
        first_known(weekday_floor, quantile(earlier(table, range(1, 7)), 0.25), quantile(table, 0.1)[:, None])
    )
    expected = rarely_zero[grid.day] & (floor > 0.1 * level[grid.day])
    low = expected & (load <= 0.02 * floor)
    # Net load glides through zero; a fault arrives in one step, or repeats one value.
    before = last_true(~low & np.isfinite(load))
    faulty = low & ((before < 0) | (load[before] > 0.4 * floor) | (load == np.roll(load, 1)) | (load == 0))
    code = faulty & (load < -0.005 * floor)
    return code, faulty & ~code


def stuck(load: Floats, grid: DayGrid) -> Mask:
    """Repeats of one value, for far longer than the series' own longest runs. The first of a run is sound."""
    repeat = np.concatenate([[False], load[1:] == load[:-1]])
    so_far = np.arange(len(load)) - last_true(~repeat) + 1
    ends = np.flatnonzero(np.append(~repeat[1:] | (np.diff(grid.day) > 0), True))
    length = np.repeat(so_far[ends], np.diff(ends, prepend=-1))
    longest = np.zeros(grid.days)
    np.maximum.at(longest, grid.day[ends], so_far[ends])
    norm = np.fmax(quantile(earlier(longest, _MONTH), 0.5), quantile(earlier(longest, _SAME_WEEKDAYS), 0.75))
    # In the first week nothing is known of the series' habits.
    limit = np.where(np.arange(grid.days) < 7, np.inf, np.maximum(3 * norm, 60 / grid.minutes))
    return np.asarray(repeat & (length >= limit[grid.day]))


def spikes(load: Floats, typical: Floats, grid: DayGrid) -> Mask:
    """Readings between a sudden jump away from the typical curve and the jump back. A jump that stays is a step."""
    at = np.flatnonzero(np.isfinite(load))
    found = np.zeros(len(load), dtype=bool)
    if len(at) < 3:
        return found
    apart = np.diff(at, prepend=at[0] - 1)
    step = np.diff(load[at], prepend=np.nan)
    jump = step - np.nan_to_num(np.diff(typical[at], prepend=np.nan))

    sizes = np.full(len(load), np.nan)
    sizes[at] = np.abs(jump) / apart
    table = grid.table(sizes)
    sigma = quantile(earlier(table, _MONTH), 0.8)
    sigma = mean(np.stack([sigma, sigma, np.roll(sigma, 1, axis=1), np.roll(sigma, -1, axis=1)]), axis=0)
    sigma = np.fmax(sigma, quantile(table, 0.6)[:, None])
    sigma[:3] = np.inf
    smallest = _SMALLEST_JUMP * np.abs(first_known(typical, load)[at])
    limit = np.maximum(_JUMP_SIGMAS * grid.along(sigma)[at] * np.sqrt(apart), smallest)
    size = np.where(np.abs(step) > 0.3 * np.abs(jump), np.abs(jump), 0.0) / np.where(limit > 0, limit, np.inf)

    day_end = np.searchsorted(grid.day, grid.day[at], side="right")
    reach = _LONGEST_SPIKE_MINUTES // grid.minutes
    spent = np.zeros(len(at), dtype=bool)
    for opening in np.flatnonzero(size > 1):
        if spent[opening]:
            continue
        begin, midnight = at[opening], day_end[opening]
        later = np.arange(opening + 1, np.searchsorted(at, begin + reach, side="right"))
        share = -jump[later] / jump[opening]
        closings = later[(share > 0.5) & (share < 2) & (size[later] > 0.5)]
        end = at[closings[0]] if len(closings) else midnight
        # The opening's day is judged without the next: a jump still open at midnight counts only if it came late.
        if end >= midnight and (midnight - begin) * grid.minutes > _OPEN_SPIKE_MINUTES:
            begin = midnight
        found[begin:end] = True
        if len(closings):
            spent[np.searchsorted(at, begin if end < midnight else midnight) : closings[0] + 1] = True
    return found & np.isfinite(load)
