from datetime import date, timedelta

import pandas as pd
import psycopg
import pytest

from pipeline.core.errors import SettingsError
from pipeline.core.settings.operations import KeepSettings
from pipeline.warehouse import Warehouse, execute
from pipeline.warehouse.analyst import grant_analyst
from pipeline.warehouse.publish import publish_night
from pipeline.warehouse.retention import prune_rows
from pipeline.warehouse.statements import now
from tests.support.made_nights import FIRST_DAY, night, run_of

DAY, NEXT = date(2024, 3, 22), date(2024, 3, 23)


def test_forecasts_are_removed_only_when_asked_and_their_scores_stay(warehouse):
    def counts():
        tables = ("data_quality", "model_forecast", "load_forecast", "forecast_accuracy", "load_actual")
        return [len(warehouse.query(f"SELECT * FROM {table}")) for table in tables]

    for day in (DAY, NEXT):
        shard = night(day)
        shard.checks.loc[0, "outcome"] = "pass" if day == DAY else "warning"
        publish_night(warehouse, run_of(day), [shard])
    later = now() + timedelta(5000)
    prune_rows(warehouse, KeepSettings(forecast_days=1), now())
    assert counts() == [2, 192, 96, 2, 72]
    prune_rows(warehouse, KeepSettings(), later)
    assert counts() == [1, 192, 96, 2, 72]
    prune_rows(warehouse, KeepSettings(member_forecast_days=30), later)
    assert counts() == [1, 0, 96, 2, 72]
    prune_rows(warehouse, KeepSettings(forecast_days=30), later)
    corrected = night(NEXT)
    corrected.cleaned["raw_mw"] += 1
    publish_night(warehouse, run_of(NEXT, "again", data_version=2), [corrected])
    assert counts() == [2, 96, 48, 2, 72]


def test_an_analyst_reads_everything_also_after_an_upgrade_and_changes_nothing(postgres):
    warehouse, role, password = Warehouse(postgres.new_database()), 'an"alyst; %s', "it's secret"
    grant_analyst(warehouse, role, password)
    grant_analyst(warehouse, role, None)
    publish_night(warehouse, run_of(DAY), [night(DAY)])
    with warehouse.writing() as connection:
        execute(connection, "CREATE VIEW added_later AS SELECT * FROM load_forecast")
    with postgres.connect(warehouse.url.database, user=role, password=password) as analyst:
        assert analyst.execute("SELECT count(*) FROM added_later").fetchone() == (48,)
        for sql in ("DELETE FROM actual_history", "UPDATE series_status SET method = ''", "DROP VIEW load_forecast"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                analyst.execute(sql)
    for name, message in (("admin", "may write"), ("newcomer", "needs a password")):
        with pytest.raises(SettingsError, match=message):
            grant_analyst(warehouse, name, None)


def test_running_an_old_date_again_keeps_the_scores_of_its_neighbours_whose_members_are_gone(warehouse):
    days = [DAY + timedelta(offset) for offset in range(5)]
    for day in days:
        publish_night(warehouse, run_of(day), [night(day)])
    prune_rows(warehouse, KeepSettings(member_forecast_days=30), now() + timedelta(31))
    publish_night(warehouse, run_of(days[1], "again"), [night(days[1], error=5)])
    scores = warehouse.query("SELECT lead_day, bias_mw FROM forecast_accuracy WHERE model = 'blend' ORDER BY day, 1")
    assert scores.to_numpy().tolist() == [[1, 2], [1, 5], [2, 4], [1, 2], [2, 10], [1, 2], [2, 4]]


def test_actuals_are_kept_for_as_many_days_as_asked_and_come_back_when_more_are(warehouse):
    def days():
        return warehouse.query("SELECT DISTINCT day FROM load_actual ORDER BY day")["day"].tolist()

    later = DAY + timedelta(5)
    publish_night(warehouse, run_of(DAY), [night(DAY)])
    publish_night(warehouse, run_of(later), [night(later)], actual_days=2)
    assert days() == [later - timedelta(2), later - timedelta(1)]
    publish_night(warehouse, run_of(NEXT), [night(NEXT)], actual_days=2)
    assert days() == [later - timedelta(2), later - timedelta(1)]
    assert len(warehouse.query("SELECT * FROM forecast_accuracy")) == 0

    publish_night(warehouse, run_of(later, "again"), [night(later)])
    assert days() == list(pd.date_range(FIRST_DAY, later - timedelta(1)).date)
