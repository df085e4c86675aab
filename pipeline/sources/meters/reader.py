"""Reads a table of meter data as readings: UTC interval starts and average MW."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.core.errors import InputError
from pipeline.core.grid import Floats, Ints, utc_times
from pipeline.core.settings.sources import MeterReading
from pipeline.sources.context import Context, NoTable, Unsettled, listed, quoted, way_out
from pipeline.sources.meters import registers
from pipeline.sources.meters.columns import choose_values, series_of, units_of
from pipeline.sources.tables.numbers import read_numbers
from pipeline.sources.tables.table import Table
from pipeline.sources.times.instants import (
    Instants,
    declared_minutes,
    first_values,
    in_order,
    instants_of,
    without_duplicates,
)
from pipeline.sources.times.rows import Rows, timed_rows
from pipeline.sources.times.spacing import LONGEST_MINUTES, coarse_series, interval_lengths, is_interval, lengths_before

# Judgements: with more than a tenth of its stamps off the grid a file has no grid, and a series of fewer than
# 100 rows may be scattered corrections.
_MOST_STRAYS = 0.1
_FEW_ROWS = 100
_SEVERAL_SERIES = (
    "If a column names the series, set series_column (flag: --series-column), or keep some rows with where. "
    "If one holds the hour, add it to time."
)


@dataclass(frozen=True, eq=False)
class Content:
    """A READINGS or WEATHER frame, and for registers the readings at its edges."""

    frame: pd.DataFrame
    edges: list[registers.Edge] = field(default_factory=list)


def readings_frame(names: list[str], series: Ints, starts: Ints, lengths: Ints, load_mw: Floats) -> pd.DataFrame:
    ids = pd.Series(pa.array(names, pa.large_string()).take(series), dtype="str")
    columns = {"series_id": ids, "interval_start": utc_times(starts), "interval_minutes": lengths, "load_mw": load_mw}
    return pd.DataFrame(columns, copy=False)


@dataclass(frozen=True, eq=False)
class _Column:
    """The filled cells of one column by series and time. `order` holds their rows, `minutes` their stamps in UTC."""

    place: int
    names: list[str]
    order: Ints
    series: Ints
    minutes: Ints
    lengths: Ints
    values: Floats


def read_meters(table: Table, options: MeterReading, context: Context) -> Content:
    named = [*(options.value or ()), *(options.series_column or ())]
    rows = timed_rows(table, named, lambda own, times: choose_values(own, times, options, context), context)
    values = [read_numbers(rows.table, column, context) for column in rows.values]
    any_value = first_values(rows, values)
    groups, meters = series_of(rows, options, context)
    if meters and "" in meters and (is_nameless := (groups == meters.index("")) & ~np.isnan(any_value)).any():
        raise InputError(f"{rows.table.place(int(is_nameless.argmax()))}: the series has no name. Mend the line.")
    instants, declared = instants_of(rows, groups, any_value, context), declared_minutes(rows)
    if meters and len(meters) > 1 and len(instants.order) and declared is None and not options.interval_minutes:
        instants = _without_coarse_series(table.origin, instants, groups, meters, context)

    contents, complete = [], None
    for place, own, name in zip(rows.values, values, _column_names(rows, options, meters, context), strict=True):
        names = [name] if meters is None else [f"{meter}/{name}" if len(values) > 1 else meter for meter in meters]
        is_missing = np.isnan(own)
        order = instants.order[~is_missing[instants.order]] if is_missing.any() else instants.order
        if not len(order):
            context.warn(f"{table.origin}: {quoted(rows.table.label(place))} has no values.")
        else:
            order = without_duplicates(rows, order, groups, instants.utc, own, _SEVERAL_SERIES, context)
            # Columns without a gap share their intervals.
            intervals = (order is instants.order and complete) or _intervals(
                rows, instants, order, groups, declared, context
            )
            complete = intervals if order is instants.order else complete
            if len(names) > 1 and len(order) < len(instants.order):
                _report_empty_series(table.origin, names, groups[instants.order], groups[order], context)
            column = _Column(place, names, *intervals, in_order(own, intervals[0]))
            contents.append(_as_power(rows, column, instants.are_ends, options, context))
    if not contents:
        raise NoTable(f"{table.origin}: no row has both a valid time and a value.")
    frame = pd.concat([content.frame for content in contents], ignore_index=True)
    return Content(frame, [edge for content in contents for edge in content.edges])


def _without_coarse_series(
    origin: str, instants: Instants, groups: Ints, meters: list[str], context: Context
) -> Instants:
    """A daily total must not be taken for one reading as long as those of the other series."""
    order = instants.order
    series = in_order(groups, order)
    coarse = coarse_series(series, in_order(instants.utc, order))
    if not coarse or (is_coarse := np.isin(series, coarse)).all():
        return instants
    context.warn(
        f"{origin}: the stamps of {listed([meters[at] for at in coarse])} are regularly more than {LONGEST_MINUTES} "
        "minutes apart, and those rows were left out. Export finer data. If rows are only missing: "
        + way_out("interval_minutes", "15", "another")
    )
    return replace(instants, order=order[~is_coarse])


def _report_empty_series(origin: str, names: list[str], written: Ints, valued: Ints, context: Context) -> None:
    rows, values = (np.bincount(own, minlength=len(names)) for own in (written, valued))
    if empty := [names[at] for at in np.flatnonzero((rows > 0) & (values == 0)) if names[at]]:
        context.warn(f"{origin}: there are rows but no values for {listed(empty)}.")


def _column_names(rows: Rows, options: MeterReading, meters: list[str] | None, context: Context) -> list[str]:
    if options.series:
        if len(options.series) != len(rows.values):
            raise Unsettled(
                f"{rows.table.origin}: series has {len(options.series)} names for the columns "
                f"{listed(rows.table.labels(rows.values))}. Give one for each, or {way_out('value', 'COLUMN').lower()}"
            )
        return [rows.table.with_file_name(name) for name in context.given("series", list(options.series))]
    names = rows.table.labels(rows.values)
    if options.value and len(options.value) == len(names) and not any("*" in name for name in options.value):
        # As the settings spell them, so that a header in another case does not start another series.
        names = list(options.value) if "layout" not in context.decisions else names
    if len(names) == 1 and (names[0].lower() == "value" or not rows.table.names[rows.values[0]]):
        names = ["load"]
    if meters is None and len(names) == 1:
        context.decide("series", names, "named after its column")
    return names


def _intervals(
    rows: Rows, instants: Instants, order: Ints, groups: Ints, declared: Ints | None, context: Context
) -> tuple[Ints, Ints, Ints, Ints]:
    """The rows that lie on a grid, with their series, and their stamps and lengths in minutes."""
    table, series, seconds = rows.table, in_order(groups, order), in_order(instants.utc, order)
    exact = seconds / 60
    minutes = np.rint(exact, out=np.empty(len(order), dtype=np.int64), casting="unsafe")
    if declared is not None:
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
    is_small = len(series) < _FEW_ROWS * (series[-1] + 1) and np.bincount(series).max() < _FEW_ROWS
    lengths = measure(series, minutes, given or (_spacing_of_other_files(minutes, context) if is_small else None))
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
            + way_out("interval_minutes", "15", "another")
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


def _as_power(rows: Rows, column: _Column, are_ends: bool, options: MeterReading, context: Context) -> Content:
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
    if not is_cumulative:
        starts = column.minutes - column.lengths if are_ends else column.minutes
        load_mw = column.values * (factor * np.where(is_energy, 60 / column.lengths, 1) if is_energy.any() else factor)
        return Content(readings_frame(column.names, column.series, starts, column.lengths, load_mw))
    if not is_energy.all():
        raise InputError(f"{table.origin}: a register counts energy, not {units[0].name}. {way_out('unit', 'kWh')}")
    return _from_registers(rows, column, factor, are_ends, context)


def _from_registers(rows: Rows, column: _Column, factor: Floats, are_ends: bool, context: Context) -> Content:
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
    frame = readings_frame(column.names, series[known], minutes[known], lengths[known], load_mw[known])
    return Content(frame, registers.edges_of(column.names, series, minutes, lengths, column.values * factor))
