import sys
from dataclasses import replace
from datetime import time, timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.core.frames import QUANTILE_COLUMNS
from pipeline.core.grid import local_moment, midnight
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.features.response import Response
from pipeline.shortterm.forecast import fit_members, forecast_date, forecast_dates
from pipeline.shortterm.members.registry import Options
from tests.support.series import made_series, weather_rows
from tests.support.site import ISSUE_DATE, ZONE, hours, load, temperature

CHEAP = Options(("seasonal_naive", "ridge"))
MIDNIGHT = midnight(ISSUE_DATE, ZONE)
AROUND = hours(158, ISSUE_DATE + timedelta(8))


def run(series, options=CHEAP, day=ISSUE_DATE):
    return forecast_date(series, options, day, MemoryStore())


def error(rows, change=lambda times, load_mw: load_mw):
    times = pd.DatetimeIndex(rows["interval_start"])
    return np.abs(rows["forecast_mw"].to_numpy() - change(times, np.array(load(times)))).mean()


def issued(day, clock, celsius=lambda times: temperature(times)):
    times = hours(3, day + timedelta(3))
    return weather_rows(times, celsius(times), issued_at=local_moment(day, clock, ZONE))


def test_every_member_is_blind_to_what_follows_the_issue_time_and_needs_no_shelf():
    """The later load and weather are in the same call, as in a backtest."""
    dates = [ISSUE_DATE + timedelta(offset) for offset in range(3)]

    def world(factor):
        later = np.where(AROUND >= MIDNIGHT, factor, 1)
        observed = [weather_rows(AROUND, temperature(AROUND) * later + n, station=f"s{n}") for n in (0, 1)]
        late = issued(ISSUE_DATE, time(4, 31), lambda times: factor * temperature(times))
        forecasts = [rows.assign(station=f"s{n}") for rows in (issued(ISSUE_DATE, time(3)), late) for n in (0, 1)]
        scaled = lambda times, load_mw: load_mw * np.where(times >= MIDNIGHT, factor, 1)  # noqa: E731
        return made_series(82, dates[-1], scaled, pd.concat(observed + forecasts))

    store = MemoryStore()
    honest = forecast_dates(world(1), Options(), dates, store)
    changed = forecast_dates(world(1.5), Options(), dates, MemoryStore())
    alone = forecast_date(world(1.5), Options(), ISSUE_DATE, store)
    assert set(honest.fits["status"]) == {"used"}
    assert len(store.states) == 2 * len({"response", *Options().members} - {"seasonal_naive", "shared"})
    for part in ("forecast", "members", "explanation"):
        first, second = (
            rows[rows["issue_date"] == ISSUE_DATE] for rows in (getattr(honest, part), getattr(changed, part))
        )
        pd.testing.assert_frame_equal(first, second, check_exact=True)
        pd.testing.assert_frame_equal(first.reset_index(drop=True), getattr(alone, part), rtol=1e-3, atol=1e-2)
    assert changed.forecast["forecast_mw"].iloc[-1] != honest.forecast["forecast_mw"].iloc[-1]
    assert error(alone.forecast) < 2


@pytest.mark.parametrize("days_short", [0, 6])
def test_stored_responses_give_the_numbers_of_whole_ones_and_are_not_fitted_again(monkeypatch, days_short):
    """Readings that end early make the windows reach furthest back."""
    series, options, store = made_series(until=ISSUE_DATE - timedelta(days_short)), Options(("ridge",)), MemoryStore()
    fit_members(series, options, ISSUE_DATE, store)
    with monkeypatch.context() as patch:
        patch.delattr(Response, "fit")
        stored = forecast_date(series, options, ISSUE_DATE, store)
    monkeypatch.setattr(Response, "with_last", lambda whole, _: whole)
    afresh = forecast_date(series, options, ISSUE_DATE, MemoryStore())
    assert set(stored.fits["status"]) == {"used"}
    for part in ("forecast", "members", "past_errors"):
        pd.testing.assert_frame_equal(getattr(stored, part), getattr(afresh, part), check_exact=True)


