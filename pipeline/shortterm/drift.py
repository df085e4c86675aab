"""Tells when a series' recent error is well above its own norm."""

import numpy as np

from pipeline.core.arrays import mean
from pipeline.shortterm.quantiles import Evidence

DRIFTING = 2.0
_RECENT_DAYS = 7
_NORM_DAYS = 77
_FEWEST_NORM_DAYS = 21


def drift_ratio(evidence: Evidence, at: int) -> float:
    """The median daily error of the last week over that of the weeks before. Holidays are allowed for."""
    daily = mean(np.abs(evidence.errors[:at, 0]))
    daily = daily / np.where(evidence.special[:at], DRIFTING, 1)
    recent, norm = (part[np.isfinite(part)] for part in (daily[-_RECENT_DAYS:], daily[:-_RECENT_DAYS][-_NORM_DAYS:]))
    if len(recent) < 4 or len(norm) < _FEWEST_NORM_DAYS or not np.median(norm) > 1e-6:
        return np.nan
    return float(np.median(recent) / np.median(norm))
