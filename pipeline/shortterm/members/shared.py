"""One network for all series of a site, which learns what they have in common: scikit-learn's perceptron.

It learns the change from the reference of `across_series`; a sample is one slot of one day of one series. Absolute
error is approached by weighting each sample with the inverse of its last error, and the weights of the last passes are
averaged. `fitting/site_fit.py` trains it before any series' own members; a series only uses it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt, PrivateAttr

from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.model_store import State
from pipeline.shortterm.features.across_series import common_features
from pipeline.shortterm.features.windows import Windows

# Measured: chosen on the field board's earlier years.
_UNITS = (96, 48)
_PENALTY = 0.15
_LEARNING_RATE = 1.5e-3
_BATCH_SIZE = 256
# By judgement: few samples are passed over more often.
_LEAST_STEPS, _MOST_PASSES = 2000, 80
# By judgement. An error counts as at least this share of the mean change, and a change as at most so many times it.
_LEAST_ERROR, _MOST_CHANGE = 0.5, 15
# A feature is divided by at least the least spread, and lies no more than so many spreads from its mean.
_LEAST_SPREAD, _MOST_SPREADS = 0.02, 6


class Shared(Section):
    """Learns from at most `samples` readings of at most `series` series, in `passes` passes."""

    series: PositiveInt = 48
    samples: PositiveInt = 150_000
    passes: PositiveInt = 12
    seed: int = 0

    _state: State = PrivateAttr(default_factory=dict)

    def learn(self, features: NDArray[np.float32], changes: Floats) -> None:
        """From (samples, features) and (samples,)."""
        from sklearn.neural_network import MLPRegressor

        is_flag = np.isin(features, (0, 1)).all(axis=0)
        spread = np.where(is_flag, 1, np.maximum(features.std(axis=0), _LEAST_SPREAD))
        unit = np.abs(changes).mean(keepdims=True).astype(np.float32)
        # What never varied was never learnt, and must not move a forecast.
        spread = np.where(np.ptp(features, axis=0) > 0, spread, np.inf).astype(np.float32)
        self._state = {"centre": features.mean(axis=0), "spread": spread, "unit": unit}
        scaled = self._scaled(features)
        target = np.clip(changes / (unit + 1e-9), -_MOST_CHANGE, _MOST_CHANGE).astype(np.float32)
        network = MLPRegressor(
            hidden_layer_sizes=_UNITS,
            alpha=_PENALTY,
            batch_size=min(_BATCH_SIZE, len(target)),
            learning_rate_init=_LEARNING_RATE,
            random_state=np.random.RandomState(self.seed),
        )
        error, after_each_pass = target, []
        passes = max(self.passes, min(_LEAST_STEPS * _BATCH_SIZE // len(target), _MOST_PASSES))
        for _ in range(passes):
            weight = 1 / np.maximum(np.abs(error), _LEAST_ERROR)
            network.partial_fit(scaled, target, sample_weight=weight / weight.mean())
            error = target - network.predict(scaled)
            after_each_pass.append(_by_name(network.coefs_, network.intercepts_))
        last = after_each_pass[passes // 2 :]
        self._state |= {
            name: np.asarray(np.mean([one[name] for one in last], axis=0, dtype=np.float32)) for name in last[0]
        }

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        raise ModelError("The shared member is fitted over a site's series, not on one.")

    def predict(self, windows: Windows) -> Floats:
        common = common_features(windows.load_mw, windows.weather, windows.calendar)
        values = self._scaled(common.values)
        for layer in range(len(_UNITS) + 1):
            values = np.maximum(values, 0) if layer else values
            values = values @ self._state[f"weights{layer}"] + self._state[f"biases{layer}"]
        return common.decode((values[..., 0] * self._state["unit"]).astype(np.float64))

    def save(self) -> State:
        return self._state

    def load(self, state: State) -> None:
        self._state = state

    def _scaled(self, features: NDArray[np.float32]) -> NDArray[np.float32]:
        scaled = (features - self._state["centre"]) / self._state["spread"]
        return np.ascontiguousarray(np.clip(scaled, -_MOST_SPREADS, _MOST_SPREADS))


def _by_name(weights: Sequence[Floats], biases: Sequence[Floats]) -> State:
    parts = {"weights": weights, "biases": biases}
    return {f"{name}{layer}": values.copy() for name, layers in parts.items() for layer, values in enumerate(layers)}
