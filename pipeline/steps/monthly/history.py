"""What the monthly members may see of a series or a group, from the same accounts as the night's."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from pipeline.account.records import Account, Records
from pipeline.core.events import Event
from pipeline.core.frames import TARIFF_STATION
from pipeline.core.groups import Group, groups_of
from pipeline.lake import Snapshot
from pipeline.monthly.history import History
from pipeline.monthly.temperature import Temperatures, daily_temperatures
from pipeline.quality.weather_repair import repair_weather
from pipeline.steps.common.accounts import account_or_repairs, site_records
from pipeline.steps.common.checks import Check, failure
from pipeline.steps.common.site import Site


@dataclass
class Histories:
    """Series with the same stations share temperatures. `accounts` are those that the last history was made of."""

    site: Site
    snapshot: Snapshot
    events: Sequence[Event]
    failures: list[Check] = field(default_factory=list)
    accounts: dict[str, Account] = field(default_factory=dict)
    _temperatures: dict[frozenset[str], Temperatures | None] = field(default_factory=dict)

    def of(self, name: str, issue_date: date) -> History:
        settings = self.site.settings
        series_ids = [name] if name in self.snapshot.series else sorted(self._groups[name].series)
        self.accounts = {one: account_or_repairs(self._records, one, issue_date, self.failures) for one in series_ids}
        parts = [History.of(one, account, settings.calendar_of(one)) for one, account in self.accounts.items()]
        stations = frozenset(one for series_id in series_ids for one in self.site.stations(series_id, self.snapshot))
        if stations not in self._temperatures:
            self._temperatures[stations] = self._read_temperatures(stations)
        history = replace(parts[0], series_id=name) if len(parts) == 1 else History.of_group(name, parts)
        return replace(history, temperatures=self._temperatures[stations], run_at=settings.run_at)

    @cached_property
    def _records(self) -> Records:
        return site_records(self.site, self.snapshot, self.events, self.failures)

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
