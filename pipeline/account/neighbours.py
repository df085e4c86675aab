"""Evidence from the other series of a group: one meter that stops as another starts, and load that moves across."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.core.arrays import mean
from pipeline.core.grid import DAY_MINUTES, Floats, Ints, epoch_minutes

# All by judgement. In a larger group, a match could be chance, and one meter hardly moves the total.
LARGEST_GROUP = 50
_SWAP_WITHIN = 2 * DAY_MINUTES
_WEEK = 7 * DAY_MINUTES
_SWAP_LEVELS = (0.6, 1.6)
_TRANSFER_SHARES = (0.6, 1.5)


@dataclass(frozen=True, eq=False)
class Metered:
    """A series' readings that ended by the issue date's midnight."""

    starts: Ints
    ends: Ints
    load_mw: Floats

    @classmethod
    def of(cls, readings: pd.DataFrame, now: int) -> "Metered":
        starts, load_mw = epoch_minutes(readings["interval_start"]), readings["load_mw"].to_numpy(float)
        ends = starts + readings["interval_minutes"].to_numpy(np.int64)
        seen = (ends <= now) & np.isfinite(load_mw)
        return cls(starts[seen], ends[seen], load_mw[seen])

    def mean_mw(self, start: int, end: int) -> float:
        return float(mean(self.load_mw[(self.starts >= start) & (self.starts < end)]))


def swaps(group: Mapping[str, Metered]) -> list[tuple[str, str, int]]:
    """The old series, the new one and the moment, where one's load ends as the other's begins at its level."""
    live = {name: one.load_mw != 0 for name, one in group.items() if one.load_mw.any()}
    begins = {name: int(group[name].starts[is_live].min()) for name, is_live in live.items()}
    ends = {name: int(group[name].ends[is_live].max()) for name, is_live in live.items()}

    def fits(old: str, new: str) -> bool:
        if abs(begins[new] - ends[old]) > _SWAP_WITHIN or begins[new] - begins[old] < _WEEK:
            return False
        # The new meter has gone on alone for half a day, and is held against the same hours a week before.
        until = min(ends[new], begins[new] + _WEEK)
        level = group[new].mean_mw(begins[new], until) / (
            group[old].mean_mw(begins[new] - _WEEK, until - _WEEK) or np.nan
        )
        return ends[new] - ends[old] >= DAY_MINUTES / 2 and _SWAP_LEVELS[0] < level < _SWAP_LEVELS[1]

    pairs = [(old, new) for old in live for new in live if old != new and fits(old, new)]
    olds, news = [old for old, _ in pairs], [new for _, new in pairs]
    return [(old, new, begins[new]) for old, new in pairs if olds.count(old) == news.count(new) == 1]


def counterpart(others: Mapping[str, Metered], start: int, size_mw: float) -> str | None:
    """The one series whose load moved as far the other way in the day from `start`, against a week before."""

    def step_mw(one: Metered) -> float:
        after, before = (
            one.mean_mw(at, at + DAY_MINUTES) - one.mean_mw(at - _WEEK, at - _WEEK + DAY_MINUTES)
            for at in (start, start - DAY_MINUTES)
        )
        return after - before

    low, high = _TRANSFER_SHARES
    matches = [name for name, one in others.items() if size_mw and low < -step_mw(one) / size_mw < high]
    return matches[0] if len(matches) == 1 else None
