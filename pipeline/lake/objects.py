"""Whole objects under a root, in a folder or a bucket. Each appears complete or not at all."""

import errno
import fcntl
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import fsspec
from fsspec.implementations.local import LocalFileSystem
from tenacity import retry, retry_if_exception, stop_after_attempt, wait_random_exponential

from pipeline.core.errors import GridcastError, SettingsError, StoreError

_BLOCK_BYTES = 1 << 20
_NO_HARD_LINKS = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS)


@dataclass(frozen=True)
class Listed:
    name: str
    size: int
    modified: float


class Objects:
    """A missing object raises FileNotFoundError; any other failure is a StoreError that names the place.

    `role` is what messages call the root.
    """

    def __init__(self, url: str, storage_options: Mapping[str, Any] | None = None, role: str = "data_dir") -> None:
        self.url, self._role = url.rstrip("/"), role
        # A cached listing would hide what another worker has just written.
        options = {"use_listings_cache": False, **(storage_options or {})}
        try:
            self._fs, root = fsspec.core.url_to_fs(url, **options) if "://" in url else (LocalFileSystem(), url)
        except (ImportError, ValueError) as error:
            raise SettingsError(f"{role}: {error}. Use a folder, or s3://bucket/prefix with s3fs.") from error
        self._is_local = isinstance(self._fs, LocalFileSystem)
        self._root = str(Path(root).absolute()) if self._is_local else root.rstrip("/")

    def place(self, name: str) -> str:
        return f"{self.url}/{name}"

    def get(self, name: str) -> bytes:
        with self._reaching(name) as path:
            return bytes(self._fs.cat_file(path))

    @contextmanager
    def opened(self, name: str) -> Iterator[IO[bytes]]:
        with self._reaching(name) as path, self._fs.open(path, "rb", block_size=_BLOCK_BYTES) as file:
            yield file

    def exists(self, name: str) -> bool:
        try:
            with self._reaching(name) as path:
                self._fs.info(path)
        except FileNotFoundError:
            return False
        return True

    def put(self, name: str, data: bytes, durable: bool = True) -> None:
        """Create or replace. What can be made again need not be `durable` against a power cut."""
        with self._reaching(name, writing=True) as path:
            if self._is_local:
                with _written_beside(Path(path), data, durable) as whole:
                    whole.replace(path)
            else:
                self._fs.pipe_file(path, data)

    def put_if_absent(self, name: str, data: bytes) -> bool:
        """Whether the object now holds `data`, which must be unique to this writer."""
        with self._reaching(name, writing=True) as path:
            try:
                if self._is_local:
                    with _written_beside(Path(path), data, durable=True) as whole:
                        _link(whole, Path(path))
                else:
                    _create(self._fs, path, data)
            except OSError:
                # A request whose answer was lost is sent again, and then meets its own object.
                if not self.exists(name):
                    raise
                return self.get(name) == data
        return True

    def names(self, folder: str) -> list[str]:
        """The last part of the name of all that lies directly in `folder`."""
        with suppress(FileNotFoundError), self._reaching(folder) as path:
            if self._is_local:
                return sorted(entry.name for entry in os.scandir(path))
            return sorted(entry.rstrip("/").rpartition("/")[2] for entry in self._fs.ls(path, detail=False))
        return []

    def walk(self, folder: str) -> list[Listed]:
        """Every object under `folder`."""
        with self._reaching(folder) as path:
            if self._is_local:
                found = _local_files(Path(path))
            else:
                found = [
                    (key, info["size"], info["LastModified"].timestamp())
                    for key, info in self._fs.find(path, detail=True).items()
                ]
        return [Listed(key[len(self._root) + 1 :], size, modified) for key, size, modified in sorted(found)]

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError), self._reaching(name) as path:
            self._fs.rm_file(path)

    def remove_folder(self, folder: str) -> None:
        for listed in self.walk(folder):
            self.remove(listed.name)
        if self._is_local:
            shutil.rmtree(f"{self._root}/{folder}", ignore_errors=True)

    @contextmanager
    def _reaching(self, name: str, writing: bool = False) -> Iterator[str]:
        try:
            yield f"{self._root}/{name}"
        except GridcastError:
            raise
        except Exception as error:
            is_remote = type(error).__module__.partition(".")[0] in ("botocore", "aiobotocore", "aiohttp")
            if not (is_remote or isinstance(error, OSError)) or (isinstance(error, FileNotFoundError) and not writing):
                raise
            cause = getattr(error, "strerror", None) or str(error)
            raise StoreError(f"{self.place(name)}: {cause}. {self._way_out(error)}") from error

    def _way_out(self, error: Exception) -> str:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return "Free some space and run again; what was stored is intact."
        if self._is_local:
            return f"Check that {self._role} is a folder that this user may read and write."
        return "Check that the bucket exists, the server is up and the credentials are set, then run again."


# S3's 409: another write to the key was under way, and it may yet fail, so nothing is decided.
@retry(
    retry=retry_if_exception(lambda error: "ConditionalRequestConflict" in str(error.__cause__)),
    wait=wait_random_exponential(multiplier=0.1, max=5),
    stop=stop_after_attempt(10),
    reraise=True,
)
def _create(bucket: fsspec.AbstractFileSystem, path: str, data: bytes) -> None:
    bucket.pipe_file(path, data, mode="create")


@contextmanager
def _written_beside(target: Path, data: bytes, durable: bool) -> Iterator[Path]:
    target.parent.mkdir(parents=True, exist_ok=True)
    whole = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with whole.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        yield whole
        if durable:
            with _folder(target) as descriptor, suppress(OSError):
                os.fsync(descriptor)
    finally:
        whole.unlink(missing_ok=True)


@contextmanager
def _folder(of: Path) -> Iterator[int]:
    descriptor = os.open(of.parent, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _link(whole: Path, target: Path) -> None:
    """Give `whole` the name `target`, unless that name is taken."""
    try:
        os.link(whole, target)
    except OSError as error:
        if error.errno not in _NO_HARD_LINKS:
            raise
        with _folder(target) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            if target.exists():
                raise FileExistsError(target) from error
            whole.replace(target)


def _local_files(folder: Path) -> list[tuple[str, int, float]]:
    found = []
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            with suppress(FileNotFoundError):
                status = path.stat()
                found.append((str(path), status.st_size, status.st_mtime))
    return found
