"""Adds the totals of the settings' groups to what a night publishes."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from pipeline.core import frames
from pipeline.core.groups import Group
from pipeline.core.settings import Settings
from pipeline.shortterm.results.totals import Sums, added, sums_of, total
from pipeline.warehouse.publish import ShardFrames

logger = logging.getLogger(__name__)


# For each group, what a shard's series add to its total, or why that could not be worked out.
Shares = Mapping[str, Sums | str]


@dataclass
class _Growing:
    group: Group
    seen: set[str] = field(default_factory=set)
    sums: Sums | None = None
    error: str | None = None


def shares_of(groups: Iterable[Group], shard: ShardFrames, past_errors: pd.DataFrame) -> Shares:
    """`shard.cleaned` holds every day that the totals are to have."""

    def rows_of(series: frozenset[str], frame: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
        rows = frame.reindex(columns=columns)
        return rows[rows["series_id"].isin(series)].reset_index(drop=True)

    present = set(shard.forecast.get("series_id", ()))
    shares: dict[str, Sums | str] = {}
    for group in groups:
        if series := group.among(present):
            try:
                shares[group.name] = sums_of(
                    rows_of(series, shard.forecast, frames.FORECAST),
                    rows_of(series, shard.members, frames.MODEL_FORECAST),
                    rows_of(series, shard.explanation, frames.EXPLANATION),
                    rows_of(series, shard.cleaned, frames.CLEANED),
                    rows_of(series, past_errors, frames.PAST_ERRORS),
                )
            except Exception as error:
                logger.exception("The total of %s failed", group.name)
                shares[group.name] = repr(error)
    return shares


def totals_of(
    settings: Settings,
    groups: Iterable[Group],
    issue_date: date,
    shards: Iterable[tuple[Iterable[str], Shares]],
    only_some: bool = False,
) -> Iterator[ShardFrames]:
    """Each group's total, from the series that each shard has forecast and its shares. One that fails costs no other.

    A run over `only_some` series leaves out the groups that it does not wholly cover.
    """
    growing = {group.name: _Growing(group) for group in groups}
    for series_ids, shares in shards if growing else ():
        for name in growing.keys() & shares.keys():
            _add(growing[name], shares[name], set(series_ids))
    wanted = (one for one in growing.values() if not only_some or one.seen == one.group.series)
    return (_published(one, settings, issue_date) for one in wanted)


def _add(growing: _Growing, share: Sums | str, present: set[str]) -> None:
    growing.seen |= growing.group.series & present
    if isinstance(share, str):
        growing.error = share
        return
    try:
        growing.sums = share if growing.sums is None else added(growing.sums, share)
    except Exception as error:
        growing.error = repr(error)


def _published(growing: _Growing, settings: Settings, day: date) -> ShardFrames:
    group = growing.group
    absent = sorted(group.series - growing.seen)
    problems = [*group.mistakes, *(f"'{one}' has no forecast and is not in the total." for one in absent)]

    def check(outcome: str, example: str | None) -> pd.DataFrame:
        return pd.DataFrame([(group.name, "group_total", outcome, len(problems), example)], columns=frames.DATA_QUALITY)

    if growing.error:
        return ShardFrames(checks=check("critical", f"The total could not be made: {growing.error}"))
    if growing.sums is None:
        return ShardFrames(checks=check("critical", problems[0] if problems else "Every series is retired."))
    try:
        found = total(group.name, growing.sums, len(growing.seen), day, settings.horizon_days, settings.timezone)
    except Exception as error:
        logger.exception("The total of %s failed", group.name)
        return ShardFrames(checks=check("critical", f"The total could not be made: {error!r}"))

    forecast = found.forecast.assign(method="fallback_failed_check") if problems else found.forecast
    method = forecast["method"].iloc[0]
    reason = problems[0] if problems else None if method == "blend" else frames.TOTAL_OF_FALLBACKS
    last_reading = found.cleaned["interval_start"].max() if len(found.cleaned) else None
    status = {"series_id": group.name, "method": method, "reason": reason, "last_reading": last_reading}
    return ShardFrames(
        forecast=forecast,
        members=found.members,
        explanation=found.explanation,
        status=pd.DataFrame([status | {"issue_date": day, "drift_ratio": None, "is_drifting": False}]),
        # A total that lacks a series is not the group's load, and must not replace the readings that were.
        cleaned=pd.DataFrame() if absent else found.cleaned,
        checks=check("warning", problems[0]) if problems else check("pass", None),
    )
