from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import expit

from pipeline.learning.state import array
from pipeline.learning.training import seeded
from pipeline.shortterm.members.cnn_gru import AttentionNetwork, CnnGru, Convolutions
from tests.support.made_windows import made_windows


def by_the_equations(network, load):
    """Eq. 1 to 14 for one sequence, in numpy."""
    p = {name: array(values) for name, values in network.state_dict().items()}
    values = load
    for name, pool in (("convolutions.first", 2), ("convolutions.second", 3)):
        padded = np.pad(values, ((1, 1), (0, 0)))
        c = [
            (p[f"{name}.weight"] * padded[t : t + 3].T).sum(axis=(1, 2)) + p[f"{name}.bias"] for t in range(len(values))
        ]
        values = np.maximum(c, 0).reshape(len(c) // pool, pool, -1).max(axis=1)
    h, states = np.zeros(5), []
    for x in expit(values @ p["convolutions.dense.weight"].T + p["convolutions.dense.bias"]):
        wr, wz, w = np.split(p["gru.weight_ih_l0"] @ x + p["gru.bias_ih_l0"], 3)
        ur, uz, u = np.split(p["gru.weight_hh_l0"] @ h + p["gru.bias_hh_l0"], 3)
        r, z = expit(wr + ur), expit(wz + uz)
        h = (1 - z) * np.tanh(r * u + w) + z * h
        states.append(h)
    e = np.array([p["u.weight"][0] @ np.tanh(p["w.weight"] @ h + p["w.bias"]) for h in states])
    alpha = np.exp(e) / np.exp(e).sum()
    return expit(p["output.weight"] @ (alpha @ states) + p["output.bias"]), alpha


def test_the_network_follows_the_equations():
    with seeded(0):
        network, sequences = AttentionNetwork(Convolutions(1, (3, 4), 3, (2, 3), 5), outputs=4), torch.randn(2, 48, 1)
        for parameter in network.parameters():
            torch.nn.init.normal_(parameter, std=0.7)
    forecast, alpha = by_the_equations(network, array(sequences[1]))
    np.testing.assert_allclose(array(network(sequences)[1]), forecast, atol=1e-5)
    np.testing.assert_allclose(array(network.attend(sequences)[1][1]), alpha, atol=1e-5)


@pytest.fixture(scope="module")
def published():
    windows, target_mw = made_windows(40, slots=96)
    member = CnnGru(days=2, max_steps=5)
    member.fit(windows, target_mw)
    return member, windows


def test_attention_weights_cover_the_window_and_add_up_to_one(published):
    member, windows = published
    weights = member.attention(windows)
    assert list(weights.columns) == [48, 42, 36, 30, 24, 18, 12, 6]
    np.testing.assert_allclose(weights.sum(axis=1), np.ones(40), rtol=1e-5)
    assert weights.iloc[0].nunique() == 8


def test_the_published_form_reads_the_hourly_load_of_its_window_and_nothing_else(published):
    member, windows = published
    load_mw = windows.load_mw.copy()
    load_mw[:, :-2] = 0
    load_mw[:, -1] += np.tile([30, -30], 48)
    expected_mw = member.predict(windows)
    np.testing.assert_allclose(member.predict(replace(windows, load_mw=load_mw, weather={}, calendar={})), expected_mw)
    load_mw[:, -1, -1] += 100
    assert not np.array_equal(member.predict(replace(windows, load_mw=load_mw)), expected_mw)
