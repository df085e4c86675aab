"""Merges a year's small files, so that a night opens a handful whatever the age of the lake. Every revision is kept.

Files are sorted into tiers by their rows for each series, each tier four times the one below. Where a shard would open
four files of one tier, they are merged. A day's rows are so rewritten about three times, and a history never.
"""

import math
import time
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np
import pyarrow as pa

from pipeline.lake import log
from pipeline.lake.files import DataFile, holds_any, read_file, write_files
from pipeline.lake.lake import Lake
from pipeline.lake.layouts import LAYOUTS
from pipeline.lake.ordering import by_revision
from pipeline.lake.snapshot import Snapshot

_FEWEST_FILES = 4
_FILE_ROWS = 2_000_000
# By judgement: a file with so many rows for each series, over about a month or more, is worth its opening.
_AMPLE_ROWS, _AMPLE_SECONDS = 512, 27 * 86_400


def compact(lake: Lake, file_rows: int = _FILE_ROWS) -> int:
    """Returns the number of files replaced. They stay in place for readers that are under way."""
    base = lake.snapshot()
    tiers = defaultdict(list)
    for file in base.files:
        rows_each = file.rows / file.name_count
        if rows_each < _AMPLE_ROWS or file.seconds[1] - file.seconds[0] < _AMPLE_SECONDS:
            tiers[file.kind, file.year, int(math.log(rows_each, _FEWEST_FILES))].append(file)
    change = log.Change(base.version + 1, base.state.revision)
    for files in (pile for tier in tiers.values() for pile in _piles(tier) if _depth(pile) >= _FEWEST_FILES):
        change.files.update({file.path: dict(vars(file)) for file in _merged(base, files, file_rows)})
        change.files.update({file.path: None for file in files})
        change.retired.update({file.path: round(time.time()) for file in files})
    if change.files:
        try:
            lake.append(base, change)
        except log.Conflict:
            lake.discard(path for path, entry in change.files.items() if entry)
            return 0
    return len(change.retired)


def _piles(files: Sequence[DataFile]) -> list[list[DataFile]]:
    """The files in sets whose ranges of names overlap. Files of other series cost a shard nothing."""
    piles: list[list[DataFile]] = []
    reach = ""
    for file in sorted(files, key=lambda file: file.names[0]):
        if not piles or file.names[0] > reach:
            piles.append([])
        piles[-1].append(file)
        reach = max(reach, file.names[1])
    return piles


def _depth(files: Sequence[DataFile]) -> int:
    """The most files that have to be opened for one name."""
    firsts, lasts = (sorted(file.names[end] for file in files) for end in (0, 1))
    return max(begun - bisect_left(lasts, name) for begun, name in enumerate(firsts, start=1))


def _merged(base: Snapshot, files: Sequence[DataFile], file_rows: int) -> Iterator[DataFile]:
    """Write the files' rows anew, a range of series at a time to bound memory."""
    layout, written, expected = LAYOUTS[files[0].kind], 0, sum(file.rows for file in files)
    known = base.state.series if layout.kind == "readings" else base.state.stations
    least, greatest = min(file.names[0] for file in files), max(file.names[1] for file in files)
    names = list(takewhile(lambda name: name <= greatest, known.keys_from(least)))
    for some in _ranges(names, files, file_rows):
        parts = [read_file(base.objects, file, some) for file in files if holds_any(file.names, some)]
        rows = pa.concat_tables(parts).combine_chunks()
        written += len(rows)
        yield from write_files(base.objects, layout, rows.take(by_revision(rows, layout.key)[0]))
    if written != expected:
        raise AssertionError(f"compaction wrote {written} of {expected} rows")


def _ranges(names: list[str], files: Sequence[DataFile], most_rows: int) -> Iterator[list[str]]:
    """The names in stretches of `most_rows`, if each file's rows are spread evenly over its range."""
    rows = np.zeros(len(names))
    for file in files:
        start, end = bisect_left(names, file.names[0]), bisect_right(names, file.names[1])
        rows[start:end] += file.rows / (end - start)
    before, start = np.append(0, np.cumsum(rows)), 0
    while start < len(names):
        end = max(int(np.searchsorted(before, before[start] + most_rows, side="right")) - 1, start + 1)
        yield names[start:end]
        start = end
