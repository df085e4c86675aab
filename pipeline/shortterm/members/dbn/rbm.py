"""Pre-training: restricted Boltzmann machines by contrastive divergence, the first partly supervised (section 1.2)."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.errors import ModelError
from pipeline.learning.training import steps_for
from pipeline.shortterm.members.dbn.network import Array, Network, sigmoid

# By judgement.
BATCH_SIZE = 100
FIRST_WEIGHT_SPREAD = 0.1
FULL_RATE_HEAD_UNITS = 10


@dataclass(frozen=True)
class Pretraining:
    """`gaussian_rate` and `bernoulli_rate` are epsilon_CD. With `supervised_rate` at 0 the first RBM is a plain one."""

    epochs: int
    max_steps: int | None
    gaussian_rate: float
    bernoulli_rate: float
    supervised_rate: float
    gaussian: bool = True


@dataclass(frozen=True, eq=False)
class Rbm:
    """The paper's w, a and b, which are changed in place. Gaussian visible units have unit variance."""

    weights: Array
    visible_bias: Array
    hidden_bias: Array
    gaussian: bool

    def hidden(self, visible: Array) -> Array:
        return sigmoid(visible @ self.weights + self.hidden_bias)  # eq. 3

    def visible(self, hidden: Array) -> Array:
        mean = hidden @ self.weights.T + self.visible_bias
        return mean if self.gaussian else sigmoid(mean)  # eq. 8, or eq. 4

    def contrast(self, visible: Array, rate: float, random: np.random.Generator) -> None:
        """One step of CD-1 on a minibatch (eq. 6). Only the first hidden state is sampled; the rest are means."""
        hidden = self.hidden(visible)
        rebuilt = self.visible((random.random(hidden.shape, dtype=np.float32) < hidden).astype(np.float32))
        rebuilt_hidden = self.hidden(rebuilt)
        step = rate / len(visible)
        self.weights[:] += step * (visible.T @ hidden - rebuilt.T @ rebuilt_hidden)
        self.visible_bias[:] += step * (visible - rebuilt).sum(axis=0)
        self.hidden_bias[:] += step * (hidden - rebuilt_hidden).sum(axis=0)

    def supervise(self, head: Array, visible: Array, target: Array, rate: float) -> None:
        """One step down half the mean squared error of a temporary linear `head`, whose last value is its bias."""
        hidden = self.hidden(visible)
        error = (hidden @ head[:-1] + head[-1] - target) / len(visible)
        delta = error[:, None] * head[:-1] * hidden * (1 - hidden)
        self.weights[:] -= rate * visible.T @ delta
        self.hidden_bias[:] -= rate * delta.sum(axis=0)
        # The head's curvature grows with its width, and so its step shrinks.
        head -= rate * min(1, FULL_RATE_HEAD_UNITS / len(head)) * np.append(error @ hidden, error.sum())


def train_rbm(visible: Array, units: int, target: Array | None, plan: Pretraining, random: np.random.Generator) -> Rbm:
    """The first RBM if there is a `target`, otherwise a Bernoulli RBM higher up."""
    gaussian = plan.gaussian and target is not None
    weights = FIRST_WEIGHT_SPREAD * random.standard_normal((visible.shape[1], units), dtype=np.float32)
    rbm = Rbm(weights, np.zeros(visible.shape[1], np.float32), np.zeros(units, np.float32), gaussian)
    head = np.zeros(units + 1, np.float32)
    steps = steps_for(plan.epochs, len(visible), BATCH_SIZE)
    for batch in random.integers(len(visible), size=(min(steps, plan.max_steps or steps), BATCH_SIZE)):
        rbm.contrast(visible[batch], plan.gaussian_rate if gaussian else plan.bernoulli_rate, random)
        if target is not None and plan.supervised_rate:
            rbm.supervise(head, visible[batch], target[batch], plan.supervised_rate)
    return rbm


def pretrain(
    inputs: Array, target: Array, hidden: tuple[int, ...], plan: Pretraining, random: np.random.Generator
) -> Network:
    """Train each RBM on the activation probabilities of the one below (figure 2), and add the linear output."""
    layers, visible = [], inputs
    with np.errstate(over="ignore", invalid="ignore"):
        for index, units in enumerate(hidden):
            rbm = train_rbm(visible, units, None if index else target, plan, random)
            layers.append(np.vstack([rbm.weights, rbm.hidden_bias]))
            visible = rbm.hidden(visible)
    output = FIRST_WEIGHT_SPREAD * random.standard_normal((hidden[-1] + 1, 1), dtype=np.float32)
    network = Network.of([*layers, output])
    if not np.isfinite(network.weights).all():
        raise ModelError("Pre-training diverged. Lower gaussian_rate or supervised_rate.")
    return network
