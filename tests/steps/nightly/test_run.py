"""The rules of a run, from files to the warehouse."""

import shutil
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pipeline.core.grid import midnight
from tests.support.nights import NUMBERS, forecast, methods, night, sql
from tests.support.site import ISSUE_DATE, ZONE, hours, load, readings, temperature, write_site

DAYS = [ISSUE_DATE - timedelta(ago) for ago in (2, 1, 0)]


@pytest.fixture(scope="module")
def three_nights(tmp_path_factory):
    config = write_site(tmp_path_factory.mktemp("site"))
    for day in DAYS:
        night(config, day)
    return config


def test_the_forecast_follows_the_load_that_was_to_come(three_nights):
    rows = forecast(three_nights)
    times = hours(2, until=ISSUE_DATE + timedelta(2))
    for level, (_, one) in zip((100, 200), rows.groupby("series_id"), strict=True):
        assert list(one["interval_start"]) == list(times)
        assert list(one["lead_day"]) == [1] * 24 + [2] * 24
        assert np.abs(one["forecast_mw"] / load(times, level) - 1).mean() < 0.025
    assert (np.diff(rows[NUMBERS[1:]]) >= 0).all()
    assert set(rows["method"]) == {"blend"}
    assert set(sql(three_nights, "SELECT status FROM pipeline_run")["status"]) == {"success"}


def test_earlier_forecasts_are_scored_as_their_readings_arrive(three_nights):
    scores = sql(three_nights, "SELECT * FROM forecast_accuracy WHERE series_id = 'north' AND model = 'blend'")
    truth = readings().query("meter == 'north'").set_index("time")["load"]
    issued = forecast(three_nights, DAYS[1]).query("series_id == 'north' and lead_day == 1").set_index("interval_start")
    scores = scores.set_index(["day", "lead_day"])["mape"]

    assert set(scores.index) == {(f"{DAYS[0]}", 1), (f"{DAYS[1]}", 1), (f"{DAYS[1]}", 2)}
    assert scores[f"{DAYS[1]}", 1] == pytest.approx(100 * (issued["forecast_mw"] / truth - 1).abs().mean())


def test_any_order_of_dates_and_deleted_models_give_the_same_tables(three_nights, tmp_path):
    config = write_site(tmp_path, shard_size=1)
    for day in (DAYS[2], DAYS[0], DAYS[1]):
        night(config, day)
        shutil.rmtree(tmp_path / "var/models")

    for day in DAYS:
        assert_frame_equal(forecast(config, day), forecast(three_nights, day), check_exact=True)
    for query in (
        "SELECT * FROM load_actual ORDER BY series_id, interval_start",
        "SELECT series_id, day, lead_day, model, mape, coverage_80 FROM forecast_accuracy ORDER BY 1, 2, 3, 4",
        "SELECT series_id, interval_start, issue_date, forecast_mw FROM latest_forecast ORDER BY 1, 2",
    ):
        assert_frame_equal(sql(config, query), sql(three_nights, query), check_exact=True)


def test_load_after_the_issue_date_does_not_move_the_forecast(three_nights, tmp_path):
    meters = readings()
    meters.loc[meters["time"] >= midnight(DAYS[0], ZONE), "load"] *= 100
    config = write_site(tmp_path, meters)
    night(config, DAYS[0])
    assert_frame_equal(forecast(config, DAYS[0]), forecast(three_nights, DAYS[0]), check_exact=True)


def test_a_correction_is_used_and_the_earlier_forecast_kept(tmp_path):
    meters = readings(["north"])
    config = write_site(tmp_path, meters)
    night(config)
    before = forecast(config)
    meters.tail(24).assign(load=lambda rows: rows["load"] * 1.05).to_csv(tmp_path / "load/mended.csv", index=False)
    night(config)

    last = sql(config, "SELECT raw_mw FROM load_actual ORDER BY interval_start DESC LIMIT 1")["raw_mw"].item()
    assert last == pytest.approx(meters["load"].iloc[-1] * 1.05)
    assert forecast(config)["forecast_mw"].mean() > before["forecast_mw"].mean()
    kept = sql(
        config, "SELECT forecast_mw FROM published_forecast WHERE replaced_at IS NOT NULL ORDER BY interval_start"
    )
    assert list(kept["forecast_mw"]) == list(before["forecast_mw"])


@pytest.mark.parametrize(("day", "rows"), [(date(2024, 3, 31), 92), (date(2024, 10, 27), 100)])
def test_a_quarter_hourly_forecast_has_the_rows_of_a_clock_change(tmp_path, day, rows):
    config = write_site(tmp_path, readings(["north"], days=80, until=day, minutes=15))
    night(config, day)
    assert forecast(config, day).groupby("lead_day").size().to_dict() == {1: rows, 2: 96}


def test_christmas_evening_in_los_angeles_is_a_holiday(tmp_path):
    day, zone = date(2024, 12, 25), "America/Los_Angeles"
    config = write_site(tmp_path, readings(["west"], until=day, zone=zone), timezone=zone, country="US")
    night(config, day)
    evening = sql(
        config,
        """SELECT interval_start, day_kind FROM load_forecast JOIN forecast_explanation USING (lead_day)
           WHERE local_time LIKE '2024-12-25%20:00%'""",
    )
    assert evening["interval_start"].item().startswith("2024-12-26")
    assert evening["day_kind"].item() == "holiday"


def test_weather_issued_after_the_run_is_not_used(tmp_path):
    source = {"station": "town", "time": "time", "columns": {"temperature": "temp"}}
    sources = [source | {"path": "observed.csv"}, source | {"path": "issued.csv", "issued_at": "issued"}]
    config = write_site(tmp_path, readings(["north"]), weather=sources)
    past, ahead = hours(), hours(3, until=ISSUE_DATE + timedelta(3))
    pd.DataFrame({"time": past, "temp": temperature(past)}).to_csv(tmp_path / "observed.csv", index=False)
    issues = {"2024-06-12T04:00+02:00": 17.0, "2024-06-12T05:00+02:00": 30.0}
    rows = pd.concat([pd.DataFrame({"time": ahead, "issued": at, "temp": temp}) for at, temp in issues.items()])
    rows.to_csv(tmp_path / "issued.csv", index=False)
    night(config)

    assert forecast(config)["temperature_c"].to_numpy() == pytest.approx(17.0)
    assert set(forecast(config)["weather_basis"]) == {"forecast"}


def test_a_choice_of_series_brings_its_group_and_leaves_the_rest(tmp_path):
    config = write_site(tmp_path, readings(["a", "b", "c"]), groups={"both": ["a", "b"]})
    night(config, series=["a"])
    by_series = forecast(config).pivot(index="interval_start", columns="series_id", values="forecast_mw")
    assert set(methods(config)) == {"a", "b", "both"}
    assert by_series["both"].to_numpy() == pytest.approx((by_series["a"] + by_series["b"]).to_numpy())


def test_workers_in_processes_give_the_same_numbers(three_nights, tmp_path):
    config = write_site(tmp_path, shard_size=1)
    night(config, workers=2)
    assert_frame_equal(forecast(config), forecast(three_nights), check_exact=True)
