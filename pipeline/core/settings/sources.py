"""Where readings and weather come from, and how they are read. A key that is left out is detected."""

import codecs
import datetime as dt
import hashlib
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from pipeline.core.errors import nearest
from pipeline.core.frames import WEATHER_UNITS
from pipeline.core.settings.base import Names, Section, Zone
from pipeline.core.units import load_unit, weather_unit

_VARIABLES = [variable for variable in WEATHER_UNITS if variable != "price"]
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


def _known_encoding(name: str) -> str:
    try:
        codecs.lookup(name)
        "a".encode(name)
    except LookupError:
        raise ValueError(f"'{name}' is not an encoding. Use a name such as utf-8, cp1252, gbk or shift_jis.") from None
    return name


def _one_character(separator: str) -> str:
    character = _SEPARATOR_NAMES.get(separator.lower(), separator)
    if len(character) != 1 or not character.isascii() or character in '"\r\n':
        raise ValueError("write one character such as ';', or tab.")
    return character


def _divides_a_day(minutes: int) -> int:
    if minutes < 1 or 1440 % minutes:
        raise ValueError("write a number of minutes that divides a day, such as 15, 30 or 60.")
    return minutes


class Reading(Section):
    """How a table is read, whatever it holds."""

    format: str | None = Field(default=None, min_length=1)
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    separator: Annotated[str, AfterValidator(_one_character)] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: Names | None = None
    header_line: int | None = Field(default=None, ge=0)
    missing: Names = ()
    where: dict[str, Names] = {}
    time: Names | None = None
    time_format: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: Zone | None = None
    stamp: Literal["start", "end"] | None = None
    first_period: int | None = Field(default=None, ge=0, le=1)
    clock_changes: bool | None = None
    duplicates: Literal["first", "last"] | None = None
    interval_minutes: Annotated[int, AfterValidator(_divides_a_day)] | None = None


class SqlSettings(Section):
    url: SecretStr
    table: str | None = None
    query: str | None = None
    parameters: dict[str, str] = {}
    lookback_days: int = Field(default=7, ge=0, le=36500)

    @model_validator(mode="after")
    def _table_or_query(self) -> Self:
        if (self.table is None) == (self.query is None):
            raise ValueError("set either table or query.")
        return self


class OpenMeteoSettings(Section):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    history_from: dt.date | None = None
    past_forecast_days: int = Field(default=366, ge=0, le=1096)
    api_key: SecretStr | None = None
    base_url: str | None = Field(default=None, pattern=r"^https?://[^/]")
    archive_url: str | None = Field(default=None, pattern=r"^https?://[^/]")


class Source(Reading):
    """Files or a SQL table."""

    name: str | None = None
    path: str | None = Field(default=None, min_length=1)
    sql: SqlSettings | None = None
    settle_seconds: float = Field(default=0.25, ge=0, le=600)

    def _places(self) -> dict[str, object]:
        return {"path": self.path, "sql": self.sql}

    @model_validator(mode="after")
    def _comes_from_one_place(self) -> Self:
        places = self._places()
        if sum(place is not None for place in places.values()) != 1:
            raise ValueError(f"set exactly one of {', '.join(places)}, as in 'path: incoming/*.csv'.")
        if self.sql and not self.time:
            raise ValueError("a SQL source needs its time column. Add 'time: COLUMN'.")
        return self

    @property
    def place(self) -> str:
        """Where the source lies, without any secret."""
        if self.sql:
            return f"sql:{self.sql.table or hashlib.sha256(str(self.sql.query).encode()).hexdigest()[:8]}"
        return (self.path or "").split("?")[0].rpartition("@")[2] if "://" in (self.path or "") else self.path or ""

    def _choice(self) -> tuple[object, ...]:
        """What tells two sources in one place apart."""
        return ()

    @property
    def key(self) -> str:
        """A name for the source that holds no secret, and stays when the way of reading it is mended."""
        if self.name:
            return self.name
        choice = repr((sorted(self.where.items()), self.sheet, self.sql and self.sql.parameters, *self._choice()))
        return f"{self.place}#{hashlib.sha256(choice.encode()).hexdigest()[:6]}"


