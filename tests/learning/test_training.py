import numpy as np
import pytest
import torch
from torch import nn

from pipeline.core.errors import ModelError
from pipeline.learning.scaling import Scaler
from pipeline.learning.state import array, network_state, restore_network, tensor
from pipeline.learning.training import Training, minibatches, seeded, train

RANDOM = np.random.default_rng(0)
X = tensor(RANDOM.normal(size=(64, 3)))
Y = X @ tensor([1.0, -2.0, 0.5]) + tensor(RANDOM.normal(size=64)) / 10


def fitted(training, dropout=0.0, validation=None):
    with seeded(0):
        network = nn.Sequential(nn.Dropout(dropout), nn.Linear(3, 1, bias=False), nn.Flatten(0))
    check = validation and (lambda: validation(network))
    return network, train(network, lambda rows: ((network(X[rows]) - Y[rows]) ** 2).mean(), len(X), training, check)


@pytest.mark.parametrize("schedule", ["cosine", "one_cycle"])
def test_training_finds_the_least_squares_solution(schedule):
    network, _ = fitted(Training(steps=300, learning_rate=0.1, schedule=schedule, max_norm=5))
    np.testing.assert_allclose(array(network[1].weight)[0], np.linalg.lstsq(array(X), array(Y))[0], atol=0.005)


def test_the_seed_alone_decides_the_result_and_the_callers_random_state_is_untouched():
    first, _ = fitted(Training(steps=10), dropout=0.5)
    torch.rand(5)
    before = torch.get_rng_state()
    again, _ = fitted(Training(steps=10), dropout=0.5)
    other, _ = fitted(Training(steps=10, seed=1), dropout=0.5)
    assert torch.equal(torch.get_rng_state(), before)
    assert torch.equal(first(X), again(X))
    assert not torch.equal(first(X), other(X))


def test_early_stopping_keeps_the_best_weights_and_waits_no_longer_than_its_patience():
    def best_at_half_way(network):
        return ((network(X) - Y / 2) ** 2).mean()

    network, trained = fitted(
        Training(steps=400, learning_rate=0.02, checks=40, patience=3), validation=best_at_half_way
    )
    assert trained.steps == trained.kept_step + 30 < 400
    assert best_at_half_way(network).item() == pytest.approx(min(trained.validation_losses))


def test_divergence_is_a_model_error():
    with pytest.raises(ModelError, match="diverged"):
        fitted(Training(steps=20, learning_rate=1e30))


def test_an_epoch_holds_every_row_once():
    batches = minibatches(10, 4)
    assert sorted(torch.cat([next(batches) for _ in range(3)]).tolist()) == list(range(10))


def test_saved_weights_are_a_copy_and_fit_only_the_same_network():
    network, other = nn.Linear(3, 1), nn.Linear(3, 1)
    expected, state = network(X), network_state(network)
    nn.init.zeros_(network.weight)
    restore_network(other, state)
    assert torch.equal(other(X), expected)
    with pytest.raises(ModelError, match="other options"):
        restore_network(nn.Linear(4, 1), state)


@pytest.mark.parametrize(
    ("make", "expected"),
    [(Scaler.min_max, [0, 0.25, 1]), (Scaler.mean_range, [-5 / 12, -1 / 6, 7 / 12])],
)
def test_scalers_follow_their_formula_past_gaps_and_constant_columns(make, expected):
    values = np.array([[2, 0.1], [4, 0.1], [10, 0.1], [np.nan, np.nan]])
    scaler = Scaler.load(make(values).save("x"), "x")
    np.testing.assert_allclose(scaler.apply(values)[:3], np.c_[expected, np.zeros(3)], atol=1e-12)
    np.testing.assert_allclose(scaler.undo(scaler.apply(values)), values)


def test_cautious_scaling_does_not_blow_up_an_input_that_was_rare_or_tiny_in_training():
    rare, tiny, ordinary = np.arange(100) == 0, np.geomspace(1e-30, 1e-20, 100), np.tile([-10, 10], 50)
    scaled = Scaler.cautious(np.c_[rare, tiny, ordinary]).apply([1, 1, 10])
    np.testing.assert_allclose(scaled, [0.99 / 0.3, 1 / 0.3, 1])
