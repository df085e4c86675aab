"""Gradient-boosted trees (LightGBM) on the change from the normalised recent days, with Huber's loss.

One model serves all times of day: a sample is one slot of one day, and the table is (days, slots, features).
"""

import math
from typing import Any

import lightgbm
import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, PositiveInt, PrivateAttr

from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.model_store import State
from pipeline.shortterm.features.windows import Windows

# All by judgement. An update adds one tree for so many, from a share of the samples, and draws a new day so many
# times as readily as an old one.
_TREES_PER_ADDED_TREE = 6
_UPDATE_SAMPLE_SHARE = 0.5
_NEW_DAY_CHANCE = 3.0
# Huber's loss turns linear at this multiple of the mean absolute change.
_HUBER_FROM = 2
_TREE_PARAMETERS = {"min_data_in_leaf": 30, "feature_fraction": 0.3, "extra_trees": True, "max_bin": 63}


class Gbm(Section):
    """Trains on at most `samples` readings, drawn from all days and times. An update adds a sixth more trees."""

    trees: PositiveInt = 180
    leaves: PositiveInt = 31
    learning_rate: PositiveFloat = 0.08
    samples: PositiveInt = 24_000
    seed: int = 0

    _booster: Any = PrivateAttr(default=None)

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        self._booster = self._boost(windows, target_mw, np.ones(len(windows)), self.trees, None)

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        chance = np.where(np.arange(len(windows)) >= len(windows) - new_days, _NEW_DAY_CHANCE, 1.0)
        trees = math.ceil(self.trees / _TREES_PER_ADDED_TREE)
        self._booster = self._boost(windows, target_mw, chance, trees, self._booster)

    def predict(self, windows: Windows) -> Floats:
        table = _table(windows)
        change = self._booster.predict(table.reshape(-1, table.shape[2]), num_threads=1)
        return windows.features.decode(change.reshape(table.shape[:2]) + windows.features.normalised)

    def save(self) -> State:
        return {"trees": np.frombuffer(self._booster.model_to_string().encode(), dtype=np.uint8)}

    def load(self, state: State) -> None:
        self._booster = lightgbm.Booster(model_str=state["trees"].tobytes().decode())

    def _boost(self, windows: Windows, target_mw: Floats, chance: Floats, trees: int, start: Any) -> lightgbm.Booster:
        target = windows.features.encode(target_mw) - windows.features.normalised
        days, slots = np.nonzero(np.isfinite(target))
        # The earliest of exponential waiting times are a weighted draw without replacement.
        drawn = np.argsort(np.random.default_rng(self.seed).exponential(1 / chance[days]))[: self.samples]
        drawn = drawn if start is None else drawn[: math.ceil(_UPDATE_SAMPLE_SHARE * self.samples)]
        days, slots = days[drawn], slots[drawn]
        parameters = {
            "objective": "huber",
            "alpha": _HUBER_FROM * float(np.abs(target[days, slots]).mean()) + 1e-6,
            "learning_rate": self.learning_rate,
            "num_leaves": self.leaves,
            **_TREE_PARAMETERS,
            "seed": self.seed,
            "deterministic": True,
            "force_col_wise": True,
            "num_threads": 1,
            "verbose": -1,
        }
        data = lightgbm.Dataset(_table(windows)[days, slots], target[days, slots])
        return lightgbm.train(parameters, data, trees, init_model=start)


def _table(windows: Windows) -> NDArray[np.float32]:
    """The shared features and the differences between them that matter, since trees cannot subtract."""
    features = windows.features
    differences = [
        features[name] - features.normalised for name in features.names if name.startswith(("load_", "normalised_"))
    ]
    differences += [
        features["last_0h"] - features["last_0h_alike"] + features["mean_alike"],
        features["last_0h"] - features["eve_type"] - features["mean_type"],
        features["shape_weekday"] - features["shape_type"],
    ]
    if "temperature_0" in features.names:
        differences += [
            features[f"temperature_{kind}_0"] - features[f"temperature_{kind}_{day}"]
            for kind in ("3h", "18h", "mean")
            for day in ("1", "alike")
        ]
    return np.concatenate([features.values, np.stack(differences, axis=2)], axis=2)
