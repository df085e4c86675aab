import numpy as np
import pytest
from scipy import stats

from pipeline.core.settings.monthly import Contract
from pipeline.monthly.blend import blend_each_month, calibrated_scale, weigh
from pipeline.monthly.contract import best_volume, exposure, penalty
from pipeline.monthly.distribution import DEGREES, P90


def test_only_energy_beyond_the_band_is_charged():
    contract = Contract(tolerance_over=0.02, tolerance_under=0.05, price_over=60, price_under=25)
    assert [penalty(used, 1000, contract) for used in (940, 950, 1020, 1030)] == pytest.approx([250, 0, 0, 600])


@pytest.mark.parametrize("energy_mwh", [1000, -1000, 20])
@pytest.mark.parametrize(
    "terms", [{}, {"price_over": 90, "price_under": 10}, {"tolerance": 0}, {"tolerance_over": 0.1, "price_under": 5}]
)
def test_no_volume_costs_less_over_many_possible_months(energy_mwh, terms):
    contract = Contract(**terms)
    used = energy_mwh + 40 * stats.t.ppf((np.arange(20_000) + 0.5) / 20_000, DEGREES)

    def beyond(volume):
        return used - volume - contract.over * abs(volume), volume - contract.under * abs(volume) - used

    def cost(volume):
        over, under = np.maximum(beyond(volume), 0)
        return (contract.price_over * over + contract.price_under * under).mean()

    volume = best_volume(energy_mwh, 40, contract)
    assert cost(volume) <= 1.0001 * min(map(cost, energy_mwh + np.arange(-200, 200, 2)))
    found = exposure(energy_mwh, 40, volume, contract)
    assert found["expected_penalty"] == pytest.approx(cost(volume), rel=0.005)
    chances = (np.array(beyond(volume)) > 0).mean(axis=1)
    assert [found["chance_over"], found["chance_under"]] == pytest.approx(chances, abs=1e-3)


def test_the_member_with_the_smaller_errors_takes_the_weight():
    errors = np.random.default_rng(0).standard_normal((24, 1)) * [0.01, 0.01, 0.03]
    weights = weigh(errors, np.ones(3))
    assert weights[:2] == pytest.approx(0.5, abs=0.01)


def test_a_member_gains_nothing_by_missing_the_hard_months():
    errors = np.repeat([[0.1, np.nan], [0.01, 0.01]], 12, axis=0)
    assert weigh(errors, np.ones(2)) == pytest.approx([0.5, 0.5])


def test_a_months_blend_does_not_know_how_it_ended():
    forecasts, actual = np.tile([90.0, 110.0], (6, 1)), np.full(6, 100.0)
    told = np.where(np.arange(6) >= 3, 110.0, actual)
    plain, moved = (blend_each_month(forecasts, one, actual, np.ones(2))[0] for one in (actual, told))
    np.testing.assert_array_equal(plain[:4], moved[:4])
    assert moved[4] > plain[4]


@pytest.mark.parametrize("truth", [0.5, 2.0])
def test_past_errors_set_the_interval_right(truth):
    errors = truth * stats.t.rvs(DEGREES, size=4000, random_state=0)
    assert (np.abs(errors) < P90 * calibrated_scale(errors, np.ones(4000))).mean() == pytest.approx(0.8, abs=0.03)
