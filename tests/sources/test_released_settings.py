"""Settings that `init` of release 0.1.0 wrote keep their series, and their files are not read again."""

import os

import pandas as pd
import pytest
import yaml

from pipeline.core.settings import parse_settings
from pipeline.sources.connectors.files import local_file
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import Site
from tests.support.reading import lines

FILES = {
    "rows.csv": lines(
        "MPRN,kW,Read Type,time",
        [f"10000000001,{hour % 3},{kind},2024-07-15 0{hour}:00" for hour in range(6) for kind in ("Import", "Export")],
    ),
    "columns.csv": lines(
        "time,Import T1 kW,Import T2 kW", [f"2024-07-15 0{hour}:00,{hour % 3},1" for hour in range(6)]
    ),
    "weather.csv": lines("time,temp,rhum,wspd", [f"2024-07-15 0{hour}:00,20,60,18" for hour in range(6)]),
}
# As the release wrote them for these files, without the comments.
SETTINGS = """
timezone: Europe/Dublin
country: IE
data_dir: var
meters:
  - path: rows.csv
    encoding: utf-8
    separator: ","
    time: time
    timezone: Europe/Dublin
    stamp: start
    value: kW
    series_column: "Read Type"
    unit: kW
  - path: columns.csv
    encoding: utf-8
    separator: ","
    time: time
    timezone: Europe/Dublin
    stamp: start
    value: ["Import T1 kW", "Import T2 kW"]
    unit: kW
weather:
  - path: weather.csv
    encoding: utf-8
    separator: ","
    time: time
    timezone: Europe/Dublin
    columns: {temperature: temp, humidity: rhum, wind_speed: wspd}
    station: weather
    units: {temperature: C, humidity: "%", wind_speed: m/s}
"""
# The marks in its lake: each file's key, and the digest of the settings that it was read with.
MARKS = {
    "file:rows.csv#44191f:rows.csv": "d1684ec684c3",
    "file:columns.csv#ce8564:columns.csv": "7a192020568d",
    "file:weather.csv#433ee5:weather.csv": "d013b0f07cfa",
}


@pytest.fixture
def site(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
        os.utime(tmp_path / name, (0, 0))
    return Site(parse_settings(yaml.safe_load(SETTINGS)).at(tmp_path))


def test_no_file_is_read_again(site, tmp_path):
    fingerprints = {key: local_file(tmp_path / key.rpartition(":")[2], tmp_path).fingerprint for key in MARKS}
    before = site.lake.commit(site.lake.snapshot(), [], {key: f"{fingerprints[key]}:{MARKS[key]}" for key in MARKS})
    result = ingest(site)
    assert (result.files_read, result.version) == (0, before.snapshot.version)


def test_later_files_give_the_same_series_and_a_profile_is_only_offered(site):
    problems, lake = ingest(site).problems, site.lake.snapshot()
    assert list(lake.series) == ["Export", "Import", "Import T1 kW", "Import T2 kW"]
    wind = lake.weather(["weather"]).query("variable == 'wind_speed'").iloc[0]
    assert (wind["time"], wind["value"]) == (pd.Timestamp("2024-07-15", tz="Europe/Dublin"), 18)
    assert ["format: meteostat" in message for message in problems["example"]] == [True]
