"""Which columns of a weather table hold which variable, and in what unit."""

import re

import numpy as np

from pipeline.core.frames import WEATHER_UNITS
from pipeline.core.grid import Floats
from pipeline.core.settings.sources import WeatherSource
from pipeline.core.units import WEATHER_UNIT_TABLES, Unit, find_unit, weather_unit
from pipeline.sources.context import Answer, Context, NoTable, Unsettled, listed, quoted
from pipeline.sources.tables.numbers import is_numeric, units_in_cells
from pipeline.sources.tables.table import Table, distinct
from pipeline.sources.text.words import vocabulary

_NAMES = {
    "temperature": vocabulary(
        "~temperat temp tempc tempf tmp tmpf tmpc tavg tmean tmax tmin dry ~температур 温度 气温 気温 기온"
    ),
    "humidity": vocabulary("~humid hum rh relh rhum ~feuchte ~humedad ~umid 湿度 습도"),
    "precipitation": vocabulary("~precip prcp rain ~rainfall ~niederschlag ~lluvia pluie 降水 降雨 강수"),
    "irradiance": vocabulary("~irradia ~radiation ghi ~strahlung 辐射 日射"),
    "cloud_cover": vocabulary("~cloud tcc clouds ~bewolk ~bewoelk ~bewölk ~bedeckung ~nebulos ~nubos 云量 雲量 운량"),
    "wind_speed": vocabulary("wind ~windspeed wspd ~windgeschw vent viento 风速 風速 풍속"),
}
_OTHER_QUANTITY = vocabulary(
    "~dew ~taupunkt orvalho rocio rosee ~dauwpunt "
    "wet ~wetbulb apparent feels soil sea water ~departure gust gusts ~direction dir deg peak ~probab hours "
    "~monthly normal ~normals flag quality code direct diffuse specific chill equipment sustained generation capacity "
    "duration backup base height ceiling type opacity layer mid medium"
)
_HIGHEST, _LOWEST = vocabulary("max ~maxim tmax high 最高"), vocabulary("min ~minim tmin low 最低")
_FRACTIONS = re.compile(r"(?i)(?:0[.,]0*1|1/10+) ?(?:mm|m/s|in|°)|tenths")
_NAME_THE_COLUMN = "Set columns: {temperature: COLUMN} for this source (flag: --columns temperature=COLUMN)."
_IMPERIAL = {"precipitation": "inch", "wind_speed": "mph"}
# No air is hotter than this in °C, and no sunlight stronger in W/m².
_HOTTEST, _BRIGHTEST = 57, 2000
_HOTTEST_FAHRENHEIT = 135
_OVERCAST_TENTHS, _MOST_OKTAS = 10, 9
# By judgement: no temperature leaps by so many degrees from one value to the next.
_TURN_LEAP = 14
_KELVIN_RANGE = (240, 330)
# No place has a median above this in °C, though a cool season in °F has.
_HIGHEST_MEDIAN = 38
# In the stored units, just beyond the records, with room for a sensor's offset. Irradiance is that above the air.
_POSSIBLE = {"temperature": (-90, _HOTTEST), "humidity": (0, 105), "precipitation": (0, 2000)}
_POSSIBLE |= {"irradiance": (-20, 1400), "cloud_cover": (0, 113), "wind_speed": (0, 60)}
_SENTINEL = re.compile(r"-?9{3,}(?:\.9*0?)?|-99(?:\.9*0?)|-?32767\.0|-32768\.0")
# A judgement: a faulty sensor spoils some values, and a wrong unit most of them.
_MOST_IMPOSSIBLE = 0.25


class Impossible(Unsettled):
    """The values are no weather in the unit that they were read in."""


def variable_named(header: str) -> str | None:
    plain = re.sub(r"(?i)[(\[].*|deg(rees?)?[ _]?[cf]", "", header)
    plain = re.sub(r"(?i)\bt_?2m", "temperature", plain)  # The weather models' name for it.
    found = [variable for variable, names in _NAMES.items() if names.within(plain)]
    if len(found) != 1 or _OTHER_QUANTITY.within(plain):
        return None
    extreme = "_max" if _HIGHEST.within(plain) else "_min" if _LOWEST.within(plain) else ""
    return found[0] + extreme if found[0] == "temperature" or not extreme else None


