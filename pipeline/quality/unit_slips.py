"""Finds days that came in another unit, or with the other sign.

Such days keep the series' shape, and differ from the days beside them by a power of ten or by -1. The unit of most of
the days is taken for the true one.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.core.arrays import carry_forward, mean, quantile, runs
from pipeline.core.grid import DayGrid, Floats, Ints, Mask

# A factor of ten is left out: load can really do that.
_POWERS = (-6, -4, -3, -2, 2, 3, 4, 6)
SLIP_FACTORS = np.append(10.0 ** np.array(_POWERS), -1)

# All by judgement. A suspect day is this far from the usual one, and a factor may be this far from its power of ten.
_SUSPECT_RATIO = 30
_TOLERANCE = 2.0
_SIGN_TOLERANCE = 1.4
_JUDGED_DAYS = 7
_NEIGHBOUR_DAYS = 14
_LEAST_CORRELATION = 0.6
# A day whose readings spread by less than this share has no shape to compare.
_SHAPELESS = 0.08


@dataclass(frozen=True)
class Slip:
    """The intervals from `start` to `stop` are `factor` times the truth."""

    start: int
    stop: int
    factor: float


def unit_slips(load: Floats, grid: DayGrid) -> tuple[list[Slip], int]:
    """The slips, and the last row at whose midnight the verdict on an earlier day may have changed."""
    table = grid.table(load)
    size, side = quantile(np.abs(table), 0.6), np.sign(quantile(table, 0.5))
    is_live = size > 0
    if not is_live.any():
        return [], 0
    ratio = np.where(is_live, size, np.nan) / np.sort(size[is_live])[is_live.sum() // 2]
    is_flipped = is_live & (side != (1 if np.nansum(side) >= 0 else -1))
    kinds = np.select([ratio > _SUSPECT_RATIO, ratio < 1 / _SUSPECT_RATIO, is_flipped], [1, 2, 3], 0)
    is_plain = is_live & (kinds == 0)
    # A day without readings does not end a run.
    kinds = carry_forward(np.where(is_live, kinds, np.nan))

    slips, revised = [], 0
    for kind in (1, 2, 3):
        for first, stop in runs(kinds == kind):
            judged = np.flatnonzero(is_live[first:stop])[:_JUDGED_DAYS] + first
            beside = _beside(is_plain, first, stop)
            is_weekly = first >= 7 and stop - first < 5 and kinds[first - 7] == kind
            if is_weekly or not len(beside) or (kind == 3 and is_flipped[beside.min() : first].any()):
                continue
            if factor := _factor(table[judged], table[beside]):
                slips.append(_with_its_edges(load, grid, first, stop, factor, float(np.median(size[beside]))))
            if factor or kind != 3:
                revised = max(revised, int(judged[-1]) + 1, stop + 1 if stop < grid.days else 0)
    # While the suspects were the greater part, the others were the ones to be suspected.
    outnumbered = np.flatnonzero(np.cumsum(is_live & ~is_plain) >= np.maximum(np.cumsum(is_plain), 1))
    if slips and len(outnumbered):
        revised = max(revised, int(outnumbered[-1]) + 2)
    return slips, min(revised, grid.days)


def _beside(is_plain: Mask, first: int, stop: int) -> Ints:
    before = np.flatnonzero(is_plain[:first])[-_NEIGHBOUR_DAYS:]
    return before if len(before) else stop + np.flatnonzero(is_plain[stop:])[:_NEIGHBOUR_DAYS]


def _factor(suspects: Floats, beside: Floats) -> float | None:
    """The power of ten, or -1, by which the suspects become like the days beside them."""
    ratio = np.median(quantile(np.abs(suspects), 0.6)) / np.median(quantile(np.abs(beside), 0.6))
    sizes = np.log10(quantile(np.abs(beside), 0.6) / np.median(quantile(np.abs(beside), 0.6)))
    factor = min((10.0**power for power in _POWERS), key=lambda one: abs(np.log10(ratio / one)))
    tolerance = _TOLERANCE
    if 1 / _SUSPECT_RATIO < ratio < _SUSPECT_RATIO:
        factor, tolerance = -1.0, _SIGN_TOLERANCE
    # A weekend's slip is as small as the weekends beside it.
    if np.abs(np.log10(ratio / abs(factor)) - sizes).min() > np.log10(tolerance):
        return None
    return factor if _has_shape_of(suspects / factor, beside) else None


def _has_shape_of(days: Floats, beside: Floats) -> bool:
    """Whether most of the days run like one of those beside them. A constant is a code or a standby load."""

    def shapes(table: Floats) -> tuple[Floats, Floats]:
        middle = quantile(np.abs(table), 0.5)[:, None]
        # The rest of a day in which the slip began or ended is left out.
        table = np.where(np.abs(table) > _SUSPECT_RATIO * middle, np.nan, table)
        table = np.where(np.abs(table) < middle / _SUSPECT_RATIO, np.nan, table)
        swing = np.nan_to_num(table - mean(table)[:, None])
        spread = np.sqrt((swing**2).mean(axis=1))
        return swing / (spread[:, None] + 1e-300), spread / (middle[:, 0] + 1e-300)

    (own, own_spread), (usual, usual_spread) = shapes(days), shapes(beside)
    if np.median(own_spread) < 1e-9:
        return False
    likeness = (own @ usual.T).max(axis=1) / days.shape[1]
    return bool(np.median(likeness) > _LEAST_CORRELATION or np.median(usual_spread) < _SHAPELESS)


def _with_its_edges(load: Floats, grid: DayGrid, first: int, stop: int, factor: float, usual: float) -> Slip:
    """A slip may begin and end at any time of the days at its ends."""
    begin, inner_begin, inner_end, end = np.searchsorted(grid.day, [first - 1, first + 1, stop - 1, stop + 1])
    size = np.abs(np.where(load == 0, np.nan, load))
    if factor < 0:
        votes = np.sign(np.nan_to_num(load)) * np.sign(np.nansum(load[(grid.day >= first) & (grid.day < stop)]))
    else:
        votes = np.nan_to_num(np.sign(np.log10(size / usual) / np.log10(factor) - 0.5))
    start = inner_begin - 1 - np.argmax(np.cumsum(votes[begin:inner_begin][::-1]))
    last = max(inner_end, start) + np.argmax(np.cumsum(votes[max(inner_end, start) : end]))
    return Slip(int(start), int(last) + 1, factor)
