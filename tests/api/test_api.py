import io
import re
import sys
import types
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pipeline
from tests.support.site import ISSUE_DATE, ZONE, gridcast, hours, load, readings, write_site

SITE = {"timezone": ZONE, "country": "DE", "profile": "fleet"}
LOAD = readings().pivot(index="time", columns="meter", values="load")


def test_frames_give_the_numbers_of_the_night(tmp_path):
    config = write_site(tmp_path)
    assert gridcast("run", "--date", ISSUE_DATE, "--config", config).code == 0
    sql = "SELECT * FROM load_forecast ORDER BY series_id, interval_start"
    published = pd.read_csv(io.StringIO(gridcast("query", sql, "--csv", "--config", config).out))
    weather = pd.read_csv(tmp_path / "weather/weather.csv", index_col="time", parse_dates=True)
    rows = pipeline.forecast(LOAD, weather.rename(columns={"temp": "temperature"}), **SITE)
    assert set(rows["issue_date"]) == {ISSUE_DATE}
    np.testing.assert_allclose(rows[["forecast_mw", "p10_mw"]], published[["forecast_mw", "p10_mw"]], rtol=1e-5)


def test_local_times_without_a_zone_are_the_sites():
    naive = LOAD["north"].tz_convert(ZONE).tz_localize(None)
    pd.testing.assert_frame_equal(pipeline.forecast(naive, **SITE), pipeline.forecast(LOAD["north"], **SITE))


def test_a_fitted_member_forecasts_its_window():
    member, windows = pipeline.fitted_member("ridge", LOAD["north"], **SITE)
    blend = pipeline.forecast(LOAD["north"], **SITE)["forecast_mw"][:24]
    np.testing.assert_allclose(member.predict(windows)[0], blend, rtol=0.03)


@pytest.mark.parametrize(
    ("load", "arguments", "message"),
    [
        (LOAD.reset_index(), {}, "indexed by time"),
        (pd.concat([LOAD, LOAD[:1]]), {}, "is repeated"),
        (LOAD[::24], {}, "1440 minutes apart"),
        (LOAD.assign(note="a"), {}, "Keep only columns of numbers"),
        (LOAD, {"weather": LOAD.set_axis(["temperatur", "humidity"], axis=1)}, "Did you mean 'temperature'"),
        (LOAD, {"members": ["rigde"]}, "Did you mean 'ridge'"),
        (LOAD, {"horizon": 3}, "unknown argument 'horizon'"),
        (LOAD, {"issue_date": "2020-01-01"}, "no usable reading before 2020-01-01"),
    ],
)
def test_bad_input_is_named(load, arguments, message):
    with pytest.raises(pipeline.GridcastError, match=message):
        pipeline.forecast(load, **SITE, **arguments)


def test_the_manuals_examples_run(monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/api.md").read_text(), re.DOTALL)
    module = types.ModuleType("my_models")
    monkeypatch.setitem(sys.modules, "my_models", module)
    exec("\n".join(blocks), vars(module))
    own = pipeline.forecast(module.load, timezone=ZONE, country="DE", members=["my_models:Yesterday"])
    for rows in (module.rows, own):
        assert set(rows["method"]) == {"blend"}
        np.testing.assert_allclose(rows["forecast_mw"][:24], module.load[-24:], rtol=0.01)


def test_events_come_as_dicts_or_as_a_frame_and_a_bad_one_is_named():
    times = hours(40)
    town, site = pd.Series(load(times), times, name="town"), {"timezone": ZONE, "country": "DE", "profile": "fleet"}
    event = {"series": "town", "kind": "change", "from": ISSUE_DATE, "add_mw": 7}
    for events in ([event], pd.DataFrame([event | {"until": None}])):
        rows = pipeline.forecast(town, events=events, **site)
        np.testing.assert_allclose(rows["forecast_mw"] - rows["unadjusted_mw"], 7)
    with pytest.raises(pipeline.InputError, match=r"entry 1.*'town'"):
        pipeline.forecast(town, events=[event | {"series": "twon"}], **site)
