"""Immutable Parquet files, one year each, sorted so that a shard reads only its own row groups."""

import uuid
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.core.errors import StoreError
from pipeline.core.frames import ESTIMATED
from pipeline.lake.layouts import LAYOUTS, Layout
from pipeline.lake.log import FORMAT
from pipeline.lake.objects import Objects
from pipeline.lake.ordering import MICROSECONDS, integers, runs_of, taken

_ROW_GROUP = 1 << 16


@dataclass(frozen=True)
class DataFile:
    """A file's entry in the log. `names`, `seconds` and `revisions` are the least and greatest that it holds."""

    path: str
    kind: str
    year: int
    rows: int
    size: int
    names: Sequence[str]
    seconds: Sequence[int]
    revisions: Sequence[int]
    # Parquet has checksums for its pages but none for the footer, whose statistics decide what is read.
    footer_size: int
    footer_crc: int
    # How many series or stations it holds. Formats 1 and 2 do not say.
    name_count: int = 1
    # To be added to the revisions in the file, which may have been written before it was known what would precede it.
    revision_shift: int = 0

    def shifted(self, by: int) -> "DataFile":
        return replace(self, revisions=[one + by for one in self.revisions], revision_shift=self.revision_shift + by)


def holds_any(extremes: Sequence[str], sorted_names: Sequence[str]) -> bool:
    least, greatest = extremes
    place = bisect_left(sorted_names, least)
    return place < len(sorted_names) and sorted_names[place] <= greatest


def write_files(objects: Objects, layout: Layout, rows: pa.Table) -> Iterator[DataFile]:
    """Write rows that are sorted by key, as one file for each UTC year."""
    if not len(rows):
        return
    times = integers(rows[layout.time])
    first, last = (np.datetime64(int(moment), "us").astype("datetime64[Y]") for moment in (times.min(), times.max()))
    if first == last:
        yield _write(objects, layout, rows, int(str(first)))
        return
    for year in np.arange(first, last + 1):
        start, end = np.array([year, year + 1], dtype="datetime64[us]").astype(np.int64)
        if len(places := np.flatnonzero((start <= times) & (times < end))):
            yield _write(objects, layout, taken(rows, places), int(str(year)))


def _write(objects: Objects, layout: Layout, rows: pa.Table, year: int) -> DataFile:
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows.replace_schema_metadata({"gridcast_format": str(FORMAT)}),
        sink,
        row_group_size=_ROW_GROUP,
        compression="zstd",
        write_page_checksum=True,
        use_dictionary=[name for name in rows.column_names if name not in (layout.time, layout.value)],
        column_encoding={layout.time: "DELTA_BINARY_PACKED"},
        write_statistics=[layout.name, layout.time],
    )
    data = sink.getvalue().to_pybytes()
    path = f"lake/{layout.kind}/year={year}/{uuid.uuid4().hex}.parquet"
    objects.put(path, data)
    footer = data[-8 - int.from_bytes(data[-8:-4], "little") :]
    return DataFile(
        path,
        layout.kind,
        year,
        len(rows),
        len(data),
        names=[rows[layout.name][place].as_py() for place in (0, -1)],
        seconds=[moment // MICROSECONDS for moment in _extremes(rows[layout.time].cast(pa.int64()))],
        revisions=_extremes(rows["revision"]),
        footer_size=len(footer),
        footer_crc=zlib.crc32(footer),
        name_count=len(runs_of(rows[layout.name])[0]),
    )


def _extremes(column: pa.ChunkedArray) -> list:
    return list(pc.min_max(column).as_py().values())


def read_file(
    objects: Objects, file: DataFile, sorted_names: Sequence[str] | None = None, columns: Sequence[str] | None = None
) -> pa.Table:
    """The rows of the given series or stations, or all. A damaged or missing file raises an error that names it."""
    layout = LAYOUTS[file.kind]
    schema = pa.schema(map(layout.schema.field, columns or layout.schema.names))
    try:
        with objects.opened(file.path) as source:
            rows = _row_groups(source, file, sorted_names, schema)
    except (FileNotFoundError, _Damaged) as error:
        cause = f"damaged ({error})" if isinstance(error, _Damaged) else "missing"
        raise StoreError(
            f"{objects.place(file.path)}: this file of the lake is {cause}. It holds {file.kind} of {file.year} for "
            f"'{file.names[0]}' to '{file.names[1]}'. "
            "Restore it from a backup, or ingest the sources into a new data_dir."
        ) from error
    if file.revision_shift and "revision" in schema.names:
        revisions = pc.add(rows["revision"], file.revision_shift)
        rows = rows.set_column(schema.get_field_index("revision"), schema.field("revision"), revisions)
    if sorted_names is None:
        return rows
    return rows.filter(pc.is_in(rows[layout.name], pa.array(sorted_names, pa.string())))


class _Damaged(Exception):
    pass


def _row_groups(source: IO[bytes], file: DataFile, sorted_names: Sequence[str] | None, schema: pa.Schema) -> pa.Table:
    source.seek(file.size - file.footer_size)
    footer = source.read()
    if zlib.crc32(footer) != file.footer_crc:
        raise _Damaged("its size or footer has changed")
    metadata = pq.read_metadata(pa.BufferReader(footer))
    wanted = []
    for index in range(metadata.num_row_groups):
        names = metadata.row_group(index).column(0).statistics
        if sorted_names is None or not names.has_min_max or holds_any((names.min, names.max), sorted_names):
            wanted.append(index)
    try:
        parquet = pq.ParquetFile(source, metadata=metadata, page_checksum_verification=True, pre_buffer=False)
        stored = [name for name in schema.names if name in parquet.schema_arrow.names]
        rows = parquet.read_row_groups(wanted, stored, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        # Arrow reports a bad page as a bare OSError; a failing disk or network has a number or a type of its own.
        if isinstance(error, MemoryError) or (
            isinstance(error, OSError) and (error.errno or type(error) is not OSError)
        ):
            raise
        raise _Damaged("a page cannot be decoded or fails its checksum") from error
    if len(rows) != sum(metadata.row_group(index).num_rows for index in wanted):
        raise _Damaged("rows are missing")
    if ESTIMATED in schema.names and ESTIMATED not in stored:
        rows = rows.add_column(schema.get_field_index(ESTIMATED), schema.field(ESTIMATED), pa.repeat(False, len(rows)))
    return rows.replace_schema_metadata()
