from dataclasses import replace

import numpy as np

from pipeline.shortterm.members.dbn import Dbn
from pipeline.shortterm.members.dbn.inputs import published_inputs
from pipeline.shortterm.members.dbn.size_search import search_sizes
from tests.support.made_windows import made_windows


def test_a_site_with_every_variable_gets_the_papers_15_inputs():
    windows, load_mw = made_windows()
    others = ("irradiance", "humidity", "price", "precipitation")
    weather = windows.weather | {name: windows.weather["temperature"] + index for index, name in enumerate(others)}
    inputs = published_inputs(replace(windows, weather=weather))
    # Row 10 is Thursday 16 February.
    assert len(inputs) == 15
    assert [inputs[name][10, 5] for name in ("month", "weekday")] == [2, 3]
    assert [inputs[f"yesterday{when}"][10, 5] for when in ("_before", "", "_after")] == load_mw[9, 4:7].tolist()
    assert inputs["price"][10, 5] == weather["price"][10, -1, 5]
    assert inputs["temperature_max"][10, 0] == weather["temperature"][10, -1].max()
    holiday = 19
    assert windows.calendar["holiday"][holiday, -1]
    assert inputs["week_ago_mean"][holiday + 7, 0] == load_mw[holiday - 7].mean()
    assert inputs["week_ago_mean"][holiday + 8, 0] == load_mw[holiday + 1].mean()


def test_ordinary_days_learn_from_the_ordinary_days_of_the_last_months_alone():
    windows, target_mw = made_windows(slots=4)
    holiday = windows.calendar["holiday"][:, -1]
    spoilt_mw = np.where((holiday | (np.arange(150) < 85))[:, None], 3 * target_mw, target_mw)
    forecasts = []
    for wanted_mw in (target_mw, spoilt_mw):
        member = Dbn(months=2, iterations=3, pretraining_epochs=5)
        member.fit(windows, wanted_mw)
        forecasts.append(member.predict(windows.take(slice(-20, None))))
    moved = (forecasts[0] != forecasts[1]).any(axis=1)
    assert moved.tolist() == holiday[-20:].tolist()


def test_holidays_are_forecast_from_days_like_them():
    windows, target_mw = made_windows(300)
    member = Dbn()
    member.fit(windows.take(slice(240)), target_mw[:240])
    days = 240 + np.flatnonzero(windows.calendar["holiday"][240:, -1])
    holidays = windows.take(days)
    as_ordinary = replace(holidays, calendar=holidays.calendar | {"holiday": np.zeros((len(days), 36), bool)})
    similar, ordinary = (np.abs(member.predict(each) - target_mw[days]).mean() for each in (holidays, as_ordinary))
    assert similar < 0.3 * ordinary


def test_the_search_finds_the_papers_size_from_the_papers_errors():
    least = {1: (20, 1.88), 2: (15, 1.51), 3: (25, 2.33)}
    tried = []

    def error_of(sizes):
        tried.append(sizes)
        units, error = least[len(sizes)]
        return error + abs(sizes[-1] - units) / 10

    assert search_sizes(error_of) == (20, 15)
    assert tried == [(*below, units) for below in ((), (20,), (20, 15)) for units in range(5, 41, 5)]


def test_a_searched_size_is_stored():
    windows, target_mw = made_windows(40, slots=2)
    member, again = (Dbn(hidden="search", iterations=1, pretraining_epochs=1) for _ in range(2))
    member.fit(windows, target_mw)
    again.load(member.save())
    assert again.fitted_sizes == member.fitted_sizes
    assert set(member.fitted_sizes) <= set(range(5, 41, 5))
