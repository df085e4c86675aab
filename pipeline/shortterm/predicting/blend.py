"""The blend: members weighted by their recent out-of-sample errors, and a correction of the bias that is left.

The weights are those of Bates and Granger's combination, from the covariance of the errors, kept non-negative and
shrunk towards prior weights. Forecasts are (members, issues, leads, slots).
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from pipeline.core.arrays import earlier, fading_sum, mean, quantile
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.data.load_scale import LoadScale

# Measured: chosen for the day-ahead error on real load.
_WEIGHT_HALF_LIFE_DAYS = 70
_PRIOR_DAYS = 30
# A member's prior weight falls with this power of its error, and half as fast after `_RANK_DAYS` of errors.
_SHARPNESS, _RANK_DAYS = 6, 10
# By the kind of past days, the share of their mean error that is added and its half-life in days. A type is working
# days or days off. Those two act on each time of day, and the days of any kind on the day's level.
_BIASES = {"type": (0.6, 20), "weekday": (0.2, 40), "any": (0.2, 2)}
# By judgement: an error counts as at most so many times the usual one, beside an imagined day without any.
_BIAS_CAP, _CAP_HALF_LIFE_DAYS, _BIAS_PRIOR_DAYS = 1.25, 15, 1
_SMOOTHING_PARTS_OF_DAY = 48
# The weight of the row that makes the weights add up to one.
_FIRMNESS = 1e3
STEP_DAYS = 3
_STEP_SIZES = 4.0
_STEP_SHARE = 0.8
_USUAL_DAYS = 59


@dataclass(frozen=True, eq=False)
class Blend:
    """`weights` is (members, issues, leads, slots) and adds up to 1. `bias` and `step` are on the load's scale."""

    weights: Floats
    bias: Floats
    step: Floats
    scale: LoadScale

    def apply(self, members: Floats, rows: slice | np.ndarray = slice(None)) -> Floats:
        """The blend of (members, rows, leads, slots) forecasts. A member that is NaN is left out."""
        weights = self.weights[:, rows] * np.isfinite(members)
        total = weights.sum(axis=0)
        mixed = (weights * np.nan_to_num(members)).sum(axis=0) / np.where(total > 0, total, np.nan)
        return self.scale.inverse(self.scale.forward(mixed) + self.bias[rows] + self.step[rows])


def learn_blend(
    members: Floats, actual: Floats, priors: Floats, scale: LoadScale, days: Days, late_days: int = 0
) -> Blend:
    """For consecutive issue dates. Each learns only from days that had ended `late_days` before its midnight.

    `priors` has each member's weight before any error is seen. One with none takes no part. `days` is the
    calendar of the forecast days, (issues, leads).
    """
    count, issues, leads, _ = members.shape
    errors = scale.forward(actual) - scale.forward(members)
    usable = np.isfinite(members).all(axis=(2, 3)) & (priors > 0)[:, None]
    weights = np.zeros(members.shape)
    for lead in range(leads):
        products, sizes = _daily_products(errors[:, :, lead])
        total, size = np.zeros((count, count)), 0.0
        for issue in range(issues):
            if (newest := issue - lead - late_days - 1) >= 0:
                keep = 0.5 ** (1 / _WEIGHT_HALF_LIFE_DAYS)
                total, size = keep * total + products[newest], keep * size + sizes[newest]
            at = np.flatnonzero(usable[:, issue])
            if len(at) == 1:
                weights[at, issue, lead] = 1
            elif len(at):
                weights[at, issue, lead] = _weights(total[np.ix_(at, at)], size, priors[at])[:, None]
    uncorrected = Blend(weights, np.zeros(actual.shape), np.zeros(actual.shape), scale).apply(members)
    left = scale.forward(actual) - scale.forward(uncorrected)
    kinds = {"type": days["off"].astype(int), "weekday": days["weekday"], "any": np.zeros((issues, leads), int)}
    return Blend(weights, _bias(left, kinds, late_days), _level_change(left, late_days)[..., None], scale)


