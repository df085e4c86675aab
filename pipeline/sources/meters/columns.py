"""Which columns of a meter table hold the load, name the series and state the unit."""

import re
from itertools import combinations

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.grid import Ints
from pipeline.core.settings.sources import MeterReading
from pipeline.core.units import Unit, load_unit
from pipeline.sources.context import Context, NoTable, Unsettled, listed, quoted, way_out
from pipeline.sources.tables.numbers import is_numeric, units_in_cells
from pipeline.sources.tables.table import Table, distinct, names_in
from pipeline.sources.text import words
from pipeline.sources.times.columns import kind_of
from pipeline.sources.times.rows import Rows

_CALENDAR = (words.YEAR, words.MONTH, words.DAY, words.HOUR, words.MINUTE, words.PERIOD, words.TIME)
_MOST_NAMING_COLUMNS = 20
# How plainly a column's name says that it names the series.
_METER, _AREA, _OTHER = range(3)
# Judgements: with 1.5 rows for each time a table holds several series, and columns that tell 98% of them apart do.
_ROWS_A_TIME = 1.5
_TOLD_APART = 0.98


def choose_values(table: Table, times: set[int], options: MeterReading, context: Context) -> list[int]:
    naming = {table.find(name, "series_column") for name in options.series_column or ()}
    if options.value:
        found = [column for name in options.value for column in table.find_all(name, "value")]
        if any("*" in name for name in options.value):
            found = [at for at in found if at not in times | naming and (is_numeric(table, at) or not table.sample(at))]
        context.given("value", list(options.value))
        if found:
            return list(dict.fromkeys(found))
    free = [column for column in range(len(table.names)) if column not in times | naming]
    numeric = [column for column in free if is_numeric(table, column)]
    likely = [column for column in numeric if _may_be_load(table, column)]
    if not likely:
        empty = [column for column in free if table.names[column] and not table.sample(column)]
        cause = f"{listed(table.labels(empty))} has no values" if empty else "no column of numbers looks like load"
        names = listed(table.labels(free)) or "only those of the time"
        raise NoTable(f"{table.origin}: {cause}. The columns are {names}. {way_out('value', 'COLUMN')}")
    chosen, why = _among(table, likely)
    context.decide("value", table.labels(chosen), why)
    return chosen


def _may_be_load(table: Table, column: int) -> bool:
    header, cells = table.header(column), table.sample(column)
    if words.NOT_LOAD.within(header) or words.KIND.within(header) or re.search(r"°|%", header):
        return False
    if words.load_units_in(header) or words.LOAD.within(header):
        return True
    is_whole = all(cell.isdigit() for cell in cells)
    is_row_number = is_whole and len(cells) > 3 and cells[:4] in (list("0123"), list("1234")) and column == 0
    is_bare = not re.search(r"\d", header) and len(words.words_of(header)) <= 3
    describes = is_bare and any(group.within(header) for group in (*_CALENDAR, words.IDENTIFIER))
    names_meter = is_bare and words.METER.within(header) and len(set(cells)) <= len(cells) / 2
    return not (is_row_number or (is_whole and (describes or names_meter)))


def _among(table: Table, likely: list[int]) -> tuple[list[int], str]:
    if len(likely) == 1:
        return likely, "the only column of numbers that can be load"
    headers = {column: table.header(column) for column in likely}
    with_unit = [column for column in likely if words.load_units_in(headers[column])]
    loads = [column for column in likely if words.LOAD.within(headers[column])]
    if len(with_unit) == 1 and set(loads) <= set(with_unit) and not words.SUPPLY.within(headers[with_unit[0]]):
        return with_unit, "the only column with a unit of power or energy"
    if len(loads) == 1:
        own = words.words_of(re.sub(r"[(\[].*", "", headers[loads[0]]))
        if all(words.LOAD.has(word) or words.FILLER.has(word) or words.load_units_in(word) for word in own):
            return loads, "the only column that is named as load"
    for family in (likely, loads):
        names = {headers[column] for column in family}
        if len(names) == len(family) > 1 and len(set(map(words.words_of, names))) == 1:
            return family, "their names differ only in a number, so each is a series"
    raise Unsettled(
        f"{table.origin}: each of {listed(table.labels(likely))} could be the load. {way_out('value', 'COLUMN')} "
        "Name several for one series each, or '*' for all."
    )


def series_of(rows: Rows, options: MeterReading, context: Context) -> tuple[Ints, list[str] | None]:
    """Each row's place among the names in the series column, and those names if there is such a column."""
    table = rows.table
    if options.series_column:
        columns = [table.find(name, "series_column") for name in context.given("series_column", options.series_column)]
    else:
        columns = [] if options.series else _naming_columns(rows, context)
    if not columns:
        return np.zeros(len(table), dtype=np.int64), None
    codes, names = names_in(table.columns[columns[0]])
    for column in columns[1:]:
        more, texts = names_in(table.columns[column])
        codes, pairs = pd.factorize(codes * len(texts) + more)
        names = [f"{names[pair // len(texts)]}/{texts[pair % len(texts)]}".strip("/") for pair in pairs]
    return codes, names


