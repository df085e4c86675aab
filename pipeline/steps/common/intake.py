"""Gathers what the sources deliver, and commits it to the lake in the order in which it came."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pipeline.core.settings.sources import MeterSource, Source
from pipeline.lake import Batch, Conflict, Draft, Lake, Snapshot
from pipeline.lake.drafts import Touched, write_draft
from pipeline.sources.connectors.delivery import Delivery, Problem

# Frames are written once they hold so many rows, which bounds memory.
DRAFT_ROWS = 500_000


def batches_of(source: Source, delivery: Delivery) -> list[Batch]:
    is_meter = isinstance(source, MeterSource)
    return [Batch("readings" if is_meter else "weather", source.key, *named) for named in delivery.frames]


def rows_in(batches: Sequence[Batch]) -> int:
    return sum(len(batch.frame) for batch in batches)


@dataclass
class Tally:
    """What has been committed so far, which outlasts a lost race with another run."""

    files_read: int = 0
    new: int = 0
    corrected: int = 0
    new_series: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)


class Intake:
    """One run's commits from `snapshot` on. It raises `Conflict` when another run commits, and is then of no use.

    What waits is drafts that were made ahead, and after them batches.
    """

    def __init__(self, lake: Lake, snapshot: Snapshot, tally: Tally) -> None:
        self.snapshot, self._lake, self._tally = snapshot, lake, tally
        self._touched = Touched()
        self._drafts: list[Draft] = []
        self._batches: list[Batch] = []
        self._origins: set[str] = set()
        self._marks: dict[str, Any] = {}
        self._problems: list[Problem] = []
        self._files_read = self._rows = 0

    def add(self, source: Source, delivery: Delivery) -> None:
        batches = batches_of(source, delivery)
        # Only an origin's last word in a commit is kept, and what is stored must not depend on where commits fall.
        if any(batch.origin in self._origins for batch in batches):
            self.commit()
        self._origins.update(batch.origin for batch in batches)
        self._batches += batches
        self._rows += rows_in(batches)
        self._marks |= delivery.marks
        self._problems += delivery.problems
        self._files_read += delivery.files_read
        if self._rows >= DRAFT_ROWS:
            self.commit()

    def add_drafts(self, drafts: Sequence[Draft]) -> bool:
        """Take all of them, unless one overlaps what came before it in this run: its news may then be none."""
        if self._batches:
            self.commit()
        among_them = Touched()
        for draft in drafts:
            if self._touched.overlaps(draft) or among_them.overlaps(draft):
                return False
            among_them.add(draft)
        for draft in drafts:
            self._touched.add(draft)
        self._drafts += drafts
        return True

    def commit(self) -> None:
        if self._batches and self._drafts:
            # The batches' news is judged against the drafts. No mark is stored before its frames.
            self._commit(self._drafts, {})
            self._drafts = []
        own = write_draft(self.snapshot, self._batches)
        self._touched.add(own)
        try:
            self._commit([*self._drafts, own], self._marks)
        except Conflict:
            self._lake.discard(file.path for file in own.files)
            raise
        self._tally.problems += self._problems
        self._tally.files_read += self._files_read
        self._drafts, self._batches, self._marks, self._problems = [], [], {}, []
        self._origins = set()
        self._files_read = self._rows = 0

    def _commit(self, drafts: Sequence[Draft], marks: dict[str, Any]) -> None:
        known = self.snapshot.series
        committed = self._lake.commit_drafts(self.snapshot, drafts, marks)
        covers = (cover for draft in drafts for cover in draft.covers if cover.kind == "readings")
        self._tally.new_series.update(name for cover in covers for name in cover.spans if name not in known)
        self._tally.new += committed.new
        self._tally.corrected += committed.corrected
        self.snapshot = committed.snapshot
