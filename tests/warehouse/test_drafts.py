"""Shards write their own rows. Whatever happens before the commit, the views are as if it alone had written."""

import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd
import pytest

from pipeline.core.settings.operations import KeepSettings
from pipeline.warehouse import Run, Warehouse, partitions, start_run
from pipeline.warehouse.drafts import find_draft
from pipeline.warehouse.monthly import MonthFrames, draft_month, publish_month
from pipeline.warehouse.publish import Drafted, draft_night, publications_of, publish_night
from pipeline.warehouse.retention import prune_rows
from pipeline.warehouse.statements import now
from tests.support.made_nights import ZONE, run_of
from tests.support.made_warehouse import DAYS, checks, whole_night

VIEWS = ("load_forecast", "model_forecast", "forecast_peak", "model_fit", "load_actual", "forecast_accuracy")
VIEWS += ("error_attribution", "data_quality", "monthly_forecast", "compression_scale")


def contents(warehouse):
    found = {view: warehouse.query(f"SELECT * FROM {view}") for view in VIEWS}
    return {view: sorted(map(str, rows.itertuples(index=False))) for view, rows in found.items()}


def count(warehouse, table):
    return warehouse.query(f"SELECT count(*) FROM {table}").iloc[0, 0]


def corrected(day, series, raw_mw):
    shard = whole_night(day, series)
    shard.cleaned.loc[shard.cleaned.groupby("series_id").tail(30).index, "raw_mw"] = raw_mw
    return shard


def never_read():
    raise AssertionError("the commit has read the shard's rows")


def drafted(warehouse, run, shard, may_be_read=True):
    read = (lambda: shard) if may_be_read else never_read
    return Drafted(draft_night(warehouse, run, shard), publications_of(shard), shard.events, shard.weather, read)


@pytest.fixture
def at_once(tmp_path):
    return Warehouse(f"sqlite:///{tmp_path}/at_once.db")


def test_drafts_are_unseen_until_the_commit_which_does_not_read_their_rows(warehouse, at_once):
    names, run = "abcdef", run_of(DAYS[2], data_version=2)
    for store in (warehouse, at_once):
        for day in DAYS[:2]:
            publish_night(store, run_of(day), [whole_night(day, names)])
    before, shards = contents(warehouse), [corrected(DAYS[2], name, 7.0) for name in names]
    with ThreadPoolExecutor(3) as pool:
        drafts = list(pool.map(lambda shard: drafted(warehouse, run, shard, may_be_read=False), shards))
    assert contents(warehouse) == before
    publish_night(warehouse, run, drafts)
    publish_night(at_once, run, shards)
    assert contents(warehouse) == contents(at_once) != before
    assert count(warehouse, "load_actual WHERE raw_mw = 7") == 30 * len(names)


@pytest.mark.parametrize("seed", range(3))
def test_runs_that_draft_and_commit_in_any_order_end_as_their_commits_alone_would(warehouse, at_once, seed):
    rng, waiting = random.Random(seed), []
    for number in range(6):
        day, names = rng.choice(DAYS), rng.sample("abcd", 3)
        run = run_of(day, f"run-{number}", data_version=number + 1)
        waiting.append((run, [corrected(day, part, float(number)) for part in (names[:1], names[1:])], []))
    # A run's start decides what outranks what, and must not differ between the two.
    for store in (warehouse, at_once):
        for run, _, _ in waiting:
            start_run(store, run)
        with store.writing() as connection:
            connection.exec_driver_sql("UPDATE pipeline_run SET started_at = '2024-03-30 03:30:00'")
    while waiting:
        run, shards, drafts = waiting[at := rng.randrange(len(waiting))]
        if len(drafts) < len(shards):
            drafts.append(drafted(warehouse, run, shards[len(drafts)]))
        else:
            publish_night(warehouse, run, drafts)
            publish_night(at_once, run, shards)
            assert contents(warehouse) == contents(at_once)
            del waiting[at]
    assert count(warehouse, "draft") == 0
    assert count(warehouse, "forecast_history") == count(warehouse, "published_forecast")


def test_the_draft_of_a_run_that_died_is_removed_after_a_day(warehouse):
    def stored():
        return [count(warehouse, f"{name}_history") for name in ("forecast", "member", "actual", "accuracy", "check")]

    publish_night(warehouse, run_of(DAYS[0]), [whole_night(DAYS[0], "ab")])
    shown, rows = contents(warehouse), stored()
    draft_night(warehouse, run_of(DAYS[1], data_version=2), corrected(DAYS[1], "ab", 7.0))
    prune_rows(warehouse, KeepSettings(), now() + timedelta(hours=23))
    assert all(with_draft > without for with_draft, without in zip(stored(), rows, strict=True))
    prune_rows(warehouse, KeepSettings(), now() + timedelta(hours=25))
    assert (contents(warehouse), stored()) == (shown, rows)


def test_replaced_readings_are_deleted_by_the_next_night(warehouse):
    for version in (1, 2, 3):
        publish_night(warehouse, run_of(DAYS[0], str(version), version), [corrected(DAYS[0], "a", min(version, 2))])
    assert count(warehouse, "actual_history") == count(warehouse, "load_actual")


def test_a_month_is_drafted_beside_a_night_and_neither_costs_the_other_its_draft(warehouse):
    night_run, month_run = run_of(DAYS[0]), Run("month", "monthly", date(2024, 4, 1), ZONE)
    own = pd.DataFrame({"series_id": ["b", "a"], "month": "2024-04"})
    forecast = own.assign(model="blend", energy_mwh=[2.0, 1.0], is_published=True)
    month = MonthFrames(own, forecast, own.assign(weekday=0), checks(("a", "month_level", "pass", 0, None)))
    night = drafted(warehouse, night_run, whole_night(DAYS[0], "ab"), may_be_read=False)
    draft_id = draft_month(warehouse, month_run, month)
    assert not any(contents(warehouse).values())
    publish_night(warehouse, night_run, [night])
    with warehouse.writing() as connection:
        assert find_draft(connection, month_run, draft_id)
        publish_month(connection, month_run, replace(month, forecast=forecast[:0]), draft_id)
    energies = warehouse.query("SELECT series_id, energy_mwh FROM monthly_forecast ORDER BY 1")
    assert energies.to_numpy().tolist() == [["a", 1], ["b", 2]]


def test_postgres_gets_partitions_as_it_grows_without_waiting_for_a_reader(postgres, monkeypatch):
    warehouse = Warehouse(postgres.new_database())
    with warehouse.writing() as connection:
        connection.exec_driver_sql("INSERT INTO last_id VALUES (1, 999998)")
    publish_night(warehouse, run_of(DAYS[0]), [whole_night(DAYS[0], "a")])
    monkeypatch.setattr("pipeline.warehouse.database._WAIT_SECONDS", 5)
    with warehouse.reading() as analyst:
        analyst.exec_driver_sql("SELECT count(*) FROM load_forecast, load_actual")
        shard = whole_night(DAYS[1], "ab")
        shard.cleaned.loc[0, "interval_start"] = pd.Timestamp("1969-06-01", tz="UTC")
        publish_night(warehouse, run_of(DAYS[1]), [shard])
    for table in partitions.PARTITIONED:
        assert warehouse.query(f"SELECT count(DISTINCT tableoid) FROM {table}").iloc[0, 0] == 2
