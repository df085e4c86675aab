"""The blend's weights and the scale of its error, from the members' hindcasts.

A member's weight is its prior weight over a power of its recent mean absolute error. Arrays are (months, members),
oldest month first; NaN is a missing forecast.
"""

import numpy as np

from pipeline.core.grid import Floats
from pipeline.monthly.distribution import MEAN_ABSOLUTE, NORMAL_MEAN_ABSOLUTE

# All by judgement.
_HALF_LIFE_MONTHS = 18
_ERROR_POWER = 6
# Months of imagined evidence: that all members are equally good, and that the regression's own spread is right.
_EVEN_MONTHS = 4
_SPREAD_MONTHS = 6
# No month's error counts as more than this many spreads.
_WORST_SPREADS = 5.0


def weigh(errors: Floats, priors: Floats) -> Floats:
    """Weights that add up to one, from relative errors (months, members).

    Members are compared with the best one over the months that both have, so none gains by missing a hard year.
    """
    sizes, known = np.abs(errors), np.isfinite(errors)
    if not known.any():
        return priors / priors.sum()
    recency = 0.5 ** (np.arange(len(errors))[::-1, None] / _HALF_LIFE_MONTHS)
    longest = np.flatnonzero(known.sum(axis=0) == known.sum(axis=0).max())
    best = sizes[:, [longest[np.nanmean(sizes[:, longest], axis=0).argmin()]]]
    shared, imagined = known & np.isfinite(best), _EVEN_MONTHS * np.nanmean(best) + 1e-9
    own_error = np.where(shared, recency * sizes, 0.0).sum(axis=0) + imagined
    best_error = np.where(shared, recency * best, 0.0).sum(axis=0) + imagined
    weights = priors * (best_error / own_error) ** _ERROR_POWER
    return np.asarray(weights / weights.sum())


def blend_each_month(forecasts: Floats, actual: Floats, sizes: Floats, priors: Floats) -> tuple[Floats, Floats]:
    """The blend of each month, weighted by the months before it alone, and the last month's weights."""
    errors = (forecasts - actual[:, None]) / sizes[:, None]
    blend, weights = np.full(len(forecasts), np.nan), np.zeros(len(priors))
    for row, values in enumerate(forecasts):
        there, weights = np.isfinite(values) & (priors > 0), np.zeros(len(priors))
        if there.any():
            weights[there] = weigh(errors[:row, there], priors[there])
            blend[row] = weights[there] @ values[there]
    return blend, weights


def calibrated_scale(errors: Floats, spreads: Floats) -> float:
    """The scale of the last month's error: its modelled spread, stretched as far as past errors say it must be."""
    ratios = np.minimum(np.abs(errors / spreads), _WORST_SPREADS)
    ratios = ratios[np.isfinite(ratios)]
    mean = (ratios.sum() + _SPREAD_MONTHS * NORMAL_MEAN_ABSOLUTE) / (len(ratios) + _SPREAD_MONTHS)
    return float(spreads[-1] * mean / MEAN_ABSOLUTE)
