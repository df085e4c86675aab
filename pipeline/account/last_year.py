"""Holds a change of level against the year before, once some weeks have passed.

A cold front at the end of summer drops the load within an hour, and for good, just as switching does. Only the same
weeks of last year show that it fell to where it always does. Tables are (days, hours).
"""

import numpy as np

from pipeline.account.onsets import Change
from pipeline.core.arrays import earlier, mean
from pipeline.core.grid import Floats

# All by judgement. Whole weeks, so that a day meets its own weekday.
_YEAR_DAYS = 364
# The growth over last year that a change adds to is that of so many days before it.
_GROWTH_DAYS = 182
_FEWEST_DAYS = 21
# A change of which less than this share shows was the season's own.
_LEAST_SHOWN = 1 / 3


def is_seasonal(change: Change, sound_mw: Floats) -> bool:
    """Whether the load stands to last year's as it did before the change. The table is not restated across it."""
    daily_mw = mean(sound_mw)
    daily_mw = np.where(daily_mw > 0, daily_mw, np.nan)
    growth = daily_mw / earlier(daily_mw, range(_YEAR_DAYS, _YEAR_DAYS + 1))[:, 0]
    row = change.start // sound_mw.shape[1]
    before, after = (part[np.isfinite(part)] for part in (growth[max(row - _GROWTH_DAYS, 0) : row], growth[row + 1 :]))
    if min(len(before), len(after)) < _FEWEST_DAYS:
        return False
    shown = np.median(after) / np.median(before) - 1
    return bool(shown / change.share < _LEAST_SHOWN)
