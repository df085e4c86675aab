"""Table 1 of Zhao et al. 2019 on GEFCom2012: 18 months from January 2006 to train, and a week of each later month."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from benchmarks.cases import load_case
from benchmarks.reproduce.classical import tuned
from benchmarks.reproduce.cnn_gru_rivals import CLASSICAL, NETWORKS, SIZES, WINDOW_HOURS
from benchmarks.reproduce.seed_tables import show, verdict
from pipeline.core.grid import Floats
from pipeline.learning.scaling import Scaler
from pipeline.learning.state import array, tensor
from pipeline.learning.training import Training, seeded, train
from pipeline.shortterm.members.cnn_gru import within_sigmoid

PAPER = dict(zip([*NETWORKS, *CLASSICAL], (2.85, 3.27, 4.65, 5.04, 5.15, 5.64, 5.87, 6.03), strict=True))
# The paper names no zone. Its RMSE over its MAPE implies a mean load of about 28, and zone 10 is nearest.
ZONE = "zone10"
WEEKS = ("2007-07-11", "2007-08-08", "2007-09-04", "2007-10-06", "2007-11-07", "2007-12-09")
HORIZONS = {"one step": 1, "a day ahead": 24}
# At both horizons. A day ahead, it is the 40 epochs that the class takes.
STEPS = 680
# Every fifth start, which visits every hour of the day, keeps the kernel methods affordable.
CLASSICAL_STRIDE = 5


@dataclass(frozen=True, eq=False)
class Task:
    """Scaled windows of past load and what follows them. A day ahead, every window ends at midnight."""

    train_inputs: Floats
    train_target: Floats
    test_inputs: Floats
    actual_mw: Floats
    target_scaler: Scaler

    @classmethod
    def of(cls, load_mw: pd.Series, steps: int, validation: bool) -> "Task":
        """For validation, April to June 2007 stand in for the test weeks."""
        end = load_mw.index.get_loc(pd.Timestamp("2007-04-01" if validation else "2007-07-01"))
        if validation:
            tested = np.arange(end, end + 91 * 24, steps)
        else:
            weeks = load_mw.index.get_indexer(pd.to_datetime(WEEKS))
            tested = (weeks[:, None] + np.arange(0, 7 * 24, steps)).ravel()
        trained, values = np.arange(WINDOW_HOURS, end, steps), load_mw.to_numpy()
        past, ahead = np.arange(-WINDOW_HOURS, 0), np.arange(steps)
        scaled, scaler = Scaler.mean_range(values[:end]).apply(values), within_sigmoid(values[:end])
        train_part = scaled[trained[:, None] + past], scaler.apply(values[trained[:, None] + ahead])
        return cls(*train_part, scaled[tested[:, None] + past], values[tested[:, None] + ahead], scaler)

    def mape(self, scaled: Floats) -> float:
        forecast_mw = self.target_scaler.undo(scaled).reshape(self.actual_mw.shape)
        return 100 * float(np.abs(forecast_mw / self.actual_mw - 1).mean())


def zone_load_mw() -> pd.Series:
    case = load_case(ZONE)
    load_mw = case.readings.set_index("interval_start")["load_mw"]
    return load_mw.tz_convert(case.calendar.timezone).tz_localize(None).loc["2006":"2007"]


def network_mape(task: Task, method: str, seed: int) -> float:
    sequences, target = tensor(task.train_inputs[..., None]), tensor(task.train_target)
    with seeded(seed):
        network = NETWORKS[method](target.shape[1], sequences)

    def loss(rows: Tensor) -> Tensor:
        return nn.functional.mse_loss(network(sequences[rows]), target[rows])  # eq. 15

    training = Training(
        STEPS,
        batch_size=SIZES.batch_size,
        learning_rate=SIZES.learning_rate,
        schedule=SIZES.schedule,
        max_norm=1.0,
        seed=seed,
    )
    train(network, loss, len(target), training)
    with torch.no_grad():
        return task.mape(array(network(tensor(task.test_inputs[..., None]))))


def classical_mape(task: Task, method: str, seed: int) -> float:
    is_one_step = task.train_target.shape[1] == 1
    rows = slice(None, None, CLASSICAL_STRIDE if is_one_step else 1)
    target = task.train_target[rows, 0] if is_one_step and method != "SVR" else task.train_target[rows]
    return task.mape(tuned(*CLASSICAL[method](seed), task.train_inputs[rows], target).predict(task.test_inputs))


def main(seeds: Sequence[int], validation: bool = False) -> None:
    load_mw = zone_load_mw()
    for horizon, steps in HORIZONS.items():
        task = Task.of(load_mw, steps, validation)
        rows = [
            (method, horizon, seed, (network_mape if method in NETWORKS else classical_mape)(task, method, seed))
            for method in PAPER
            for seed in (seeds[:1] if method == "SVR" else seeds)
        ]
        means = show(pd.DataFrame(rows, columns=["method", "column", "seed", "score"]), "CNN-GRU: MAPE", PAPER)
        verdict("Attention helps", means["CNN-GRU with attention"] < means["CNN-GRU"])
        verdict("Ahead of every rival", means.idxmin() == "CNN-GRU with attention")
