from datetime import date

import pytest

from pipeline.monthly.history import History
from pipeline.monthly.month import Options, forecast_month
from tests.support.accounts import LOAD, TODAY, changed, records_of
from tests.support.totals import total_of

MONTH = date(2024, 8, 1)
OPTIONS = Options(past_months=2, issue_days_before=(MONTH - TODAY).days)


def published(loads, events=()):
    records = records_of(loads, events)
    parts = [History.of(name, records.account(name, TODAY), records.calendar) for name in records.first_readings]
    rows = forecast_month(total_of(parts, TODAY, MONTH), MONTH, OPTIONS).forecast
    return rows[rows["is_published"]].iloc[0]


@pytest.fixture(scope="module")
def usual_mwh():
    return published(LOAD)["energy_mwh"]


def test_a_closure_in_the_month_takes_that_series_days_out_of_the_total(usual_mwh):
    row = published({"a": LOAD, "b": 3 * LOAD}, [{"series": "b", "kind": "closed", "from": "2024-08-15"}])
    assert row["energy_mwh"] == pytest.approx(usual_mwh * (1 + 3 * 14 / 31), rel=0.01)


def test_megawatts_that_are_declared_count_for_each_of_their_hours(usual_mwh):
    row = published(LOAD, [{"series": "town", "kind": "change", "from": "2024-08-22", "add_mw": 5}])
    assert row["energy_mwh"] == pytest.approx(usual_mwh + 5 * 24 * 10)


def test_a_step_of_one_day_is_followed_and_the_interval_reaches_the_old_level(usual_mwh):
    row = published(changed(1, None, lambda x: 2 * x))
    assert row["energy_mwh"] == pytest.approx(2 * usual_mwh, rel=0.05)
    assert row["p10_mwh"] < 1.05 * usual_mwh
