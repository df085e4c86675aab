"""The reproductions compare like with like."""

import numpy as np
import pandas as pd

from benchmarks.reproduce.cnn_gru import Task
from benchmarks.reproduce.dbn_rivals import gradient
from benchmarks.reproduce.msd_lstm import SampleSet, split
from pipeline.shortterm.members.dbn.network import Network


def test_the_rivals_gradient_agrees_with_the_jacobian():
    random = np.random.default_rng(0)
    network = Network.of([random.normal(size=shape) for shape in ((4, 5), (6, 2), (3, 1))])
    inputs, target = random.standard_normal((9, 3), dtype=np.float32), random.standard_normal(9, dtype=np.float32)
    expected = 2 * (network(inputs) - target) @ network.jacobian(inputs) / 9
    np.testing.assert_allclose(gradient(network, inputs, target), expected, atol=1e-5)


def test_an_msd_lstm_window_ends_the_day_before_its_target_and_validation_sees_no_test_day():
    windows, target_mw = SampleSet("days", pd.DataFrame({"load": np.arange(1096.0)})).windows()
    assert np.array_equal(windows.load_mw[:, -1] + 1, target_mw)
    assert split(len(windows), validation=False) == (slice(742), slice(742, 1061))
    assert split(len(windows), validation=True) == (slice(593), slice(593, 742))


def test_the_cnn_gru_trains_until_july_and_is_tested_on_the_papers_weeks():
    hours = pd.date_range("2006", "2008", freq="h", inclusive="left")
    task = Task.of(pd.Series(np.arange(len(hours), dtype=float), hours), 24, validation=False)
    assert hours[round(task.target_scaler.undo(task.train_target).max())] == pd.Timestamp("2007-06-30 23:00")
    tested = hours[task.actual_mw.ravel().astype(int)]
    assert (len(tested), tested[0], tested[-1]) == (1008, pd.Timestamp("2007-07-11"), pd.Timestamp("2007-12-15 23:00"))
