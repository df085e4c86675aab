"""Table 1 of Xiao et al. 2020: two areas at three times of day, 2012 to 2014, the first 70% of windows to train."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.svm import SVR

from benchmarks.cases import load_case
from benchmarks.reproduce.classical import tuned
from benchmarks.reproduce.seed_tables import show, verdict
from pipeline.core.grid import Floats
from pipeline.learning.scaling import Scaler
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.data.history import PAST_DAYS
from pipeline.shortterm.data.load_scale import LoadScale
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.msd_lstm import MsdLstm

PAPER = {"MSD-LSTM": 6.06, "Stacked LSTM": 7.03, "Plain LSTM": 7.04, "SVR": 11.43, "Gaussian process": 12.00}
NETWORKS = {"MSD-LSTM": {}, "Stacked LSTM": {"skips": (1, 1, 1)}, "Plain LSTM": {"skips": (1,)}}
CLASSICAL = {
    "SVR": (SVR(), {"C": [1, 10, 100], "gamma": [0.001, 0.01, 0.1], "epsilon": [0.01, 0.05]}),
    "Gaussian process": (
        GaussianProcessRegressor(optimizer=None, normalize_y=True),
        {"kernel": [RBF(length) for length in (3, 10, 30)], "alpha": [0.001, 0.01, 0.1]},
    ),
}


@dataclass(frozen=True, eq=False)
class SampleSet:
    """`days` has the load at one time of day, then the five weather values."""

    name: str
    days: pd.DataFrame

    def windows(self) -> tuple[Windows, Floats]:
        spans = {name: sliding_window_view(column, PAST_DAYS + 1)[..., None] for name, column in self.days.items()}
        load_mw = spans.pop("load")
        return Windows(load_mw[:, :-1], spans, {}, LoadScale.of(load_mw[:, -1])), load_mw[:, -1]

    def error(self, forecast_mw: Floats, actual_mw: Floats) -> float:
        """MSE x 1000 in the paper's unit, the range of the whole set."""
        return 1000 * float(np.mean(((forecast_mw - actual_mw) / np.ptp(self.days["load"])) ** 2))


def sample_sets() -> Iterator[SampleSet]:
    for area in (1, 2):
        case = load_case(f"china{area}")
        zone = case.calendar.timezone
        weather = repair_weather(case.weather).pivot(index="time", columns="variable", values="value")
        weather = weather.tz_convert(zone).asfreq("D").ffill().loc["2012":"2014"]
        load_mw = case.readings.set_index("interval_start")["load_mw"].tz_convert(zone)
        for hour in (6, 12, 18):
            at_hour = load_mw.reindex(weather.index + pd.Timedelta(hours=hour), method="ffill").to_numpy()
            yield SampleSet(f"{area}, {hour:02d}:00", weather.assign(load=at_hour)[["load", *weather]])


def split(rows: int, validation: bool) -> tuple[slice, slice]:
    """Training and test rows. For validation, the last fifth of the training rows stands in for the test."""
    end = int(0.7 * rows)
    return (slice(int(0.8 * end)), slice(int(0.8 * end), end)) if validation else (slice(end), slice(end, rows))


def network_error(one: SampleSet, member: MsdLstm, validation: bool) -> float:
    windows, target_mw = one.windows()
    train, test = split(len(windows), validation)
    member.fit(windows.take(train), target_mw[train])
    return one.error(member.predict(windows.take(test)), target_mw[test])


def classical_error(one: SampleSet, method: str, validation: bool) -> float:
    """On the 35 x 6 values as one vector, scaled on the whole set as in the paper."""
    scaled = Scaler.min_max(one.days).apply(one.days)
    inputs, target = sliding_window_view(scaled[:-1], PAST_DAYS, axis=0), scaled[PAST_DAYS:, 0]
    inputs = inputs.reshape(len(target), -1)
    train, test = split(len(target), validation)
    model = tuned(*CLASSICAL[method], inputs[train], target[train])
    return 1000 * float(np.mean((model.predict(inputs[test]) - target[test]) ** 2))


def main(seeds: Sequence[int], validation: bool = False) -> None:
    rows = []
    for one in sample_sets():
        for method, options in NETWORKS.items():
            for seed in seeds:
                rows.append((method, one.name, seed, network_error(one, MsdLstm(**options, seed=seed), validation)))
        rows += [(method, one.name, 0, classical_error(one, method, validation)) for method in CLASSICAL]
    scores = pd.DataFrame(rows, columns=["method", "column", "seed", "score"])
    means = show(scores, "MSD-LSTM: MSE x 1000, by area and time of day", PAPER)
    verdict("Within 10% of the paper's mean, or below it", means["MSD-LSTM"] <= 1.1 * PAPER["MSD-LSTM"])
    verdict("Ahead of the plain LSTM", means["MSD-LSTM"] < means["Plain LSTM"])
