"""Reads a table of weather, observed or forecast, or of tariff prices, as a WEATHER frame."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pipeline.core.errors import InputError
from pipeline.core.frames import TARIFF_STATION, WEATHER
from pipeline.core.grid import DAY_MINUTES, Floats, Ints
from pipeline.core.inputs import is_input, is_known_ahead
from pipeline.core.settings.sources import InputSource, TariffSource, WeatherSource
from pipeline.core.units import WEATHER_UNIT_TABLES, Unit
from pipeline.sources.context import Answer, Context, Unsettled, listed, way_out
from pipeline.sources.tables.numbers import is_filled, is_numeric, read_numbers
from pipeline.sources.tables.table import Table, names_in, with_file_name
from pipeline.sources.text import words
from pipeline.sources.text.dates import DAY_SECONDS
from pipeline.sources.times.columns import kind_of
from pipeline.sources.times.instants import (
    Instants,
    as_times,
    declared_minutes,
    first_values,
    instants_of,
    without_duplicates,
)
from pipeline.sources.times.rows import Rows, timed_rows
from pipeline.sources.times.stamps import read_stamps
from pipeline.sources.times.zones import Zone, zone_of
from pipeline.sources.weather.columns import Impossible, choose_variables, possible_values, unit_of, variable_named

DEFAULT_STATION = "weather"
_EVERY_INTERVAL = "Write a row for every interval, or both ends of each."
_BETWEEN = "Set between: zero if the rows are exceptions, hold if they are changes, or missing if the rest is unknown."
_SEVERAL = (
    "If a column names the station or a forecast's issue time, set station_column or issued_at "
    "(flags: --station-column, --issued-at)."
)


@dataclass(frozen=True, eq=False)
class _Layout:
    """For each row its station, its issue time in UTC seconds or NaN, and its group, which stands for both."""

    rows: Rows
    stations: np.ndarray
    issued: Floats
    groups: Ints

    @classmethod
    def of(cls, rows: Rows, stations: np.ndarray, issued: Floats) -> "_Layout":
        station_codes, issue_codes = pd.factorize(stations)[0], pd.factorize(issued, use_na_sentinel=False)[0]
        return cls(rows, stations, issued, pd.factorize(station_codes * len(issued) + issue_codes)[0])


def read_weather(table: Table, source: WeatherSource, context: Context) -> pd.DataFrame:
    chosen: dict[str, int] = {}

    def choose(own: Table, times: set[int]) -> list[int]:
        chosen.update(choose_variables(own, times, source, context))
        return list(chosen.values())

    named = [name for name in (source.issued_at, source.station_column) if name]
    rows = timed_rows(table, named, choose, context)
    chosen = chosen or {_variable_of_days(table, source, context): rows.values[0]}
    stations, issued = _stations(rows, source, context), issue_times(rows, source, context)
    layout = _Layout.of(rows, stations, issued)

    values, units = {}, {}
    # Temperatures first, since their unit says which system the others are in.
    for variable, column in sorted(chosen.items(), key=lambda pair: "temperature" not in pair[0]):
        try:
            own = _values(rows.table, column, variable, context)
            unit = unit_of(rows.table, column, variable, own, source, context)
            values[variable], units[variable] = possible_values(rows.table, column, variable, own, unit, context), unit
        except InputError as error:
            is_asked_for = source.columns and not isinstance(error, Impossible)
            if is_asked_for or "temperature" in variable or not values:
                raise
            context.warn(f"{error} Until then, {variable} is left out.")
            context.decisions["columns"].value.pop(variable)
    return _frame(layout, values, units, context)


def read_tariff(table: Table, source: TariffSource, context: Context) -> pd.DataFrame:
    def choose(own: Table, times: set[int]) -> list[int]:
        if source.value:
            return [own.find(context.given("value", source.value), "value")]
        numeric = [column for column in range(len(own.names)) if column not in times and is_numeric(own, column)]
        found = [column for column in numeric if words.PRICE.within(own.header(column))] or numeric
        if len(found) != 1:
            raise Unsettled(f"{own.origin}: which of {listed(own.names)} is the price? Set value for this source.")
        context.decide("value", own.label(found[0]), "the only column that can be a price")
        return found

    rows = timed_rows(table, [source.value] if source.value else [], choose, context)
    stations, never = np.full(len(rows.table), TARIFF_STATION, object), np.full(len(rows.table), np.nan)
    prices = {"price": read_numbers(rows.table, rows.values[0], context)}
    return known_ahead_frame(rows, stations, never, prices, context)


def known_ahead_frame(
    rows: Rows, stations: np.ndarray, issued: Floats, values: dict[str, Floats], context: Context
) -> pd.DataFrame:
    """Prices or inputs: each value holds for its interval, in the user's own unit."""
    return _frame(_Layout.of(rows, stations, issued), values, dict.fromkeys(values, Unit("")), context)


