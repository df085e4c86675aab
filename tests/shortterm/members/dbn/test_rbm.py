import numpy as np
import pytest
import torch
from scipy.special import expit

from pipeline.shortterm.members.dbn.rbm import Pretraining, Rbm, train_rbm


def normal(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)


def small_rbm(gaussian=True):
    return Rbm(normal(0, 3, 2), normal(1, 3), normal(2, 2), gaussian)


@pytest.mark.parametrize("gaussian", [True, False])
def test_a_step_of_contrastive_divergence_is_equation_6(gaussian):
    rbm, (w, a, b, _) = small_rbm(gaussian), vars(small_rbm()).values()
    batch, draws = expit(normal(3, 5, 3)), np.random.default_rng(7).random((5, 2), dtype=np.float32)
    rbm.contrast(batch, 0.1, np.random.default_rng(7))
    new_w, new_a, new_b = w.copy(), a.copy(), b.copy()
    for v, draw in zip(batch, draws, strict=True):
        h = expit(v @ w + b)
        mean = w @ (draw < h) + a
        v2 = mean if gaussian else expit(mean)
        h2 = expit(v2 @ w + b)
        new_w += 0.1 / 5 * (np.outer(v, h) - np.outer(v2, h2))
        new_a += 0.1 / 5 * (v - v2)
        new_b += 0.1 / 5 * (h - h2)
    for got, expected in ((rbm.weights, new_w), (rbm.visible_bias, new_a), (rbm.hidden_bias, new_b)):
        np.testing.assert_allclose(got, expected, atol=1e-6)


def test_the_supervised_step_follows_autograd():
    rbm, head, batch, target = small_rbm(), normal(4, 3), normal(5, 6, 3), normal(6, 6)
    w, b, u = (torch.tensor(values, requires_grad=True) for values in (rbm.weights, rbm.hidden_bias, head))
    error = (torch.tensor(batch) @ w + b).sigmoid() @ u[:-1] + u[-1] - torch.tensor(target)
    (error.square().mean() / 2).backward()
    rbm.supervise(head, batch, target, 0.1)
    for got, before in ((rbm.weights, w), (rbm.hidden_bias, b), (head, u)):
        np.testing.assert_allclose(got, before.detach() - 0.1 * before.grad, atol=1e-6)


def test_a_plain_rbm_learns_the_inputs_and_a_partly_supervised_one_also_the_target():
    # Six inputs move together, and the target is the seventh.
    target = normal(1, 1000)
    inputs = np.column_stack([2 * np.sign(normal(2, 1000, 1)) + 0.3 * normal(3, 1000, 6), 0.7 * target])
    plain, supervised = (
        train_rbm(inputs, 8, target, Pretraining(100, None, 0.005, 0.05, rate), np.random.default_rng(0))
        for rate in (0, 0.5)
    )

    def unexplained(rbm):
        return np.linalg.lstsq(np.c_[rbm.hidden(inputs), np.ones(1000)], target)[1][0] / 1000

    assert np.square(plain.visible(plain.hidden(inputs)) - inputs).mean() < 0.1 * inputs.var()
    assert unexplained(supervised) < 0.1 < unexplained(plain)
