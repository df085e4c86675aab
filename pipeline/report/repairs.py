"""A series' repaired readings, raw beside clean."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from pipeline.report.formats import Unit
from pipeline.report.rows import SeriesRows
from pipeline.report.traces import Figure, dots, figure, line, points, telling

_LISTED = 8
_DRAWN = 3
_AROUND = timedelta(hours=12)
_LONGEST_DRAWN = timedelta(7)


@dataclass(frozen=True)
class Stretch:
    """Adjoining readings with one flag, in local time. The loads are means."""

    start: pd.Timestamp
    end: pd.Timestamp
    flag: str
    readings: int
    raw_mw: float
    clean_mw: float
    chart: Figure | None


@dataclass(frozen=True)
class Repairs:
    readings: int
    stretches: int
    newest: list[Stretch]


def repairs_of(rows: SeriesRows, unit: Unit) -> Repairs | None:
    repaired, zone = rows.read("repairs"), rows.night.timezone
    if repaired.empty:
        return None
    ends = repaired["interval_start"] + pd.to_timedelta(repaired["interval_minutes"], "min")
    numbers = ((repaired["interval_start"] != ends.shift()) | (repaired["flag"] != repaired["flag"].shift())).cumsum()
    newest = []
    for place, number in enumerate(range(numbers.max(), 0, -1)[:_LISTED]):
        own = repaired[numbers == number]
        start, end = own["interval_start"].iloc[0].tz_convert(zone), ends[own.index[-1]].tz_convert(zone)
        chart = _chart(rows, max(start, end - _LONGEST_DRAWN), end, unit) if place < _DRAWN else None
        means = own["raw_mw"].mean(), own["clean_mw"].mean()
        newest.append(Stretch(start, end, own["flag"].iloc[0], len(own), *means, chart))
    return Repairs(len(repaired), numbers.max(), newest)


def _chart(rows: SeriesRows, start: pd.Timestamp, end: pd.Timestamp, unit: Unit) -> Figure:
    """A raw value far off the scale would flatten the rest, so an arrow at the edge stands for it."""
    readings = rows.read("readings", since=start - _AROUND, until=end + _AROUND)
    flagged, low, high = readings.dropna(subset="flag"), readings["clean_mw"].min(), readings["clean_mw"].max()
    room = (high - low) / 2 or abs(high) / 10
    true = points(flagged, "raw_mw", unit)
    shown = points(flagged.assign(raw_mw=flagged["raw_mw"].clip(low - room, high + room)), "raw_mw", unit)
    beyond = np.nan_to_num(np.sign(np.array(true["y"], float) - np.array(shown["y"], float))).astype(int)
    symbols = np.array(["x", "triangle-up", "triangle-down"])[beyond].tolist()
    traces = [
        line("Clean", points(readings, "clean_mw", unit), "ink", 1.5),
        dots("Repaired", points(flagged, "clean_mw", unit), "ink", "circle-open", hoverinfo="skip"),
        dots("Raw", telling(shown, true), "contrast", symbols),
    ]
    return figure(traces, unit.power, rows.night.timezone)
