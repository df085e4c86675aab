"""The whitened regression against the conditional of one dense normal distribution over all days."""

from datetime import date

import numpy as np
import pytest
from sklearn.linear_model import BayesianRidge

from pipeline.monthly import regression
from pipeline.monthly.terms import Terms, season_terms

FIRST, DAYS, LAST = date(2022, 1, 1), 440, 399


def test_the_mean_and_variance_are_those_of_a_dense_solve_with_ar1_noise(monkeypatch):
    random, noise = np.random.default_rng(0), np.zeros(DAYS)
    for day in range(1, DAYS):
        noise[day] = 0.7 * noise[day - 1] + random.normal(0, 0.02)
    values = 0.1 * np.cos(np.arange(DAYS) / 58) + noise
    values[LAST + 1 :] = values[100:112] = values[LAST - 2] = np.nan

    # The prior variances are learnt and not returned, so they are read from the last fit's penalties.
    penalties, variances, solve, fit = [], [], regression._solve, regression._fit_weights
    monkeypatch.setattr(regression, "_solve", lambda *given: penalties.append(given[2]) or solve(*given))
    monkeypatch.setattr(regression, "_fit_weights", lambda *given: variances.append(fit(*given)[2]) or fit(*given))
    found = regression.regress(FIRST, values, season_terms(FIRST, DAYS, LAST), np.zeros(DAYS, bool))
    assert found.autocorrelation == pytest.approx(0.7, abs=0.1)

    days, known, ahead = np.arange(DAYS), np.flatnonzero(np.isfinite(values)), np.arange(LAST + 1, DAYS)
    from_weights = found.terms * (variances[-1] / penalties[-1]) @ found.terms.T
    from_noise = found.autocorrelation ** np.abs(days[:, None] - days) * np.outer(found.noise, found.noise)
    joint = from_weights + from_noise

    def given_the_known(own, observed):
        """The covariance ahead of one part of the value, once a sum that holds that part is seen on the known days."""
        across = own[np.ix_(known, ahead)]
        return own[np.ix_(ahead, ahead)] - across.T @ np.linalg.solve(observed[np.ix_(known, known)], across)

    mean = joint[np.ix_(ahead, known)] @ np.linalg.solve(joint[np.ix_(known, known)], values[known])
    np.testing.assert_allclose(found.mean[ahead], mean, atol=1e-8)

    # The model takes the two parts as independent, which widens a month a little and fades within three weeks.
    independent = given_the_known(from_weights, joint) + given_the_known(from_noise, from_noise)
    exact, factors = given_the_known(joint, joint), random.uniform(0.5, 1.5, len(ahead))
    np.testing.assert_allclose(found.day_variance(ahead), np.diag(independent), rtol=1e-6)
    assert found.sum_variance(ahead, factors) == pytest.approx(factors @ independent @ factors, rel=1e-6)
    assert 1 <= found.sum_variance(ahead, factors) / (factors @ exact @ factors) < 1.1
    np.testing.assert_allclose(found.day_variance(ahead[21:]), np.diag(exact)[21:], rtol=1e-4)


def test_the_evidence_updates_end_where_scikit_learns_do(monkeypatch):
    random = np.random.default_rng(0)
    columns = random.normal(size=(80, 30))
    target = columns @ random.normal(0, 0.4, 30) + random.normal(0, 2, 80)
    monkeypatch.setattr(regression, "_EVIDENCE_UPDATES", 200)
    weights, root, variance = regression._fit_weights(np.column_stack([columns, target]), [Terms(columns, 2)])

    # Imagined observations of variance one are a gamma prior on the precision. Both parameters are half their count.
    priors = {"alpha_1": 5, "alpha_2": 5, "lambda_1": 1, "lambda_2": 1}
    expected = BayesianRidge(fit_intercept=False, tol=1e-12, **priors).fit(columns, target)
    assert variance == pytest.approx(1 / expected.alpha_)
    np.testing.assert_allclose(weights, expected.coef_, atol=1e-8)
    np.testing.assert_allclose(variance * root.T @ root, expected.sigma_, atol=1e-8)
