"""Reads a planner's spreadsheet of events into rows. Its cells are typed by hand, so a bad one costs only its row."""

import re
from collections.abc import Iterator
from itertools import product

from pipeline.core.declared import Row
from pipeline.core.errors import InputError, nearest
from pipeline.core.event_rows import KEYS, THOUSANDS_OR_DECIMALS, TIME_KEYS, BadEvent
from pipeline.core.settings.sources import Reading
from pipeline.sources.context import Context, quoted
from pipeline.sources.tables.containers import parts_of
from pipeline.sources.tables.encoding import as_utf8
from pipeline.sources.tables.table import Table
from pipeline.sources.text.dates import dates_by_order, split_date

# How a zip archive, an old workbook, gzip and Parquet start.
_PACKED = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")
_HEADER_LINES = range(1, 11)
_SEPARATORS = (",", ";", "\t", "|")
_ORDERS = frozenset({"dmy", "mdy"})
_HALF_DAY = re.compile(r"(1[0-2]|0?[1-9])((?::\d\d){0,2}) ?([ap])\.?m\.?", re.IGNORECASE)


def event_rows(data: bytes, origin: str, timezone: str) -> list[Row]:
    """The rows of each visible sheet whose header names series and kind. Titles may stand above the header."""
    if not data.startswith(_PACKED):
        data = _text(data, origin, timezone)
    return [row for table in _tables(data, origin, timezone) for row in _rows(table)]


def _text(data: bytes, origin: str, timezone: str) -> bytes:
    """UTF-8 whose last line is ended, lest it be taken for a meter's export that is still being written."""
    try:
        text = as_utf8(data, origin, Context(Reading(), timezone)).rstrip(b"\x1a\0")
    except InputError as error:
        raise InputError(f"{origin}: its characters cannot be read. Save it as UTF-8, or as a workbook.") from error
    if not text.strip():
        raise InputError(f"{origin}: the file is empty, as after a failed export. With no events, keep its header.")
    return text + b"\n"


def _tables(data: bytes, origin: str, timezone: str) -> list[Table]:
    """The header is known by its names, since a table of few and ragged rows shows neither it nor its separator."""
    found: dict[int, Table] = {}
    errors: list[InputError] = []
    for line, separator in product(_HEADER_LINES, _SEPARATORS):
        parts = parts_of(data, origin, Context(Reading(header_line=line, separator=separator), timezone))
        for index in set(range(len(parts))).difference(found):
            try:
                table = parts[index].read()
            except InputError as error:
                is_past_the_end = "header_line" in str(error)
                errors += [] if is_past_the_end else [error]
                continue
            if {"series", "kind"} <= set(map(_key, table.names)):
                found[index] = table
        if len(found) == len(parts):
            break
    if found:
        return [found[index] for index in sorted(found)]
    if errors:
        raise errors[0]
    raise InputError(
        f"{origin}: none of the first {len(_HEADER_LINES)} rows names the columns series and kind. "
        f"Give the table a header, from: {', '.join(KEYS)}."
    )


def _key(name: str) -> str:
    """`Add MW` is add_mw."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _rows(table: Table) -> Iterator[Row]:
    keys = [_key(name) or f"column {column + 1}" for column, name in enumerate(table.names)]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{table.origin}: two columns are named {quoted(twice[0])}. Remove one.")
    columns = {key: column for column, key in enumerate(keys) if not key.startswith("#")}
    rows = [{key: cell for key, at in columns.items() if (cell := table.cell(row, at))} for row in range(len(table))]
    orders = _date_orders([cells[key] for cells in rows for key in TIME_KEYS if key in cells])
    for row, cells in enumerate(rows):
        try:
            for key in (key for key in cells if key not in KEYS):
                way_out = nearest(key, list(KEYS)) or f" Name it one of {', '.join(KEYS)}, or start its name with #."
                raise BadEvent(f"unknown column {quoted(key)}.{way_out}")
            if table.lines[row] in table.overfull:
                raise BadEvent(f"there are more cells than columns. Quote any that holds '{table.separator}'.")
            values = {key: _value(key, cell, orders, table.separator) for key, cell in cells.items()}
        except BadEvent as error:
            yield Row(table.place(row), cells, str(error))
        else:
            yield from [Row(table.place(row), values)] if values else []


def _value(key: str, cell: str, orders: frozenset[str], separator: str | None) -> str:
    if key in TIME_KEYS:
        return _iso_time(key, cell, orders)
    if key.endswith("_mw") and separator == ";" and re.match(THOUSANDS_OR_DECIMALS.format(mark="."), cell):
        raise BadEvent(f"{key}: the point in {quoted(cell)} could mark decimals or thousands. Write 1,5 or 1500.")
    if separator is None and key in ("series", "to", "previous", "note"):
        # A sheet's number comes with an exponent, which feeder 1.2 does not have.
        return re.sub(r"^(-?\d+\.\d+)e0$", r"\1", cell)
    return cell


def _date_orders(cells: list[str]) -> frozenset[str]:
    """The one order of day and month that some dates prove and none contradicts, or else both."""
    meanings = [dates_by_order(parts[0]) for parts in map(split_date, cells) if parts and "." not in parts[0]]
    valid = [{order for order in _ORDERS if days[order]} for days in meanings]
    return frozenset(order for fitting in valid if len(fitting) == 1 for order in fitting) or _ORDERS


def _iso_time(key: str, cell: str, orders: frozenset[str]) -> str:
    """The cell with its date as YYYY-MM-DD and a 24-hour clock. What is no date is left for the caller to refuse."""
    parts = split_date(cell)
    if not parts:
        return cell
    written, clock = parts[0], parts[1].lstrip(", T")
    if "." in written:
        orders = frozenset({"dmy"})
    elif re.fullmatch(r"\d\d-\d\d-\d\d", written):
        orders = _ORDERS | {"ymd"}
    days = sorted({day for order in orders if (day := dates_by_order(written)[order])})
    if len(days) > 1:
        meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
        raise BadEvent(f"{key}: {quoted(cell)} could be {meanings}. Write it as YYYY-MM-DD.")
    if half_day := _HALF_DAY.fullmatch(clock):
        hour, rest, half = half_day.groups()
        clock = f"{int(hour) % 12 + (12 if half.lower() == 'p' else 0)}{rest or ':00'}"
    return f"{days[0]} {clock}".strip() if days else cell
