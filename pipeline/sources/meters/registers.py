"""Cumulative register readings: how to know them, and the energy between two of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from pipeline.core.grid import Floats, Ints, Mask
from pipeline.sources.context import Answer, Context, Unsettled, quoted
from pipeline.sources.text import words

_SHORTEST_DAY_MINUTES = 1380
# Both ends of a meter's latest eight files.
_KEPT_EDGES = 16
# Judgements. A register falls only at a reset, so one fall for eight rises is load. Twenty rises in a row are
# unlike load. A register stands far above its own steps, and a false low is over within 200 readings.
_RISES_FOR_A_FALL = 8
_MANY_RISES = 20
_LEVEL_OVER_STEP = 200
_LONGEST_FALSE_LOW = 200
# A fall is a roll-over if the step that this implies is at most twice the largest of the 100 readings on each side.
_ROLLOVER_STEPS, _NEARBY_READINGS = 2, 100
_WAY_OUT = "Set cumulative: true or false for this source (flags: --cumulative, --no-cumulative)."
_ANSWERS = (Answer("cumulative", True, "a running total"), Answer("cumulative", False, "energy for each interval"))


@dataclass(frozen=True)
class Edge:
    """A file's first or last register reading of a series. The interval beside it needs the neighbouring file."""

    series_id: str
    minute: int
    register_mwh: float
    interval_minutes: int
    is_last: bool
    has_neighbour: bool = False
    # For a meter of several registers each of them, with export negative. `register_mwh` is then their sum.
    channels_mwh: tuple[float, ...] = ()

    @classmethod
    def from_mark(cls, fields: Sequence[Any]) -> "Edge":
        return cls(*(tuple(one) if isinstance(one, list) else one for one in fields))  # type: ignore[arg-type]

    def as_mark(self) -> tuple[Any, ...]:
        return astuple(self) if self.channels_mwh else astuple(self)[:-1]

    def leads_to(self, later: "Edge") -> bool:
        """Whether no register was reset, added or removed between the two."""
        if not self.channels_mwh and not later.channels_mwh:
            return later.register_mwh >= self.register_mwh
        pairs = zip(self.channels_mwh, later.channels_mwh, strict=False)
        return len(self.channels_mwh) == len(later.channels_mwh) and all(abs(new) >= abs(old) for old, new in pairs)


def is_register(series: Ints, minutes: Ints, values: Floats, origin: str, header: str, context: Context) -> bool:
    """Whether energies, sorted by series and time, are running totals. Load falls about as often as it rises."""
    same = series[1:] == series[:-1]
    steps = np.diff(values)[same]
    rises, falls = steps[steps > 0], steps[steps < 0]
    is_named = words.REGISTER.within(header)
    if len(falls) > len(rises) / _RISES_FOR_A_FALL and len(steps) > _RISES_FOR_A_FALL:
        return context.prove("cumulative", False, "the values rise and fall")
    if is_named and len(rises):
        return context.prove("cumulative", True, "the header says so, and the values only rise")
    keeps_rising = len(rises) >= _MANY_RISES and not np.allclose(rises, rises[0])
    spans = np.bincount(series[1:][same], np.diff(minutes)[same])
    # A day of one series, since the loads of many rise together for an hour each morning.
    if keeps_rising and spans.max() >= _SHORTEST_DAY_MINUTES:
        return context.prove("cumulative", True, "the values only rise, apart from resets")
    if (precedent := context.precedent("cumulative")) is not None:
        return bool(precedent)
    rise_together = keeps_rising and len(spans) > 1
    stands_high = len(rises) >= 3 and not len(falls) and np.median(values) > _LEVEL_OVER_STEP * rises.max()
    if rise_together or stands_high:
        raise Unsettled(
            f"{origin}: {quoted(header)} only rises, so it may be a register's running total. {_WAY_OUT}", _ANSWERS
        )
    if len(rises) >= _MANY_RISES:
        context.warn(f"{origin}: {quoted(header)} only rises, but was read as energy for each interval. {_WAY_OUT}")
    return context.decide("cumulative", False, "nothing shows a running total")


def mostly_rises(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps < 0).sum() < (steps > 0).sum() / _RISES_FOR_A_FALL)


