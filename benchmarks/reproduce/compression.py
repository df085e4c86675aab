"""Wang et al. 2020 on ComEd: trained on 2012 to 2016, validated on 2017, tested on January to July 2018.

Scheme 1 forecasts a month from the last twelve totals, scheme 2 rolls at one fixed scale, scheme 3 at the chosen ones.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import torch
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.svm import SVR
from torch import Tensor, nn

from benchmarks.cases import load_case
from benchmarks.monthly import histories_of
from pipeline.core.months import add_months, months_between
from pipeline.learning.scaling import Scaler
from pipeline.monthly.blocks import SCALES, Predict, Samples, month_totals, training_samples
from pipeline.monthly.history import History
from pipeline.monthly.networks import TRAINING, UNITS, Lstms, fit_networks, predictor, uniform
from pipeline.monthly.scales import choose_scales, combine
from pipeline.monthly.simple import earlier_years

SEEDS = (0, 1, 2)
# The paper does not say how long it trains. A monthly run stops earlier, at TRAINING.steps.
STEPS = 1200
TRAINED = months_between(date(2012, 1, 1), date(2016, 12, 1))
VALIDATED = months_between(date(2017, 1, 1), date(2017, 12, 1))
TESTED = months_between(date(2018, 1, 1), date(2018, 7, 1))
PAPER = {"scheme 1": 4.50, "scheme 3": 3.20}

Learner = Callable[[Samples, int], Predict]


class Perceptrons(nn.Module):
    """The BP network: one hidden layer of sigmoid units."""

    def __init__(self, count: int, inputs: int, units: int = 16) -> None:
        super().__init__()
        self.hidden, self.hidden_bias = uniform(inputs, count, inputs, units), uniform(inputs, count, 1, units)
        self.head, self.head_bias = uniform(units, count, units, 1), uniform(units, count, 1, 1)

    def forward(self, inputs: Tensor, which: Tensor | slice) -> Tensor:
        hidden = torch.baddbmm(self.hidden_bias[which], inputs, self.hidden[which]).sigmoid()
        return torch.baddbmm(self.head_bias[which], hidden, self.head[which])[..., 0]


class MonthlyLstm(nn.Module):
    """Scheme 1's single LSTM, which steps through the twelve totals."""

    def __init__(self) -> None:
        super().__init__()
        self.lstm, self.head = nn.LSTM(1, UNITS, batch_first=True), nn.Linear(UNITS, 1)

    def forward(self, inputs: Tensor, which: Tensor | slice) -> Tensor:
        return self.head(self.lstm(inputs[0, :, :, None])[0][:, -1]).T


def lstm(samples: Samples, seed: int, steps: int = STEPS) -> Predict:
    build = Lstms if len(samples.counts) > 1 else lambda count: MonthlyLstm()
    return predictor(fit_networks(samples, replace(TRAINING, seed=seed, steps=steps), build))


def bp(samples: Samples, seed: int) -> Predict:
    inputs = samples.inputs.shape[2]
    return predictor(
        fit_networks(samples, replace(TRAINING, seed=seed, steps=STEPS), lambda count: Perceptrons(count, inputs))
    )


def svm(samples: Samples, seed: int) -> Predict:
    machines = [
        SVR(epsilon=0.03).fit(inputs[:count], targets[:count])
        for inputs, targets, count in zip(samples.inputs, samples.targets, samples.counts, strict=True)
    ]
    return lambda inputs, which: np.array(
        [machines[one].predict(rows) for one, rows in zip(which, inputs, strict=True)]
    )


def schemes(history: History, learn: Learner, seed: int) -> dict[str, np.ndarray]:
    """Each scheme's forecasts of the tested months."""
    energy = history.energy
    totals_mwh = np.array([energy.total_mwh(month) for month in (*TRAINED, *VALIDATED, *TESTED)])
    scaler = Scaler.min_max(totals_mwh[: len(TRAINED)])
    windows = sliding_window_view(scaler.apply(totals_mwh), 13)[None]
    known = windows[:, : len(TRAINED) - 12]
    predict = learn(Samples(known[..., :12], known[..., 12], np.array([known.shape[1]]), scaler), seed)
    one_step = scaler.undo(predict(windows[:, -len(TESTED) :, :12].copy(), np.array([0]))[0])

    samples = training_samples(energy.before(VALIDATED[0]))
    cases = [(energy.before(month), month) for month in (*VALIDATED, *TESTED)]
    validated, tested = np.split(month_totals(learn(samples, seed), samples.scaler, cases), [len(VALIDATED)])
    choice = choose_scales(validated, totals_mwh[len(TRAINED) : -len(TESTED)])
    fixed = {f"scheme 2, k = {scale}": tested[:, :, index].sum(axis=1) for index, scale in enumerate(SCALES)}
    return {"scheme 1": one_step, **fixed, "scheme 3": combine(tested, choice.scales)}


def main() -> None:
    history_on, actual = histories_of(load_case("comed").since(TRAINED[0]))
    history = history_on(add_months(TESTED[-1], 1))
    actual_mwh = np.array([actual.total_mwh(month) for month in TESTED])

    def mape(forecast_mwh: np.ndarray) -> float:
        return float(100 * np.abs(forecast_mwh / actual_mwh - 1).mean())

    table = {"paper, LSTM": {name: f"{value:.2f}" for name, value in PAPER.items()}}
    learners = {"LSTM": lstm, "LSTM of a run": partial(lstm, steps=TRAINING.steps), "BP": bp, "SVM": svm}
    for name, learn in learners.items():
        seeds = SEEDS[:1] if learn is svm else SEEDS
        runs = pd.DataFrame([schemes(history, learn, seed) for seed in seeds]).map(mape)
        table[name] = {
            scheme: f"{scores.mean():.2f}" + (f" ± {scores.std():.2f}" if len(seeds) > 1 else "")
            for scheme, scores in runs.items()
        }
    print(f"Wang et al. 2020: MAPE of ComEd's monthly energy, January to July 2018, over {len(SEEDS)} seeds")
    print(pd.DataFrame(table, index=runs.columns).fillna("").to_string())
    plain = mape(np.array([earlier_years(history.on(month), month) for month in TESTED]))
    print(f"Plain climatology, the mean daily energy of the same month in earlier years: {plain:.2f}")


if __name__ == "__main__":
    main()
