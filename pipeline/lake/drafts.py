"""News that is written to Parquet and waits for its commit.

Drafting is the costly part of ingest, and any number of workers can do it at once. A draft made at one version can be
committed at a later one, as long as nothing in between touched its series at its times.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline.lake.files import DataFile, write_files
from pipeline.lake.layouts import LAYOUTS, Kind, Layout
from pipeline.lake.ordering import MICROSECONDS, integers, runs_of
from pipeline.lake.revisions import Batch, as_rows, news
from pipeline.lake.snapshot import Snapshot

# By series or station, the first and the last time in seconds.
Spans = dict[str, list[int]]


@dataclass(frozen=True)
class Cover:
    """What one batch spoke of, whether or not it was news."""

    kind: Kind
    source: str
    origin: str
    spans: Spans

    @property
    def seconds(self) -> tuple[int, int]:
        return min(first for first, _ in self.spans.values()), max(last for _, last in self.spans.values())


@dataclass(frozen=True)
class Draft:
    """Each batch has a cover, and in the files a revision that counts on from `base_revision`.

    `new` and `corrected` count readings.
    """

    base_revision: int
    covers: list[Cover]
    files: list[DataFile]
    new: int
    corrected: int

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"covers": [*map(vars, self.covers)], "files": [*map(vars, self.files)]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Draft":
        covers, files = [Cover(**one) for one in stored["covers"]], [DataFile(**one) for one in stored["files"]]
        return cls(stored["base_revision"], covers, files, stored["new"], stored["corrected"])


@dataclass(frozen=True)
class Touched:
    """From when to when some drafts speak of each series."""

    spans: Spans = field(default_factory=dict)

    def add(self, draft: Draft) -> None:
        for name, (first, last) in _spans_of_series(draft):
            known = self.spans.get(name)
            self.spans[name] = [min(first, known[0]), max(last, known[1])] if known else [first, last]

    def overlaps(self, draft: Draft) -> bool:
        return any(
            first <= known[1] and known[0] <= last
            for name, (first, last) in _spans_of_series(draft)
            if (known := self.spans.get(name))
        )


def _spans_of_series(draft: Draft) -> Iterable[tuple[str, list[int]]]:
    return (span for cover in draft.covers if cover.kind == "readings" for span in cover.spans.items())


def write_draft(base: Snapshot, batches: Sequence[Batch]) -> Draft:
    """Write what is news in `batches`, of which later ones outrank earlier."""
    tables = [as_rows(batch, revision) for revision, batch in enumerate(batches, start=base.state.revision + 1)]
    covers = [
        Cover(batch.kind, batch.source, batch.origin, _spans(LAYOUTS[batch.kind], rows))
        for batch, rows in zip(batches, tables, strict=True)
    ]
    files: list[DataFile] = []
    new = corrected = 0
    for kind, layout in LAYOUTS.items():
        if not (own := [at for at, cover in enumerate(covers) if cover.kind == kind and cover.spans]):
            continue
        stored = _stored(base, layout, [covers[at] for at in own])
        found = news(layout, stored, pa.concat_tables(tables[at] for at in own), base.state.origins)
        files += write_files(base.objects, layout, found.rows)
        if kind == "readings":
            new, corrected = found.new, found.corrected
    return Draft(base.state.revision, covers, files, new, corrected)


def _stored(base: Snapshot, layout: Layout, covers: list[Cover]) -> pa.Table:
    """The rows that the covers may repeat or correct. Series that they only begin or extend are not read."""
    known = base.state.series if layout.kind == "readings" else base.state.stations
    firsts, lasts = zip(*(cover.seconds for cover in covers), strict=True)
    names = [
        name
        for cover in covers
        for name, (first, last) in cover.spans.items()
        if (entry := known.get(name)) and first <= entry[2] and entry[1] <= last
    ]
    return base.rows(layout, names, (min(firsts), max(lasts)))


def _spans(layout: Layout, rows: pa.Table) -> Spans:
    if not len(rows):
        return {}
    starts, names = runs_of(rows[layout.name])
    times = integers(rows[layout.time])
    firsts, lasts = (extreme.reduceat(times, starts) // MICROSECONDS for extreme in (np.minimum, np.maximum))
    encoded = names.dictionary_encode()
    spans = np.tile([lasts.max(), firsts.min()], (len(encoded.dictionary), 1))
    np.minimum.at(spans[:, 0], encoded.indices.to_numpy(), firsts)
    np.maximum.at(spans[:, 1], encoded.indices.to_numpy(), lasts)
    return dict(zip(encoded.dictionary.to_pylist(), spans.tolist(), strict=True))
