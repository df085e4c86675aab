"""The user's own inputs, from files and SQL to the warehouse."""

import sqlite3
from contextlib import closing
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.quality.weather_repair import repair_weather
from pipeline.steps.common.site import open_site
from tests.support.site import ISSUE_DATE, ZONE, gridcast, readings, write_site

DAYS = pd.date_range(end=ISSUE_DATE + timedelta(1), periods=152).date
SHIFTS = pd.Series(np.append(np.random.default_rng(0).integers(0, 2, 149), [0, 1, 0]), DAYS)


def test_each_series_gets_its_own_inputs_and_is_told_of_a_missing_one(tmp_path):
    meters = readings(("mill", "shop", "town"), days=150)
    planned = meters["time"].dt.tz_convert(ZONE).dt.date.map(SHIFTS)
    meters["load"] *= 1 + 0.4 * planned * (meters["meter"] != "town")
    inputs = [
        {"path": "plan.csv", "columns": {"shift": "planned"}, "series": ["works", "mil"]},
        {"sql": {"url": "sqlite:///plan.db", "table": "plan"}, "time": "day", "columns": "open", "series": "sh*"},
    ]
    groups = {"works": ["mill"], "all": ["*"]}
    config, without = (
        write_site(tmp_path / name, meters, groups=groups, inputs=own) for name, own in (("a", inputs), ("b", []))
    )
    SHIFTS.rename("planned").to_csv(tmp_path / "a/plan.csv", index_label="day")
    with closing(sqlite3.connect(tmp_path / "a/plan.db")) as database:
        SHIFTS[:-2].rename("open").rename(index=str).to_sql("plan", database, index_label="day")
    told = gridcast("run", "--date", ISSUE_DATE, "--config", config, "--workers", 1)
    assert told.code == 0
    assert "no series matches 'mil'. Did you mean 'mill'?" in " ".join((told.out + told.err).split())
    assert "'mil'" in gridcast("doctor", "--config", config).out
    gridcast("run", "--date", ISSUE_DATE, "--series", "town", "--config", without)

    query = open_site(config).warehouse.query
    days = query("SELECT * FROM forecast_explanation WHERE series_id = 'mill' ORDER BY lead_day")
    assert days["mean_mw"][0] / days["mean_mw"][1] == pytest.approx(1.4, abs=0.05)
    usual_mw, recent = days["mean_mw"][1], SHIFTS[-9:-2].mean()
    assert list(days["inputs_mw"] / usual_mw) == pytest.approx([0.4 * (1 - recent), -0.4 * recent], abs=0.03)
    parts = query("SELECT * FROM forecast_explanation WHERE lead_day = 1").set_index("series_id")
    summed = parts[["recent_level_mw", "calendar_mw", "temperature_mw", "inputs_mw"]].sum(axis=1)
    assert list(summed) == pytest.approx(list(parts["mean_mw"]))
    assert parts["inputs_mw"]["all"] == pytest.approx(parts["inputs_mw"][["mill", "shop"]].sum())
    for name, is_shown in (("mill", True), ("town", False)):
        gridcast("report", "--series", name, "--out", tmp_path / "page.html", "--config", config)
        assert ("Your inputs" in (tmp_path / "page.html").read_text()) == is_shown
    town = "SELECT forecast_mw, p90_mw, weather_basis FROM load_forecast WHERE series_id = 'town' ORDER BY local_time"
    pd.testing.assert_frame_equal(query(town), open_site(without).warehouse.query(town), check_exact=True)
    checks = query("SELECT * FROM data_quality WHERE check_name = 'input_missing' ORDER BY series_id")
    assert checks[["series_id", "outcome"]].to_numpy().tolist() == [["mill", "pass"], ["shop", "warning"]]
    assert f"'open' is missing for all or part of {ISSUE_DATE}" in checks["example"][1]
    weather = query("SELECT series_id, check_name, outcome FROM data_quality WHERE check_name LIKE 'weather%'")
    assert weather.groupby("check_name")["outcome"].nunique().eq(1).all()


def test_a_corrected_category_and_a_struck_row_replace_what_was_stored(tmp_path):
    source = {"path": "terms.csv", "columns": "term", "until": "to", "series_column": "school", "settle_seconds": 0}
    config = write_site(tmp_path, readings(days=3), weather=False, inputs=[source])
    first = "from,to,school,term\n2024-05-01,2024-05-02,north,exams\n2024-05-01,2024-05-09,suoth,trip\n"
    for rows in ("2024-05-06,2024-05-07,north,trip\n2024-06-01,2024-06-02,north,trip\n", "2024-05-06,,north,exams\n"):
        (tmp_path / "terms.csv").write_text(first + rows)
        assert gridcast("ingest", "--config", config).code == 0
    site = open_site(config)
    snapshot = site.lake.snapshot()
    hours = repair_weather(snapshot.weather(site.stations("north", snapshot))).groupby("variable")["value"].sum()
    assert hours.to_dict() == {"input:term=exams": 72, "input:term=trip": 0}
    assert site.stations("south", snapshot) == ()
    assert "'suoth'" in gridcast("doctor", "--config", config).out
