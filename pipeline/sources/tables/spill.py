"""Keeps the cells of a large table in a temporary file, and brings back some columns or some rows at a time."""

import math
import os
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.grid import Ints
from pipeline.sources.tables.runs import NamesOf, run_starts
from pipeline.sources.tables.table import LazyColumns, Table


@dataclass(frozen=True, slots=True)
class Spilled:
    offset: int
    size: int
    schema: pa.Schema


class Spill:
    """A file without a name, which goes with this object or with the process."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._schemas: dict[pa.DataType, pa.Schema] = {}
        weakref.finalize(self, self._file.close)

    def put(self, cells: pa.Array) -> Spilled:
        if cells.type not in self._schemas:
            self._schemas[cells.type] = pa.schema([("cells", cells.type)])
        schema, offset = self._schemas[cells.type], self._file.seek(0, os.SEEK_END)
        return Spilled(offset, self._file.write(pa.record_batch([cells], schema=schema).serialize()), schema)

    def get(self, part: Spilled) -> pa.Array:
        buffer = pa.allocate_buffer(part.size)
        self._file.seek(part.offset)
        self._file.readinto(buffer)
        return pa.ipc.read_record_batch(buffer, part.schema).column(0)


def one_array(parts: Iterable[pa.Array]) -> pa.Array:
    arrays = list(parts)
    return arrays[0] if len(arrays) == 1 else pa.concat_arrays(arrays)


@dataclass(frozen=True)
class _Block:
    """The `rows` of some cells by column, and of their lines. Lines that follow one another are a range."""

    columns: list[Spilled]
    lines: Spilled | range
    rows: slice = field(default_factory=lambda: slice(None))


class SpilledTable:
    """A table that came as `blocks` of rows."""

    def __init__(self, blocks: Iterator[Table]) -> None:
        self._head = next(blocks)
        self._spill, self._blocks = Spill(), []
        self._overfull: list[int] = []
        self._short: list[int] = []
        self._rows = 0
        for block in chain([self._head], blocks):
            self._blocks.append(self._put(block.columns, block.lines))
            self._overfull += block.overfull
            self._short += block.short
            self._rows += len(block)

    def whole(self) -> Table:
        """All rows, with columns that are fetched when they are asked for."""
        return self._table(self._blocks)

    def in_pieces(self, names_of: NamesOf, piece_rows: int) -> Iterator[Table]:
        """Tables of about `piece_rows`, each with all the rows of some names, in the order of the file."""
        numbers: dict[str, int] = {}
        owners, counts = [], np.zeros(0, dtype=np.int64)
        for block in self._blocks:
            codes, names = names_of(self._table([block]))
            own = np.array([numbers.setdefault(name, len(numbers)) for name in names], dtype=np.int32)
            counts = np.pad(counts, (0, len(numbers) - len(counts)))
            np.add.at(counts, own, np.bincount(codes, minlength=len(own)))
            owners.append(self._spill.put(pc.run_end_encode(pa.array(own[codes]))))
        # Even pieces, since a small last one would have little to show how it is to be read.
        piece_of = (np.cumsum(counts) - counts) * math.ceil(self._rows / piece_rows) // self._rows

        pieces: dict[int, list[_Block]] = defaultdict(list)
        for block, owner in zip(self._blocks, owners, strict=True):
            for piece, part in self._parted(block, piece_of[pc.run_end_decode(self._spill.get(owner)).to_numpy()]):
                pieces[piece].append(part)
        for piece in sorted(pieces):
            table = self._table(pieces[piece])
            yield replace(table, columns=tuple(table.columns))

    def _parted(self, block: _Block, pieces: Ints) -> Iterator[tuple[int, _Block]]:
        """The block's rows by the piece that each goes to."""
        if len(starts := run_starts(pieces)) <= 2:
            # A block is fetched whole, so one that many pieces need is written anew, in parts.
            for start, end in pairwise([*starts, len(pieces)]):
                yield int(pieces[start]), replace(block, rows=slice(start, end))
            return
        table, order = self._table([block]), np.argsort(pieces, kind="stable")
        columns, lines, pieces = [cells.take(order) for cells in table.columns], table.lines[order], pieces[order]
        for start, end in pairwise([*run_starts(pieces), len(pieces)]):
            yield int(pieces[start]), self._put((cells[start:end] for cells in columns), lines[start:end])

    def _put(self, columns: Iterable[pa.Array], lines: Ints) -> _Block:
        span = range(lines[0], lines[-1] + 1)
        kept = span if len(span) == len(lines) else self._spill.put(pa.array(lines))
        return _Block([self._spill.put(cells) for cells in columns], kept)

    def _lines(self, block: _Block) -> Ints:
        if isinstance(block.lines, range):
            return np.arange(block.lines.start, block.lines.stop)[block.rows]
        return np.asarray(self._spill.get(block.lines).to_numpy()[block.rows])

    def _table(self, blocks: list[_Block]) -> Table:
        def column(at: int) -> pa.Array:
            return one_array(self._spill.get(block.columns[at])[block.rows] for block in blocks)

        return replace(
            self._head,
            columns=LazyColumns(len(self._head.names), column),
            lines=np.concatenate([self._lines(block) for block in blocks]),
            overfull=tuple(self._overfull),
            short=tuple(self._short),
        )
