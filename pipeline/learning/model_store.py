"""Where fitted models are kept, under a key of all that went into them. A store only saves time."""

import hashlib
import json
from collections.abc import Iterator
from functools import cache
from importlib import metadata, resources
from importlib.resources.abc import Traversable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

State = dict[str, NDArray[Any]]

# Those whose version can change a number: arithmetic, models, calendars and clocks.
_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "torch",
    "lightgbm",
    "scikit-learn",
    "statsmodels",
    "pvlib",
    "holidays",
    "tzdata",
)


class ModelStore(Protocol):
    def get(self, key: str) -> State | None:
        """The state, or None if there is none or it is damaged."""

    def put(self, key: str, state: State, record: dict[str, Any]) -> None:
        """Store the state with a JSON-ready record of how it came about."""


class MemoryStore:
    """For callers that have no lake."""

    def __init__(self) -> None:
        self.states: dict[str, State] = {}

    def get(self, key: str) -> State | None:
        return self.states.get(key)

    def put(self, key: str, state: State, record: dict[str, Any]) -> None:
        self.states[key] = state


def key_of(*recipe: object) -> str:
    """Changes with the code and the libraries too, so that what is stored never differs from what would be made."""
    return hashlib.sha256(json.dumps([recipe, _code_digest()], sort_keys=True, default=str).encode()).hexdigest()


def data_digest(*arrays: NDArray[Any]) -> str:
    digest = hashlib.sha256()
    for values in arrays:
        digest.update(str(values.shape).encode())
        digest.update(np.ascontiguousarray(values).tobytes())
    return digest.hexdigest()


@cache
def _code_digest() -> str:
    """Of the whole package: a list of the parts that matter would go stale."""
    digest = hashlib.sha256(str([metadata.version(name) for name in _LIBRARIES]).encode())
    for source in _sources(resources.files("pipeline")):
        digest.update(source)
    return digest.hexdigest()


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda one: one.name):
        if entry.is_dir():
            yield from _sources(entry)
        elif entry.name.endswith(".py"):
            yield entry.read_bytes()
