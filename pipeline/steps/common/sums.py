"""Stages what a shard adds to each group. The frames are sums, so no later task needs the series themselves."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

import pandas as pd

from pipeline.core.groups import Group
from pipeline.core.settings import Settings
from pipeline.monthly.history import History
from pipeline.monthly.totals import series_count, sums_of_series
from pipeline.shortterm.results.totals import Sums, added
from pipeline.steps.common.shard import Shard

HISTORIES = "history-sums"


def stage_sums(shard: Shard, label: str, by_group: Mapping[str, Sums]) -> None:
    """One file for each frame's name, however many groups there are. `label` itself is staged last."""
    first = next(iter(by_group.values()), {})
    for name in first:
        parts = [sums[name].reset_index().assign(group=group) for group, sums in by_group.items()]
        shard.write(f"{label}-{name}", pd.concat([*filter(len, parts)] or parts, ignore_index=True))
    keys = {name: list(frame.index.names) for name, frame in first.items()}
    shard.write_json(label, {"groups": list(by_group), "keys": keys})


def staged_sums(shard: Shard, label: str) -> dict[str, Sums]:
    contents = shard.read_json(label)
    frames = {name: shard.read(f"{label}-{name}").set_index(keys) for name, keys in contents["keys"].items()}
    return {
        group: {name: rows[rows["group"] == group].drop(columns="group") for name, rows in frames.items()}
        for group in contents["groups"]
    }


def history_sums(settings: Settings, history: History, issue_date: date, month: date) -> Sums:
    settings_of = history.series_id if history.series_id in settings.series else ""
    return sums_of_series(history, settings_of, issue_date, month)


def stage_history_sums(shard: Shard, histories: Iterable[History], issue_date: date, month: date) -> None:
    """For the outlook or the month. `histories` are those of the shard's series."""
    grouped = {name for group in shard.groups for name in group.among(shard.series_ids)}
    each = {
        one.series_id: history_sums(shard.site.settings, one, issue_date, month)
        for one in histories
        if one.series_id in grouped
    }
    by_group = {
        group.name: added(*(each[name] for name in names))
        for group in shard.groups
        if (names := sorted(group.among(each)))
    }
    stage_sums(shard, HISTORIES, by_group)


def added_histories(shards: Iterable[Shard], groups: Collection[Group]) -> dict[str, tuple[Sums, set[str]]]:
    """For each of the groups, the sums of the shards that have handed in all their series of it, and those series."""
    whole: dict[str, tuple[Sums, set[str]]] = {}
    for shard in shards if groups else ():
        staged = staged_sums(shard, HISTORIES) if shard.has(HISTORIES) else {}
        for group in (group for group in groups if group.name in staged):
            sums, series_ids = staged[group.name], set(group.among(shard.series_ids))
            if series_count(sums) == len(series_ids):
                so_far, seen = whole.get(group.name, (None, set()))
                seen.update(series_ids)
                whole[group.name] = added(so_far, sums) if so_far else sums, seen
    return whole
