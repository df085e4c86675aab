"""Cuts a table that lists one series after another into pieces of whole series, as its blocks of rows arrive."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipeline.core.grid import Ints
from pipeline.sources.tables.table import Table

# Each row's place among some names, and those names.
NamesOf = Callable[[Table], tuple[Ints, list[str]]]


class Interleaved(Exception):
    """The rows of some name do not all follow one another."""


def run_starts(values: Ints) -> Ints:
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))


def pieces_of_runs(blocks: Iterator[Table], names_of: NamesOf, piece_rows: int) -> Iterator[Table]:
    """Each piece waits for the next, so that a last few rows can join it: alone they would show too little."""
    seen: set[str] = set()
    latest = None
    ready: list[Table] = []
    growing: list[Table] = []
    for block in blocks:
        codes, names = names_of(block)
        starts, taken = run_starts(codes), 0
        room = piece_rows - sum(map(len, growing))
        for start, code in zip(starts.tolist(), codes[starts].tolist(), strict=True):
            if names[code] == latest:
                continue
            if (latest := names[code]) in seen:
                raise Interleaved
            seen.add(latest)
            if start - taken >= room:
                if ready:
                    yield _joined(ready)
                ready, growing = [*growing, _rows(block, taken, start)], []
                taken, room = start, piece_rows
        growing.append(_rows(block, taken, len(block)))
    is_few = sum(map(len, growing)) < piece_rows / 4
    yield from map(_joined, filter(None, [ready + growing] if is_few else [ready, growing]))


def _rows(table: Table, start: int, end: int) -> Table:
    return replace(table, columns=[cells[start:end] for cells in table.columns], lines=table.lines[start:end])


def _joined(tables: list[Table]) -> Table:
    return replace(
        tables[0],
        columns=[pa.concat_arrays(parts) for parts in zip(*(table.columns for table in tables), strict=True)],
        lines=np.concatenate([table.lines for table in tables]),
        overfull=tuple(line for table in tables for line in table.overfull),
        short=tuple(line for table in tables for line in table.short),
    )