class MeterReading(Reading):
    value: Names | None = None
    series: Names | None = None
    series_column: Names | None = None
    unit: Annotated[str, AfterValidator(lambda name: load_unit(name).name)] | None = None
    cumulative: bool | None = None
    export: Names | None = None
    channel_column: Names | None = None
    channels: Literal["net", "separate", "both"] | None = None
    status_column: str | None = None

    @property
    def joins_columns(self) -> bool:
        """Whether the columns in `value` and `export` are the channels of one meter, and not a series each."""
        return bool(self.export or self.channels) and not self.channel_column

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        if self.series and self.series_column:
            raise ValueError("set series or series_column, not both. To keep some rows only, set 'where'.")
        if self.series and self.value and len(self.series) != len(self.value) and not self.joins_columns:
            raise ValueError("series needs one name for each column in value. Leave it out to use the columns' names.")
        if self.series and (len(set(self.series)) < len(self.series) or not all(map(str.strip, self.series))):
            raise ValueError("each series needs a name of its own.")
        return self


class MeterSource(Source, MeterReading):
    station: Names | None = None

    def _choice(self) -> tuple[object, ...]:
        # What is added here must leave the keys of older settings as they are: the lake's marks are stored by them.
        parts = ("separate",) if self.channels == "separate" else ()
        return (self.series or self.value, self.series_column, self.station, *parts)


class WeatherSource(Source):
    open_meteo: OpenMeteoSettings | None = None
    station: str | None = Field(default=None, min_length=1)
    station_column: str | None = None
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    variable: str | None = None
    issued_at: str | None = None

    def _places(self) -> dict[str, object]:
        return super()._places() | {"open_meteo": self.open_meteo}

    @property
    def place(self) -> str:
        service = self.open_meteo
        return f"open-meteo:{service.latitude},{service.longitude}" if service else super().place

    def _choice(self) -> tuple[object, ...]:
        return (self.station, self.station_column, sorted(self.columns), self.variable)

    @field_validator("columns", "units", "variable")
    @classmethod
    def _known_variables(cls, named: Any) -> Any:
        for variable in [named] if isinstance(named, str) else named or ():
            if variable not in _VARIABLES:
                hint = nearest(variable, _VARIABLES) or f" Use one of {', '.join(_VARIABLES)}."
                raise ValueError(f"'{variable}' is not a weather variable.{hint}")
        return named

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        return {variable: weather_unit(variable, name).name for variable, name in units.items()}

    @model_validator(mode="after")
    def _one_way_to_name_stations(self) -> Self:
        if self.station and self.station_column:
            raise ValueError("set station or station_column, not both. To keep some rows only, set 'where'.")
        return self


class TariffSource(Source):
    value: str | None = None

    def _choice(self) -> tuple[object, ...]:
        return ("tariff", self.value)


class InputSource(Source):
    """`columns` gives each input's name its column. `between` says what holds where a list has no row."""

    columns: dict[str, str] = Field(min_length=1)
    categories: Names = ()
    series: Names | None = Field(default=None, min_length=1)
    series_column: str | None = None
    issued_at: str | None = None
    until: str | None = None
    between: Literal["missing", "zero", "hold"] | None = None

    @property
    def is_list(self) -> bool:
        """Whether the rows are periods, exceptions or changes, and not one for each interval."""
        return bool(self.until) or self.between in ("zero", "hold")

    def _choice(self) -> tuple[object, ...]:
        return ("inputs", sorted(self.columns.items()), self.series, self.series_column)

    @field_validator("columns", mode="before")
    @classmethod
    def _named_after_their_columns(cls, columns: Any) -> Any:
        columns = [columns] if isinstance(columns, str) else columns
        return {str(name): name for name in columns} if isinstance(columns, list) else columns

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        for name in self.columns:
            if "=" in name or not name.strip():
                raise ValueError(f"'{name}' cannot name an input. Write a name without '=', as in {{shift: COLUMN}}.")
        for name in sorted(set(self.categories) - set(self.columns)):
            raise ValueError(f"categories: '{name}' is not among the inputs of columns, {', '.join(self.columns)}.")
        if self.is_list and not self.issued_at and "*" in (self.path or ""):
            raise ValueError(
                "a list speaks for all days from its first row on, so several files would overwrite each other. "
                "Name one file in path, or set issued_at."
            )
        return self
