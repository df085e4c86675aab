"""Joins the weather of several stations, weighted by how well each explains a series' load."""

import numpy as np

from pipeline.core.arrays import carry_forward, earlier, mean
from pipeline.core.grid import Floats, Mask

# All by judgement.
_ROUNDS = 8
_TIMES_OF_DAY = 8
# A candidate covers this share of the days that the fullest station does. Too few common days give equal weights.
_LEAST_COVERAGE = 0.8
_MIN_DAYS = 28
_CENTRE_C, _UNIT_C = 15, 10  # keep the cubic's terms near one
_STAND_IN_WEIGHT = 1e-6
_OFFSET_DAYS_BACK = range(8, 36)


def station_weights(temperatures: Floats, load: Floats, off: Mask) -> Floats:
    """Weights for (stations, days, slots) temperatures, by greedy selection with replacement.

    Each round adds the station with which a cubic in the mean temperature best fits the load, by time of day.
    """
    count, _, slots = temperatures.shape
    hours = slice(None, None, max(slots // _TIMES_OF_DAY, 1))
    temperatures, load = temperatures[..., hours], load[:, hours]
    covered = np.asarray(np.isfinite(temperatures).all(axis=2))
    candidates = np.flatnonzero(covered.sum(axis=1) >= _LEAST_COVERAGE * covered.sum(axis=1).max())
    days = covered[candidates].all(axis=0) & np.isfinite(load).all(axis=1)
    if len(candidates) < 2 or days.sum() < _MIN_DAYS:
        return np.isin(np.arange(count), candidates) / len(candidates)
    temperatures, target = temperatures[:, days], load[days].T[..., None]
    fixed = np.stack([np.ones(days.sum()), off[days], np.linspace(-1, 1, days.sum())], axis=1)

    def misfit(celsius: Floats) -> float:
        daily_mean = np.broadcast_to(celsius.mean(axis=1), celsius.T.shape)
        terms = [(values[..., None] - _CENTRE_C) / _UNIT_C for values in (celsius.T, daily_mean)]
        powers = [term**power for term in terms for power in (1, 2, 3)]
        design = np.concatenate([np.broadcast_to(fixed, (len(target), *fixed.shape)), *powers], axis=2)
        gram = design.transpose(0, 2, 1) @ design + 1e-6 * np.eye(design.shape[2])
        return float(np.abs(design @ np.linalg.solve(gram, design.transpose(0, 2, 1) @ target) - target).mean())

    chosen: list[int] = []
    for _ in range(_ROUNDS):
        chosen.append(min(candidates.tolist(), key=lambda one: misfit(temperatures[[*chosen, one]].mean(axis=0))))
    return np.asarray(np.bincount(chosen, minlength=count) / _ROUNDS)


def join_stations(tables: Floats, weights: Floats, observed: Floats) -> Floats:
    """The weighted mean of (stations, ..., days, slots) tables, over the stations that have a value.

    A station without weight stands in when all others are silent. Each is first shifted by its usual distance from
    the whole, as `observed` more than a week before, so that a silent station does not move the mean.
    """
    if len(tables) == 1:
        return np.asarray(tables[0])
    weights = weights + _STAND_IN_WEIGHT
    daily = mean(observed)
    has_weight = weights > 10 * _STAND_IN_WEIGHT
    whole = np.where(np.isnan(daily[has_weight]).any(axis=0), np.nan, weights @ np.nan_to_num(daily)) / weights.sum()
    usual_distance = mean(earlier((daily - whole).T, _OFFSET_DAYS_BACK))
    offset = np.nan_to_num(carry_forward(usual_distance)).T
    between = (1,) * (tables.ndim - 3)
    shifted = tables - offset.reshape(len(tables), *between, -1, 1)
    present = np.tensordot(weights, np.isfinite(tables), 1)
    return np.asarray(np.tensordot(weights, np.nan_to_num(shifted), 1) / np.where(present > 0, present, np.nan))
