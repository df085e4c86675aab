"""Quantiles from past out-of-sample errors, each measured against how hard its day looked beforehand.

A normalised split-conformal method: quantile = forecast + size × difficulty × shape, on the load's scale. Tables are
(issues, leads, slots). The same errors tell when a series drifts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import t as student

from pipeline.core.arrays import first_known, mean
from pipeline.core.frames import QUANTILES
from pipeline.core.grid import Floats, Ints, Mask
from pipeline.shortterm.data.history import History
from pipeline.shortterm.data.load_scale import LoadScale

_LEVELS = np.array(QUANTILES)
# The quantiles of an error whose mean size is 1, when there are too few errors to tell.
_USUAL_SHAPE = student.ppf(_LEVELS, df=4)

# Measured: chosen for pinball loss and coverage on real load.
_ERROR_DAYS = 84
_HALF_LIFE_DAYS = 25.0
# The size of the errors also follows the last few days, by this share and with this half-life.
_QUICK_SHARE, _QUICK_DAYS = 0.35, 3
_SKEW_SHARE = 0.5
# Errors are larger beside a holiday. On one, they grow with how far its load falls below all recent ordinary days.
_BRIDGE_OR_MAKEUP, _DAY_AFTER = 1.5, 1.1
_PER_UNIT_OF_FALL, _MOST_FALL = 0.8, 4
# Errors grow with this power of the days since the last reading.
_AGE_POWER = 0.4
_SMOOTHING_PARTS_OF_DAY = 32

# By judgement: the days of imagined errors that are of the usual shape, and equal at all times of day.
_SHAPE_PRIOR_DAYS = 10.0
_SLOT_PRIOR_DAYS = 2
# The imagined days on which working days and days off err alike.
_TYPE_PRIOR_DAYS = 15
_LONGEST_STALE_DAYS = 30
_RECENT_DAYS = 28
_PRIOR_SIZE_SHARE = 0.1

# By judgement: a series drifts when a week's errors are this many times those of the weeks before.
DRIFTING = 2.0
_DRIFT_DAYS, _FEWEST_DRIFT_DAYS = 7, 4
_NORM_DAYS, _FEWEST_NORM_DAYS = 77, 21


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """Forecasts for ascending issue rows, and how they fared. Tables are (issues, leads, slots) on the load's scale."""

    issues: Ints
    point: Floats
    errors: Floats
    difficulty: Floats
    special: Mask
    is_off: Mask
    never_negative: Mask
    prior_size: Floats
    scale: LoadScale
    late_days: int

    @classmethod
    def of(
        cls, history: History, issues: Ints, point_mw: Floats, scale: LoadScale, difficulty: Floats | float = 1.0
    ) -> "TrackRecord":
        leads = point_mw.shape[1]
        days, lead = issues[:, None] + np.arange(leads), np.arange(1, leads + 1)
        calendar = history.calendar
        special = calendar["holiday"] | calendar["bridge"] | calendar["makeup"]
        point = scale.forward(point_mw)
        recent_rows = issues[:, None] - history.late_days + np.arange(-_RECENT_DAYS, 0)
        recent = history.load[recent_rows]
        lowest = np.where(calendar["holiday"][recent_rows], np.inf, scale.forward(recent).mean(axis=2)).min(axis=1)
        fall = np.clip(np.nan_to_num(lowest[:, None] - point.mean(axis=2)), 0, _MOST_FALL)
        by_day = np.select([special[days], special[days - 1]], [_BRIDGE_OR_MAKEUP, _DAY_AFTER], 1.0)
        by_day = np.where(calendar["holiday"][days], 1 + _PER_UNIT_OF_FALL * fall, by_day)
        by_day *= (1 + np.minimum(history.stale_days(issues), _LONGEST_STALE_DAYS)[:, None] / lead) ** _AGE_POWER
        # With no errors to go by: a tenth of the load, or its spread from day to day if that is more.
        size = np.maximum(_PRIOR_SIZE_SHARE * np.abs(recent).mean(axis=(1, 2)), recent.std(axis=1).mean(axis=1))
        level = recent.mean(axis=(1, 2))
        return cls(
            issues,
            point,
            scale.forward(history.sound_ahead(issues, leads)) - point,
            np.broadcast_to(by_day[..., None] * difficulty, point.shape),
            special[issues],
            calendar["off"][days],
            recent.min(axis=(1, 2)) >= 0,
            scale.forward(level + size) - scale.forward(level),
            scale,
            history.late_days,
        )


