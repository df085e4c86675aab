"""A site whose readings go on through the issue date, on which the load is higher than the night could know."""

from datetime import timedelta

import pandas as pd

from pipeline.steps.common.site import open_site
from pipeline.steps.update.run import run_update
from tests.support.nights import sql
from tests.support.site import ISSUE_DATE, ZONE, readings

NOON = pd.Timestamp(f"{ISSUE_DATE} 12:00", tz=ZONE)
RISE = 1.06


def risen(series=("north",), day=ISSUE_DATE, **span):
    """Meter rows to the end of the day after `day`. Each day has a level of its own, so errors persist within it."""
    rows = readings(series, days=75, until=day + timedelta(2), **span)
    local = rows["time"].dt.tz_convert(ZONE)
    level = 1 + 0.02 * (local.dt.day_of_year**2 % 11 / 5 - 1)
    return rows.assign(load=rows["load"] * level.mask(local.dt.date >= day, RISE))


def update(config, at=NOON):
    """The update's rows, without what differs from run to run."""
    outcome = run_update(open_site(config), at)
    query = "SELECT * FROM intraday_forecast WHERE run_id = ? ORDER BY series_id, interval_start"
    rows = sql(config, query, outcome.run_id).drop(columns="run_id")
    times = ("interval_start", "issued_at", "readings_until")
    return rows.assign(**{name: pd.to_datetime(rows[name], utc=True) for name in times})
