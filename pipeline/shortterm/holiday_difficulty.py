"""How much harder a holiday and the days around it are: the more so, the more holidays have moved this series."""

import numpy as np

from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.history import History
from pipeline.shortterm.load_scale import LoadScale

_WEEKS = 5
# What is assumed of a series until it has shown its own holidays, and how many of them the assumption counts for.
_USUAL_DEPTH, _PRIOR_DAYS = 3.5, 2
_GREATEST_DEPTH = 12.0
_HOLIDAY, _HOLIDAY_POWER = 1.1, 0.25
_EVE_POWER = 0.3
_BRIDGE, _DAY_AFTER = 1.25, 1.05


def holiday_difficulty(history: History, scale: LoadScale, issues: Ints, leads: int) -> Floats:
    """A factor on the expected error, (issues, leads). It learns from the days before the first issue row."""
    calendar, days = history.calendar, issues[:, None] + np.arange(leads)
    special, depth = history.is_special, _depth(history, scale, int(issues[0]))
    return np.select(
        [calendar["holiday"][days], special[days], calendar["holiday_tomorrow"][days], special[days - 1]],
        [_HOLIDAY * depth**_HOLIDAY_POWER, _BRIDGE, depth**_EVE_POWER, _DAY_AFTER],
        1.0,
    )


def _depth(history: History, scale: LoadScale, before: int) -> float:
    """How far holidays lie from the same weekday of the weeks before, over how far ordinary days do."""
    rows = np.arange(history.training_rows(before).start + 14, before)
    rows = rows[history.is_sound[rows]]
    level = scale.forward(history.load[:before].mean(axis=1))
    departure = np.abs(level[rows] - np.median(level[rows[:, None] - 7 * np.arange(1, _WEEKS + 1)], axis=1))
    holidays, ordinary = departure[history.calendar["holiday"][rows]], departure[~history.is_special[rows]]
    if not len(holidays) or not len(ordinary):
        return _USUAL_DEPTH
    seen = np.clip(holidays.mean() / (ordinary.mean() + 1e-9), 1, _GREATEST_DEPTH)
    return float(_USUAL_DEPTH * (seen / _USUAL_DEPTH) ** (len(holidays) / (len(holidays) + _PRIOR_DAYS)))
