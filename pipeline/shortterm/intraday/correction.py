"""What today's errors so far say of the errors still to come, and how much doubt they leave.

    error ahead = means of today's errors over blocks that lengthen with age × coefficients

The coefficients are a weighted ridge regression over example days, drawn towards a last error that fades. It is solved
for the very slots that have a reading today, so a late or missing one needs no rule of its own. Errors are reading
less forecast on the load's scale, and a day's row holds the slots of today and of the lead days after it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.core.arrays import quantile
from pipeline.core.grid import Floats, Mask

# Measured: chosen for the error of an update at noon, on real load in the years before the benchmark's test years.
_PENALTY = 0.05
_FADE_HOURS = 12
# The fading last error also has this share in the first slot ahead, and loses it over a few hours.
_PERSISTENCE_SHARE, _PERSISTENCE_HOURS = 0.4, 3
# A day counts inversely to the size of its errors plus this share of the median size, as in least absolute errors.
_SIZE_FLOOR = 0.5
_BAND_LEVEL = 0.8
# The newest reading is in doubt if it falls, or rises, by this many times what nine example days in ten stay within.
_DOUBTFUL_FALL, _DOUBTFUL_RISE, _USUAL_JUMP_LEVEL = 3.0, 10.0, 0.9

# By judgement: the ages at which one block ends and the next begins. The newest readings are a block each.
_SINGLE_READINGS, _BLOCK_HOURS = 3, (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20)
# By judgement: the imagined days on which the last error does fade, and the stretch ahead that shares a band's factor.
_PRIOR_DAYS = 3
_POOLED_SHARE = 0.25
_TINY = 1e-9


@dataclass(frozen=True, eq=False)
class Examples:
    """`errors` is (days, lead days × slots), without gaps. `is_own` marks those that the forecast itself made."""

    errors: Floats
    weights: Floats
    is_own: Mask


@dataclass(frozen=True, eq=False)
class Correction:
    """For each slot, the error to expect and the factor on the width of the band.

    `left` has the errors that the correction leaves on the forecast's own example days, each unseen by its fit.
    """

    shift: Floats
    narrowing: Floats
    left: Floats


def is_newest_doubtful(today: Floats, examples: Examples, least_jump: Floats) -> bool:
    """Whether the newest error leaps from the one before it. A reading that is still being summed falls short.

    A jump under that slot's `least_jump` is believed, however smooth the series.
    """
    last_two = np.flatnonzero(np.isfinite(today))[-2:]
    if not len(last_two) or not len(examples.errors):
        return False
    jump = np.diff(today[last_two], prepend=0)[-1]
    usual = np.quantile(np.abs(np.diff(examples.errors[:, last_two], prepend=0)[:, -1]), _USUAL_JUMP_LEVEL)
    return bool(abs(jump) > max((_DOUBTFUL_FALL if jump < 0 else _DOUBTFUL_RISE) * usual, least_jump[last_two[-1]]))


def correction(today: Floats, examples: Examples) -> Correction:
    """`today` has one day's slots, NaN where there is no reading."""
    errors, is_known = examples.errors, np.isfinite(today)
    width = errors.shape[1]
    if not is_known.any():
        return Correction(np.zeros(width), np.ones(width), errors[examples.is_own])
    first_ahead = min(int(np.flatnonzero(is_known)[-1]) + 1, width - 1)
    # A slot behind the newest reading can still be ahead, when the clock is put back. It counts as the first ahead.
    column = np.maximum(np.arange(width), first_ahead)
    hours_ahead = (column - first_ahead + 1) * 24 / len(today)
    blocks = block_means(is_known)
    inputs, targets = errors[:, : len(today)] @ blocks, errors[:, column]

    fading = np.zeros((blocks.shape[1], width))
    fading[0] = np.exp(-hours_ahead / _FADE_HOURS)
    size = np.abs(errors).mean(axis=1)
    weights = examples.weights / (size + _SIZE_FLOOR * (np.median(size) if len(size) else 0) + _TINY)
    learnt, unseen = ridge(inputs, targets - inputs @ fading, weights)
    trust = 1 - _PERSISTENCE_SHARE * np.exp(-(hours_ahead - hours_ahead[0]) / _PERSISTENCE_HOURS)
    left = (targets - inputs @ fading - trust * unseen)[examples.is_own]
    narrowing = _narrowing(targets[examples.is_own], left, np.sqrt(1 - fading[0] ** 2), column - first_ahead)
    return Correction(np.nan_to_num(today) @ blocks @ (fading + trust * learnt), narrowing, left)


def block_means(is_known: Mask) -> Floats:
    """(slots, blocks): times a day's errors, it gives the mean of the known ones in each block, the newest first."""
    slots = len(is_known)
    age = np.flatnonzero(is_known)[-1] - np.arange(slots)
    edges = sorted({*range(_SINGLE_READINGS + 1), *(hours * slots // 24 for hours in _BLOCK_HOURS), slots})
    blocks = np.stack([is_known & (age >= young) & (age < old) for young, old in pairwise(edges)], axis=1)
    blocks = blocks[:, blocks.any(axis=0)]
    return np.asarray(blocks / blocks.sum(axis=0))


def ridge(inputs: Floats, targets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The coefficients, and each row's prediction by a fit without that row."""
    weighted = inputs.T * weights
    gram = weighted @ inputs
    penalty = (_PENALTY + _PRIOR_DAYS / max(len(inputs), 1)) * np.trace(gram) / len(gram) + _TINY
    influence = np.linalg.solve(gram + penalty * np.eye(len(gram)), weighted)
    coefficients, leverage = influence @ targets, (inputs * influence.T).sum(axis=1, keepdims=True)
    return coefficients, (inputs @ coefficients - leverage * targets) / (1 - leverage)


def _narrowing(before: Floats, after: Floats, prior: Floats, steps_ahead: np.ndarray) -> Floats:
    """The size of the errors after the correction over that before it, among slots about as far ahead."""
    days = len(before)
    if not days:
        return prior
    is_near = np.abs(steps_ahead[:, None] - steps_ahead) <= _POOLED_SHARE * steps_ahead[:, None]
    old, new = (is_near @ quantile(np.abs(errors).T, _BAND_LEVEL) + _TINY for errors in (before, after))
    return np.asarray((days * np.minimum(new / old, 1) + _PRIOR_DAYS * prior) / (days + _PRIOR_DAYS))
