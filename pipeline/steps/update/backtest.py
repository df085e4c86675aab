"""Replays an update at one time of each day, on the pieces of a backtest of the nights. Nothing is published."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, time, timedelta
from functools import partial

import pandas as pd

from pipeline.core.dates import Refit
from pipeline.core.errors import GridcastError
from pipeline.core.frames import INTRADAY_FORECAST
from pipeline.core.grid import scheduled_moment
from pipeline.shortterm.forecast import forecast_stretches
from pipeline.shortterm.intraday.update import update_period
from pipeline.steps.common.accounts import site_records
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.share import staged_share
from pipeline.steps.common.site import Site
from pipeline.steps.common.workers import run_shards
from pipeline.steps.nightly.backtest import Backtest
from pipeline.steps.update.forecast import DONE, update_at


def backtest_updates(
    site: Site,
    nights: Backtest,
    clock: time,
    workers: int = 1,
    progress: Callable[[int, int], object] = lambda done, pieces: None,
) -> tuple[pd.DataFrame, list[str]]:
    """Rows with the columns of intraday_forecast, and what went wrong."""
    run_id = nights.forecast["run_id"].iloc[0]
    planned, parts, problems = read_plan(site, run_id), {}, []
    for done, (index, cause) in enumerate(run_shards(site, planned, partial(_update_piece, clock), workers), 1):
        shard = open_shard(site, run_id, index)
        if cause:
            problems.append(f"{shard.series_ids[0]}, the updates: {cause}")
        elif shard.has(_staged(clock)):
            parts[index] = shard.read(_staged(clock))
        progress(done, planned.shards)
    if not any(map(len, parts.values())):
        raise GridcastError("\n".join(["No update could be replayed.", *problems[:5]]))
    rows = pd.concat([parts[index] for index in sorted(parts)], ignore_index=True)
    day = pd.to_datetime(rows["issue_date"]) + pd.to_timedelta(rows["lead_day"] - 1, unit="D")
    return rows.assign(day=day.dt.date, run_id=run_id), problems


def _staged(clock: time) -> str:
    return f"update-at-{clock:%H%M}"


def _update_piece(clock: time, shard: Shard) -> None:
    """A piece whose nights could not be replayed has been told of already."""
    if shard.has(_staged(clock)) or not shard.has("forecast"):
        return
    site, name = shard.site, shard.series_ids[0]
    asked = site.lake.staging(shard.run.run_id).read_json("periods")
    dates = list(pd.date_range(*asked["periods"][shard.index]).date)
    delay = timedelta(seconds=asked["delay_s"])
    # By the time of the update, that much more of the days before has arrived.
    at_midnight = max(delay - timedelta(hours=clock.hour, minutes=clock.minute), timedelta(0))
    if asked["refit"] == Refit.daily:
        rows = _whole_update(
            replace(shard, run=replace(shard.run, issue_date=dates[0]), delay=at_midnight), clock, delay
        )
    else:
        # Weather, inputs and events count as far as they were known at the time of the update.
        records = replace(site_records(site, shard.snapshot, shard.events, [], delay=at_midnight), run_at=clock)
        options, (shared, _) = replace(site.options(name), run_at=clock), staged_share(shard, dates[0])
        stretches = forecast_stretches(records, name, options, dates, site.lake.models, shared)
        rows = update_period(records, stretches, clock, delay)
    rows = rows[rows["issue_date"] >= date.fromisoformat(asked["first"])]
    shard.write(_staged(clock), rows.sort_values(["issue_date", "interval_start"])[list(INTRADAY_FORECAST)])


def _whole_update(shard: Shard, clock: time, delay: timedelta) -> pd.DataFrame:
    """The update's own steps."""
    update_at(shard, scheduled_moment(shard.run.issue_date, clock, shard.site.settings.timezone), delay)
    for bulky in ("cleaned", "restated", "weather"):
        shard.remove(bulky)
    checks = shard.read(DONE)
    for cause in checks.loc[checks["outcome"] == "critical", "example"]:
        raise GridcastError(cause)
    return shard.read("update-forecast")
