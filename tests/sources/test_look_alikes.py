"""Files in the layouts of real exports, against readings that were worked out from each format's description."""

import io

import pandas as pd
import pytest

from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import open_site
from tests.support.site import gridcast

FILES = 19


@pytest.fixture(params=range(FILES))
def expected(request, data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pd.read_csv(data / "look-alikes/expected.tsv", sep="\t")
    assert len(rows) == FILES
    return rows.assign(path=[str(data / "look-alikes" / name) for name in rows["file"]]).iloc[request.param]


def assert_as_expected(frame, expected):
    if expected["kind"] == "meter":
        assert frame["series_id"].nunique() == 1, expected["file"]
        times, values = frame["interval_start"], frame["load_mw"]
        total = (values * frame["interval_minutes"]).sum() / 60
        if not expected["series_or_variable"].startswith("one series"):
            assert frame["series_id"].iloc[0] == expected["series_or_variable"]
    else:
        frame = frame.query("variable == 'temperature'")
        times, values, total = frame["time"], frame["value"], frame["value"].mean()
    assert (len(frame), times.min()) == (expected["readings"], pd.Timestamp(expected["first_utc"])), expected["file"]
    assert values[times.idxmin()] == pytest.approx(expected["first_value"], rel=3e-4)
    assert total == pytest.approx(expected["total"], abs=1e-6 if expected["kind"] == "meter" else 1e-4)


def test_init_and_ingest_need_no_flag_but_the_zone(expected):
    pd.DataFrame({"time": ["2024-01-15 00:00", "2024-01-15 01:00"], "kW": [2, 1]}).to_csv("load.csv", index=False)
    files = [expected["path"], *(["load.csv"] if expected["kind"] == "weather" else [])]
    outcome = gridcast("init", *files, "--timezone", expected["site_timezone"], "--country", "DE")
    assert outcome.code == 0, outcome.err
    site = open_site()
    assert "critical" not in set(ingest(site).problems["outcome"])
    lake = site.lake.snapshot()
    frame = lake.readings(lake.series) if expected["kind"] == "meter" else lake.weather(lake.stations)
    assert_as_expected(frame, expected)

    previewed = gridcast("preview", expected["path"], "--timezone", expected["site_timezone"], "--csv")
    assert len(pd.read_csv(io.StringIO(previewed.out))) == len(frame)
