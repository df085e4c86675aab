import itertools
import tracemalloc
from datetime import date, timedelta

import numpy as np
import pytest
import torch

from pipeline.learning.scaling import Scaler
from pipeline.learning.training import Training, seeded, train
from pipeline.monthly.blocks import SCALES, month_totals, training_samples
from pipeline.monthly.networks import UNITS, Lstms, fit_networks, predictor
from pipeline.monthly.scales import choose_scales
from tests.support.months import MONTH, history, total, years


@pytest.fixture(scope="module")
def load_mw():
    return years("2022-06-01", "2024-03-01")["load"]


def test_a_sample_holds_the_lags_of_table_1(load_mw):
    samples = training_samples(history(load_mw).energy)
    series = 8 * 2 + SCALES.index(6)
    blocks = load_mw[load_mw.index.day_of_week == 2].to_numpy().reshape(-1, 6).sum(axis=1)
    scaled = (blocks - blocks.min()) / np.ptp(blocks)
    last = samples.counts[series] - 1
    assert samples.counts[series] == len(blocks) - 52 * 4
    np.testing.assert_allclose(samples.inputs[series, last], scaled[[-1 - 208, -1 - 32, -1 - 16, *range(-9, -1)]])
    assert samples.targets[series, last] == pytest.approx(scaled[-1])


def test_no_sample_touches_a_gap(load_mw):
    gappy = load_mw.mask((load_mw.index.month == 11) & (load_mw.index.year == 2023))
    whole, holed = (training_samples(history(one).energy) for one in (load_mw, gappy))
    assert (holed.counts < whole.counts).all()
    assert holed.scaler.centre.min() > 50
    assert all(holed.inputs[series, :count].min() >= 0 for series, count in enumerate(holed.counts))


@pytest.mark.parametrize("days_before", [0, 10])
@pytest.mark.parametrize("column", [0, 2])
def test_a_weekly_lag_as_the_forecast_repeats_the_weeks_and_counts_the_short_day(days_before, column):
    times = years("2023-01-01")["load"].index
    weekly = years("2023-01-01")["load"] * 0 + 10.0 * times.day_of_week + 5
    energy, unscaled = history(weekly).energy.before(MONTH - timedelta(days_before)), Scaler(np.zeros(56), np.ones(56))
    totals = month_totals(lambda inputs, which: inputs[..., column], unscaled, [(energy, MONTH)])[0]
    expected = [total(weekly[times.day_of_week == day]) for day in range(7)]
    np.testing.assert_allclose(totals, np.repeat(expected, 8).reshape(7, 8))


def test_the_recursive_forecast_feeds_on_its_own_values():
    energy = history(years("2023-01-01")["load"] * 0).energy.before(date(2024, 2, 1))
    one_more = month_totals(
        lambda inputs, _: inputs[..., -1] + 1, Scaler(np.zeros(56), np.ones(56)), [(energy, date(2024, 2, 1))]
    )
    thursday_blocks = 5 * 24 // np.array(SCALES)
    np.testing.assert_allclose(one_more[0, 3], thursday_blocks * (thursday_blocks + 1) / 2)


def test_one_of_the_56_ends_as_torchs_own_lstm_trained_alone(load_mw):
    samples, series = training_samples(history(load_mw).energy), 21
    training = Training(steps=25, learning_rate=0.01)
    together = predictor(fit_networks(samples, training))(samples.inputs[[series], :50], np.array([series]))[0]

    with seeded(training.seed):
        start = Lstms(56).requires_grad_(False)
    lstm, head = torch.nn.LSTM(4, UNITS, batch_first=True), torch.nn.Linear(UNITS, 1)
    lstm.bias_hh_l0.requires_grad_(False).zero_()
    ours = (start.from_input, start.from_state, start.bias, start.head, start.head_bias)
    for own, given in zip(
        (lstm.weight_ih_l0, lstm.weight_hh_l0, lstm.bias_ih_l0, head.weight, head.bias), ours, strict=True
    ):
        own.data = given[series].reshape(own.shape).clone()
    inputs, targets = (torch.tensor(part[series], dtype=torch.float32) for part in (samples.inputs, samples.targets))
    steps = torch.cat([inputs[:, 3:, None], inputs[:, None, :3].expand(-1, 8, -1)], dim=2)

    def alone(rows):
        return head(lstm(steps[rows])[0][:, -1])[:, 0]

    def loss(batch):
        rows = batch % int(samples.counts[series])
        return torch.nn.functional.mse_loss(alone(rows), targets[rows])

    before = alone(slice(50)).detach().numpy()
    train(torch.nn.ModuleList([lstm, head]), loss, 25 * 32, training)
    np.testing.assert_allclose(together, alone(slice(50)).detach(), atol=1e-4)
    assert np.abs(together - before).mean() > 0.05


@pytest.mark.parametrize("seed", range(3))
def test_the_choice_is_that_of_brute_force(seed):
    random = np.random.default_rng(seed)
    totals, actual = random.normal(25, 3, (6, 4, 3)), random.normal(100, 5, 6)

    def forecast(month, scales):
        return sum(totals[month, day, scale] for day, scale in enumerate(scales))

    def best(months):
        combinations = itertools.product(range(3), repeat=4)
        return min((np.mean([abs(forecast(m, one) / actual[m] - 1) for m in months]), one) for one in combinations)

    choice, (error, scales) = choose_scales(totals, actual), best(range(6))
    assert (tuple(choice.scales), choice.mape) == (scales, pytest.approx(100 * error))
    held_out = [forecast(month, best(set(range(6)) - {month})[1]) for month in range(6)]
    np.testing.assert_allclose(choice.held_out_mwh, held_out)


def test_the_one_exact_choice_in_two_million_is_found_in_little_memory():
    totals, planted = np.random.default_rng(0).normal(100, 5, (12, 7, 8)), [7, 0, 3, 5, 1, 6, 2]
    tracemalloc.start()
    choice = choose_scales(totals, totals[:, range(7), planted].sum(axis=1))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(choice.scales) == planted
    assert peak_bytes < 200e6
