"""One shard of one night: its series, the data that it may see, and what its steps hand to each other."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

import pandas as pd

from pipeline.core.events import Event
from pipeline.core.groups import Group, groups_of
from pipeline.lake import Snapshot
from pipeline.quality.validation_tables import Span
from pipeline.steps.common.events import site_events, staged_events
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.site import Site
from pipeline.warehouse.runs import Run


@dataclass(frozen=True)
class Shard:
    site: Site
    run: Run
    index: int
    series_ids: list[str]
    # In a backtest: how long after its interval a reading arrives.
    delay: timedelta = timedelta(0)

    @cached_property
    def snapshot(self) -> Snapshot:
        return self.site.lake.snapshot(self.run.data_version)

    @cached_property
    def stations(self) -> dict[str, tuple[str, ...]]:
        return {series_id: self.site.stations(series_id, self.snapshot) for series_id in self.series_ids}

    @cached_property
    def groups(self) -> list[Group]:
        """All of the site's, whichever shards their series are in."""
        return groups_of(self.site.settings, self.snapshot.series) if self.site.settings.groups else []

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """The site's declared events as they stood when the run was planned: of every series, whenever known."""
        staged = staged_events(self.site, self.run.run_id)
        return site_events(self.site, self.snapshot)[0] if staged is None else staged

    @property
    def span(self) -> Span:
        settings = self.site.settings
        return Span.of(self.run.issue_date, settings.horizon_days, settings.run_at, settings.timezone)

    def readings(self, after: pd.Timestamp | None = None) -> pd.DataFrame:
        return self.snapshot.readings(self.series_ids, before=self.span.midnight - self.delay, after=after)

    def weather(self) -> pd.DataFrame:
        return self.snapshot.weather({station for stations in self.stations.values() for station in stations})

    def write(self, name: str, frame: pd.DataFrame) -> None:
        self.site.lake.staging(self.run.run_id).write(self._name(name), frame)

    def read(self, name: str) -> pd.DataFrame:
        return self.site.lake.staging(self.run.run_id).read(self._name(name))

    def write_json(self, name: str, value: Any) -> None:
        self.site.lake.staging(self.run.run_id).write_json(self._name(name), value)

    def read_json(self, name: str) -> Any:
        return self.site.lake.staging(self.run.run_id).read_json(self._name(name))

    def remove(self, name: str) -> None:
        self.site.lake.staging(self.run.run_id).remove(self._name(name))

    def has(self, name: str) -> bool:
        return self.site.lake.staging(self.run.run_id).exists(self._name(name))

    def _name(self, name: str) -> str:
        return f"shard-{self.index}/{name}"


def open_shard(site: Site, run_id: str, index: int) -> Shard:
    series_ids = site.lake.staging(run_id).read_json(f"shard-{index}/series")
    return Shard(site, read_plan(site, run_id).run, index, series_ids)
