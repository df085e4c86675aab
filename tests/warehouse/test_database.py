import os
import shutil
import subprocess
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest

from pipeline.core.errors import InputError, SettingsError, StoreError
from pipeline.core.settings import parse_settings
from pipeline.warehouse import Warehouse, execute, start_run
from pipeline.warehouse.publish import publish_night
from tests.support.made_nights import night, run_of
from tests.support.needs import free_port, require
from tests.support.servers import pgbouncer_program, running_pgbouncer

DAY = date(2024, 3, 22)


def settings(folder, **keys):
    return parse_settings({"timezone": "UTC", "country": "DE", "meters": [{"path": "a.csv"}], **keys}).at(folder)


@pytest.fixture
def pooled_url(postgres):
    require(pgbouncer_program(), "PgBouncer is not installed")
    with running_pgbouncer(postgres) as port:
        yield postgres.new_database().replace(f":{postgres.port}/", f":{port}/")


def test_nights_and_queries_work_behind_transaction_pooling(pooled_url):
    pooled = Warehouse(pooled_url)
    for count in (1, 2):
        day = DAY + timedelta(count)
        publish_night(pooled, run_of(day), [night(day, series=[name]) for name in "abcdefgh"])
        assert pooled.query("SELECT count(*) FROM series_status").iloc[0, 0] == 8 * count
    with pytest.raises(InputError):
        pooled.query("SELECT 1; COMMIT; DELETE FROM publication; COMMIT")
    # Newer PgBouncers hide prepared statements from their clients, but the server knows of them.
    assert pooled.query("SELECT name FROM pg_prepared_statements").empty


READ_AS_NOBODY = """
import os, pwd, sqlite3, sys
os.setgroups([])
os.setgid(pwd.getpwnam("nobody").pw_gid)
os.setuid(pwd.getpwnam("nobody").pw_uid)
print(sqlite3.connect(f"file:{sys.argv[1]}?mode=ro", uri=True).execute("SELECT count(*) FROM pipeline_run").fetchone())
"""


def test_a_user_who_may_only_read_the_folder_can_open_sqlite_between_runs():
    require(os.geteuid() == 0, "only root can read as a second user")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        path = Path(folder, "warehouse.db")
        for count in (1, 2):
            start_run(Warehouse(f"sqlite:///{path}"), run_of(DAY + timedelta(count)))
            read = subprocess.run([sys.executable, "-Ic", READ_AS_NOBODY, path], capture_output=True, text=True)
            assert read.stdout == f"({count},)\n", read.stderr


def test_between_runs_the_sqlite_file_alone_holds_every_row(tmp_path):
    start_run(Warehouse(f"sqlite:///{tmp_path}/warehouse.db"), run_of(DAY))
    copy = shutil.copy(tmp_path / "warehouse.db", tmp_path / "copy.db")
    assert len(Warehouse(f"sqlite:///{copy}").query("SELECT * FROM pipeline_run")) == 1


def test_a_query_cannot_change_anything(warehouse, tmp_path):
    start_run(warehouse, run_of(DAY))
    for sql in (
        "DELETE FROM pipeline_run",
        "/* select */ DROP TABLE pipeline_run",
        "WITH one AS (SELECT 1) DELETE FROM pipeline_run",
        "SELECT 1; COMMIT; DELETE FROM pipeline_run; COMMIT",
        "EXPLAIN ANALYZE DELETE FROM pipeline_run",
        "PRAGMA journal_mode = DELETE",
        f"VACUUM INTO '{tmp_path}/copy.db'",
    ):
        with pytest.raises(InputError):
            warehouse.query(sql)
    assert len(warehouse.query("-- all\nSELECT * FROM pipeline_run;")) == 1


def test_colons_and_percent_signs_in_a_query_are_text_and_parameters_are_values(warehouse):
    publish_night(warehouse, run_of(DAY), [night(DAY, series=["a", "b", "c"])])
    assert warehouse.query("SELECT ':a 5%s' AS note, 1 AS n, 2 AS n").to_numpy().tolist() == [[":a 5%s", 1, 2]]
    params = {"series": ["a", "b", "' OR ''='"], "day": DAY, "since": pd.Timestamp("2024-03-23 20:00+01:00")}
    sql = "SELECT * FROM load_forecast WHERE series_id IN :series AND issue_date = :day AND interval_start >= :since"
    assert len(warehouse.query(sql, params)) == 2 * 4


def test_a_wrong_table_name_lists_the_right_ones(warehouse):
    start_run(warehouse, run_of(DAY))
    with pytest.raises(InputError, match=r"forecasts.*load_forecast"):
        warehouse.query("SELECT * FROM forecasts")


def test_reading_an_empty_warehouse_creates_nothing(warehouse):
    with pytest.raises(StoreError, match="nothing has been published yet"):
        warehouse.query("SELECT 1")
    assert not warehouse.exists()


def test_a_warehouse_from_a_newer_release_is_refused(warehouse):
    with warehouse.writing() as connection:
        execute(connection, "UPDATE gridcast_version SET version_num = '9999'")
    for attempt in (lambda: start_run(warehouse, run_of(DAY)), lambda: warehouse.query("SELECT 1"), warehouse.exists):
        with pytest.raises(StoreError, match=r"newer release.*Upgrade"):
            attempt()


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    (tmp_path / "notes.db").write_text("my notes\n" * 200)
    with pytest.raises(StoreError, match=r"notes\.db.*not a warehouse"):
        start_run(Warehouse(f"sqlite:///{tmp_path}/notes.db"), run_of(DAY))
    assert (tmp_path / "notes.db").read_text() == "my notes\n" * 200


@pytest.mark.parametrize("address", ["u:hun@ter/2@127.0.0.1:{port}/db", "u@127.0.0.1:{port}/db?password=hunter2"])
def test_no_password_shows_when_the_server_is_away(address):
    with pytest.raises(StoreError, match=r"127\.0\.0\.1.*server is up") as caught:
        Warehouse("postgresql://" + address.format(port=free_port())).query("SELECT 1")
    assert "hun" not in str(caught.value)
    assert "ter/2" not in str(caught.value)


@pytest.mark.parametrize("address", ["u@db:5432/w?password=hun@ter", "db:5432/w?user=u&password=hun@ter"])
def test_a_password_given_as_a_parameter_may_hold_an_at_sign(address):
    warehouse = Warehouse(f"postgresql://{address}")
    assert (warehouse.url.host, warehouse.url.query["password"]) == ("db", "hun@ter")
    assert warehouse.place in ("postgresql://u@db:5432/w", "postgresql://db:5432/w")


def test_the_address_is_relative_to_the_settings(tmp_path):
    assert Warehouse.of(settings(tmp_path)).place == f"{tmp_path}/var/warehouse.db"
    assert Warehouse.of(settings(tmp_path, warehouse="sqlite:///a b?/w.db")).place == f"{tmp_path}/a b?/w.db"


@pytest.mark.parametrize(
    "keys", [{"data_dir": "s3://bucket"}, {"warehouse": "mysql://u:hunter2@h/d"}, {"warehouse": "w.db"}]
)
def test_an_unusable_address_is_a_mistake_in_the_settings(tmp_path, keys):
    with pytest.raises(SettingsError, match=r"warehouse: .*postgresql://") as caught:
        Warehouse.of(settings(tmp_path, **keys))
    assert "hunter2" not in str(caught.value)
