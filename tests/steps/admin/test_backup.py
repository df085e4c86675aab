import json
import shutil
from datetime import timedelta

import pandas as pd
import pytest
from sqlalchemy import inspect

from pipeline.steps.common.site import open_site
from pipeline.warehouse import execute
from tests.support.site import ISSUE_DATE, gridcast, write_site

BEFORE = ISSUE_DATE - timedelta(2)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    config = write_site(tmp_path_factory.mktemp("original"))
    assert gridcast("run", "--config", config, "--date", BEFORE, "--until", BEFORE + timedelta(1)).code == 0
    assert gridcast("backup", config.parent / "backup", "--config", config).code == 0
    return config


def tables(config):
    warehouse = open_site(config).warehouse
    with warehouse.reading() as connection:
        names = inspect(connection).get_table_names()
    rows = {name: warehouse.query(f"SELECT * FROM {name}") for name in names}
    return {name: sorted(frame.to_csv(index=False).splitlines()) for name, frame in rows.items()}


def after_a_night(config):
    assert gridcast("run", "--config", config, "--date", ISSUE_DATE).code == 0
    sql = "SELECT * FROM forecast_accuracy ORDER BY series_id, day, lead_day, model"
    return open_site(config).warehouse.query(sql), open_site(config).warehouse.query(
        "SELECT sum(forecast_mw) FROM load_forecast"
    )


def test_a_site_moves_to_s3_and_postgres_and_back_and_goes_on_as_before(original, tmp_path, s3, postgres):
    moved = write_site(tmp_path / "moved", data_dir=s3.new_lake(), warehouse=postgres.new_database())
    back, second = write_site(tmp_path / "back"), s3.new_lake()
    assert gridcast("restore", original.parent / "backup", "--config", moved).code == 0
    with open_site(moved).warehouse.writing() as connection:
        execute(connection, "CREATE TABLE an_analysts_own AS SELECT 1 AS one")
    assert gridcast("backup", second, "--config", moved).code == 0
    assert gridcast("restore", second, "--config", back).code == 0
    assert tables(back) == tables(original)

    (back.parent / "load/load.csv").unlink()
    untouched = shutil.copytree(original.parent, tmp_path / "untouched") / "gridcast.yaml"
    for found, expected in zip(after_a_night(back), after_a_night(untouched), strict=True):
        pd.testing.assert_frame_equal(found, expected)


def test_nothing_is_overwritten(original, tmp_path):
    backup, other = original.parent / "backup", write_site(tmp_path)
    assert gridcast("ingest", "--config", other).code == 0
    for command, config, words in (
        ("backup", original, "not empty"),
        ("restore", original, "not empty"),
        ("restore", other, "lacks"),
    ):
        outcome = gridcast(command, backup, "--config", config)
        assert (outcome.code, words in outcome.err) == (2, True)


def test_a_damaged_cut_or_newer_backup_is_refused_before_anything_is_written(original, tmp_path):
    backup, config = shutil.copytree(original.parent / "backup", tmp_path / "backup"), write_site(tmp_path)

    def refusal():
        outcome = gridcast("restore", backup, "--config", config)
        assert outcome.code and not (tmp_path / "var").exists()
        return outcome.err

    part = next((backup / "warehouse/actual_history").iterdir())
    part.write_bytes(part.read_bytes()[1:])
    assert f"{part}: this file of the backup is damaged" in refusal()
    manifest = backup / "backup.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"warehouse_revision": "9999"}))
    assert "newer release" in refusal()
    manifest.unlink()
    assert "not a whole backup" in refusal()


@pytest.mark.parametrize("command", ["backup", "restore"])
def test_a_wrong_place_for_the_backup_is_not_blamed_on_the_settings(tmp_path, command):
    config = write_site(tmp_path)
    for place in (config, "unknown://place"):
        outcome = gridcast(command, place, "--config", config)
        assert outcome.code and "the backup" in outcome.err and "data_dir" not in outcome.err
