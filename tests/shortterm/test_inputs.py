"""The user's own inputs, from frames to forecasts."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_date
from pipeline.shortterm.members.registry import Options
from tests.support.series import made_series, weather_rows
from tests.support.site import ISSUE_DATE, ZONE, hours, load, temperature

DAYS = 200
TIMES = hours(DAYS + 2, ISSUE_DATE + timedelta(2))
DAY = np.array([(day - ISSUE_DATE).days for day in TIMES.tz_convert(ZONE).date])
SHIFTS = np.append(np.random.default_rng(0).integers(0, 2, DAYS - 1), [0, 1, 0])[DAY + DAYS].astype(float)
LOAD = pd.Series(np.array(load(TIMES)) * (1 + 0.4 * SHIFTS), TIMES)
SITE = {"timezone": ZONE, "country": "DE", "profile": "fleet"}
WEATHER = pd.DataFrame({"temperature": temperature(TIMES)}, TIMES)
RUN = pd.Timestamp(f"{ISSUE_DATE} 04:30", tz=ZONE).tz_convert("UTC")


def forecast(plan, load_mw=LOAD, **settings):
    return pipeline.forecast(load_mw[DAY < 0], WEATHER, inputs=pd.DataFrame({"plan": plan}, TIMES), **SITE | settings)


def error(rows, load_mw=LOAD):
    return np.abs(rows["forecast_mw"].to_numpy() / load_mw[DAY >= 0] - 1).mean()


def with_plans(*plans):
    """Each plan is a mask of its times, its values and its issue time."""
    rows = [weather_rows(TIMES[at], values[at], "input:plan", 60, issued, "input:") for at, values, issued in plans]
    weather = pd.concat([weather_rows(TIMES, temperature(TIMES)), *rows])
    series = made_series(DAYS, change=lambda *_: LOAD[DAY < 0].to_numpy(), weather=weather)
    return forecast_date(series, Options(("ridge",)), ISSUE_DATE, MemoryStore())


def test_a_plan_is_followed_in_any_unit_and_as_a_category():
    plain = forecast(SHIFTS)
    assert error(plain) < 0.02
    assert error(pipeline.forecast(LOAD[DAY < 0], WEATHER, **SITE)) > 0.1
    np.testing.assert_allclose(forecast(5e6 + 3e5 * SHIFTS)["forecast_mw"], plain["forecast_mw"], 1e-4)
    assert error(forecast(np.where(SHIFTS, "Extra", "none"))) < 0.02
    assert set(plain["weather_basis"]) == {"observed"}


def test_a_daily_plan_gives_what_its_hours_do():
    daily = pd.Series(SHIFTS, TIMES.tz_convert(ZONE).tz_localize(None), name="plan").resample("D").first()
    rows = pipeline.forecast(LOAD[DAY < 0], WEATHER, inputs=daily, **SITE)
    np.testing.assert_allclose(rows["forecast_mw"], forecast(SHIFTS)["forecast_mw"])


@pytest.mark.parametrize("days", [30, 120])
def test_an_input_may_start_partway(days):
    assert error(forecast(np.where(-days <= DAY, SHIFTS, np.nan))) < 0.05


def test_an_amount_by_the_hour_is_learnt_despite_one_mistyped_value():
    tons = np.random.default_rng(1).uniform(0, 900, len(TIMES))
    load_mw = pd.Series(np.array(load(TIMES)) + tons / 30, TIMES)
    tons[1000] *= 1000
    assert error(forecast(tons, load_mw), load_mw) < 0.025


def test_without_tomorrows_value_the_band_holds_both_outcomes_and_a_warning_says_so():
    with pytest.warns(UserWarning, match=f"'plan' is missing for all or part of {ISSUE_DATE}"):
        rows = forecast(np.where(DAY < 0, SHIFTS, np.nan))[:24]
    with_shift = LOAD[DAY == 0].to_numpy()
    assert (rows["p90_mw"] > with_shift).mean() > 0.8
    assert (rows["p10_mw"] < with_shift / 1.4).mean() > 0.8
    told = forecast(SHIFTS)[:24]
    assert (told["p10_mw"] > with_shift / 1.2).all()


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (np.where(DAY >= -5, SHIFTS, np.nan), "it has 5 past days"),
        (np.where(DAY == 0, 1000, SHIFTS), "will be 1000, far from its past 0 to 1"),
        (np.where(DAY == 0, "strike", "work"), "will be 'strike', which is new"),
    ],
)
def test_an_input_that_cannot_be_followed_is_named_and_does_not_run_away(plan, message):
    with pytest.warns(UserWarning, match=message):
        rows = forecast(plan)
    assert rows["forecast_mw"].max() < 2 * LOAD.max()


def test_a_plan_issued_after_the_run_never_reaches_it():
    every, second = np.ones(len(TIMES), bool), pd.Timedelta(seconds=1)
    in_time = (every, SHIFTS, RUN)
    first = with_plans(in_time).forecast
    assert error(first) < 0.02
    pd.testing.assert_frame_equal(with_plans(in_time, (every, 1 - SHIFTS, RUN + second)).forecast, first)
    assert error(with_plans(in_time, (DAY >= 0, 1 - SHIFTS, RUN - second)).forecast) < 0.02
    assert error(with_plans((every, SHIFTS, RUN - second), (DAY >= 0, 1 - SHIFTS, RUN)).forecast) > 0.2


def test_a_member_sees_the_input_in_its_own_unit():
    plan = pd.DataFrame({"tons": 700 * SHIFTS, "shift": np.where(SHIFTS, "Extra", "none")}, TIMES)
    _, windows = pipeline.fitted_member("ridge", LOAD[DAY < 0], inputs=plan, **SITE)
    assert set(windows.weather) == {"input:tons", "input:shift=extra", "input:shift=none"}
    assert windows.weather["input:tons"][0, -2:, 12].tolist() == [0, 700]
