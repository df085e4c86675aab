"""A case as the windows and targets that a member trains on, for experiments with one member alone."""

from datetime import date, time

from benchmarks.cases import Case
from pipeline.core.grid import Floats
from pipeline.shortterm.data.history import build_history
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.fitting.training_set import training_sets


def examples(case: Case, before: date) -> tuple[Windows, Floats]:
    """Up to three years, repaired, with observed weather. A target is NaN where its reading was not sound."""
    series = case.series()
    history = build_history(series, before, 1)
    _, training = training_sets(history, series.weather, history.grid.row(before), time(), 1)
    return training.windows, training.target_mw
