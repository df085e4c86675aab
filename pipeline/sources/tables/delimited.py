"""Reads text whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from pipeline.core.errors import InputError
from pipeline.core.grid import Ints
from pipeline.sources.context import Context, quoted
from pipeline.sources.tables import limits
from pipeline.sources.tables.header import HEAD_ROWS, Header, Row, find_header, padded, shape_of
from pipeline.sources.tables.table import Table

_SEPARATORS = "\t;|,"
_HEAD_BYTES, _FEWEST_HEAD_LINES = 100_000, 50
_WHOLE_AND_DECIMALS = re.compile(r"-?([\d.,]{0,30}?)(?:[.,](\d*))?")
_PADDED_QUOTE = r'(^|{0})[ ]+"'


@dataclass(frozen=True)
class Head:
    """What the first lines say of all rows. These have `width` cells, and start after `lines` at `body_start`."""

    header: Header
    separator: str
    width: int
    lines: int
    body_start: int
    has_padded_quotes: bool


def read_delimited(text: bytes, origin: str, context: Context) -> Table:
    """The table in UTF-8 `text`. Every cell stays text."""
    text = with_plain_line_ends(text)
    check_line_length(text, origin)
    text, head = read_head(text, origin, context)
    return read_body(text, head.body_start, head.lines, head, origin, context)


def read_head(text: bytes, origin: str, context: Context) -> tuple[bytes, Head]:
    """The head, after the text as it is to be parsed: with tabs for runs of spaces, and no padding before quotes."""
    head_lines = _head(text, context)
    separator = _separator(head_lines, context)
    if separator == " ":
        text = re.sub(rb'("[^"\n]*")|[ \t]+', lambda match: match[1] or b"\t", re.sub(rb"(?m)^[ \t]+", b"", text))
        head_lines, separator = _head(text, context), "\t"
    rows, ends = _rows(head_lines, separator)
    limits.check_limit(origin, max(map(len, rows), default=0), limits.COLUMNS, "columns")
    header = find_header(rows, origin, context)

    skipped = ends[header.body - 1] if header.body else 0
    start = 0
    for _ in range(skipped):
        start = text.find(b"\n", start) + 1 or len(text)
    has_padded_quotes = bool(re.search(_PADDED_QUOTE.format(re.escape(separator)), "".join(head_lines[skipped:])))
    if has_padded_quotes:
        text = text[:start] + re.sub(_PADDED_QUOTE.format(re.escape(separator)).encode(), rb'\1"', text[start:])
    usual = Counter(len(row) for row in rows[header.body :] if any(row)).most_common(1)
    width = usual[0][0] if usual else len(header.names)
    return text, Head(header, separator, width, skipped, start, has_padded_quotes)


def read_body(text: bytes, start: int, skipped: int, head: Head, origin: str, context: Context) -> Table:
    """The rows from the byte `start` on, before which the file has `skipped` lines."""
    header, separator, width = head.header, head.separator, head.width
    named = max((place + 1 for place, name in enumerate(header.names) if name), default=width)
    stop = _complete_until(text, start, skipped, separator, origin, context)
    columns, overfull, short = _columns(memoryview(text)[start:stop], separator, width, named, origin)
    breaks = text.count(b"\n", start, stop) + (text[stop - 1 : stop] != b"\n") if text.find(b'"', start) >= 0 else 0
    lines = _line_numbers(columns, breaks, skipped + 1, separator, origin)
    names, remarks = padded(header.names, named), padded(header.remarks, named)
    odd = (tuple(lines[rows].tolist()) for rows in (overfull, short))
    return Table(origin, names, columns, lines, remarks, header.titles, separator, *odd)


def _head(text: bytes, context: Context) -> list[str]:
    stream, lines = io.BytesIO(text), []
    for line in islice(stream, HEAD_ROWS + (context.options.header_line or 0)):
        lines.append(line.decode(errors="ignore"))
        if stream.tell() > _HEAD_BYTES and len(lines) >= _FEWEST_HEAD_LINES:
            break
    return lines


def with_plain_line_ends(text: bytes) -> bytes:
    text = text.rstrip(b"\x1a\x00") if text[-1:] in (b"\x1a", b"\x00") else text
    if b"\r" in text and re.search(rb"\r(?!\n)", text):
        return re.sub(rb"\r+\n|\r", b"\n", text)
    return text


def check_line_length(text: bytes, origin: str) -> None:
    start = 0
    while len(text) - start > limits.LINE_BYTES:
        end = max(text.rfind(mark, start, start + limits.LINE_BYTES + 1) for mark in (b"\n", b"\r"))
        if end < 0:
            line = text.count(b"\n", 0, start) + 1
            raise InputError(
                f"{origin}, line {line}: longer than the limit of {limits.LINE_BYTES:,} bytes. "
                "Check that the file is a table with one row on each line."
            )
        start = end + 1


def _rows(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """The rows, and for each the number of lines up to its end."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in reader:
            rows.append([cell.strip().removeprefix('="').removesuffix('"') for cell in row])
            ends.append(reader.line_num)
    except csv.Error:
        pass  # A quote that never closes. The body's reader names its line.
    return rows, ends


