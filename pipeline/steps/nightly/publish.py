"""Writes the night to the warehouse in one transaction. The series of a shard that failed get a fallback first."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from pipeline.core.errors import GridcastError, StoreError
from pipeline.shortterm.results.rows import Result
from pipeline.steps.common.accounts import staged_series
from pipeline.steps.common.checks import Check, cause_of, check_frame, failure
from pipeline.steps.common.outcome import Outcome
from pipeline.steps.common.plan import Plan, read_plan
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.site import Site
from pipeline.steps.nightly.clean import clean
from pipeline.steps.nightly.forecast import DONE, HANDED_IN, fall_back, stage_results
from pipeline.steps.nightly.hand_in import hand_in, handed_in
from pipeline.steps.nightly.totals import Shares, with_totals
from pipeline.warehouse.publish import ShardFrames, publish_night
from pipeline.warehouse.runs import fail_run, finish_run

_CHECKS_BY_STEP = {
    "validate": "validate-checks",
    "clean": "clean-checks",
    "retrain": "retrain-checks",
    "forecast": DONE,
}


def publish(site: Site, run_id: str, causes: Mapping[int, str] | None = None) -> Outcome:
    """`causes` say, where that is known, why a shard failed."""
    plan = read_plan(site, run_id)
    outcome, checks = Outcome(run_id, plan.run.issue_date), site.lake.staging(run_id).read("checks")
    shards = [open_shard(site, run_id, index) for index in range(plan.shards)]
    try:
        for shard in shards:
            if not shard.has(DONE):
                _rescue(shard, (causes or {}).get(shard.index, "See the task's log."))
            if not shard.has(HANDED_IN):
                hand_in(shard)
        if not any(len(shard.read("result-status")) for shard in shards):
            checks = check_frame(checks, *(_checks(shard, set()) for shard in shards))
            outcome.add_checks(checks)
            raise GridcastError("\n".join([f"{plan.run.issue_date}: no series could be forecast.", *outcome.details]))
        frames = _tallied(site, plan, shards, checks, outcome)
        publish_night(site.warehouse, plan.run, frames, site.settings.keep.actual_days)
    except (Exception, KeyboardInterrupt) as error:
        with suppress(Exception):
            fail_run(site.warehouse, plan.run, cause_of(error), checks)
        raise
    finish_run(site.warehouse, plan.run, "degraded" if outcome.problems else "success", outcome.summary())
    return outcome


def _rescue(shard: Shard, cause: str) -> None:
    step = next(step for step, name in _CHECKS_BY_STEP.items() if not shard.has(name))
    reason = f"The {step} step of shard {shard.index} did not finish. {cause}"
    checks = [Check(name, "shard_failed", "critical", 1, reason) for name in shard.series_ids]
    results: dict[str, Result] = {}
    try:
        if not shard.has(_CHECKS_BY_STEP["clean"]):
            clean(shard)
        every = {series.series_id: series for series in staged_series(shard)}
    except StoreError as error:
        checks += [failure(name, "fallback", error) for name in shard.series_ids]
    else:
        method = "fallback_failed_check" if step == "validate" else "fallback_failed_models"
        fall_back(shard, every, dict.fromkeys(every, (method, reason)), results, checks)
    stage_results(shard, results, check_frame(checks))


def _tallied(
    site: Site, plan: Plan, shards: list[Shard], checks: pd.DataFrame, outcome: Outcome
) -> Iterator[ShardFrames]:
    outcome.add_checks(checks)
    yield ShardFrames(checks=checks)
    for frames in with_totals(site.settings, shards[0].groups, map(_staged, shards), only_some=plan.is_partial):
        outcome.add(frames)
        yield frames


def _staged(shard: Shard) -> tuple[ShardFrames, Shares]:
    frames, shares = handed_in(shard)
    return replace(frames, checks=_checks(shard, set(frames.status["series_id"]))), shares


def _checks(shard: Shard, published: set[str]) -> pd.DataFrame:
    text = "The series has no forecast. Its other checks say why."
    lost = [Check(name, "no_forecast", "critical", 1, text) for name in shard.series_ids if name not in published]
    return check_frame(*(shard.read(name) for name in _CHECKS_BY_STEP.values() if shard.has(name)), lost)
