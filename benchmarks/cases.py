"""The real data sets as frames, read with plain pandas from the folder that GRIDCAST_DATA names."""

import os
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.account.records import Records
from pipeline.core.calendar import Calendar
from pipeline.core.frames import READINGS, WEATHER
from pipeline.quality.load_repair import repair_load
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.data.history import Series

DATA = Path(os.environ.get("GRIDCAST_DATA", Path(__file__).parents[2] / "shared" / "data"))
BOARD = ("china1", "china2", "gefcom", "victoria", "comed")
FIELD = {
    "substations": Calendar("Australia/Sydney", "AU", "NSW"),
    "buildings": Calendar("Europe/London", "GB", "ENG"),
    "post_covid": Calendar("UTC", "US"),
}
_FIELD_WEATHER = ("temperature", "humidity", "irradiance", "cloud_cover")


class Years:
    """`back` moves every test span that many years earlier. Defaults are chosen at 1, and reported at 0."""

    back = 0


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    readings: pd.DataFrame
    weather: pd.DataFrame
    calendar: Calendar
    test_year: int

    def records(self) -> Records:
        weather = repair_weather(self.weather)
        return Records(self.calendar, lambda name: self.readings, lambda name: weather)

    def series(self) -> Series:
        """The whole case, repaired and no more."""
        cleaned = repair_load(self.readings, self.calendar, self.readings["interval_start"].max().date() + timedelta(2))
        return Series(self.name, cleaned, repair_weather(self.weather), self.calendar)

    def since(self, day: date) -> "Case":
        recent = self.readings["interval_start"] >= pd.Timestamp(day, tz=self.calendar.timezone)
        return Case(self.name, self.readings[recent], self.weather, self.calendar, self.test_year)


def load_case(name: str) -> Case:
    """One of BOARD, or dayton, net_load, tetouan1 to 3, zone1 to 20 (GEFCom2012, with all 11 stations).

    A series of the field data is named after its file, as in `substations.burwood`.
    """
    if "." in name:
        return _field(name)
    kind = name.rstrip("0123456789")
    reader = {
        "china": _china,
        "gefcom": _gefcom,
        "zone": _gefcom,
        "victoria": _victoria,
        "comed": _pjm,
        "dayton": _pjm,
        "tetouan": _tetouan,
        "net_load": _net_load,
    }[kind]
    case = reader(name)
    return replace(case, test_year=case.test_year - Years.back)


def _readings(name: str, starts: pd.Series | pd.DatetimeIndex, minutes: int, load_mw: object) -> pd.DataFrame:
    columns = (name, pd.DatetimeIndex(starts).tz_convert("UTC").as_unit("us"), minutes, np.asarray(load_mw, float))
    frame = pd.DataFrame(dict(zip(READINGS, columns, strict=True)))
    return frame.dropna().sort_values("interval_start", ignore_index=True)


def _weather(station: str, times: pd.Series | pd.DatetimeIndex, minutes: int, **variables: object) -> pd.DataFrame:
    stamps = pd.DatetimeIndex(times).tz_convert("UTC").as_unit("us")
    wide = pd.DataFrame({"time": stamps} | {name: np.asarray(values, float) for name, values in variables.items()})
    frame = wide.melt("time").dropna().assign(station=station, interval_minutes=minutes)
    return frame.assign(issued_at=pd.Series(dtype="datetime64[us, UTC]"))[list(WEATHER)]


def _china(name: str) -> Case:
    zone, stem = "Asia/Shanghai", DATA / "china-2016-contest" / f"Area{name[-1]}"
    load = pd.read_csv(f"{stem}_Load.csv", index_col=0, parse_dates=True).loc["2012":]
    starts = pd.date_range(load.index[0], periods=load.size, freq="15min", tz=zone)
    daily = pd.read_csv(f"{stem}_Weather.csv", index_col=0, parse_dates=True)
    names = ("temperature_max", "temperature_min", "temperature", "humidity", "precipitation")
    weather = _weather(name, daily.index.tz_localize(zone), 1440, **dict(zip(names, daily.T.to_numpy(), strict=True)))
    return Case(name, _readings(name, starts, 15, load.to_numpy().ravel()), weather, Calendar(zone, "CN"), 2014)


