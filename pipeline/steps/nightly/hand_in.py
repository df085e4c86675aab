"""Boils a shard's history down to what publishing needs, so that the one task that publishes reads little."""

from dataclasses import fields, replace
from datetime import timedelta

from pipeline.shortterm.results.rows import Result
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.sums import stage_sums, staged_sums
from pipeline.steps.nightly.forecast import HANDED_IN
from pipeline.steps.nightly.totals import Shares, shares_of
from pipeline.warehouse.actuals import WholeHistory, day_digests, days_since
from pipeline.warehouse.publish import ShardFrames

# By judgement: late readings and verdicts that firm up seldom reach further back. If they do, all days are read.
_RECENT = timedelta(14)


def hand_in(shard: Shard) -> None:
    """After the step `forecast`."""
    if not shard.has("clean-checks"):
        return
    zone, cleaned = shard.run.timezone, shard.read("cleaned")
    shares = shares_of(shard.groups, replace(_results(shard), cleaned=cleaned), shard.read("result-past_errors"))
    stage_sums(shard, "totals", {group: sums for group, sums in shares.items() if not isinstance(sums, str)})
    shard.write_json("totals-failed", {group: why for group, why in shares.items() if isinstance(why, str)})
    shard.write("recent", days_since(cleaned, shard.run.issue_date - _RECENT, zone))
    shard.write(HANDED_IN, day_digests(cleaned, zone))


def handed_in(shard: Shard) -> tuple[ShardFrames, Shares]:
    """Without its checks. A shard that could not be cleaned has no rows."""
    if not shard.has(HANDED_IN):
        return _results(shard), {}
    frames = replace(
        _results(shard),
        cleaned=shard.read("recent"),
        history=WholeHistory(shard.read(HANDED_IN), lambda: shard.read("cleaned")),
        weather=shard.read("weather"),
        events=shard.read("events"),
    )
    return frames, staged_sums(shard, "totals") | shard.read_json("totals-failed")


def _results(shard: Shard) -> ShardFrames:
    names = [part.name for part in fields(Result) if part.name != "past_errors"]
    return ShardFrames(**{name: shard.read(f"result-{name}") for name in names})
