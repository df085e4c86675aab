"""The correction, against processes whose best forecast is known."""

import numpy as np
from scipy.signal import lfilter
from sklearn.linear_model import Ridge

from pipeline.shortterm.intraday import correction as module
from pipeline.shortterm.intraday.correction import Examples, block_means, correction, ridge

KEEP = 0.8


def autoregressive(days):
    errors = lfilter([1], [1, -KEEP], np.random.default_rng(0).normal(size=(days, 72)), axis=1)[:, 24:]
    return Examples(errors, np.ones(days), np.ones(days, bool))


def test_shift_and_band_are_those_of_the_process_that_made_the_errors():
    today = np.where(np.arange(24) < 12, 2.0, np.nan)
    found, steps = correction(today, autoregressive(4000)), np.arange(1, 37)
    np.testing.assert_allclose(found.shift[12:], 2 * KEEP**steps, atol=0.2)
    np.testing.assert_allclose(found.narrowing[12:], np.sqrt(1 - KEEP ** (2 * steps)), atol=0.04)


def test_with_no_example_the_last_error_fades():
    found = correction(np.where(np.arange(24) < 12, 2.0, np.nan), autoregressive(0))
    np.testing.assert_allclose(found.shift[12:], 2 * np.exp(-np.arange(1, 37) / 12))


def test_blocks_average_only_the_readings_that_are_there():
    errors = np.arange(24.0)
    is_known = (errors < 12) & ~np.isin(errors, (9, 4))
    assert list(errors @ block_means(is_known)) == [11, 10, 8, 7, 6, 5, 2.5, 0.5]


def test_each_rows_unseen_prediction_is_that_of_a_fit_without_it(monkeypatch):
    monkeypatch.setattr(module, "_PRIOR_DAYS", 0)
    random = np.random.default_rng(1)
    inputs, targets, weights = random.normal(size=(20, 3)), random.normal(size=(20, 2)), random.uniform(0.5, 2, 20)
    plain = Ridge(module._PENALTY * (weights @ inputs**2).mean(), fit_intercept=False)
    coefficients, unseen = ridge(inputs, targets, weights)
    np.testing.assert_allclose(coefficients, plain.fit(inputs, targets, weights).coef_.T, atol=1e-8)
    for row in range(20):
        plain.fit(*(np.delete(table, row, axis=0) for table in (inputs, targets, weights)))
        np.testing.assert_allclose(unseen[row], plain.predict(inputs[[row]])[0], atol=1e-8)