def _gefcom(name: str) -> Case:
    zone = "Etc/GMT+5"
    load = pd.read_csv(DATA / "gefcom2012" / "load_hourly.csv", index_col=0, parse_dates=True).tz_localize(zone) / 1000
    rows = pd.read_csv(DATA / "gefcom2012" / "temperature_history.csv")
    stations = {
        f"station{key}": (part.loc[:, "h1":].to_numpy().ravel() - 32) / 1.8 for key, part in rows.groupby("station_id")
    }
    if name == "gefcom":
        load_mw, stations = load.sum(axis=1, skipna=False), {"mean": np.mean(list(stations.values()), axis=0)}
    else:
        load_mw = load[f"zone_{name[4:]}"]
    weather = pd.concat(
        _weather(key, pd.date_range("2004-01-01", periods=len(celsius), freq="h", tz=zone), 60, temperature=celsius)
        for key, celsius in stations.items()
    )
    return Case(name, _readings(name, load.index, 60, load_mw), weather, Calendar(zone, "US"), 2007)


def _victoria(name: str) -> Case:
    rows = pd.read_csv(DATA / "victoria" / "vic_electricity.csv", parse_dates=["Time"])
    weather = _weather("melbourne", rows["Time"], 0, temperature=rows["Temperature"])
    calendar = Calendar("Australia/Melbourne", "AU", "VIC")
    return Case(name, _readings(name, rows["Time"], 30, rows["Demand"]), weather, calendar, 2014)


def _pjm(name: str) -> Case:
    rows = pd.read_csv(DATA / "pjm" / f"{name.upper()}_hourly.csv", parse_dates=["Datetime"])
    wall = pd.DatetimeIndex(rows["Datetime"] - pd.Timedelta(hours=1))
    starts = wall.tz_localize("America/New_York", ambiguous=~wall.duplicated(), nonexistent="NaT")
    readings = _readings(name, starts, 60, rows.iloc[:, 1])
    calendar = Calendar("America/Chicago" if name == "comed" else "America/New_York", "US")
    return Case(name, readings, _weather("none", starts[:0], 0, temperature=[]), calendar, 2017)


def _tetouan(name: str) -> Case:
    rows = pd.read_csv(DATA / "tetouan" / "tetouan.csv")
    starts = pd.to_datetime(rows["DateTime"], format="%m/%d/%Y %H:%M", utc=True)
    variables = {"temperature": "Temperature", "humidity": "Humidity", "irradiance": "general diffuse flows"}
    weather = _weather("tetouan", starts, 0, **{variable: rows[column] for variable, column in variables.items()})
    return Case(
        name, _readings(name, starts, 10, rows.iloc[:, 5 + int(name[-1])] / 1000), weather, Calendar("UTC", "MA"), 2017
    )


def _net_load(name: str) -> Case:
    rows = pd.read_csv(DATA / "net-load" / "get_model_input_pid_307.csv", parse_dates=["index"])
    # Radiation is in J/m² over the hour.
    variables = {"temperature": rows["temp"], "irradiance": rows["radiation"] / 3600, "wind_speed": rows["windspeed"]}
    readings = _readings(name, rows["index"], 15, rows["load"])
    return Case(
        name, readings, _weather("site", rows["index"], 0, **variables), Calendar("Europe/Amsterdam", "NL"), 2020
    )


def field_series() -> list[str]:
    return [
        f"{file}.{column}"
        for file in FIELD
        for column in pd.read_parquet(DATA / "field" / f"{file}.parquet")
        if not column.startswith(_FIELD_WEATHER)
    ]


def _field(name: str) -> Case:
    file, column = name.split(".")
    rows = pd.read_parquet(DATA / "field" / f"{file}.parquet")
    weather = _weather(file, rows.index, 60, **{one: rows[one] for one in _FIELD_WEATHER if one in rows})
    if forecasts := {one: rows[f"{one}_forecast"] for one in _FIELD_WEATHER if f"{one}_forecast" in rows}:
        issued = _weather(file, rows.index, 60, **forecasts)
        # Each day's forecast counts as issued at 00:00 on the day before.
        weather = pd.concat([weather, issued.assign(issued_at=issued["time"].dt.floor("D") - timedelta(1))])
    return Case(name, _readings(name, rows.index, 60, rows[column]), weather, FIELD[file], 2020)
