"""Delivers the new and changed files of a source. One that cannot be read is set aside, and tried again next time."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from pipeline.core.errors import GridcastError, InputError
from pipeline.core.settings.sources import Source
from pipeline.sources.context import Context, Precedents
from pipeline.sources.delivery import Delivery, Problem, reading_digest
from pipeline.sources.files import File, StillWritten, bytes_of, find_files
from pipeline.sources.meters import Content, readings_frame
from pipeline.sources.reading import read_bytes, read_each
from pipeline.sources.registers import Edge, bridge, latest

_CHUNK_BYTES = 16_000_000
_MUST_AGREE = ("stamp", "date_order", "cumulative", "first_period")

log = logging.getLogger(__name__)


def read_file(file: File, context: Context, settle_seconds: float = 0) -> Content:
    data = bytes_of(file, settle_seconds)
    try:
        return read_bytes(data, file.origin, context)
    except GridcastError as error:
        raise error if isinstance(error, InputError) else InputError(f"{file.origin}: {error}") from None
    except Exception as error:  # No file, however strange, may cost the other files their night.
        log.debug("Reading %s failed", file.origin, exc_info=True)
        raise InputError(
            f"{file.origin}: cannot be read, for an unforeseen reason ({type(error).__name__}: {error}). "
            "Check that it is a table, or export it as plain CSV."
        ) from error


def deliver_files(source: Source, folder: Path, site_zone: str, marks: Mapping[str, Any]) -> Iterator[Delivery]:
    prefix, digest = f"file:{source.key}:", reading_digest(source, site_zone)
    known = {key for key in marks if key.startswith(prefix)}
    files = find_files(source.path or "", folder)
    if not files:
        message = f"{source.place}: no file matches. Paths start from {folder}. Check path for this source."
        yield Delivery(problems=[Problem("no_files", "warning" if known else "critical", message)])
        return
    yield Delivery(marks=dict.fromkeys(known - {prefix + file.origin for file in files}))

    state_key = f"source:{source.key}"
    state = marks[state_key] if marks.get(state_key, {}).get("digest") == digest else {}
    precedents = Precedents({key: list(shown) for key, shown in state.get("shown", {}).items()})
    edges = [Edge(*edge) for edge in state.get("edges", [])]

    def read(file: File) -> tuple[Content, Context]:
        context = Context(source, site_zone, precedents, file.modified)
        return read_file(file, context, source.settle_seconds), context

    changed = [file for file in files if marks.get(prefix + file.origin) != f"{file.fingerprint}:{digest}"]
    for chunk in _chunks(changed):
        frames, problems, stamps, fresh = [], [], [], []
        seen: dict[str, Any] = {}
        for file, result in read_each(chunk, read, precedents):
            if isinstance(result, StillWritten):
                problems.append(Problem("file_incomplete", "warning", str(result)))
            elif isinstance(result, InputError):
                problems.append(Problem("file_set_aside", "critical", str(result)))
            else:
                content, context = result
                frames.append((file.origin, content.frame))
                fresh += content.edges
                problems += [Problem("file_warning", "warning", message) for message in context.warnings]
                stamps += [one.value for one in context.decisions.values() if one.key == "stamp" and one.is_setting]
                seen[prefix + file.origin] = f"{file.fingerprint}:{digest}"
        for stamp in stamps:
            precedents.add("stamp", stamp)
        files_read = len(frames)
        between, edges = bridge(edges, fresh)
        if between:
            names, starts, lengths, load_mw = map(list, zip(*between, strict=True))
            arrays = (np.arange(len(names)), np.array(starts), np.array(lengths), np.array(load_mw))
            frames.append((f"{source.place}, between files", readings_frame(names, *arrays)))
        if seen:
            shown = {key: list(values) for key, values in precedents.shown.items()}
            seen[state_key] = {"digest": digest, "shown": shown, "edges": [astuple(edge) for edge in latest(edges)]}
            problems += _disagreements(source, precedents)
        yield Delivery(frames, seen, problems, files_read)


def _chunks(files: list[File]) -> Iterator[list[File]]:
    chunk: list[File] = []
    size = 0
    for file in files:
        if chunk and size + file.size > _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
        chunk.append(file)
        size += file.size
    if chunk:
        yield chunk


def _disagreements(source: Source, precedents: Precedents) -> list[Problem]:
    return [
        Problem(
            "file_warning",
            "warning",
            f"{source.place}: its files were read with different {key}: {' and '.join(map(str, shown))}. "
            f"Set {key} for this source, or give each kind of file a source of its own.",
        )
        for key in _MUST_AGREE
        if len(shown := precedents.shown.get(key, [])) > 1
    ]
