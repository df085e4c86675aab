"""A robust ridge regression for each time of day, all solved in one batched call."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic.dataclasses import dataclass

from pipeline.core.grid import Floats
from pipeline.shortterm.member import State
from pipeline.shortterm.regressors import Terms, regression_terms
from pipeline.shortterm.windows import Windows


@dataclass
class Ridge:
    """`penalty` is for a term of ordinary size; a day's weight halves every `half_life_days`."""

    penalty: float = 1.0
    half_life_days: float = 700.0
    reweightings: int = 2
    huber: float = 1.0

    min_days = 7

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        terms = regression_terms(windows)
        target = windows.inputs.encode(target_mw).T - self._prior(windows)
        sound = np.isfinite(target)
        target = np.nan_to_num(target).astype(np.float32)
        days = windows.calendar["day_number"][:, -1]
        recency = sound * 0.5 ** ((days[-1] - days) / self.half_life_days)
        self._mean = np.einsum("sr,srf->sf", (recency / recency.sum(axis=1, keepdims=True).clip(1e-9)).astype(np.float32), terms.values)
        design = terms.values - self._mean[:, None]
        design[..., 0] = 30.0  # large, so that the penalty leaves the intercept free
        weight = recency
        for _ in range(self.reweightings + 1):
            self._coefficients = _solve(design, target, weight.astype(np.float32), self.penalty)
            error = np.abs(target - (design @ self._coefficients[..., None])[..., 0])
            usual = (error * sound).sum(axis=1, keepdims=True) / sound.sum(axis=1, keepdims=True).clip(1)
            weight = recency / np.maximum(error / (self.huber * usual + 1e-6), 1)

    def predict(self, windows: Windows) -> Floats:
        design = regression_terms(windows).values - self._mean[:, None]
        design[..., 0] = 30.0
        return windows.inputs.decode(((design @ self._coefficients[..., None])[..., 0] + self._prior(windows)).T)

    @staticmethod
    def _prior(windows: Windows) -> Floats:
        """What the penalty shrinks towards, so that a short history gives a sensible forecast."""
        inputs = windows.inputs
        return np.asarray((0.5 * (inputs["load_alike"] + inputs["shape_type"] + inputs["mean_type"])).T)

    def save(self) -> State:
        return {"mean": self._mean, "coefficients": self._coefficients}

    def load(self, state: State) -> None:
        self._mean, self._coefficients = state["mean"], state["coefficients"]


def _solve(design: NDArray[Any], target: NDArray[Any], weight: NDArray[Any], penalty: float) -> NDArray[np.float32]:
    root = np.sqrt(weight)
    weighted = design * root[..., None]
    transposed = weighted.transpose(0, 2, 1)
    gram = (transposed @ weighted).astype(np.float64) + penalty * np.eye(design.shape[2])
    return np.asarray(np.linalg.solve(gram, transposed @ (target * root)[..., None])[..., 0], dtype=np.float32)
