from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.account.records import Records
from pipeline.core.grid import midnight
from pipeline.learning.model_store import MemoryStore
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.fitting.site_fit import site_fit
from pipeline.steps.common import share
from tests.support.nights import forecast, night, sql
from tests.support.series import CALENDAR, reading_rows, weather_rows
from tests.support.site import ISSUE_DATE, ZONE, hours, load, readings, temperature, write_site

NAMES = ["a", "b", "c", "d", "new"]
# A Saturday, which a meter that began on Wednesday has never seen.
DAY = ISSUE_DATE - timedelta((ISSUE_DATE.weekday() - 5) % 7)
SETTINGS = {"member_options": {"shared": {"samples": 8000}}, "horizon_days": 1}


def meters():
    rows = readings(NAMES, days=220)
    return rows[(rows["meter"] != "new") | (rows["time"] >= midnight(DAY - timedelta(3), ZONE))]


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    config = write_site(tmp_path_factory.mktemp("site"), meters(), **SETTINGS)
    night(config, DAY)
    return config


def error_of_new(rows):
    rows = rows[rows["series_id"] == "new"]
    return np.abs(
        rows["forecast_mw"].to_numpy() - np.array(load(pd.DatetimeIndex(rows["interval_start"]), 500.0, 4))
    ).mean()


def test_the_shared_member_joins_every_blend(config):
    weights = sql(
        config, "SELECT series_id, avg(weight) AS weight FROM model_forecast WHERE model = 'shared' GROUP BY 1"
    )
    assert list(weights["series_id"]) == NAMES
    assert weights["weight"].sum() > 1


def test_a_new_meter_learns_of_weekends_from_the_others_and_a_failed_fit_costs_no_forecast(
    config, tmp_path, monkeypatch
):
    def broken(*_):
        raise MemoryError("no room")

    monkeypatch.setattr(share, "site_fit", broken)
    night(alone := write_site(tmp_path, meters(), **SETTINGS), DAY)
    assert error_of_new(forecast(config, DAY)) < 0.5 * error_of_new(forecast(alone, DAY))
    fits = sql(alone, "SELECT status, reason FROM model_fit WHERE model = 'shared'")
    assert list(fits["status"]) == 4 * ["failed"] and "no room" in fits["reason"][0]


def test_the_fit_goes_by_neither_shards_nor_the_series_asked_for_nor_later_readings(config, tmp_path):
    rows = meters()
    rows.loc[rows["time"] >= midnight(DAY, ZONE), "load"] *= 3
    night(other := write_site(tmp_path, rows, shard_size=1, **SETTINGS), DAY, series=["b", "new"])
    expected = forecast(config, DAY).query("series_id in ('b', 'new')").reset_index(drop=True)
    pd.testing.assert_frame_equal(forecast(other, DAY), expected, check_exact=True)


@pytest.mark.parametrize(("others", "fits"), [(0, 2), (60, 1)])
def test_a_meter_that_joins_a_group_costs_a_new_fit_only_if_the_group_is_small(others, fits):
    times, store = hours(220), MemoryStore()
    rows = reading_rows(times, np.array(load(times)))
    weather = repair_weather(weather_rows(times, temperature(times)))
    sample, young = dict.fromkeys("abc", times[0]), [f"young{number}" for number in range(others)]
    for joined in (young, [*young, "new"]):
        firsts = sample | dict.fromkeys(joined, times[-1])
        groups = [frozenset(firsts)]
        records = Records(CALENDAR, lambda _: rows, lambda _: weather, groups=groups, first_readings=firsts)
        assert site_fit(records, firsts, {"samples": 300}, DAY, store)
    assert len(store.states) == fits


def test_the_python_api_gives_the_nights_numbers(config):
    table = meters().pivot(index="time", columns="meter", values="load")
    weather = pd.DataFrame({"temperature": np.array(temperature(table.index))}, table.index)
    rows = pipeline.forecast(table, weather, issue_date=DAY, timezone=ZONE, country="DE", profile="fleet", **SETTINGS)
    np.testing.assert_allclose(rows["forecast_mw"], forecast(config, DAY)["forecast_mw"], rtol=1e-3)
