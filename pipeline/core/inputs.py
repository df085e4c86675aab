"""The user's own inputs: their names among the weather, and the series that each is for.

In the lake each input of each source is a station of its own. A number is the variable `input:shift`. A category is
`input:term=`, whose values are codes, so that a correction replaces the old value; one row of `input:term=holiday`
tells each code's name. After `with_categories`, it is one 0/1 variable for each name.
"""

import zlib
from collections.abc import Collection
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from pipeline.core.errors import nearest
from pipeline.core.frames import INPUT_PREFIX, TARIFF_STATION
from pipeline.core.groups import groups_of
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


def _series_of(source: InputSource, settings: Settings, series_ids: Collection[str]) -> tuple[set[str], list[str]]:
    """The series that the source is for, and a sentence for each entry that matches none."""
    if source.series is None:
        return set(series_ids), []
    groups = {group.name: group.series for group in groups_of(settings, series_ids)}
    found, mistakes = set(), []
    for entry in source.series:
        if entry in series_ids:
            found.add(entry)
        elif matches := groups.get(entry) or {name for name in series_ids if fnmatchcase(name, entry)}:
            found |= matches
        else:
            hint = nearest(entry, [*series_ids, *groups])
            mistakes.append(f"inputs, {source.place}: no series matches '{entry}'.{hint} Correct its series.")
    return found, mistakes


def input_stations(settings: Settings, series_ids: Collection[str], stored: Collection[str]) -> dict[str, list[str]]:
    """Each series' inputs, as stations. With `series_column`, a series that the table never names has none."""
    stations: dict[str, list[str]] = {}
    for source in settings.inputs:
        audience, _ = _series_of(source, settings, series_ids)
        for name in source.columns:
            common = input_station(source, name)
            for series_id in audience:
                station = f"{common}{_FOR}{series_id}" if source.series_column else common
                if station in stored or not source.series_column:
                    stations.setdefault(series_id, []).append(station)
    return stations


def input_mistakes(settings: Settings, series_ids: Collection[str], stored: Collection[str]) -> list[str]:
    """A sentence for each name, in the settings or in a table's `series_column`, that no series has."""
    mistakes = []
    for source in settings.inputs:
        mistakes += _series_of(source, settings, series_ids)[1]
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
