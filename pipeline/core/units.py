"""The units that users' files come in, and what turns each into the stored one."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    """stored = (value + shift) * factor. An `is_sum` unit is an amount over the interval: per hour, it is a rate."""

    name: str
    factor: float = 1.0
    shift: float = 0.0
    is_sum: bool = False


def _table(*rows: tuple[Unit, str]) -> dict[str, Unit]:
    return {spelling: unit for unit, others in rows for spelling in (unit.name.lower(), *others.split())}


def _spelled(name: str) -> str:
    return re.sub(r"[\s°º˚·^_.-]|deg(?:rees?)?", "", unicodedata.normalize("NFKC", name.replace("º", "")).lower())


LOAD_UNITS = _table(
    (Unit("W", 1e-6), "watt watts"),
    (Unit("kW", 1e-3), "kilowatt kilowatts 千瓦 квт kwh/h"),
    (Unit("MW", 1.0), "megawatt megawatts 兆瓦 мвт mwh/h mwmed mwmedio 千kw"),
    (Unit("GW", 1e3), "gigawatt gigawatts"),
    (Unit("万kW", 10.0), "万千瓦 萬瓩"),
    (Unit("Wh", 1e-6, is_sum=True), "watthours"),
    (Unit("kWh", 1e-3, is_sum=True), "kilowatthours 千瓦时 квтч kwh/hh"),
    (Unit("MWh", 1.0, is_sum=True), "megawatthours 兆瓦时 мвтч 千kwh"),
    (Unit("GWh", 1e3, is_sum=True), "gigawatthours"),
    (Unit("万kWh", 10.0, is_sum=True), "万千瓦时"),
)
_TEMPERATURE = _table(
    (Unit("C"), "celsius"),
    (Unit("F", 5 / 9, -32), "fahrenheit"),
    (Unit("K", 1, -273.15), "kelvin"),
    (Unit("0.1C", 0.1), "01c"),
)
WEATHER_UNIT_TABLES = {
    "temperature": _TEMPERATURE,
    "temperature_max": _TEMPERATURE,
    "temperature_min": _TEMPERATURE,
    "humidity": _table((Unit("%"), "percent pct"), (Unit("fraction", 100), "")),
    "precipitation": _table(
        (Unit("mm"), "kg/m2"),
        (Unit("cm", 10), ""),
        (Unit("m", 1000), ""),
        (Unit("inch", 25.4), "in inches"),
        (Unit("0.1mm", 0.1), "01mm"),
    ),
    "irradiance": _table(
        (Unit("W/m2"), "wm2"),
        (Unit("kW/m2", 1000), ""),
        (Unit("Wh/m2", is_sum=True), "whm2"),
        (Unit("kWh/m2", 1000, is_sum=True), ""),
        (Unit("J/m2", 1 / 3600, is_sum=True), ""),
        (Unit("J/cm2", 1e4 / 3600, is_sum=True), ""),
        (Unit("MJ/m2", 1e6 / 3600, is_sum=True), ""),
    ),
    "cloud_cover": _table(
        (Unit("%"), "percent pct"),
        (Unit("fraction", 100), ""),
        (Unit("oktas", 12.5), "okta octa octas eighths achtel"),
        (Unit("tenths", 10), ""),
    ),
    "wind_speed": _table(
        (Unit("m/s"), "ms mps"),
        (Unit("0.1m/s", 0.1), "01m/s"),
        (Unit("km/h", 1 / 3.6), "kmh kph"),
        (Unit("mph", 0.44704), "mp/h mi/h"),
        (Unit("knots", 1852 / 3600), "kn kt kts knot"),
    ),
}


def find_unit(name: str, units: dict[str, Unit]) -> Unit | None:
    return units.get(_spelled(name))


def load_unit(name: str) -> Unit:
    return _known(name, LOAD_UNITS, "load")


def weather_unit(variable: str, name: str) -> Unit:
    return _known(name, WEATHER_UNIT_TABLES[variable], variable)


def _known(name: str, units: dict[str, Unit], quantity: str) -> Unit:
    unit = find_unit(name, units)
    if unit is None:
        names = dict.fromkeys(unit.name for unit in units.values())
        raise ValueError(f"'{name}' is not a unit of {quantity}. Use one of {', '.join(names)}.")
    return unit
