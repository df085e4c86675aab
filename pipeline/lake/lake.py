"""Opens the lake and commits to it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pipeline.lake import log
from pipeline.lake.drafts import Cover, Draft, write_draft
from pipeline.lake.models import Models
from pipeline.lake.objects import Objects
from pipeline.lake.revisions import Batch, origin_key, with_span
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
        draft = write_draft(base, batches)
        try:
            return self.commit_drafts(base, [draft], marks)
        except log.Conflict:
            self.discard(file.path for file in draft.files)
            raise

    def commit_drafts(
        self, base: Snapshot, drafts: Sequence[Draft], marks: Mapping[str, Any] | None = None
    ) -> Committed:
        """Like `commit`, for drafts that overlap neither each other nor anything committed since they were made."""
        known, revision = base.state, base.state.revision
        plain_marks = json.loads(json.dumps(dict(marks or {})))
        change = log.Change(
            known.version + 1,
            revision + sum(len(draft.covers) for draft in drafts),
            marks={key: mark for key, mark in plain_marks.items() if known.marks.get(key) != mark},
        )
        for draft in drafts:
            for file in draft.files:
                change.files[file.path] = dict(vars(file.shifted(revision - draft.base_revision)))
            for cover in draft.covers:
                revision += 1
                _enter(cover, revision, known, change)
        is_empty = change == log.Change(change.version, change.revision)
        counts = sum(draft.new for draft in drafts), sum(draft.corrected for draft in drafts)
        return Committed(base if is_empty else self.append(base, change), *counts)

    def append(self, base: Snapshot, change: log.Change) -> Snapshot:
        """Commit files that are already written."""
        return Snapshot(self.objects, log.append(self.objects, base.state, change))

    def discard(self, paths: Iterable[str]) -> None:
        """Remove files that were written for a commit that will not be made."""
        for path in paths:
            self.objects.remove(path)


def _enter(cover: Cover, revision: int, known: log.State, change: log.Change) -> None:
    """Note in `change` which series or stations a batch covers, and when."""
    if not cover.spans:
        return
    before, after = (known.series, change.series) if cover.kind == "readings" else (known.stations, change.stations)
    for name, (first, last) in cover.spans.items():
        old = after.get(name) or before.get(name)
        entry = [cover.source, min(first, old[1]), max(last, old[2])] if old else [cover.source, first, last]
        if entry != old:
            after[name] = entry
    key = origin_key(cover.kind, cover.origin)
    earlier = change.origins.get(key) or known.origins.get(key, [])
    if (spans := with_span(earlier, revision, *cover.seconds)) != earlier:
        change.origins[key] = spans
