"""Writes a shard's rows to the warehouse as a draft, and stages the little that the commit needs."""

from dataclasses import fields

import pandas as pd

from pipeline.shortterm.results.rows import Result
from pipeline.steps.common.checks import Check, check_frame
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.sums import stage_sums, staged_sums
from pipeline.steps.nightly.forecast import DONE, HANDED_IN
from pipeline.steps.nightly.totals import Shares, shares_of
from pipeline.warehouse.publish import Drafted, ShardFrames, draft_night, publications_of, weather_repairs

CHECKS_BY_STEP = {"validate": "validate-checks", "clean": "clean-checks", "retrain": "retrain-checks", "forecast": DONE}


def hand_in(shard: Shard) -> None:
    """After the step `forecast`."""
    site, frames = shard.site, shard_frames(shard)
    shares = shares_of(shard.groups, frames, shard.read("result-past_errors"))
    stage_sums(shard, "totals", {group: sums for group, sums in shares.items() if not isinstance(sums, str)})
    shard.write("publications", publications_of(frames))
    shard.write("findings", frames.checks[frames.checks["outcome"] != "pass"])
    shard.write("weather-repairs", weather_repairs(frames.weather))
    draft_id = draft_night(site.warehouse, shard.run, frames, site.settings.keep.actual_days)
    failed_totals = {group: why for group, why in shares.items() if isinstance(why, str)}
    shard.write_json(HANDED_IN, {"draft_id": draft_id, "failed_totals": failed_totals})


def handed_in(shard: Shard) -> Drafted:
    return Drafted(
        shard.read_json(HANDED_IN)["draft_id"],
        shard.read("publications"),
        shard.read("events") if _is_cleaned(shard) else pd.DataFrame(),
        shard.read("weather-repairs"),
        lambda: shard_frames(shard),
    )


def staged_shares(shard: Shard) -> Shares:
    return staged_sums(shard, "totals") | shard.read_json(HANDED_IN)["failed_totals"]


def staged_news(shard: Shard) -> ShardFrames:
    """What the run's outcome tells of: each series' status, its members' fits, and the checks that did not pass."""
    return ShardFrames(
        status=shard.read("result-status"), fits=shard.read("result-fits"), checks=shard.read("findings")
    )


def shard_frames(shard: Shard) -> ShardFrames:
    """A shard that could not be cleaned has only its checks."""
    names = [part.name for part in fields(Result) if part.name != "past_errors"]
    results = {name: shard.read(f"result-{name}") for name in names}
    text, published = "The series has no forecast. Its other checks say why.", set(results["status"]["series_id"])
    lost = [Check(name, "no_forecast", "critical", 1, text) for name in shard.series_ids if name not in published]
    checks = [shard.read(name) for name in CHECKS_BY_STEP.values() if shard.has(name)]
    results |= {name: shard.read(name) for name in ("cleaned", "weather", "events") if _is_cleaned(shard)}
    return ShardFrames(**results, checks=check_frame(*checks, lost))


def _is_cleaned(shard: Shard) -> bool:
    return shard.has(CHECKS_BY_STEP["clean"])
