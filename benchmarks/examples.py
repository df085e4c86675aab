"""A case as the windows and targets that a member trains on, for experiments with one member alone."""

from datetime import date, time

from benchmarks.cases import Case
from pipeline.core.grid import Floats
from pipeline.shortterm.history import build_history
from pipeline.shortterm.stages import stages
from pipeline.shortterm.windows import Windows


def examples(case: Case, before: date) -> tuple[Windows, Floats]:
    """Up to three years, repaired, with observed weather. A target is NaN where its reading was not sound."""
    series = case.series()
    history = build_history(series, before, 1)
    _, stage = stages(history, series.weather, history.grid.row(before), time(), 1)
    return stage.windows, stage.target_mw
