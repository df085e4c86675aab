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
    _, issues, leads, _ = members.shape
    errors = scale.forward(actual) - scale.forward(members)
    usable = np.isfinite(members).all(axis=(2, 3)) & (priors > 0)[:, None]
    weights = np.zeros(members.shape)
    for lead in range(leads):
        products, days_seen = (_as_known(daily, lead + late_days + 1) for daily in _daily_products(errors[:, :, lead]))
        for present in filter(np.any, np.unique(usable, axis=1).T):
            at, served = np.flatnonzero(present), np.flatnonzero((present == usable.T).all(axis=1))
            mixes = _weights(products[np.ix_(served, at, at)], days_seen[served, None], priors[at])
            weights[at[:, None], served, lead] = mixes.T[..., None]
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


def _as_known(daily: Floats, wait: int) -> Floats:
    """For each issue, the fading sum of the days up to `wait` before it."""
    sums = fading_sum(daily, _WEIGHT_HALF_LIFE_DAYS)
    return np.concatenate([np.zeros((wait, *sums.shape[1:])), sums])[: len(sums)]


def _weights(products: Floats, days: Floats, priors: Floats) -> Floats:
    """The mix with the least recent error, drawn towards weights that follow each member's prior and own error.

    `products` is (issues, members, members), `days` is (issues, 1), and the weights are (issues, members).
    """
    own = np.diagonal(products, axis1=1, axis2=2) + 1e-12
    least, most = own.min(axis=1, keepdims=True), own.max(axis=1, keepdims=True)
    by_rank = priors * (least / own) ** (_SHARPNESS * days / (days + _RANK_DAYS))
    pull = least * _PRIOR_DAYS / (days + 1)
    drawn_to = pull * by_rank / by_rank.sum(axis=1, keepdims=True)
    gram = products + (pull + 1e-9 * most)[..., None] * np.eye(len(priors))
    firm = _FIRMNESS * np.sqrt(most + pull)
    # Without bounds there is a closed form (Sherman and Morrison). Only a negative weight calls for a search.
    free, spread = (np.linalg.solve(gram, side[..., None])[..., 0] for side in (drawn_to, np.ones_like(own)))
    lacking = 1 - free.sum(axis=1, keepdims=True)
    weights = free + spread * lacking / (firm**-2 + spread.sum(axis=1, keepdims=True))
    for issue in np.flatnonzero((weights < 0).any(axis=1)):
        root = np.linalg.cholesky(gram[issue])
        target = np.append(np.linalg.solve(root, drawn_to[issue]), firm[issue])
        weights[issue], _ = nnls(np.vstack([root.T, np.full(len(priors), firm[issue])]), target)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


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
