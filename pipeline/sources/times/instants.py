"""Gives each row its instant in UTC, settles which end of the interval that is, and puts the rows in order."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.grid import Floats, Ints
from pipeline.sources.context import Answer, Context, NoTable, Unsettled, listed, quoted, way_out
from pipeline.sources.text import words
from pipeline.sources.text.dates import DAY_SECONDS
from pipeline.sources.times.localize import Placed, check_clock_changes, place
from pipeline.sources.times.rows import Rows
from pipeline.sources.times.stamps import Stamps

# Meters' intervals are multiples of five minutes.
_GRID_SECONDS = 300
_SAMPLE_ROWS = 5000
_FEW_ROWS = 10
# Seconds until the year 2514 fit in 34 bits, so a group and a time make one key to sort by.
_TIME_BITS = 34


@dataclass(frozen=True, eq=False)
class Instants:
    """UTC seconds for each row, NaN in a skipped hour. `order` lists the other rows by group, time and line."""

    utc: Floats
    order: Ints
    are_ends: bool


def first_values(rows: Rows, columns: Iterable[Floats]) -> Floats:
    """Each row's first value, by which rows that hold nothing are known."""
    others = iter(columns)
    first = next(others)
    while np.isnan(first).any() and (more := next(others, None)) is not None:
        first = np.where(np.isnan(first), more, first)
    if np.isnan(first).all():
        names = listed(rows.table.labels(rows.values))
        raise NoTable(f"{rows.table.origin}: {names} has no values. It is read once it has some.")
    return first


def instants_of(rows: Rows, groups: Ints, values: Floats, context: Context, detect_ends: bool = True) -> Instants:
    """`values` is NaN for the rows that hold none."""
    stamps = settled_stamps(rows, context) if detect_ends else rows.stamps
    placed = place(stamps, groups, values, rows.zone)
    given = context.options.stamp
    may_close = stamps.ends or (stamps.length is None and given != "start")
    closing = (
        place(stamps, groups, values, rows.zone, closing=True)
        if may_close and (placed.misfits or len(placed.lone))
        else None
    )
    fits_ends = closing is not None and closing.misfits < placed.misfits and not len(closing.skipped)

    if stamps.length is not None:
        are_ends = bool(stamps.ends)
        context.observe("stamp", "whole intervals", "the file gives each interval's number or both its ends")
    elif given:
        are_ends = context.given("stamp", given) == "end"
        if stamps.ends and not are_ends:
            context.warn(f"{rows.table.origin}: the stamps look like ends ({stamps.ends}), but stamp is set to start.")
    elif detect_ends:
        are_ends = _detected_stamp(rows, stamps, fits_ends, context) == "end"
    else:
        are_ends = False
    if closing is not None and (are_ends or fits_ends) and closing.misfits <= placed.misfits:
        placed = closing
    if are_ends or fits_ends:
        context.workings["closing"] = placed is closing
    if placed.repeats:
        context.workings["direction"] = placed.direction
    _check(rows, stamps, placed, values, context)
    return Instants(placed.utc, _order(groups, placed.utc), are_ends)


def _check(rows: Rows, stamps: Stamps, placed: Placed, values: Floats, context: Context) -> None:
    if stamps.offset is not None and stamps.length is None and not np.isnan(stamps.offset).any():
        context.observe("timezone", "in the stamps", "each carries its offset from UTC")
    elif len(rows.zone.changes(stamps.wall)[0]):
        context.guess("clock_changes", True, "the stamps follow the zone's summer time", is_setting=False)
    check_clock_changes(rows.table, rows.time_column, stamps, placed, values, rows.zone, context)


def settled_stamps(rows: Rows, context: Context) -> Stamps:
    """The stamps, with what the writing of the first ones says of all."""
    stamps = _on_the_minute(rows.stamps)
    context.workings["time"] = (rows.roles, stamps.ends)
    return stamps


def _on_the_minute(stamps: Stamps) -> Stamps:
    """Stamps such as 00:14 or 00:14:59 name the last minute of an interval, and 23:59 stands for 24:00."""
    if stamps.length is not None:
        return stamps
    sample = stamps.wall[:_SAMPLE_ROWS]
    past = sample % _GRID_SECONDS
    is_minute_short, is_second_short = ((past == _GRID_SECONDS - short).all() for short in (60, 1))
    if len(past) > 2 and (is_minute_short or is_second_short):
        wall = stamps.wall + _GRID_SECONDS - past[0]
        return replace(stamps, wall=wall, ends="each is the last minute of an interval")
    off_grid = sample[past > 0] % DAY_SECONDS
    if 0 < len(off_grid) < len(sample) and np.isin(off_grid, [DAY_SECONDS - 60, DAY_SECONDS - 1]).all():
        is_last = stamps.wall % DAY_SECONDS >= DAY_SECONDS - 60
        closed = np.where(is_last, np.ceil(stamps.wall / DAY_SECONDS) * DAY_SECONDS, stamps.wall)
        if not (stamps.wall % DAY_SECONDS == 0).any():
            return replace(stamps, wall=closed, ends="the last stamp of a day is 23:59")
    return stamps


