"""Kernel regression over past days: the mean of two Gaussian processes (see `gaussian_process`).

Each learns the change from its own reference forecast. A day's slots are cut into hours, so that features are
(hours, days, features) and changes (hours, days, slots an hour).
"""

from dataclasses import dataclass, replace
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
from pipeline.shortterm.features.table import Features
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.gaussian_process import doubted_noise, posterior_mean, search_relevances, solve

# All by judgement. A feature is divided by at least the least spread, so that a rare flag is not blown up. One that
# is constant in training is left out, and none may lie further from its mean than so many spreads.
_LEAST_SPREAD = 0.25
_CONSTANT_SPREAD = 1e-4
_MOST_SPREADS = 50
_LEARNING_RATE = 0.12
_MOST_BLOCKS = 32


@dataclass(frozen=True, eq=False)
class _Process:
    """What is learnt of the change from one reference forecast. `size` is each hour's root mean square change."""

    size: Floats
    relevances: NDArray[np.float32]
    weights: NDArray[np.float32]


class Kernel(Section):
    """The search for relevances takes `steps` steps on `days_a_step` days. An update keeps them, and solves anew."""

    steps: PositiveInt = 50
    days_a_step: PositiveInt = 600
    seed: int = 0

    _centre: NDArray[np.float32] = PrivateAttr()
    _spread: NDArray[np.float32] = PrivateAttr()
    # Half precision, since the past days are most of what is stored each night.
    _past_points: NDArray[np.float16] = PrivateAttr()
    _processes: list[_Process] = PrivateAttr(default_factory=list)

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        points = _points(windows)
        spread = points.std(axis=(0, 1))
        self._centre = points.mean(axis=1, keepdims=True)
        self._spread = np.where(spread > _CONSTANT_SPREAD, np.maximum(spread, _LEAST_SPREAD), np.inf).astype(np.float32)
        scaled, changes = self._scaled(windows), _changes(windows, target_mw)
        self._processes = []
        for index, change in enumerate(changes):
            size = np.nan_to_num(np.sqrt(mean(change**2, axis=(1, 2))))[:, None, None] + 1e-6
            training = Training(
                steps=self.steps,
                batch_size=self.days_a_step,
                learning_rate=_LEARNING_RATE,
                schedule="cosine",
                seed=len(changes) * self.seed + index,
            )
            relevances = search_relevances(scaled, *_targets_and_noise(change / size, windows, target_mw), training)
            self._processes.append(_Process(size, relevances.numpy(), weights=np.empty(0, np.float32)))
        self.update(windows, target_mw, len(windows))

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        self._past_points = self._scaled(windows).numpy().astype(np.float16)
        points = tensor(self._past_points)
        for index, change in enumerate(_changes(windows, target_mw)):
            process = self._processes[index]
            targets, noise = _targets_and_noise(change / process.size, windows, target_mw)
            relevances = tensor(process.relevances)
            weights = solve(points, targets, doubted_noise(points, targets, noise, relevances), relevances)
            self._processes[index] = replace(process, weights=weights.numpy())

    def predict(self, windows: Windows) -> Floats:
        new, points = self._scaled(windows), tensor(self._past_points)
        forecasts = []
        for process, reference in zip(self._processes, _references(windows.features), strict=True):
            scaled = posterior_mean(new, points, tensor(process.relevances), tensor(process.weights))
            change = array(scaled) * process.size
            forecasts.append(change.swapaxes(0, 1).reshape(len(windows), -1) + reference)
        return windows.features.decode(np.mean(forecasts, axis=0))

    def save(self) -> State:
        state: State = {"centre": self._centre, "spread": self._spread, "points": self._past_points}
        for index, process in enumerate(self._processes):
            state |= {f"{name}{index}": values for name, values in vars(process).items()}
        return state

    def load(self, state: State) -> None:
        self._centre, self._spread, self._past_points = state["centre"], state["spread"], state["points"]
        self._processes = [_Process(state[f"size{i}"], state[f"relevances{i}"], state[f"weights{i}"]) for i in (0, 1)]

    def _scaled(self, windows: Windows) -> Tensor:
        return tensor((_points(windows) - self._centre) / self._spread).clamp_(-_MOST_SPREADS, _MOST_SPREADS)


def blocks_a_day(slots: int) -> int:
    """Into how many equal blocks a day is cut, one process each: the hours if the slots allow, else at most 32."""
    if slots % 24 == 0:
        return 24
    return max(count for count in range(1, _MOST_BLOCKS + 1) if slots % count == 0)


def _references(features: Features) -> tuple[NDArray[Any], NDArray[Any]]:
    """From recent days of the same type; and from yesterday and last week, both as they were and normalised."""
    recent = features["load_1"] + features["normalised_1"] + features["load_week"] + features["normalised_week"]
    return features.reference, recent / 4


def _changes(windows: Windows, target_mw: Floats) -> list[Floats]:
    target = windows.features.encode(target_mw)
    return [_by_hour(target - reference) for reference in _references(windows.features)]


def _targets_and_noise(change: Floats, windows: Windows, target_mw: Floats) -> tuple[Tensor, Tensor]:
    noise = np.where(np.isnan(change).any(axis=2), np.inf, windows.features.noise_level(target_mw) ** 2)
    return tensor(np.nan_to_num(change)), tensor(noise)


def _by_hour(values: NDArray[Any]) -> NDArray[Any]:
    """(days, slots, ...) as (hours, days, slots an hour, ...)."""
    return values.reshape(len(values), blocks_a_day(values.shape[1]), -1, *values.shape[2:]).swapaxes(0, 1)


def _points(windows: Windows) -> NDArray[np.float32]:
    """The features' hourly means, the bumps around feasts, and time in years."""
    hourly = _by_hour(windows.features.values).mean(axis=2)
    day = {name: column[:, -1] for name, column in windows.calendar.items()}
    daily = np.column_stack([feast_bumps(day), day["day_number"] / 365])
    return np.concatenate([hourly, np.broadcast_to(daily, (len(hourly), *daily.shape))], axis=2, dtype=np.float32)
