"""gridcast_monthly under a real scheduler."""

import pandas as pd

from pipeline.steps.common.site import open_site
from tests.support.airflow import backfill, finished_runs, real_airflow
from tests.support.months import meter_rows, years
from tests.support.site import gridcast, write_site

PUBLISHED = "SELECT month, issue_date, energy_mwh, volume_mwh FROM contract_volume ORDER BY month"


def test_a_backfill_beside_a_night_issues_each_month_early_with_the_commands_numbers(tmp_path):
    meters = meter_rows(north=years("2022-12-01", "2024-04-01")["load"])
    # At 00:30 in Berlin, UTC is still on the day before.
    settings = {"run_at": "00:30", "monthly": {"issue_days_before": 3}, "weather": False}
    scheduled, by_hand = (write_site(tmp_path / name, meters, **settings) for name in ("airflow", "command"))
    with real_airflow(scheduled) as airflow:
        backfill(airflow, "2024-02-01T00:00:00Z", "2024-03-31T00:00:00Z", "gridcast_monthly")
        backfill(airflow, "2024-03-15T12:00:00Z", "2024-03-16T12:00:00Z")
        assert list(finished_runs(airflow, 2, "gridcast_monthly").values()) == ["success"] * 2
        assert list(finished_runs(airflow, 1).values()) == ["success"]

    for month in ("2024-03", "2024-04"):
        assert gridcast("monthly", "--month", month, "--config", by_hand).code == 0
    warehouse = open_site(scheduled).warehouse
    rows = warehouse.query(PUBLISHED)
    assert list(map(str, rows["issue_date"])) == ["2024-02-27", "2024-03-29"]
    pd.testing.assert_frame_equal(rows, open_site(by_hand).warehouse.query(PUBLISHED))
    assert (
        warehouse.query("SELECT contracted_mwh FROM monthly_outlook")["contracted_mwh"].item() == rows["volume_mwh"][0]
    )
    assert set(warehouse.query("SELECT status FROM pipeline_run")["status"]) == {"success"}
    checks = warehouse.query("SELECT outcome FROM data_quality WHERE check_name = 'volume_not_null'")
    assert list(checks["outcome"]) == ["pass", "pass"]