def _variable_of_days(table: Table, source: WeatherSource, context: Context) -> str:
    """The one variable of a table with one row a day."""
    if source.variable or len(source.columns) == 1:
        return context.given("variable", source.variable or next(iter(source.columns)))
    texts = [table.origin.rpartition("/")[2], *(cell for row in table.titles for cell in row)]
    if len(found := {variable_named(text) for text in texts} - {None}) != 1:
        raise Unsettled(
            f"{table.origin}: nothing says what the values are. {way_out('variable', 'temperature', 'another')}",
            [Answer("variable", name) for name in WEATHER_UNIT_TABLES],
        )
    return context.decide("variable", str(found.pop()), "the file's name or title says so")


def _stations(rows: Rows, source: WeatherSource, context: Context) -> np.ndarray:
    table = rows.table
    used = {*rows.roles.values(), *rows.values}
    if source.station_column:
        found = [table.find(context.given("station_column", source.station_column), "station_column")]
    elif source.station:
        return np.full(len(table), with_file_name(context.given("station", source.station), table.origin), dtype=object)
    else:
        found = [at for at, name in enumerate(table.names) if at not in used and _names_station(name)]
        found = [at for at in found if table.sample(at)][:1]
        if not found:
            return np.full(len(table), context.decide("station", DEFAULT_STATION, "the file names none"), dtype=object)
        context.decide("station_column", table.label(found[0]), "it names the station")
    codes, names = names_in(table.columns[found[0]])
    stations = np.array(names, dtype=object)[codes]
    if (stations == "").any():
        raise InputError(f"{table.place(int((stations == '').argmax()))}: the station has no name. Mend the line.")
    return stations


def _names_station(header: str) -> bool:
    """Not a station's pressure, nor the list of stations that a blended value is drawn from."""
    groups, own = (words.STATION, words.NAME, words.IDENTIFIER), words.words_of(header)
    is_only_a_name = all(any(group.has(word) for group in groups) or word == "weather" for word in own)
    return words.STATION.within(header) and is_only_a_name and own != ("stations",)


def issue_times(rows: Rows, source: WeatherSource | InputSource, context: Context) -> Floats:
    table = rows.table
    if source.issued_at == "{modified}":
        if not context.modified:
            raise InputError(f"{table.origin}: only a file has a time of modification. Set issued_at to a column.")
        context.given("issued_at", source.issued_at)
        return np.full(len(table), np.ceil(context.modified))
    if source.issued_at:
        column = table.find(context.given("issued_at", source.issued_at), "issued_at")
    else:
        free = [at for at in range(len(table.names)) if at not in rows.roles.values()]
        named = [at for at in free if any(one.within(table.header(at)) for one in (words.ISSUED, words.FORECAST))]
        found = [at for at in named if kind_of(table, at) in ("stamp", "date", "serial")]
        # A second column of stamps with far fewer different ones is an issue time by any name.
        most = len(set(table.sample(rows.time_column))) / 3
        found += [at for at in free[:50] if len(set(table.sample(at))) < most and kind_of(table, at) == "stamp"]
        # When a row of a database was created or updated says nothing of a forecast, unless it is ahead of its time.
        found = [at for at in found if table.filled_share(at) > 0.5 or at in named]
        found = [at for at in found if (read_stamps(table, at, rows.zone.name, context).wall < rows.stamps.wall).any()]
        if not found:
            return np.full(len(table), np.nan)
        column = found[0]
        context.decide("issued_at", table.label(column), "it tells when each forecast was issued")
    own_zone = zone_of(table, [column], replace(context, decisions={}))
    stamps = read_stamps(table, column, own_zone.name, context)
    is_written = is_filled(table.columns[column], context)
    if (is_bad := is_written & np.isnan(stamps.wall)).any():
        raise InputError(f"{table.cite(int(is_bad.argmax()), column)} is not a valid time. Mend the line.")
    # In doubt the later instant, so that no forecast is seen before it was made.
    if kind_of(table, column) == "date" and not any(re.search(r":|T\d|\d{9}", cell) for cell in table.sample(column)):
        context.observe("issue time", "the end of its day", "the file gives only a date")
        stamps = replace(stamps, wall=stamps.wall + DAY_SECONDS)
    local = np.maximum(*own_zone.passes(stamps.wall))
    return local if stamps.offset is None else np.where(np.isnan(stamps.offset), local, stamps.wall - stamps.offset)


def _values(table: Table, column: int, variable: str, context: Context) -> Floats:
    """Observers add a letter to a doubtful value, and write T for a trace of rain."""
    cells = table.columns[column]
    if str(cells.type) == "string":
        cells = pc.replace_substring_regex(cells, r"^\s*(-?[\d.]+)[sV*]\s*$", r"\1")
        if variable == "precipitation":
            cells = pc.replace_substring_regex(cells, r"^\s*(Ts?|[Tt]race)\s*$", "0")
        table = table.with_column(column, cells)
    return read_numbers(table, column, context)


