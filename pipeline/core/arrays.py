"""Array operations that look only backwards, and that step over NaN."""

import numpy as np

from pipeline.core.grid import Floats, Ints, Mask


def quantile(values: Floats, level: float) -> Floats:
    """The quantile along the last axis, ignoring NaN. Many times faster than `np.nanquantile` on short rows."""
    ordered = np.array(values, order="C")
    ordered.sort()
    position = level * np.maximum(np.isfinite(ordered).sum(axis=-1) - 1, 0)
    row_starts = np.arange(0, ordered.size, ordered.shape[-1]).reshape(ordered.shape[:-1])
    below = position.astype(int)
    share = position - below
    low, high = ordered.take(row_starts + below), ordered.take(row_starts + below + (share > 0))
    return np.asarray(low + share * (high - low))


def mean(values: Floats, axis: int | tuple[int, ...] = -1) -> Floats:
    """The mean ignoring NaN; NaN, without a warning, where there is nothing to average."""
    count = np.isfinite(values).sum(axis=axis)
    return np.asarray(np.where(np.isnan(values), 0, values).sum(axis=axis) / np.where(count, count, np.nan))


def earlier(values: Floats, steps: range) -> Floats:
    """For each row, the rows `steps` before it on a new last axis. NaN before the first row."""
    reach = max(steps)
    padded = np.concatenate([np.full((reach, *values.shape[1:]), np.nan), values])
    view = np.lib.stride_tricks.sliding_window_view(padded, reach + 1, axis=0)
    return view[..., ::-1][..., steps.start : steps.stop : steps.step]


def fading_sum(values: Floats | Mask, half_life: float) -> Floats:
    """For each row, the sum up to it, in which a row's weight halves every `half_life` rows. It takes no NaN."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1.0], [1.0, -(0.5 ** (1 / half_life))], np.asarray(values, np.float64), axis=0))


def last_true(mask: Mask, axis: int = 0) -> Ints:
    """The index of the latest True at or before each position, or -1."""
    shape = [-1 if dimension == axis % mask.ndim else 1 for dimension in range(mask.ndim)]
    index = np.arange(mask.shape[axis]).reshape(shape)
    return np.maximum.accumulate(np.where(mask, index, -1), axis=axis)


def carry_forward(values: Floats, axis: int = 0) -> Floats:
    """Each NaN replaced by the latest value before it."""
    known = np.isfinite(values)
    if known.all():
        return values.copy()
    return np.take_along_axis(values, np.maximum(last_true(known, axis), 0), axis)


def first_known(*choices: Floats) -> Floats:
    """Element by element, the first choice that is not NaN."""
    result = choices[0]
    for choice in choices[1:]:
        result = np.where(np.isnan(result), choice, result)
    return result


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The start and the stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
