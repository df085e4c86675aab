import numpy as np
import pytest
from scipy.optimize import minimize

from pipeline.shortterm.data.load_scale import LoadScale
from pipeline.shortterm.predicting.blend import _weights, learn_blend

SCALE = LoadScale(1000.0, 0.01)
ALL = np.ones(3)
WEEKDAY = np.arange(200)[:, None] % 7
DAYS = {"weekday": WEEKDAY, "off": WEEKDAY >= 5}


def noisy(spreads, days=200):
    random = np.random.default_rng(0)
    actual = 100 + random.normal(0, 5, (days, 1, 24))
    return np.stack([actual + random.normal(0, spread, actual.shape) for spread in spreads]), actual


def test_independent_members_blend_to_nearly_the_best_possible_error():
    members, actual = noisy([1, 1.2, 10])
    blend = learn_blend(members, actual, ALL, SCALE, DAYS)
    np.testing.assert_allclose(blend.weights.sum(axis=0), 1)
    best = (1 + 1.2**-2 + 10**-2) ** -0.5  # of inverse-variance weights
    assert (blend.apply(members) - actual)[50:].std() < 1.04 * best


def test_errors_overturn_a_members_standing():
    members, actual = noisy([3, 1, 3])
    weights = learn_blend(members, actual, np.array([12.0, 1, 1]), SCALE, DAYS).weights[:, :, 0, 0]
    assert weights[0, 0] == pytest.approx(12 / 14, abs=0.01)
    assert weights[1, 56] > 0.75


@pytest.mark.parametrize("echo", [0, 2])
def test_the_weights_are_the_best_that_are_not_negative(echo):
    """A member that errs as another does, but twice as far, would be best subtracted."""
    errors = np.random.default_rng(0).normal(size=(3, 500))
    errors[2] = 0.5 * errors[2] + echo * errors[0]
    products = errors @ errors.T
    adds_up = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    best = minimize(
        lambda mix: mix @ products @ mix / 500, ALL / 3, bounds=[(0, 1)] * 3, constraints=adds_up, tol=1e-12
    )
    assert (best.x[2] < 1e-6) == bool(echo)
    np.testing.assert_allclose(_weights(products[None], np.array([[1e9]]), ALL)[0], best.x, atol=1e-4)


def test_a_shared_bias_is_reduced():
    members, actual = noisy([1, 1, 1])
    blend = learn_blend(members + 2, actual, ALL, SCALE, DAYS)
    assert (blend.apply(members + 2) - actual)[50:].mean() < 1.5


def test_a_bias_of_days_off_is_kept_from_working_days():
    members, actual = noisy([1, 1, 1])
    members += 2 * DAYS["off"][..., None]
    left = (learn_blend(members, actual, ALL, SCALE, DAYS).apply(members) - actual)[50:].mean(axis=2)
    assert left[DAYS["off"][50:]].mean() < 1.2
    assert abs(left[~DAYS["off"][50:]].mean()) < 0.2


def test_a_member_without_a_forecast_is_dropped_for_that_date_alone():
    members, actual = noisy([1, 2, 2])
    members[0, 100] = np.nan
    blend = learn_blend(members, actual, ALL, SCALE, DAYS)
    assert blend.weights[0, 100].max() == 0
    assert blend.weights[0, 101].min() > 0.4
    assert blend.apply(members)[100] == pytest.approx(actual[100], abs=6)
