"""Whatever goes wrong, the forecast is published, labelled, and the run says why."""

import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import timedelta
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pipeline.core.errors import GridcastError
from pipeline.core.grid import midnight
from pipeline.steps.nightly import forecast as step
from pipeline.warehouse import publish
from tests.support.nights import NUMBERS, forecast, methods, night, outcomes, sql
from tests.support.site import ISSUE_DATE, ZONE, readings, write_site

SPOILT = ["sound", "at_zero", "at_one_value", "late", "dead", "new", "exporting", "rescaled", "glitchy", "refined"]


@pytest.fixture(scope="module")
def bad_night(tmp_path_factory):
    """One night of meters that each have another fault. Sound, each lies around 100 MW."""
    one = readings(["any"])
    ago = (midnight(ISSUE_DATE, ZONE) - one["time"]) / pd.Timedelta(hours=1)
    load = one["load"]
    each = {
        "sound": one,
        "at_zero": one.assign(load=load.mask(ago <= 24, 0)),
        "at_one_value": one.assign(load=load.mask(ago <= 24, 93.5)),
        "late": one[ago > 36],
        "dead": one[ago > 240],
        "new": one[ago <= 240],
        "exporting": one.assign(load=load - 100),
        "rescaled": one.assign(load=load.mask(ago <= 48, load * 1000)),
        "glitchy": one.assign(load=load.mask(ago == 30, load * 50).mask(ago == 60, -123).mask(ago == 90, 0)),
        "refined": one[ago > 72],
    }
    config = write_site(tmp_path_factory.mktemp("site"), pd.concat([each[name].assign(meter=name) for name in SPOILT]))
    readings(["refined"], days=3, minutes=15).to_csv(config.parent / "load/refined.csv", index=False)
    return config, night(config)


def test_every_meter_gets_the_same_days_and_a_label(bad_night):
    config, outcome = bad_night
    rows = forecast(config)
    assert methods(config) == {
        **dict.fromkeys(("sound", "exporting", "glitchy", "refined", "rescaled"), "blend"),
        **dict.fromkeys(("at_zero", "at_one_value", "late", "dead"), "fallback_stale"),
        "new": "fallback_short_history",
    }
    assert set(rows.groupby("series_id")["interval_minutes"].sum()) == {48 * 60}
    assert set(rows.groupby("series_id")["interval_start"].min()) == {midnight(ISSUE_DATE, ZONE)}
    assert np.isfinite(rows[NUMBERS]).all(axis=None)
    assert (outcome.series, outcome.fallbacks, outcome.lost) == (10, 5, [])
    assert sql(config, "SELECT status FROM pipeline_run")["status"].item() == "degraded"


def test_no_fault_reaches_the_level_of_a_forecast(bad_night):
    means = forecast(bad_night[0]).groupby("series_id")["forecast_mw"].mean()
    means["exporting"] += 100
    assert means.to_numpy() == pytest.approx(means["sound"], rel=0.08)
    assert means["glitchy"] == pytest.approx(means["sound"], rel=0.005)


def test_repairs_keep_the_raw_value_and_give_a_reason(bad_night):
    flagged = sql(bad_night[0], "SELECT * FROM load_actual WHERE flag IS NOT NULL ORDER BY interval_start")
    glitches = flagged[flagged["series_id"] == "glitchy"]
    assert list(glitches["flag"]) == ["dropout", "sentinel", "spike"]
    assert list(glitches["raw_mw"][:2]) == [0, -123]
    assert glitches["clean_mw"].between(55, 135).all()
    assert flagged.groupby("series_id").size()[["at_zero", "at_one_value"]].min() >= 23
    assert "sound" not in set(flagged["series_id"])


def test_checks_name_the_series_at_fault(bad_night):
    config, _ = bad_night
    assert outcomes(config, "sound") == {}
    assert outcomes(config, "glitchy") == {"readings_plausible": "warning", "readings_repaired": "warning"}
    assert outcomes(config, "dead")["readings_alive"] == "critical"
    assert outcomes(config, "rescaled")["unit_slip"] == "warning"


