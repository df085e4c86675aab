"""Sorts and groups Arrow tables as integer arrays, which is several times faster than comparing their text."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.grid import Ints, Mask

MICROSECONDS = 1_000_000
_LONG_RUN = 2000


def integers(column: pa.ChunkedArray) -> Ints:
    """Numbers that sort as the column does, with nulls first. Times are microseconds."""
    if pa.types.is_string(column.type) and len(column):
        starts, names = runs_of(column)
        return np.repeat(_ranks(names.dictionary_encode()), np.diff(starts, append=len(column)))
    if pa.types.is_string(column.type) or pa.types.is_dictionary(column.type):
        return _ranks(column.dictionary_encode().combine_chunks())
    numbers = column.cast(pa.int64())
    return np.asarray((numbers.fill_null(-(2**62)) if numbers.null_count else numbers).to_numpy())


def _ranks(encoded: pa.DictionaryArray) -> Ints:
    return np.asarray(pc.rank(encoded.dictionary).to_numpy().astype(np.int64)[encoded.indices.to_numpy()])


def runs_of(column: pa.ChunkedArray) -> tuple[Ints, pa.Array]:
    """Where each run of equal values starts in a column that is not empty, and its value."""
    differs = pc.not_equal(column[1:], column[:-1])
    starts = np.append(0, np.flatnonzero(differs.to_numpy()) + 1)
    # Arrow joins all chunks to take from them, which few runs are not worth.
    if len(starts) * _LONG_RUN <= len(column):
        return starts, pa.array([column[start] for start in starts], column.type)
    return starts, column.take(starts).combine_chunks()


def order_of(keys: Sequence[Ints]) -> Ints:
    """The stable order by the first key, then the second, and so on."""
    spans = [int(key.max()) - int(key.min()) + 1 if len(key) else 1 for key in keys]
    varying = [(key, span) for key, span in zip(keys, spans, strict=True) if span > 1]
    if math.prod(spans) >= 2**63:
        return np.lexsort([key for key, _ in reversed(varying)])
    # As one number, rows that are nearly in order sort in nearly one pass.
    packed = np.zeros(len(keys[0]), dtype=np.int64)
    for key, span in varying:
        packed *= span
        packed += key
        packed -= key.min()
    return np.argsort(packed, kind="stable")


def group_starts(keys: Sequence[Ints], order: Ints) -> Mask:
    """For each place in `order`, whether its keys differ from those of the place before."""
    starts = np.arange(len(order)) == 0
    for key in (key for key in keys if len(key) and key.min() != key.max()):
        ordered = key[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    return starts


def by_revision(table: pa.Table, key: Sequence[str]) -> tuple[Ints, Mask]:
    """The order by key and revision, and the places in it where a key starts."""
    keys = [integers(table[name]) for name in key]
    order = order_of([*keys, integers(table["revision"])])
    return order, group_starts(keys, order)


def sorted_by_runs(table: pa.Table, key: Sequence[str]) -> pa.Table | None:
    """The quick way to sort by a name and a time, if each name has one run of rows in which the time rises."""
    name, time = key
    if not pa.types.is_timestamp(table[time].type):
        return None
    (starts, names), times = runs_of(table[name]), integers(table[time])
    rises = times[1:] > times[:-1]
    rises[starts[1:] - 1] = True
    if len(starts) * _LONG_RUN > len(table) or not rises.all() or len(names.unique()) < len(names):
        return None
    lengths = np.diff(starts, append=len(table))
    return pa.concat_tables(table.slice(starts[run], lengths[run]) for run in pc.sort_indices(names).to_numpy())


def taken(table: pa.Table, places: Ints) -> pa.Table:
    """The rows at `places`. Long runs of neighbours, as sorted data gives, are not copied."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
    if not 0 < len(starts) * _LONG_RUN <= len(places):
        return table.take(places)
    lengths = np.diff(starts, append=len(places))
    return pa.concat_tables(table.slice(places[start], length) for start, length in zip(starts, lengths, strict=True))
