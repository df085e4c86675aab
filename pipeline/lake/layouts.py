"""The two kinds of data in the lake, and their Parquet schemas."""

from dataclasses import dataclass
from typing import Literal

import pyarrow as pa

from pipeline.core.frames import ESTIMATED

Kind = Literal["readings", "weather"]

_TIME = pa.timestamp("us", tz="UTC")
_PROVENANCE = (
    pa.field("revision", pa.int64(), nullable=False),
    pa.field("origin", pa.dictionary(pa.int32(), pa.string()), nullable=False),
)


@dataclass(frozen=True)
class Layout:
    """Rows that agree in all of `key` are revisions of one `value`. Files are sorted by the key."""

    kind: Kind
    key: tuple[str, ...]
    time: str
    value: str
    schema: pa.Schema

    @property
    def name(self) -> str:
        """The column that names the series or the station."""
        return self.key[0]

    @property
    def columns(self) -> list[str]:
        """The columns without provenance."""
        return list(self.schema.names[: -len(_PROVENANCE)])


READINGS = Layout(
    "readings",
    key=("series_id", "interval_start", "interval_minutes"),
    time="interval_start",
    value="load_mw",
    schema=pa.schema(
        [
            pa.field("series_id", pa.string(), nullable=False),
            pa.field("interval_start", _TIME, nullable=False),
            pa.field("interval_minutes", pa.int64(), nullable=False),
            pa.field("load_mw", pa.float64(), nullable=False),
            pa.field(ESTIMATED, pa.bool_(), nullable=False),
            *_PROVENANCE,
        ]
    ),
)
WEATHER = Layout(
    "weather",
    key=("station", "variable", "time", "interval_minutes", "issued_at"),
    time="time",
    value="value",
    schema=pa.schema(
        [
            pa.field("station", pa.string(), nullable=False),
            pa.field("variable", pa.string(), nullable=False),
            pa.field("time", _TIME, nullable=False),
            pa.field("interval_minutes", pa.int64(), nullable=False),
            pa.field("value", pa.float64(), nullable=False),
            pa.field("issued_at", _TIME),
            *_PROVENANCE,
        ]
    ),
)
LAYOUTS: dict[str, Layout] = {"readings": READINGS, "weather": WEATHER}
