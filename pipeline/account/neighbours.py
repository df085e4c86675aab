"""What the other series say of one: a meter that stops as another starts, and load that moves across."""

from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pipeline.core.arrays import mean
from pipeline.core.calendar import Calendar
from pipeline.core.events import Event
from pipeline.core.grid import DAY_MINUTES, DayGrid, Floats, Ints, epoch_minutes, minute_of, resample, utc_times
from pipeline.quality.load_repair import repair

# All by judgement. In a larger group, a match could be chance, and one meter hardly moves the total.
LARGEST_GROUP = 50
_SWAP_WITHIN = 2 * DAY_MINUTES
_WEEK = 7 * DAY_MINUTES
SWAP_JUDGED_FOR = _WEEK
_ALONE = DAY_MINUTES // 2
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


@dataclass(eq=False)
class Neighbours:
    """The site's series as of the minute `now`. Readings are fetched only when a question needs them."""

    readings: Callable[[str], pd.DataFrame]
    groups: Sequence[frozenset[str]]
    first_readings: Mapping[str, pd.Timestamp]
    now: int
    _metered: dict[str, Metered] = field(default_factory=dict)

    def swaps(self, series_id: str) -> list[Event]:
        """Only a series that began after the others, or has ended, can be one end of a swap."""
        if not (others := self._others(series_id)) or not (own := self._read(series_id)).load_mw.any():
            return []
        earliest, is_live = min(minute_of(self.first_readings[name]) for name in others), own.load_mw != 0
        if own.starts[is_live].min() - earliest < _WEEK and self.now - own.ends[is_live].max() < _ALONE:
            return []
        return [
            Event("replaces", (new,), utc_times(np.array([start]))[0], previous=old)
            for old, new, start in _swaps({name: self._read(name) for name in (series_id, *others)})
            if series_id in (old, new)
        ]

    def counterpart(self, series_id: str, start: int, size_mw: float) -> str | None:
        """The one series whose load moved as far the other way in the day from `start`, against a week before."""

        def step_mw(one: Metered) -> float:
            after, before = (
                one.mean_mw(at, at + DAY_MINUTES) - one.mean_mw(at - _WEEK, at - _WEEK + DAY_MINUTES)
                for at in (start, start - DAY_MINUTES)
            )
            return after - before

        low, high = _TRANSFER_SHARES
        others = self._others(series_id) if size_mw else []
        matches = [name for name in others if low < -step_mw(self._read(name)) / size_mw < high]
        return matches[0] if len(matches) == 1 else None

    def own_part(self, event: Event, series_id: str) -> Event:
        """A group shares the MW of an event by its series' load in the four weeks before."""
        if not event.is_group or (event.add_mw is None and event.set_mw is None):
            return event
        until = min(minute_of(event.start), self.now)
        sizes = {name: abs(np.nan_to_num(self._read(name).mean_mw(until - 4 * _WEEK, until))) for name in event.series}
        share = sizes[series_id] / sum(sizes.values()) if any(sizes.values()) else 1 / len(sizes)
        if event.add_mw is not None:
            return replace(event, add_mw=share * event.add_mw)
        return replace(event, set_mw=share * (event.set_mw or 0))

    def load_on(self, series_id: str, grid: DayGrid, calendar: Calendar) -> Floats:
        """A series' repaired load on another's grid."""
        own, load_mw = self._read(series_id), np.full(len(grid.start), np.nan)
        if len(own.starts):
            load_mw = resample(own.starts, own.ends - own.starts, own.load_mw, grid)
        if np.isnan(load_mw).all():
            return load_mw
        return repair(load_mw, grid, calendar, np.zeros(len(load_mw), bool)).clean_mw

    def _others(self, series_id: str) -> list[str]:
        return sorted(frozenset().union(*small_groups(self.groups, {series_id})) - {series_id})

    def _read(self, series_id: str) -> Metered:
        if series_id not in self._metered:
            self._metered[series_id] = Metered.of(self.readings(series_id), self.now)
        return self._metered[series_id]


def small_groups(groups: Sequence[frozenset[str]], series_ids: Set[str]) -> list[frozenset[str]]:
    """The groups that can bear on the accounts of those series."""
    return [group for group in groups if len(group) <= LARGEST_GROUP and not group.isdisjoint(series_ids)]


def _swaps(group: Mapping[str, Metered]) -> list[tuple[str, str, int]]:
    """The old series, the new one and the moment, where one's load ends as the other's begins at its level."""
    live = {name: one.load_mw != 0 for name, one in group.items() if one.load_mw.any()}
    begins = {name: int(group[name].starts[is_live].min()) for name, is_live in live.items()}
    ends = {name: int(group[name].ends[is_live].max()) for name, is_live in live.items()}

    def fits(old: str, new: str) -> bool:
        if abs(begins[new] - ends[old]) > _SWAP_WITHIN or begins[new] - begins[old] < _WEEK:
            return False
        # The new meter has gone on alone for half a day, and is held against the same hours a week before.
        until = min(ends[new], begins[new] + SWAP_JUDGED_FOR)
        level = group[new].mean_mw(begins[new], until) / (
            group[old].mean_mw(begins[new] - _WEEK, until - _WEEK) or np.nan
        )
        return ends[new] - ends[old] >= _ALONE and _SWAP_LEVELS[0] < level < _SWAP_LEVELS[1]

    pairs = [(old, new) for old in live for new in live if old != new and fits(old, new)]
    olds, news = [old for old, _ in pairs], [new for _, new in pairs]
    return [(old, new, begins[new]) for old, new in pairs if olds.count(old) == news.count(new) == 1]
