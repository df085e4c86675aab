"""The examples in docs/data.md do what the page says."""

import re
from pathlib import Path

import pandas as pd
import pytest
import yaml

from pipeline.core.settings import parse_settings
from pipeline.core.settings.sources import MeterSource, OpenMeteoSettings, SqlSettings, WeatherSource
from pipeline.sources.formats.profiles import profiles
from pipeline.sources.formats.signatures import FORMATS
from tests.support.reading import read

PAGE = (Path(__file__).parents[2] / "docs/data.md").read_text(encoding="utf-8")
# For each layout in turn: its series, its readings and its first MW.
LAYOUTS = [(1, 2, 1.2045), (2, 4, 0.1024), (2, 4, 4.1), (1, 2, 410), (1, 2, 410), (1, 24, 41)]
LAYOUTS += [(1, 4, 0.0124), (1, 2, 0.0028), (1, 2, 0.004)]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_each_layout_is_read_as_it_stands():
    for text, expected in zip(blocks("csv"), LAYOUTS, strict=True):
        frame = read(text, "Europe/Berlin")
        assert (frame["series_id"].nunique(), len(frame), frame["load_mw"][0]) == pytest.approx(expected)
        assert frame["interval_start"][0] == pd.Timestamp("2024-01-15", tz="Europe/Berlin")


def test_the_profile_on_the_page_reads_its_publishers_file(tmp_path):
    (tmp_path / "publishers").mkdir()
    (tmp_path / "publishers/harbour.yaml").write_text(blocks("yml")[0])
    text = "MAST,OBS_TIME,TA,RR,WIND\npier,2024-07-01 12:00,215,trace,270/10\npier,2024-07-01 13:00,-99,2,280/20\n"
    frame = read(text, "Europe/Berlin", kind=WeatherSource, folder=tmp_path)
    assert list(frame["value"]) == pytest.approx([21.5, 0, 2, 5.14444, 10.28889], abs=1e-4)
    assert (frame["station"][0], frame["time"][0]) == ("pier", pd.Timestamp("2024-07-01 12:00Z"))


def test_every_format_is_on_the_page():
    assert [name for name in (*FORMATS, *profiles(None)) if not re.search(rf"\n\| [`\w, ]*`{name}`", PAGE)] == []


def test_the_settings_are_valid_and_every_key_is_on_the_page():
    for text in blocks("yaml"):
        parse_settings({"timezone": "UTC", "country": "DE", "meters": [{"path": "a"}]} | yaml.safe_load(text))
    keys = {key for kind in (MeterSource, WeatherSource, SqlSettings, OpenMeteoSettings) for key in kind.model_fields}
    assert [key for key in keys if not re.search(rf"\b{key}\b", PAGE)] == []
