"""Which columns of a weather table hold which variable, and in what unit."""

import re

import numpy as np

from pipeline.core.grid import Floats
from pipeline.core.settings.sources import WeatherSource
from pipeline.core.units import WEATHER_UNIT_TABLES, Unit, find_unit, weather_unit
from pipeline.sources.context import Context, NoTable, Unsettled, listed, quoted
from pipeline.sources.tables.numbers import is_numeric, units_in_cells
from pipeline.sources.tables.table import Table, distinct
from pipeline.sources.text.words import vocabulary

_NAMES = {
    "temperature": vocabulary(
        "~temperat temp tempc tempf tmp tmpf tmpc tavg tmean tmax tmin dry ~температур 温度 气温 気温 기온"
    ),
    "humidity": vocabulary("~humid rh relh rhum ~feuchte ~humedad ~umid 湿度 습도"),
    "precipitation": vocabulary("~precip prcp rain ~rainfall ~niederschlag ~lluvia pluie 降水 降雨 강수"),
    "irradiance": vocabulary("~irradia ~radiation ghi ~strahlung 辐射 日射"),
    "wind_speed": vocabulary("wind ~windspeed wspd ~windgeschw vent viento 风速 風速 풍속"),
}
_OTHER_QUANTITY = vocabulary(
    "~dew wet apparent feels soil sea water departure gust gusts ~direction dir deg peak ~probab hours monthly normal "
    "normals flag quality code direct diffuse specific chill equipment sustained generation capacity duration backup"
)
_HIGHEST, _LOWEST = vocabulary("max ~maxim tmax high 最高"), vocabulary("min ~minim tmin low 最低")
_FRACTIONS = re.compile(r"(?i)(?:0[.,]0*1|1/10+) ?(?:mm|m/s|in|°)|tenths")
_IMPERIAL = {"precipitation": "inch", "wind_speed": "mph"}
# No air is hotter than this in °C, and no sunlight stronger in W/m².
_HOTTEST, _BRIGHTEST = 57, 2000
_HOTTEST_FAHRENHEIT = 135
_KELVIN_RANGE = (240, 330)
# No place has a median above this in °C, though a cool season in °F has.
_HIGHEST_MEDIAN = 38


def variable_named(header: str) -> str | None:
    plain = re.sub(r"(?i)[(\[].*|deg(rees?)?[ _]?[cf]", "", header)
    found = [variable for variable, names in _NAMES.items() if names.within(plain)]
    if len(found) != 1 or _OTHER_QUANTITY.within(plain):
        return None
    extreme = "_max" if _HIGHEST.within(plain) else "_min" if _LOWEST.within(plain) else ""
    return found[0] + extreme if found[0] == "temperature" or not extreme else None


def choose_variables(table: Table, times: set[int], source: WeatherSource, context: Context) -> dict[str, int]:
    if source.columns:
        named = context.given("columns", source.columns)
        return {variable: table.find(name, "columns") for variable, name in named.items()}
    found: dict[str, list[int]] = {}
    for column in range(len(table.names)):
        variable = variable_named(table.header(column))
        if variable and column not in times and is_numeric(table, column):
            found.setdefault(variable, []).append(column)
    if not found:
        raise NoTable(
            f"{table.origin}: none of {listed(table.names)} is named as weather. "
            "Set columns for this source, as in columns: {temperature: COLUMN}."
        )
    chosen = {variable: _fullest(table, variable, columns) for variable, columns in found.items()}
    context.decide("columns", {variable: table.label(column) for variable, column in chosen.items()}, "by their names")
    return chosen


def _fullest(table: Table, variable: str, columns: list[int]) -> int:
    """Hourly values outrank daily ones. Of equals the first is taken, except for temperature, which matters most."""
    counts = {}
    for column in columns:
        codes, texts = distinct(table.columns[column])
        counts[column] = int(np.array([bool(text) for text in texts.to_pylist()])[codes].sum())
    full = [column for column in columns if counts[column] > max(counts.values()) / 2]
    if len(full) > 1 and variable == "temperature":
        raise Unsettled(
            f"{table.origin}: each of {listed(table.labels(full))} could be the temperature. "
            "Set columns: {temperature: COLUMN} for this source."
        )
    return full[0]


def unit_of(table: Table, column: int, variable: str, values: Floats, source: WeatherSource, context: Context) -> Unit:
    key = f"units.{variable}"
    given = source.units.get(variable) or (source.units.get("temperature") if "temperature" in variable else None)
    if given:
        return weather_unit(variable, context.given(key, given))
    header, units = table.header(column), WEATHER_UNIT_TABLES[variable]
    spellings = [
        *units_in_cells(table, column),
        *re.findall(r"[(\[（](?:in )?([^)\]）]+)", header),
        *re.findall(r"(?i)[°º] ?[cfk]\b|[℃℉]|(?<=temp)[cf]\b|(?<=tmp)[cf]\b|(?<=[_ ])[^_ ]+$", header),
        *re.findall(r"(?i)temp(?:erature)?[_ ]([cf])[_ ]", header),
        *re.findall(r"(?i)km[_ ]h", header),
    ]
    unit = next(filter(None, (find_unit(spelling, units) for spelling in spellings)), None)
    if _FRACTIONS.search(header) and not (unit and unit.name == "0.1C"):
        advice = f"Set units: {{{variable}: 0.1C}} for this source" if "temperature" in variable else "Convert it"
        raise Unsettled(f"{table.origin}: {quoted(header)} is in fractions of a unit. {advice}.")
    if unit:
        return weather_unit(variable, context.prove(key, unit.name, "the header names it"))
    known = values[np.abs(values) < 999] if variable != "irradiance" else values[~np.isnan(values)]
    high = float(np.quantile(known, 0.98)) if len(known) else 0.0
    name = _by_size(variable, high, key, context)
    if name is None:
        choices = ", ".join(dict.fromkeys(one.name for one in units.values()))
        raise Unsettled(
            f"{table.origin}: {quoted(header)} reaches {high:g}, which is no {variable} in a usual unit. Set "
            f"units: {{{variable}: UNIT}} for this source, with one of {choices}."
        )
    if name == "C" and len(known) and np.median(known) > _HIGHEST_MEDIAN:
        context.warn(f"{table.origin}: {quoted(header)} was read as °C. If it is °F, set units: {{{variable}: F}}.")
    return weather_unit(variable, name)


def _by_size(variable: str, high: float, key: str, context: Context) -> str | None:
    """The unit of a column whose header names none."""
    fahrenheit = any(name.startswith("units.temp") and one.value == "F" for name, one in context.decisions.items())
    if "temperature" in variable:
        if high > _HOTTEST:
            is_kelvin = _KELVIN_RANGE[0] < high < _KELVIN_RANGE[1]
            name = "F" if high < _HOTTEST_FAHRENHEIT else "K" if is_kelvin else None
            return name and context.prove(key, name, f"values reach {high:g}, which is too high for °C")
        if fahrenheit:
            return context.decide(key, "F", "as the other temperatures")
    elif variable == "humidity" and 0 < high <= 1.05:
        return context.prove(key, "fraction", "no value is above 1")
    elif variable == "irradiance" and high > _BRIGHTEST:
        return None
    elif variable in _IMPERIAL and fahrenheit:
        return context.decide(key, _IMPERIAL[variable], "it goes with °F, and the file names no other")
    usual = next(iter(WEATHER_UNIT_TABLES[variable].values())).name
    return str(context.precedent(key) or context.decide(key, usual, "the usual unit, as the file names no other"))
