import numpy as np
import pytest

from pipeline.shortterm.blend import learn_blend
from pipeline.shortterm.load_scale import LoadScale

SCALE = LoadScale(1000.0, 0.01)
ALL = np.ones(3, dtype=bool)


def noisy(spreads, days=200):
    random = np.random.default_rng(0)
    actual = 100 + random.normal(0, 5, (days, 1, 24))
    return np.stack([actual + random.normal(0, spread, actual.shape) for spread in spreads]), actual


def test_independent_members_get_inverse_variance_weights():
    members, actual = noisy([1, 2, 10])
    weights = learn_blend(members, actual, ALL, SCALE).weights
    np.testing.assert_allclose(weights.sum(axis=0), 1)
    np.testing.assert_allclose(weights[:, -1, 0].mean(axis=1), [0.794, 0.198, 0.008], atol=0.07)


def test_a_shared_bias_is_reduced():
    members, actual = noisy([1, 1, 1])
    blend = learn_blend(members + 2, actual, ALL, SCALE)
    assert (blend.apply(members + 2) - actual)[50:].mean() < 1.5


def test_a_member_without_a_forecast_is_dropped_for_that_date_alone():
    members, actual = noisy([1, 2, 2])
    members[0, 100] = np.nan
    blend = learn_blend(members, actual, ALL, SCALE)
    assert blend.weights[0, 100].max() == 0
    assert blend.weights[0, 101].min() > 0.4
    assert blend.apply(members)[100] == pytest.approx(actual[100], abs=6)
