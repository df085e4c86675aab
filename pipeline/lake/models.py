"""Fitted members, as safetensors files under a key of their settings and data."""

import hashlib
import json
import logging
import re
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from pipeline.core.errors import StoreError
from pipeline.lake.objects import Objects

FOLDER = "models"
FORMAT = 1

logger = logging.getLogger(__name__)


class Models:
    """A stored model only saves time, so one that cannot be read or written costs a refit and a warning."""

    def __init__(self, objects: Objects) -> None:
        self._objects = objects

    def get(self, key: str) -> dict[str, NDArray[Any]] | None:
        name = _name(key)
        try:
            data = self._objects.get(name)
            metadata = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])["__metadata__"]
            if int(metadata["format"]) > FORMAT:
                raise ValueError("it is from a newer release")
            arrays = safetensors.numpy.load(data)
            if _digest(arrays, metadata["record"]) != metadata["sha256"]:
                raise ValueError("wrong checksum")
        except FileNotFoundError:
            return None
        except (StoreError, safetensors.SafetensorError, ValueError, KeyError, TypeError) as error:
            logger.warning("%s cannot be used (%s); fitting it again", self._objects.place(name), error)
            return None
        return arrays

    def put(self, key: str, state: dict[str, NDArray[Any]], record: dict[str, Any]) -> None:
        """`record` says how the model came about. It goes into the file's metadata, for whoever audits it."""
        arrays = {name: np.asarray(array, order="C") for name, array in state.items()}
        text = json.dumps(record, default=str)
        metadata = {"format": str(FORMAT), "record": text, "sha256": _digest(arrays, text)}
        try:
            self._objects.put(_name(key), safetensors.numpy.save(arrays, metadata), durable=False)
        except StoreError as error:
            logger.warning("A model was not stored and will be fitted again. %s", error)


def _name(key: str) -> str:
    if not re.fullmatch(r"[\w-]+", key):
        raise ValueError(f"a model's key is a digest, not {key!r}")
    return f"{FOLDER}/{key}.safetensors"


def _digest(arrays: dict[str, NDArray[Any]], record: str) -> str:
    digest = hashlib.sha256(record.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
