"""What the monthly members may see of a series or a group, from the same accounts as the night's."""

from collections.abc import Collection, Mapping, Sequence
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
from pipeline.monthly.totals import total_history
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.results.totals import Sums, added
from pipeline.steps.common.accounts import account_or_repairs, site_records
from pipeline.steps.common.checks import Check, failure
from pipeline.steps.common.site import Site
from pipeline.steps.common.sums import history_sums


@dataclass
class Histories:
    """Series with the same stations share temperatures. `account` is that of the last history, unless it was a total.

    `handed_in` has the sums that other shards have made for each group, with their series. That only saves time.
    """

    site: Site
    snapshot: Snapshot
    events: Sequence[Event]
    handed_in: Mapping[str, tuple[Sums, Collection[str]]] = field(default_factory=dict)
    failures: list[Check] = field(default_factory=list)
    account: Account | None = None
    _temperatures: dict[frozenset[str], Temperatures | None] = field(default_factory=dict)

    def of(self, name: str, issue_date: date, month: date) -> History:
        if name in self.snapshot.series:
            history, series_ids = self._of_series(name, issue_date), frozenset([name])
        else:
            history, series_ids = self._of_group(self._groups[name], issue_date, month), self._groups[name].series
        stations = frozenset(one for series_id in series_ids for one in self.site.stations(series_id, self.snapshot))
        if stations not in self._temperatures:
            self._temperatures[stations] = self._read_temperatures(stations)
        return replace(history, temperatures=self._temperatures[stations], run_at=self.site.settings.run_at)

    def _of_series(self, name: str, issue_date: date) -> History:
        self.account = account_or_repairs(self._records, name, issue_date, self.failures)
        return History.of(name, self.account, self.site.settings.calendar_of(name))

    def _of_group(self, group: Group, issue_date: date, month: date) -> History:
        settings = self.site.settings
        sums, series_ids = self.handed_in.get(group.name, ({}, ()))
        for name in sorted(group.series.difference(series_ids)):
            own = history_sums(settings, self._of_series(name, issue_date), issue_date, month)
            sums = added(sums, own) if sums else own
        self.account = None
        return total_history(group.name, sums, settings.calendar_of)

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
