"""One installation: its settings, its lake and its warehouse."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.core.frames import TARIFF_STATION
from pipeline.core.inputs import InputStations
from pipeline.core.settings import Settings, load_settings

if TYPE_CHECKING:
    from pipeline.lake import Lake, Snapshot
    from pipeline.shortterm.members.registry import Options
    from pipeline.warehouse import Warehouse


@dataclass(frozen=True)
class Site:
    """The stores open on first use, so that a command pays only for the one it needs."""

    settings: Settings

    @cached_property
    def lake(self) -> "Lake":
        from pipeline.lake import Lake

        return Lake(self.settings.resolve(self.settings.data_dir))

    @cached_property
    def warehouse(self) -> "Warehouse":
        from pipeline.warehouse import Warehouse

        return Warehouse.of(self.settings)

    def stations(self, series_id: str, snapshot: "Snapshot") -> tuple[str, ...]:
        """The series' own stations, else its source's, else all. The tariff and each input count as one more."""
        info = snapshot.series.get(series_id)
        named = self.settings.of_series(series_id).station or (info and self._stations_by_source.get(info.source))
        weather = named or snapshot.weather_stations
        tariff = (TARIFF_STATION,) if TARIFF_STATION in snapshot.state.stations else ()
        if snapshot.version not in self._inputs_by_version:
            inputs = InputStations(self.settings, snapshot.series, snapshot.state.stations)
            self._inputs_by_version[snapshot.version] = inputs
        return (*weather, *tariff, *self._inputs_by_version[snapshot.version].of(series_id))

    @cached_property
    def _inputs_by_version(self) -> dict[int, InputStations]:
        return {}

    @cached_property
    def _stations_by_source(self) -> dict[str, tuple[str, ...] | None]:
        return {source.key: source.station for source in self.settings.meters}

    def options(self, series_id: str) -> "Options":
        from pipeline.shortterm.members.registry import Options

        return Options.of(self.settings, series_id)


def open_site(config: Path | str | None = None) -> Site:
    """Read and check the settings. Nothing is written."""
    settings = load_settings(config)
    _check_members(settings)
    return Site(settings)


def _check_members(settings: Settings) -> None:
    named = [*(settings.members or ()), *(name for own in settings.series.values() for name in own.members or ())]
    if named or settings.member_options:
        from pipeline.shortterm.members.registry import check_members

        check_members(tuple(dict.fromkeys(named)), settings.member_options)
