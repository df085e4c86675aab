"""Delivers the new and changed files of a source, a chunk at a time.

One that cannot be read is set aside, and tried again next time. Reading a chunk needs only the precedents, so it can be
done ahead and elsewhere. What joins the chunks is cheap, and is done in order: precedents, register edges and marks.
"""

import hashlib
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import Source
from pipeline.sources.connectors.delivery import Delivery, Problem, reading_digest
from pipeline.sources.connectors.files import File, StillWritten, find_files, frames_of, read_file
from pipeline.sources.context import Context, Precedents
from pipeline.sources.formats.profiles import own_profiles_digest
from pipeline.sources.meters.content import Content, readings_frame
from pipeline.sources.meters.registers import Edge, bridge, latest
from pipeline.sources.reading import read_each

# Files are read this many bytes at a time, which bounds the memory of a first run over years of files.
CHUNK_BYTES = 16_000_000
_MUST_AGREE = ("stamp", "date_order", "cumulative", "first_period")

Shown = dict[str, list[Any]]


@dataclass(frozen=True)
class Findings:
    """All that a chunk gave, apart from its frames.

    `assumed` has the precedents that its files looked up, as they stood before it, and `shown` all of them after it.
    """

    marks: dict[str, str]
    problems: list[Problem]
    edges: list[Edge]
    assumed: Shown
    shown: Shown

    def hold_under(self, shown: Shown) -> bool:
        """Whether the chunk would read the same after files that have shown this."""
        return all(shown.get(key, []) == values for key, values in self.assumed.items())

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"edges": [edge.as_mark() for edge in self.edges]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Findings":
        problems, edges = [Problem(*one) for one in stored["problems"]], [*map(Edge.from_mark, stored["edges"])]
        return cls(stored["marks"], problems, edges, stored["assumed"], stored["shown"])


# Given a chunk's name and the precedents so far: its findings, if it was read ahead and its frames are taken care of.
ReadAhead = Callable[[str, Shown], Findings | None]


class SourceFiles:
    """The files of a source, beside the marks that say which of them have been read."""

    def __init__(self, source: Source, folder: Path, site_zone: str, marks: Mapping[str, Any]) -> None:
        self.source, self._folder, self._site_zone, self._marks = source, folder, site_zone, marks
        self._prefix, self._state_key = f"file:{source.key}:", f"source:{source.key}"
        self._digest = reading_digest(source, site_zone) + own_profiles_digest(folder)
        state = marks.get(self._state_key, {})
        self._state = state if state.get("digest") == self._digest else {}

    @property
    def shown(self) -> Shown:
        """The precedents of the files that earlier runs have read."""
        return dict(self._state.get("shown", {}))

    def find(self) -> list[File]:
        return find_files(self.source.path or "", self._folder)

    def chunks(self, files: list[File]) -> list[list[File]]:
        """Those of the files that are new or changed, in order."""
        chunks: list[list[File]] = []
        size = 0
        for file in files:
            if self._marks.get(self._prefix + file.origin) != self._mark(file):
                if not chunks or size + file.size > CHUNK_BYTES:
                    chunks.append([])
                    size = 0
                chunks[-1].append(file)
                size += file.size
        return chunks

    def name_of(self, chunk: list[File]) -> str:
        """Changes with the chunk's files, their content, and the way that they are read."""
        described = [(self._prefix + file.origin, self._mark(file)) for file in chunk]
        return hashlib.sha256(repr(described).encode()).hexdigest()[:24]

    def deliver(self, read_ahead: ReadAhead | None = None) -> Iterator[Delivery]:
        source, files = self.source, self.find()
        known = {key for key in self._marks if key.startswith(self._prefix)}
        if not files:
            message = f"{source.place}: no file matches. Paths start from {self._folder}. Check path for this source."
            yield Delivery(problems=[Problem("no_files", "warning" if known else "critical", message)])
            return
        yield Delivery(marks=dict.fromkeys(known - {self._prefix + file.origin for file in files}))

        precedents = Precedents.of(self.shown)
        edges = [Edge.from_mark(edge) for edge in self._state.get("edges", [])]
        for chunk in self.chunks(files):
            findings = read_ahead(self.name_of(chunk), precedents.shown) if read_ahead else None
            if findings is None:
                findings = yield from self.read(chunk, precedents.shown)
            precedents.add_all(findings.shown)
            between, edges = bridge(edges, findings.edges)
            frames, problems = [], findings.problems
            marks: dict[str, Any] = dict(findings.marks)
            if between:
                names, starts, lengths, load_mw = zip(*between, strict=True)
                frame = readings_frame(list(names), np.arange(len(names)), *map(np.array, (starts, lengths, load_mw)))
                frames.append((f"{source.place}, between files", frame))
            if marks:
                shown, kept = Precedents.of(precedents.shown).shown, [edge.as_mark() for edge in latest(edges)]
                marks[self._state_key] = {"digest": self._digest, "shown": shown, "edges": kept}
                problems = problems + _disagreements(source, shown)
            # The marks follow the frames, so that a run that dies between the two reads the files again.
            yield Delivery(frames, marks, problems, len(findings.marks))

    def read(self, chunk: list[File], shown: Shown) -> Generator[Delivery, None, Findings]:
        """Deliver the chunk's frames, as they read after files that have shown this."""
        precedents = Precedents.of(shown)

        def read(file: File) -> tuple[Content, Context]:
            context = Context(self.source, self._site_zone, precedents, file.modified, folder=self._folder)
            return read_file(file, context, self.source.settle_seconds), context

        marks, problems, edges, stamps = {}, [], [], []
        for file, result in read_each(chunk, read, precedents):
            if isinstance(result, StillWritten):
                problems.append(Problem("file_incomplete", "warning", str(result)))
                continue
            try:
                if isinstance(result, InputError):
                    raise result
                content, context = result
                yield from (Delivery([(file.origin, frame)]) for frame in frames_of(content, file))
            except InputError as error:
                problems.append(Problem("file_set_aside", "critical", str(error)))
                continue
            edges += content.edges
            problems += [Problem("file_warning", "warning", message) for message in context.warnings]
            stamps += [one.value for one in context.decisions.values() if one.key == "stamp" and one.is_setting]
            marks[self._prefix + file.origin] = self._mark(file)
        precedents.add_all({"stamp": stamps})
        assumed = {key: list(shown.get(key, [])) for key in precedents.asked}
        return Findings(marks, problems, edges, assumed, precedents.shown)

    def _mark(self, file: File) -> str:
        return f"{file.fingerprint}:{self._digest}"


def _disagreements(source: Source, shown: Shown) -> list[Problem]:
    return [
        Problem(
            "file_warning",
            "warning",
            f"{source.place}: its files were read with different {key}: {' and '.join(map(str, values))}. "
            f"Set {key} for this source, or give each kind of file a source of its own.",
        )
        for key in _MUST_AGREE
        if len(values := shown.get(key, [])) > 1
    ]
