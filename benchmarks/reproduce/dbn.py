"""Tables 1 and 2 of Kong et al. 2018 on public data, hour by hour: two weeks in each season, and the holidays."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import islice

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from benchmarks.examples import examples
from benchmarks.reproduce.dbn_rivals import METHODS, DescentDbn, ordinary_samples
from benchmarks.reproduce.seed_tables import show, verdict
from pipeline.cli.output import print_table
from pipeline.core.grid import Floats, day_number
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.members.dbn import Dbn
from pipeline.shortterm.members.dbn.levenberg_marquardt import Objective, iterate
from pipeline.shortterm.members.interface import Member

PAPER = {"Improved DBN": 2.26, "Plain DBN": 3.84, "BP network": 5.25, "SVR": 4.10}
CASES = {"china1": "Area 1", "china2": "Area 2", "tetouan1": "Tetouan"}
SEASON_STARTS = ((4, 11), (7, 4), (10, 17), (12, 5))
SPAN_DAYS = 14

Span = tuple[Windows, Floats, Windows, Floats]


@dataclass(frozen=True, eq=False)
class Hourly:
    """A case's windows and sound readings as hourly means."""

    name: str
    year: int
    windows: Windows
    target_mw: Floats

    @classmethod
    def of(cls, name: str) -> "Hourly":
        case = load_case(name)
        windows, target_mw = examples(case, date(case.test_year + 1, 1, 1))

        def hourly(values: Floats) -> Floats:
            return values.reshape(*values.shape[:-1], 24, -1).mean(axis=-1)

        weather = {variable: hourly(values) for variable, values in windows.weather.items()}
        windows = replace(windows, load_mw=hourly(windows.load_mw), weather=weather)
        return cls(CASES[name], case.test_year, windows, hourly(target_mw))

    def span(self, first: int, days: int, holiday: bool) -> Span:
        """All before day number `first` to train on, and the holidays or the other days of the `days` from it."""
        numbers, is_holiday = (self.windows.calendar[name][:, -1] for name in ("day_number", "holiday"))
        train = np.flatnonzero(numbers < first)
        test = np.flatnonzero((numbers >= first) & (numbers < first + days) & (is_holiday == holiday))
        return self.windows.take(train), self.target_mw[train], self.windows.take(test), self.target_mw[test]

    def seasons(self, validation: bool) -> Iterator[Span]:
        """The paper's dates. Validation takes the two weeks before each."""
        for month, day in SEASON_STARTS:
            yield self.span(day_number(date(self.year, month, day)) - SPAN_DAYS * validation, SPAN_DAYS, False)

    def breaks(self, validation: bool) -> Iterator[Span]:
        """The holidays of each quarter that has 60 days before it to train on. Validation takes the year before."""
        for quarter in pd.period_range(str(self.year - validation), periods=4, freq="Q"):
            first, last = (day_number(edge.date()) for edge in (quarter.start_time, quarter.end_time))
            span = self.span(first, last - first + 1, True)
            if len(span[0]) >= 60 and len(span[2]):
                yield span


def mape(member: Member, spans: Sequence[Span]) -> float:
    errors = []
    for train, target_mw, test, actual_mw in spans:
        member.fit(train, target_mw)
        errors.append(np.abs(member.predict(test) / actual_mw - 1))
    return 100 * float(np.nanmean(np.concatenate(errors)))


def compare(methods: dict, spans: dict[str, list[Span]], seeds: Sequence[int]) -> pd.DataFrame:
    rows = [
        (method, name, seed, mape(make(seed), spans[name]))
        for method, make in methods.items()
        for name in spans
        for seed in (seeds[:1] if method == "SVR" else seeds)
        if spans[name]
    ]
    return pd.DataFrame(rows, columns=["method", "column", "seed", "score"])


def race(span: Span, seeds: Sequence[int]) -> pd.DataFrame:
    """Training error against CPU time, all from the same pre-trained weights."""
    table, rows = ordinary_samples(*span[:2]), []
    for seed in seeds:
        model = Dbn(seed=seed).pretrained(table, Dbn().hidden)
        samples = model.scaled(table)
        objective, start = Objective(*samples), time.process_time()
        for count, network in enumerate(islice(iterate(model.network, objective), 40), 1):
            if count in (5, 15, 40):
                rows.append((f"LM, {count} iterations", time.process_time() - start, objective(network)))
        for epochs in (10, 30, 100):
            start = time.process_time()
            (network,) = DescentDbn(epochs=epochs, seed=seed).fine_tune(model.network, *samples)
            rows.append((f"Gradient descent, {epochs} epochs", time.process_time() - start, objective(network)))
    frame = pd.DataFrame(rows, columns=["fine-tuning", "seconds", "error"])
    frame["error"] *= 1000 / len(samples[1])
    figures = {"CPU s": ("seconds", "mean"), "MSE x 1000": ("error", "mean"), "±": ("error", "std")}
    return frame.groupby("fine-tuning", sort=False).agg(**figures).reset_index()


def searched(span: Span) -> pd.DataFrame:
    rows = []
    for member in (Dbn(hidden="search", early_stopping=True), Dbn(early_stopping=True)):
        error = mape(member, [span])
        rows.append(
            ("Search" if member.hidden == "search" else "Paper", "-".join(map(str, member.fitted_sizes)), error)
        )
    return pd.DataFrame(rows, columns=["size from", "units", "MAPE"])


def main(seeds: Sequence[int], validation: bool = False) -> None:
    cases = [Hourly.of(name) for name in CASES]
    seasons = {case.name: list(case.seasons(validation)) for case in cases}
    means = show(compare(METHODS, seasons, seeds), "DBN: MAPE of ordinary days, two weeks in each season", PAPER)
    verdict("Ahead of the plain DBN", means["Improved DBN"] < means["Plain DBN"])

    ways = {
        # Its ordinary network forecasts none of these days, and so gets only a month.
        "Similar days": lambda seed: Dbn(months=1, seed=seed),
        "One network for all days": lambda seed: Dbn(holidays="one_network", seed=seed),
        "One network, same penalty": lambda seed: Dbn(holidays="one_network", penalty=1, seed=seed),
    }
    breaks = {case.name: list(case.breaks(validation)) for case in cases}
    means = show(compare(ways, breaks, seeds), "DBN: MAPE of holidays")
    verdict("Similar days help", means.idxmin() == "Similar days")

    summer = seasons["Area 2"][1]
    print_table(race(summer, seeds), "DBN: training error of the standardised load against time (area 2, summer)")
    print_table(searched(summer), "DBN: the size search (area 2, summer, one seed)")
