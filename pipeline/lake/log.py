"""The lake's log: numbered, immutable commits that say which files hold its data.

Whoever creates the next number has committed, so writers need neither a lock nor a rename. A checkpoint sums up the
commits so far in pages, so that a reader fetches only those it needs and a writer only those it changes. Checkpoints
only save time: the commits alone give the same state.
"""

import hashlib
import json
import logging
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import takewhile
from typing import Any

from pipeline.core.errors import StoreError
from pipeline.lake.objects import Objects
from pipeline.lake.pages import PAGE_ENTRIES, Page, PagedMap

# 2: readings have the column `estimated`. Files of format 1 stay as they are, and are read as having none.
# 3: a file's entry may shift its revisions, and a checkpoint is a list of pages.
FORMAT = 3
LOG = "lake/log"
CHECKPOINTS = "lake/checkpoints"
PAGES = f"{CHECKPOINTS}/pages"
_CHECKPOINT_EVERY = 8
_MAPS = ("files", "retired", "series", "stations", "origins", "marks")

logger = logging.getLogger(__name__)


class Conflict(StoreError):
    """Someone else has committed since the snapshot was taken. Take a new one and go again."""


class NewerFormat(StoreError):
    """Written by a later release, which this one might misread."""


@dataclass(frozen=True)
class Change:
    """A commit: the entries of the `State` that change, with None for one that goes."""

    version: int
    revision: int
    files: dict[str, Any] = field(default_factory=dict)
    retired: dict[str, Any] = field(default_factory=dict)
    series: dict[str, Any] = field(default_factory=dict)
    stations: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Any] = field(default_factory=dict)
    marks: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """The lake after a commit.

    `series` and `stations` map to [source, first, last], and `origins` to a list of [revision, first, last]:
    the span that each reading of that file covered. Times are seconds since 1970.
    `retired` maps a file that compaction replaced to the time at which it did.
    """

    version: int = 0
    revision: int = 0
    files: PagedMap = field(default_factory=PagedMap)
    retired: PagedMap = field(default_factory=PagedMap)
    series: PagedMap = field(default_factory=PagedMap)
    stations: PagedMap = field(default_factory=PagedMap)
    origins: PagedMap = field(default_factory=PagedMap)
    marks: PagedMap = field(default_factory=PagedMap)

    @property
    def maps(self) -> dict[str, PagedMap]:
        return {name: getattr(self, name) for name in _MAPS}

    def after(self, change: Change) -> "State":
        maps = {name: entries.after(getattr(change, name)) for name, entries in self.maps.items()}
        return State(change.version, change.revision, **maps)


def numbered(folder: str, version: int) -> str:
    return f"{folder}/{version:012d}.json"


def versions(objects: Objects, folder: str) -> list[int]:
    return [int(name[:12]) for name in objects.names(folder) if name[:12].isdigit() and name[12:] == ".json"]


def read_state(objects: Objects, version: int | None = None) -> State:
    """The state at `version`, or the newest: the last checkpoint before it, and the commits since."""
    checkpoints = versions(objects, CHECKPOINTS)
    if version is None:
        version = _newest_version(objects, checkpoints)
    elif version not in checkpoints and not 0 <= version <= (newest := _newest_version(objects, checkpoints)):
        raise StoreError(
            f"{objects.url}: the lake has no version {version}; its newest is {newest}. "
            "Check that every worker has the same data_dir, and start the run again."
        )
    return _with_commits(objects, _last_checkpoint(objects, [one for one in checkpoints if one <= version]), version)


def _newest_version(objects: Objects, checkpoints: list[int]) -> int:
    """The log is listed only while there is no checkpoint. Probing looks past an entry that is lost, to report it."""
    if not checkpoints:
        return max(versions(objects, LOG), default=0)
    newest = probed = checkpoints[-1]
    while probed == newest or probed % _CHECKPOINT_EVERY:
        probed += 1
        if objects.exists(numbered(LOG, probed)):
            newest = probed
    return newest


def _with_commits(objects: Objects, state: State, version: int) -> State:
    revision = state.revision
    since: dict[str, dict[str, Any]] = {name: {} for name in _MAPS}
    for number in range(state.version + 1, version + 1):
        change = read_entry(objects, numbered(LOG, number))
        revision = change.revision
        for name, entries in since.items():
            entries.update(getattr(change, name))
    return state.after(Change(version, revision, **since))


