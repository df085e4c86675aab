"""Finds faulty readings by horizontal comparison: against the same time on earlier days, and against neighbours.

Every rule judges a day by that day and earlier ones, so a verdict is the same for every issue date. Every norm is a
quantile of recent weeks: what a series does regularly, or has done for a fortnight, is not a fault.
"""

from collections.abc import Iterator

import numpy as np

from pipeline.core.arrays import carry_forward, earlier, first_known, last_true, mean, quantile
from pipeline.core.grid import DayGrid, Floats, Ints, Mask

_MONTH = range(1, 29)
_SAME_WEEKDAYS = range(7, 36, 7)
_SIMILAR_DAYS = range(1, 6)

# All by judgement, and checked on faults planted in real load.
_ABSURD_PEAKS = 10.0
_USUAL_PEAK_LEVEL = 0.85
# A reading is about zero under this share of the usual, and a series is well above zero over the second share.
NEAR_ZERO, _WELL_ABOVE_ZERO = 0.02, 0.1
# A fault falls from at least this share of the usual. A code is below zero by this share, more than a meter's offset.
_FALLS_FROM, _CODE_BELOW = 0.4, 0.005
_STUCK_RUNS = 3
_JUMP_SIGMAS = 5.0
_SMALLEST_JUMP = 0.10
_LONGEST_SPIKE_MINUTES = 360
_OPEN_SPIKE_MINUTES = 120
# Bursts of a third of its size on six days of the twelve weeks before it make a spike a habit.
_HABIT_DAYS, _HABIT_COUNT, _HABIT_SHARE = range(1, 85), 6, 1 / 3
# The level of a day that was estimated lies within this factor of the typical.
_ESTIMATE_FACTOR = 2.0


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
    peak = np.fmax(quantile(earlier(quantile(size, 1.0), _MONTH), _USUAL_PEAK_LEVEL), earlier(daily, range(1, 2))[:, 0])
    peak = first_known(peak, 3 * quantile(size, 0.9))[grid.day]
    return np.asarray((np.abs(load) > _ABSURD_PEAKS * peak) & (peak > 0))


def vanished(load: Floats, grid: DayGrid) -> tuple[Mask, Mask]:
    """Codes below zero, and dropouts to about zero, at times when the series is always well above it."""
    table = grid.table(load)
    level = usual_level(table)
    near_zero = table <= NEAR_ZERO * level[:, None]
    # Whole days at zero are left to the weekday rule: they are a closed site or a dead meter.
    zero_share = np.where(near_zero.all(axis=1), np.nan, near_zero.mean(axis=1))
    rarely_zero = ~(quantile(earlier(zero_share, _MONTH), 0.75) > 0)
    weekday_floor = quantile(earlier(table, _SAME_WEEKDAYS), 0.25)
    floor = grid.along(
        first_known(weekday_floor, quantile(earlier(table, range(1, 7)), 0.25), quantile(table, 0.1)[:, None])
    )
    expected = rarely_zero[grid.day] & (floor > _WELL_ABOVE_ZERO * level[grid.day])
    low = expected & (load <= NEAR_ZERO * floor)
    # Net load glides through zero; a fault arrives in one step, or repeats one value.
    before = last_true(~low & np.isfinite(load))
    faulty = low & ((before < 0) | (load[before] > _FALLS_FROM * floor) | (load == np.roll(load, 1)) | (load == 0))
    code = faulty & (load < -_CODE_BELOW * floor)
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
    limit = np.where(np.arange(grid.days) < 7, np.inf, np.maximum(_STUCK_RUNS * norm, 60 / grid.minutes))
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
    spent, bursts = np.zeros(len(at), dtype=bool), []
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
        bursts.append((begin, end, grid.day[at[opening]], jump[opening]))
        if len(closings):
            spent[np.searchsorted(at, begin if end < midnight else midnight) : closings[0] + 1] = True
    for (begin, end, _, _), is_habit in zip(bursts, _habits(bursts, grid.days), strict=True):
        found[begin:end] |= not is_habit
    return found & np.isfinite(load)


def _habits(bursts: list[tuple[int, int, int, float]], days: int) -> Iterator[bool]:
    """Whether each burst is like many before it, as when vehicles charge at irregular times."""
    highest, lowest = np.zeros(days), np.zeros(days)
    for _, _, day, jump in bursts:
        before = (highest if jump > 0 else lowest)[max(day - max(_HABIT_DAYS), 0) : day]
        yield bool((before / jump > _HABIT_SHARE).sum() >= _HABIT_COUNT)
        highest[day], lowest[day] = max(highest[day], jump), min(lowest[day], jump)


def spread(load: Floats, is_stuck: Mask, typical: Floats, grid: DayGrid) -> Mask:
    """Whole days at one value that the meter did not stick at: somebody has spread a total evenly over them."""
    table, usual = grid.table(load), grid.table(typical)
    level = table[:, 0] / np.where(usual.mean(axis=1) > 0, usual.mean(axis=1), np.nan)
    is_flat = (np.ptp(table, axis=1) == 0) & (np.bincount(grid.day, is_stuck, grid.days) > 0)
    is_flat &= (level > 1 / _ESTIMATE_FACTOR) & (level < _ESTIMATE_FACTOR)
    # A meter that sticks repeats its last true reading. An estimate begins with a day, or with a jump.
    run_start = last_true(np.append(True, load[1:] != load[:-1]))
    start = run_start[np.searchsorted(grid.day, np.arange(grid.days))]
    jump = np.diff(load - typical, prepend=np.nan)[start]
    begins_anew = (np.diff(grid.day, prepend=-1)[start] > 0) | (np.abs(jump) > _SMALLEST_JUMP * np.abs(load[start]))
    return np.asarray((is_flat & begins_anew)[grid.day])
