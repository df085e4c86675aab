"""Each example under a real scheduler: one night from the trigger form, then a backfill of the seven days before.

python -m benchmarks.example_nights [NAME ...]
"""

import os
import shutil
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path

from benchmarks.cases import DATA
from pipeline.core.grid import scheduled_moment
from pipeline.steps.common.site import open_site
from tests.support.airflow import backfill, finished_runs, real_airflow

EXAMPLES = Path(__file__).parents[1] / "examples"
NIGHT = date(2014, 11, 17)
SCORES = """SELECT series_id, model, count(*) AS days, avg(mape) AS mape FROM forecast_accuracy
            WHERE lead_day = 1 AND model IN ('blend', 'seasonal_naive') GROUP BY series_id, model"""
RUNS = "SELECT status, count(*) AS runs FROM pipeline_run GROUP BY status"


def run_example(name: str, folder: Path) -> None:
    config = Path(shutil.copy(EXAMPLES / f"{name}.yaml", folder))
    site = open_site(config)
    first, last = (
        scheduled_moment(NIGHT - timedelta(ago), site.settings.run_at, site.settings.timezone) for ago in (7, 1)
    )
    with real_airflow(config) as airflow:
        airflow.client.trigger("gridcast_nightly", issue_date=f"{NIGHT}")
        finished_runs(airflow, 1, seconds=3600)
        backfill(airflow, first.isoformat(), last.isoformat())
        states = finished_runs(airflow, 8, seconds=3600)
    if set(states.values()) != {"success"}:
        sys.exit(f"{name}: {states}")
    for query in (SCORES, RUNS):
        print(site.warehouse.query(query).round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    os.environ["GRIDCAST_DATA"] = str(DATA.resolve())
    for example in sys.argv[1:] or ("victoria", "china-2016-contest"):
        with tempfile.TemporaryDirectory() as scratch:
            run_example(example, Path(scratch))