def test_a_week_ahead_has_ordered_quantiles_that_widen_and_parts_that_add_up():
    result = run(made_series(), replace(CHEAP, horizon_days=7))
    rows, parts = result.forecast, result.explanation
    assert len(rows) == 7 * 24
    assert error(rows) < 1.5
    assert (np.diff(rows[list(QUANTILE_COLUMNS)]) > 0).all()
    width = np.log(rows["p90_mw"] / rows["p10_mw"]).groupby(rows["lead_day"]).mean()
    assert width[7] >= width[1]
    np.testing.assert_allclose(parts["mean_mw"], rows.groupby("lead_day")["forecast_mw"].mean())
    # The made-up load falls by 15 MW on weekends.
    by_kind = parts.groupby("day_kind")["calendar_mw"].mean()
    assert by_kind["workday"] - by_kind["weekend"] == pytest.approx(15, abs=3)


def test_a_cold_forecast_is_explained_by_temperature_and_later_blamed_on_it():
    observed = weather_rows(AROUND, temperature(AROUND))
    weather = pd.concat([observed, issued(ISSUE_DATE, time(3), lambda times: temperature(times) - 10)])
    series = made_series(150, ISSUE_DATE + timedelta(1), weather=weather)
    cold, right = run(series), run(replace(series, weather=observed))
    added = cold.explanation["mean_mw"][0] - right.explanation["mean_mw"][0]
    assert added > 3
    assert cold.explanation["temperature_mw"][0] - right.explanation["temperature_mw"][0] == pytest.approx(added, 0.05)
    effects = run(series, day=ISSUE_DATE + timedelta(1)).weather_effect.set_index("day")["weather_effect_mw"]
    # An estimate: it comes from the anchor's models, not from those that published that day.
    assert effects[ISSUE_DATE] == pytest.approx(added, rel=0.3)
    assert (effects.drop(ISSUE_DATE).abs() < 0.01).all()


def test_missing_weather_is_labelled_filled_sensibly_and_widens_the_band():
    whole = run(made_series()).forecast
    known = AROUND[MIDNIGHT + timedelta(hours=42) > AROUND]
    short = run(made_series(weather=weather_rows(known, temperature(known)))).forecast
    assert list(short["weather_basis"]) == 42 * ["observed"] + 6 * ["climatology"]
    assert (short["temperature_c"] - whole["temperature_c"]).abs().max() < 5

    past = AROUND[AROUND < MIDNIGHT]
    winter = ISSUE_DATE - timedelta(100)
    times = hours(152, winter + timedelta(2))
    told, blind = (
        run(made_series(150, winter, weather=weather_rows(span, temperature(span))), day=winter).forecast
        for span in (times, times[:-48])
    )
    assert set(blind["weather_basis"]) == {"climatology"}
    assert (blind["p90_mw"] - blind["p10_mw"]).mean() > 1.3 * (told["p90_mw"] - told["p10_mw"]).mean()
    both = pd.concat(
        [weather_rows(AROUND, temperature(AROUND)), weather_rows(past, 60 + np.sin(np.arange(len(past))), "humidity")]
    )
    assert set(run(made_series(weather=both)).forecast["weather_basis"]) == {"partial"}


def test_the_station_that_drives_the_load_is_chosen():
    other = 11 + 6 * np.sin(np.arange(len(AROUND)) / 31)
    weather = pd.concat([weather_rows(AROUND, temperature(AROUND)), weather_rows(AROUND, other, station="far")])
    rows = run(made_series(weather=weather)).forecast
    middles = pd.DatetimeIndex(rows["interval_start"]) + timedelta(minutes=30)
    assert np.abs(rows["temperature_c"] - temperature(middles)).mean() < 0.2


