"""Which days the papers' networks train on, are checked on and are updated with."""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.grid import Floats
from pipeline.shortterm.features.windows import Windows

Indices = NDArray[np.int64]

# By judgement.
HOLD_OUT_EVERY = 8
HALF_LIFE_DAYS = 45


def held_out(days: Indices, windows: Windows) -> tuple[Indices, Indices]:
    """Days to train on and days to check on. Every eighth day visits each weekday and each season in turn.

    Holidays and the days beside them are too few to spare.
    """
    is_rare = windows.calendar["holiday"][days, -2:].any(axis=1) | windows.calendar["holiday_tomorrow"][days, -1]
    is_held = (np.arange(len(days)) % HOLD_OUT_EVERY == HOLD_OUT_EVERY // 2) & ~is_rare
    return days[~is_held], days[is_held]


def spaced_slots(count: int, slots: int, width: int, random: np.random.Generator) -> Indices:
    """For each of `count` days, `width` evenly spaced times of day from a random start."""
    return (random.integers(slots, size=(count, 1)) + np.arange(width) * slots // width) % slots


def recency_weights(days: int, new_days: int) -> Floats:
    """Weights that add up to one, oldest day first: a third for the new days, fading with age, and the rest even."""
    age = np.arange(days)[::-1]
    recent = np.where(age < max(new_days, HALF_LIFE_DAYS), 0.5 ** (age / HALF_LIFE_DAYS), 0)
    return recent / recent.sum() / 3 + 2 / 3 / days
