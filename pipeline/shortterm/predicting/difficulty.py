"""How hard a day looks before it happens: by how far the members differ, and how unusual its weather is."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pipeline.core.arrays import mean
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.fitting.training_set import TrainingSet

# Measured: chosen for pinball loss on real load. The members' spread counts at that time, and over the whole day.
_FIXED_SHARE, _SLOT_SHARE, _DAY_SHARE = 0.2, 0.4, 0.4
_SMOOTHING_PARTS_OF_DAY = 12
_SPREAD_POWER = 0.55
_PER_DEGREE_OF_CHANGE = 0.015
_PER_DEGREE_UNSEEN = 0.08
# By judgement: the quantiles between which a day's temperature has been seen, and how far beyond them counts.
_SEEN = (0.02, 0.98)
_MOST_UNSEEN_C = 12


def difficulty(training: TrainingSet, issues: Ints, members: Floats, point: Floats, ahead: dict[str, Floats]) -> Floats:
    """A factor on the expected error, (issues, leads, slots), for consecutive issue rows."""
    factor = np.ones(point.shape)
    if len(members) > 1:
        spread = np.nan_to_num(mean(np.abs(training.scale.forward(members) - training.scale.forward(point)), axis=0))
        spread = gaussian_filter1d(spread, point.shape[2] / _SMOOTHING_PARTS_OF_DAY, axis=2, mode="nearest") + 1e-9
        relative = spread / _usual(spread)
        factor *= (
            _FIXED_SHARE + _SLOT_SHARE * relative + _DAY_SHARE * relative.mean(axis=2, keepdims=True)
        ) ** _SPREAD_POWER
    if "temperature" in ahead:
        past = training.weather.past["temperature"]
        daily = np.concatenate([past[issues - 1][:, None], ahead["temperature"]], axis=1).mean(axis=2)
        low, high = np.quantile(past[training.history.training_rows(training.before)].mean(axis=1), _SEEN)
        unseen = np.clip(np.maximum(low - daily, daily - high), 0, _MOST_UNSEEN_C)[:, 1:]
        factor *= (1 + _PER_DEGREE_OF_CHANGE * np.abs(np.diff(daily)) + _PER_DEGREE_UNSEEN * unseen)[..., None]
    return factor


def _usual(spread: Floats) -> Floats:
    """The mean of each issue's own spread and that of the days which had ended by its midnight."""
    total, count = spread.copy(), np.ones((*spread.shape[:2], 1))
    for lead in range(spread.shape[1]):
        ended = spread[: -lead - 1, lead]
        total[lead + 1 :, lead] += np.cumsum(ended, axis=0)
        count[lead + 1 :, lead, 0] += np.arange(1, len(ended) + 1)
    return total / count
