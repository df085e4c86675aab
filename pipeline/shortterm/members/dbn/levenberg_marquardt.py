"""Fine-tuning of all weights by Levenberg-Marquardt (section 1.3)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, blas, cho_factor, cho_solve

from pipeline.core.errors import ModelError
from pipeline.shortterm.members.dbn.network import Array, Network

CHUNK_ROWS = 2048
# Mu for each sample. The paper gives no rule for it, so these are by judgement.
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-2, 1e-6, 1e6
DAMPING_FACTOR = 3


@dataclass(frozen=True, eq=False)
class Objective:
    """E(d) of eq. 10, plus `penalty` times the squared distance of the weights from `centre`.

    With `robust_from`, an error beyond that size counts in proportion instead of squared (Huber's loss).
    """

    inputs: Array
    target: Array
    penalty: float = 0.0
    centre: Array | float = 0.0
    robust_from: float | None = None

    def __call__(self, network: Network) -> float:
        size = np.abs(self.target - network(self.inputs), dtype=np.float64)
        squared = size if self.robust_from is None else np.minimum(size, self.robust_from)
        errors = squared * (2 * size - squared)
        return float(errors.sum() + self.penalty * np.square(network.weights - self.centre).sum())

    def normal_equations(self, network: Network) -> tuple[Array, Array]:
        """The upper triangle of J'J, and J'e. J is built a chunk at a time, so memory does not grow with the data."""
        errors = self.target - network(self.inputs)
        weight = np.ones_like(errors)
        if self.robust_from is not None:
            weight *= self.robust_from / np.maximum(np.abs(errors), self.robust_from)
        root = np.sqrt(weight, dtype=np.float32)
        curvature = np.zeros((len(network.weights),) * 2, dtype=np.float32, order="F")
        slope = self.penalty * (self.centre - network.weights)
        for start in range(0, len(errors), CHUNK_ROWS):
            rows = slice(start, start + CHUNK_ROWS)
            jacobian = network.jacobian(self.inputs[rows], root[rows])
            curvature = blas.ssyrk(1.0, jacobian, beta=1.0, c=curvature, trans=1, overwrite_c=True)
            slope += (root[rows] * errors[rows]) @ jacobian
        curvature[np.diag_indices_from(curvature)] += self.penalty
        return curvature, slope


def iterate(network: Network, objective: Objective) -> Iterator[Network]:
    """The network after each iteration, until no damping mu gives a step that lowers the objective."""
    error = objective(network)
    if not np.isfinite(error):
        raise ModelError("Fine-tuning met a value that is not finite. Check the load and the weather.")
    samples = len(objective.target)
    damping = FIRST_DAMPING
    while True:
        curvature, slope = objective.normal_equations(network)
        while True:
            trial = Network(network.sizes, network.weights + _step(curvature, slope, damping * samples))
            if (trial_error := objective(trial)) < error:
                break
            damping *= DAMPING_FACTOR
            if damping > MOST_DAMPING:
                return
        network, error, damping = trial, trial_error, max(damping / DAMPING_FACTOR, LEAST_DAMPING)
        yield network


def _step(curvature: Array, slope: Array, mu: float) -> Array:
    """Eq. 11, with the vector of errors where the paper prints E. No step if rounding spoils the factorisation."""
    damped = curvature.copy(order="F")
    damped[np.diag_indices_from(damped)] += mu
    try:
        return cho_solve(cho_factor(damped, overwrite_a=True, check_finite=False), slope, check_finite=False)
    except LinAlgError:
        return np.zeros_like(slope)
