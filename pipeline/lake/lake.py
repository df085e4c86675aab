"""Opens the lake and commits to it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pyarrow as pa

from pipeline.lake import log
from pipeline.lake.files import write_files
from pipeline.lake.layouts import LAYOUTS, Layout
from pipeline.lake.models import Models
from pipeline.lake.objects import Objects
from pipeline.lake.ordering import MICROSECONDS
from pipeline.lake.revisions import Batch, News, as_rows, news, origin_key, with_span
from pipeline.lake.snapshot import Snapshot
from pipeline.lake.staging import Staging


@dataclass(frozen=True)
class Committed:
    """The lake after a commit, and its counts of new and corrected readings."""

    snapshot: Snapshot
    new: int
    corrected: int


class Lake:
    def __init__(self, url: str, storage_options: Mapping[str, Any] | None = None) -> None:
        self.objects = Objects(str(url), storage_options)
        self.models = Models(self.objects)

    @property
    def url(self) -> str:
        return self.objects.url

    def snapshot(self, version: int | None = None) -> Snapshot:
        """The newest state, or an earlier one. Every version stays readable, as compaction keeps all revisions."""
        newest = log.read_state(self.objects)
        if version is None or version == newest.version:
            return Snapshot(self.objects, newest)
        return Snapshot(self.objects, replace(log.read_state(self.objects, version), files=newest.files))

    def staging(self, run_id: str) -> Staging:
        return Staging(self.objects, run_id)

    def commit(self, base: Snapshot, batches: Sequence[Batch], marks: Mapping[str, Any] | None = None) -> Committed:
        """Store what is news in `batches`, of which later ones outrank earlier, and update `marks` (None removes one).

        All of it is stored or none. Raises `Conflict` if someone has committed since `base`.
        """
        known = base.state
        plain_marks = json.loads(json.dumps(dict(marks or {})))
        change = log.State(
            known.version + 1,
            known.revision + len(batches),
            marks={key: mark for key, mark in plain_marks.items() if known.marks.get(key) != mark},
        )
        found = {kind: self._write(base, layout, batches, change) for kind, layout in LAYOUTS.items()}
        counts = (found["readings"].new, found["readings"].corrected)
        if change == log.State(change.version, change.revision):
            return Committed(base, *counts)
        return Committed(self.append(base, change), *counts)

    def append(self, base: Snapshot, change: log.State) -> Snapshot:
        """Commit files that are already written. If another writer was first, they are removed."""
        try:
            return Snapshot(self.objects, log.append(self.objects, base.state, change))
        except log.Conflict:
            for path, entry in change.files.items():
                if entry is not None:
                    self.objects.remove(path)
            raise

    def _write(self, base: Snapshot, layout: Layout, batches: Sequence[Batch], change: log.State) -> News:
        """Write the news of one kind to files, and enter them in `change`."""
        parts, spans = [], []
        for revision, batch in enumerate(batches, start=base.state.revision + 1):
            if batch.kind == layout.kind and len(batch.frame) and len(rows := as_rows(batch, revision)):
                parts.append(rows)
                spans.append(_enter(layout, batch, rows, revision, base.state, change))
        if not parts:
            return News(layout.schema.empty_table(), 0, 0)
        incoming = pa.concat_tables(parts)
        seconds = (min(first for first, _ in spans), max(last for _, last in spans))
        stored = base.rows(layout, incoming[layout.name].unique().to_pylist(), seconds)
        found = news(layout, stored, incoming, base.state.origins)
        for file in write_files(self.objects, layout, found.rows):
            change.files[file.path] = dict(vars(file))
        return found


def _enter(
    layout: Layout, batch: Batch, rows: pa.Table, revision: int, known: log.State, change: log.State
) -> tuple[int, int]:
    """Note in `change` which series or stations a batch covers, and when. Returns its span in seconds."""
    times = pa.table({"name": rows[layout.name], "time": rows[layout.time].cast(pa.int64())})
    extents = times.group_by("name", use_threads=False).aggregate([("time", "min"), ("time", "max")])
    firsts, lasts = ((extents[name].to_numpy() // MICROSECONDS).tolist() for name in ("time_min", "time_max"))
    before, after = (known.series, change.series) if layout.kind == "readings" else (known.stations, change.stations)
    for name, first, last in zip(extents["name"].to_pylist(), firsts, lasts, strict=True):
        old = after.get(name) or before.get(name)
        entry = [batch.source, min(first, old[1]), max(last, old[2])] if old else [batch.source, first, last]
        if entry != old:
            after[name] = entry
    key = origin_key(layout.kind, batch.origin)
    earlier = change.origins.get(key) or known.origins.get(key, [])
    if (spans := with_span(earlier, revision, min(firsts), max(lasts))) != earlier:
        change.origins[key] = spans
    return min(firsts), max(lasts)
