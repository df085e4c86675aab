"""Corrects weather forecasts from their own record: model output statistics (Glahn and Lowry 1972).

For each lead day and part of the day, a ridge regression gives the error (observed less forecast) from what the run
knew: the forecast, its daily mean, and the errors of the day before. It is solved anew each week, from the days that
had ended by then. Without a record the penalty leaves a forecast as it is. Forecasts are (leads, days, slots).
"""

import numpy as np

from pipeline.core.arrays import fading_sum, mean
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.data.batch import shared

# Measured: chosen on a year of a utility's forecasts. The penalty is as so many days on which the forecast was right.
_HALF_LIFE_DAYS = 180.0
_PRIOR_DAYS = 3.0
_PARTS_OF_DAY = 12
_WEEK = 7
# By judgement: the half-life of the recent means, and the share of the day that is its evening.
_RECENT_DAYS = 10.0
_EVENING = 1 / 8


@shared
def corrected(forecast: Floats, observed: Floats, day_numbers: Ints) -> Floats:
    """`observed` is (days, slots). Weeks go by `day_numbers`, so that they do not depend on where the table starts."""
    errors = observed - forecast
    if not np.isfinite(errors).any():
        return forecast
    return forecast + np.stack(
        [_expected_error(forecast[lead], errors[lead], errors[0], lead, day_numbers) for lead in range(len(forecast))]
    )


def _expected_error(forecast: Floats, error: Floats, newest_error: Floats, lead: int, day_numbers: Ints) -> Floats:
    days, slots = forecast.shape
    terms = _terms(forecast, error, newest_error, lead)
    is_known = np.isfinite(error)
    part = np.arange(slots) * _PARTS_OF_DAY // slots
    result = np.zeros((days, slots))
    # Each day takes the sums as they stood before the week of its issue date.
    issue = np.arange(days) - lead
    last_learnt = issue - (day_numbers - lead) % _WEEK - 1
    weeks, week_of_day = np.unique(last_learnt, return_inverse=True)
    for at in (part == one for one in np.unique(part)):
        design = terms[:, at] * is_known[:, at, None]
        gram = fading_sum(design.swapaxes(1, 2) @ design, _HALF_LIFE_DAYS)[np.maximum(weeks, 0)]
        moment = fading_sum(design.swapaxes(1, 2) @ np.nan_to_num(error[:, at, None]), _HALF_LIFE_DAYS)
        # The first term is 1, so its sum counts the values seen. The penalty goes by each term's own size.
        mean_square = np.diagonal(gram, axis1=1, axis2=2) / (gram[:, :1, 0] + 1e-9)
        penalty = (_PRIOR_DAYS * at.sum() * mean_square + 1e-6)[..., None] * np.eye(terms.shape[2])
        coefficients = np.linalg.solve(gram + penalty, moment[np.maximum(weeks, 0)]) * (weeks >= 0)[:, None, None]
        result[:, at] = (terms[:, at] @ coefficients[week_of_day])[..., 0]
    return result


def _terms(forecast: Floats, error: Floats, newest_error: Floats, lead: int) -> Floats:
    """(days, slots, terms), zero where unknown. Nothing is of the issue date or later, except the forecast itself."""

    def known_then(table: Floats) -> Floats:
        return np.concatenate([np.full((lead + 1, table.shape[1]), np.nan), table])[: len(table)]

    def recent(table: Floats) -> Floats:
        count = fading_sum(np.isfinite(table).astype(float), _RECENT_DAYS)
        return known_then(fading_sum(np.nan_to_num(table), _RECENT_DAYS) / np.where(count > 1e-3, count, np.nan))

    departure, yesterday = forecast - recent(forecast), known_then(newest_error)
    evening = yesterday[:, -max(int(_EVENING * forecast.shape[1]), 1) :]
    of_day = (mean(table)[:, None] for table in (departure, yesterday, evening))
    terms = np.broadcast_arrays(np.ones(1), departure, recent(error), yesterday, *of_day)
    return np.nan_to_num(np.stack(terms, axis=2))
