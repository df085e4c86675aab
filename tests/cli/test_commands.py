"""ingest, run, query and the suites' commands, as a user meets them."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.support.nights import methods, outcomes, sql
from tests.support.site import ISSUE_DATE, gridcast, readings, write_site

ODD_NAMES = ["=1+1", "../a/b", "[red]:sun:", "<script>alert(1)</script>", "负荷 'o\"k'"]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    meters = readings(ODD_NAMES, days=70)
    meters.loc[meters["meter"] == ODD_NAMES[3], "time"] -= pd.Timedelta(hours=12)
    config = write_site(tmp_path_factory.mktemp("site"), meters)
    return config, gridcast("run", "--date", "2024-06-11", "--until", ISSUE_DATE, "--config", config)


def test_help_imports_nothing_heavy():
    script = "import sys; from pipeline.cli.main import app; app(['run', '--help'], standalone_mode=False); "
    script += "print([name for name in ('numpy', 'pandas', 'sqlalchemy', 'airflow') if name in sys.modules])"
    out = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "--until" in out and out.endswith("[]\n")


@pytest.mark.parametrize(
    ("command", "switch"), [([], "--version"), (["preview"], "--cumulative"), (["query"], "--csv")]
)
def test_help_shows_no_value_after_a_switch(command, switch):
    shown = gridcast(*command, "--help").out
    assert switch in shown and "--help" in shown
    assert "bool" not in shown.lower()


def test_a_name_comes_out_whole_under_an_ascii_locale(tmp_path):
    readings(["Süd"], days=2).to_csv(tmp_path / "load.csv", index=False)
    arguments = ["preview", tmp_path / "load.csv", "--timezone", "UTC", "--unit", "MW", "--series-column", "meter"]
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    for form in ([], ["--csv"]):
        assert (
            "Süd" in subprocess.check_output([sys.executable, "-m", "pipeline", *arguments, *form], env=plain).decode()
        )


def test_run_reports_each_date_and_prints_names_as_they_are(published):
    _, run = published
    assert run.code == 0
    assert "2024-06-11: 5 series published" in run.out and "2024-06-12: 5 series published" in run.out
    assert all(name in run.out for name in ODD_NAMES)


def test_csv_has_iso_times_full_precision_and_no_formula(published):
    config, _ = published
    query = "SELECT series_id, interval_start, forecast_mw, -1.5 AS below FROM latest_forecast ORDER BY 1, 2"
    rows = pd.read_csv(io.StringIO(gridcast("query", query, "--csv", "--config", config).out))
    assert set(rows["series_id"]) == {"'=1+1", *ODD_NAMES[1:]}
    assert pd.Timestamp(rows["interval_start"][0]) == pd.Timestamp("2024-06-10T22:00Z")
    assert list(rows["forecast_mw"]) == pytest.approx(list(sql(config, query)["forecast_mw"]), rel=1e-14)
    assert set(rows["below"]) == {-1.5}


@pytest.mark.parametrize("statement", ["DELETE FROM load_actual", "SELECT 1; DROP TABLE load_actual", "SELECT nope"])
def test_query_refuses_a_write_or_a_mistake(published, statement):
    config, _ = published
    assert gridcast("query", statement, "--config", config).code == 2
    assert len(sql(config, "SELECT * FROM load_actual LIMIT 1")) == 1


def test_data_docs_show_the_suites_and_keep_names_as_text(published, tmp_path):
    config, _ = published
    assert gridcast("data-docs", "--out", tmp_path / "docs", "--config", config).code == 0
    pages = "".join(page.read_text() for page in (tmp_path / "docs/validations").rglob("*.html"))
    assert "The readings end over 6 hours early" in pages and "Quantiles cross" in pages
    assert "<script>alert" not in pages
    assert gridcast("data-docs", "--out", config.parent, "--config", config).code == 2


@pytest.mark.parametrize(
    ("settings", "arguments", "words"),
    [
        ({"horizon_day": 3}, [], "Did you mean 'horizon_days'"),
        ({"members": ["rigde"]}, [], "Did you mean 'ridge'"),
        ({"expectations": "nowhere"}, [], "gridcast suites"),
        ({}, ["--date", "2024-02-30"], "--date: '2024-02-30' is not a date"),
        ({}, ["--date", "12.6.2024"], "YYYY-MM-DD"),
        ({}, ["--until", "2024-06-12"], "Add --date"),
        ({}, ["--date", "2024-06-12", "--until", "2024-06-11"], "Swap them"),
    ],
)
def test_a_mistake_stops_before_anything_is_written(tmp_path, settings, arguments, words):
    run = gridcast("run", *arguments, "--config", write_site(tmp_path, readings(days=3), **settings))
    assert run.code == 2 and words in run.err
    assert not (tmp_path / "var").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [('"name":', "name:", "line 2"), ("to_not_be_null", "to_be_fine", "expectation 3"), ('"critical"', '"bad"', "bad")],
)
def test_a_mistake_in_an_edited_suite_names_its_place(tmp_path, old, new, words):
    config = write_site(tmp_path, readings(days=3), expectations="suites")
    assert gridcast("suites", tmp_path / "suites").code == 0
    suite = tmp_path / "suites/forecast.json"
    suite.write_text(suite.read_text().replace(old, new))
    run = gridcast("run", "--config", config)
    assert run.code == 2 and "forecast.json" in run.err and words in run.err
    assert not (tmp_path / "var").exists()


def test_files_that_end_in_the_past_name_the_last_sensible_date(tmp_path):
    config = write_site(tmp_path, readings(["north"]))
    today = gridcast("run", "--config", config)
    assert today.code == 2 and "gridcast run --date 2024-06-12" in today.err
    typed = gridcast("run", "--date", "2024-06-15", "--config", config)
    assert typed.code == 0 and "gridcast run --date 2024-06-12" in typed.err
    assert methods(config, "2024-06-15") == {"north": "fallback_stale"}
    assert "start on 2024-03-14" in gridcast("run", "--date", "2020-01-01", "--config", config).err
    assert "Did you mean 'north'" in gridcast("run", "--series", "nort", "--config", config).err


def test_a_bad_file_is_set_aside_untouched_and_loads_once_mended(tmp_path):
    config = write_site(tmp_path, readings(["north"]))
    good, path = readings(["south"]).to_csv(index=False), tmp_path / "load/south.csv"
    lines = good.splitlines(keepends=True)
    path.write_text(bad := "".join([*lines[:40], "the day after,south,100\n", *lines[40:]]))

    run = gridcast("run", "--date", ISSUE_DATE, "--config", config)
    assert run.code == 0 and "south.csv" in run.err and "line 41" in run.err
    assert set(methods(config)) == {"north"}
    assert gridcast("ingest", "--config", config).code == 2
    assert path.read_text() == bad

    path.write_text(good)
    mended = gridcast("ingest", "--config", config)
    assert mended.code == 0 and f"New readings: {len(lines) - 1:,}" in mended.out


@pytest.mark.parametrize("rows", [0, 72])
def test_a_header_only_file_and_a_column_of_nulls_fail_a_check(tmp_path, rows):
    config = write_site(tmp_path, readings(["north"]).head(rows).assign(load=None), weather=False)
    run = gridcast("run", "--date", ISSUE_DATE, "--config", config)
    assert run.code == 2 and "load.csv" in run.err
    assert outcomes(config, "")
    assert sql(config, "SELECT status FROM pipeline_run")["status"].item() == "failed"


def victoria_mw(data):
    rows = pd.read_csv(data / "victoria/vic_electricity.csv")
    return {"victoria": list(rows.loc[rows["Date"] == "2012-03-09", "Demand"])}


def contest_mw(data):
    areas = {f"area{n}": pd.read_csv(data / f"china-2016-contest/Area{n}_Load.csv", index_col=0) for n in (1, 2)}
    return {name: list(rows.loc["2012-03-09"]) for name, rows in areas.items()}


@pytest.mark.parametrize(("name", "last_day_mw"), [("victoria", victoria_mw), ("china-2016-contest", contest_mw)])
def test_an_example_reads_its_files_as_they_lie(name, last_day_mw, data, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDCAST_DATA", str(data))
    example = yaml.safe_load((Path(__file__).parents[2] / f"examples/{name}.yaml").read_text())
    config = tmp_path / "gridcast.yaml"
    config.write_text(yaml.safe_dump(example | {"data_dir": "var", "members": ["seasonal_naive"]}))

    assert gridcast("run", "--date", "2012-03-10", "--config", config).code == 0
    rows = sql(config, "SELECT * FROM load_actual WHERE day = '2012-03-09' ORDER BY interval_start")
    for series_id, expected in last_day_mw(data).items():
        assert list(rows.loc[rows["series_id"] == series_id, "raw_mw"]) == pytest.approx(expected)
        assert outcomes(config, series_id) == {}
