"""Turns the values of timed rows into average MW: finds each interval's length, and differences a register."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.grid import Floats, Ints, Mask
from pipeline.core.settings.sources import MeterReading
from pipeline.sources.context import Answer, Context, Unsettled, listed, quoted, way_out
from pipeline.sources.meters import registers
from pipeline.sources.meters.columns import units_of
from pipeline.sources.meters.series import Groups
from pipeline.sources.meters.status import Status
from pipeline.sources.times.instants import (
    Instants,
    declared_minutes,
    in_order,
    without_duplicates,
)
from pipeline.sources.times.rows import Rows
from pipeline.sources.times.spacing import LONGEST_MINUTES, interval_lengths, is_interval, lengths_before

# Judgements: with more than a tenth of its stamps off the grid a file has no grid, and a series of fewer than
# 100 rows may be scattered corrections.
_MOST_STRAYS = 0.1
_FEW_ROWS = 100
# Among the workings if the length of some interval may have been taken from another series.
BORROWS_A_LENGTH = "borrows a length"
_SEVERAL_SERIES = (
    "If a column names the series, set series_column (flag: --series-column), or keep some rows with where. "
    "If one holds the hour, add it to time."
)


@dataclass(frozen=True, eq=False)
class _Column:
    """The filled cells of one column by group and time. `order` holds their rows, `minutes` their stamps in UTC."""

    place: int
    order: Ints
    series: Ints
    minutes: Ints
    lengths: Ints
    values: Floats
    estimated: Mask | None


@dataclass(frozen=True, eq=False)
class Power:
    """The readings of one column by group and time. A register has two `edges` a group, named by its place."""

    series: Ints
    starts: Ints
    lengths: Ints
    load_mw: Floats
    estimated: Mask | None
    edges: list[registers.Edge] = field(default_factory=list)


def powers_of(
    rows: Rows,
    groups: Groups,
    instants: Instants,
    values: Iterable[Floats],
    status: dict[int, Status],
    options: MeterReading,
    context: Context,
) -> Iterator[tuple[int, Power]]:
    """Each column of values that has any, with its readings."""
    origin, codes, declared = rows.table.origin, groups.codes, declared_minutes(rows)
    complete = None
    for place, own in zip(rows.values, values, strict=True):
        is_missing = np.isnan(own)
        order = instants.order[~is_missing[instants.order]] if is_missing.any() else instants.order
        context.workings[f"values in {place}"] = len(order) > 0
        if not len(order):
            context.warn(f"{origin}: {quoted(rows.table.label(place))} has no values.")
            continue
        estimated = status[place].is_estimated if place in status else None
        if estimated is not None:
            order = _without_replaced_estimates(order, codes, instants.utc, estimated)
        order = without_duplicates(rows, order, codes, instants.utc, own, _SEVERAL_SERIES, context)
        # Columns without a gap share their intervals.
        intervals = (order is instants.order and complete) or _intervals(
            rows, instants, order, codes, declared, context
        )
        complete = intervals if order is instants.order else complete
        if groups.meters and len(groups.meters) > 1 and len(order) < len(instants.order) and not groups.channels:
            _report_empty_series(origin, groups.meters, codes[instants.order], codes[order], context)
        marks = None if estimated is None else estimated[intervals[0]]
        column = _Column(place, *intervals, in_order(own, intervals[0]), marks)
        yield place, _as_power(rows, column, instants.are_ends, options, context)


def _without_replaced_estimates(order: Ints, groups: Ints, utc: Floats, estimated: Mask) -> Ints:
    """A table may keep an estimate beside the reading that took its place."""
    is_new_time = (np.diff(utc[order], prepend=np.nan) != 0) | (np.diff(groups[order], prepend=-1) != 0)
    times = np.cumsum(is_new_time)
    is_replaced = estimated[order] & (np.bincount(times, ~estimated[order]) > 0)[times]
    return order[~is_replaced] if is_replaced.any() else order


def _report_empty_series(origin: str, names: list[str], written: Ints, valued: Ints, context: Context) -> None:
    rows, values = (np.bincount(own, minlength=len(names)) for own in (written, valued))
    if empty := [names[at] for at in np.flatnonzero((rows > 0) & (values == 0)) if names[at]]:
        context.warn(f"{origin}: there are rows but no values for {listed(empty)}.")


def _intervals(
    rows: Rows, instants: Instants, order: Ints, groups: Ints, declared: Ints | None, context: Context
) -> tuple[Ints, Ints, Ints, Ints]:
    """The rows that lie on a grid, with their series, and their stamps and lengths in minutes."""
    table, series, seconds = rows.table, in_order(groups, order), in_order(instants.utc, order)
    exact = seconds / 60
    minutes = np.rint(exact, out=np.empty(len(order), dtype=np.int64), casting="unsafe")
    if declared is not None:
        context.workings[BORROWS_A_LENGTH] = True
        lengths = declared[order]
        if not (is_valid := is_interval(lengths)).all():
            row = order[is_valid.argmin()]
            raise InputError(
                f"{table.cite(row, rows.time_column)} starts an interval of {declared[row] or 1440} minutes. Readings "
                f"must be at most {LONGEST_MINUTES} minutes long and divide a day. Mend the line, or export finer data."
            )
        return order, series, minutes, lengths

    if (exact != minutes).any():
        # Of the stamps in one minute, the one that is nearest to it stays.
        nearest = pd.Series(np.abs(exact - minutes)).groupby([series, minutes]).idxmin().to_numpy()
        lengths = np.zeros(len(order), dtype=np.int64)
        lengths[nearest] = _spacing(rows, series[nearest], minutes[nearest], instants.are_ends, context)
    else:
        lengths = _spacing(rows, series, minutes, instants.are_ends, context)
    strays = np.flatnonzero(lengths == 0)
    if not len(strays):
        return order, series, minutes, lengths
    where = f"{table.cite(order[strays[0]], rows.time_column)} is off the grid of the other stamps"
    if len(strays) > max(1, _MOST_STRAYS * len(order)):
        raise InputError(f"{where}, as are {len(strays) - 1} more. Export the readings at a regular 5 to 60 minutes.")
    context.warn(f"{where}. Rows left out for this reason: {len(strays)}.")
    fits = lengths > 0
    return order[fits], series[fits], minutes[fits], lengths[fits]


def _spacing(rows: Rows, series: Ints, minutes: Ints, are_ends: bool, context: Context) -> Ints:
    given = context.options.interval_minutes
    measure = lengths_before if are_ends else interval_lengths
    sizes = np.diff(np.flatnonzero(series[1:] != series[:-1]), prepend=-1, append=len(series) - 1)
    is_small = context.workings["few rows"] = bool(sizes.max() < _FEW_ROWS)
    lengths = measure(series, minutes, given or (_spacing_of_other_files(minutes, context) if is_small else None))
    if sizes.min() == 1 or lengths.min() < 0:
        context.workings[BORROWS_A_LENGTH] = True
    if lengths.max() < 0 and len(rows.table) > len(series):
        # A column with few values has the spacing of the table's rows.
        steps = np.diff(np.unique(rows.stamps.wall // 60)).astype(np.int64)
        if len(steps) and is_interval(steps.min(keepdims=True))[0]:
            lengths = measure(series, minutes, int(steps.min()))
    if given:
        context.given("interval_minutes", given)
        lengths = np.minimum(lengths, given)
    found = sorted(
        int(length) for length in pd.unique(lengths[np.append(True, lengths[1:] != lengths[:-1])]) if length > 0
    )
    if not found or found[-1] > LONGEST_MINUTES:
        gaps = np.diff(minutes)[series[1:] == series[:-1]]
        apart = f"the stamps are {int(np.median(gaps))} minutes apart" if len(gaps) else "one row shows no interval"
        raise Unsettled(
            f"{rows.table.origin}: {apart}, and readings must be regular and at most {LONGEST_MINUTES} minutes long. "
            f"If the time of day is in another column, name both in time (flag: --time). If rows are missing: "
            + way_out("interval_minutes", "15", "another"),
            # Only where rows are too few to show it: a daily total is no reading of 15 minutes.
            [Answer("interval_minutes", length) for length in (15, 30, 60) if not len(gaps)],
        )
    if not given:
        for length in found:
            context.precedents.add("spacing", length)
        context.observe("interval_minutes", " and ".join(map(str, found)), "the spacing of the stamps")
    if lengths.min() < 0:
        lengths[lengths < 0] = np.bincount(lengths[lengths > 0]).argmax()
    return lengths


def _spacing_of_other_files(minutes: Ints, context: Context) -> int | None:
    """A few scattered corrections are as long as the source's other readings. Daily totals are not."""
    steps = np.diff(np.unique(minutes))
    is_coarse = len(steps) > 2 and steps.min() == steps.max() > LONGEST_MINUTES
    return None if is_coarse else context.precedents.settled("spacing")


