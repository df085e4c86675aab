import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pytest

from pipeline.core.frames import FORECAST
from pipeline.warehouse import Warehouse, execute, fail_run, finish_run, select_frame, start_run
from pipeline.warehouse.publish import publish_night
from tests.support.made_nights import night, run_of

DAY = date(2024, 3, 30)  # The next day has 23 hours.
DAYS = [DAY + timedelta(offset) for offset in range(4)]
VIEWS = {
    "load_forecast": "series_id, issue_date, interval_start",
    "latest_forecast": "series_id, interval_start",
    "model_forecast": "series_id, issue_date, interval_start, model",
    "load_actual": "series_id, interval_start",
    "forecast_accuracy": "series_id, day, lead_day, model",
}


def publish(warehouse, day, shard=None, **run):
    publish_night(warehouse, run_of(day, **run), [shard or night(day)])


def contents(warehouse):
    return {name: warehouse.query(f"SELECT * FROM {name} ORDER BY {key}") for name, key in VIEWS.items()}


def assert_same(found, expected):
    for name in expected:
        pd.testing.assert_frame_equal(found[name], expected[name], obj=name)


def values(warehouse, sql):
    return warehouse.query(sql).iloc[:, 0].tolist()


def corrected(day, row, raw_mw, flag=None):
    shard = night(day)
    shard.cleaned.loc[row, ["raw_mw", "flag"]] = raw_mw, flag
    return shard


def test_a_forecast_comes_back_as_it_was_published(warehouse):
    shard = night(DAY, series=['it\'s "北", 50%', "x"], minutes=15)
    publish(warehouse, DAY, shard)
    found = contents(warehouse)["load_forecast"]
    assert len(found) == 2 * (96 + 92)
    pd.testing.assert_frame_equal(found[list(FORECAST)], shard.forecast[list(FORECAST)])


def test_each_days_peak_and_energy(warehouse):
    publish(warehouse, DAY, night(DAY, minutes=30))
    peaks = warehouse.query("SELECT * FROM forecast_peak ORDER BY day")
    assert peaks["peak_mw"].tolist() == [125, 127]
    assert peaks["peak_local_time"].tolist() == [pd.Timestamp("2024-03-30 23:00"), pd.Timestamp("2024-03-31 23:00")]
    assert peaks["energy_mwh"].tolist() == [sum(range(102, 126)), sum(range(104, 128)) - 106]


def test_forecasts_are_scored_as_their_sound_readings_arrive(warehouse):
    publish(warehouse, DAY)
    assert values(warehouse, "SELECT count(*) FROM forecast_accuracy") == [0]
    publish(warehouse, DAYS[2], corrected(DAYS[2], row=245, raw_mw=5000.0, flag="spike"))
    scores = warehouse.query("SELECT * FROM forecast_accuracy ORDER BY model, day")
    assert scores[["day", "lead_day", "readings", "bias_mw"]].to_numpy().tolist() == [
        [DAYS[0], 1, 23, 2],
        [DAYS[1], 2, 23, 4],
        [DAYS[0], 1, 23, -10],
        [DAYS[1], 2, 23, -10],
    ]
    assert scores["mape"][0] == pytest.approx(sum(200 / (100 + hour) for hour in range(24) if hour != 5) / 23)
    assert scores["coverage_80"].fillna(-1).tolist() == [100, 100, -1, -1]


@pytest.mark.parametrize(("then", "now"), [(60, 15), (15, 60)])
def test_a_forecast_is_still_scored_after_the_meter_changes_its_interval(warehouse, then, now):
    publish(warehouse, DAY, night(DAY, minutes=then))
    publish(warehouse, DAYS[1], night(DAYS[1], minutes=now))
    assert values(warehouse, "SELECT DISTINCT interval_minutes FROM load_actual") == [now]
    scores = warehouse.query("SELECT readings, mae_mw FROM forecast_accuracy WHERE model = 'blend'")
    assert scores.to_numpy().tolist() == [[24, 2]]


def test_the_latest_forecast_is_the_newest_that_covers_each_day(warehouse):
    publish(warehouse, DAYS[1], night(DAYS[1], horizon=1))
    publish(warehouse, DAY, night(DAY, horizon=3))
    found = warehouse.query("SELECT day, issue_date, count(*) FROM latest_forecast GROUP BY 1, 2 ORDER BY 1")
    assert found.to_numpy().tolist() == [[DAYS[0], DAY, 24], [DAYS[1], DAYS[1], 23], [DAYS[2], DAY, 24]]


def test_dates_published_at_once_into_an_empty_warehouse_end_as_if_in_order(warehouse, tmp_path):
    in_order = Warehouse(f"sqlite:///{tmp_path}/in_order.db")
    for day in DAYS:
        publish(in_order, day)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda day: publish(warehouse, day), random.Random(1).sample(DAYS, 4)))
    assert_same(contents(warehouse), contents(in_order))


def test_a_retry_changes_nothing_and_a_rerun_keeps_what_it_replaces(warehouse):
    publish(warehouse, DAY)
    publish(warehouse, DAY)
    assert values(warehouse, "SELECT count(*) FROM published_forecast") == [47]
    assert values(warehouse, "SELECT count(*) FROM data_quality") == [1]
    publish(warehouse, DAY, night(DAY, error=3), run_id="again")
    publish(warehouse, DAY, night(DAY, error=4), run_id="again")
    publish(warehouse, DAY)
    assert values(warehouse, "SELECT min(forecast_mw) FROM load_forecast") == [104]
    kept = "SELECT DISTINCT forecast_mw FROM published_forecast WHERE local_time = '2024-03-30 00:00:00' ORDER BY 1"
    assert values(warehouse, kept) == [102, 103, 104]


