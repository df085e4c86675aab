"""A fleet made from real load: each series mixes two GEFCom2012 zones, with 2% noise of its own.

Each has its own start and gaps, and one of the eleven stations, so that few share a factoring.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.cases import Case, load_case
from pipeline.core.grid import midnight

ISSUE_DATE = date(2007, 10, 17)
HISTORY_DAYS = 730
_STATIONS = 11
_SERIES_A_DELIVERY = 50 * _STATIONS
_LATEST_START_DAYS = 120
# Two gaps of up to three days, none in the last two weeks, where it would make the night a degraded one.
_GAPS, _LONGEST_GAP_HOURS, _SOUND_HOURS = 2, 72, 24 * 20


@cache
def zones() -> list[Case]:
    return [load_case(f"zone{number}") for number in range(1, 21)]


@cache
def _zone_table() -> pd.DataFrame:
    table = pd.concat([zone.readings.set_index("interval_start")["load_mw"] for zone in zones()], axis=1, sort=True)
    return table.loc[at(ISSUE_DATE - timedelta(HISTORY_DAYS)) : at(ISSUE_DATE + timedelta(2))].dropna()


def at(day: date) -> pd.Timestamp:
    return midnight(day, zones()[0].calendar.timezone)


@cache
def _station(number: int) -> pd.DataFrame:
    weather, times = zones()[0].weather, _zone_table().index
    return weather[(weather["station"] == f"station{number + 1}") & weather["time"].between(times[0], times[-1])]


def fleet(numbers: Sequence[int]) -> Iterator[Case]:
    """The series with these numbers, each with its station's temperature."""
    table = _zone_table()
    for number in numbers:
        rng, name = np.random.default_rng(number), f"meter{number:06d}"
        mixed = table.to_numpy()[:, rng.choice(20, 2, replace=False)] @ rng.uniform(0.2, 1, 2)
        load_mw = (mixed * (1 + 0.02 * rng.standard_normal(len(mixed)))).round(3)
        load_mw[: 24 * rng.integers(_LATEST_START_DAYS)] = np.nan
        for start in rng.integers(len(load_mw) - _SOUND_HOURS, size=_GAPS):
            load_mw[start : start + rng.integers(1, _LONGEST_GAP_HOURS)] = np.nan
        readings = pd.DataFrame(
            {"series_id": name, "interval_start": table.index, "interval_minutes": 60, "load_mw": load_mw}
        )
        yield replace(zones()[0], name=name, readings=readings.dropna(), weather=_station(number % _STATIONS))


def write_settings(folder: Path) -> Path:
    """The settings and the weather of a site that has no readings yet. It has one total."""
    columns = {"time": "interval_start", "value": "load_mw", "series_column": "series_id", "stamp": "start"}
    meters, weather = [], []
    for number in range(_STATIONS):
        name = f"station{number + 1}"
        (folder / name).mkdir(parents=True)
        _station(number)[["time", "value"]].to_parquet(folder / f"{name}.parquet", index=False)
        source = {"station": name, "settle_seconds": 0}
        meters.append(source | {"path": f"{name}/*.parquet", "unit": "MW"} | columns)
        weather.append(source | {"path": f"{name}.parquet", "time": "time", "columns": {"temperature": "value"}})
    calendar = zones()[0].calendar
    settings = {"timezone": calendar.timezone, "country": calendar.country, "profile": "fleet"}
    settings |= {"meters": meters, "weather": weather, "groups": {"total": "*"}}
    (folder / "gridcast.yaml").write_text(yaml.safe_dump(settings))
    return folder / "gridcast.yaml"


def deliver(folder: Path, name: str, cases: Sequence[Case], since: date, until: date) -> None:
    """A file for each station."""
    rows = pd.concat(case.readings.assign(station=case.weather["station"].iloc[0]) for case in cases)
    rows = rows[rows["interval_start"].between(at(since), at(until), inclusive="left")]
    for station, own in rows.groupby("station"):
        own[["series_id", "interval_start", "load_mw"]].to_parquet(folder / f"{station}/{name}.parquet", index=False)


def deliver_fleet(folder: Path, count: int, until: date, since: date = ISSUE_DATE - timedelta(HISTORY_DAYS)) -> None:
    for first in range(0, count, _SERIES_A_DELIVERY):
        cases = list(fleet(range(first, min(first + _SERIES_A_DELIVERY, count))))
        deliver(folder, f"{since}-{first:06d}", cases, since, until)
