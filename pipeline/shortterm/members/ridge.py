"""A robust ridge regression for each time of day, of the change from the normalised recent days.

Each slot minimises sum(weight * error²) + penalty * |coefficients|². A day weighs less the older it is and the
noisier its weeks were. Huber's loss is approached by reweighting: an error above the slot's mean counts in proportion.
The design is (terms, slots, days), and the coefficients are (slots, 1, terms).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, PrivateAttr
from scipy.linalg import lapack

from pipeline.core.arrays import mean
from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.model_store import State
from pipeline.shortterm.features.table import Features
from pipeline.shortterm.features.windows import Windows

_LOADS = ("load", "shape", "mean", "eve", "last", "block", "normalised", "surprise", "special")
_CLOCK = ("time_of_day", "day_", "half_day_")
# Every constant is by judgement. A size is what a term is multiplied by: the larger, the more freely the penalty
# lets it act. A feature's goes by the start of its name. The clock is constant within a slot.
_SIZES = (
    dict.fromkeys(_LOADS, 1.3)
    | dict.fromkeys(_CLOCK, 0.0)
    | {
        "temperature": 0.07,
        "humidity": 0.012,
        "irradiance": 0.002,
        "clear_sky": 0.002,
        "cloud_cover": 0.006,
        "wind_speed": 0.07,
        "precipitation": 0.1,
    }
)
_OTHER_SIZE = 0.45
_INTERCEPT_SIZE = 30.0
_HINGE_SIZE = 0.14
_INTERACTION_SIZE = 0.2
_HEATING_BELOW_C = (6, 13)
_COOLING_ABOVE_C = (18, 23, 28)
# A day's weight falls with this power of its noise level; 2 would be the inverse variance.
_NOISE_POWER = 1.5


class Ridge(Section):
    """The penalty draws the forecast towards the normalised recent days. A day's weight halves in `half_life_days`."""

    penalty: PositiveFloat = 1.0
    half_life_days: PositiveFloat = 700.0

    _coefficients: NDArray[np.float32] | None = PrivateAttr(None)
    _centre: NDArray[np.float32] = PrivateAttr()

    @property
    def min_days(self) -> int:
        return 7

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        self._coefficients = None
        self._reweight(windows, target_mw, rounds=2)

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        self._reweight(windows, target_mw, rounds=1)

    def _reweight(self, windows: Windows, target_mw: Floats, rounds: int) -> None:
        """Least squares, each round with Huber's weights from the errors of the fit before it.

        A slot at a time is faster than one batch, since it stays in the processor's cache.
        """
        features = windows.features
        change = (features.encode(target_mw) - features.normalised).T
        recency = 0.5 ** (windows.age_days / self.half_life_days)
        weight = np.isfinite(change) * recency / features.noise_level(target_mw) ** _NOISE_POWER
        design = Design.of(features)
        earlier = None if self._coefficients is None else self._change(design)
        coefficients, centres = np.zeros((2, windows.slots, design.terms), np.float32)
        for slot, target in enumerate(np.nan_to_num(change).astype(np.float32)):
            terms = design.at(slot)
            centres[slot, 1:] = terms[1:].mean(axis=1)
            # Terms that are always zero, such as a feast that the country does not keep, only cost time.
            used = np.append(0, np.flatnonzero(centres[slot]))
            terms = terms[used]
            terms -= centres[slot, used, None]
            fitted = None if earlier is None else earlier[slot]
            for _ in range(rounds):
                huber = 1.0 if fitted is None else _huber_weights(np.abs(fitted - change[slot]))
                coefficients[slot, used] = _solve(terms, target, weight[slot] * huber, self.penalty)
                fitted = coefficients[slot, used] @ terms
        self._coefficients, self._centre = coefficients[:, None], np.ascontiguousarray(centres.T[..., None])

    def _change(self, design: "Design") -> NDArray[np.float32]:
        coefficients = self._fitted_coefficients
        at_centre = coefficients @ self._centre.swapaxes(0, 1)
        return np.asarray((design.times(coefficients) - at_centre)[:, 0])

    def predict(self, windows: Windows) -> Floats:
        features = windows.features
        return features.decode(self._change(Design.of(features)).T + features.normalised)

    def save(self) -> State:
        return {"coefficients": self._fitted_coefficients, "centre": self._centre}

    def load(self, state: State) -> None:
        self._coefficients, self._centre = state["coefficients"], state["centre"]

    @property
    def _fitted_coefficients(self) -> NDArray[np.float32]:
        if self._coefficients is None:
            raise ModelError("This Ridge has learnt nothing yet. Call fit or load first.")
        return self._coefficients


@dataclass(frozen=True, eq=False)
class Design:
    """The `made` terms, the intercept first, and then the features times their `sizes`. It is never held whole."""

    made: NDArray[np.float32]
    planes: NDArray[np.float32]
    sizes: NDArray[np.float32]

    @classmethod
    def of(cls, features: Features) -> "Design":
        made = [np.full_like(features["load_1"], _INTERCEPT_SIZE), *_made_terms(features)]
        sizes = np.array([_size(name) for name in features.names], np.float32)
        return cls(np.array([term.T for term in made]), features.planes, sizes)

    @property
    def terms(self) -> int:
        return len(self.made) + len(self.planes)

    def at(self, slot: int) -> NDArray[np.float32]:
        """(terms, days)"""
        return np.concatenate([self.made[:, slot], self.planes[:, slot] * self.sizes[:, None]])

    def times(self, coefficients: NDArray[np.float32]) -> NDArray[np.float32]:
        """(slots, 1, days)"""
        of_made, of_features = np.split(coefficients, [len(self.made)], axis=2)
        return np.asarray(of_made @ self.made.swapaxes(0, 1) + (of_features * self.sizes) @ self.planes.swapaxes(0, 1))


@cache
def _size(name: str) -> float:
    return next((size for start, size in _SIZES.items() if name.startswith(start)), _OTHER_SIZE)


def _made_terms(features: Features) -> Iterator[NDArray[Any]]:
    """Hinges in temperature, and lags whose worth depends on the season and the kind of day."""
    if "temperature_0" in features.names:
        for name in ("0", "3h_0", "18h_0", "mean_0", "3h_1", "mean_1", "last"):
            celsius = features[f"temperature_{name}"]
            yield from (_HINGE_SIZE * (knot - celsius).clip(0, np.inf) for knot in _HEATING_BELOW_C)
            yield from (_HINGE_SIZE * (celsius - knot).clip(0, np.inf) for knot in _COOLING_ABOVE_C)
    for lag in (
        features["surprise_last"],
        features["normalised_1"] - features["normalised_week"],
        features["last_0h"],
        features["load_1"],
    ):
        for name in ("off_0", "off_1", "year_sin", "year_cos", "half_year_cos"):
            yield _INTERACTION_SIZE * lag * features[name]


def _huber_weights(error: Floats) -> Floats:
    return np.asarray(1 / np.fmax(error / (mean(error) + 1e-6), 1))


def _solve(terms: NDArray[np.float32], target: NDArray[np.float32], weight: Floats, penalty: float) -> Floats:
    """The coefficients of one slot's (terms, days)."""
    root = np.sqrt(weight).astype(np.float32)
    weighted = terms * root
    gram = (weighted @ weighted.T).astype(np.float64)
    gram.flat[:: len(gram) + 1] += penalty
    _, coefficients, failed = lapack.dposv(gram.T, weighted @ (target * root), lower=True, overwrite_a=True)
    if failed:
        raise ModelError("Its features are too uneven in size to solve. Raise member_options.ridge.penalty.")
    return np.asarray(coefficients)
