from datetime import time

import pytest

from pipeline.core.errors import SettingsError
from pipeline.core.settings import load_settings, parse_settings

BASE = "timezone: Europe/Oslo\ncountry: NO\nmeters:\n  - path: in/*.csv\n"


def settings(tmp_path, text):
    (tmp_path / "gridcast.yaml").write_text(text)
    return load_settings(tmp_path / "gridcast.yaml")


def test_text_that_yaml_would_mangle_stays_text(tmp_path):
    site = settings(tmp_path, BASE + "run_at: 4:45\nseries:\n  007: {retired: true}\n")
    assert (site.country, site.run_at, site.of_series("007").retired) == ("NO", time(4, 45), True)
    assert site.resolve(site.data_dir) == str(tmp_path.resolve() / "var")


def test_the_environment_is_read_after_parsing(tmp_path, monkeypatch):
    monkeypatch.setenv("PLACE", "a: #b")
    assert settings(tmp_path, BASE + "data_dir: ${PLACE}/${ABSENT:-lake}\n").data_dir == "a: #b/lake"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "horizon_day: 3", "unknown key 'horizon_day'. Did you mean 'horizon_days'"),
        (BASE + "horizon_days: 9", "horizon_days: .*less than or equal to 7"),
        (BASE + "run_at: 04:30+02:00", "run_at: write a local time of day"),
        (BASE + "country: SE", "line 5: 'country' is set twice"),
        (BASE + "subdivision: Bavaria", "subdivision: 'Bavaria' is not in NO"),
        (BASE + "data_dir: ${ABSENT}", "data_dir: the environment variable ABSENT is not set"),
        (BASE.replace("Oslo", "Olso"), "Did you mean 'Europe/Oslo'"),
        (BASE.replace("path", "pth"), r"meters\[0\]: unknown key 'pth'"),
        ("timezone: UTC", "country: this key is required"),
        ("", "expected keys such as timezone"),
    ],
)
def test_a_mistake_is_named_with_its_way_out(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        settings(tmp_path, text)


def test_two_sources_may_not_share_a_name():
    sources = {"meters": [{"path": "a", "name": "scada"}], "weather": [{"path": "b", "name": "scada"}]}
    with pytest.raises(SettingsError, match="two sources have the name 'scada'"):
        parse_settings({"timezone": "UTC", "country": "DE", **sources})


def test_what_a_series_sets_of_its_calendar_takes_the_place_of_the_sites():
    own = {"munich": {"subdivision": "BY"}, "linz": {"country": "at", "special_days": []}}
    site = {"timezone": "Europe/Berlin", "country": "DE", "subdivision": "HE", "meters": [{"path": "x"}]}
    site = parse_settings(site | {"special_days": [{"date": "2024-08-06"}], "series": own})
    calendars = map(site.calendar_of, ("munich", "linz", "other"))
    found = [(one.country, one.subdivision, len(one.own_holidays)) for one in calendars]
    assert found == [("DE", "BY", 1), ("AT", None, 0), ("DE", "HE", 1)]


def test_a_series_unknown_region_is_refused_by_name(tmp_path):
    with pytest.raises(SettingsError, match=r"series\.bergen\.subdivision: 'BY' is not in NO"):
        settings(tmp_path, BASE + "series:\n  bergen: {subdivision: BY}\n")
