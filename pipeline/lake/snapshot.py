"""The lake as it stood at one version."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.frames import ESTIMATED
from pipeline.core.inputs import is_weather_station
from pipeline.lake.files import DataFile, holds_any, read_file
from pipeline.lake.layouts import READINGS, WEATHER, Layout
from pipeline.lake.log import State
from pipeline.lake.objects import Objects
from pipeline.lake.ordering import MICROSECONDS, by_revision, integers, order_of, taken
from pipeline.lake.pages import PagedMap

_ALL_TIME = (-(2**40), 2**40)


@dataclass(frozen=True)
class SeriesInfo:
    """The source that last wrote a series, and the starts of its first and last readings in seconds since 1970."""

    source: str
    first_second: int
    last_second: int

    @property
    def first(self) -> pd.Timestamp:
        return pd.Timestamp(self.first_second * MICROSECONDS, unit="us", tz="UTC")

    @property
    def last(self) -> pd.Timestamp:
        return pd.Timestamp(self.last_second * MICROSECONDS, unit="us", tz="UTC")


@dataclass(frozen=True, eq=False)
class _Series(Mapping[str, SeriesInfo]):
    entries: PagedMap

    def __getitem__(self, series_id: str) -> SeriesInfo:
        return SeriesInfo(*self.entries[series_id])

    def __contains__(self, series_id: object) -> bool:
        return isinstance(series_id, str) and series_id in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def __bool__(self) -> bool:
        return bool(self.entries)

    def starting_with(self, prefix: str) -> Iterator[str]:
        return takewhile(lambda name: name.startswith(prefix), self.entries.keys_from(prefix))


@dataclass(frozen=True, eq=False)
class Snapshot:
    objects: Objects
    state: State

    @property
    def version(self) -> int:
        return self.state.version

    @property
    def marks(self) -> PagedMap:
        """What ingest has noted about its sources."""
        return self.state.marks

    @property
    def series(self) -> Mapping[str, SeriesInfo]:
        """In order of name. Asking for one series reads one page of the log, and going through them reads all."""
        return _Series(self.state.series)

    @cached_property
    def stations(self) -> tuple[str, ...]:
        return tuple(self.state.stations)

    @cached_property
    def weather_stations(self) -> tuple[str, ...]:
        """The stations without the tariff and the inputs."""
        return tuple(filter(is_weather_station, self.stations))

    @cached_property
    def files(self) -> list[DataFile]:
        return [DataFile(**entry) for entry in self.state.files.values()]

    def readings(
        self, series_ids: Iterable[str], before: pd.Timestamp | None = None, after: pd.Timestamp | None = None
    ) -> pd.DataFrame:
        """The latest revision of each reading that ended by `before`, and started at or `after`.

        Ordered by series, revision and time: where readings of different lengths overlap, the later row is the newer.
        The column `estimated` is there only if one of them is.
        """
        seconds = (
            _ALL_TIME[0] if after is None else int(after.timestamp()),
            _ALL_TIME[1] if before is None else int(before.timestamp()),
        )
        rows = self.rows(READINGS, series_ids, seconds, [*READINGS.columns, "revision"])
        if before is not None:
            ends = integers(rows["interval_start"]) + integers(rows["interval_minutes"]) * 60 * MICROSECONDS
            rows = rows.filter(ends <= seconds[1] * MICROSECONDS)
        latest = _latest(rows, READINGS)
        order = order_of([integers(rows[name])[latest] for name in ("series_id", "revision")])
        return _frame(taken(rows.select(READINGS.columns), latest[order]))

    def weather(self, stations: Iterable[str]) -> pd.DataFrame:
        """The latest revision of every observation and of every issue of a forecast, by station, variable and time."""
        rows = self.rows(WEATHER, stations, columns=[*WEATHER.columns, "revision"])
        return _frame(rows.select(WEATHER.columns).take(_latest(rows, WEATHER)))

    def revisions(self, series_id: str) -> pd.DataFrame:
        """Every value that a series' readings have had, oldest first for each, with `revision` and `origin`."""
        rows = self.rows(READINGS, [series_id])
        return _frame(rows.take(by_revision(rows, READINGS.key)[0])).astype({"origin": "str"})

    def rows(
        self,
        layout: Layout,
        names: Iterable[str],
        seconds: tuple[int, int] = _ALL_TIME,
        columns: Sequence[str] | None = None,
    ) -> pa.Table:
        """All revisions for these series or stations whose time lies within `seconds`, in no order."""
        wanted = sorted(set(names))
        parts = [layout.schema.empty_table().select(columns or layout.schema.names)]
        for file in self.files if wanted else ():
            in_time = file.seconds[0] <= seconds[1] and seconds[0] <= file.seconds[1]
            in_version = file.revisions[0] <= self.state.revision
            if file.kind != layout.kind or not (in_time and in_version and holds_any(file.names, wanted)):
                continue
            part = read_file(self.objects, file, wanted, columns)
            if file.revisions[1] > self.state.revision:
                part = part.filter(pc.less_equal(part["revision"], self.state.revision))
            if file.seconds[0] < seconds[0] or seconds[1] < file.seconds[1]:
                times = integers(part[layout.time]) // MICROSECONDS
                part = part.filter((seconds[0] <= times) & (times <= seconds[1]))
            parts.append(part)
        return pa.concat_tables(parts).combine_chunks()


def _latest(rows: pa.Table, layout: Layout) -> np.ndarray:
    order, starts = by_revision(rows, layout.key)
    return order[np.roll(starts, -1)]


def _frame(rows: pa.Table) -> pd.DataFrame:
    if ESTIMATED in rows.column_names and not pc.any(rows[ESTIMATED]).as_py():
        rows = rows.drop_columns(ESTIMATED)
    return rows.to_pandas(use_threads=False)
