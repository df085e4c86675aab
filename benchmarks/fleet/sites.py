"""A fleet made from real load: each series mixes two GEFCom2012 zones, with 2% noise of its own."""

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
_SERIES_A_FILE = 50


@cache
def zones() -> list[Case]:
    return [load_case(f"zone{number}") for number in range(1, 21)]


@cache
def _whole() -> Case:
    return load_case("gefcom")


@cache
def _zone_table() -> pd.DataFrame:
    table = pd.concat([zone.readings.set_index("interval_start")["load_mw"] for zone in zones()], axis=1, sort=True)
    return table.loc[at(ISSUE_DATE - timedelta(HISTORY_DAYS)) : at(ISSUE_DATE + timedelta(2))].dropna()


def at(day: date) -> pd.Timestamp:
    return midnight(day, _whole().calendar.timezone)


def fleet(numbers: Sequence[int]) -> Iterator[Case]:
    """The series with these numbers, each with the stations' mean temperature."""
    table, weather = _zone_table(), _whole().weather
    weather = weather[weather["time"].between(table.index[0], table.index[-1])]
    for number in numbers:
        rng, name = np.random.default_rng(number), f"meter{number:06d}"
        mixed = table.to_numpy()[:, rng.choice(20, 2, replace=False)] @ rng.uniform(0.2, 1, 2)
        load_mw = (mixed * (1 + 0.02 * rng.standard_normal(len(mixed)))).round(3)
        readings = pd.DataFrame(
            {"series_id": name, "interval_start": table.index, "interval_minutes": 60, "load_mw": load_mw}
        )
        yield replace(_whole(), name=name, readings=readings, weather=weather)


def write_settings(folder: Path) -> Path:
    """The settings and the weather of a site that has no readings yet."""
    (folder / "load").mkdir(parents=True)
    (case,) = fleet([0])
    case.weather[["time", "value"]].to_parquet(folder / "weather.parquet", index=False)
    meters = {
        "time": "interval_start",
        "value": "load_mw",
        "series_column": "series_id",
        "unit": "MW",
        "stamp": "start",
    }
    weather = {"path": "weather.parquet", "station": "mean", "time": "time", "columns": {"temperature": "value"}}
    settings = {
        "timezone": case.calendar.timezone,
        "country": case.calendar.country,
        "profile": "fleet",
        "meters": [{"path": "load/*.parquet", "settle_seconds": 0} | meters],
        "weather": [weather | {"settle_seconds": 0}],
    }
    (folder / "gridcast.yaml").write_text(yaml.safe_dump(settings))
    return folder / "gridcast.yaml"


def deliver(folder: Path, name: str, cases: Sequence[Case], since: date, until: date) -> None:
    rows = pd.concat(case.readings for case in cases).drop(columns="interval_minutes")
    rows = rows[rows["interval_start"].between(at(since), at(until), inclusive="left")]
    rows.to_parquet(folder / f"load/{name}.parquet", index=False)


def deliver_history(folder: Path, count: int, until: date = ISSUE_DATE) -> None:
    for first in range(0, count, _SERIES_A_FILE):
        cases = list(fleet(range(first, min(first + _SERIES_A_FILE, count))))
        deliver(folder, f"history-{first:06d}", cases, ISSUE_DATE - timedelta(HISTORY_DAYS), until)
