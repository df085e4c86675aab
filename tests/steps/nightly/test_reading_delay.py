from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.core.dates import parse_delay
from pipeline.core.errors import SettingsError
from pipeline.core.grid import midnight
from tests.support.nights import NUMBERS, forecast, night
from tests.support.site import ISSUE_DATE, ZONE, gridcast, readings, write_site

DAY = ISSUE_DATE - timedelta(4)
ARRIVED = midnight(DAY, ZONE) - timedelta(hours=36)


def wandering():
    """Load whose level takes a random step every hour, so that older readings tell less."""
    rows = readings(["north"], days=130)
    return rows.assign(load=rows["load"] + np.random.default_rng(0).normal(0, 0.4, len(rows)).cumsum())


def replayed(folder, rows, *flags, last=DAY):
    out = folder / "out.csv"
    result = gridcast(
        "backtest", "--from", DAY, "--to", last, "--out", out, "--config", write_site(folder, rows), *flags
    )
    assert result.code == 0, result.err
    return pd.read_csv(out).query("issue_date == @DAY.isoformat()")[NUMBERS]


def test_a_daily_replay_is_the_night_of_a_site_that_has_only_those_readings(tmp_path):
    rows = wandering()
    night(config := write_site(tmp_path / "late", rows[rows["time"] < ARRIVED]), DAY)
    found = replayed(tmp_path / "all", rows, "--reading-delay", "36h", "--refit", "daily")
    np.testing.assert_allclose(found, forecast(config, DAY)[NUMBERS], rtol=1e-5)


def test_readings_that_had_not_arrived_reach_no_forecast_and_the_band_allows_for_it(tmp_path):
    rows, last = wandering(), DAY + timedelta(3)
    late = replayed(tmp_path / "a", rows, "--reading-delay", "36h", last=last)
    changed = rows.assign(load=rows["load"] * np.where(rows["time"] >= ARRIVED, 1.07, 1))
    np.testing.assert_allclose(
        replayed(tmp_path / "b", changed, "--reading-delay", "1d 12h", last=last), late, rtol=1e-5
    )
    prompt = replayed(tmp_path / "c", rows)
    assert (late["p90_mw"] - late["p10_mw"])[:3].mean() > 1.2 * (prompt["p90_mw"] - prompt["p10_mw"])[:3].mean()


@settings(derandomize=True, max_examples=50)
@given(st.integers(0, 30), st.integers(0, 99), st.integers(0, 999))
def test_a_delay_is_read_as_pandas_reads_it(days, hours, minutes):
    text = f"{days}days{hours}h{minutes}min"
    assert parse_delay(text, "--reading-delay") == pd.Timedelta(text)


@pytest.mark.parametrize("text", ["36", "-2h", "", "h", "1e9d", "soon"])
def test_a_delay_without_a_number_and_a_unit_is_refused(text):
    with pytest.raises(SettingsError, match=r"--reading-delay.*36h"):
        parse_delay(text, "--reading-delay")
