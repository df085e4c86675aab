"""Finds and reads the files of a source. No file is ever moved or changed."""

import glob
import logging
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd

from pipeline.core.errors import GridcastError, InputError
from pipeline.core.settings.base import with_home
from pipeline.sources.context import Context
from pipeline.sources.large import read_large
from pipeline.sources.meters.content import Content
from pipeline.sources.reading import read_bytes
from pipeline.sources.tables import limits

# What editors, browsers and upload tools name a file until they are done with it.
_UNFINISHED = re.compile(r"^\.|^~\$|\.(tmp|temp|part|partial|filepart|crdownload|download|swp)$|~$", re.I)
_REMOTE_MEMORY_BYTES = 64_000_000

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


@contextmanager
def _opened(file: File, settle_seconds: float) -> Iterator[IO[bytes]]:
    """The file, once it has not changed for `settle_seconds`. If it changes while open, that is the error raised."""
    limits.check_limit(file.origin, file.size, limits.FILE_BYTES, "bytes")
    if "://" in file.origin:
        with _fetched(file) as stream:
            yield stream
        return
    age = time.time() - file.modified
    if abs(age) < settle_seconds:
        time.sleep(settle_seconds - max(age, 0))
    path = Path(file.location)
    try:
        with path.open("rb") as stream:
            try:
                yield stream
            finally:
                if local_file(path, path.parent).fingerprint != file.fingerprint:
                    raise StillWritten(f"{file.origin}: still being written. It is read by the next run.")
    except OSError as error:
        raise InputError(f"{file.origin}: {error.strerror}. Check that the file can be read.") from error


def _fetched(file: File) -> IO[bytes]:
    """A copy of a remote file: in memory if it is small, and else in a temporary file."""
    pattern, _, name = file.location.rpartition("\n")
    copy = tempfile.SpooledTemporaryFile(_REMOTE_MEMORY_BYTES)  # noqa: SIM115
    try:
        with _filesystem(pattern)[0].open(name, "rb") as stream:
            shutil.copyfileobj(stream, copy)
    except Exception as error:
        copy.close()
        raise InputError(f"{file.origin}: cannot be fetched ({type(error).__name__}). It is tried again.") from None
    copy.seek(0)
    return copy


def bytes_of(file: File) -> bytes:
    with _opened(file, 0) as stream:
        return stream.read()


def read_file(file: File, context: Context, settle_seconds: float = 0) -> Content:
    with _opened(file, settle_seconds) as stream:
        with _as_input_errors(file):
            if content := read_large(stream, file.origin, context):
                return content
        stream.seek(0)
        data = stream.read()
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
