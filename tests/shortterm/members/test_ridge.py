"""The ridge member against scikit-learn's, one time of day after another."""

import numpy as np
from sklearn import linear_model

from pipeline.shortterm.members.ridge import Design, Ridge
from tests.support.made_windows import made_windows

PENALTY, HALF_LIFE_DAYS = 2.0, 60.0


def scikit_round(windows, target_mw, days, earlier_mw=None):
    """Every window's forecast from a fit on the first `days`, with Huber's weights from an earlier forecast."""
    features = windows.features
    design, change = Design.of(features), features.encode(target_mw) - features.normalised
    noise_level = windows.take(slice(days)).features.noise_level(target_mw[:days])
    day_weight = 0.5 ** (np.arange(days)[::-1] / HALF_LIFE_DAYS) / noise_level**1.5
    forecast = np.empty(change.shape)
    for slot in range(windows.slots):
        terms = design.at(slot).T.astype(float)
        terms[:, 1:] -= terms[:days, 1:].mean(axis=0)
        known = np.flatnonzero(np.isfinite(change[:days, slot]))
        weight = day_weight[known]
        if earlier_mw is not None:
            error = np.abs(features.encode(earlier_mw) - features.encode(target_mw))[known, slot]
            weight = weight * np.minimum(error.mean() / error, 1)
        model = linear_model.Ridge(PENALTY, fit_intercept=False).fit(terms[known], change[known, slot], weight)
        forecast[:, slot] = model.predict(terms)
    return features.decode(forecast + features.normalised)


def test_a_fit_and_an_update_are_rounds_of_weighted_ridge_regression():
    windows, target_mw = made_windows()
    target_mw[20] += 40
    target_mw[30:33, 5:9] = np.nan
    member = Ridge(penalty=PENALTY, half_life_days=HALF_LIFE_DAYS)

    member.fit(windows.take(slice(120)), target_mw[:120])
    plain_mw = scikit_round(windows, target_mw, 120)
    fitted_mw = scikit_round(windows, target_mw, 120, plain_mw)
    np.testing.assert_allclose(member.predict(windows), fitted_mw, atol=0.02)
    assert np.abs(fitted_mw - plain_mw).max() > 1

    member.update(windows.take(slice(140)), target_mw[:140], 20)
    np.testing.assert_allclose(member.predict(windows), scikit_round(windows, target_mw, 140, fitted_mw), atol=0.02)
