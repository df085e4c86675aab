from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pandas as pd

from pipeline.report.attention import find_attention
from pipeline.report.findings import lines_of
from pipeline.report.night import find_night
from pipeline.warehouse import execute, fail_run, record_checks, start_run
from pipeline.warehouse.publish import publish_night
from tests.support.made_nights import run_of
from tests.support.made_warehouse import DAY, checks, fill, made_events, publish_outlook, whole_night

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
    assert [finding[:3] for finding in attention(warehouse)] == [
        ("No forecast", "vanished", "It had one on 2024-03-29."),
        ("Failed checks", "refused", "Too high."),
        ("Stale meters", "stale", "The readings end early: the last sound one is of 2024-03-29 23:00."),
        ("Warnings", "", "march.csv."),
        ("Failed members", "brittle", "The member gbm failed. Singular."),
        ("Drift", "drifting", "The last week's error is 2.5 times the usual one."),
        ("Month outside its band", "heading", f"Heading for 82,956 MWh, with a 70% chance of ending above {band}."),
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
    assert [finding[:3] for finding in attention(warehouse)] == [
        ("Runs", "", "The nightly run for 2024-03-31 failed. The disk is full.")
    ]


def lines(warehouse, day=None):
    return [(line.finding.topic, line.series_ids) for line in lines_of(attention(warehouse, day))]


def test_each_thing_that_happened_is_one_line_and_the_largest_first(warehouse):
    series = ["giver", "taker", "slipped", "old_news", "closed", "lost_a", "lost_b"]
    fill(warehouse, series, [DAY - timedelta(1)])
    shard = whole_night(DAY, series)
    shard.forecast.loc[shard.forecast["series_id"].str.startswith("lost"), "method"] = "fallback_failed_models"
    shard.forecast.loc[shard.forecast["series_id"] == "closed", "method"] = "fallback_stale"
    events = made_events(
        {"series_id": "taker", "kind": "transfer", "other_series": "giver", "size_mw": 31.0, "evidence": "It rose."},
        {"series_id": "giver", "kind": "transfer", "other_series": "taker", "size_mw": -30.0, "evidence": "It fell."},
        {"series_id": "slipped", "kind": "unit_slip", "size_mw": 500.0, "status": "open"},
        {"series_id": "old_news", "size_mw": 900.0, "status": "settled"},
        {"series_id": "closed", "kind": "closed", "source": "declared", "factor": 0.0, "status": "settled"},
    )
    found = checks(
        *((name, "load_changed", "warning", 1, "Moved") for name in ("giver", "taker")),
        ("slipped", "unit_slip", "warning", 1, "In kW"),
        ("slipped", "readings_plausible", "warning", 9, "Odd: load_ratio is 999 at 2024-03-29 10:00 local time"),
        ("closed", "readings_alive", "critical", 1, "No reading for over a week: hours_behind is inf"),
        *((name, "shard_failed", "critical", 1, "Shard 3 did not finish.") for name in ("lost_a", "lost_b")),
        *((name, "weather_fresh", "warning", 1, "It ends early: hours_behind is 60 at town") for name in series),
        ("", "bad_event", "warning", 1, "events.csv, line 4: unknown kind 'shut'."),
    )
    status = shard.status.assign(drift_ratio=3.0, is_drifting=shard.status["series_id"] == "taker")
    publish_night(warehouse, run_of(DAY), [replace(shard, events=events, checks=found, status=status)])
    assert lines(warehouse) == [
        ("Failed checks", []),
        ("Faulty readings", ["slipped"]),
        ("Failed checks", ["lost_a", "lost_b"]),
        ("Load changed", ["giver", "taker"]),
        ("Warnings", []),
    ]
    assert [one.text for one in attention(warehouse) if one.topic == "Load changed"] == ["It fell.", "It rose."]
    assert attention(warehouse)[-1].text == "It ends early at town."
    assert lines(warehouse, DAY - timedelta(1)) == []


def test_what_was_repaired_and_is_over_needs_nobody(warehouse):
    shard = whole_night(DAY, ["spiked", "failing", "odd"])
    is_late = (shard.cleaned["series_id"] == "failing") & (shard.cleaned["interval_start"] >= "2024-03-29 18:00Z")
    shard.cleaned.loc[is_late, "flag"] = "stuck"
    shard.cleaned.loc[shard.cleaned["interval_start"] == "2024-03-29 08:00Z", "flag"] = "spike"
    odd = "A reading over three times the usual peak: load_ratio is 52.11 at 2024-03-29 {}:00 local time"
    found = checks(
        ("spiked", "readings_repaired", "warning", 1, "spike at 2024-03-29 09:00 local time"),
        ("spiked", "readings_plausible", "warning", 1, odd.format("09")),
        ("odd", "readings_plausible", "warning", 1, odd.format("11")),
    )
    publish_night(warehouse, run_of(DAY), [replace(shard, checks=found)])
    assert [finding[1:3] for finding in attention(warehouse)] == [
        ("failing", "For 6 hours of the last day, the readings were stuck or spikes."),
        ("odd", "A reading over three times the usual peak: 52.1 times at 2024-03-29 11:00."),
    ]


def test_a_volume_that_nothing_explains_is_listed_all_month(warehouse):
    fill(warehouse, ["north", "south"], [DAY])
    month = replace(run_of(date(2024, 3, 1), "month-2024-03-01"), kind="monthly")
    found = checks(
        ("south", "volume_unexplained", "warning", 1, "Ten times last year's."),
        ("north", "months_complete", "warning", 1, "Not learnt from: 2023-05."),
    )
    with warehouse.writing() as connection:
        record_checks(connection, month, found)
    assert [one[:3] for one in attention(warehouse)] == [
        ("Unexplained", "south", "Month 2024-03: Ten times last year's.")
    ]
