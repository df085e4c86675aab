"""Reads and repairs what the monthly members may see of a series or a group."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from pipeline.core.frames import TARIFF_STATION
from pipeline.core.grid import midnight
from pipeline.core.groups import Group, groups_of
from pipeline.lake import Snapshot
from pipeline.monthly.energy import Energy, add_up, hourly_energy
from pipeline.monthly.history import History
from pipeline.monthly.temperature import Temperatures, daily_temperatures
from pipeline.quality.load_repair import repair_load
from pipeline.quality.weather_repair import repair_weather
from pipeline.steps.common.checks import Check, failure
from pipeline.steps.common.site import Site


@dataclass
class Histories:
    """Series with the same stations share temperatures. Weather that cannot be read is left out, as a failure."""

    site: Site
    snapshot: Snapshot
    failures: list[Check] = field(default_factory=list)
    _temperatures: dict[frozenset[str], Temperatures | None] = field(default_factory=dict)

    def of(self, name: str, issue_date: date) -> History:
        settings = self.site.settings
        series_ids = [name] if name in self.snapshot.series else sorted(self._groups[name].series)
        parts = [self._energy(series_id, issue_date) for series_id in series_ids]
        stations = frozenset(one for series_id in series_ids for one in self.site.stations(series_id, self.snapshot))
        if stations not in self._temperatures:
            self._temperatures[stations] = self._read_temperatures(stations)
        energy = parts[0] if len(parts) == 1 else add_up(parts)
        return History(name, energy, settings.calendar, self._temperatures[stations], settings.run_at)

    def mistakes(self, name: str) -> tuple[str, ...]:
        """What is wrong with a group's entries, so that its history may lack a series."""
        return () if name in self.snapshot.series else self._groups[name].mistakes

    @cached_property
    def _groups(self) -> dict[str, Group]:
        return {group.name: group for group in groups_of(self.site.settings, self.snapshot.series)}

    def _read_temperatures(self, stations: frozenset[str]) -> Temperatures | None:
        try:
            weather = repair_weather(self.snapshot.weather(stations - {TARIFF_STATION}))
            return daily_temperatures(weather, self.site.settings.timezone)
        except Exception as error:
            self.failures.append(failure("", "clean_weather", error))
            return None

    def _energy(self, series_id: str, issue_date: date) -> Energy:
        calendar = self.site.settings.calendar
        readings = self.snapshot.readings([series_id], before=midnight(issue_date, calendar.timezone))
        return hourly_energy(repair_load(readings, calendar, issue_date), calendar.timezone)