def _as_power(rows: Rows, column: _Column, are_ends: bool, options: MeterReading, context: Context) -> Power:
    table = rows.table
    units, by_row = units_of(rows, column.place, options, context)
    which = 0 if by_row is None else by_row[column.order]
    factor = np.array([unit.factor for unit in units])[which]
    is_energy = np.array([unit.is_sum for unit in units])[which]
    is_cumulative = options.cumulative
    if is_cumulative is not None:
        context.given("cumulative", is_cumulative)
    elif is_energy.all():
        about = (table.origin, table.header(column.place))
        is_cumulative = registers.is_register(column.series, column.minutes, column.values, *about, context)
    context.workings[f"register in {column.place}"] = bool(is_cumulative)
    if not is_cumulative:
        starts = column.minutes - column.lengths if are_ends else column.minutes
        load_mw = column.values * (factor * np.where(is_energy, 60 / column.lengths, 1) if is_energy.any() else factor)
        return Power(column.series, starts, column.lengths, load_mw, column.estimated)
    if not is_energy.all():
        raise InputError(f"{table.origin}: a register counts energy, not {units[0].name}. {way_out('unit', 'kWh')}")
    return _from_registers(rows, column, factor, are_ends, context)


def _from_registers(rows: Rows, column: _Column, factor: Floats, are_ends: bool, context: Context) -> Power:
    series, minutes, lengths = column.series, column.minutes, column.lengths
    is_listed_by_start = rows.stamps.length is not None and not are_ends
    if is_listed_by_start:
        minutes = minutes + lengths  # A register that is listed with an interval is read at its end.
    if is_listed_by_start or are_ends:
        lengths = np.where(np.append(series[1:] == series[:-1], False), np.roll(lengths, -1), lengths)
    energy, falls = registers.energies(series, minutes, lengths, column.values)
    if falls.any():
        context.warn(
            f"{rows.table.cite(column.order[falls.argmax() + 1], column.place)} is below the reading before it. "
            f"The energy across such a reset is unknown, and is left as a gap. Resets: {falls.sum()}."
        )
    known, load_mw = ~np.isnan(energy), energy * factor * 60 / lengths
    # An estimate of the register makes the intervals on both sides of it estimates.
    estimated = None if column.estimated is None else (column.estimated | np.roll(column.estimated, -1))[known]
    edges = registers.edges_of(series, minutes, lengths, column.values * factor)
    return Power(series[known], minutes[known], lengths[known], load_mw[known], estimated, edges)
