from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pandas as pd

from pipeline.report.attention import find_attention
from pipeline.report.night import find_night
from pipeline.warehouse import execute, fail_run, start_run
from pipeline.warehouse.publish import publish_night
from tests.support.made_nights import run_of
from tests.support.made_warehouse import DAY, checks, fill, publish_outlook, whole_night

MORNING = datetime(2024, 3, 30, 7, tzinfo=UTC)


def attention(warehouse, day=None, now=MORNING):
    with warehouse.reading() as connection:
        return find_attention(connection, find_night(connection, day), now)


def test_each_kind_of_trouble_is_listed_once_and_the_most_urgent_first(warehouse):
    series = ["sound", "refused", "stale", "drifting", "heading", "brittle"]
    fill(warehouse, [*series, "vanished"], [DAY - timedelta(1)])
    shard = whole_night(DAY, series)
    for name, method in (("refused", "fallback_failed_check"), ("stale", "fallback_stale")):
        shard.forecast.loc[shard.forecast["series_id"] == name, "method"] = method
    status = shard.status.assign(reason="Why.", drift_ratio=2.54, is_drifting=shard.status["series_id"] == "drifting")
    failed = pd.DataFrame([{"series_id": "brittle", "model": "gbm", "status": "failed", "reason": "Singular."}])
    found = checks(
        ("sound", "readings_level", "pass", 0, None),
        ("refused", "readings_level", "critical", 1, "Too high"),
        ("stale", "readings_fresh", "warning", 1, "Too early"),
        ("", "file_set_aside", "warning", 1, "march.csv"),
    )
    publish_night(warehouse, run_of(DAY), [replace(shard, status=status, fits=failed, checks=found)])
    publish_outlook(warehouse, DAY, ["sound"], chance_over=0.48)
    publish_outlook(warehouse, DAY, ["heading"], chance_over=0.7)

    band = "its band, 80,500 to 84,500 MWh"
    assert attention(warehouse) == [
        ("No forecast", "vanished", "It had one on 2024-03-29."),
        ("Failed checks", "refused", "readings_level: Too high"),
        ("Fallbacks", "refused", "Fallback after a failed check. Why."),
        ("Stale meters", "stale", "Fallback for stale readings. Why."),
        ("Month outside its band", "heading", f"Heading for 82,956 MWh, with a 70% chance of ending above {band}."),
        ("Drift", "drifting", "The last week's error is 2.5 times the usual one."),
        ("Failed members", "brittle", "gbm: Singular."),
        ("Warnings", "", "file_set_aside: march.csv"),
    ]
    assert attention(warehouse, DAY - timedelta(1)) == []


def test_a_rerun_of_one_series_clears_only_its_findings(warehouse):
    found = checks(*((name, "readings_level", "critical", 1, "Too high") for name in "ab"))
    publish_night(warehouse, run_of(DAY), [replace(whole_night(DAY, "ab"), checks=found)])
    publish_night(warehouse, run_of(DAY, "rerun"), [whole_night(DAY, "a", error=1.0)])
    assert [finding.series_id for finding in attention(warehouse)] == ["b"]


def test_a_night_that_failed_hangs_or_never_came_is_told_above_the_last_forecast(warehouse):
    fill(warehouse, days=[DAY])
    with warehouse.writing() as connection:
        execute(connection, "UPDATE pipeline_run SET started_at = :then", {"then": MORNING - timedelta(hours=3.5)})
    assert attention(warehouse, now=MORNING + timedelta(hours=19)) == []
    assert "newest issue date was yesterday" in attention(warehouse, now=MORNING + timedelta(1))[0].text

    run = run_of(DAY + timedelta(1))
    start_run(warehouse, run)
    assert attention(warehouse)[0].text.endswith("has not finished.")
    fail_run(warehouse, run, "The disk is full.")
    assert attention(warehouse) == [("Runs", "", "The nightly run for 2024-03-31 failed. The disk is full.")]
