"""Reads meter files side by side, so that `ingest` has only to commit them.

`find_files` shares out the chunks of new files. `read_files` reads one share, and writes its news to Parquet as drafts.
`ingest` then goes through the sources as it always does, and takes a chunk's drafts in place of reading it, if it is
certain that reading would give the same. So this only saves time: whatever is lost here is read there.
"""

import math
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pipeline.core.errors import InputError, StoreError
from pipeline.lake import Batch, Draft, Snapshot
from pipeline.lake.drafts import write_draft
from pipeline.lake.retention import DAY_SECONDS
from pipeline.sources.connectors.files import File
from pipeline.sources.connectors.new_files import Findings, Shown, SourceFiles
from pipeline.steps.common.intake import DRAFT_ROWS, Intake, batches_of, rows_in
from pipeline.steps.common.site import Site

# A task of its own pays from about so many bytes of files: some seconds of work.
TASK_BYTES = 32_000_000
# Well before the lake takes a draft's files for what a killed writer left, and removes them.
_USABLE_SECONDS = DAY_SECONDS


@dataclass(frozen=True)
class _Chunk:
    """`source` is a place in the settings' meters. A chunk `follows` if others of its source are read before it."""

    source: int
    follows: bool
    files: list[File]


def find_files(site: Site, most_tasks: int) -> list[dict[str, Any]]:
    """What `read_files` is mapped over. Nothing, if one task would do."""
    chunks = list(_new_chunks(site))
    sizes = [sum(file.size for file in chunk.files) for chunk in chunks]
    tasks = min(most_tasks, len(chunks), math.ceil(sum(sizes) / TASK_BYTES))
    if tasks < 2:
        return []
    # In even stretches of bytes, so that a task's chunks are mostly of one source.
    shares: dict[int, list[dict[str, Any]]] = {}
    before, total = 0, sum(sizes) + 1
    for chunk, size in zip(chunks, sizes, strict=True):
        shares.setdefault(before * tasks // total, []).append(vars(chunk) | {"files": [*map(vars, chunk.files)]})
        before += size
    reading_id = f"files-{uuid.uuid4().hex}"
    for index, share in enumerate(shares.values()):
        site.lake.staging(reading_id).write_json(f"share-{index}", share)
    return [{"reading_id": reading_id, "index": index} for index in range(len(shares))]


def _new_chunks(site: Site) -> Iterator[_Chunk]:
    snapshot = site.lake.snapshot()
    for place, source in enumerate(site.settings.meters):
        if not source.sql:
            with suppress(InputError):  # `ingest` meets it again, and reports it.
                files = _source_files(site, place, snapshot)
                yield from (_Chunk(place, at > 0, chunk) for at, chunk in enumerate(files.chunks(files.find())))


def _source_files(site: Site, place: int, snapshot: Snapshot) -> SourceFiles:
    return SourceFiles(site.settings.meters[place], site.settings.folder, site.settings.timezone, snapshot.marks)


def read_files(site: Site, share: dict[str, Any]) -> None:
    """Draft each chunk of a share. A retry keeps those that are done."""
    staging, snapshot = site.lake.staging(share["reading_id"]), site.lake.snapshot()
    shown: dict[int, Shown] = {}
    for staged in staging.read_json(f"share-{share['index']}"):
        chunk = _Chunk(**staged | {"files": [File(**file) for file in staged["files"]]})
        source = _source_files(site, chunk.source, snapshot)
        name = source.name_of(chunk.files)
        if staging.exists(name) or source.chunks(chunk.files) != [chunk.files]:
            continue
        before = shown.get(chunk.source, source.shown)
        drafts, findings = _drafted(snapshot, source, chunk.files, before)
        if chunk.follows and chunk.source not in shown and not findings.hold_under(findings.shown):
            # The files looked for a precedent that is being set by another task. It is most likely their own.
            site.lake.discard(file.path for draft in drafts for file in draft.files)
            drafts, findings = _drafted(snapshot, source, chunk.files, findings.shown)
        shown[chunk.source] = findings.shown
        if len(findings.marks) < len(chunk.files):
            # The cause may be this worker, or may have passed by the time that `ingest` tries.
            site.lake.discard(file.path for draft in drafts for file in draft.files)
            continue
        result = {"at": time.time(), "drafts": [draft.as_json() for draft in drafts], "findings": findings.as_json()}
        staging.write_json(name, result)


def _drafted(base: Snapshot, source: SourceFiles, files: list[File], shown: Shown) -> tuple[list[Draft], Findings]:
    deliveries = source.read(files, shown)
    drafts: list[Draft] = []
    batches: list[Batch] = []
    while True:
        try:
            batches += batches_of(source.source, next(deliveries))
        except StopIteration as end:
            return [*drafts, write_draft(base, batches)], end.value
        # Small files go in one draft, since they may correct each other. The pieces of a large one do not.
        if len(files) == 1 and rows_in(batches) >= DRAFT_ROWS:
            drafts.append(write_draft(base, batches))
            batches = []


class DraftsAhead:
    """What `read_files` has left for one run's `ingest`."""

    def __init__(self, site: Site, reading_id: str) -> None:
        self._lake, self._staging = site.lake, site.lake.staging(reading_id)

    def take(self, intake: Intake, written_revision: int, name: str, shown: Shown) -> Findings | None:
        """Hand a chunk's drafts to `intake`, if they still hold.

        `written_revision` is the last at which any other run has stored readings.
        """
        if not (staged := self._read(name)):
            return None
        drafts, findings = [*map(Draft.from_json, staged["drafts"])], Findings.from_json(staged["findings"])
        is_current = drafts[0].base_revision >= written_revision and staged["at"] > time.time() - _USABLE_SECONDS
        return findings if is_current and findings.hold_under(shown) and intake.add_drafts(drafts) else None

    def clear(self) -> None:
        """Remove the drafts that were not committed, each after its record, so that none is taken without its files."""
        state = self._lake.snapshot().state
        for name in self._staging.names():
            if not name.startswith("share-") and (staged := self._read(name)):
                self._staging.remove(name)
                paths = (file["path"] for draft in staged["drafts"] for file in draft["files"])
                self._lake.discard(path for path in paths if path not in state.files and path not in state.retired)
        self._staging.clear()

    def _read(self, name: str) -> Any:
        with suppress(StoreError):
            return self._staging.read_json(name)
        return None
