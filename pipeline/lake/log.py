"""The lake's log: numbered, immutable commits that say which files hold its data.

Whoever creates the next number has committed, so writers need neither a lock nor a rename.
"""

import hashlib
import json
import logging
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pipeline.core.errors import StoreError
from pipeline.lake.objects import Objects

# 2: readings have the column `estimated`. Files of format 1 stay as they are, and are read as having none.
FORMAT = 2
LOG = "lake/log"
CHECKPOINTS = "lake/checkpoints"
_CHECKPOINT_EVERY = 8

logger = logging.getLogger(__name__)


class Conflict(StoreError):
    """Someone else has committed since the snapshot was taken. Take a new one and go again."""


class NewerFormat(StoreError):
    """Written by a later release, which this one might misread."""


@dataclass(frozen=True)
class SeriesInfo:
    """The source that last wrote a series, and the starts of its first and last readings."""

    source: str
    first: pd.Timestamp
    last: pd.Timestamp


@dataclass(frozen=True)
class State:
    """The lake after a commit. A commit has the same shape: it holds the entries that change, None for one that goes.

    `series` and `stations` map to [source, first, last], and `origins` to a list of [revision, first, last]:
    the span that each reading of that file covered. Times are seconds since 1970.
    `retired` maps a file that compaction replaced to the time at which it did.
    """

    version: int = 0
    revision: int = 0
    files: dict[str, Any] = field(default_factory=dict)
    retired: dict[str, Any] = field(default_factory=dict)
    series: dict[str, Any] = field(default_factory=dict)
    stations: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Any] = field(default_factory=dict)
    marks: dict[str, Any] = field(default_factory=dict)

    def after(self, change: "State") -> "State":
        maps = {
            name: {key: value for key, value in (entries | getattr(change, name)).items() if value is not None}
            for name, entries in vars(self).items()
            if isinstance(entries, dict)
        }
        return State(change.version, change.revision, **maps)


def numbered(folder: str, version: int) -> str:
    return f"{folder}/{version:012d}.json"


def versions(objects: Objects, folder: str) -> list[int]:
    return [int(name[:12]) for name in objects.names(folder) if name[:12].isdigit() and name[12:] == ".json"]


def read_state(objects: Objects, version: int | None = None) -> State:
    """The state at `version`, or the newest: the last checkpoint before it, and the commits since."""
    checkpoints = versions(objects, CHECKPOINTS)
    newest = max([0, *checkpoints, *versions(objects, LOG)])
    if version is not None and not 0 <= version <= newest:
        raise StoreError(
            f"{objects.url}: the lake has no version {version}; its newest is {newest}. "
            "Check that every worker has the same data_dir, and start the run again."
        )
    wanted = newest if version is None else version
    state = _last_checkpoint(objects, [number for number in checkpoints if number <= wanted])
    for number in range(state.version + 1, wanted + 1):
        state = state.after(read_entry(objects, numbered(LOG, number)))
    return state


def append(objects: Objects, base: State, change: State) -> State:
    if not objects.put_if_absent(numbered(LOG, change.version), _encoded(change)):
        raise Conflict(f"{objects.url}: another run has written to the lake at the same time. Run again.")
    state = base.after(change)
    if state.version % _CHECKPOINT_EVERY == 0:
        checkpoint(objects, state)
    return state


def checkpoint(objects: Objects, state: State) -> None:
    with suppress(StoreError):  # The commits stand, and a checkpoint only saves time.
        objects.put(numbered(CHECKPOINTS, state.version), _encoded(state))


def read_entry(objects: Objects, name: str) -> State:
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
        return State(**json.loads(body))
    except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
        cause = "missing" if isinstance(error, FileNotFoundError) else "damaged"
        raise StoreError(
            f"{objects.place(name)}: this entry of the lake's log is {cause}. Restore it from a backup."
        ) from error


def _last_checkpoint(objects: Objects, numbers: list[int]) -> State:
    for number in reversed(numbers):
        try:
            return read_entry(objects, numbered(CHECKPOINTS, number))
        except NewerFormat:
            raise
        except StoreError:
            logger.warning("%s cannot be read; using the log instead", objects.place(numbered(CHECKPOINTS, number)))
    return State()


def _encoded(state: State) -> bytes:
    """Two lines of JSON: a header that every release can read, and the state."""
    body = json.dumps(vars(state), separators=(",", ":")).encode() + b"\n"
    header = {
        "format": FORMAT,
        "sha256": hashlib.sha256(body).hexdigest(),
        "writer": uuid.uuid4().hex,
        "written_at": round(time.time()),
    }
    return json.dumps(header).encode() + b"\n" + body
