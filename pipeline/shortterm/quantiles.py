"""Quantiles from past out-of-sample errors, each measured against how hard its day looked beforehand."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import t as student

from pipeline.core.arrays import mean
from pipeline.core.frames import QUANTILES
from pipeline.core.grid import Floats, Ints, Mask
from pipeline.shortterm.history import History
from pipeline.shortterm.load_scale import LoadScale

_ERROR_DAYS = 84
_HALF_LIFE_DAYS = 25.0
_LEVELS = np.array(QUANTILES)
# The quantiles of an error whose mean size is 1, when there are too few errors to tell.
_USUAL_SHAPE = student.ppf(_LEVELS, df=4)
_PRIOR_DAYS = 10.0
_SPECIAL_DAY = 1.5
_STALE_POWER = 0.4


@dataclass(frozen=True, eq=False)
class Evidence:
    """Forecasts for ascending issue rows, and how they fared. Tables are (issues, leads, slots) on the load's scale."""

    issues: Ints
    point: Floats
    errors: Floats
    difficulty: Floats
    special: Mask
    never_negative: Mask
    guess: Floats
    scale: LoadScale

    @classmethod
    def of(
        cls, history: History, issues: Ints, point_mw: Floats, scale: LoadScale, difficulty: Floats | float = 1.0
    ) -> "Evidence":
        leads = point_mw.shape[1]
        days, lead = issues[:, None] + np.arange(leads), np.arange(1, leads + 1)
        calendar = history.calendar
        special = calendar["holiday"] | calendar["bridge"] | calendar["makeup"]
        by_day = np.where(special[days], _SPECIAL_DAY, np.where(special[days - 1], _SPECIAL_DAY**0.3, 1.0))
        by_day *= (1 + np.minimum(history.stale_days(issues), 30)[:, None] / lead) ** _STALE_POWER
        point = scale.forward(point_mw)
        recent = history.load[issues[:, None] + np.arange(-28, 0)]
        # With no errors to go by: a tenth of the load, or its spread from day to day if that is more.
        size = np.maximum(0.1 * np.abs(recent).mean(axis=(1, 2)), recent.std(axis=1).mean(axis=1))
        level = recent.mean(axis=(1, 2))
        return cls(
            issues,
            point,
            scale.forward(history.sound_ahead(issues, leads)) - point,
            np.broadcast_to(by_day[..., None] * difficulty, point.shape),
            special[issues],
            recent.min(axis=(1, 2)) >= 0,
            scale.forward(level + size) - scale.forward(level),
            scale,
        )


def quantiles_of(evidence: Evidence, asked: Ints, size: Floats, shape: Floats) -> Floats:
    """(levels, asked, leads, slots) in MW. They never cross."""
    result = evidence.scale.inverse(evidence.point[asked] + size * shape[..., None])
    return np.where(evidence.never_negative[asked, None, None], np.maximum(result, 0), result)


def error_sizes(evidence: Evidence, asked: Ints) -> tuple[Floats, Floats]:
    """The expected size of each error, and the quantiles (levels, asked, leads) of an error over that size."""
    _, leads, slots = evidence.point.shape
    size, shape = np.zeros((len(asked), leads, slots)), np.zeros((len(_LEVELS), len(asked), leads))
    relative = evidence.errors / evidence.difficulty
    for row, at in enumerate(asked):
        for lead in range(leads):
            ended = (evidence.issues + lead < evidence.issues[at]) & np.isfinite(relative[:, lead]).any(axis=1)
            past = np.flatnonzero(ended)[-_ERROR_DAYS:]
            usual, shape[:, row, lead] = _learn(relative[past, lead], evidence.guess[at] * (lead + 1) ** _STALE_POWER)
            # A later day is never easier; few errors can make it look so.
            size[row, lead] = usual * max(1.0, size[row, lead - 1].mean() / (usual.mean() + 1e-12) if lead else 1.0)
    return size * evidence.difficulty[asked], shape


def _learn(errors: Floats, guess: float) -> tuple[Floats, Floats]:
    days, slots = errors.shape
    if days == 0:
        return np.full(slots, guess), _USUAL_SHAPE
    overall = mean(np.abs(errors), axis=(0, 1)) + 1e-9
    by_slot = np.nan_to_num(mean(np.abs(errors), axis=0) / overall, nan=1.0)
    by_slot = (days * gaussian_filter1d(by_slot, slots / 32, mode="nearest") + 2) / (days + 2)
    by_day = mean(np.abs(errors) / by_slot)
    recent = np.average(by_day, weights=0.5 ** (np.arange(days)[::-1] / _HALF_LIFE_DAYS))
    trust = days**2 / (days**2 + 4)
    seen = np.nanquantile(errors / by_slot / overall, _LEVELS)
    # Bias is the blend's to correct, so both sides share one shape.
    shape = (days * (seen - seen[::-1]) / 2 + _PRIOR_DAYS * _USUAL_SHAPE) / (days + _PRIOR_DAYS)
    return by_slot * (trust * recent + (1 - trust) * max(guess, recent)), shape * (1 + 2 / (days + 4))