def choose_variables(table: Table, times: set[int], source: WeatherSource, context: Context) -> dict[str, int]:
    if source.columns:
        named = context.given("columns", dict(source.columns))
        return {variable: table.find(name, "columns") for variable, name in named.items()}
    found: dict[str, list[int]] = {}
    for column in range(len(table.names)):
        variable = variable_named(table.header(column))
        if variable and column not in times and is_numeric(table, column):
            found.setdefault(variable, []).append(column)
    if not found:
        numeric = [column for column in range(len(table.names)) if column not in times and is_numeric(table, column)]
        raise NoTable(
            f"{table.origin}: none of {listed(table.names)} is named as weather. {_NAME_THE_COLUMN}",
            table.answers("columns.temperature", numeric),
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
            f"{table.origin}: each of {listed(table.labels(full))} could be the temperature. {_NAME_THE_COLUMN}",
            table.answers("columns.temperature", full),
        )
    # All that falls outranks the rain alone, and a mean outranks any other figure.
    return min(full, key=lambda column: not re.search(r"(?i)precip|mean|avg|average", table.header(column)))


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
    if _FRACTIONS.search(header) and not (unit and unit.name.startswith("0.1")):
        tenths = next((one.name for one in units.values() if one.name.startswith("0.1")), None)
        advice = f"If they are tenths, set units: {{{variable}: {tenths}}} for this source" if tenths else "Convert it"
        answers = [Answer(key, tenths)] if tenths else []
        raise Unsettled(f"{table.origin}: {quoted(header)} is in fractions of a unit. {advice}.", answers)
    if unit:
        return weather_unit(variable, context.prove(key, unit.name, "the header names it"))
    values = _before_turning(variable, values)
    known = values[np.abs(values) < 999] if variable != "irradiance" else values[~np.isnan(values)]
    high = float(np.quantile(known, 0.98)) if len(known) else 0.0
    name = _by_size(variable, high, key, context)
    if name is None:
        choices = ", ".join(dict.fromkeys(one.name for one in units.values()))
        raise Unsettled(
            f"{table.origin}: {quoted(header)} reaches {high:g}, which is no {variable} in a usual unit. Set "
            f"units: {{{variable}: UNIT}} for this source (flag: --units), with one of {choices}.",
            _units_that_fit(variable, values),
        )
    if name == "C" and len(known) and np.median(known) > _HIGHEST_MEDIAN:
        context.warn(f"{table.origin}: {quoted(header)} was read as °C. If it is °F, set units: {{{variable}: F}}.")
    return weather_unit(variable, name)


def _before_turning(variable: str, values: Floats) -> Floats:
    """The temperatures up to where a feed in °C turned to °F for good. The repairs convert the rest, and say so."""
    known = values[np.abs(values) < 999] if "temperature" in variable else values[:0]
    as_celsius = (known - 32) / 1.8
    turns = (np.diff(known) > _TURN_LEAP) & (np.abs(as_celsius[1:] - known[:-1]) < _TURN_LEAP / 3)
    for at in np.flatnonzero(turns)[:1] + 1:
        if np.quantile(known[at:], 0.05) > known[at - 1] + _TURN_LEAP / 2 and known[:at].max() <= _HOTTEST:
            return known[:at]
    return values


def _is_possible(variable: str, values: Floats, unit: Unit) -> bool:
    low, high = _POSSIBLE["temperature" if "temperature" in variable else variable]
    stored = (values[~np.isnan(values)] + unit.shift) * unit.factor
    if unit.is_sum:
        high *= 24  # It may be the sum over a day.
    is_beyond = (stored < low) | (stored > high)
    return not len(stored) or bool(low <= stored.mean() <= high and is_beyond.mean() <= _MOST_IMPOSSIBLE)


def _units_that_fit(variable: str, values: Floats) -> list[Answer]:
    units = dict.fromkeys(WEATHER_UNIT_TABLES[variable].values())
    mean = float(np.nanmean(values))
    return [
        Answer(
            f"units.{variable}",
            unit.name,
            "" if unit.is_sum else f"a mean of {(mean + unit.shift) * unit.factor:.1f} {WEATHER_UNITS[variable]}",
        )
        for unit in units
        if _is_possible(variable, values, unit)
    ]


def possible_values(table: Table, column: int, variable: str, values: Floats, unit: Unit, context: Context) -> Floats:
    """The values, if they can be weather. Codes such as 9999 go if they spoil the mean; a few are repaired later."""
    if _is_possible(variable, _before_turning(variable, values) if unit.name == "C" else values, unit):
        return values
    codes = [code for code in np.unique(values) if _SENTINEL.fullmatch(str(code))]
    without = np.where(np.isin(values, codes), np.nan, values)
    name = quoted(table.label(column))
    if codes and _is_possible(variable, without, unit):
        context.warn(f"{table.origin}: {codes[0]:g} in {name} was taken for a missing value. List it under missing.")
        return without
    stored = (without + unit.shift) * unit.factor
    raise Impossible(
        f"{table.origin}: read in {unit.name}, {name} has a mean of {np.nanmean(stored):.0f} {WEATHER_UNITS[variable]} "
        f"and runs from {np.nanmin(stored):.0f} to {np.nanmax(stored):.0f}, which is no {variable}. Correct columns or "
        f"units for this source (flags: --columns, --units {variable}=UNIT), or list its code under missing.",
        _units_that_fit(variable, without),
    )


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
    elif variable in ("humidity", "cloud_cover") and 0 < high <= 1.05:
        return context.prove(key, "fraction", "no value is above 1")
    elif variable == "cloud_cover" and 0 < high <= _OVERCAST_TENTHS:
        return context.decide(key, "tenths" if high > _MOST_OKTAS else "oktas", f"values reach {high:g}")
    elif variable == "irradiance" and high > _BRIGHTEST:
        return None
    elif variable in _IMPERIAL and fahrenheit:
        return context.decide(key, _IMPERIAL[variable], "it goes with °F, and the file names no other")
    usual = next(iter(WEATHER_UNIT_TABLES[variable].values())).name
    return str(context.precedent(key) or context.decide(key, usual, "the usual unit, as the file names no other"))
