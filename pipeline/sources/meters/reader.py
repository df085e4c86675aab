"""Reads a table of meter data as readings: UTC interval starts and average MW."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.grid import Floats, Ints
from pipeline.core.settings.sources import MeterReading
from pipeline.sources.context import Context, NoTable, Unsettled, listed, way_out
from pipeline.sources.meters import channel_names, registers
from pipeline.sources.meters.channels import EXPORT, IMPORT, Channel, describe, meter_edges, meter_frame
from pipeline.sources.meters.columns import choose_values, export_columns
from pipeline.sources.meters.content import Content, joined, readings_frame
from pipeline.sources.meters.power import Power, powers_of
from pipeline.sources.meters.series import Groups, groups_of
from pipeline.sources.meters.status import Status, statuses
from pipeline.sources.tables.numbers import read_numbers
from pipeline.sources.tables.table import Table, with_file_name
from pipeline.sources.text import words
from pipeline.sources.times.day_tables import ONE_COLUMN_A_DAY
from pipeline.sources.times.instants import (
    Instants,
    first_values,
    in_order,
    instants_of,
)
from pipeline.sources.times.rows import Rows, timed_rows
from pipeline.sources.times.spacing import LONGEST_MINUTES, coarse_series


def read_meters(table: Table, options: MeterReading, context: Context) -> Content:
    contents = list(meter_contents(table, options, context))
    return Content(joined(one.frame for one in contents), [edge for one in contents for edge in one.edges])


def meter_rows(table: Table, options: MeterReading, context: Context) -> tuple[Rows, Groups, dict[int, Status]]:
    """The rows of load, with the series of each, and their statuses by column of values."""
    named = [*(options.value or ()), *(options.series_column or ())]
    rows = timed_rows(table, named, lambda own, times: choose_values(own, times, options, context), context)
    table = rows.table
    free = [column for column in range(len(table.names)) if column not in {*rows.roles.values(), *rows.values}]
    set_by_user = [*(options.series_column or ()), *(options.channel_column or ())]
    naming = {table.find(name, "series_column") for name in set_by_user if table.has(name)}
    status = statuses(table, [column for column in free if column not in naming], rows.values, options, context)
    groups = groups_of(rows, [at for at in free if at not in {one.column for one in status.values()}], options, context)
    is_load = np.array([direction is not None for _, direction in groups.channels or ()])
    if not is_load.all():
        if not is_load.any():
            raise NoTable(f"{table.origin}: none of its channels is active power or energy.")
        kept = is_load[groups.codes]
        rows, groups = rows.keep(kept), replace(groups, codes=groups.codes[kept])
        status = {column: own.take(kept) for column, own in status.items()}
    return rows, groups, status


def meter_contents(table: Table, options: MeterReading, context: Context) -> Iterator[Content]:
    """The table's series, some at a time. Of lazy columns only one is held, unless they are channels of one meter."""
    rows, groups, status = meter_rows(table, options, context)

    def values() -> Iterator[Floats]:
        for column in rows.values:
            numbers = read_numbers(rows.table, column, context)
            yield status[column].applied(numbers) if column in status else numbers

    held = None if table.is_lazy else list(values())
    instants = _instants(rows, groups, first_values(rows, held or values()), context)
    powers = powers_of(rows, groups, instants, held or values(), status, options, context)
    if (first := next(powers, None)) is None:
        raise NoTable(f"{table.origin}: no row has both a valid time and a value.")
    if groups.channels or options.joins_columns or "channels" in context.decisions:
        yield _as_meters(rows, groups, instants, dict([first, *powers]), options, context)
    else:
        yield from _as_series(rows, groups.meters, chain([first], powers), options, context)


def _instants(rows: Rows, groups: Groups, any_value: Floats, context: Context) -> Instants:
    meters = groups.meters or []
    if "" in meters and (is_nameless := (np.array(meters) == "")[groups.codes] & ~np.isnan(any_value)).any():
        raise InputError(f"{rows.table.place(int(is_nameless.argmax()))}: the series has no name. Mend the line.")
    instants = instants_of(rows, groups.codes, any_value, context)
    if len(meters) > 1 and len(instants.order) and rows.stamps.length is None and not context.options.interval_minutes:
        return _without_coarse_series(rows.table.origin, instants, groups.codes, meters, context)
    return instants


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


