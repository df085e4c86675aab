"""Merges a year's small files, so that a night opens a handful whatever the age of the lake. Every revision is kept."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence

import pyarrow as pa

from pipeline.lake import log
from pipeline.lake.files import DataFile, holds_any, new_layer, read_file, write_files
from pipeline.lake.lake import Lake
from pipeline.lake.layouts import LAYOUTS
from pipeline.lake.ordering import by_revision
from pipeline.lake.snapshot import Snapshot

_FEWEST_FILES = 4
_FILE_ROWS = 2_000_000


def compact(lake: Lake, file_rows: int = _FILE_ROWS) -> int:
    """Returns the number of files replaced. They stay in place for readers that are under way."""
    base = lake.snapshot()
    years = defaultdict(list)
    for file in base.files:
        years[file.kind, file.year].append(file)
    change = log.State(base.version + 1, base.state.revision)
    for files in filter(None, map(_worth_merging, years.values())):
        change.files.update({file.path: dict(vars(file)) for file in _merged(base, files, file_rows)})
        change.files.update({file.path: None for file in files})
        change.retired.update({file.path: round(time.time()) for file in files})
    if change.files:
        try:
            lake.append(base, change)
        except log.Conflict:
            return 0
    return len(change.retired)


def _worth_merging(files: Sequence[DataFile]) -> list[DataFile]:
    """The smallest layers, up to the last that is no larger than those before it together.

    A row is then rewritten only when its layer doubles.
    """
    layers = defaultdict(list)
    for file in files:
        layers[file.layer].append(file)
    chosen: list[DataFile] = []
    smaller: list[DataFile] = []
    for layer in sorted(layers.values(), key=_rows):
        if _rows(layer) <= _rows(smaller):
            chosen = [*smaller, *layer]
        smaller += layer
    # Files that hold different series cost a shard nothing.
    depth = max((sum(holds_any(other.names, file.names[:1]) for other in chosen) for file in chosen), default=0)
    return chosen if depth >= _FEWEST_FILES else []


def _rows(files: Sequence[DataFile]) -> int:
    return sum(file.rows for file in files)


def _merged(base: Snapshot, files: Sequence[DataFile], file_rows: int) -> Iterator[DataFile]:
    """Write the files' rows anew, a range of series at a time to bound memory."""
    layout = LAYOUTS[files[0].kind]
    known = sorted(base.state.series if layout.kind == "readings" else base.state.stations)
    names = [name for name in known if any(holds_any(file.names, [name]) for file in files)]
    at_once = max(1, len(names) * file_rows // _rows(files))
    layer, written = new_layer(), 0
    for start in range(0, len(names), at_once):
        some = names[start : start + at_once]
        parts = [read_file(base.objects, file, some) for file in files if holds_any(file.names, some)]
        rows = pa.concat_tables(parts).combine_chunks()
        written += len(rows)
        yield from write_files(base.objects, layout, rows.take(by_revision(rows, layout.key)[0]), layer)
    if written != _rows(files):
        raise AssertionError(f"compaction wrote {written} of {_rows(files)} rows")
