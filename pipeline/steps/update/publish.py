"""Writes an update to the warehouse in one transaction. The series of a shard that failed keep their last forecast."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from pipeline.core.errors import GridcastError
from pipeline.steps.common.checks import Check, cause_of, check_frame
from pipeline.steps.common.outcome import Outcome
from pipeline.steps.common.plan import Plan, read_plan
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.site import Site
from pipeline.steps.nightly.totals import shares_of, totals_of
from pipeline.steps.update.forecast import DONE
from pipeline.steps.update.plan import issue_time
from pipeline.warehouse.publish import ShardFrames
from pipeline.warehouse.runs import fail_run, finish_run
from pipeline.warehouse.updates import publish_update


def publish(site: Site, run_id: str, causes: Mapping[int, str] | None = None) -> Outcome:
    """`causes` say, where that is known, why a shard failed."""
    plan, staging = read_plan(site, run_id), site.lake.staging(run_id)
    outcome = Outcome(run_id, plan.run.issue_date)
    shards = [open_shard(site, run_id, index) for index in range(plan.shards)]
    whole = [shard for shard in shards if shard.has(DONE)]
    ended, causes = {shard.index for shard in whole}, causes or {}
    failed = [_lost(one, causes.get(one.index, "See the task's log.")) for one in shards if one.index not in ended]
    checks = check_frame(staging.read("checks"), *failed)
    outcome.add_checks(checks)
    try:
        if not any(len(shard.read("update-forecast")) for shard in whole):
            raise GridcastError("\n".join([f"{plan.run.issue_date}: no series could be updated.", *outcome.details]))
        frames = _tallied(site, plan, whole, checks, outcome)
        publish_update(site.warehouse, plan.run, issue_time(site, run_id), frames)
    except (Exception, KeyboardInterrupt) as error:
        with suppress(Exception):
            fail_run(site.warehouse, plan.run, cause_of(error), checks)
        raise
    finish_run(site.warehouse, plan.run, "degraded" if outcome.problems else "success", outcome.summary())
    if not outcome.lost:
        staging.clear()
    return outcome


def _lost(shard: Shard, cause: str) -> list[Check]:
    text = f"The series keeps its last forecast, since shard {shard.index} was not updated. {cause}"
    return [Check(name, "no_forecast", "critical", 1, text) for name in shard.series_ids]


def _tallied(
    site: Site, plan: Plan, shards: list[Shard], checks: pd.DataFrame, outcome: Outcome
) -> Iterator[ShardFrames]:
    """A total that lacks a failed shard's series is left out, since it would take the place of one that has them."""
    groups = shards[0].groups
    series_of = {group.name: group.series for group in groups}
    until: dict[str, pd.Timestamp] = {}
    yield ShardFrames(checks=checks)
    for frames in map(_staged, shards):
        outcome.add(frames)
        if len(frames.forecast):
            until |= frames.forecast.groupby("series_id")["readings_until"].max().to_dict()
        yield frames
    shares = (
        (frames.forecast["series_id"].unique(), shares_of(groups, frames, shard.read("update-past_errors")))
        for shard, frames in zip(shards, map(_staged, shards), strict=True)
    )
    only_some = plan.is_partial or len(shards) < plan.shards
    for frames in totals_of(site.settings, groups, plan.run.issue_date, shares, only_some):
        outcome.add(frames)
        if len(frames.forecast):
            of_its_series = pd.Series([until.get(name) for name in series_of[frames.forecast["series_id"].iloc[0]]])
            frames = replace(frames, forecast=frames.forecast.assign(readings_until=of_its_series.dropna().min()))
        yield frames


def _staged(shard: Shard) -> ShardFrames:
    forecast, readings, status = map(shard.read, ("update-forecast", "update-readings", "result-status"))
    return ShardFrames(forecast=forecast, cleaned=readings, status=status, checks=shard.read(DONE))
