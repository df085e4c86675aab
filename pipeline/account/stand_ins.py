"""Puts the expected load in place of the readings that were set aside, so that the models have lags to go by."""

import numpy as np

from pipeline.account.draft import Draft
from pipeline.account.expected import Expected
from pipeline.core.arrays import runs
from pipeline.core.frames import FLAGS
from pipeline.core.grid import DAY_MINUTES, Floats, Ints
from pipeline.quality.load_repair import SOUND, UNIT_SLIP

# The index of STAND_IN among a restated history's flags.
STOOD_IN = len(FLAGS)

# By judgement: how long a stand-in keeps its distance from the last reading, and the share of a day that must be sound.
_FADE_MINUTES = DAY_MINUTES / 2
_SOUND_SHARE = 0.5


def hourly_tables(draft: Draft) -> tuple[Floats, Floats]:
    """The load as (days, hours): whole days that are mostly sound, and the sound readings alone."""
    cells, hours = _cells(draft)
    size = draft.grid.days * hours
    is_there = np.isfinite(draft.load_mw) & ~draft.aside
    is_sound = is_there & ((draft.fault == SOUND) | (draft.fault == UNIT_SLIP))
    counts = np.bincount(cells, minlength=size)
    # The hour that the clocks skip takes the one before.
    filled = np.maximum.accumulate(np.where(counts > 0, np.arange(size), 0))

    def table(chosen: np.ndarray) -> Floats:
        sums = np.bincount(cells, np.where(chosen, draft.load_mw, np.nan), size) / np.maximum(counts, 1)
        return np.asarray(sums[filled].reshape(-1, hours))

    load_mw, sound_mw = table(is_there), table(is_sound)
    load_mw[np.isfinite(sound_mw).mean(axis=1) < _SOUND_SHARE] = np.nan
    return load_mw, sound_mw


def stand_in(draft: Draft, expected: Expected) -> None:
    """Converted readings count as sound from here on. Nothing stands in before the first reading or after the last."""
    draft.fault[draft.fault == UNIT_SLIP] = SOUND
    if not draft.aside.any():
        return
    grid, (cells, hours) = draft.grid, _cells(draft)
    load_mw, _ = hourly_tables(draft)
    expected = expected.of_days(np.isfinite(load_mw.sum(axis=1)))
    last_read = np.flatnonzero(np.isfinite(draft.load_mw))[-1:].sum()
    middles = cells + ((grid.slot + 0.5) * hours / grid.slots) % 1 - 0.5
    for start, stop in runs(draft.aside & (np.arange(len(cells)) <= last_read)):
        row = int(grid.day[max(start - 1, 0)])
        draft.fault[start:stop] = STOOD_IN
        if not len(expected.level_days(row)[0]):
            draft.load_mw[start:stop] = np.nan
            continue
        hourly_mw = expected.after(load_mw, row, int(grid.day[stop - 1]) + 1)[0].ravel()
        usual_mw = np.interp(middles[start - 1 : stop] - row * hours, np.arange(len(hourly_mw)), hourly_mw)
        shift_mw = np.nan_to_num(draft.load_mw[start - 1] - usual_mw[0])
        stood_mw = usual_mw[1:] + shift_mw * np.exp(-np.arange(stop - start) * grid.minutes / _FADE_MINUTES)
        is_never_negative = np.nanmin(load_mw[:row]) >= 0
        draft.load_mw[start:stop] = np.maximum(stood_mw, 0) if is_never_negative else stood_mw


def _cells(draft: Draft) -> tuple[Ints, int]:
    """Each interval's place in a flattened table of days by hours, or by intervals where these are longer."""
    grid, hours = draft.grid, min(draft.grid.slots, 24)
    return grid.day * hours + grid.slot * hours // grid.slots, hours
