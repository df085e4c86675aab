"""The error of a month's energy: Student's t with six degrees of freedom, since odd months are not so rare."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from pipeline.core.grid import Floats

DEGREES = 6  # by judgement
_DENSITY_AT_ZERO = math.gamma((DEGREES + 1) / 2) / math.gamma(DEGREES / 2) / math.sqrt(DEGREES * math.pi)
# In units of the scale.
P90 = float(stdtrit(DEGREES, 0.9))
MEAN_ABSOLUTE = 2 * _DENSITY_AT_ZERO * DEGREES / (DEGREES - 1)
# The same for the normal distribution, which the regression assumes, in standard deviations.
NORMAL_P90 = 1.2816
NORMAL_MEAN_ABSOLUTE = math.sqrt(2 / math.pi)


def chance_above(scales: ArrayLike) -> Floats:
    """The chance of an error above so many scales."""
    return np.asarray(stdtr(DEGREES, -np.asarray(scales, float)))


def mean_excess(scales: ArrayLike) -> Floats:
    """The expected part of the error that lies above so many scales."""
    limit = np.asarray(scales, float)
    density = _DENSITY_AT_ZERO * (1 + limit**2 / DEGREES) ** (-(DEGREES + 1) / 2)
    return np.asarray(density * (DEGREES + limit**2) / (DEGREES - 1) - limit * chance_above(limit))
