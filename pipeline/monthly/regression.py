"""A Bayesian regression of daily load on fixed terms, a wandering level, fading spells and day-to-day noise.

    value = columns @ weights + noise * u        weights ~ N(0, their group's variance)        u is AR(1)

`columns` is (days, terms), with the days to forecast as its last rows. The noise's size follows the season. So mild
months, whose load the weather hardly moves, set the level, and a hot week just before the issue date fades instead of
being carried through the month.

The rows are whitened (the Prais-Winsten transform), which leaves a ridge regression. The groups' variances are
learnt by the evidence updates of D. J. C. MacKay, "Bayesian Interpolation", Neural Computation 4(3), 1992. Steps in
level are added one at a time, while a score test asks for them. Every constant is by judgement.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from pipeline.core.grid import Floats, Ints, Mask
from pipeline.monthly.terms import Terms, harmonics, level_terms, spell_terms, step_terms

# The noise. A residual counts for at most so many median ones, and the quietest season has at least this share.
_MIN_NOISE = 1e-3
_MAX_RESIDUAL_MEDIANS = 6
_MIN_SEASON_SHARE = 0.3
_NOISE_HARMONICS = 3
_NOISE_SHAPE_PENALTY = 60.0
# Days of imagined evidence: that days with and without weather are equally noisy, that the first estimate of the
# noise's size is right, and that its autocorrelation is the usual one.
_POOLED_DAYS = 5
_VARIANCE_DAYS = 10
_CORRELATION_DAYS = 10
_USUAL_CORRELATION = 0.5
_MAX_CORRELATION = 0.9
# In standard deviations of the noise: where a day is clipped for the autocorrelation, and for the fit.
_CORRELATION_CLIP = 3
_OUTLIER_CLIP = 6.0
_EVIDENCE_UPDATES = 4
# A step needs so many days on each side, and this score. A yearly one must outscore a lasting one by the margin.
_MAX_STEPS = 6
_STEP_DAYS = 7
_STEP_SCORE = 6.0
_YEARLY_MARGIN = 1.05


@dataclass(frozen=True, eq=False)
class Posterior:
    """`mean` is the expected value of each day. `root.T @ root` is the covariance of the weights of `terms`.

    `noise` is each day's standard deviation, and `last` the row of the last known day.

    The variances take the weights' error and the noise ahead as independent. In truth the last residual, which the
    mean carries on, makes up for some of the weights' error, so the first few days' variance is too large.
    """

    terms: Floats
    root: Floats
    mean: Floats
    noise: Floats
    autocorrelation: float
    last: int

    def day_variance(self, rows: Ints) -> Floats:
        return np.asarray(((self.terms[rows] @ self.root.T) ** 2).sum(axis=1) + np.diag(self._noise_covariance(rows)))

    def sum_variance(self, rows: Ints, factors: Floats) -> float:
        """The variance of the sum of those days, each times its factor."""
        from_weights = ((self.root @ (factors @ self.terms[rows])) ** 2).sum()
        return float(from_weights + factors @ self._noise_covariance(rows) @ factors)

    def _noise_covariance(self, rows: Ints) -> Floats:
        # The last known day's noise is seen, and with it a part of the following days'.
        seen = np.where(rows > self.last, self.autocorrelation ** np.abs(rows - self.last), 0.0)
        correlation = self.autocorrelation ** np.abs(rows[:, None] - rows) - np.outer(seen, seen)
        return np.asarray(correlation * np.outer(self.noise[rows], self.noise[rows]))


def regress(first: date, values: Floats, terms: Sequence[Terms], no_weather: Mask) -> Posterior:
    """Fit the days whose value is not NaN. Values are logs or shares of the usual load, so near unit scale.

    The `no_weather` days have a noise level of their own.
    """
    rows = np.flatnonzero(np.isfinite(values))
    days, last = len(values), int(rows[-1])
    terms = [*terms, level_terms(days, last)]
    for _ in range(_MAX_STEPS + 1):
        residual = _rough_residual(rows, values[rows], terms)
        noise, autocorrelation = _noise(first, rows, residual, no_weather)
        target = values[rows] - _outlying_parts(residual, noise[rows])
        groups = [*terms, spell_terms(last, noise)]
        columns = np.column_stack([group.columns for group in groups])
        whitened = _whiten(np.column_stack([columns[rows], target]) / noise[rows, None], rows, autocorrelation)
        weights, root, variance = _fit_weights(whitened, groups)
        if len(rows) < 2 * _STEP_DAYS:
            break
        step = _likeliest_step(whitened, weights, root, 1 / noise[rows], autocorrelation ** np.diff(rows))
        shapes = step_terms(first, days, int(rows[step]))
        offered = _whiten(shapes[rows] / noise[rows, None], rows, autocorrelation)
        once, yearly = _scores(offered.T @ whitened, (offered**2).sum(axis=0), weights, root)
        if max(once, yearly) < _STEP_SCORE * np.sqrt(variance):
            break
        terms.append(Terms(shapes[:, [int(yearly > _YEARLY_MARGIN * once)]]))

    mean = columns @ weights
    ahead = np.arange(1, days - last)
    last_residual = (target[-1] - mean[last]) / noise[last]
    mean[last + 1 :] += last_residual * noise[last + 1 :] * autocorrelation**ahead
    return Posterior(columns, np.sqrt(variance) * root, mean, np.sqrt(variance) * noise, autocorrelation, last)


def _rough_residual(rows: Ints, target: Floats, terms: Sequence[Terms]) -> Floats:
    columns = np.column_stack([group.columns[rows] for group in terms])
    penalty = np.full(columns.shape[1], max(float(np.std(target)), _MIN_NOISE) ** 2)
    return np.asarray(target - columns @ _solve(columns.T @ columns, columns.T @ target, penalty)[0])


def _outlying_parts(residual: Floats, noise: Floats) -> Floats:
    """How far each day lies beyond all reason from the days around it. A lasting step carries the median along."""
    window = min(2 * _STEP_DAYS - 1, len(residual))
    medians = np.median(sliding_window_view(residual, window), axis=1)
    apart = residual - np.pad(medians, (window // 2, (window - 1) // 2), mode="edge")
    kept = np.clip(apart, -_OUTLIER_CLIP * noise, _OUTLIER_CLIP * noise)
    # The last day is carried into the forecast, so nothing of an outlier is kept there.
    kept[-1] *= kept[-1] == apart[-1]
    return np.asarray(apart - kept)


def _noise(first: date, rows: Ints, residual: Floats, no_weather: Mask) -> tuple[Floats, float]:
    """The standard deviation of each day's noise, and its correlation with the next day's."""
    size = np.minimum(np.abs(residual), _MAX_RESIDUAL_MEDIANS * np.median(np.abs(residual)))
    usual = np.empty(len(no_weather))
    for kind in (no_weather, ~no_weather):
        own = size[kind[rows]]
        usual[kind] = max((own.sum() + _POOLED_DAYS * size.mean()) / (len(own) + _POOLED_DAYS), _MIN_NOISE)
    waves = harmonics(first, len(no_weather), _NOISE_HARMONICS)
    penalty = np.full(waves.shape[1], _NOISE_SHAPE_PENALTY)
    shape = _solve(waves[rows].T @ waves[rows], waves[rows].T @ (size / usual[rows] - 1), penalty)[0]
    # A normal's standard deviation is sqrt(pi / 2) times its mean absolute value.
    noise = np.sqrt(np.pi / 2) * usual * np.maximum(1 + waves @ shape, _MIN_SEASON_SHARE)

    pairs = np.diff(rows) == 1
    clipped = np.clip(residual / noise[rows], -_CORRELATION_CLIP, _CORRELATION_CLIP)
    earlier, later = clipped[:-1][pairs], clipped[1:][pairs]
    correlation = (earlier @ later + _USUAL_CORRELATION * _CORRELATION_DAYS) / (earlier @ earlier + _CORRELATION_DAYS)
    return noise, float(np.clip(correlation, 0, _MAX_CORRELATION))


def _fit_weights(whitened: Floats, groups: Sequence[Terms]) -> tuple[Floats, Floats, float]:
    """Weights, their root and the noise's variance, with each group's variance learnt by MacKay's updates.

    The last column of `whitened` is the target. `determined` is MacKay's gamma: how far the data fix each weight.
    """
    products = whitened.T @ whitened
    gram, moment = products[:-1, :-1], products[:-1, -1]
    group = np.repeat(np.arange(len(groups)), [one.columns.shape[1] for one in groups])
    prior_count = np.array([one.prior_count for one in groups])
    prior, variance = np.ones(len(groups)), 1.0
    for _ in range(_EVIDENCE_UPDATES):
        weights, root = _solve(gram, moment, variance / prior[group])
        determined = 1 - variance * (root**2).sum(axis=0) / prior[group]
        misfit = products[-1, -1] - 2 * weights @ moment + weights @ gram @ weights
        variance = (max(misfit, 0) + _VARIANCE_DAYS) / (max(len(whitened) - determined.sum(), 0) + _VARIANCE_DAYS)
        prior = (np.bincount(group, weights**2) + prior_count) / (np.bincount(group, determined) + prior_count)
    return *_solve(gram, moment, variance / prior[group]), variance


def _likeliest_step(whitened: Floats, weights: Floats, root: Floats, inverse_noise: Floats, carried: Floats) -> int:
    """The row at which a jump in level, as when a customer joins, would explain the most.

    A score test of a step at every row at once: whitened, a step is `start` on its own row and `rest` after.
    `carried` is the correlation of each row's noise with the row's before.
    """
    innovation = np.sqrt(1 - carried**2)
    start = np.append(0, inverse_noise[1:] / innovation)
    rest = np.append(0, (inverse_noise[1:] - carried * inverse_noise[:-1]) / innovation)

    def against_steps(table: Floats) -> Floats:
        return np.cumsum((rest[:, None] * table)[::-1], axis=0)[::-1] + (start - rest)[:, None] * table

    own = np.cumsum(rest[::-1] ** 2)[::-1] + start**2 - rest**2
    score = _scores(against_steps(whitened), own, weights, root)
    score[:_STEP_DAYS] = score[1 - _STEP_DAYS :] = 0
    return int(score.argmax())


def _scores(products: Floats, own: Floats, weights: Floats, root: Floats) -> Floats:
    """How strongly the residual asks for more columns, from their products with the whitened table and themselves."""
    unexplained = np.maximum(own - ((products[:, :-1] @ root.T) ** 2).sum(axis=1), 1e-6 * own + 1e-9)
    return np.asarray(np.abs(products[:, -1] - products[:, :-1] @ weights) / np.sqrt(unexplained))


def _solve(gram: Floats, moment: Floats, penalty: Floats) -> tuple[Floats, Floats]:
    """Ridge weights, and the inverse of the Cholesky factor of the penalised Gram matrix."""
    root = lapack.dtrtri(np.linalg.cholesky(gram + np.diag(penalty)), lower=True)[0]
    return root.T @ (root @ moment), root


def _whiten(table: Floats, rows: Ints, autocorrelation: float) -> Floats:
    """Take out of each row what the row before it, however far back, foretells."""
    carried = autocorrelation ** np.diff(rows)[:, None]
    return np.vstack([table[:1], (table[1:] - carried * table[:-1]) / np.sqrt(1 - carried**2)])
