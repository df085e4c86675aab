"""A robust ridge regression for each time of day, all solved in one batched call."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, PrivateAttr

from pipeline.core.arrays import mean
from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.shortterm.inputs import Inputs
from pipeline.shortterm.member import State
from pipeline.shortterm.windows import Windows

_LOADS = ("load", "shape", "mean", "eve", "last", "block", "restated", "surprise", "special")
# What an input is multiplied by, by the start of its name: the larger, the more freely the penalty lets it act.
_SIZES = dict.fromkeys(_LOADS, 1.3) | {
    "temperature": 0.07,
    "humidity": 0.012,
    "irradiance": 0.002,
    "wind_speed": 0.07,
    "precipitation": 0.1,
}
_CALENDAR_SIZE = 0.45
_CLOCK = ("time_of_day", "day_", "half_day_")
_FREE = 30.0


class Ridge(Section):
    """The penalty draws the forecast towards the restated recent days. A day's weight halves in `half_life_days`."""

    penalty: PositiveFloat = 1.0
    half_life_days: PositiveFloat = 700.0

    _state: State = PrivateAttr(default_factory=dict)

    @property
    def min_days(self) -> int:
        return 7

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        inputs = windows.inputs
        change = (inputs.encode(target_mw) - inputs.restated).T
        sound = np.isfinite(change)
        target = np.nan_to_num(change).astype(np.float32)[..., None]
        weight = sound * 0.5 ** (windows.age_days / self.half_life_days) / inputs.unrest(target_mw) ** 1.5
        # Prices come in any unit.
        self._state["price_size"] = np.array(
            [0.3 / (inputs["price_0"].std() + 1e-9) if "price_0" in inputs.names else 0]
        )
        design = self._design(inputs)
        self._state["centre"] = design.mean(axis=1, keepdims=True) * (np.arange(design.shape[2]) > 0)
        design -= self._state["centre"].astype(np.float32)

        error = np.abs(design @ _solve(design, target, weight, self.penalty) - target)[..., 0]
        usual = np.nan_to_num(mean(np.where(sound, error, np.nan)))[:, None] + 1e-6
        huber = 1 / np.maximum(error / usual, 1)
        self._state["coefficients"] = _solve(design, target, weight * huber, self.penalty)

    def predict(self, windows: Windows) -> Floats:
        design = self._design(windows.inputs) - self._state["centre"]
        return windows.inputs.decode((design @ self._state["coefficients"])[..., 0].T + windows.inputs.restated)

    def save(self) -> State:
        return dict(self._state)

    def load(self, state: State) -> None:
        self._state.update(state)

    def _design(self, inputs: Inputs) -> NDArray[np.float32]:
        """(slots, days, terms). The first term is the intercept."""
        sizes = _SIZES | {"price": float(self._state["price_size"][0])}
        kept = [at for at, name in enumerate(inputs.names) if not name.startswith(_CLOCK)]
        size = [next((sizes[k] for k in sizes if inputs.names[at].startswith(k)), _CALENDAR_SIZE) for at in kept]
        plain = inputs.values[..., kept] * np.array(size, dtype=np.float32)
        made = np.stack([np.full_like(inputs.restated, _FREE), *_made_terms(inputs)], axis=2)
        return np.ascontiguousarray(np.concatenate([made, plain], axis=2).swapaxes(0, 1))


def _made_terms(inputs: Inputs) -> Iterator[NDArray[np.float32]]:
    """Hinges in temperature, and lags whose worth depends on the season and the kind of day."""
    if "temperature_0" in inputs.names:
        for name in ("0", "3h_0", "18h_0", "mean_0", "3h_1", "mean_1", "last"):
            celsius = inputs[f"temperature_{name}"]
            yield from (0.14 * np.maximum(knot - celsius, 0) for knot in (6, 13))
            yield from (0.14 * np.maximum(celsius - knot, 0) for knot in (18, 23, 28))
    for lag in (
        inputs["surprise_last"],
        inputs["restated_1"] - inputs["restated_week"],
        inputs["last_0h"],
        inputs["load_1"],
    ):
        yield from (0.2 * lag * inputs[name] for name in ("off_0", "off_1", "year_sin", "year_cos", "half_year_cos"))


def _solve(design: NDArray[np.float32], target: NDArray[Any], weight: Floats, penalty: float) -> NDArray[np.float32]:
    root = np.sqrt(weight).astype(np.float32)[..., None]
    weighted = design * root
    transposed = weighted.swapaxes(1, 2)
    gram = (transposed @ weighted).astype(np.float64) + penalty * np.eye(design.shape[2])
    return np.linalg.solve(gram, transposed @ (target * root)).astype(np.float32)
