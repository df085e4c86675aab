"""A forecast that nothing explains is published, flagged and alerts. One that something explains is left alone."""

from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.core.calendar import Calendar
from pipeline.core.grid import day_number
from pipeline.learning.model_store import MemoryStore
from pipeline.quality.load_repair import repair_load
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.data.history import Series
from pipeline.shortterm.forecast import forecast_date
from pipeline.shortterm.members.registry import Options
from pipeline.steps.common.site import open_site
from pipeline.steps.nightly.last_look import day_rows
from tests.support.months import years
from tests.support.series import reading_rows, weather_rows
from tests.support.site import ISSUE_DATE, ZONE, gridcast, readings, write_site


class GoesWrongTonight:
    """Last week's load, but `factor` times that from the issue date on, so no past error gives it away."""

    def __init__(self, factor=1.6):
        self.factor = factor

    def fit(self, windows, target_mw):
        pass

    def predict(self, windows):
        is_wrong = windows.calendar["day_number"][:, -1:] >= day_number(ISSUE_DATE)
        return windows.load_mw[:, -7] * np.where(is_wrong, self.factor, 1)

    def save(self):
        return {}

    def load(self, state):
        pass


def test_a_broken_member_and_an_absurd_event_are_flagged_and_a_real_event_is_not(tmp_path):
    change = {"kind": "change", "from": str(ISSUE_DATE)}
    config = write_site(
        tmp_path,
        readings(("broken", "doubled", "in_kw", "plain")),
        series={"broken": {"members": [f"{__name__}:GoesWrongTonight"]}},
        events=[change | {"series": "doubled", "factor": 2}, change | {"series": "in_kw", "add_mw": 4000}],
    )
    told = gridcast("run", "--date", ISSUE_DATE, "--config", config, "--workers", 1)
    assert f"Nothing explains the forecast for {ISSUE_DATE}" in " ".join(told.err.split())
    query = open_site(config).warehouse.query
    failed = query("SELECT * FROM data_quality WHERE outcome <> 'pass' ORDER BY series_id").set_index("series_id")
    assert failed["check_name"].to_dict() == {"broken": "forecast_unexplained", "in_kw": "forecast_unexplained_size"}
    assert "the monthly regression expects" in failed["example"]["broken"]
    assert set(query("SELECT method FROM load_forecast")["method"]) == {"blend"}
    assert query("SELECT status FROM pipeline_run")["status"].item() == "degraded"


def looked_at(day, colder_by=0):
    """The first forecast day of a heated town, which is that much colder than it would have been."""
    town, calendar = years("2022-01-01", day + timedelta(3)), Calendar(ZONE, "DE")
    times, is_ahead = town.index.tz_convert("UTC"), town.index.date >= day
    cleaned = repair_load(reading_rows(times[~is_ahead], town["load"].to_numpy()[~is_ahead]), calendar, day)
    weather = repair_weather(weather_rows(times, town["temperature"] - colder_by * is_ahead.cumsum().clip(0, 4) / 4))
    series = Series("town", cleaned, weather, calendar)
    result = forecast_date(series, Options(("ridge",)), day, MemoryStore())
    return pd.DataFrame(day_rows(series, result, time(4, 30), 200.0)).iloc[0]


def test_an_ordinary_night_is_settled_by_recent_load_and_a_cold_snap_by_the_regression():
    ordinary, cold = looked_at(date(2024, 1, 17)), looked_at(date(2024, 1, 17), colder_by=18)
    assert ordinary["recent_departure"] == pytest.approx(0, abs=0.01)
    assert ordinary[["last_year_departure", "other_horizon_departure"]].isna().all()
    assert min(cold["recent_departure"], cold["last_year_departure"]) > 0.1
    assert cold["departure"] < 0.05