def _naming_columns(rows: Rows, context: Context) -> list[int]:
    table, stamps = rows.table, rows.stamps
    used = {*rows.roles.values(), *rows.values}
    free = [column for column in range(len(table.names)) if column not in used and _can_name(table, column)]
    if not free:
        return []
    if len(free) == 1 and _rank(table, free[0]) == _METER:
        context.decide("series_column", table.labels(free), "it names the meter or the area")
        return free
    codes = {column: distinct(table.columns[column])[0] for column in free[:_MOST_NAMING_COLUMNS]}
    sizes = {column: len(np.unique(own)) if len(own) < 1000 else int(own.max()) + 1 for column, own in codes.items()}
    ranked = sorted(
        (column for column in codes if sizes[column] <= max(1, len(table) / 2) or _rank(table, column) == _METER),
        key=lambda column: (_rank(table, column), sizes[column]),
    )
    named = [column for column in ranked if _rank(table, column) != _OTHER]
    if named == ranked and len(named) == 1:
        context.decide("series_column", table.labels(named), "it names the meter or the area")
        return named

    moments, times = pd.factorize(stamps.wall - (0 if stamps.offset is None else np.nan_to_num(stamps.offset)))
    if len(times) > len(table) / _ROWS_A_TIME:
        chosen = [column for column in named if _rank(table, column) == _METER or sizes[column] == 1][:1]
        if chosen:
            context.decide("series_column", table.labels(chosen), "it names the meter or the area")
        return chosen

    def different(columns: tuple[int, ...]) -> int:
        key = moments
        for column in columns:
            key = pd.factorize(key * (int(codes[column].max()) + 1) + codes[column])[0]
        return int(key.max()) + 1

    varying = [column for column in [*ranked, *(one for one in codes if one not in ranked)] if sizes[column] > 1]
    enough = _TOLD_APART * different(tuple(varying))
    for count in (1, 2) if enough > len(times) else ():
        for columns in combinations(varying, count):
            if different(columns) >= enough:
                context.decide("series_column", table.labels(list(columns)), "it tells apart the rows of one time")
                return list(columns)
    return []


def _rank(table: Table, column: int) -> int:
    header = table.header(column)
    if words.KIND.within(header) or {"reading", "read"} & set(words.words_of(header)):
        return _OTHER
    if words.METER.within(header):
        return _METER
    is_named = words.AREA.within(header) or words.NAME.within(header) or header.lower().endswith("id")
    return _AREA if is_named else _OTHER


def _can_name(table: Table, column: int) -> bool:
    cells, header = table.sample(column), table.header(column)
    if not cells or kind_of(table, column) in ("stamp", "date", "clock") or words.UNIT.within(header):
        return False
    if words.TIME.within(header) or (words.NOT_LOAD.within(header) and not words.AREA.within(header)):
        return False
    if not is_numeric(table, column):
        return True
    is_named = _rank(table, column) != _OTHER or words.IDENTIFIER.within(header)
    return is_named and all(cell.isdigit() for cell in cells) and not _may_be_load(table, column)


def units_of(rows: Rows, column: int, options: MeterReading, context: Context) -> tuple[list[Unit], Ints | None]:
    """A column's unit, or with a column of units those that it holds and each row's place among them."""
    table = rows.table
    in_header = words.load_units_in(table.header(column))
    if options.unit:
        unit = load_unit(context.given("unit", options.unit))
        if len(in_header) == 1 and in_header[0] != unit:
            context.warn(
                f"{table.origin}: {quoted(table.header(column))} says {in_header[0].name}, but is read as {unit.name}, "
                "as unit says."
            )
        return [unit], None
    in_cells = [unit for text in units_in_cells(table, column) for unit in words.load_units_in(text)]
    stated, why = (in_header, "the header names it") if in_header else (list(set(in_cells)), "it follows the numbers")
    if not stated and (by_row := _column_of_units(rows, context)):
        return by_row
    if not stated:
        # A unit after a number is a rating or a total, and says nothing of the column.
        titles = [re.sub(r"\d ?[^\W\d]+", "", cell) for row in table.titles for cell in row]
        stated, why = list({unit for cell in titles for unit in words.load_units_in(cell)}), "a title names it"
    if len(stated) != 1:
        raise Unsettled(
            f"{table.origin}: nothing says for certain which unit {quoted(table.label(column))} is in. "
            f"{way_out('unit', 'MW', 'kW', 'kWh', 'another')}"
        )
    earlier = context.decisions.get("unit")
    if earlier and earlier.value != stated[0].name:
        context.observe("unit", "one for each column", "the headers name them")
    else:
        context.decide("unit", stated[0].name, why)
    return stated, None


def _column_of_units(rows: Rows, context: Context) -> tuple[list[Unit], Ints] | None:
    table = rows.table
    for column in range(min(len(table.names), 50)):
        cells = table.sample(column)
        if column in rows.values or not cells or not any(len(words.load_units_in(cell)) == 1 for cell in set(cells)):
            continue
        if not words.UNIT.within(table.header(column)) and any(re.search(r"\d", cell) for cell in cells):
            continue
        codes, texts = distinct(table.columns[column])
        present = np.flatnonzero(np.bincount(codes))
        found = {int(at): words.load_units_in(texts[at].as_py()) for at in present}
        filled = {at: units for at, units in found.items() if texts[at].as_py()}
        if odd := [at for at, units in filled.items() if len(units) != 1]:
            raise InputError(
                f"{table.cite(int(np.argmax(codes == odd[0])), column)} is not a unit of power or energy. Keep only "
                f"the rows of load with where: {{{table.label(column)}: UNIT}} for this source (flag: --where)."
            )
        units = list(dict.fromkeys(own[0] for own in filled.values()))
        context.observe(
            "unit", ", ".join(unit.name for unit in units), f"column {quoted(table.label(column))} names it"
        )
        places = np.zeros(len(texts), dtype=np.int64)
        places[list(filled)] = [units.index(own[0]) for own in filled.values()]
        return units, places[codes]
    return None
