"""The top level of gridcast.yaml."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from pipeline.core.calendar import Calendar
from pipeline.core.dates import update_times
from pipeline.core.settings.base import Names, Section, Zone, with_home
from pipeline.core.settings.monthly import MonthlySettings
from pipeline.core.settings.operations import OperationsSettings
from pipeline.core.settings.sources import InputSource, MeterSource, Source, TariffSource, WeatherSource

Profile = Literal["full", "fleet"]


class SpecialDay(Section):
    """A day, or a run of days, that the public calendar does not know."""

    date: dt.date
    until: dt.date | None = None
    name: str = "special day"
    kind: Literal["holiday", "workday"] = "holiday"

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.until and self.until < self.date:
            raise ValueError(f"until ({self.until}) is before date ({self.date}). Swap them.")
        return self

    def days(self) -> list[dt.date]:
        count = ((self.until or self.date) - self.date).days + 1
        return [self.date + dt.timedelta(offset) for offset in range(count)]


class Placed(Section):
    """Where the load is, in degrees north and east."""

    latitude: float | None = Field(default=None, ge=-90, le=90)
    longitude: float | None = Field(default=None, ge=-180, le=180)

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("latitude and longitude go together. Set both, or neither.")
        return self

    @property
    def place(self) -> tuple[float, float] | None:
        return None if self.latitude is None or self.longitude is None else (self.latitude, self.longitude)


class SeriesSettings(Placed):
    """What one series does differently from the site."""

    profile: Profile | None = None
    members: Names | None = None
    station: Names | None = None
    retired: bool = False
    country: str | None = None
    subdivision: str | None = None
    special_days: tuple[SpecialDay, ...] | None = None


class Settings(OperationsSettings, Placed):
    timezone: Zone
    country: str
    subdivision: str | None = None
    special_days: tuple[SpecialDay, ...] = ()
    data_dir: str = "var"
    warehouse: str | None = Field(default=None, repr=False)
    expectations: str | None = None
    profile: Profile = "full"
    members: Names | None = None
    member_options: dict[str, dict[str, Any]] = {}
    horizon_days: int = Field(default=2, ge=1, le=7)
    run_at: dt.time = dt.time(4, 30)
    updates: Annotated[Literal["hourly"] | tuple[dt.time, ...], BeforeValidator(update_times)] = ()
    shard_size: int | None = Field(default=None, ge=1)
    synthetic: bool = False
    meters: tuple[MeterSource, ...] = Field(min_length=1)
    weather: tuple[WeatherSource, ...] = ()
    tariffs: tuple[TariffSource, ...] = ()
    inputs: tuple[InputSource, ...] = ()
    series: dict[str, SeriesSettings] = {}
    groups: dict[str, Names] = {}
    # A list or a path, unchecked: a mistake in it costs one event, and must not cost the night its settings.
    events: Any = None
    monthly: MonthlySettings = MonthlySettings()

    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    @field_validator("run_at", mode="before")
    @classmethod
    def _time_of_day(cls, value: Any) -> Any:
        if isinstance(value, int | float) or (isinstance(value, str) and not re.fullmatch(r"\d\d?(:\d\d){1,2}", value)):
            raise ValueError('write a local time of day such as "04:30".')
        return value.zfill(5) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _known_country(self) -> Self:
        self.calendar.check()
        first_with = {self.calendar_of(name): name for name in reversed(self.series)}
        for calendar, name in first_with.items():
            try:
                calendar.check()
            except ValueError as error:
                raise ValueError(f"series.{name}.{error}") from None
        return self

    @model_validator(mode="after")
    def _distinct_sources(self) -> Self:
        names = [source.name for source in self.sources if source.name]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two sources have the name '{twice[0]}', and would skip each other's data. Rename one.")
        return self

    @property
    def sources(self) -> tuple[Source, ...]:
        return (*self.meters, *self.weather, *self.tariffs, *self.inputs)

    @property
    def folder(self) -> Path:
        """The folder of the settings file, which relative paths start from."""
        return self._folder

    def at(self, folder: Path) -> Self:
        placed = self.model_copy()
        placed._folder = folder.resolve()
        return placed

    def resolve(self, path: str) -> str:
        """A URL as it is, or a path made absolute."""
        return path if "://" in path else str(self.folder / with_home(path))

    @property
    def calendar(self) -> Calendar:
        return self._calendar(SeriesSettings())

    def calendar_of(self, series_id: str) -> Calendar:
        """What a series sets takes the place of the site's. Its own country also drops the site's subdivision."""
        return self._calendar(self.series.get(series_id, SeriesSettings()))

    def _calendar(self, own: SeriesSettings) -> Calendar:
        country = own.country or self.country
        subdivision = own.subdivision or (None if own.country else self.subdivision)
        special_days = self.special_days if own.special_days is None else own.special_days

        def days(kind: str) -> tuple[tuple[dt.date, str], ...]:
            return tuple((day, one.name) for one in special_days if one.kind == kind for day in one.days())

        workdays = tuple(day for day, _ in days("workday"))
        return Calendar(self.timezone, country.upper(), subdivision, days("holiday"), workdays, own.place or self.place)

    def of_series(self, series_id: str) -> SeriesSettings:
        """A series' own settings, with the site's filled in. Its own profile outranks the site's members."""
        own = self.series.get(series_id, SeriesSettings())
        members = own.members or (None if own.profile else self.members)
        return own.model_copy(update={"profile": own.profile or self.profile, "members": members})
