from dataclasses import fields

import numpy as np
import pandas as pd

from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.data import batch
from pipeline.shortterm.features import response
from pipeline.shortterm.forecast import forecast_date
from pipeline.shortterm.members.registry import Options
from pipeline.shortterm.results.rows import Result
from tests.support.series import made_series, weather_rows
from tests.support.site import ISSUE_DATE, hours, temperature


def forecast(series):
    return forecast_date(series, Options(("seasonal_naive", "ridge")), ISSUE_DATE, MemoryStore())


def scaled(factor):
    return made_series(change=lambda times, load_mw: factor * load_mw + times.hour.to_numpy())


def test_a_series_gets_the_same_numbers_in_a_batch_as_alone():
    times = hours(150)
    with_gap = made_series(change=lambda times, load_mw: np.where(times.day_of_year == 70, np.nan, load_mw))
    elsewhere = made_series(weather=weather_rows(times, temperature(times) + 0.1))
    every = [scaled(1), with_gap, scaled(2), elsewhere, made_series(100), scaled(3)]
    with batch.batch():
        together = [forecast(series) for series in every]
    for result, alone in zip(together, map(forecast, every), strict=True):
        for part in fields(Result):
            pd.testing.assert_frame_equal(getattr(result, part.name), getattr(alone, part.name), check_exact=True)


def test_series_with_the_same_days_and_weather_are_solved_from_one_factoring(monkeypatch):
    real, factored = response._Ridge, []
    monkeypatch.setattr(response, "_Ridge", lambda *parts: factored.append(real(*parts)) or factored[-1])
    with batch.batch():
        for factor in (1, 2, 3):
            forecast(scaled(factor))
    assert len(factored) == len(("anchor", "refit"))


def test_a_batch_forgets_the_result_least_lately_used_when_it_is_full(monkeypatch):
    monkeypatch.setattr(batch, "_MOST_BYTES", 2000)
    made = []
    filled = batch.shared(lambda value: made.append(value) or np.full(100, float(value)))
    with batch.batch():
        assert [filled(value)[0] for value in (1, 2, 1, 3, 1, 2)] == [1, 2, 1, 3, 1, 2]
    filled(2)
    assert made == [1, 2, 3, 2, 2]
