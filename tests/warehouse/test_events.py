"""load_event shows the account of the run that knows best, and known_event what each night knew."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pandas as pd

from pipeline.core.frames import LOAD_EVENT
from pipeline.core.settings.operations import KeepSettings
from pipeline.warehouse import Warehouse, dump
from pipeline.warehouse.events import write_events
from pipeline.warehouse.publish import publish_night
from pipeline.warehouse.retention import prune_rows
from tests.support.made_nights import run_of
from tests.support.made_warehouse import DAYS, made_events, whole_night


def write(warehouse, run, series, events, **options):
    with warehouse.writing() as connection:
        write_events(connection, run, series, events, **options)


def shown(warehouse, view="load_event", columns="series_id, evidence"):
    return warehouse.query(f"SELECT {columns} FROM {view} ORDER BY 1, 2").to_numpy().tolist()


def count(warehouse, table):
    return warehouse.query(f"SELECT count(*) AS n FROM {table}")["n"][0]


def test_the_latest_issue_date_shows_in_any_order_of_runs(warehouse):
    for number, order in enumerate(permutations(DAYS[:3])):
        for day in order:
            write(
                warehouse,
                run_of(day, f"{number}-{day}"),
                [],
                made_events({"series_id": f"s{number}", "evidence": str(day)}),
            )
    assert shown(warehouse) == [[f"s{number}", str(DAYS[2])] for number in range(6)]
    known = warehouse.query("SELECT * FROM known_event")
    assert len(known) == 18
    assert (known["evidence"] == known["issue_date"].map(str)).all()


def test_an_account_without_events_clears_and_no_account_does_not(warehouse):
    write(warehouse, run_of(DAYS[0]), [], made_events({"series_id": "north"}, {"series_id": "south"}))
    publish_night(warehouse, run_of(DAYS[1]), [whole_night(DAYS[1], ["north", "south"])])
    assert count(warehouse, "load_event") == 2
    night = replace(whole_night(DAYS[2], ["north"]), events=pd.DataFrame(columns=LOAD_EVENT))
    publish_night(warehouse, run_of(DAYS[2]), [night])
    assert warehouse.query("SELECT series_id FROM load_event")["series_id"].tolist() == ["south"]


def test_on_one_date_the_newest_data_wins_and_the_night_keeps_its_own_view(warehouse):
    night, month = run_of(DAYS[1]), replace(run_of(DAYS[3], "month"), kind="monthly")
    write(warehouse, replace(month, data_version=7), [], made_events({"evidence": "month"}), issue_date=DAYS[1])
    write(warehouse, replace(night, data_version=6), [], made_events({"evidence": "night"}))
    assert (shown(warehouse), shown(warehouse, "known_event")) == ([["north", "month"]], [["north", "night"]])
    write(warehouse, replace(night, run_id="rerun", data_version=8), [], made_events({"evidence": "rerun"}))
    write(warehouse, replace(night, data_version=6), [], made_events({"evidence": "a slow retry"}))
    assert shown(warehouse) == shown(warehouse, "known_event") == [["north", "rerun"]]


def test_an_old_event_is_stored_once_and_outlives_retention(warehouse):
    for day in DAYS:
        write(warehouse, run_of(day), [], made_events({"evidence": "old"}, {"evidence": f"until {day}"}))
    assert count(warehouse, "event_history") == 1 + len(DAYS)
    assert prune_rows(warehouse, KeepSettings(), datetime.now(UTC) + timedelta(900)) == 0
    prune_rows(warehouse, KeepSettings(forecast_days=30), datetime.now(UTC) + timedelta(31))
    assert shown(warehouse) == [["north", "old"], ["north", f"until {DAYS[-1]}"]]
    assert [count(warehouse, table) for table in ("event_account", "event_list", "event_history")] == [1, 2, 2]


def test_events_come_back_from_a_dump(warehouse, tmp_path):
    write(warehouse, run_of(DAYS[0]), ["south"], made_events({"note": "='x'; <b>"}, {"kind": "closed"}))
    restored = Warehouse(f"sqlite:///{tmp_path}/restored.db")
    with warehouse.reading() as connection:
        dump.load(restored, dump.schema.revisions()[-1], dump.dump(connection))
    sql = "SELECT * FROM load_event ORDER BY kind"
    assert len(restored.query(sql)) == 2
    pd.testing.assert_frame_equal(restored.query(sql), warehouse.query(sql))


def test_overrides_are_scored_against_the_models_own_where_they_differ(warehouse):
    night = whole_night(DAYS[0], ["north"])
    is_evening = (night.forecast["lead_day"] == 1) & night.forecast["local_time"].dt.hour.between(17, 20)
    forecast = night.forecast.assign(unadjusted_mw=night.forecast["forecast_mw"] - 7 * is_evening)
    publish_night(warehouse, run_of(DAYS[0]), [replace(night, forecast=forecast)])
    publish_night(warehouse, run_of(DAYS[1]), [whole_night(DAYS[1], ["north"])])
    columns = "day, lead_day, readings, mae_mw, bias_mw, unadjusted_mae_mw, unadjusted_bias_mw"
    assert shown(warehouse, "override_accuracy", columns) == [[DAYS[0], 1, 4, 2, 2, 5, -5]]
    for view in ("load_forecast", "latest_forecast", "published_forecast"):
        assert warehouse.query(f"SELECT sum(forecast_mw - unadjusted_mw) AS mw FROM {view}")["mw"][0] == 28
