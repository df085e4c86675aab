"""The user's own inputs: their names among the weather, and the series that each is for.

In the lake each input of each source is a station of its own. A number is the variable `input:shift`. A category is
`input:term=`, whose values are codes, so that a correction replaces the old value; one row of `input:term=holiday`
tells each code's name. After `with_categories`, it is one 0/1 variable for each name.
"""

import zlib
from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.core.errors import nearest
from pipeline.core.frames import INPUT_PREFIX, TARIFF_STATION
from pipeline.core.groups import Group, groups_of, matching
from pipeline.core.settings import Settings
from pipeline.core.settings.sources import InputSource

# Each value is a variable that every member must learn.
MOST_CATEGORIES = 30
# By judgement: an input is learnt once it is known on so many days, and has changed.
FEWEST_DAYS = 14
_FOR = " | for "


def is_input(name: str) -> bool:
    """Of a station or a variable."""
    return name.startswith(INPUT_PREFIX)


def is_weather_station(station: str) -> bool:
    return station != TARIFF_STATION and not is_input(station)


def is_known_ahead(variable: str) -> bool:
    """A price or an input is not weather, and holds for its whole interval."""
    return variable == "price" or is_input(variable)


def input_name(variable: str) -> str:
    """The name that the settings give the input of this variable or station."""
    return variable.removeprefix(INPUT_PREFIX).partition("=")[0]


def input_station(source: InputSource, name: str, series_id: str | None = None) -> str:
    """It stays the same when the source gains a column or a series, so that its history is kept."""
    alone = source.model_copy(update={"columns": {name: source.columns[name]}, "series": None})
    kind = "category" if name in source.categories else ""
    return f"{INPUT_PREFIX}{name}={kind}@{alone.key}" + ("" if series_id is None else f"{_FOR}{series_id}")


def series_of_station(station: str) -> str:
    """The series that a table's `series_column` named for these rows, or nothing."""
    return station.partition(_FOR)[2]


def _stands_for(entry: str, series_id: str, groups: Mapping[str, Group], series_ids: Collection[str]) -> bool:
    """An entry of a source's `series` is a series, else a group, else a pattern."""
    if entry in series_ids:
        return entry == series_id
    if entry in groups and any(groups[entry]):
        return series_id in groups[entry]
    return fnmatchcase(series_id, entry)


@dataclass(frozen=True, eq=False)
class InputStations:
    """Finds a series' inputs among the `stored` stations."""

    settings: Settings
    series_ids: Collection[str]
    stored: Container[str]

    def of(self, series_id: str) -> Iterator[str]:
        """With `series_column`, a series that the table never names has none."""
        for source, commons in self._sources:
            is_meant = source.series is None or any(
                _stands_for(entry, series_id, self._groups, self.series_ids) for entry in source.series
            )
            for common in commons if is_meant and series_id in self.series_ids else ():
                if not source.series_column:
                    yield common
                elif (station := f"{common}{_FOR}{series_id}") in self.stored:
                    yield station

    @cached_property
    def _sources(self) -> list[tuple[InputSource, list[str]]]:
        return [(one, [input_station(one, name) for name in one.columns]) for one in self.settings.inputs]

    @cached_property
    def _groups(self) -> dict[str, Group]:
        return {group.name: group for group in groups_of(self.settings, self.series_ids)}


def input_mistakes(settings: Settings, series_ids: Collection[str], stored: Collection[str]) -> list[str]:
    """A sentence for each name, in the settings or in a table's `series_column`, that no series has."""
    mistakes = []
    groups = {group.name: group for group in groups_of(settings, series_ids)} if settings.inputs else {}
    for source in settings.inputs:
        for entry in source.series or ():
            if not (entry in series_ids or any(groups.get(entry, ())) or any(matching(entry, series_ids))):
                hint = nearest(entry, [*series_ids, *groups])
                mistakes.append(f"inputs, {source.place}: no series matches '{entry}'.{hint} Correct its series.")
        start = input_station(source, next(iter(source.columns)), "")
        named = {series_of_station(station) for station in stored if station.startswith(start)}
        for name in sorted(named.difference(series_ids)):
            hint = nearest(name, list(series_ids))
            mistakes.append(f"inputs, {source.place}: it has rows for '{name}', which has no readings.{hint}")
    return mistakes


def category_code(label: str) -> float:
    """Never zero, which stands for a time that has none of the values."""
    return 1.0 + zlib.crc32(label.encode())


def with_categories(weather: pd.DataFrame) -> pd.DataFrame:
    """WEATHER rows from the lake, with each category's codes turned into one 0/1 variable for each of its values."""
    variables = [name for name in weather["variable"].unique() if is_input(name) and "=" in name]
    coded = [name for name in variables if not name.partition("=")[2]]
    if not coded:
        return weather
    is_category = weather["variable"].isin(variables)
    parts = [weather[~is_category]]
    for _, rows in weather[is_category].groupby("station", observed=True):
        is_code = rows["variable"].isin(coded)
        codes = rows[is_code]
        for variable in sorted(rows.loc[~is_code, "variable"].unique()):
            is_it = codes["value"] == category_code(variable.partition("=")[2])
            parts.append(codes.assign(variable=variable, value=is_it.astype(np.float64)))
    return pd.concat(parts, ignore_index=True)