def _separator(lines: list[str], context: Context) -> str:
    if context.options.separator:
        return context.given("separator", context.options.separator)
    filled = [line for line in lines if line.strip()]
    probe = [*filled[:3], *filled[3 :: len(filled) // 20 + 1]]

    def records(separator: str) -> int:
        rows = (_rows([line.strip(" ")], separator)[0] for line in probe if separator in line)
        return sum(shape_of(row[0]) is not None for row in rows if row)

    counts = {separator: records(separator) for separator in _SEPARATORS}
    best = max(counts, key=counts.__getitem__)
    if counts[best]:
        return context.decide("separator", best, "it parts the rows into dates and values")
    best = max(_SEPARATORS, key=lambda separator: sum(separator in line for line in probe))
    if sum(best in line for line in probe) < len(probe) and records(" ") > sum(best in line for line in probe) / 2:
        best = " "
    return context.decide("separator", best, "it is in the most lines")


def _complete_until(text: bytes, start: int, skipped: int, separator: str, origin: str, context: Context) -> int:
    """Where the whole lines end. A last line without a line end counts unless it is shorter than those before it."""
    cut = text.rfind(b"\n") + 1
    if cut == len(text) or cut <= start:
        return len(text)
    last = text[cut:].decode()
    earlier = text[max(start, cut - limits.LINE_BYTES) : cut].decode(errors="ignore").splitlines()[-100:]
    rows, own = [row for row in _rows(earlier, separator)[0] if shape_of(row)], _rows([last], separator)[0]
    if not rows or not own or not own[0] or not re.search(r"\d", last):
        return len(text)
    row = own[0]
    if not shape_of(row) and not any(line[:4] == last[:4] for line in earlier[-3:]):
        return len(text)
    has_lost_digits = _has_lost_digits(row[-1], [other[-1] for other in rows if other[-1]])
    if len(row) < min(map(len, rows)) or last.count('"') % 2 or has_lost_digits:
        line = skipped + text.count(b"\n", start) + 1
        context.warn(
            f"{origin}, line {line}: {quoted(last)} looks cut short and was left out. "
            "It is read once the line is complete and ends with a line break."
        )
        return cut
    return len(text)


def _has_lost_digits(cell: str, earlier: list[str]) -> bool:
    """Whether a number is far below all before it, or lacks decimals that they all have."""
    matches = [_WHOLE_AND_DECIMALS.fullmatch(one) for one in (cell, *earlier)]
    parts = [(int(re.sub(r"\D", "", one[1]) or 0), min(len(one[2] or ""), 3)) for one in matches if one]
    if len(parts) < max(len(matches), 3):
        return False
    (whole, decimals), (wholes, places) = parts[0], zip(*parts[1:], strict=True)
    return (not decimals and whole < min(wholes) / 5) or (len(earlier) >= 12 and decimals < min(places))


def _columns(
    body: memoryview, separator: str, width: int, named: int, origin: str
) -> tuple[tuple[pa.Array, ...], list[int], list[int]]:
    """The first `named` columns, the rows that have something beyond them, and the rows that end early."""
    if not len(body) or not width:
        return (pa.array([], pa.string()),) * named, [], []
    ragged: dict[int, str] = {}
    short: list[int] = []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        if row.actual_columns < min(width, named):
            short.append(row.number - 1)
        return "skip"

    names = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(body)),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=limits.LINE_BYTES + 2),
            arrow_csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=True, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"{origin}: a quote is opened and never closed. Mend the file.") from error
    count, columns = len(table), table.columns
    limits.check_limit(origin, (count + len(ragged)) * max(width, named), limits.CELLS, "cells")
    del table  # So that each column's pieces are freed as it is joined.
    for place in range(width):
        columns[place] = columns[place].combine_chunks()
    if (missing := named + bool(ragged) - width) > 0:
        columns += [pa.repeat("", count)] * missing
    if ragged:
        columns = _with_ragged_rows(columns, ragged, separator)
    beyond = [pc.not_equal(pc.ascii_trim_whitespace(cells), "") for cells in columns[named:]]
    is_overfull = np.atleast_1d(np.any([flags.to_numpy(zero_copy_only=False) for flags in beyond], axis=0))
    return tuple(columns[:named]), np.flatnonzero(is_overfull).tolist(), short


def _with_ragged_rows(columns: list[pa.Array], ragged: dict[int, str], separator: str) -> list[pa.Array]:
    """Put back the rows of another width: padded, or with their surplus in the last column."""
    width, rows = len(columns), []
    for text in ragged.values():
        try:
            cells = next(csv.reader(io.StringIO(text, newline=""), delimiter=separator), [])
        except csv.Error:
            cells = [text]
        rows.append(padded((*cells[: width - 1], "".join(cells[width - 1 :])), width))
    is_ragged = np.zeros(len(columns[0]) + len(rows), dtype=bool)
    is_ragged[list(ragged)] = True
    order = np.argsort(np.argsort(is_ragged, kind="stable"))
    added = (pa.array(cells, pa.string()) for cells in zip(*rows, strict=True))
    return [pa.concat_arrays(pair).take(order) for pair in zip(columns, added, strict=True)]


def _line_numbers(columns: tuple[pa.Array, ...], breaks: int, first: int, separator: str, origin: str) -> Ints:
    """The line of each row. A quoted cell may span lines, but one that holds whole records is a stray quote."""
    lines = np.arange(first, first + (len(columns[0]) if columns else 0))
    if breaks < len(lines) + 1:
        return lines
    inner = [pc.count_substring(cells, "\n").to_numpy() for cells in columns]
    spanned = np.sum(inner, axis=0)
    lines += np.cumsum(spanned) - spanned
    for cells, counts in zip(columns, inner, strict=True):
        for row in np.flatnonzero(counts):
            swallowed = islice(cells[row].as_py().splitlines(), 1, 5)
            if any(shape_of([cell.strip('" ') for cell in line.split(separator)]) for line in swallowed):
                raise InputError(f"{origin}, line {lines[row]}: a quote is opened and never closed. Mend the line.")
    return lines
