"""The rivals in table 1 of Zhao et al. 2019. Each maps scaled sequences, (n, hours, 1), to the next steps."""

from collections.abc import Callable

import numpy as np
import torch
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.cluster import KMeans
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import Pipeline
from sklearn.svm import SVR
from torch import Tensor, nn

from pipeline.core.grid import Floats
from pipeline.learning.training import Training, train
from pipeline.shortterm.members.cnn_gru import HOURS, AttentionNetwork, CnnGru, Convolutions

SIZES = CnnGru()
WINDOW_HOURS = SIZES.days * HOURS
CODE_HOURS, CODE_SIZE = 6, 3


class LastState(nn.Module):
    """One GRU layer whose last state goes to the sigmoid output."""

    def __init__(self, channels: int, outputs: int) -> None:
        super().__init__()
        self.gru = nn.GRU(channels, SIZES.units, batch_first=True)
        self.output = nn.Linear(SIZES.units, outputs)

    def forward(self, sequences: Tensor) -> Tensor:
        return self.output(self.gru(sequences)[1][0]).sigmoid()


def convolutions() -> Convolutions:
    return Convolutions(1, SIZES.filters, SIZES.kernel, SIZES.pools, SIZES.units)


def cnn(outputs: int, sequences: Tensor) -> nn.Module:
    features = WINDOW_HOURS // int(np.prod(SIZES.pools)) * SIZES.units
    # Centred, since a thousand sigmoid values of one half would drive the output into saturation.
    return nn.Sequential(
        convolutions(), nn.Flatten(), nn.LayerNorm(features), nn.Linear(features, outputs), nn.Sigmoid()
    )


def _in_blocks(hours: int) -> nn.Module:
    return nn.Sequential(nn.Flatten(), nn.Unflatten(1, (-1, hours)))


def ae_gru(outputs: int, sequences: Tensor) -> nn.Module:
    """An autoencoder learns a code for each six hours without the target. The GRU reads the fixed codes."""
    encoder = nn.Sequential(_in_blocks(CODE_HOURS), nn.Linear(CODE_HOURS, CODE_SIZE), nn.Tanh())
    autoencoder = nn.Sequential(encoder, nn.Linear(CODE_SIZE, CODE_HOURS), nn.Flatten())

    def loss(rows: Tensor) -> Tensor:
        return nn.functional.mse_loss(autoencoder(sequences[rows]), sequences[rows, :, 0])

    train(
        autoencoder,
        loss,
        len(sequences),
        Training(600, learning_rate=0.03, schedule="cosine", seed=torch.initial_seed()),
    )
    return nn.Sequential(encoder.requires_grad_(False), LastState(CODE_SIZE, outputs))


NETWORKS: dict[str, Callable[[int, Tensor], nn.Module]] = {
    "CNN-GRU with attention": lambda outputs, _: AttentionNetwork(convolutions(), outputs),
    "CNN-GRU": lambda outputs, _: nn.Sequential(convolutions(), LastState(SIZES.units, outputs)),
    "AE-GRU": ae_gru,
    "CNN": cnn,
    # Six hours to a step: as many steps as the other GRUs take, and no reading is lost.
    "GRU": lambda outputs, _: nn.Sequential(_in_blocks(CODE_HOURS), LastState(CODE_HOURS, outputs)),
}


class RadialUnits(TransformerMixin, BaseEstimator):
    """The hidden layer of an RBF network: Gaussian units at k-means centres."""

    def __init__(self, gamma: float = 0.1, seed: int = 0) -> None:
        self.gamma, self.seed = gamma, seed

    def fit(self, inputs: Floats, target: Floats | None = None) -> "RadialUnits":
        self.centres_ = KMeans(min(200, len(inputs)), max_iter=20, random_state=self.seed).fit(inputs).cluster_centers_
        return self

    def transform(self, inputs: Floats) -> Floats:
        return rbf_kernel(inputs, self.centres_, gamma=self.gamma)


# seed -> the model and the settings to choose from
CLASSICAL: dict[str, Callable[[int], tuple[BaseEstimator, dict[str, list]]]] = {
    "RBF network": lambda seed: (
        Pipeline([("units", RadialUnits(seed=seed)), ("output", Ridge(1e-5))]),
        {"units__gamma": [0.003, 0.03]},
    ),
    "SVR": lambda seed: (
        MultiOutputRegressor(SVR(epsilon=0.01)),
        {"estimator__C": [1, 10], "estimator__gamma": [0.01, 0.1]},
    ),
    "MLP": lambda seed: (
        MLPRegressor(hidden_layer_sizes=(64,), batch_size=32, tol=1e-6, max_iter=500, random_state=seed),
        {"alpha": [1e-4, 1e-2]},
    ),
}
