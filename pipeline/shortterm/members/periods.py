"""Skips for the MSD-LSTM from a series' own periods, which Xiao et al. 2020 leave as future work."""

import numpy as np

from pipeline.core.grid import Floats

LEAST_CORRELATION = 0.1


def own_skips(load_mw: Floats, fallback: tuple[int, ...]) -> tuple[int, ...]:
    """One day, then the strongest periods of the (rows, days, slots) windows: as many skips as `fallback` has.

    A period is the lag at which the change from day to day best repeats itself. Each one found is taken
    out before the next is sought, so that a week is not found again as 14, 21 and 28 days. Where no period is
    left, the longest skips of `fallback` that are not yet in use fill up.
    """
    daily_mw = load_mw.mean(axis=2)
    changes = np.diff(np.concatenate([daily_mw[0], daily_mw[1:, -1]]))
    skips = [1]
    while len(skips) < len(fallback):
        lags = [lag for lag in range(2, min(load_mw.shape[1], len(changes) // 2)) if lag not in skips]
        correlations = _autocorrelations(changes, lags)
        noise = 3 / np.sqrt(max(1, len(changes)))
        if not lags or correlations.max() < max(LEAST_CORRELATION, noise):
            break
        # The multiples of a period correlate about as well as the period, so the shortest near the top is taken.
        period = lags[int(np.argmax(correlations >= 0.8 * correlations.max()))]
        skips.append(period)
        changes = _without_cycle(changes, period)
    spare = [skip for skip in sorted(fallback, reverse=True) if skip not in skips]
    return tuple(sorted([*skips, *spare][: len(fallback)]))


def _autocorrelations(values: Floats, lags: list[int]) -> Floats:
    centred = values - values.mean()
    return np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / max(centred @ centred, 1e-300)


def _without_cycle(values: Floats, period: int) -> Floats:
    """Each value less the mean of those one and two periods to either side, so that the cycle may drift."""
    padded = np.pad(values, 2 * period, constant_values=np.nan)
    same_phase = [padded[turn * period :][: len(values)] for turn in (0, 1, 3, 4)]
    return np.asarray(values - np.nanmean(same_phase, axis=0))
