"""Fills in a list of dated rows, such as school holidays or price changes, so that every interval has a value.

The filled intervals are stored. A row that is later moved or struck out is thus corrected like any other value.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline.core.arrays import carry_forward
from pipeline.core.errors import InputError
from pipeline.core.grid import Floats, Ints
from pipeline.core.settings.sources import InputSource
from pipeline.sources.context import Context, Unsettled, quoted
from pipeline.sources.tables.numbers import is_filled
from pipeline.sources.tables.table import as_text
from pipeline.sources.text.dates import DAY_SECONDS
from pipeline.sources.times.columns import is_end, kind_of
from pipeline.sources.times.instants import as_times, declared_minutes
from pipeline.sources.times.rows import Rows
from pipeline.sources.times.stamps import Stamps, read_stamps
from pipeline.sources.times.zones import Zone

# By judgement: a list speaks for a year after its last row. One that a newer issue follows need only outlast the
# forecasts that are made before that issue.
_TAIL_SECONDS = 366 * DAY_SECONDS
_HORIZON_SECONDS = 9 * DAY_SECONDS
_HOUR_MINUTES = 60
_MOST_INTERVALS = 5_000_000


def require_until(rows: Rows, source: InputSource, context: Context) -> None:
    """Periods of several days must not be taken for their first day alone."""
    table = rows.table
    for column in () if source.until else range(len(table.names)):
        if column != rows.time_column and is_end(table.header(column)) and kind_of(table, column) in ("date", "stamp"):
            ends = read_stamps(table, column, rows.zone.name, replace(context, decisions={}))
            if (ends.wall - rows.stamps.wall > DAY_SECONDS + 3600).any():
                raise Unsettled(
                    f"{table.origin}: column {quoted(table.label(column))} seems to end periods of several days. "
                    f"Set until: {table.label(column)} for this source."
                )


def filled_list(
    rows: Rows, owners: np.ndarray, issued: Floats, values: dict[str, Floats], source: InputSource, context: Context
) -> pd.DataFrame:
    """WEATHER rows whose station is the owner. Where periods overlap, the later line counts."""
    is_dated = not (rows.stamps.wall % DAY_SECONDS).any() and rows.stamps.offset is None
    zone = Zone(context.site_zone) if is_dated else rows.zone
    starts = _utc(rows.stamps, zone)
    ends = _ends(rows, starts, zone, is_dated, source, context)
    step = 60 * int(np.gcd.reduce(np.append(starts - starts[0], ends - starts[0]) // 60, initial=_HOUR_MINUTES))

    for variable in (variable for variable, given in values.items() if np.isnan(given).all()):
        context.warn(f"{rows.table.origin}: the column of {variable} has no values.")

    keys = pd.DataFrame({"owner": owners, "issued": issued})
    issues = np.unique(issued[np.isfinite(issued)])
    frames, count = [], 0
    for own in keys.groupby(["owner", "issued"], dropna=False).indices.values():
        issue = issued[own[0]]
        first, last = starts[own].min(), ends[own].max()
        if source.between != "hold" and issue < first:
            first -= step * int(np.ceil((first - issue + DAY_SECONDS) / step))
        later = issues[issues > issue]
        is_followed = len(later) and (owners[issued == later[0]] == owners[own[0]]).any()
        end = max(last, later[0] + _HORIZON_SECONDS) if is_followed else np.fmax(last, issue) + _TAIL_SECONDS
        times = np.arange(first, int(end), step)
        if (count := count + len(times)) > _MOST_INTERVALS:
            raise InputError(
                f"{rows.table.origin}: the list would fill over {_MOST_INTERVALS:,} intervals of {step // 60} minutes. "
                "Look for a mistyped year, or round its times to the hour."
            )
        for variable, given in values.items():
            filled = np.full(len(times), np.nan)
            for row in own[np.isfinite(given[own])]:
                filled[(starts[row] - first) // step : (ends[row] - first) // step] = given[row]
            if source.between == "hold":
                filled = carry_forward(filled)
            elif source.between != "missing":
                filled = np.nan_to_num(filled)
            columns = {"time": as_times(times), "interval_minutes": step // 60, "value": filled}
            frame = pd.DataFrame({"station": owners[own[0]], "variable": variable, **columns})
            frames.append(frame.assign(issued_at=as_times(np.full(len(times), issue))).dropna(subset="value"))
    return pd.concat(frames, ignore_index=True)


def _utc(stamps: Stamps, zone: Zone) -> Ints:
    """Seconds, on the minute. A time in the repeated hour is its first."""
    seconds = zone.passes(stamps.wall)[0]
    if stamps.offset is not None:
        seconds = np.where(np.isnan(stamps.offset), seconds, stamps.wall - stamps.offset)
    return np.asarray(np.round(seconds / 60) * 60, dtype=np.int64)


def _ends(rows: Rows, starts: Ints, zone: Zone, is_dated: bool, source: InputSource, context: Context) -> Ints:
    """A row without an end lasts its day if it has only a date, and otherwise one interval."""
    if is_dated and not source.interval_minutes:
        ends = _utc(Stamps(rows.stamps.wall + DAY_SECONDS), zone)
    elif (declared := declared_minutes(rows)) is not None:
        ends = starts + 60 * np.where(declared, declared, DAY_SECONDS // 60)
    else:
        closest = np.diff(np.unique(starts)).min(initial=60 * _HOUR_MINUTES)
        ends = starts + (60 * source.interval_minutes if source.interval_minutes else closest)
    if not source.until:
        return ends
    table = rows.table
    column = table.find(context.given("until", source.until), "until")
    until, is_written = read_stamps(table, column, zone.name, context), is_filled(table.columns[column], context)
    if (is_bad := is_written & np.isnan(until.wall)).any():
        raise InputError(f"{table.cite(int(is_bad.argmax()), column)} is not a valid time. Mend the line.")
    # A bare date includes that day. A workbook writes a date as its midnight, so there the whole column tells.
    has_clock = np.array([bool(re.search(r"\d:\d", cell)) for cell in as_text(table.columns[column]).to_pylist()])
    is_all_dates = is_dated and not np.nan_to_num(until.wall % DAY_SECONDS).any()
    is_date = (until.wall % DAY_SECONDS == 0) & (is_all_dates | ~has_clock)
    wall = np.where(is_written, until.wall + DAY_SECONDS * is_date, rows.stamps.wall)
    ends = np.where(is_written, _utc(replace(until, wall=wall), zone), ends)
    if (is_early := ends <= starts).any():
        raise InputError(f"{table.cite(int(is_early.argmax()), column)} is not after the row's start. Mend the line.")
    return ends
