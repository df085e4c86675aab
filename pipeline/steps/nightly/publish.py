"""Commits the shards' drafts, with the groups' totals. The series of a shard that failed get a fallback first."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import pandas as pd

from pipeline.core.errors import GridcastError, StoreError
from pipeline.shortterm.results.rows import Result
from pipeline.steps.common.accounts import staged_series
from pipeline.steps.common.checks import Check, cause_of, check_frame, failure
from pipeline.steps.common.outcome import Outcome
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.site import Site
from pipeline.steps.nightly.clean import clean
from pipeline.steps.nightly.forecast import DONE, HANDED_IN, fall_back, stage_results
from pipeline.steps.nightly.hand_in import CHECKS_BY_STEP, hand_in, handed_in, shard_frames, staged_news, staged_shares
from pipeline.steps.nightly.totals import totals_of
from pipeline.warehouse.publish import Drafted, ShardFrames, publish_night
from pipeline.warehouse.runs import fail_run, finish_run


def publish(site: Site, run_id: str, causes: Mapping[int, str] | None = None) -> Outcome:
    """`causes` say, where that is known, why a shard failed."""
    plan = read_plan(site, run_id)
    outcome, checks = Outcome(run_id, plan.run.issue_date), site.lake.staging(run_id).read("checks")
    shards = [open_shard(site, run_id, index) for index in range(plan.shards)]
    outcome.add_checks(checks)
    try:
        for shard in shards:
            if not shard.has(DONE):
                _rescue(shard, (causes or {}).get(shard.index, "See the task's log."))
            if not shard.has(HANDED_IN):
                hand_in(shard)
            outcome.add(staged_news(shard))
        if not outcome.series:
            checks = check_frame(checks, *(shard_frames(shard).checks for shard in shards))
            raise GridcastError("\n".join([f"{plan.run.issue_date}: no series could be forecast.", *outcome.details]))
        shares = ((shard.read("result-status")["series_id"], staged_shares(shard)) for shard in shards)
        totals = totals_of(site.settings, shards[0].groups, plan.run.issue_date, shares, plan.is_partial)
        parts = _parts(checks, shards, totals, outcome)
        publish_night(site.warehouse, plan.run, parts, site.settings.keep.actual_days)
    except (Exception, KeyboardInterrupt) as error:
        with suppress(Exception):
            fail_run(site.warehouse, plan.run, cause_of(error), checks)
        raise
    finish_run(site.warehouse, plan.run, "degraded" if outcome.problems else "success", outcome.summary())
    return outcome


def _rescue(shard: Shard, cause: str) -> None:
    step = next(step for step, name in CHECKS_BY_STEP.items() if not shard.has(name))
    reason = f"The {step} step of shard {shard.index} did not finish. {cause}"
    checks = [Check(name, "shard_failed", "critical", 1, reason) for name in shard.series_ids]
    results: dict[str, Result] = {}
    try:
        if not shard.has(CHECKS_BY_STEP["clean"]):
            clean(shard)
        every = {series.series_id: series for series in staged_series(shard)}
    except StoreError as error:
        checks += [failure(name, "fallback", error) for name in shard.series_ids]
    else:
        method = "fallback_failed_check" if step == "validate" else "fallback_failed_models"
        fall_back(shard, every, dict.fromkeys(every, (method, reason)), results, checks)
    stage_results(shard, results, check_frame(checks))


def _parts(
    checks: pd.DataFrame, shards: list[Shard], totals: Iterator[ShardFrames], outcome: Outcome
) -> Iterator[ShardFrames | Drafted]:
    yield ShardFrames(checks=checks)
    yield from map(handed_in, shards)
    for frames in totals:
        outcome.add(frames)
        yield frames
