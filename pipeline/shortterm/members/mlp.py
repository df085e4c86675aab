"""A committee of small networks on the shared features, trained side by side on the absolute error.

Each learns the change from the normalised recent days, and the forecast is their mean. One committee serves all times
of day: a sample is one slot of one day, so the features are (days x slots, features).
"""

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, PrivateAttr
from torch import Tensor, nn

from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.model_store import State
from pipeline.learning.scaling import Scaler
from pipeline.learning.state import array, network_state, restore_network, tensor
from pipeline.learning.training import Training, seeded, train
from pipeline.shortterm.features.windows import Windows

# All by judgement.
_HALF_LIFE_DAYS = 1500
_BATCH_SIZE = 256
_FULL_DAYS = 1096  # three years
# An update's steps and learning rate, as shares of a fit's.
_UPDATE_STEP_SHARE = 0.2
_UPDATE_RATE_SHARE = 0.5


class Committee(nn.Module):
    """Each network is a linear map plus two hidden layers, the second of them residual."""

    def __init__(self, features: int, networks: int, units: int) -> None:
        super().__init__()
        self.linear = nn.Linear(features, networks)
        nn.init.zeros_(self.linear.weight)
        self.first = nn.Linear(features, networks * units)
        bound = units**-0.5
        self.second = nn.Parameter(torch.empty(networks, units, units).uniform_(-bound, bound))
        self.second_bias = nn.Parameter(torch.zeros(networks, 1, units))
        self.last = nn.Parameter(torch.empty(networks, units, 1).uniform_(-bound / 3, bound / 3))

    def forward(self, x: Tensor) -> Tensor:
        """(networks, rows) from (rows, features)."""
        hidden = nn.functional.silu(self.first(x).view(len(x), len(self.last), -1).transpose(0, 1).contiguous())
        hidden = hidden + nn.functional.silu(torch.baddbmm(self.second_bias, hidden, self.second))
        return (hidden @ self.last)[..., 0] + self.linear(x).T


class Mlp(Section):
    """`steps` is for three years of days, and falls with fewer."""

    networks: PositiveInt = 3
    units: PositiveInt = 48
    steps: PositiveInt = 600
    learning_rate: PositiveFloat = 4e-3
    weight_decay: NonNegativeFloat = 0.3
    seed: int = 0

    _scaler: Scaler = PrivateAttr()
    _network: Committee = PrivateAttr()

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        hourly = windows.features.values[:, :: max(windows.slots // 24, 1)]
        self._scaler = Scaler.cautious(hourly, axis=(0, 1))
        self._build()
        steps = round(self.steps * min(len(windows) / _FULL_DAYS, 1) ** 0.5) + 1
        self._train(windows, target_mw, steps, self.learning_rate)

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        steps = int(_UPDATE_STEP_SHARE * self.steps) + 1
        self._train(windows, target_mw, steps, _UPDATE_RATE_SHARE * self.learning_rate)

    def predict(self, windows: Windows) -> Floats:
        with torch.no_grad():
            change = array(self._network(self._scaled(windows)).mean(dim=0))
        return windows.features.decode(change.reshape(len(windows), -1) + windows.features.normalised)

    def save(self) -> State:
        return network_state(self._network) | self._scaler.save("inputs")

    def load(self, state: State) -> None:
        self._scaler = Scaler.load(state, "inputs")
        self._build()
        restore_network(self._network, state)

    def _build(self) -> None:
        with seeded(self.seed):
            self._network = Committee(len(self._scaler.centre), self.networks, self.units)

    def _scaled(self, windows: Windows) -> Tensor:
        samples = tensor(windows.features.values).flatten(0, 1)
        return samples.sub_(tensor(self._scaler.centre)).div_(tensor(self._scaler.spread))

    def _train(self, windows: Windows, target_mw: Floats, steps: int, rate: float) -> None:
        features, network = self._scaled(windows), self._network
        target = tensor(windows.features.encode(target_mw) - windows.features.normalised).flatten()
        day_weight = 0.5 ** (windows.age_days / _HALF_LIFE_DAYS) / windows.features.noise_level(target_mw)
        weight = tensor(np.repeat(day_weight, windows.slots))
        sound = target.isfinite().nonzero()[:, 0]

        def loss(batch: Tensor) -> Tensor:
            rows = sound[batch]
            return ((network(features[rows]) - target[rows]).abs() * weight[rows]).mean()

        training = Training(
            steps=steps,
            batch_size=_BATCH_SIZE,
            learning_rate=rate,
            weight_decay=self.weight_decay,
            schedule="one_cycle",
            seed=self.seed,
        )
        train(network, loss, len(sound), training)
