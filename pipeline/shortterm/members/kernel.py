"""Kernel regression over past days: the mean of two Gaussian processes that start from different first guesses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt, PrivateAttr
from torch import Tensor

from pipeline.core.arrays import mean
from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.model_store import State
from pipeline.learning.state import array, tensor
from pipeline.learning.training import Training
from pipeline.shortterm.features.response_terms import feast_bumps
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.gaussian_process import posterior_mean, search_relevances, solve

_VIEWS = (0, 1)
# The least spread by which an input is divided, so that a rare flag is not blown up.
_LEAST_SPREAD = 0.25


class Kernel(Section):
    """The search for relevances takes `steps` steps on `days_a_step` days. An update keeps them, and solves anew."""

    steps: PositiveInt = 50
    days_a_step: PositiveInt = 600
    seed: int = 0

    _state: State = PrivateAttr(default_factory=dict)

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        points = _points(windows)
        spread = points.std(axis=(0, 1))
        self._state["centre"] = points.mean(axis=1, keepdims=True)
        self._state["spread"] = np.where(spread > 1e-4, np.maximum(spread, _LEAST_SPREAD), np.inf).astype(np.float32)
        scaled = self._scaled(windows)
        for view in _VIEWS:
            change = _by_hour(windows.features.encode(target_mw) - _guess(windows, view))
            self._state[f"size{view}"] = np.nan_to_num(np.sqrt(mean(change**2, axis=(1, 2))))[:, None, None] + 1e-6
            training = Training(self.steps, self.days_a_step, 0.12, schedule="cosine", seed=2 * self.seed + view)
            relevances = search_relevances(scaled, *self._targets(windows, target_mw, view), training)
            self._state[f"relevances{view}"] = relevances.numpy()
        self.update(windows, target_mw, len(windows))

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        # Half precision, since the past days are most of what is stored each night.
        self._state["points"] = self._scaled(windows).numpy().astype(np.float16)
        points = tensor(self._state["points"])
        for view in _VIEWS:
            relevances = tensor(self._state[f"relevances{view}"])
            self._state[f"weights{view}"] = solve(points, *self._targets(windows, target_mw, view), relevances).numpy()

    def predict(self, windows: Windows) -> Floats:
        new, points = self._scaled(windows), tensor(self._state["points"])
        views = []
        for view in _VIEWS:
            learnt = (tensor(self._state[f"{name}{view}"]) for name in ("relevances", "weights"))
            change = array(posterior_mean(new, points, *learnt)) * self._state[f"size{view}"]
            views.append(change.swapaxes(0, 1).reshape(len(windows), -1) + _guess(windows, view))
        return windows.features.decode(np.mean(views, axis=0))

    def save(self) -> State:
        return dict(self._state)

    def load(self, state: State) -> None:
        self._state.update(state)

    def _scaled(self, windows: Windows) -> Tensor:
        return tensor((_points(windows) - self._state["centre"]) / self._state["spread"]).clamp_(-50, 50)

    def _targets(self, windows: Windows, target_mw: Floats, view: int) -> tuple[Tensor, Tensor]:
        targets = _by_hour(windows.features.encode(target_mw) - _guess(windows, view)) / self._state[f"size{view}"]
        noise = np.where(np.isnan(targets).any(axis=2), np.inf, windows.features.noise_level(target_mw) ** 2)
        return tensor(np.nan_to_num(targets)), tensor(noise)


def _guess(windows: Windows, view: int) -> NDArray[Any]:
    features = windows.features
    if view == 0:
        return features.reference
    return (features["load_1"] + features["normalised_1"] + features["load_week"] + features["normalised_week"]) / 4


def _by_hour(values: NDArray[Any]) -> NDArray[Any]:
    """(days, slots, ...) as (hours, days, slots an hour, ...)."""
    hours = max(
        count for count in range(1, 33) if values.shape[1] % count == 0 and (count <= 24 or values.shape[1] % 24)
    )
    return values.reshape(len(values), hours, -1, *values.shape[2:]).swapaxes(0, 1)


def _points(windows: Windows) -> NDArray[np.float32]:
    hourly = _by_hour(windows.features.values).mean(axis=2)
    day = {name: column[:, -1] for name, column in windows.calendar.items()}
    daily = np.column_stack([feast_bumps(day), day["day_number"] / 365])
    return np.concatenate([hourly, np.broadcast_to(daily, (len(hourly), *daily.shape))], axis=2, dtype=np.float32)
