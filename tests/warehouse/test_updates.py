"""Updates in both databases: which forecast is the latest, what a rerun does, and what is kept."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import groupby

import pandas as pd

from pipeline.core.settings.operations import KeepSettings
from pipeline.warehouse.publish import ShardFrames, publish_night
from pipeline.warehouse.retention import prune_rows
from pipeline.warehouse.updates import publish_update
from tests.support.made_nights import night, run_of

DAY = date(2024, 6, 12)


def publish(warehouse, run_id, hour, day=DAY, data_version=0):
    made = night(day, ["north"]).forecast
    at = made["interval_start"].iloc[hour]
    rows = made[hour:].assign(readings_until=at, unadjusted_mw=made["forecast_mw"])
    readings = made[:hour].assign(raw_mw=1.0, flag=None)
    run = replace(run_of(day, run_id), kind="update", data_version=data_version)
    publish_update(warehouse, run, at, [ShardFrames(forecast=rows, cleaned=readings)])


def latest(warehouse):
    """Each stretch of hours in latest_forecast, as its run and its length."""
    rows = warehouse.query("SELECT run_id, interval_start FROM latest_forecast ORDER BY interval_start")
    assert (rows["interval_start"].diff()[1:] == pd.Timedelta(hours=1)).all()
    return [(run_id, len(list(hours))) for run_id, hours in groupby(rows["run_id"])]


def count(warehouse, table):
    return warehouse.query(f"SELECT count(*) AS n FROM {table}")["n"][0]


def test_the_latest_forecast_is_the_last_issued_in_whatever_order_runs_end(warehouse):
    publish(warehouse, "two", 14)
    publish(warehouse, "nine", 9)
    assert latest(warehouse) == [("nine", 5), ("two", 34)]
    assert count(warehouse, "update_reading") == 14
    publish_night(warehouse, run_of(DAY, "night"), [night(DAY, ["north"])])
    assert latest(warehouse) == [("night", 9), ("nine", 5), ("two", 34)]
    publish_night(warehouse, run_of(DAY + timedelta(1), "next"), [night(DAY + timedelta(1), ["north"])])
    assert latest(warehouse) == [("night", 9), ("nine", 5), ("two", 10), ("next", 48)]
    assert count(warehouse, "load_forecast") == 96
    rows = warehouse.query("SELECT * FROM intraday_forecast WHERE run_id = 'nine'")
    assert set(rows["issued_at"]) == set(rows["readings_until"]) == {pd.Timestamp("2024-06-12 07:00Z")}


def test_a_retry_adds_nothing_a_rerun_replaces_and_a_slow_run_does_not(warehouse):
    for run_id, version in (("first", 1), ("first", 1), ("rerun", 3), ("slow", 2)):
        publish(warehouse, run_id, 12, data_version=version)
    assert latest(warehouse) == [("rerun", 36)]
    assert count(warehouse, "update_history") == 3 * 36


def test_old_updates_are_removed_and_the_night_shows_again(warehouse):
    publish_night(warehouse, run_of(DAY, "night"), [night(DAY, ["north"])])
    publish(warehouse, "noon", 12)
    prune_rows(warehouse, KeepSettings(update_days=3), datetime.now(UTC) + timedelta(2))
    assert latest(warehouse) == [("night", 12), ("noon", 36)]
    prune_rows(warehouse, KeepSettings(update_days=3), datetime.now(UTC) + timedelta(4))
    assert latest(warehouse) == [("night", 48)]
    assert count(warehouse, "update_history") == count(warehouse, "update_reading") == 0
