"""Delivers the new and changed files of a source.

One that cannot be read is set aside, and tried again next time. No file is ever moved or changed.
"""

import glob
import logging
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.errors import GridcastError, InputError
from pipeline.core.settings.base import with_home
from pipeline.core.settings.sources import Source
from pipeline.sources.connectors.delivery import Delivery, Problem, reading_digest
from pipeline.sources.context import Context, Precedents
from pipeline.sources.formats.profiles import own_profiles_digest
from pipeline.sources.meters.content import Content, readings_frame
from pipeline.sources.meters.registers import Edge, bridge, latest
from pipeline.sources.reading import read_bytes, read_each
from pipeline.sources.tables import limits

# What editors, browsers and upload tools name a file until they are done with it.
_UNFINISHED = re.compile(r"^\.|^~\$|\.(tmp|temp|part|partial|filepart|crdownload|download|swp)$|~$", re.I)
# Files are read this many bytes at a time, which bounds the memory of a first run over years of files.
_CHUNK_BYTES = 16_000_000
_MUST_AGREE = ("stamp", "date_order", "cumulative", "first_period")

log = logging.getLogger(__name__)


class StillWritten(InputError):
    """The file changes while it is looked at."""


@dataclass(frozen=True)
class File:
    """`origin` is the name that users see. `fingerprint` changes whenever the content may have."""

    location: str
    origin: str
    size: int
    modified: float
    fingerprint: str


def find_files(pattern: str, folder: Path) -> list[File]:
    """The files that a path, a folder or a pattern stands for, oldest first, so that a later file corrects."""
    files = _remote(pattern) if "://" in pattern else _local(pattern, folder)
    return sorted(files, key=lambda file: (file.modified, file.origin))


def _local(pattern: str, folder: Path) -> list[File]:
    exact = folder / with_home(pattern)
    try:
        if exact.is_file():
            return [local_file(exact, folder)]
        if exact.is_dir():
            paths = list(exact.iterdir())
        else:
            found = glob.iglob(str(with_home(pattern)), root_dir=folder, recursive=True)  # noqa: PTH207
            paths = [folder / name for name in found]
    except OSError as error:
        raise InputError(f"{pattern}: {error.strerror}. Check path for this source.") from error
    files = []
    for path in paths:
        try:
            if not _UNFINISHED.search(path.name) and path.is_file():
                files.append(local_file(path, folder))
        except FileNotFoundError:
            continue
    return files


def local_file(path: Path, folder: Path) -> File:
    status = path.stat()
    origin = os.path.normpath(path.relative_to(folder) if path.is_relative_to(folder) else path)
    printable = origin.encode(errors="backslashreplace").decode()
    fingerprint = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
    return File(str(path), printable, status.st_size, status.st_mtime, fingerprint)


def _filesystem(url: str) -> tuple[Any, str]:
    import fsspec

    return fsspec.core.url_to_fs(url, use_listings_cache=False)  # type: ignore[no-any-return]


def _remote(pattern: str) -> list[File]:
    root = re.match(r"\w+://(?:[^/]*@)?", pattern)
    prefix, scheme = root[0] if root else "", pattern.partition("://")[0]
    try:
        filesystem, path = _filesystem(pattern)
        found = filesystem.glob(f"{path}/*" if filesystem.isdir(path) else path, detail=True)
    except Exception as error:  # Each store's client has errors of its own, and their text may hold a secret.
        raise InputError(
            f"{scheme}://{pattern.removeprefix(prefix).partition('?')[0]}: cannot be listed ({type(error).__name__}). "
            "Check path and the store's credentials."
        ) from None
    files = []
    for name, about in found.items():
        if about["type"] == "file" and not _UNFINISHED.search(name.rpartition("/")[2]):
            changed = about.get("LastModified") or about.get("mtime") or about.get("created") or 0
            modified = changed.timestamp() if hasattr(changed, "timestamp") else float(changed)
            fingerprint = f"{about['size']}:{modified}:{about.get('ETag', '')}"
            files.append(File(f"{pattern}\n{name}", f"{scheme}://{name}", about["size"], modified, fingerprint))
    return files