def test_a_meter_that_turns_quarter_hourly_keeps_its_energy(bad_night):
    in_files = readings(["any"])["load"][:-72].sum() + readings(["any"], days=3, minutes=15)["load"].sum() / 4
    query = "SELECT sum(raw_mw * interval_minutes / 60) AS mwh FROM load_actual WHERE series_id = 'refined'"
    assert sql(bad_night[0], query)["mwh"].item() == pytest.approx(in_files)


@pytest.mark.parametrize("fault", ["raises", "nan"])
def test_a_broken_member_is_left_out_and_named(tmp_path, fault):
    name = "tests.support.nights:Broken"
    config = write_site(tmp_path, readings(["north"]), members=["ridge", name], member_options={name: {"fault": fault}})
    outcome = night(config)
    assert methods(config) == {"north": "blend"}
    assert forecast(config)["forecast_mw"].between(60, 140).all()
    assert f"the member {name} failed" in outcome.text


def test_a_crash_on_one_series_leaves_its_neighbour_the_blend(tmp_path):
    real = step.forecast_date

    def crashing(series, *rest):
        if series.series_id == "north":
            raise ZeroDivisionError("postgresql://night:hunter2@db/x")
        return real(series, *rest)

    config = write_site(tmp_path)
    with mock.patch.object(step, "forecast_date", crashing):
        outcome = night(config)
    assert methods(config) == {"north": "fallback_failed_models", "south": "blend"}
    assert "ZeroDivisionError" in outcome.text
    assert "hunter2" not in outcome.text + sql(config, "SELECT * FROM data_quality").to_csv()


@pytest.mark.parametrize(
    ("dying", "method"), [("validate.validate", "fallback_failed_check"), ("run.retrain", "fallback_failed_models")]
)
def test_the_series_of_a_shard_that_dies_get_fallbacks(tmp_path, dying, method):
    config = write_site(tmp_path)
    with mock.patch(f"pipeline.steps.nightly.{dying}", side_effect=MemoryError):
        outcome = night(config)
    assert methods(config) == {"north": method, "south": method}
    assert "MemoryError" in outcome.text


def test_a_failure_before_or_after_the_forecast_does_not_cost_it(tmp_path):
    config = write_site(tmp_path, readings(["north"]))
    night(config, ISSUE_DATE - timedelta(1))
    with (
        mock.patch("pipeline.steps.common.ingest.ingest", side_effect=OSError("share is gone")),
        mock.patch("pipeline.steps.nightly.follow_up.update_outlook", side_effect=KeyError("month")),
    ):
        outcome = night(config)
    assert methods(config) == {"north": "blend"}
    assert outcomes(config, "") == {"ingest_failed": "critical", "outlook_failed": "critical"}
    assert "share is gone" in outcome.text and "KeyError" in outcome.text


def test_a_users_suite_can_refuse_a_forecast(tmp_path):
    limit = {"type": "expect_column_max_to_be_between", "kwargs": {"column": "forecast_mw", "max_value": 180}}
    config = write_site(tmp_path, expectations="suites")
    (tmp_path / "suites").mkdir()
    (tmp_path / "suites/forecast.json").write_text(json.dumps({"expectations": [limit | {"meta": {"check": "cable"}}]}))
    night(config)
    assert methods(config) == {"north": "blend", "south": "fallback_failed_check"}
    assert outcomes(config, "south") == {"cable": "critical"}


def test_a_damaged_lake_fails_the_run_and_is_named(tmp_path):
    config = write_site(tmp_path, weather=False)
    night(config, ISSUE_DATE - timedelta(1))
    (damaged,) = (path for path in (tmp_path / "var").rglob("*.parquet") if "staging" not in path.parts)
    damaged.write_bytes(damaged.read_bytes()[:-20])
    with pytest.raises(GridcastError, match=damaged.name):
        night(config)
    assert list(sql(config, "SELECT status FROM pipeline_run ORDER BY issue_date")["status"]) == ["success", "failed"]