def _detected_stamp(rows: Rows, stamps: Stamps, fits_ends: bool, context: Context) -> str:
    if stamps.ends:
        return context.prove("stamp", "end", stamps.ends)
    if words.START.within(rows.table.header(rows.time_column)):
        return context.prove("stamp", "start", "the header says so")
    if fits_ends:
        return context.prove("stamp", "end", "only ends fit the hours at which the clocks change")
    first, last = stamps.wall.min(), stamps.wall.max()
    step = np.min(stamps.wall, where=stamps.wall > first, initial=np.inf) - first
    starts_late = first % DAY_SECONDS == step <= 3600
    context.workings["late start"] = (first, step, last) if 0 < first % DAY_SECONDS <= 3600 else None
    # A file of whole UTC days starts at 01:00 in central Europe, whichever end its stamps are.
    offset = stamps.offset[stamps.wall.argmin()] if stamps.offset is not None else np.nan
    utc = first - offset if np.isfinite(offset) else rows.zone.passes(np.array([first]))[0][0]
    if starts_late and last % DAY_SECONDS == 0 and utc % DAY_SECONDS:
        return context.prove("stamp", "end", "the file runs from one interval after midnight to midnight")
    if precedent := context.precedent("stamp"):
        return str(precedent)
    if starts_late:
        context.warn(
            f"{rows.table.origin}: the first stamp is one interval after midnight, so the stamps may end their "
            f"intervals. They were taken for starts. {way_out('stamp', 'start', 'end')}"
        )
    return context.guess("stamp", "start", "nothing in the file says that the stamps end their intervals")


def _order(groups: Ints, utc: Floats) -> Ints:
    """Most files are in order by series or by time, and need no full sort."""
    is_placed = np.isfinite(utc)
    order = np.arange(len(utc)) if is_placed.all() else np.flatnonzero(is_placed)
    own, times = (groups, utc) if is_placed.all() else (groups[order], utc[order])
    if (own[1:] < own[:-1]).any():
        order = order[np.argsort(own.astype(np.uint16) if own.max() < 1 << 16 else own, kind="stable")]
        own, times = groups[order], utc[order]
    if ((times[1:] < times[:-1]) & (own[1:] == own[:-1])).any():
        return order[np.argsort((own << _TIME_BITS) + times.astype(np.int64), kind="stable")]
    return order


def in_order(by_row: np.ndarray, order: Ints) -> np.ndarray:
    """`by_row[order]`, without a copy for a file that is complete and in order."""
    return by_row if len(order) == len(by_row) and (order[1:] > order[:-1]).all() else by_row[order]


def without_duplicates(
    rows: Rows, order: Ints, groups: Ints, utc: Floats, values: Floats, advice: str, context: Context
) -> Ints:
    """`order` with one row for each group and time. Rows that disagree stop the file unless the settings say how."""
    times, owners = in_order(utc, order), in_order(groups, order)
    repeats = (times[1:] == times[:-1]) & (owners[1:] == owners[:-1])
    if not repeats.any():
        return order
    clashes = np.flatnonzero(repeats & (values[order[1:]] != values[order[:-1]]))
    choice = context.options.duplicates
    if len(clashes) and not choice:
        earlier, later = order[clashes[0]], order[clashes[0] + 1]
        answers = []
        # Where many rows clash they are of several series, and keeping one of each would mix or lose them.
        if len(clashes) < len(order) / 10 or len(order) < _FEW_ROWS:
            answers = [Answer("duplicates", "last", "the later row corrects"), Answer("duplicates", "first")]
        if len(clashes) < len(order) / 10:
            advice = f"If this is the repeated autumn hour, the file's timezone is not {quoted(_zone_name(context))}."
        if answers:
            advice += (
                " If one row corrects the other, set duplicates: first or last for this source (flag: --duplicates)."
            )
        raise Unsettled(
            f"{rows.table.cite(later, rows.time_column)} is also the time of line {rows.table.lines[earlier]}, with "
            f"another value (rows like this: {len(clashes)}). {advice}",
            answers,
        )
    if choice:
        context.given("duplicates", choice)
    return order[np.append(True, ~repeats) if choice == "first" else np.append(~repeats, True)]


def _zone_name(context: Context) -> str:
    decision = context.decisions.get("timezone")
    return str(decision.value) if decision else context.site_zone


def declared_minutes(rows: Rows) -> Ints | None:
    """The lengths that the table gives, to the minute. An end such as 00:14 or 00:14:59 is the last minute."""
    if rows.stamps.length is None:
        return None
    minutes = np.round(rows.stamps.length / 60)
    minutes = np.where((minutes % 5 == 4) & (minutes > 0), minutes + 1, minutes)
    if not rows.stamps.ends:
        # Around a clock change the two ends are read off different clocks.
        moments, offsets = rows.zone.changes(rows.stamps.wall)
        edges = np.column_stack([moments + offsets[:-1] - 7200, moments + offsets[:-1] + 3601]).ravel()
        is_near = np.searchsorted(edges, rows.stamps.wall) % 2 == 1
        usual = pd.Series(np.where(is_near, np.nan, minutes)).ffill().bfill().to_numpy()
        minutes = np.where(np.isnan(minutes) | (is_near & ((minutes - usual) % 30 == 0)), usual, minutes)
    if np.isnan(minutes).any():
        raise InputError(f"{rows.table.place(0)}: the end of the interval is not a valid time. Mend the line.")
    return minutes.astype(np.int64)


def as_times(seconds: Floats | Ints) -> pd.DatetimeIndex:
    """UTC seconds as times, with NaT for NaN."""
    return pd.DatetimeIndex(np.asarray(seconds * 1_000_000).astype("datetime64[us]"), tz="UTC")
