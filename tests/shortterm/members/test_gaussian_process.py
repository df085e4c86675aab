"""The Gaussian process against scikit-learn's, in double precision."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern

from pipeline.learning.state import array, tensor
from pipeline.shortterm.members.gaussian_process import doubted_noise, likelihood_loss, posterior_mean, solve
from pipeline.shortterm.members.kernel import blocks_a_day

HOURS, DAYS, FEATURES, SLOTS = 13, 40, 3, 2


class Stretched(DotProduct):
    """scikit-learn's linear kernel has no relevances of its own."""

    def __init__(self, factors, sigma_0=0.0, sigma_0_bounds="fixed"):
        super().__init__(sigma_0, sigma_0_bounds)
        self.factors = factors

    def __call__(self, a, b=None):
        return super().__call__(a * self.factors, None if b is None else b * self.factors)


def scikit_process(points, targets, noise, relevance):
    linear, matern, (variance, usual_noise) = np.split(np.exp(relevance), [FEATURES, 2 * FEATURES])
    kernel = Stretched(linear) + variance * Matern(1 / matern, nu=1.5)
    return GaussianProcessRegressor(kernel, alpha=(usual_noise + 0.002) * noise, optimizer=None).fit(points, targets)


def made():
    random = np.random.default_rng(0)
    points = random.normal(size=(HOURS, DAYS, FEATURES))
    targets = np.sin(2 * points[..., :1]) + points[..., 1:2] + random.normal(0, 0.3, (HOURS, DAYS, SLOTS))
    return points, targets, random.uniform(0.5, 2, (HOURS, DAYS)), random.normal(-1, 0.4, (HOURS, 2 * FEATURES + 2))


def test_the_search_follows_the_gradient_of_the_marginal_likelihood():
    points, targets, noise, relevance = (part[0] for part in made())
    learnt = tensor(relevance).requires_grad_()
    likelihood_loss(tensor(points), tensor(targets), tensor(noise), learnt).backward()

    def cost(at):
        return -scikit_process(points, targets, noise, at).log_marginal_likelihood_value_ / SLOTS

    np.testing.assert_allclose(array(learnt.grad), approx_fprime(relevance, cost, 1e-6), rtol=1e-3, atol=1e-3)


def test_the_forecast_is_the_posterior_mean_with_outliers_discounted_and_neighbours_mixed_in():
    points, targets, noise, relevances = made()
    targets[:, 3] += 6
    noise[:, 7], targets[:, 7] = np.inf, 1000
    new, known = np.random.default_rng(1).normal(size=(HOURS, 5, FEATURES)), np.delete(np.arange(DAYS), 7)

    def discounted_noise(hour):
        """Each day's leave-one-out error in standard deviations, from a fit that really leaves it out."""
        middle = min(hour - hour % 3 + 1, HOURS - 1)
        x, y, own = points[middle, known], targets[hour, known], noise[hour, known]
        whole = scikit_process(x, y, noise[middle, known], relevances[middle])
        covariance, scores = whole.kernel_(x) + np.diag(whole.alpha), []
        for day in range(len(x)):
            rest = np.arange(len(x)) != day
            weights = np.linalg.solve(covariance[rest][:, rest], covariance[rest, day])
            variance = covariance[day, day] - weights @ covariance[rest, day]
            scores.append(np.mean((y[day] - weights @ y[rest]) ** 2) / variance)
        assert scores[3] > 2**2
        return own * np.maximum(np.array(scores) / 2**2, 1)

    noises = [discounted_noise(hour) for hour in range(HOURS)]

    def forecast(of_hour, by_hour):
        process = scikit_process(points[by_hour, known], targets[of_hour, known], noises[by_hour], relevances[by_hour])
        return process.predict(new[by_hour])

    expected = [forecast(hour, hour) for hour in range(HOURS)]
    for hour in range(1, HOURS - 1):
        share = 0.14 if hour == 1 else 0.28
        expected[hour] = (1 - 2 * share) * expected[hour] + share * (
            forecast(hour, hour - 1) + forecast(hour, hour + 1)
        )

    doubted = doubted_noise(tensor(points), tensor(targets), tensor(noise), tensor(relevances))
    weights = solve(tensor(points), tensor(targets), doubted, tensor(relevances))
    found = posterior_mean(tensor(new), tensor(points), tensor(relevances), weights)
    np.testing.assert_allclose(array(found), expected, atol=2e-4)


@pytest.mark.parametrize(("minutes", "blocks"), [(5, 24), (15, 24), (60, 24), (45, 32), (40, 18)])
def test_a_day_is_cut_into_hours_where_its_slots_allow(minutes, blocks):
    assert blocks_a_day(1440 // minutes) == blocks
