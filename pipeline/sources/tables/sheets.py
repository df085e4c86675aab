"""Reads the sheets of a workbook: xlsx, xlsb, xls or ods."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from pipeline.core.errors import InputError
from pipeline.sources.context import Context
from pipeline.sources.tables import limits
from pipeline.sources.tables.header import HEAD_ROWS, find_header, padded
from pipeline.sources.tables.table import Table, number_text

_CELL_NAME = re.compile(rb'<(?:\w+:)?dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')


def sheets_of(data: bytes, origin: str, context: Context) -> Iterator[tuple[str, Callable[[], Table]]]:
    """The name of each sheet, and a function that reads it. A hidden one is read only if the settings name it."""
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    except CalamineError as error:
        raise _damaged(origin, error) from error
    sheets = workbook.sheets_metadata
    for sheet in sheets:
        if sheet.visible == SheetVisibleEnum.Visible or context.options.sheet:
            place = f"{origin}, sheet '{sheet.name}'" if len(sheets) > 1 else origin
            yield sheet.name, partial(_read, workbook, sheet.name, place, context)


def check_extent(archive: zipfile.ZipFile, origin: str) -> None:
    """A sheet is held as a full rectangle, so one stray cell far out would fill the memory."""
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            with archive.open(name) as sheet:
                corner = _CELL_NAME.search(sheet.read(4096))
            if corner:
                columns = _column_number(corner[1].decode())
                limits.check_limit(origin, columns * int(corner[2]), limits.SHEET_CELLS, "cells in a sheet")


def _column_number(letters: str) -> int:
    """1 for A, 27 for AA."""
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _damaged(origin: str, error: Exception) -> InputError:
    return InputError(f"{origin}: the workbook is damaged, incomplete or locked ({error}). Save it again.")


def _read(workbook: CalamineWorkbook, name: str, origin: str, context: Context) -> Table:
    try:
        cells = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise _damaged(origin, error) from error
    head = cells[: HEAD_ROWS + (context.options.header_line or 0)]
    header = find_header([[_text(cell) for cell in row] for row in head], origin, context)
    width, body = len(cells[0]) if cells else 0, cells[header.body :]
    columns = tuple(pa.array([_text(row[place]) for row in body], pa.string()) for place in range(width))
    lines = header.body + 1 + np.arange(len(body))
    return Table(origin, padded(header.names, width), columns, lines, padded(header.remarks, width), header.titles)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, dt.date) and cell.year <= 1900:
        # A time of day of 24:00 or more is kept as a time on the workbook's first day.
        moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        cell = moment - dt.datetime(1899, 12, 31)
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}:{seconds:02d}"
    if isinstance(cell, dt.datetime):
        return (cell + dt.timedelta(microseconds=500_000)).isoformat(" ", "seconds")
    return str(cell).strip()
