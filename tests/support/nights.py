"""Running a night in a test, and reading the warehouse without gridcast's own code."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd

from pipeline.steps.common.site import open_site
from pipeline.steps.nightly.run import run_night
from tests.support.site import ISSUE_DATE

NUMBERS = ["forecast_mw", "p05_mw", "p10_mw", "p25_mw", "p50_mw", "p75_mw", "p90_mw", "p95_mw"]


def night(config, day=ISSUE_DATE, **options):
    return run_night(open_site(config), day, **options)


def sql(config, query, *params):
    with closing(sqlite3.connect(config.parent / "var/warehouse.db")) as connection:
        return pd.read_sql(query, connection, params=params)


def forecast(config, day=ISSUE_DATE):
    rows = sql(config, "SELECT * FROM load_forecast WHERE issue_date = ? ORDER BY series_id, interval_start", f"{day}")
    return rows.drop(columns="run_id").assign(interval_start=pd.to_datetime(rows["interval_start"], utc=True))


def methods(config, day=ISSUE_DATE):
    return dict(forecast(config, day).groupby("series_id")["method"].first())


def outcomes(config, series_id):
    """The checks that a series did not pass."""
    query = "SELECT check_name, outcome FROM data_quality WHERE series_id = ? AND outcome <> 'pass'"
    return dict(sql(config, query, series_id).itertuples(index=False))


class Broken:
    """A member that goes wrong in the way that `fault` names."""

    def __init__(self, fault="raises"):
        self.fault = fault

    def fit(self, windows, target_mw):
        if self.fault == "raises":
            raise RuntimeError("singular matrix")

    def predict(self, windows):
        return np.full((len(windows), windows.slots), np.nan)

    def save(self):
        return {"nothing": np.zeros(1)}

    def load(self, state):
        pass