def quantiles_of(record: TrackRecord, asked: Ints, size: Floats, shape: Floats) -> Floats:
    """(levels, asked, leads, slots) in MW. They never cross."""
    result = record.scale.inverse(record.point[asked] + size * shape[..., None])
    return np.where(record.never_negative[asked, None, None], np.maximum(result, 0), result)


def error_sizes(record: TrackRecord, asked: Ints) -> tuple[Floats, Floats]:
    """The expected size of each error, and the quantiles (levels, asked, leads) of an error over that size."""
    _, leads, slots = record.point.shape
    size, shape = np.zeros((len(asked), leads, slots)), np.zeros((len(_LEVELS), len(asked), leads))
    relative = record.errors / record.difficulty
    for row, at in enumerate(asked):
        usual = np.zeros(leads)
        for lead in range(leads):
            ended = (record.issues + lead + record.late_days < record.issues[at]) & np.isfinite(relative[:, lead]).any(
                axis=1
            )
            past = np.flatnonzero(ended)[-_ERROR_DAYS:]
            is_alike = record.is_off[past, lead] == record.is_off[at, lead]
            prior_size = record.prior_size[at] * (lead + 1) ** _AGE_POWER
            usual[lead], of_type, shape[:, row, lead] = _learn(relative[past, lead], is_alike, prior_size)
            # A later day is never easier; few errors can make it look so.
            size[row, lead] = of_type * usual[: lead + 1].max()
    return size * record.difficulty[asked], shape


def _learn(errors: Floats, is_alike: Mask, prior_size: float) -> tuple[float, Floats, Floats]:
    """The size of recent errors; its factor at each time of a day of the type that `is_alike` marks; their shape."""
    days, slots = errors.shape
    if days == 0:
        return prior_size, np.ones(slots), _USUAL_SHAPE
    overall = mean(np.abs(errors), axis=(0, 1)) + 1e-9
    of_any = _by_time_of_day(errors / overall, np.ones(slots), _SLOT_PRIOR_DAYS)
    alike, unlike = (
        _by_time_of_day(errors[rows] / overall, of_any, _TYPE_PRIOR_DAYS) for rows in (is_alike, ~is_alike)
    )
    by_slot = np.where(is_alike[:, None], alike, unlike)
    by_day = mean(np.abs(errors) / by_slot)
    slow, quick = (
        np.average(by_day, weights=0.5 ** (np.arange(days)[::-1] / half_life))
        for half_life in (_HALF_LIFE_DAYS, _QUICK_DAYS)
    )
    recent = slow + _QUICK_SHARE * (quick - slow)
    # The errors are half believed after two days, and the shape is widened while they are few.
    trust, widening = days**2 / (days**2 + 4), 1 + 2 / (days + 4)
    seen = np.nanquantile(errors / by_slot / overall, _LEVELS)
    # Bias is the blend's to correct, so the median stays. Skew is believed in part, since few days show it.
    even = (seen - seen[::-1]) / 2
    skewed = even + _SKEW_SHARE * (seen - np.median(seen) - even)
    shape = (days * skewed + _SHAPE_PRIOR_DAYS * _USUAL_SHAPE) / (days + _SHAPE_PRIOR_DAYS)
    return trust * recent + (1 - trust) * max(prior_size, recent), alike, shape * widening


def _by_time_of_day(errors: Floats, prior: Floats, prior_days: float) -> Floats:
    """The mean size of (days, slots) errors, smoothed, and drawn towards the prior."""
    seen = first_known(mean(np.abs(errors), axis=0), prior)
    smooth = gaussian_filter1d(seen, len(seen) / _SMOOTHING_PARTS_OF_DAY, mode="nearest")
    return np.asarray((len(errors) * smooth + prior_days * prior) / (len(errors) + prior_days))


def drift_ratio(record: TrackRecord, at: int) -> float:
    """The median daily error of the last week over that of the weeks before. Holidays are allowed for."""
    daily = mean(np.abs(record.errors[:at, 0])) / np.where(record.special[:at], DRIFTING, 1)
    recent, norm = (part[np.isfinite(part)] for part in (daily[-_DRIFT_DAYS:], daily[:-_DRIFT_DAYS][-_NORM_DAYS:]))
    if len(recent) < _FEWEST_DRIFT_DAYS or len(norm) < _FEWEST_NORM_DAYS or not np.median(norm) > 1e-6:
        return np.nan
    return float(np.median(recent) / np.median(norm))
