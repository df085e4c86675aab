from itertools import islice, pairwise

import numpy as np
import pytest
import torch
from scipy.optimize import least_squares

from pipeline.shortterm.members.dbn.levenberg_marquardt import CHUNK_ROWS, Objective, iterate
from pipeline.shortterm.members.dbn.network import Network


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)


def random_network(sizes, seed=0):
    return Network.of([normal(seed + index, a + 1, b) for index, (a, b) in enumerate(pairwise(sizes))])


@pytest.mark.parametrize("sizes", [(15, 20, 15, 1), (3, 4, 1), (2, 3, 5, 2, 1)])
def test_the_batched_jacobian_matches_autograd(sizes):
    network, inputs = random_network(sizes), normal(9, 7, sizes[0])

    def output(weights):
        values = torch.tensor(inputs)
        for index, (below, above) in enumerate(pairwise(sizes)):
            layer, weights = weights[: (below + 1) * above].view(below + 1, above), weights[(below + 1) * above :]
            values = (values.sigmoid() if index else values) @ layer[:-1] + layer[-1]
        return values[:, 0]

    weights = torch.tensor(network.weights)
    np.testing.assert_allclose(network(inputs), output(weights), atol=1e-5)
    np.testing.assert_allclose(network.jacobian(inputs), torch.autograd.functional.jacobian(output, weights), atol=1e-5)


def test_every_iteration_lowers_the_error_and_a_few_fit_a_reachable_target():
    inputs = normal(1, CHUNK_ROWS + 100, 3)
    objective = Objective(inputs, random_network((3, 2, 1), seed=5)(inputs))
    errors = [objective(network) for network in islice(iterate(random_network((3, 4, 1)), objective), 40)]
    assert all(later < earlier for earlier, later in pairwise(errors))
    assert errors[-1] / len(inputs) < 1e-6


@pytest.mark.parametrize("robust_from", [None, 0.2])
def test_it_ends_at_the_minimum_that_scipy_finds(robust_from):
    # Without a hidden layer the problem is convex, so there is one minimum to agree on.
    start, inputs = random_network((3, 1)), normal(1, CHUNK_ROWS + 100, 3)
    target = inputs @ np.float32([1, -2, 3]) + normal(2, len(inputs)) ** 3
    *_, network = iterate(start, Objective(inputs, target, 200, start.weights, robust_from))

    def residuals(weights):
        errors = target - inputs @ weights[:-1] - weights[-1]
        if robust_from:
            errors = np.where(
                abs(errors) < robust_from, errors, np.sqrt(abs(2 * abs(errors) - robust_from) * robust_from)
            )
        return np.append(errors, np.sqrt(200) * (weights - start.weights))

    np.testing.assert_allclose(network.weights, least_squares(residuals, np.zeros(4)).x, atol=5e-3)