def bytes_of(file: File, settle_seconds: float = 0) -> bytes:
    """The file's content, once it has not changed for `settle_seconds`."""
    limits.check_limit(file.origin, file.size, limits.FILE_BYTES, "bytes")
    if "://" in file.origin:
        pattern, _, name = file.location.rpartition("\n")
        try:
            return bytes(_filesystem(pattern)[0].cat_file(name))
        except Exception as error:
            raise InputError(f"{file.origin}: cannot be fetched ({type(error).__name__}). It is tried again.") from None
    age = time.time() - file.modified
    if abs(age) < settle_seconds:
        time.sleep(settle_seconds - max(age, 0))
    path = Path(file.location)
    try:
        data = path.read_bytes()
        has_changed = local_file(path, path.parent).fingerprint != file.fingerprint
    except OSError as error:
        raise InputError(f"{file.origin}: {error.strerror}. Check that the file can be read.") from error
    if has_changed:
        raise StillWritten(f"{file.origin}: still being written. It is read by the next run.")
    return data


def read_file(file: File, context: Context, settle_seconds: float = 0) -> Content:
    data = bytes_of(file, settle_seconds)
    with _as_input_errors(file):
        return read_bytes(data, file.origin, context)


def frames_of(content: Content, file: File) -> Iterator[pd.DataFrame]:
    """All of a file's frames: one, unless it is too large to hold."""
    yield content.frame
    with _as_input_errors(file):
        yield from content.rest or ()


@contextmanager
def _as_input_errors(file: File) -> Iterator[None]:
    try:
        yield
    except GridcastError as error:
        raise error if isinstance(error, InputError) else InputError(f"{file.origin}: {error}") from None
    except Exception as error:  # No file, however strange, may cost the other files their night.
        log.debug("Reading %s failed", file.origin, exc_info=True)
        raise InputError(
            f"{file.origin}: cannot be read, for an unforeseen reason ({type(error).__name__}: {error}). "
            "Check that it is a table, or export it as plain CSV."
        ) from error


def deliver_files(source: Source, folder: Path, site_zone: str, marks: Mapping[str, Any]) -> Iterator[Delivery]:
    prefix, digest = f"file:{source.key}:", reading_digest(source, site_zone) + own_profiles_digest(folder)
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
    edges = [Edge.from_mark(edge) for edge in state.get("edges", [])]

    def read(file: File) -> tuple[Content, Context]:
        context = Context(source, site_zone, precedents, file.modified, folder=folder)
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
                if content.rest is None:
                    frames.append((file.origin, content.frame))
                else:
                    # In order, and without a mark until the last piece, so that a run that dies reads it again.
                    yield Delivery(frames)
                    frames = []
                    try:
                        yield from (Delivery([(file.origin, frame)]) for frame in frames_of(content, file))
                    except InputError as error:
                        problems.append(Problem("file_set_aside", "critical", str(error)))
                        continue
                fresh += content.edges
                problems += [Problem("file_warning", "warning", message) for message in context.warnings]
                stamps += [one.value for one in context.decisions.values() if one.key == "stamp" and one.is_setting]
                seen[prefix + file.origin] = f"{file.fingerprint}:{digest}"
        for stamp in stamps:
            precedents.add("stamp", stamp)
        files_read = len(seen)
        between, edges = bridge(edges, fresh)
        if between:
            names, starts, lengths, load_mw = zip(*between, strict=True)
            frame = readings_frame(list(names), np.arange(len(names)), *map(np.array, (starts, lengths, load_mw)))
            frames.append((f"{source.place}, between files", frame))
        if seen:
            shown = {key: list(values) for key, values in precedents.shown.items()}
            seen[state_key] = {"digest": digest, "shown": shown, "edges": [edge.as_mark() for edge in latest(edges)]}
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