def _daily_products(errors: Floats) -> tuple[Floats, Floats]:
    """Each day's mean products of errors, over that day's error size: least squares then acts like least absolute.

    A member without a forecast is charged with the worst error of the others.
    """
    known = np.isfinite(errors).any(axis=0)
    worst = np.take_along_axis(np.nan_to_num(errors), np.abs(np.nan_to_num(errors)).argmax(axis=0)[None], 0)
    errors = np.where(np.isnan(errors), worst, errors)
    typical = np.median(np.abs(errors), axis=0)
    size = typical + typical.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1) + 1e-6
    scaled = (errors / np.sqrt(size)).transpose(1, 0, 2)
    return scaled @ scaled.transpose(0, 2, 1) / errors.shape[2], known.mean(axis=1)


def _weights(products: Floats, days: float, priors: Floats) -> Floats:
    """The mix with the least recent error, drawn towards weights that follow each member's prior and own error."""
    own = np.diag(products) + 1e-12
    by_rank = priors * (own.min() / own) ** (_SHARPNESS * days / (days + _RANK_DAYS))
    by_rank /= by_rank.sum()
    pull = own.min() * _PRIOR_DAYS / (days + 1)
    root = np.linalg.cholesky(products + (pull + 1e-9 * own.max()) * np.eye(len(own)))
    firm = _FIRMNESS * np.sqrt(own.max() + pull)
    target = np.linalg.solve(root, pull * by_rank)
    weights, _ = nnls(np.vstack([root.T, np.full(len(own), firm)]), np.append(target, firm))
    return np.asarray(weights / weights.sum())


def _bias(errors: Floats, kinds: dict[str, Ints], late_days: int) -> Floats:
    """Shares of the recent mean errors on days of the same kinds. Errors are capped, so a wild day moves it little."""
    issues, leads, slots = errors.shape
    correction = np.zeros(errors.shape)
    for lead in range(leads):
        wait = lead + late_days + 1
        known, error = np.isfinite(errors[:, lead]), np.nan_to_num(errors[:, lead])
        size, count = (fading_sum(part.sum(axis=1), _CAP_HALF_LIFE_DAYS) for part in (np.abs(error), known))
        limit = (_BIAS_CAP * size / np.maximum(count, 1))[:, None]
        served = np.arange(wait, issues)
        for name, (share, half_life_days) in _BIASES.items():
            kind = kinds[name][:, lead]
            is_of_kind = (kind[:, None] == np.arange(kind.max() + 1))[..., None]
            total, weight = (
                fading_sum(is_of_kind * part[:, None], half_life_days)[served - wait, kind[served]]
                for part in (np.clip(error, -limit, limit), known)
            )
            bias = total / (weight + _BIAS_PRIOR_DAYS)
            correction[served, lead] += share * (bias.mean(axis=1, keepdims=True) if name == "any" else bias)
    return np.asarray(gaussian_filter1d(correction, slots / _SMOOTHING_PARTS_OF_DAY, axis=2, mode="nearest"))


def _level_change(errors: Floats, late_days: int) -> Floats:
    """Members expect load to return to its old level. After three large misses one way, most of the least is added."""
    daily = mean(errors)
    change = np.zeros(daily.shape)
    for lead in range(daily.shape[1]):
        wait = lead + late_days + 1
        last = earlier(daily[:, lead], range(wait, wait + STEP_DAYS))
        usual = quantile(earlier(np.abs(daily[:, lead]), range(wait + STEP_DAYS, wait + _USUAL_DAYS)), 0.5)
        least = np.abs(last).min(axis=1)
        is_step = (np.abs(np.sign(last).sum(axis=1)) == STEP_DAYS) & (least > _STEP_SIZES * usual)
        change[:, lead] = np.where(is_step, _STEP_SHARE * np.sign(last[:, 0]) * least, 0)
    return change