def test_a_correction_reaches_the_readings_and_the_scores_and_a_slow_run_does_not_undo_it(warehouse):
    publish(warehouse, DAY)
    start_run(warehouse, run_of(DAYS[1], "slow"))
    publish(warehouse, DAYS[1], corrected(DAYS[1], row=240, raw_mw=76.0), data_version=2)
    expected = contents(warehouse)
    assert values(warehouse, "SELECT bias_mw FROM forecast_accuracy WHERE model = 'blend'") == [3]
    publish(warehouse, DAYS[1], night(DAYS[1], error=9), run_id="slow")
    assert_same(contents(warehouse), expected)
    assert values(warehouse, "SELECT count(*) FROM published_forecast WHERE run_id = 'slow'") == [47]


def test_a_later_run_on_a_rebuilt_lake_is_believed(warehouse):
    start_run(warehouse, run_of(DAY, data_version=500))
    with warehouse.writing() as connection:
        execute(connection, "UPDATE pipeline_run SET started_at = '2024-03-30 03:30:00'")
    publish(warehouse, DAY, data_version=500)
    publish(warehouse, DAY, corrected(DAY, row=0, raw_mw=1.0), run_id="rebuilt")
    assert values(warehouse, "SELECT min(raw_mw) FROM load_actual") == [1]
    assert values(warehouse, "SELECT DISTINCT run_id FROM load_forecast") == ["rebuilt"]


def test_a_night_writes_only_the_days_that_changed(warehouse):
    publish(warehouse, DAY)
    with warehouse.writing() as connection:
        execute(connection, "UPDATE actual_history SET repaired_mw = -1")
    publish(warehouse, DAYS[1], corrected(DAYS[1], row=30, raw_mw=7.0), data_version=2)
    assert values(warehouse, "SELECT DISTINCT day FROM load_actual WHERE clean_mw > 0 ORDER BY 1") == [
        date(2024, 3, 21),
        DAY,
    ]


def test_an_analyst_sees_the_old_night_until_the_new_one_is_whole(warehouse):
    publish(warehouse, DAY)
    before = contents(warehouse)

    def shards(fail):
        yield night(DAYS[1])
        assert_same(contents(warehouse), before)
        if fail:
            raise RuntimeError("the second shard is lost")
        yield night(DAYS[1], series=["south"])

    with pytest.raises(RuntimeError):
        publish_night(warehouse, run_of(DAYS[1]), shards(fail=True))
    with warehouse.reading() as analyst:
        publish_night(warehouse, run_of(DAYS[1]), shards(fail=False))
        assert len(select_frame(analyst, "SELECT * FROM series_status")) == 1
    assert len(warehouse.query("SELECT * FROM series_status")) == 3


def test_explanations_fits_and_weather_reach_their_views(warehouse):
    key = {"series_id": "north", "issue_date": DAY}
    parts = {"mean_mw": 9.0, "recent_level_mw": 6.0, "calendar_mw": 2.0, "temperature_mw": 1.0}
    weather = pd.DataFrame(
        {"station": "a", "variable": "temperature", "time": night(DAY).cleaned["interval_start"][:2]}
    )
    shard = replace(
        night(DAY),
        explanation=pd.DataFrame([key | parts | {"lead_day": 1, "day": DAY, "day_kind": "weekend"}]),
        fits=pd.DataFrame([key | {"model": "ridge", "status": "used", "trained_from": date(2024, 1, 1)}]),
        weather=weather.assign(
            interval_minutes=0, value=5.0, issued_at=pd.NaT, raw_value=[5, 99], flag=[None, "spike"]
        ),
    )
    effect = pd.DataFrame([{"series_id": "north", "day": DAY, "weather_effect_mw": 0.5}])
    publish(warehouse, DAY, shard)
    publish(warehouse, DAYS[1], replace(night(DAYS[1]), weather_effect=effect, weather=shard.weather))
    assert warehouse.query("SELECT * FROM forecast_explanation")[list(parts)].to_dict("records") == [parts]
    assert values(warehouse, "SELECT trained_from FROM model_fit") == [date(2024, 1, 1)]
    assert values(warehouse, "SELECT raw_value FROM weather_repair") == [99]
    assert values(warehouse, "SELECT model_error_mw FROM error_attribution") == [1.5]


def test_a_run_is_recorded_from_start_to_end(warehouse):
    run = run_of(DAY, "manual__2024-03-30T04:30:00+01:00")
    start_run(warehouse, run)
    assert values(warehouse, "SELECT status FROM pipeline_run") == ["running"]
    fail_run(warehouse, run, "line\0one", checks=night(DAY).checks.assign(example="a\0b\n\\."))
    assert values(warehouse, "SELECT example FROM data_quality") == ["a\ufffdb\n\\."]
    finish_run(warehouse, run, "degraded", {"fallbacks": 1})
    (row,) = warehouse.query("SELECT * FROM pipeline_run").to_dict("records")
    assert (row["status"], row["summary"], row["error"]) == ("degraded", '{"fallbacks": 1}', None)
    assert (row["issue_date"], row["synthetic"]) == (DAY, False)
    assert abs(row["finished_at"] - pd.Timestamp.now("UTC")) < pd.Timedelta(minutes=20)
