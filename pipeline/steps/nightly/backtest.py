"""Replays past issue dates with the nightly code, and scores them. The warehouse is never opened.

The work is cut into pieces of one series and one refit period. A finished piece stays in the lake's staging area
under a name made from the settings, the data and the code, so a stopped backtest goes on where it was.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta

import pandas as pd

from pipeline.core.dates import Refit
from pipeline.core.errors import GridcastError, InputError, StoreError
from pipeline.core.frames import FORECAST
from pipeline.learning.model_store import key_of
from pipeline.shortterm.forecast import forecast_period
from pipeline.shortterm.results.rows import Result
from pipeline.shortterm.results.scoring import score_days
from pipeline.steps.common.accounts import site_records
from pipeline.steps.common.checks import Check
from pipeline.steps.common.events import site_events
from pipeline.steps.common.own_code import own_code
from pipeline.steps.common.plan import settings_version, wanted_series, write_plan
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.share import share, staged_share
from pipeline.steps.common.site import Site
from pipeline.steps.common.suites import check_own_suites
from pipeline.steps.common.workers import run_shards
from pipeline.steps.nightly.run import shard_steps
from pipeline.warehouse.runs import Run

_DONE = "scores"


@dataclass(frozen=True, eq=False)
class Backtest:
    """`forecast` has the columns of load_forecast, `scores` a row for each series, model, issue date and lead day."""

    forecast: pd.DataFrame
    scores: pd.DataFrame
    problems: list[str]


def backtest_dates(
    site: Site,
    first: date,
    last: date,
    refit: Refit,
    chosen: Sequence[str] = (),
    workers: int = 1,
    progress: Callable[[int, int], object] = lambda done, pieces: None,
    delay: timedelta = timedelta(0),
) -> Backtest:
    settings, snapshot = site.settings, site.lake.snapshot()
    check_own_suites(settings)
    spans = {}
    for name in wanted_series(settings, snapshot, chosen) if snapshot.series else ():
        begin, end = (
            time.tz_convert(settings.timezone).date()
            for time in (snapshot.series[name].first, snapshot.series[name].last)
        )
        spans[name] = (begin + timedelta(1 + math.ceil(delay / timedelta(1))), end)
    pieces = [(name, dates) for name, span in spans.items() for dates in _periods(first, last, refit, *span)]
    if not pieces:
        raise InputError(_no_readings(spans, first, last))

    version = settings_version(settings)
    events, mistakes = site_events(site, snapshot)
    key = key_of(version, snapshot.version, own_code(site, list(spans)), repr(events), first, refit, pieces, delay)
    run_id = f"backtest-{key[:16]}"
    run = Run(run_id, "nightly", last, settings.timezone, version, snapshot.version, settings.synthetic)
    planned = write_plan(site, run, [[name] for name, _ in pieces], events=events)
    periods = [[str(dates[0]), str(dates[-1])] for _, dates in pieces]
    asked = {"first": str(first), "refit": refit, "periods": periods, "delay_s": delay.total_seconds()}
    site.lake.staging(run_id).write_json("periods", asked)

    progress(0, len(pieces))
    share(replace(open_shard(site, run_id, 0), delay=delay), [dates[0] for _, dates in pieces])
    problems, shards = list(mistakes), {}
    for done, (index, cause) in enumerate(run_shards(site, planned, _backtest_piece, workers), 1):
        if cause:
            problems.append(f"{pieces[index][0]}, {' to '.join(periods[index])}: {cause}")
        else:
            shards[index] = open_shard(site, run_id, index)
        progress(done, len(pieces))
    if not shards:
        raise GridcastError("\n".join(["No date could be replayed.", *problems[len(mistakes) :][:5]]))
    forecast, scores = (
        pd.concat([shards[index].read(name) for index in sorted(shards)], ignore_index=True)
        for name in ("forecast", _DONE)
    )
    day = pd.to_datetime(forecast["issue_date"]) + pd.to_timedelta(forecast["lead_day"] - 1, unit="D")
    return Backtest(forecast.assign(day=day.dt.date, run_id=run_id), scores, problems)


def _periods(first: date, last: date, refit: Refit, earliest: date, latest: date) -> list[list[date]]:
    """Each period starts on its own first day, so that a date's forecast does not depend on the range asked for."""
    first, last = max(first, earliest), min(last, latest)
    if last < first:
        return []
    days = pd.date_range(max(pd.Period(first, refit.frequency).start_time.date(), earliest), last)
    return [list(part.date) for part in days.groupby(days.to_period(refit.frequency)).values()]


def _no_readings(spans: dict[str, tuple[date, date]], first: date, last: date) -> str:
    if not spans:
        return "There is no reading to replay. Check `meters`, and try a file with `gridcast preview`."
    begins, ends = zip(*spans.values(), strict=True)
    return f"There are no readings from {first} to {last}. Choose dates from {min(begins)} to {max(ends)}."


def _backtest_piece(shard: Shard) -> None:
    if shard.has(_DONE):
        return
    site, name = shard.site, shard.series_ids[0]
    asked = site.lake.staging(shard.run.run_id).read_json("periods")
    dates = list(pd.date_range(*asked["periods"][shard.index]).date)
    shard = replace(shard, run=replace(shard.run, issue_date=dates[-1]), delay=timedelta(seconds=asked["delay_s"]))
    calendar = site.settings.calendar_of(name)
    if asked["refit"] == Refit.daily:
        result = _whole_night(shard)
    else:
        failures: list[Check] = []
        records = site_records(site, shard.snapshot, shard.events, failures, delay=shard.delay)
        shared, _ = staged_share(shard, dates[0])
        result = forecast_period(records, name, site.options(name), dates, site.lake.models, shared)
        if failures:
            raise StoreError(str(failures[0].example))
    first = date.fromisoformat(asked["first"])
    forecast, members = (rows[rows["issue_date"] >= first] for rows in (result.forecast, result.members))
    if forecast.empty:
        raise InputError("No forecast could be made from its readings.")

    end = shard.span.midnight + timedelta(site.settings.horizon_days + 1)
    later = shard.snapshot.readings([name], before=end, after=forecast["interval_start"].min() - timedelta(1))
    shard.write("forecast", forecast.sort_values(["issue_date", "interval_start"])[list(FORECAST)])
    shard.write(_DONE, score_days(Result.of(forecast=forecast, members=members), later, calendar))


def _whole_night(shard: Shard) -> Result:
    """The night's own steps, with their suites."""
    shard_steps(shard)
    result = Result(*(shard.read(f"result-{part.name}") for part in fields(Result)))
    for bulky in ("cleaned", "restated", "weather"):
        shard.remove(bulky)
    return result
