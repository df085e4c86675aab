"""The joint choice of one compression scale for each weekday (Wang et al. 2020, eq. 11 and 12)."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.grid import Floats, Ints
from pipeline.monthly.energy import LEAST_ERROR_BASE


@dataclass(frozen=True, eq=False)
class Choice:
    """The index of each weekday's scale, and its mean absolute percentage error over the validation months.

    The best of two million combinations fits a dozen months far better than it will forecast. So
    `held_out_mwh` has each month's forecast by the combination that is best on the other months.
    """

    scales: Ints
    mape: float
    held_out_mwh: Floats


def choose_scales(totals_mwh: Floats, actual_mwh: Floats) -> Choice:
    """Score every combination. `totals_mwh` is (months, weekdays, scales). A tie goes to the finer scales."""
    shape = (totals_mwh.shape[2],) * totals_mwh.shape[1]
    sizes = np.maximum(np.abs(actual_mwh), LEAST_ERROR_BASE * np.abs(actual_mwh).mean() + 1e-9)

    def errors(month: int) -> Floats:
        missed = -actual_mwh[month : month + 1]
        for weekday in totals_mwh[month]:
            missed = np.add.outer(missed, weekday).ravel()
        return np.asarray(np.abs(missed, out=missed) / sizes[month])

    def best(scores: Floats) -> Ints:
        return np.array(np.unravel_index(scores.argmin(), shape))

    months = range(len(actual_mwh))
    summed = np.zeros(np.prod(shape))
    for month in months:
        summed += errors(month)
    held_out = [combine(totals_mwh[month], best(summed - errors(month))) for month in months]
    return Choice(best(summed), float(100 * summed.min() / len(months)), np.array(held_out))


def combine(totals_mwh: Floats, scales: Ints) -> Floats:
    """The month's energy with each weekday at its scale, from (..., weekdays, scales)."""
    return np.asarray(totals_mwh[..., np.arange(len(scales)), scales].sum(axis=-1))
