"""A small site on disk, and the command line run against it."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

ZONE = "Europe/Berlin"
ISSUE_DATE = date(2024, 6, 12)


def hours(days=90, until=ISSUE_DATE, minutes=60, zone=ZONE):
    """The UTC starts of the intervals of the `days` local days before `until`."""
    local = pd.date_range(until - timedelta(days), until, freq=f"{minutes}min", tz=zone, inclusive="left")
    return local.tz_convert("UTC")


def temperature(times):
    day = (times - pd.Timestamp("2020-01-01", tz="UTC")) / pd.Timedelta(days=1)
    day = day.to_numpy()
    return 11 - 9 * np.cos(2 * np.pi * day / 365.25) + 4 * np.sin(day / 1.7) - 4 * np.cos(2 * np.pi * (day - 0.1))


def load(times, level=100.0, seed=0, zone=ZONE):
    """A working week with heating and 1% noise."""
    local = times.tz_convert(zone)
    hour = (local.hour + local.minute / 60).to_numpy()
    shape = 1 + 0.25 * np.sin(2 * np.pi * (hour - 8) / 24) - 0.15 * (local.day_of_week >= 5)
    heating = 0.012 * np.maximum(15 - temperature(times), 0)
    return level * (shape + heating) * (1 + 0.01 * np.random.default_rng(seed).standard_normal(len(times)))


def readings(series=("north", "south"), **span):
    """Rows of a meter file: time, meter, load. The n-th series lies around n times 100 MW."""
    times, zone = hours(**span), span.get("zone", ZONE)
    return pd.concat(
        [
            pd.DataFrame({"time": times, "meter": name, "load": load(times, 100.0 * (seed + 1), seed, zone)})
            for seed, name in enumerate(series)
        ],
        ignore_index=True,
    )


def write_site(folder, meters=None, weather=True, **settings):
    """Write load/load.csv, weather/weather.csv and gridcast.yaml, and return the path of the settings.

    `weather` is True for observations up to a week past the readings, False for none, or a list of sources.
    """
    folder = Path(folder)
    meters = readings() if meters is None else meters
    (folder / "load").mkdir(parents=True, exist_ok=True)
    meters.to_csv(folder / "load/load.csv", index=False)
    values = {
        "timezone": ZONE,
        "country": "DE",
        "profile": "fleet",
        "meters": [{"path": "load/*.csv", "time": "time", "value": "load", "series_column": "meter", "unit": "MW"}],
    }
    if weather is True:
        times = pd.date_range(meters["time"].min(), meters["time"].max() + timedelta(8), freq="h")
        (folder / "weather").mkdir(exist_ok=True)
        pd.DataFrame({"time": times, "temp": temperature(times)}).to_csv(folder / "weather/weather.csv", index=False)
        weather = [{"path": "weather/*.csv", "station": "town", "time": "time", "columns": {"temperature": "temp"}}]
    if weather:
        values["weather"] = weather
    config = folder / "gridcast.yaml"
    config.write_text(yaml.safe_dump(values | settings, allow_unicode=True), encoding="utf-8")
    return config


@dataclass(frozen=True)
class Outcome:
    code: int
    out: str
    err: str


def gridcast(*arguments):
    """Run the command in this process. An exception that would reach the user as a traceback is raised."""
    import contextlib
    import io
    from unittest import mock

    from pipeline.cli.main import main

    out, err, code = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch("sys.argv", ["gridcast", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return Outcome(code, out.getvalue(), err.getvalue())
