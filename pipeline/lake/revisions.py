"""Decides which incoming rows are news: a first value, or a correction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline.core.frames import ESTIMATED
from pipeline.core.grid import Ints, Mask
from pipeline.lake.layouts import LAYOUTS, Kind, Layout
from pipeline.lake.ordering import MICROSECONDS, by_revision, group_starts, integers, order_of, sorted_by_runs, taken


@dataclass(frozen=True, eq=False)
class Batch:
    """What one file or query of a source holds: a READINGS or WEATHER frame. Rows without a value are ignored."""

    kind: Kind
    source: str
    origin: str
    frame: pd.DataFrame


@dataclass(frozen=True)
class News:
    rows: pa.Table
    new: int
    corrected: int


def as_rows(batch: Batch, revision: int) -> pa.Table:
    layout = LAYOUTS[batch.kind]
    frame = batch.frame.dropna(subset=layout.value) if batch.frame[layout.value].hasnans else batch.frame
    columns = [_column(frame, layout.schema.field(name)) for name in layout.columns]
    origin = pa.DictionaryArray.from_arrays(np.zeros(len(frame), dtype=np.int32), [batch.origin])
    return pa.table([*columns, np.full(len(frame), revision), origin], schema=layout.schema)


def _column(frame: pd.DataFrame, field: pa.Field) -> pa.Array:
    if field.name == ESTIMATED and ESTIMATED not in frame:
        return pa.repeat(False, len(frame))
    if field.nullable and frame[field.name].isna().all():
        return pa.nulls(len(frame), field.type)
    return pa.array(frame[field.name], from_pandas=field.nullable).cast(field.type, safe=False)


def origin_key(kind: str, origin: str) -> str:
    return f"{kind}:{origin}"


def news(layout: Layout, stored: pa.Table, incoming: pa.Table, origins: Mapping[str, Any]) -> News:
    """The rows of `incoming` to store, sorted by key.

    A file that is read again, because it has grown, says nothing new where it repeats itself: it must not undo
    another file's correction. Elsewhere a row is news if it differs from the value before it.
    """
    if not len(stored) and (in_order := sorted_by_runs(incoming, layout.key[:2])) is not None:
        return News(in_order, len(incoming), 0)
    rows = (pa.concat_tables([stored, incoming]) if len(stored) else incoming).combine_chunks()
    order, starts = by_revision(rows, layout.key)
    if starts.all():
        return News(taken(rows, order[order >= len(stored)]), len(incoming), 0)

    rows, is_stored = rows.take(order), order < len(stored)
    key, value = np.cumsum(starts.astype(np.int64)), rows[layout.value].to_numpy()
    revision, origin = integers(rows["revision"]), integers(rows["origin"])

    # Each origin's last word on a key, and the row before it, which is its last stored word if there is one.
    by_origin = order_of([key, origin])
    opens = group_starts([key, origin], by_origin)
    is_last_word = np.zeros(len(rows), dtype=bool)
    is_last_word[by_origin] = np.roll(opens, -1)
    places = np.arange(len(rows))
    own = np.maximum.accumulate(np.where(is_stored[by_origin], places, -1))
    said = np.full(len(rows), -1)
    said[by_origin] = np.where(own >= np.maximum.accumulate(np.where(opens, places, 0)), by_origin[own], -1)

    # Where an origin agreed with the lake nothing was stored, so it said what the lake held when it was read.
    asked = np.flatnonzero(~is_stored & (said < 0) & ~starts)
    read_at = _first_read(layout, rows.take(asked), origins)
    stride = revision.max() + 1
    held = np.searchsorted(key * stride + revision, key[asked] * stride + read_at, side="right") - 1
    said[asked] = np.where((held >= 0) & (key[held] == key[asked]), held, -1)

    # An estimate that the meter confirms is news, though it corrects no value.
    is_estimate = rows[ESTIMATED].to_numpy() if ESTIMATED in layout.columns else np.zeros(len(rows), dtype=bool)
    repeats = (said >= 0) & (value == value[said]) & (is_estimate == is_estimate[said])
    heard = np.flatnonzero(is_stored | (is_last_word & ~repeats))
    is_first, changes = _differs(key[heard]), _differs(value[heard])
    arrives = ~is_stored[heard]
    kept = arrives & (is_first | changes | _differs(is_estimate[heard]) | (said[heard] >= 0))
    return News(rows.take(heard[kept]), int((arrives & is_first).sum()), int((arrives & ~is_first & changes).sum()))


def _differs(values: np.ndarray) -> Mask:
    return np.concatenate([[True], values[1:] != values[:-1]])


def _first_read(layout: Layout, rows: pa.Table, origins: Mapping[str, Any]) -> Ints:
    """For each row, the revision at which its origin first covered its time, or 0."""
    read_at = np.zeros(len(rows), dtype=np.int64)
    seconds = integers(rows[layout.time]) // MICROSECONDS
    encoded = rows["origin"].combine_chunks()
    for its in pd.Series(seconds).groupby(encoded.indices.to_numpy()).indices.values():
        if spans := origins.get(origin_key(layout.kind, encoded[its[0]].as_py())):
            times, back = np.unique(seconds[its], return_inverse=True)
            first_read = np.zeros(len(times), dtype=np.int64)
            for revision, first, last in reversed(spans):
                first_read[np.searchsorted(times, first) : np.searchsorted(times, last, side="right")] = revision
            read_at[its] = first_read[back]
    return read_at


def with_span(spans: Sequence[Sequence[int]], revision: int, first: int, last: int) -> list[Sequence[int]]:
    """An origin's spans after another reading of it, which is noted only if it covers more."""
    is_covered = any(earlier <= first and last <= later for _, earlier, later in spans)
    return list(spans) if is_covered else [*spans, [revision, first, last]]