def _frame(layout: _Layout, values: dict[str, Floats], units: dict[str, Unit], context: Context) -> pd.DataFrame:
    rows = layout.rows
    any_value = first_values(rows, list(values.values()))
    if not (rows.stamps.wall % DAY_SECONDS).any() and rows.stamps.length is None:
        rows = replace(rows, zone=Zone(context.site_zone, 0.0))
        layout = replace(layout, rows=rows)
    instants = instants_of(rows, layout.groups, any_value, context, detect_ends=any(map(is_known_ahead, values)))
    for variable in [variable for variable, own in values.items() if np.isnan(own).all()]:
        context.warn(f"{rows.table.origin}: the column of {variable} has no values.")
    frames = [_variable(layout, instants, name, own, units[name], context) for name, own in values.items()]
    return pd.concat(frames, ignore_index=True)[list(WEATHER)]


def _variable(
    layout: _Layout, instants: Instants, variable: str, values: Floats, unit: Unit, context: Context
) -> pd.DataFrame:
    rows, utc = layout.rows, instants.utc
    order = instants.order[~np.isnan(values[instants.order])]
    repeats = (np.diff(utc[order]) == 0) & (np.diff(layout.groups[order]) == 0)
    if not is_known_ahead(variable) and repeats.sum() < len(order) / 10 and not context.options.duplicates:
        order = order[np.append(~repeats, True)[: len(order)]]  # A station amends a report with another.
    order = without_duplicates(rows, order, layout.groups, utc, values, _SEVERAL, context)
    seconds = np.round(utc[order] / 60) * 60
    step = _step_minutes(rows, order, layout.groups, seconds, context)
    declared = declared_minutes(rows)

    lengths = np.full(len(order), step)
    is_sum = variable == "precipitation" or unit.is_sum
    if step >= DAY_MINUTES and (declared is None or not declared.any()):
        seconds, lengths = _local_midnights(rows, order, utc, context.site_zone), np.full(len(order), DAY_MINUTES)
    elif declared is not None:
        lengths = declared[order]
        seconds = seconds - lengths * 60 * instants.are_ends
    elif is_sum or is_known_ahead(variable) or instants.are_ends:
        # By the observers' convention a sum is of the time before its stamp.
        is_end = instants.are_ends or (is_sum and context.options.stamp is None)
        seconds = seconds - step * 60 * is_end
        if is_sum and len(order):
            phases = seconds // 60 % step
            on_grid = phases == np.bincount(phases.astype(np.int64)).argmax()
            order, seconds, lengths = order[on_grid], seconds[on_grid], lengths[on_grid]
    else:
        lengths = np.zeros(len(order), dtype=np.int64)
    if is_known_ahead(variable) and not getattr(context.options, "between", None):
        _report_lapses(rows.table.origin, variable, seconds, lengths, context)
    converted = (values[order] + unit.shift) * unit.factor
    return pd.DataFrame(
        {
            "station": pd.array(layout.stations[order], dtype="str"),
            "variable": variable,
            "time": as_times(seconds),
            "interval_minutes": lengths,
            "value": converted * 60 / lengths if unit.is_sum else converted,
            "issued_at": as_times(layout.issued[order]),
        }
    )


def _report_lapses(origin: str, variable: str, starts: Floats, lengths: Ints, context: Context) -> None:
    """A list of price changes reads as short intervals, with no price between them."""
    lapses = np.diff(starts) / 60 - lengths[:-1] > np.where(lengths[:-1] < DAY_MINUTES, 0, 60)
    if lapses.sum() > len(lapses) / 4:
        what, advice = ("values", _BETWEEN) if is_input(variable) else ("prices", _EVERY_INTERVAL)
        context.warn(
            f"{origin}: {lapses.sum()} of {len(starts)} {what} end before the next starts, as each holds for one "
            f"interval of at most a day. {advice}"
        )


def _step_minutes(rows: Rows, order: Ints, groups: Ints, seconds: Floats, context: Context) -> int:
    """The most common spacing. A day is 1440 minutes, also when the clocks change."""
    if context.options.interval_minutes:
        return context.given("interval_minutes", context.options.interval_minutes)
    gaps = (np.diff(seconds)[np.diff(groups[order]) == 0] // 60).astype(np.int64)
    if not (gaps := gaps[gaps > 0]).size:
        return 60 if (rows.stamps.wall % DAY_SECONDS).any() else DAY_MINUTES
    return int(np.bincount(np.where(gaps >= DAY_MINUTES - 60, DAY_MINUTES, gaps)).argmax())


def _local_midnights(rows: Rows, order: Ints, utc: Floats, site_zone: str) -> Floats:
    """A daily value belongs to the date that is written, unless its stamp is the site's midnight told in UTC."""
    site, written = Zone(site_zone), rows.stamps.wall[order]
    local = site.wall(utc[order])
    days = np.where((written % DAY_SECONDS > 0) & (local % DAY_SECONDS == 0), local, written) // DAY_SECONDS
    return site.passes(days * DAY_SECONDS)[0]
