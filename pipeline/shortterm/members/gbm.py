"""Gradient-boosted trees on the change from the restated recent days."""

from typing import Any

import lightgbm
import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, PositiveInt, PrivateAttr

from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.shortterm.member import State
from pipeline.shortterm.windows import Windows


class Gbm(Section):
    """Trains on at most `samples` readings, drawn from all days and times. An update adds a sixth more trees."""

    trees: PositiveInt = 300
    leaves: PositiveInt = 31
    learning_rate: PositiveFloat = 0.05
    samples: PositiveInt = 24_000
    seed: int = 0

    _booster: Any = PrivateAttr(default=None)

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        self._booster = self._boost(windows, target_mw, np.ones(len(windows)), self.trees, None)

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        chance = np.where(np.arange(len(windows)) >= len(windows) - new_days, 3.0, 1.0)
        self._booster = self._boost(windows, target_mw, chance, -(-self.trees // 6), self._booster)

    def predict(self, windows: Windows) -> Floats:
        features = _features(windows)
        change = self._booster.predict(features.reshape(-1, features.shape[2]), num_threads=1)
        return windows.inputs.decode(change.reshape(features.shape[:2]) + windows.inputs.restated)

    def save(self) -> State:
        return {"trees": np.frombuffer(self._booster.model_to_string().encode(), dtype=np.uint8)}

    def load(self, state: State) -> None:
        self._booster = lightgbm.Booster(model_str=state["trees"].tobytes().decode())

    def _boost(self, windows: Windows, target_mw: Floats, chance: Floats, trees: int, start: Any) -> lightgbm.Booster:
        target = windows.inputs.encode(target_mw) - windows.inputs.restated
        days, slots = np.nonzero(np.isfinite(target))
        drawn = np.argsort(np.random.default_rng(self.seed).exponential(1 / chance[days]))[: self.samples]
        days, slots = days[drawn], slots[drawn]
        parameters = {
            "objective": "huber",
            "alpha": 2 * float(np.abs(target[days, slots]).mean()) + 1e-6,
            "learning_rate": self.learning_rate,
            "num_leaves": self.leaves,
            "min_data_in_leaf": 30,
            "feature_fraction": 0.3,
            "extra_trees": True,
            "max_bin": 63,
            "seed": self.seed,
            "deterministic": True,
            "force_col_wise": True,
            "num_threads": 1,
            "verbose": -1,
        }
        data = lightgbm.Dataset(_features(windows)[days, slots], target[days, slots])
        return lightgbm.train(parameters, data, trees, init_model=start)


def _features(windows: Windows) -> NDArray[np.float32]:
    """The shared inputs and the differences between them that matter, since trees cannot subtract."""
    inputs = windows.inputs
    differences = [inputs[name] - inputs.restated for name in inputs.names if name.startswith(("load_", "restated_"))]
    differences += [
        inputs["last_0h"] - inputs["last_0h_alike"] + inputs["mean_alike"],
        inputs["last_0h"] - inputs["eve_type"] - inputs["mean_type"],
        inputs["shape_weekday"] - inputs["shape_type"],
    ]
    if "temperature_0" in inputs.names:
        differences += [
            inputs[f"temperature_{kind}_0"] - inputs[f"temperature_{kind}_{day}"]
            for kind in ("3h", "18h", "mean")
            for day in ("1", "alike")
        ]
    return np.concatenate([inputs.values, np.stack(differences, axis=2)], axis=2)