def _as_series(
    rows: Rows, meters: list[str] | None, powers: Iterable[tuple[int, Power]], options: MeterReading, context: Context
) -> Iterator[Content]:
    """One series for each column of each meter."""
    by_column = dict(zip(rows.values, _column_names(rows, options, meters, context), strict=True))
    for place, power in powers:
        name = by_column[place]
        names = [name] if meters is None else [f"{one}/{name}" if len(rows.values) > 1 else one for one in meters]
        frame = readings_frame(names, power.series, power.starts, power.lengths, power.load_mw, power.estimated)
        yield Content(frame, [replace(edge, series_id=names[int(edge.series_id)]) for edge in power.edges])


def _column_names(rows: Rows, options: MeterReading, meters: list[str] | None, context: Context) -> list[str]:
    if options.series:
        if len(options.series) != len(rows.values):
            raise Unsettled(
                f"{rows.table.origin}: series has {len(options.series)} names for the columns "
                f"{listed(rows.table.labels(rows.values))}. Give one for each, or {way_out('value', 'COLUMN').lower()}"
            )
        return [with_file_name(name, rows.table.origin) for name in context.given("series", list(options.series))]
    names = rows.table.labels(rows.values)
    is_by_day = "layout" in context.decisions and context.decisions["layout"].value == ONE_COLUMN_A_DAY
    if options.value and len(options.value) == len(names) and not any("*" in name for name in options.value):
        # As the settings spell them, so that a header in another case does not start another series.
        names = list(options.value) if "layout" not in context.decisions else names
    if len(names) == 1 and (names[0].lower() == "value" or not rows.table.names[rows.values[0]]):
        names = [_name_in_titles(rows.table) if is_by_day else "load"]
    if meters is None and len(names) == 1:
        context.decide("series", names, "named after its column")
    return names


def _name_in_titles(table: Table) -> str:
    """The name in a title such as 'Site, North works'."""
    named = (row[1] for row in table.titles if len(row) > 1 and row[1] and words.METER.within(row[0]))
    return words.tidy(next(named, "load"))


def _as_meters(
    rows: Rows, groups: Groups, instants: Instants, powers: dict[int, Power], options: MeterReading, context: Context
) -> Content:
    """One series for each meter, of the channels in its columns or its rows."""
    table = rows.table
    detected = context.decisions["export"].value if "export" in context.decisions else ()
    exports = export_columns(table, options) or [
        place
        for place in rows.values
        if table.label(place) in detected or channel_names.direction_of(table.header(place)) == EXPORT
    ]
    imports = [place for place in rows.values if place not in exports]
    by_column = {place: name for name, own in channel_names.meters_of(table, imports, exports).items() for place in own}
    if groups.channels and len(rows.values) > 1:
        by_column = {place: table.label(place) for place in rows.values}
    usual = "load"
    if groups.meters is None and not any(by_column.values()):
        names = (
            context.given("series", options.series)
            if options.series
            else context.decide("series", [usual], "the net load")
        )
        usual = with_file_name(names[0], table.origin)
    written_from = pd.Series(instants.utc // 60).groupby(groups.codes).min()

    meters: dict[str, list[Channel]] = defaultdict(list)
    register_edges: dict[str, list[tuple[Channel, list[registers.Edge]]]] = defaultdict(list)
    for place, power in powers.items():
        edges = defaultdict(list)
        for edge in power.edges:
            edges[int(edge.series_id)].append(edge)
        for group in sorted({*np.unique(power.series).tolist(), *edges}):
            name, direction = groups.channels[group] if groups.channels else (table.label(place), None)
            direction = direction or (EXPORT if place in exports else IMPORT)
            meter = "/".join(filter(None, (groups.meters[group] if groups.meters else "", by_column[place]))) or usual
            channel = _channel(name, direction, power, group, int(written_from[group]), instants.are_ends)
            meters[meter].append(channel)
            register_edges[meter] += [(channel, edges[group])] if group in edges else []
    context.observe("channels read", describe([one for own in meters.values() for one in own]), "for each meter")
    return Content(meter_frame(meters, table.origin, context), meter_edges(register_edges, options.channels))


def _channel(name: str, direction: int, power: Power, group: int, written_from: int, are_ends: bool) -> Channel:
    """A group's readings. If its first rows hold none, a missing one stands at its first stamp."""
    own = slice(*np.searchsorted(power.series, [group, group + 1]))
    starts, lengths, load_mw = power.starts[own], power.lengths[own], power.load_mw[own]
    estimated = np.zeros(len(starts), dtype=bool) if power.estimated is None else power.estimated[own]
    if len(starts) and (first := written_from - lengths[0] * are_ends) <= starts[0] - lengths[0]:
        starts, lengths = np.append(first, starts), np.append(lengths[0], lengths)
        load_mw, estimated = np.append(np.nan, load_mw), np.append(False, estimated)
    return Channel(name, direction, starts, lengths, load_mw, estimated)