def append(objects: Objects, base: State, change: Change) -> State:
    if not objects.put_if_absent(numbered(LOG, change.version), _encoded(vars(change))):
        raise Conflict(f"{objects.url}: another run has written to the lake at the same time. Run again.")
    state = base.after(change)
    # Every reader would have to fetch what is not in pages.
    is_large = sum(len(entries.changes) for entries in state.maps.values()) > PAGE_ENTRIES
    return checkpoint(objects, state) if is_large or state.version % _CHECKPOINT_EVERY == 0 else state


def checkpoint(objects: Objects, state: State) -> State:
    """The same state, all in pages if they could be written."""

    def write(entries: dict[str, Any]) -> Page:
        name = f"{PAGES}/{uuid.uuid4().hex}.json"
        objects.put(name, _encoded(entries))
        return Page(next(iter(entries)), name, lambda: entries)

    with suppress(StoreError):  # The commits stand.
        maps = {name: entries.stored(write) for name, entries in state.maps.items()}
        pages = {name: [[page.first, page.name] for page in entries.pages] for name, entries in maps.items()}
        index = {"version": state.version, "revision": state.revision, "pages": pages}
        objects.put(numbered(CHECKPOINTS, state.version), _encoded(index))
        return State(state.version, state.revision, **maps)
    return state


def read_entry(objects: Objects, name: str) -> Change:
    return Change(**_decoded(objects, name))


def read_checkpoint(objects: Objects, version: int) -> State:
    index = _decoded(objects, numbered(CHECKPOINTS, version))
    if "pages" not in index:  # Before format 3, a checkpoint held the whole state.
        return State().after(Change(**index))
    from_commits = cache(lambda: _with_commits(objects, State(), version))
    maps = {}
    for name, listed in index["pages"].items():
        pages = []
        for (first, page), (end, _) in zip(listed, [*listed[1:], (None, None)], strict=False):
            rebuild = partial(_between, from_commits, name, first, end)
            pages.append(Page(first, page, partial(_read_page, objects, page, rebuild)))
        maps[name] = PagedMap(pages)
    return State(version, index["revision"], **maps)


def _read_page(objects: Objects, name: str, rebuild: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        return _decoded(objects, name)
    except StoreError:
        place, folder = objects.place(name), objects.place(CHECKPOINTS)
        logger.warning("%s cannot be read; using the log instead. If this goes on, delete %s", place, folder)
        return rebuild()


def _between(state: Callable[[], State], name: str, first: str, end: str | None) -> dict[str, Any]:
    entries = state().maps[name]
    return {key: entries[key] for key in takewhile(lambda key: end is None or key < end, entries.keys_from(first))}


def _last_checkpoint(objects: Objects, numbers: list[int]) -> State:
    for number in reversed(numbers):
        try:
            return read_checkpoint(objects, number)
        except NewerFormat:
            raise
        except StoreError:
            logger.warning("%s cannot be read; using the log instead", objects.place(numbered(CHECKPOINTS, number)))
    return State()


def _encoded(content: dict[str, Any]) -> bytes:
    """Two lines of JSON: a header that every release can read, and the content."""
    body = json.dumps(content, separators=(",", ":")).encode() + b"\n"
    header = {
        "format": FORMAT,
        "sha256": hashlib.sha256(body).hexdigest(),
        "writer": uuid.uuid4().hex,
        "written_at": round(time.time()),
    }
    return json.dumps(header).encode() + b"\n" + body


def _decoded(objects: Objects, name: str) -> dict[str, Any]:
    try:
        head, _, body = objects.get(name).partition(b"\n")
        header = json.loads(head)
        if header["format"] > FORMAT:
            raise NewerFormat(
                f"{objects.place(name)}: written by a newer release (lake format {header['format']}; "
                f"this one reads up to {FORMAT}). Upgrade gridcast."
            )
        if hashlib.sha256(body).hexdigest() != header["sha256"]:
            raise ValueError("wrong checksum")
        content: dict[str, Any] = json.loads(body)
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        cause = "missing" if isinstance(error, FileNotFoundError) else "damaged"
        raise StoreError(
            f"{objects.place(name)}: this entry of the lake's log is {cause}. Restore it from a backup."
        ) from error
    return content
