"""Finds the length of each interval from the spacing of the stamps. A meter may change it along the way."""

import numpy as np
import pandas as pd

from pipeline.core.grid import DAY_MINUTES, Floats, Ints, Mask

LONGEST_MINUTES = 60
_LONGEST_SECONDS = 60 * LONGEST_MINUTES
# Judgements: three equal steps in a row show a spacing, and a wider one that lasts 12 hours is no run of gaps.
_SHORT_RUN = 3
_LASTING_MINUTES = 720


def is_interval(minutes: Ints) -> Mask:
    return (minutes > 0) & (minutes <= LONGEST_MINUTES) & (DAY_MINUTES % np.maximum(minutes, 1) == 0)


def coarse_series(series: Ints, seconds: Floats) -> list[int]:
    """The series whose stamps, sorted by series and time, keep a regular spacing that is too wide for a reading."""
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    lasts = np.append(firsts[1:], len(series)) - 1
    is_sparse = (lasts - firsts >= _SHORT_RUN) & (
        seconds[lasts] - seconds[firsts] > (lasts - firsts) * _LONGEST_SECONDS
    )
    coarse = []
    for first, last in zip(firsts[is_sparse], lasts[is_sparse], strict=True):
        gaps = np.diff(seconds[first : last + 1])
        if gaps.min() > _LONGEST_SECONDS and (gaps == np.median(gaps)).mean() > 0.5:
            coarse.append(int(series[first]))
    return coarse


def interval_lengths(series: Ints, starts: Ints, usual: int | None) -> Ints:
    """Minutes for each of the distinct `starts`, which are sorted by series and time.

    0 for a stamp off the grid of its neighbours, and -1 for a series that shows no spacing and has no `usual` one.
    A wider spacing counts as a longer interval only if it lasts, since missing rows look the same.
    """
    gaps = np.zeros(len(starts), dtype=np.int64)
    np.subtract(starts[1:], starts[:-1], out=gaps[:-1])
    gaps[np.flatnonzero(series[1:] != series[:-1])] = 0
    widest = gaps.max(keepdims=True)
    is_even = widest[0] >= 5 and is_interval(widest)[0] and ((gaps == widest) | (gaps == 0)).all()
    if is_even and widest[0] <= (usual or DAY_MINUTES):
        return np.full(len(starts), widest[0])
    opens = np.flatnonzero(np.diff(gaps, prepend=-1) | np.diff(series, prepend=-1))
    sizes = np.diff(opens, append=len(gaps))
    runs = pd.DataFrame({"series": series[opens], "step": gaps[opens], "start": starts[opens]})
    step, owner = gaps[opens], series[opens]

    is_regular = is_interval(step) & (sizes >= _SHORT_RUN) & ((step >= 5) | (sizes >= 10))
    finest = runs["step"].where(is_regular).groupby(owner).transform("min").to_numpy()
    at_an_end = (np.diff(owner, prepend=-1) != 0) | (np.append(step[1:], 0) == 0)
    regular = runs["step"].where(is_regular).groupby(owner)
    is_on_the_way = (regular.shift(1) > step) | (regular.shift(-1) > step)
    is_firm = is_regular & (
        (step == finest) | (step * sizes >= _LASTING_MINUTES) | at_an_end | is_on_the_way.to_numpy()
    )
    if (lacks_run := np.isnan(finest)).any():
        # Among a few rows, the closest two give the spacing.
        closest = runs["step"].where(is_interval(step)).groupby(owner).transform("min").to_numpy()
        is_firm |= lacks_run & (step == closest) & (closest >= 5) & (closest < (usual or DAY_MINUTES))

    firm = runs[["step", "start"]].where(pd.Series(is_firm), axis=0).groupby(owner)
    before, after = firm.ffill(), firm.bfill()
    before, after = before.fillna(after), after.fillna(before)
    lengths = np.repeat(before["step"].fillna(usual or -1).to_numpy(np.int64), sizes)
    loose = np.flatnonzero(np.repeat(~is_firm & before["step"].notna().to_numpy(), sizes))
    run = np.searchsorted(opens, loose, side="right") - 1
    (old, old_start), (new, new_start) = (side.to_numpy()[run].astype(np.int64).T for side in (before, after))
    fits_old, fits_new = (starts[loose] - old_start) % old == 0, (starts[loose] - new_start) % new == 0
    is_crowded = (gaps[loose] > 0) & (gaps[loose] < old)
    lengths[loose] = np.where(fits_new & (~fits_old | (is_crowded & (new < old))), new, np.where(fits_old, old, 0))
    return lengths


def lengths_before(series: Ints, ends: Ints, usual: int | None) -> Ints:
    """Likewise for stamps that end their intervals."""
    return interval_lengths(series.max() - series[::-1], -ends[::-1], usual)[::-1]
