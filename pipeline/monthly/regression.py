"""A Bayesian regression of daily load on fixed terms, a wandering level, fading spells and day-to-day noise.

The noise is AR(1), and its size follows the season. So mild months, whose load the weather hardly moves,
set the level, and a hot week just before the issue date fades instead of being carried through the month.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from pipeline.core.grid import Floats, Ints, Mask
from pipeline.monthly.terms import Terms, harmonics, level_terms, spell_terms, step_terms

_MIN_NOISE = 1e-3
_MAX_STEPS = 6
_YEARLY_MARGIN = 1.05
_STEP_DAYS = 7
_STEP_SCORE = 6.0
_UPDATES = 4
_FREAK_NOISES = 6.0


@dataclass(frozen=True, eq=False)
class Posterior:
    """`mean` is the expected value of each day. `root.T @ root` is the covariance of the weights of `terms`."""

    terms: Floats
    root: Floats
    mean: Floats
    noise: Floats
    memory: float
    last: int

    def day_variance(self, rows: Ints) -> Floats:
        return np.asarray(((self.terms[rows] @ self.root.T) ** 2).sum(axis=1) + np.diag(self._noise_covariance(rows)))

    def sum_variance(self, rows: Ints, factors: Floats) -> float:
        """The variance of the sum of those days, each times its factor."""
        from_weights = ((self.root @ (factors @ self.terms[rows])) ** 2).sum()
        return float(from_weights + factors @ self._noise_covariance(rows) @ factors)

    def _noise_covariance(self, rows: Ints) -> Floats:
        seen = np.where(rows > self.last, self.memory ** np.abs(rows - self.last), 0.0)
        correlation = self.memory ** np.abs(rows[:, None] - rows) - np.outer(seen, seen)
        return np.asarray(correlation * np.outer(self.noise[rows], self.noise[rows]))


def regress(first: date, values: Floats, terms: Sequence[Terms], vague: Mask) -> Posterior:
    """Fit the days whose value is not NaN. Values are logs or shares of the usual load, so near unit scale.

    The `vague` days have a noise level of their own.
    """
    rows = np.flatnonzero(np.isfinite(values))
    days, last = len(values), int(rows[-1])
    terms = [*terms, level_terms(days, last)]
    for _ in range(_MAX_STEPS + 1):
        residual = _rough_residual(rows, values[rows], terms)
        noise, memory = _noise(first, rows, residual, vague)
        target = values[rows] - _freaks(residual, noise[rows])
        groups = [*terms, spell_terms(last, noise)]
        columns = np.column_stack([group.columns for group in groups])
        white = _whiten(np.column_stack([columns[rows], target]) / noise[rows, None], rows, memory)
        weights, root, scale = _weigh(white, groups)
        if len(rows) < 2 * _STEP_DAYS:
            break
        step = _likeliest_step(white, weights, root, 1 / noise[rows], memory ** np.diff(rows))
        shapes = step_terms(first, days, int(rows[step]))
        offered = _whiten(shapes[rows] / noise[rows, None], rows, memory)
        once, yearly = _scores(offered.T @ white, (offered**2).sum(axis=0), weights, root)
        if max(once, yearly) < _STEP_SCORE * np.sqrt(scale):
            break
        terms.append(Terms(shapes[:, [int(yearly > _YEARLY_MARGIN * once)]]))

    mean = columns @ weights
    ahead = np.arange(1, days - last)
    mean[last + 1 :] += (target[-1] - mean[last]) / noise[last] * noise[last + 1 :] * memory**ahead
    return Posterior(columns, np.sqrt(scale) * root, mean, np.sqrt(scale) * noise, memory, last)


def _rough_residual(rows: Ints, target: Floats, terms: Sequence[Terms]) -> Floats:
    columns = np.column_stack([group.columns[rows] for group in terms])
    penalty = np.full(columns.shape[1], max(float(np.std(target)), _MIN_NOISE) ** 2)
    return np.asarray(target - columns @ _solve(columns.T @ columns, columns.T @ target, penalty)[0])


def _freaks(residual: Floats, noise: Floats) -> Floats:
    """How far each day lies beyond all reason from the days around it. A lasting step carries the median along."""
    window = min(2 * _STEP_DAYS - 1, len(residual))
    medians = np.median(sliding_window_view(residual, window), axis=1)
    apart = residual - np.pad(medians, (window // 2, (window - 1) // 2), mode="edge")
    kept = np.clip(apart, -_FREAK_NOISES * noise, _FREAK_NOISES * noise)
    # The last day is carried into the forecast, so nothing of a freak is kept there.
    kept[-1] *= kept[-1] == apart[-1]
    return np.asarray(apart - kept)


def _noise(first: date, rows: Ints, residual: Floats, vague: Mask) -> tuple[Floats, float]:
    """The standard deviation of each day's noise, and its correlation with the next day's."""
    size = np.minimum(np.abs(residual), 6 * np.median(np.abs(residual)))
    usual = np.empty(len(vague))
    for kind in (vague, ~vague):
        usual[kind] = max((size[kind[rows]].sum() + 5 * size.mean()) / (kind[rows].sum() + 5), _MIN_NOISE)
    waves = harmonics(first, len(vague), 3)
    shape = _solve(waves[rows].T @ waves[rows], waves[rows].T @ (size / usual[rows] - 1), np.full(6, 60.0))[0]
    noise = np.sqrt(np.pi / 2) * usual * np.maximum(1 + waves @ shape, 0.3)

    pairs = np.diff(rows) == 1
    clipped = np.clip(residual / noise[rows], -3, 3)
    earlier, later = clipped[:-1][pairs], clipped[1:][pairs]
    return noise, float(np.clip((earlier @ later + 5) / (earlier @ earlier + 10), 0, 0.9))


def _weigh(white: Floats, groups: Sequence[Terms]) -> tuple[Floats, Floats, float]:
    """Weights, their root and the noise's variance, with each group's variance learnt by MacKay's updates."""
    products = white.T @ white
    gram, moment = products[:-1, :-1], products[:-1, -1]
    group = np.repeat(np.arange(len(groups)), [one.columns.shape[1] for one in groups])
    firmness = np.array([one.firmness for one in groups])
    prior, scale = np.ones(len(groups)), 1.0
    for _ in range(_UPDATES):
        weights, root = _solve(gram, moment, scale / prior[group])
        learnt = 1 - scale * (root**2).sum(axis=0) / prior[group]
        misfit = products[-1, -1] - 2 * weights @ moment + weights @ gram @ weights
        scale = (max(misfit, 0) + 10) / (max(len(white) - learnt.sum(), 0) + 10)
        prior = (np.bincount(group, weights**2) + firmness) / (np.bincount(group, learnt) + firmness)
    return *_solve(gram, moment, scale / prior[group]), scale


def _likeliest_step(white: Floats, weights: Floats, root: Floats, sharp: Floats, kept: Floats) -> int:
    """The row at which a jump in level, as when a customer joins, would explain the most.

    A score test of a step at every row at once: whitened, a step is `start` on its own row and `rest` after.
    """
    start, rest = (np.append(0, part / np.sqrt(1 - kept**2)) for part in (sharp[1:], sharp[1:] - kept * sharp[:-1]))

    def against_steps(table: Floats) -> Floats:
        return np.cumsum((rest[:, None] * table)[::-1], axis=0)[::-1] + (start - rest)[:, None] * table

    own = np.cumsum(rest[::-1] ** 2)[::-1] + start**2 - rest**2
    score = _scores(against_steps(white), own, weights, root)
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


def _whiten(table: Floats, rows: Ints, memory: float) -> Floats:
    """Take out of each row what the row before it, however far back, foretells."""
    kept = memory ** np.diff(rows)[:, None]
    return np.vstack([table[:1], (table[1:] - kept * table[:-1]) / np.sqrt(1 - kept**2)])
