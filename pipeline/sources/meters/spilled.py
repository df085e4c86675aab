"""The readings of a large file, kept in a temporary file until all of it is known to be sound."""

from collections.abc import Iterable, Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.frames import ESTIMATED
from pipeline.sources.meters.content import Content
from pipeline.sources.meters.registers import Edge
from pipeline.sources.tables.spill import Spill, Spilled, one_array

# Columns that seldom change from one row to the next are kept as runs.
_IN_RUNS = ("series_id", "interval_minutes", ESTIMATED)


class SpilledReadings:
    """`lengths` are those of the intervals, in minutes."""

    def __init__(self, contents: Iterable[Content]) -> None:
        self.edges: list[Edge] = []
        self.lengths: set[int] = set()
        self._spill = Spill()
        self._parts: list[tuple[int, dict[str, Spilled]]] = []
        for content in contents:
            self.edges += content.edges
            columns = {name: _cells(column) for name, column in content.frame.items()}
            columns.setdefault(ESTIMATED, pa.repeat(False, len(content.frame)))
            columns |= {name: pc.run_end_encode(columns[name]) for name in _IN_RUNS}
            self.lengths.update(columns["interval_minutes"].values.unique().to_pylist())
            spilled = {str(name): self._spill.put(cells) for name, cells in columns.items()}
            self._parts.append((len(content.frame), spilled))

    def frames(self, fewest_rows: int) -> Iterator[pd.DataFrame]:
        """The contents in order, joined until they have so many rows."""
        parts, rows = [], 0
        for place, (count, part) in enumerate(self._parts, start=1):
            parts.append(part)
            rows += count
            if rows >= fewest_rows or place == len(self._parts):
                yield self._frame(parts)
                parts, rows = [], 0

    def _frame(self, parts: list[dict[str, Spilled]]) -> pd.DataFrame:
        columns = {name: one_array(self._spill.get(part[name]) for part in parts) for name in parts[0]}
        if not pc.any(columns[ESTIMATED].values).as_py():
            del columns[ESTIMATED]
        plain = {name: pc.run_end_decode(cells) if name in _IN_RUNS else cells for name, cells in columns.items()}
        return pa.table(plain).to_pandas(use_threads=False, split_blocks=True)


def _cells(column: pd.Series) -> pa.Array:
    cells = pa.array(column)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