@pytest.mark.parametrize(
    ("days", "hours_short", "method", "limit"),
    [
        (150, 3, "blend", 1.5),
        (150, 36, "fallback_stale", 2),
        (150, 240, "fallback_stale", 5),
        (10, 0, "fallback_short_history", 5),
        (30, 0, "blend", 3),
    ],
)
def test_little_or_late_load_still_gives_the_same_days(days, hours_short, method, limit):
    rows = run(
        made_series(
            days, change=lambda times, mw: np.where(times < MIDNIGHT - timedelta(hours=hours_short), mw, np.nan)
        )
    ).forecast
    assert list(rows["interval_start"]) == list(hours(2, ISSUE_DATE + timedelta(2)))
    assert set(rows["method"]) == {method}
    assert error(rows) < limit


@pytest.mark.parametrize("days", [1, 10, 150])
@pytest.mark.parametrize("change", [lambda times, mw: mw - 110, lambda times, mw: 0 * mw, lambda times, mw: 0 * mw + 5])
def test_net_and_flat_load_are_forecast(days, change):
    rows = run(made_series(days, change=change)).forecast
    assert np.isfinite(rows[list(QUANTILE_COLUMNS)]).all(axis=None)
    assert error(rows, change) < 5


def test_a_step_in_level_is_followed_within_days():
    def step(times, load_mw):
        return load_mw * np.where(times >= MIDNIGHT - timedelta(4), 1.3, 1)

    assert error(run(made_series(change=step)).forecast[:24], step) < 4


def test_a_series_that_turns_erratic_is_drifting():
    def erratic(times, load_mw):
        return load_mw * np.where(times >= MIDNIGHT - timedelta(7), 1 + 0.1 * np.sin(np.arange(len(times)) / 9), 1)

    assert run(made_series(change=erratic)).status["is_drifting"].item()
    assert not run(made_series()).status["is_drifting"].item()


class Spy:
    """Forecasts yesterday's load, and notes what it is shown."""

    seen = []

    def fit(self, windows, target_mw):
        self.seen.append((windows, target_mw))

    def predict(self, windows):
        return windows.load_mw[:, -1]

    def save(self):
        return {}

    def load(self, state):
        pass


def test_training_sees_yesterday_keeps_lags_true_over_gaps_and_has_no_repaired_target(monkeypatch):
    monkeypatch.setitem(sys.modules, "own_members", type("Module", (), {"Spy": Spy}))

    def faults(times, load_mw):
        load_mw[-70:-67], load_mw[-40] = np.nan, 9000
        return load_mw

    series = made_series(change=faults)
    rows = run(series, Options(("own_members:Spy",))).members
    windows, target = Spy.seen[-1]
    sound = series.cleaned["raw_mw"].where(series.cleaned["flag"].isna()).to_numpy()
    np.testing.assert_array_equal(target[-4:].ravel(), sound[-96:])
    assert np.isnan(target).sum() == 4
    np.testing.assert_array_equal(windows.load_mw[-4:, -1].ravel(), series.cleaned["clean_mw"][-120:-24])
    np.testing.assert_array_equal(rows.loc[rows["model"] == "own_members:Spy", "forecast_mw"], np.tile(sound[-24:], 2))


def test_a_tariff_in_any_unit_is_learnt():
    dear = np.random.default_rng(0).random(158) < 0.3
    price = np.where(dear[np.arange(len(AROUND)) // 24 % 158] & (np.arange(len(AROUND)) % 24 >= 16), 0.0004, 0.0001)

    def responding(times, load_mw):
        return load_mw * np.where(pd.Series(price, AROUND)[times] > 0.0002, 0.8, 1)

    tariff = weather_rows(AROUND, price, "price", 60, station="tariff")
    told = made_series(change=responding, weather=pd.concat([weather_rows(AROUND, temperature(AROUND)), tariff]))
    with_price, without = (
        run(one).fits["validation_mae_mw"].iloc[-1] for one in (told, made_series(change=responding))
    )
    assert with_price < 0.7 * without
