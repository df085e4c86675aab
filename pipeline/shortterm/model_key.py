"""The key under which a fitted member is stored: a digest of all that went into it."""

import hashlib
import inspect
import json
from collections.abc import Iterator, Mapping
from functools import cache
from importlib import metadata, resources
from importlib.resources.abc import Traversable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.shortterm.registry import new_member


def data_digest(*arrays: NDArray[Any]) -> str:
    digest = hashlib.sha256()
    for values in arrays:
        digest.update(str(values.shape).encode())
        digest.update(np.ascontiguousarray(values).tobytes())
    return digest.hexdigest()


def model_key(name: str, options: Mapping[str, Any], *digests: str) -> str:
    """Changes with the code and the libraries too, so that a stored model never differs from a new fit."""
    parts = [name, options, digests, code_digest(), own_source(name, options)]
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def own_source(name: str, options: Mapping[str, Any]) -> str:
    """The module of a member that is the user's own. `code_digest` covers the others."""
    if ":" not in name:
        return ""
    kind = type(new_member(name, options))
    try:
        return inspect.getsource(inspect.getmodule(kind) or kind)
    except (OSError, TypeError):
        return kind.__qualname__


@cache
def code_digest() -> str:
    """Of the source and the libraries that a short-term forecast comes from."""
    digest = hashlib.sha256(str([metadata.version(name) for name in ("numpy", "torch", "lightgbm")]).encode())
    for package in ("pipeline.shortterm", "pipeline.learning", "pipeline.quality"):
        for source in _sources(resources.files(package)):
            digest.update(source)
    return digest.hexdigest()


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda one: one.name):
        if entry.is_dir():
            yield from _sources(entry)
        elif entry.name.endswith(".py"):
            yield entry.read_bytes()
