"""Sorts and groups Arrow tables as integer arrays, which is several times faster than comparing their text."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.grid import Ints, Mask

MICROSECONDS = 1_000_000


def integers(column: pa.ChunkedArray) -> Ints:
    """Numbers that sort as the column does, with nulls first. Times are microseconds."""
    if pa.types.is_string(column.type):
        encoded = column.combine_chunks().dictionary_encode()
        ranks = pc.rank(encoded.dictionary).to_numpy().astype(np.int64)
        return np.asarray(ranks[encoded.indices.to_numpy()])
    return np.asarray(column.cast(pa.int64()).fill_null(-(2**62)).to_numpy())


def order_of(keys: Sequence[Ints]) -> Ints:
    """The stable order by the first key, then the second, and so on."""
    varying = [key for key in keys if len(key) and key.min() != key.max()]
    return np.lexsort(varying[::-1]) if varying else np.arange(len(keys[0]))


def group_starts(keys: Sequence[Ints], order: Ints) -> Mask:
    """For each place in `order`, whether its keys differ from those of the place before."""
    starts = np.arange(len(order)) == 0
    for key in keys:
        ordered = key[order]
        starts[1:] |= ordered[1:] != ordered[:-1]
    return starts


def by_revision(table: pa.Table, key: Sequence[str]) -> tuple[Ints, Mask]:
    """The order by key and revision, and the places in it where a key starts."""
    keys = [integers(table[name]) for name in key]
    order = order_of([*keys, integers(table["revision"])])
    return order, group_starts(keys, order)
