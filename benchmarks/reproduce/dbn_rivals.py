"""What Kong et al. 2018 compare their DBN with, and the DBN with each improvement turned off."""

import warnings
from collections.abc import Iterator

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from pipeline.core.grid import Floats
from pipeline.learning.training import Training, steps_for
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.dbn import Dbn
from pipeline.shortterm.members.dbn.inputs import published_inputs
from pipeline.shortterm.members.dbn.network import Array, Network
from pipeline.shortterm.members.dbn.samples import Table

BATCH_SIZE = 100
DESCENT_RATE, MOMENTUM = 0.25, 0.9


def gradient(network: Network, inputs: Array, target: Array) -> Array:
    """Of the mean squared error, by backpropagation."""
    values, layers, parts = network.activations(inputs), network.layers, []
    delta = 2 * (values[-1] @ layers[-1][:-1] + layers[-1][-1] - target[:, None]) / len(target)
    for layer, below in zip(layers[::-1], values[::-1], strict=True):
        parts += [delta.sum(axis=0), (below.T @ delta).ravel()]
        delta = delta @ layer[:-1].T * below * (1 - below)
    return np.concatenate(parts[::-1])


class DescentDbn(Dbn):
    """Fine-tuned by minibatch gradient descent with momentum. In numpy, as LM is, so that their times compare."""

    epochs: int = 30

    def fine_tune(self, network: Network, inputs: Array, target: Array) -> Iterator[Network]:
        network, velocity = Network(network.sizes, network.weights.copy()), np.zeros_like(network.weights)
        plan = Training(
            steps_for(self.epochs, len(target), BATCH_SIZE),
            batch_size=BATCH_SIZE,
            learning_rate=DESCENT_RATE,
            schedule="one_cycle",
        )
        batches = np.random.default_rng(self.seed).integers(len(target), size=(plan.steps, BATCH_SIZE))
        for step, rows in enumerate(batches):
            slope = gradient(network, inputs[rows], target[rows])
            # Clipped, so that one rate is safe with either kind of first layer.
            velocity = MOMENTUM * velocity + slope / max(1.0, float(np.linalg.norm(slope)))
            network.weights[:] -= plan.rate_at(step) * velocity
        yield network


class Shallow:
    """A scikit-learn regressor on the DBN's inputs and training days."""

    def __init__(self, regressor: MLPRegressor | SVR) -> None:
        self.model = TransformedTargetRegressor(
            make_pipeline(StandardScaler(), regressor), transformer=StandardScaler()
        )

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self.model.fit(*ordinary_samples(windows, target_mw).known())

    def predict(self, windows: Windows) -> Floats:
        inputs = _inputs(windows)
        return self.model.predict(inputs.reshape(-1, inputs.shape[2])).reshape(len(windows), -1)


def ordinary_samples(windows: Windows, target_mw: Floats) -> Table:
    """The days that are not holidays, of the last ten months."""
    numbers = windows.calendar["day_number"][:, -1]
    used = ~windows.calendar["holiday"][:, -1] & (numbers >= numbers.max() - 304)
    return Table(_inputs(windows)[used], target_mw[used])


def _inputs(windows: Windows) -> Floats:
    return np.stack(list(published_inputs(windows).values()), axis=2)


def bp_network(seed: int) -> Shallow:
    descent = {"solver": "sgd", "learning_rate_init": 0.05, "batch_size": BATCH_SIZE, "max_iter": 50}
    return Shallow(MLPRegressor(hidden_layer_sizes=(20,), activation="logistic", random_state=seed, **descent))


def svr(seed: int) -> Shallow:
    return Shallow(SVR(C=1, gamma=0.03))


METHODS = {
    "Improved DBN": lambda seed: Dbn(seed=seed),
    "- Bernoulli first layer": lambda seed: Dbn(gaussian=False, seed=seed),
    "- no supervised pre-training": lambda seed: Dbn(supervised_rate=0, seed=seed),
    "- gradient descent for LM": lambda seed: DescentDbn(seed=seed),
    "Plain DBN": lambda seed: DescentDbn(gaussian=False, supervised_rate=0, seed=seed),
    "BP network": bp_network,
    "SVR": svr,
}