def energies(series: Ints, minutes: Ints, lengths: Ints, registers: Floats) -> tuple[Floats, Mask]:
    """The energy in the interval that starts at each reading, and where the register was reset.

    It is NaN where that cannot be known: before a gap, across a reset, and on the way back from a false low.
    A register that runs out of digits and starts again from zero has not been reset.
    """
    steps = np.diff(registers, append=np.nan)
    follows = np.append(series[1:] == series[:-1], False)
    for fall in np.flatnonzero(follows & (steps < 0) & (registers > 0)):
        near = slice(max(fall - _NEARBY_READINGS, 0), fall + _NEARBY_READINGS)
        largest = np.max(
            steps[near], where=(series[near] == series[fall]) & follows[near] & (steps[near] > 0), initial=0
        )
        capacity = 10 ** (np.floor(np.log10(registers[fall])) + 1)
        # The first test keeps a daily counter that happens to end near 10 or 100 from counting as full.
        if capacity > _LEVEL_OVER_STEP * largest and steps[fall] + capacity <= _ROLLOVER_STEPS * largest:
            steps[fall] += capacity
    falls = follows & (steps < 0)
    is_known = follows & (np.diff(minutes, append=0) == lengths) & ~falls
    for fall in np.flatnonzero(falls):
        later = slice(fall + 1, fall + _LONGEST_FALSE_LOW)
        moves = np.flatnonzero((steps[later] != 0) & (series[later] == series[fall]))[:1] + fall + 1
        if len(moves) and follows[moves[0]] and registers[moves[0] + 1] >= registers[fall]:
            is_known[fall : moves[0] + 1] = False
    return np.where(is_known, steps, np.nan), falls


def edges_of(series: Ints, minutes: Ints, lengths: Ints, registers_mwh: Floats) -> list[Edge]:
    """The first edges and then the last, each named by its series' number."""
    firsts = np.flatnonzero(np.diff(series, prepend=-1))
    lasts = np.append(firsts[1:], len(series)) - 1
    return [
        Edge(str(series[at]), int(minutes[at]), float(registers_mwh[at]), int(lengths[at]), is_last)
        for is_last, ends in ((False, firsts), (True, lasts))
        for at in ends
    ]


def net_edges(meter: str, channels: Sequence[tuple[int, Sequence[Edge]]]) -> list[Edge]:
    """A meter's edges, from the direction and the two edges of each register. All must be read at the same time."""
    edges = []
    for ends in zip(*(own for _, own in channels), strict=True):
        if len({edge.minute for edge in ends}) == 1:
            signed = tuple(way * abs(edge.register_mwh) for (way, _), edge in zip(channels, ends, strict=True))
            edges.append(replace(ends[0], series_id=meter, register_mwh=sum(signed), channels_mwh=signed))
    return edges


def bridge(known: list[Edge], fresh: list[Edge]) -> tuple[list[tuple[str, int, int, float]], list[Edge]]:
    """The readings (series, minute, length, MW) between the fresh edges and the files that adjoin, and all edges.

    An edge replaces an earlier one of its time, so a file that is delivered again corrects the intervals beside it.
    """
    edges = {(edge.series_id, edge.minute, edge.is_last): edge for edge in (*known, *fresh)}
    news, readings = set(fresh), []
    for last in [edge for edge in edges.values() if edge.is_last]:
        name, length = last.series_id, last.interval_minutes
        shared, following = (edges.get((name, minute, False)) for minute in (last.minute, last.minute + length))
        first = following or shared
        if first is None or news.isdisjoint((last, first)):
            continue
        if following and last.leads_to(first):
            readings.append((name, last.minute, length, (first.register_mwh - last.register_mwh) * 60 / length))
        for edge in (last, first):
            edges[name, edge.minute, edge.is_last] = replace(edge, has_neighbour=True)
    return readings, list(edges.values())


def latest(edges: list[Edge]) -> list[Edge]:
    """The edges worth storing: each series' latest with a neighbour, and its latest that still wait for one."""
    counts: Counter[tuple[str, bool]] = Counter()
    kept = []
    for edge in sorted(edges, key=lambda edge: -edge.minute):
        counts[edge.series_id, edge.has_neighbour] += 1
        if counts[edge.series_id, edge.has_neighbour] <= _KEPT_EDGES:
            kept.append(edge)
    return kept
