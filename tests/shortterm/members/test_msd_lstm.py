import numpy as np
import pytest
import torch

from pipeline.learning.training import seeded
from pipeline.shortterm.members.msd_lstm import MsdLstm, SkipNetwork
from pipeline.shortterm.members.periods import own_skips
from tests.support.made_windows import made_windows


def by_the_equations(network, sequences):
    """Eq. 1 to 14, one step at a time, over every step of every layer."""
    inputs, last_states = list(sequences.transpose(0, 1)), []
    for index, (layer, skip) in enumerate(zip(network.layers, network.skips, strict=True)):
        weights, bias = torch.cat([layer.weight_hh_l0, layer.weight_ih_l0], dim=1), layer.bias_hh_l0 + layer.bias_ih_l0
        nothing = torch.zeros(len(sequences), layer.hidden_size)
        h, c = {}, {}
        for t, x in enumerate(inputs):
            i, f, candidate, o = (torch.cat([h.get(t - skip, nothing), x], dim=1) @ weights.T + bias).chunk(4, dim=1)
            c[t] = f.sigmoid() * c.get(t - skip, nothing) + i.sigmoid() * candidate.tanh()
            h[t] = o.sigmoid() * c[t].tanh()
        last_states.append(h[len(inputs) - 1])
        if index < len(network.outputs):
            inputs = [(state @ network.outputs[index].weight.T).tanh() for state in h.values()]
    return torch.cat(last_states, dim=1) @ network.fully_connected.weight.T + network.fully_connected.bias


@pytest.mark.parametrize(
    ("steps", "skips"),
    [(35, (1, 7, 30)), (35, (1, 1, 1)), (35, (1,)), (25, (1, 7, 30)), (35, (3, 4, 5, 9)), (20, (7, 2)), (1, (1, 2))],
)
def test_the_folded_layers_match_a_plain_loop_in_value_and_gradient(steps, skips):
    with seeded(0):
        network, sequences = SkipNetwork(6, 8, skips, dropout=0.05).eval(), torch.randn(5, steps, 6)
    results = []
    for forecast in (network(sequences), by_the_equations(network, sequences)):
        results.append([forecast, *torch.autograd.grad(forecast.square().sum(), list(network.parameters()))])
    torch.testing.assert_close(*results, atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize(
    ("periods", "skips"),
    [((7,), (1, 7, 30)), ((5, 12), (1, 5, 12)), ((7, 28), (1, 7, 28)), ((10,), (1, 10, 30)), ((), (1, 7, 30))],
)
@pytest.mark.parametrize("seed", range(3))
def test_own_skips_are_the_periods_put_into_the_series(periods, skips, seed):
    random, day = np.random.default_rng(seed), np.arange(730)
    daily_mw = 100 + 20 * np.sin(day / 58) + random.normal(size=len(day))
    for period, dip_mw in zip(periods, (12, 9), strict=False):
        daily_mw -= dip_mw * (day % period == 2)
    assert own_skips(daily_mw, (1, 7, 30)) == skips


def test_a_flat_or_short_series_keeps_the_given_skips():
    assert own_skips(np.full(400, 5.0), (1, 7, 30)) == own_skips(np.arange(3.0), (1, 7, 30)) == (1, 7, 30)


def test_chosen_skips_are_used_and_stored():
    windows, target_mw = made_windows(weather=False)
    member, again = (MsdLstm(skips=(1, 2, 3), own_skips=True, max_steps=1) for _ in range(2))
    member.fit(windows, target_mw)
    again.load(member.save())
    assert again.fitted_skips == again.fitted.network.skips == (1, 7, 17)  # the week, and a holiday every 17 days
