"""Knows a file by its content, and lists the tables in it."""

import fnmatch
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.core.errors import InputError
from pipeline.sources.context import Context, NoTable, listed
from pipeline.sources.tables import limits
from pipeline.sources.tables.delimited import check_line_length, read_delimited
from pipeline.sources.tables.encoding import as_utf8
from pipeline.sources.tables.json_table import read_json
from pipeline.sources.tables.sheets import check_extent, sheets_of
from pipeline.sources.tables.table import Table, typed_table

_GZIP, _ZIP, PARQUET, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"
_PDF = b"%PDF"
_JSON, _XML = re.compile(rb'\{\s*["}]|\[\s*[{\[\]]'), re.compile(rb"<[?!a-zA-Z][^>]*>\s*<")
_CHUNK_BYTES = 1 << 24
# No table of readings packs better than the first ratio, and deflate cannot pass the second.
_USUAL_PACKING, _BEST_PACKING = 200, 1032
_BROKEN_ARCHIVE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError)


@dataclass(frozen=True)
class Part:
    """A sheet of a workbook, a member of an archive, or a whole file, which has no name.

    `text` holds the bytes of one that is text, which may be of a format other than a table.
    """

    name: str
    read: Callable[[], Table]
    origin: str = ""
    text: bytes | None = None


def parts_of(data: bytes, origin: str, context: Context) -> list[Part]:
    parts = list(_parts(data, origin, context, limits.ARCHIVE_DEPTH, [0]))
    asked = context.options.sheet
    if not asked or not any(part.name for part in parts):
        return parts
    patterns = [name.casefold().replace("[", "[[]") for name in context.given("sheet", asked)]
    chosen = [part for part in parts if any(fnmatch.fnmatchcase(part.name.casefold(), one) for one in patterns)]
    if not chosen:
        names = listed([part.name for part in parts])
        raise InputError(f"{origin}: nothing in it is named {listed(asked)}. Set sheet to one of {names}.")
    return chosen


def _parts(data: bytes, origin: str, context: Context, depth: int, unpacked: list[int]) -> Iterator[Part]:
    """`unpacked` holds the running total of bytes, so that archives within archives share one limit."""
    if data.startswith((_GZIP, _ZIP)) and not depth:
        raise InputError(f"{origin}: archives are nested more than {limits.ARCHIVE_DEPTH} deep. Unpack it.")
    if data.startswith(_GZIP):
        yield from _parts(_gunzip(data, origin, unpacked), origin, context, depth - 1, unpacked)
    elif data.startswith(_ZIP):
        yield from _members(data, origin, context, depth, unpacked)
    elif data.startswith(_OLD_EXCEL):
        yield from (Part(*sheet) for sheet in sheets_of(data, origin, context))
    elif data.startswith(PARQUET):
        yield Part("", partial(_read_parquet, data, origin))
    else:
        yield Part("", partial(_read_text, data, origin, context), origin, data)


def _incomplete(origin: str, kind: str, error: Exception) -> InputError:
    return InputError(f"{origin}: the {kind} file is damaged or still being written ({error}). Copy it again.")


def _gunzip(data: bytes, origin: str, unpacked: list[int]) -> bytes:
    declared = int.from_bytes(data[-4:], "little")
    # A file that is cut short ends in arbitrary bytes, so only a size that deflate can reach is believed.
    if _USUAL_PACKING * len(data) < declared <= _BEST_PACKING * len(data):
        limits.check_limit(origin, declared, limits.FILE_BYTES, "unpacked bytes")
    chunks: list[bytes] = []
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                if not chunks and not chunk.startswith((_GZIP, _ZIP, PARQUET, _OLD_EXCEL, b"{", b"[")):
                    check_line_length(chunk, origin)
                chunks.append(chunk)
                unpacked[0] += len(chunk)
                limits.check_limit(origin, unpacked[0], limits.FILE_BYTES, "unpacked bytes")
    except _BROKEN_ARCHIVE as error:
        raise _incomplete(origin, "gzip", error) from error
    return b"".join(chunks)


def _members(data: bytes, origin: str, context: Context, depth: int, unpacked: list[int]) -> Iterator[Part]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        limits.check_limit(origin, len(archive.infolist()), limits.ARCHIVE_MEMBERS, "files in an archive")
        unpacked[0] += sum(member.file_size for member in archive.infolist())
        limits.check_limit(origin, unpacked[0], limits.FILE_BYTES, "unpacked bytes")
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            check_extent(archive, origin)
            yield from (Part(*sheet) for sheet in sheets_of(data, origin, context))
            return
        for name in sorted(archive.namelist()):
            if not re.search(r"/$|(^|/)(\.[^/]|__MACOSX)", name):
                for part in _parts(archive.read(name), f"{origin}, {name}", context, depth - 1, unpacked):
                    yield replace(part, name=part.name or name)
    except _BROKEN_ARCHIVE as error:
        raise _incomplete(origin, "zip", error) from error


def _read_parquet(data: bytes, origin: str) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        limits.check_limit(origin, about.num_columns, limits.COLUMNS, "columns")
        limits.check_limit(origin, about.num_columns * about.num_rows, limits.CELLS, "cells")
        return typed_table(origin, file.read(use_threads=False))
    except (pa.ArrowException, OSError) as error:
        raise _incomplete(origin, "Parquet", error) from error


def is_delimited(text: bytes) -> bool:
    """Whether a file that begins with this UTF-8 is read as delimited text."""
    start = text[:4096].lstrip()
    is_other = text.startswith((_GZIP, _ZIP, PARQUET, _OLD_EXCEL, _PDF)) or _JSON.match(start) or _XML.match(start)
    return bool(start) and not is_other


def _read_text(data: bytes, origin: str, context: Context) -> Table:
    if data.startswith(_PDF):
        raise NoTable(f"{origin}: this is a PDF. Export the data as CSV or Excel.")
    text = as_utf8(data, origin, context)
    start = text[:4096].lstrip()
    if not start and not text.strip():
        raise NoTable(f"{origin}: the file is empty. It is read once it has content.")
    if _JSON.match(start):
        return read_json(text, origin)
    if _XML.match(start):
        raise NoTable(f"{origin}: this is XML or a web page, not a table. Export the data as CSV or Excel.")
    return read_delimited(text, origin, context)
