"""An upgrade keeps every row and what users have built, or else changes nothing."""

import multiprocessing
import os
import signal

import pandas as pd
import pytest
from sqlalchemy import Engine, event

from pipeline.core.errors import StoreError
from pipeline.warehouse import Warehouse, insert_frame, schema

BEFORE_DRAFTS = "0006"
NONE = float("nan")
READINGS = pd.DataFrame(
    [
        ("a", "2023-12-31 23:00Z", 60, "2024-01-01", 1.5, 1.5, None, False),
        ("a", "2024-01-01 00:00Z", 60, "2024-01-01", 99.0, 2.0, "spike", False),
        ("a", "2024-01-01 01:00Z", 60, "2024-01-01", 3.0, 3.0, "stuck", True),
        ("a", "2024-01-01 02:00Z", 60, "2024-01-01", 0.0, NONE, "dropout", False),
        ("b", "2019-06-01 00:00Z", 15, "2019-06-01", NONE, NONE, "gap", False),
        ("b", "2023-12-31 23:00Z", 15, "2023-12-31", NONE, 0.0, None, False),
    ],
    columns=["series_id", "interval_start", "interval_minutes", "day", "raw_mw", "clean_mw", "flag", "estimated"],
).astype({"interval_start": "datetime64[us, UTC]"})


def released(url, *statements):
    warehouse = Warehouse(url)
    with warehouse.writing(BEFORE_DRAFTS) as connection:
        insert_frame(connection, "load_actual", READINGS)
        for sql in statements:
            connection.connection.cursor().execute(sql)
    return warehouse


def readings(warehouse):
    return warehouse.query("SELECT * FROM load_actual ORDER BY 1, 2")


def revision(warehouse):
    with warehouse.reading() as connection:
        return schema.revision(connection, "")


def upgrade(url, killed_after=None):
    if killed_after:

        @event.listens_for(Engine, "after_cursor_execute")
        def die(connection, cursor, statement, *_):
            if killed_after in statement:
                os.kill(os.getpid(), signal.SIGKILL)

    with Warehouse(url).writing():
        pass


def test_an_upgrade_that_is_killed_changes_nothing_and_the_next_keeps_every_reading(warehouse_url):
    warehouse = released(warehouse_url)
    before = readings(warehouse)
    for statement in ("INSERT INTO actual_history", "UPDATE gridcast_version"):
        process = multiprocessing.get_context("spawn").Process(target=upgrade, args=(warehouse_url, statement))
        process.start()
        process.join()
        assert (process.exitcode, revision(warehouse)) == (-signal.SIGKILL, BEFORE_DRAFTS)
        pd.testing.assert_frame_equal(readings(warehouse), before)
    upgrade(warehouse_url)
    assert revision(warehouse) > BEFORE_DRAFTS
    pd.testing.assert_frame_equal(readings(warehouse), before)


def test_a_users_view_goes_on_to_the_new_rows(warehouse_url):
    warehouse = released(warehouse_url, "CREATE VIEW mine AS SELECT raw_mw, ':x 5%' AS note FROM load_actual")
    with warehouse.writing() as connection:
        connection.exec_driver_sql("DELETE FROM actual_history WHERE raw_mw IS NULL OR raw_mw < 50")
    assert warehouse.query("SELECT * FROM mine").to_numpy().tolist() == [[99, ":x 5%"]]


def test_grants_and_materialized_views_outlast_the_upgrade(postgres):
    warehouse = released(
        url := postgres.new_database(),
        "CREATE MATERIALIZED VIEW energy AS SELECT series_id, sum(raw_mw) FROM load_actual GROUP BY 1",
        "CREATE UNIQUE INDEX ON energy (series_id)",
        "CREATE ROLE \"by hand\" LOGIN PASSWORD 'secret'",
        'GRANT SELECT ON energy, load_actual, data_quality, load_forecast TO "by hand"',
    )
    upgrade(url)
    with warehouse.writing() as connection:
        connection.exec_driver_sql("REFRESH MATERIALIZED VIEW CONCURRENTLY energy")
    with postgres.connect(warehouse.url.database, user="by hand", password="secret") as analyst:
        for name, rows in {"energy": 2, "load_actual": 6, "data_quality": 0, "load_forecast": 0}.items():
            assert analyst.execute(f"SELECT count(*) FROM {name}").fetchone() == (rows,)


def test_what_cannot_be_carried_over_is_named_and_nothing_is_lost(postgres):
    copy = "CREATE MATERIALIZED VIEW copied AS SELECT * FROM load_actual"
    warehouse = released(url := postgres.new_database(), copy, "CREATE VIEW on_top AS SELECT * FROM copied")
    with pytest.raises(StoreError, match=r"unchanged: copied .*on_top.*gridcast maintain"):
        upgrade(url)
    assert (revision(warehouse), len(warehouse.query("SELECT * FROM on_top"))) == (BEFORE_DRAFTS, 6)
