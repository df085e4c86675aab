"""Skips for the MSD-LSTM from a series' own periods, which Xiao et al. 2020 leave as future work."""

import numpy as np

from pipeline.core.grid import Floats
from pipeline.shortterm.data.history import PAST_DAYS
from pipeline.shortterm.features.windows import Windows

# All by judgement. A period needs this correlation, and so many standard errors of that of white noise.
LEAST_CORRELATION = 0.15
STANDARD_ERRORS = 3
NEAR_TOP_SHARE = 0.8
CYCLES_IN_STRETCH = 12


def daily_means_mw(windows: Windows) -> Floats:
    """The mean load of each day that the windows cover, in order. Windows overlap, and may leave days out."""
    _, first_seen = np.unique(windows.calendar["day_number"][:, :-1], return_index=True)
    return np.asarray(windows.load_mw.mean(axis=2).ravel()[first_seen])


def own_skips(daily_mw: Floats, fallback: tuple[int, ...]) -> tuple[int, ...]:
    """One day, then the strongest periods of the daily load: as many skips as `fallback` has.

    A period is the lag at which the change from day to day best repeats itself. Each one found is taken
    out before the next is sought, so that a week is not found again as 14, 21 and 28 days. Where no period is
    left, the longest skips of `fallback` that are not yet in use fill up.
    """
    changes = np.diff(daily_mw)
    skips = [1]
    while len(skips) < len(fallback):
        lags = [lag for lag in range(2, min(PAST_DAYS, len(changes) // 2)) if lag not in skips]
        correlations = _autocorrelations(changes, lags)
        noise = STANDARD_ERRORS / np.sqrt(max(1, len(changes)))
        if not lags or correlations.max() < max(LEAST_CORRELATION, noise):
            break
        # The multiples of a period correlate about as well as the period, so the shortest near the top is taken.
        period = lags[int(np.argmax(correlations >= NEAR_TOP_SHARE * correlations.max()))]
        skips.append(period)
        changes = _without_cycle(changes, period)
    spare = [skip for skip in sorted(fallback, reverse=True) if skip not in skips]
    return tuple(sorted([*skips, *spare][: len(fallback)]))


def _autocorrelations(values: Floats, lags: list[int]) -> Floats:
    centred = values - values.mean()
    return np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / max(centred @ centred, 1e-300)


def _without_cycle(values: Floats, period: int) -> Floats:
    """Each value less the mean at its phase, taken stretch by stretch so that the cycle may drift."""
    rest = []
    for stretch in np.array_split(values, max(1, len(values) // (CYCLES_IN_STRETCH * period))):
        phase = np.arange(len(stretch)) % period
        rest.append(stretch - (np.bincount(phase, stretch) / np.bincount(phase))[phase])
    return np.concatenate(rest)