KILLED_RUN = """
import os, signal
from pipeline.cli.main import main
from pipeline.warehouse import publish

def insert_or_die(connection, table, frame, insert=publish.insert_frame):
    insert(connection, table, frame)
    if table == "member_history":
        os.kill(os.getpid(), signal.SIGKILL)

publish.insert_frame = insert_or_die
main()
"""


def test_a_kill_in_the_middle_of_a_write_shows_nothing_and_a_rerun_is_whole(tmp_path):
    config, undisturbed = write_site(tmp_path / "killed"), write_site(tmp_path / "undisturbed")
    command = [sys.executable, "-c", KILLED_RUN, "run", "--date", f"{ISSUE_DATE}", "--config", config]
    assert subprocess.run(command, check=False).returncode == -signal.SIGKILL
    assert forecast(config).empty and sql(config, "SELECT * FROM load_actual").empty

    night(config)
    night(undisturbed)
    assert_frame_equal(forecast(config), forecast(undisturbed), check_exact=True)


def test_an_analyst_sees_the_old_night_until_the_new_one_is_whole(tmp_path):
    config = write_site(tmp_path)
    night(config, ISSUE_DATE - timedelta(1))
    count, seen, real = "SELECT count(*) FROM load_forecast", [], publish.insert_frame

    def insert_and_look(*arguments):
        real(*arguments)
        seen.append(sql(config, count).iloc[0, 0])

    with closing(sqlite3.connect(tmp_path / "var/warehouse.db")) as analyst:
        analyst.execute("BEGIN")
        assert analyst.execute(count).fetchone() == (96,)
        with mock.patch.object(publish, "insert_frame", insert_and_look):
            assert night(config).problems == []
        assert analyst.execute(count).fetchone() == (96,)
    assert set(seen) == {96}
    assert sql(config, count).iloc[0, 0] == 192


def test_a_weather_file_that_turns_to_fahrenheit_is_converted_from_there_and_told(tmp_path):
    usual, turned = (write_site(tmp_path / name, readings(["north"])) for name in ("usual", "turned"))
    path = turned.parent / "weather/weather.csv"
    rows = pd.read_csv(path)
    rows.loc[len(rows) - 24 * 11 :, "temp"] = 1.8 * rows["temp"] + 32
    rows.to_csv(path, index=False)
    night(usual)
    assert "another scale" in night(turned).text
    np.testing.assert_allclose(forecast(turned)["forecast_mw"], forecast(usual)["forecast_mw"], rtol=1e-4)
    assert outcomes(turned, "north")["weather_repaired"] == "warning"


def test_a_step_reaches_the_forecast_the_total_the_outlook_and_the_events(tmp_path):
    meters = readings(["north", "south"])
    is_after = (meters["meter"] == "north") & (meters["time"] >= midnight(ISSUE_DATE - timedelta(3), ZONE))
    configs = [
        write_site(
            tmp_path / name, meters.assign(load=meters["load"] * np.where(is_after, factor, 1)), groups={"all": "*"}
        )
        for name, factor in (("usual", 1), ("stepped", 2))
    ]
    *_, outcome = map(night, configs)
    assert "north: On 2024-06-09 the load rose by" in outcome.text and not outcome.problems
    usual, stepped = (forecast(config).groupby("series_id")["forecast_mw"].mean() for config in configs)
    assert (stepped / usual).to_dict() == pytest.approx({"north": 2, "south": 1, "all": 4 / 3}, rel=0.02)
    usual, stepped = (
        sql(config, "SELECT * FROM monthly_outlook WHERE series_id = 'north'").iloc[0] for config in configs
    )
    assert stepped["rest_mwh"] == pytest.approx(2 * usual["rest_mwh"], rel=0.03)
    in_june = (meters["meter"] == "north") & (meters["time"] >= midnight(ISSUE_DATE.replace(day=1), ZONE))
    assert stepped["used_mwh"] == pytest.approx(meters["load"][in_june].sum() + meters["load"][is_after].sum())
    assert sql(configs[1], "SELECT series_id, kind, source FROM load_event").to_numpy().tolist() == [
        ["north", "change", "detected"]
    ]
