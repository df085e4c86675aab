"""Which columns of a meter table hold the load, and in what unit."""

import re

import numpy as np

from pipeline.core.errors import InputError
from pipeline.core.grid import Ints
from pipeline.core.settings.sources import MeterReading
from pipeline.core.units import Unit, load_unit
from pipeline.sources.context import Answer, Context, NoTable, Unsettled, listed, quoted, way_out
from pipeline.sources.meters import channel_names
from pipeline.sources.meters.channels import EXPORT
from pipeline.sources.tables.numbers import is_numeric, units_in_cells
from pipeline.sources.tables.table import Table, distinct
from pipeline.sources.text import words
from pipeline.sources.times.rows import Rows

_CALENDAR = (words.YEAR, words.MONTH, words.DAY, words.HOUR, words.MINUTE, words.PERIOD, words.TIME)
# No load has eight digits and stays the same, in any unit. A meter's or a product's number does.
_LONG_CODE = re.compile(r"\d{8,}(?:\.0)?|\d{1,3}(?:[.,\s]\d{3}){3,}|\d[.,]\d+[eE]\+?(?:1\d|2\d)")
_SEARCHED_COLUMNS = 50
_USUAL_UNITS = ("MW", "kW", "kWh", "MWh", "W", "Wh")


def choose_values(table: Table, times: set[int], options: MeterReading, context: Context) -> list[int]:
    naming = {table.find(name, "series_column") for name in options.series_column or ()}
    naming |= {table.find(name, "channel_column") for name in options.channel_column or ()}
    exports = export_columns(table, options)
    if exports:
        context.given("export", options.export)
    taken = times | naming | set(exports)
    if options.value:
        found = [column for name in options.value for column in table.find_all(name, "value")]
        if any("*" in name for name in options.value):
            found = [at for at in found if at not in taken and _may_be_values(table, at)]
        context.given("value", list(options.value))
        if found:
            return list(dict.fromkeys(found + exports))
    free = [column for column in range(len(table.names)) if column not in taken]
    likely = [column for column in free if is_numeric(table, column) and may_be_load(table, column)]
    empty = [column for column in free if table.names[column] and not table.sample(column)]
    if not likely:
        cause = f"{listed(table.labels(empty))} has no values" if empty else "no column of numbers looks like load"
        names = listed(table.labels(free)) or "only those of the time"
        raise NoTable(f"{table.origin}: {cause}. The columns are {names}. {way_out('value', 'COLUMN')}")
    # A meter that exports nothing yet may do so in a later file.
    idle = [column for column in empty if channel_names.direction_of(table.header(column)) == EXPORT]
    if not options.channel_column and (channels := channel_names.channel_columns(table, likely + idle + exports)):
        imports, exports = channels[0], exports or channels[1]
        unknown = [
            at for at in likely if at not in imports + exports and channel_names.is_unknown_energy(table.header(at))
        ]
        if unknown:
            context.warn(
                f"{table.origin}: {listed(table.labels(unknown))} is not counted, as nothing says whether it is import "
                "or export. If it is either, add it to value or export for this source."
            )
        context.decide("value", table.labels(imports), "what the meter draws from the grid")
        if exports and not options.export:
            context.decide("export", table.labels(exports), "what it feeds into the grid")
        context.decide("channels", options.channels or "net", "one meter is one series; separate gives each its own")
        return imports + exports
    chosen, why = _among(table, likely)
    context.decide("value", table.labels(chosen), why)
    return chosen + exports


def export_columns(table: Table, options: MeterReading) -> list[int]:
    named = () if options.channel_column else options.export or ()
    return [column for name in named for column in table.find_all(name, "export")]


def _may_be_values(table: Table, column: int) -> bool:
    return not table.sample(column) or (is_numeric(table, column) and not is_long_code(table, column))


def is_long_code(table: Table, column: int) -> bool:
    cells, header = table.sample(column), table.header(column)
    repeats = len(set(cells)) <= max(1, len(cells) / 2) or words.METER.within(header)
    are_long = sum(bool(_LONG_CODE.fullmatch(cell)) for cell in cells) > len(cells) / 2
    is_named_load = words.load_units_in(header) or words.LOAD.within(header)
    return len(cells) > 1 and repeats and not is_named_load and are_long


def may_be_load(table: Table, column: int) -> bool:
    header, cells = table.header(column), table.sample(column)
    if words.load_units_in(header) and channel_names.is_tariff(header):
        header = re.sub(r"(?i)tariff", "", header)  # That of a register, and no price.
    if words.NOT_LOAD.within(header) or words.KIND.within(header) or re.search(r"°|%", header):
        return False
    if words.load_units_in(header) or words.LOAD.within(header):
        return True
    if is_long_code(table, column) or channel_names.is_reactive(header):
        return False
    is_whole = all(cell.removeprefix("'").isdigit() for cell in cells)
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
    if [column for column in likely if not words.SUPPLY.within(headers[column])] == loads and len(loads) == 1:
        return loads, "it is named as load, and the others as generation or exchange"
    sums = [column for column in with_unit if words.load_units_in(headers[column])[0].is_sum]
    is_pair = len(with_unit) == 2 and len({channel_names.meter_in(headers[column]) for column in with_unit}) == 1
    if is_pair and len(sums) == 1 and not any(words.SUPPLY.within(headers[column]) for column in with_unit):
        return sums, "the other column gives the same as power"
    for family in (likely, loads):
        names = {headers[column] for column in family}
        if len(names) == len(family) > 1 and len(set(map(words.words_of, names))) == 1:
            return family, "their names differ only in a number, so each is a series"
    # Generation must not become load by following this advice.
    has_supply = any(words.SUPPLY.within(header) for header in headers.values())
    ranked = sorted(likely, key=lambda column: (words.SUPPLY.within(headers[column]), column not in loads))
    raise Unsettled(
        f"{table.origin}: each of {listed(table.labels(ranked))} could be the load. {way_out('value', 'COLUMN')} "
        + ("Name several for one series each" + ("." if has_supply else ", or '*' for all.")),
        [*table.answers("value", ranked), *([] if has_supply else [Answer("value", "*", "one series for each")])],
    )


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
    if not stated and "layout" in context.decisions:
        stated, why = words.load_units_in(table.header(rows.time_column)), "the corner of the table names it"
    if not stated:
        # A unit after a number is a rating or a total, and says nothing of the column.
        titles = [re.sub(r"\d ?[^\W\d]+", "", cell) for row in table.titles for cell in row]
        stated, why = list({unit for cell in titles for unit in words.load_units_in(cell)}), "a title names it"
    if len(stated) != 1:
        raise Unsettled(
            f"{table.origin}: nothing says for certain which unit {quoted(table.label(column))} is in. "
            f"{way_out('unit', 'MW', 'kW', 'kWh', 'another')}",
            [
                Answer("unit", name, table.first_cells(column) if name == _USUAL_UNITS[0] else "")
                for name in _USUAL_UNITS
            ],
        )
    earlier = context.decisions.get("unit")
    if earlier and earlier.value != stated[0].name:
        context.observe("unit", "one for each column", "the headers name them")
    else:
        context.decide("unit", stated[0].name, why)
    return stated, None


def _column_of_units(rows: Rows, context: Context) -> tuple[list[Unit], Ints] | None:
    table = rows.table
    for column in range(min(len(table.names), _SEARCHED_COLUMNS)):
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
