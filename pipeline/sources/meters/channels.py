"""Makes one series of a meter's channels: its import less its export, with the tariffs of each summed.

An interval has a net value only if every channel that the meter has at that time has one, since a missing export is
not zero. A channel counts from its first row to its last, so a meter may gain a solar array or lose a tariff.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.grid import DAY_MINUTES, Floats, Ints, Mask
from pipeline.core.settings.sources import MeterReading
from pipeline.core.units import Unit
from pipeline.sources.context import Context, NoTable, first_few, listed, quoted
from pipeline.sources.meters.content import readings_frame
from pipeline.sources.meters.registers import Edge, net_edges

IMPORT, EXPORT = 1, -1
_ARRAYS = ("starts", "lengths", "load_mw", "estimated")
# Judgements. Tariffs that share under a tenth of their intervals take turns. An export that is never zero and has a
# fifth of its intervals blank is written only while it flows. A channel that ends within two days of the others is
# late, and not removed.
_SHARED_BY_TURNS = 0.1
_BLANK_WHEN_IDLE = 0.2
_LATE_MINUTES = 2 * DAY_MINUTES


@dataclass(frozen=True, eq=False)
class Channel:
    """Intervals in order of time, each once. `starts` is in minutes since 1970, and `load_mw` is NaN where missing.

    `ends_for_certain`: the file would say so if intervals after the last were missing.
    """

    name: str
    direction: int
    starts: Ints
    lengths: Ints
    load_mw: Floats
    estimated: Mask
    ends_for_certain: bool = False

    def take(self, rows: Ints | Mask) -> "Channel":
        arrays = {name: getattr(self, name)[rows] for name in _ARRAYS}
        return replace(self, **arrays)

    @property
    def keys(self) -> Ints:
        """One number for each interval, which sorts by start and then by length."""
        return self.starts * DAY_MINUTES + self.lengths


def as_megawatts(values: Floats, unit: Unit, lengths: Ints | int) -> Floats:
    return np.asarray(values * (unit.factor * 60 / lengths if unit.is_sum else unit.factor))


def _concatenated(parts: Sequence[Channel]) -> Channel:
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS}
    return replace(parts[0], **arrays)


def revised(parts: Sequence[Channel]) -> Channel:
    """Deliveries of one channel, oldest first, as one. The later row counts, and finer intervals outrank coarser."""
    channel = _concatenated(parts)
    keys = channel.keys
    order = np.argsort(keys, kind="stable")
    channel = channel.take(order[np.diff(keys[order], append=-1) != 0])
    for length in np.unique(channel.lengths)[1:]:
        finer = channel.starts[channel.lengths < length]
        holds_finer = np.searchsorted(finer, channel.starts) < np.searchsorted(finer, channel.starts + length)
        channel = channel.take(~holds_finer | (channel.lengths != length))
    return channel


def meter_frame(meters: Mapping[str, Sequence[Channel]], origin: str, context: Context) -> pd.DataFrame:
    """The readings of each meter's net load, of its channels, or of both, as the setting `channels` says."""
    options = context.options
    wanted = (options.channels if isinstance(options, MeterReading) else None) or "net"
    series: dict[str, Channel] = {}
    only_export = []
    for meter, channels in meters.items():
        if wanted != "net":
            series |= {f"{meter}/{channel.name}": channel for channel in channels}
        if wanted != "separate" and channels:
            name = _net_name(meter, channels)
            only_export += [] if name == meter else [meter]
            series[name] = _net(meter, channels, origin, context)
    if only_export:
        context.warn(
            f"{origin}: there is export but no import for {listed(only_export)}. It is read as negative load, in a "
            "series of its own. For the net load, deliver both in one file or one zip."
        )
    if not series:
        raise NoTable(f"{origin}: it holds no readings of active power or energy at intervals of an hour or less.")
    known = [channel.take(~np.isnan(channel.load_mw)) for channel in series.values()]
    places = np.repeat(np.arange(len(known)), [len(channel.starts) for channel in known])
    rows = _concatenated(known)
    return readings_frame(list(series), places, rows.starts, rows.lengths, rows.load_mw, rows.estimated)


