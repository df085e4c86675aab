"""Stages what a shard adds to each group. The frames are sums, so no later task needs the series themselves."""

from collections.abc import Mapping

import pandas as pd

from pipeline.shortterm.results.totals import Sums
from pipeline.steps.common.shard import Shard


def stage_sums(shard: Shard, label: str, by_group: Mapping[str, Sums]) -> None:
    """One file for each frame's name, however many groups there are."""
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
