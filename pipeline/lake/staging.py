"""What the tasks of one run hand to each other. Workers share the lake, so only names pass through the scheduler."""

import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow.types import is_floating, is_timestamp

from pipeline.core.errors import StoreError
from pipeline.lake.objects import Objects

FOLDER = "staging"
_SUFFIXES = (".parquet", ".json")


def is_run_folder(name: str) -> bool:
    return re.fullmatch(r"[\w-]*-[0-9a-f]{12}", name) is not None


@dataclass(frozen=True)
class Staging:
    objects: Objects
    run_id: str

    def write(self, name: str, frame: pd.DataFrame) -> None:
        sink = pa.BufferOutputStream()
        table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        # Loads and times seldom repeat, and a dictionary of them doubles the time to write and to read.
        repeating = [one.name for one in table.schema if not (is_floating(one.type) or is_timestamp(one.type))]
        pq.write_table(table, sink, use_dictionary=repeating, write_page_checksum=True, write_statistics=False)
        self.objects.put(self._path(f"{name}.parquet"), sink.getvalue().to_pybytes(), durable=False)

    def read(self, name: str, columns: Sequence[str] | None = None) -> pd.DataFrame:
        data = self._get(f"{name}.parquet")
        try:
            file = pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True, pre_buffer=False)
            return file.read(columns, use_threads=False).to_pandas(use_threads=False)
        except (pa.ArrowInvalid, OSError) as error:
            raise self._unusable(f"{name}.parquet", "damaged") from error

    def write_json(self, name: str, value: Any) -> None:
        self.objects.put(self._path(f"{name}.json"), json.dumps(value).encode(), durable=False)

    def read_json(self, name: str) -> Any:
        try:
            return json.loads(self._get(f"{name}.json"))
        except ValueError as error:
            raise self._unusable(f"{name}.json", "damaged") from error

    def exists(self, name: str) -> bool:
        return any(self.objects.exists(self._path(name + suffix)) for suffix in _SUFFIXES)

    def names(self) -> list[str]:
        """What is staged outside any folder."""
        return [name.rpartition(".")[0] for name in self.objects.names(self._folder) if name.endswith(_SUFFIXES)]

    def remove(self, name: str) -> None:
        for suffix in _SUFFIXES:
            self.objects.remove(self._path(name + suffix))

    def clear(self) -> None:
        """Remove all that this run has staged."""
        self.objects.remove_folder(self._folder)

    @property
    def _folder(self) -> str:
        # Whoever triggers a run may choose its id, so only its harmless characters reach the path.
        readable = re.sub(r"[^A-Za-z0-9_-]", "_", self.run_id)[:80]
        return f"{FOLDER}/{readable}-{hashlib.sha256(self.run_id.encode()).hexdigest()[:12]}"

    def _path(self, name: str) -> str:
        return f"{self._folder}/{name}"

    def _get(self, name: str) -> bytes:
        try:
            return self.objects.get(self._path(name))
        except FileNotFoundError as error:
            raise self._unusable(name, "missing") from error

    def _unusable(self, name: str, cause: str) -> StoreError:
        place = self.objects.place(self._path(name))
        return StoreError(f"{place}: an earlier step's result is {cause}. Run this date again from its first step.")
