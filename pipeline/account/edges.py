"""How far the load jumps from each hour to the next, beyond what is usual at that time. Tables are (days, hours)."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.arrays import earlier, mean, quantile
from pipeline.core.grid import Floats, Ints, Mask
from pipeline.quality.load_faults import typical_load

# Measured, as the limits of the search: an edge is this many standard deviations, and this share of the load.
_EDGE_SCORE, _SMALLEST_EDGE = 2.5, 0.07

# All by judgement.
_WAKING_HOUR, _SMALLEST_HOLIDAY_EDGE = 5, 0.7
_NOISE_DAYS = range(1, 43)
_NOISE_LEVEL, _NOISE_SIGMAS, _LEAST_NOISE = 0.8, 1.28, 0.006
# Where load crosses zero, a jump is set against at least this share of the day's size.
_LEAST_SHARE = 0.3
# Jumps of this share of its size, on this many days of the twelve weeks before, make a jump a habit.
_HABIT_SHARE, _HABIT_COUNT, _HABIT_DAYS = 0.6, 4, 84


@dataclass(frozen=True, eq=False)
class Edges:
    """`jump` is a difference of logs, so that a step and its return are equal and opposite."""

    jump: Floats
    score: Floats
    is_edge: Mask

    @classmethod
    def of(cls, sound_mw: Floats, expected_mw: Floats, day_type: Ints, is_special: Mask) -> "Edges":
        """The usual jump is the mean of recent days' and the expected load's, which knows the weather."""
        step, expected_step = _steps(sound_mw), _steps(expected_mw)
        usual = typical_load(step, day_type)
        # At midnight the expected load takes a new level, which is no jump of the load's.
        usual[:, 1:] = mean(np.stack([usual, expected_step]), axis=0)[:, 1:]
        jump = step - usual
        noise = np.fmax(quantile(earlier(np.abs(jump), _NOISE_DAYS), _NOISE_LEVEL) / _NOISE_SIGMAS, _LEAST_NOISE)
        # A jump within an hour shows in two, and the first is given both.
        following, its_noise = (np.pad(table[:, 1:], ((0, 0), (0, 1))) for table in (jump, noise))
        is_split = (jump * following > 0) & (np.abs(following) > 2 * its_noise) & (np.abs(jump) > 2 * noise)
        jump, noise = np.where(is_split, jump + following, jump), np.where(is_split, np.hypot(noise, its_noise), noise)
        # On a holiday, and on the day after one, nobody knows whether work will begin.
        hour = (np.arange(jump.shape[1]) + 0.5) * 24 / jump.shape[1]
        may_rest = (is_special | np.append(False, is_special[:-1]))[:, None] & (hour > _WAKING_HOUR)
        smallest = np.where(may_rest, _SMALLEST_HOLIDAY_EDGE, _SMALLEST_EDGE)
        return cls(jump, jump / noise, np.abs(jump) > np.maximum(_EDGE_SCORE * noise, smallest))

    def is_habit(self, row: int, jump: float) -> bool:
        before = slice(max(row - _HABIT_DAYS, 0), row)
        return bool(
            (self.is_edge[before] & (self.jump[before] / jump > _HABIT_SHARE)).any(axis=1).sum() >= _HABIT_COUNT
        )


def _steps(load_mw: Floats) -> Floats:
    """The log of each value over the one before, in a form that also holds for load of either sign."""
    before = np.append(np.nan, load_mw.ravel()[:-1]).reshape(load_mw.shape)
    least = _LEAST_SHARE * mean(np.abs(load_mw))[:, None] * (load_mw < 0).any(axis=1, keepdims=True) + 1e-12
    share = (load_mw - before) / np.maximum(np.abs(load_mw) + np.abs(before), 2 * least)
    return np.asarray(2 * np.arctanh(np.clip(share, -0.999, 0.999)))