def meter_edges(meters: Mapping[str, Sequence[tuple[Channel, list[Edge]]]], wanted: str | None) -> list[Edge]:
    """The edges of the series that `meter_frame` makes, from those of each register."""
    edges = []
    for meter, own in meters.items():
        if wanted in ("separate", "both"):
            edges += [replace(edge, series_id=f"{meter}/{channel.name}") for channel, ends in own for edge in ends]
        if wanted != "separate":
            name = _net_name(meter, [channel for channel, _ in own])
            edges += net_edges(name, [(channel.direction, ends) for channel, ends in own])
    return edges


def _net_name(meter: str, channels: Sequence[Channel]) -> str:
    """Under the meter's own name, a file of its export alone would overwrite the file of its import."""
    return meter if any(channel.direction == IMPORT for channel in channels) else f"{meter}/net export"


def describe(channels: Sequence[Channel]) -> str:
    """Such as 'E1 + E2 less B1'."""
    names = [list(dict.fromkeys(one.name for one in channels if one.direction == way)) for way in (IMPORT, EXPORT)]
    return " less ".join(first_few(own, 6).replace(", ", " + ") for own in names if own)


def _net(meter: str, channels: Sequence[Channel], origin: str, context: Context) -> Channel:
    filled = [channel for channel in channels if not np.isnan(channel.load_mw).all()]
    has_lost_import = (
        {channel.direction for channel in channels} > {channel.direction for channel in filled} == {EXPORT}
    )
    if not filled or has_lost_import:
        return channels[0].take(np.zeros(0, dtype=np.int64))
    if len(filled) == 1:
        return replace(filled[0], load_mw=_signed(filled[0]))
    keys = np.unique(np.concatenate([channel.keys for channel in filled]))
    starts, lengths = np.divmod(keys, DAY_MINUTES)
    # Arrays of (channels, intervals).
    load_mw = np.full((len(filled), len(keys)), np.nan)
    is_due, estimated = np.zeros(load_mw.shape, dtype=bool), np.zeros(len(keys), dtype=bool)
    for row, channel in enumerate(filled):
        places = np.searchsorted(keys, channel.keys)
        load_mw[row, places] = _signed(channel)
        estimated[places] |= channel.estimated
        is_late = not channel.ends_for_certain and starts[-1] - channel.starts[-1] <= _LATE_MINUTES
        is_due[row, places[0] : None if is_late else places[-1] + 1] = True

    is_known = np.ones(len(keys), dtype=bool)
    for direction in {channel.direction for channel in filled}:
        own = np.array([channel.direction == direction for channel in filled])
        is_known &= _is_complete(load_mw[own], is_due[own], direction)
    is_partial = ~is_known & (np.nan_to_num(load_mw) != 0).any(axis=0)
    if is_partial.any():
        first = pd.Timestamp(int(starts[is_partial][0]), unit="m", tz="UTC")
        context.warn(
            f"{origin}: {quoted(meter)} lacks one of its channels in {is_partial.sum():,} intervals, from "
            f"{first:%Y-%m-%d %H:%M} UTC. They are left as gaps. To see each channel, set channels: separate."
        )
    return Channel("net", IMPORT, starts, lengths, np.where(is_known, np.nansum(load_mw, axis=0), np.nan), estimated)


def _signed(channel: Channel) -> Floats:
    """Most publishers write export as a positive amount, and some as a negative one."""
    is_negated = channel.direction == EXPORT and (channel.load_mw > 0).sum() >= (channel.load_mw < 0).sum()
    return 0.0 - channel.load_mw if is_negated else channel.load_mw


def _is_complete(load_mw: Floats, is_due: Mask, direction: int) -> Mask:
    """The intervals in which the flow in one direction is known, from the (channels, intervals) of that direction."""
    has_value = ~np.isnan(load_mw)
    has_any = has_value.any(axis=0)
    if direction == EXPORT and not (load_mw == 0).any() and 1 - has_any.mean() > _BLANK_WHEN_IDLE:
        return np.ones(load_mw.shape[1], dtype=bool)
    is_shared = has_value.sum(axis=0) > 1
    take_turns = is_shared.sum() < _SHARED_BY_TURNS * has_value.sum(axis=1).min()
    is_complete = has_any if take_turns else has_any & (has_value | ~is_due).all(axis=0)
    return np.asarray(is_complete | ~is_due.any(axis=0) if direction == EXPORT else is_complete)
