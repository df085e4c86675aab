"""Reads a large CSV or Parquet file as consecutive tables, which together are the one that the whole file gives."""

import codecs
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.sources.context import Context
from pipeline.sources.tables import limits
from pipeline.sources.tables.containers import PARQUET, is_delimited
from pipeline.sources.tables.delimited import check_line_length, read_body, read_head, with_plain_line_ends
from pipeline.sources.tables.encoding import as_utf8, is_utf8
from pipeline.sources.tables.header import HEAD_ROWS
from pipeline.sources.tables.table import Table, typed_table

# More than the longest line, and than the part of a file by which its header is found.
BLOCK_BYTES = 4_000_000
BLOCK_CELLS = 500_000
# A file of no more blocks than this is read whole.
_FEW_TEXT_BLOCKS, _FEW_PARQUET_BLOCKS = 2, 8


class NeedsWhole(Exception):
    """The file is small, or reading it in parts might give something else."""


def blocks_of(stream: IO[bytes], origin: str, context: Context) -> Iterator[Table]:
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    is_parquet = stream.read(len(PARQUET)) == PARQUET
    stream.seek(0)
    cells = 0
    for block in _parquet_blocks(stream, origin) if is_parquet else _text_blocks(stream, size, origin, context):
        cells += len(block) * len(block.names)
        limits.check_limit(origin, cells, limits.CELLS, "cells")
        yield block


def _parquet_blocks(stream: IO[bytes], origin: str) -> Iterator[Table]:
    try:
        file = pq.ParquetFile(stream, pre_buffer=False, buffer_size=BLOCK_BYTES // 100)
        columns, before = file.metadata.num_columns, 0
        if columns * file.metadata.num_rows <= _FEW_PARQUET_BLOCKS * BLOCK_CELLS or columns > limits.COLUMNS:
            raise NeedsWhole
        for batch in file.iter_batches(max(BLOCK_CELLS // columns, HEAD_ROWS), use_threads=False):
            block = typed_table(origin, pa.Table.from_batches([batch]))
            yield replace(block, lines=block.lines + before)
            before += len(block)
    except pa.ArrowException as error:
        raise NeedsWhole from error


def _text_blocks(stream: IO[bytes], size: int, origin: str, context: Context) -> Iterator[Table]:
    if size <= _FEW_TEXT_BLOCKS * BLOCK_BYTES:
        raise NeedsWhole
    head, line = None, 0
    for data in _whole_lines(stream, size, HEAD_ROWS + (context.options.header_line or 0)):
        if not is_utf8(data):
            raise NeedsWhole
        check_line_length(data, origin)
        text, start = with_plain_line_ends(data), 0
        if head is None:
            text = text.removeprefix(codecs.BOM_UTF8)
            # The setting may name another encoding, which only a later letter would show to be wrong or right.
            as_utf8(data, origin, context)
            if codecs.lookup(context.decisions["encoding"].value).name != "utf-8" or not is_delimited(text):
                raise NeedsWhole
            tidied, head = read_head(text, origin, context)
            if tidied is not text or head.has_padded_quotes:
                raise NeedsWhole
            start, line = head.body_start, head.lines
        block = read_body(text, start, line, head, origin, context)
        if not len(block) or (b'"' in text and _may_end_in_a_quote(block, text)):
            raise NeedsWhole
        line = int(block.lines[-1])
        yield block


def _whole_lines(stream: IO[bytes], size: int, head_lines: int) -> Iterator[bytes]:
    """The first part has all lines that may be titles. The last is no smaller than others, and ends in no blank."""
    data = b"".join(stream.readline(limits.LINE_BYTES + 1) for _ in range(head_lines))
    while size - stream.tell() >= 2 * BLOCK_BYTES:
        data = b"".join((data, stream.read(BLOCK_BYTES), stream.readline(limits.LINE_BYTES + 1)))
        if not data.endswith(b"\n"):
            raise NeedsWhole
        yield data
        data = b""
    data += stream.read()
    yield data.rstrip(b"\r\n") + b"\n" if data.endswith((b"\n\n", b"\n\r\n")) else data


def _may_end_in_a_quote(block: Table, text: bytes) -> bool:
    """Whether the cut after `text` may have parted a cell that spans lines."""
    return text.count(b'"') % 2 == 1 or any(pc.match_substring(cells[-1], "\n").as_py() for cells in block.columns)
