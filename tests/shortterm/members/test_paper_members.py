"""What the MSD-LSTM, the DBN and the CNN-GRU all promise."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from safetensors.numpy import load, save

from pipeline.core.errors import ModelError, SettingsError
from pipeline.shortterm.members.cnn_gru import CnnGru
from pipeline.shortterm.members.dbn import Dbn
from pipeline.shortterm.members.msd_lstm import MsdLstm
from pipeline.shortterm.members.registry import check_members, new_member
from tests.support.made_windows import made_windows

QUICK = {"msd_lstm": {"max_steps": 80}, "cnn_gru": {"max_steps": 80}, "dbn": {"iterations": 15}}
BARE = {"msd_lstm": {"max_steps": 3}, "cnn_gru": {"max_steps": 3}, "dbn": {"iterations": 2, "pretraining_epochs": 1}}
PAST, FUTURE = slice(-28), slice(-28, None)
each = pytest.mark.parametrize("name", QUICK)


def fitted(member, windows, target_mw):
    member.fit(windows.take(PAST), target_mw[PAST])
    return member


@cache
def nightly(name):
    return fitted(new_member(name, QUICK[name]), *made_windows())


def restored(name):
    member = new_member(name, QUICK[name])
    member.load(load(save(nightly(name).save())))
    return member


def share_of_last_weeks_error(member, windows, target_mw):
    future = windows.take(FUTURE)
    errors = [np.abs(one - target_mw[FUTURE]).mean() for one in (member.predict(future), future.load_mw[:, -7])]
    return errors[0] / errors[1]


@each
def test_the_nightly_form_learns_the_forecast_days_weather_and_calendar(name):
    # The temperature is drawn anew each day, so no forecast from the past alone gets below 0.7.
    assert share_of_last_weeks_error(nightly(name), *made_windows()) < 0.4


@each
def test_load_below_zero_is_learnt_around_gaps_in_the_target(name):
    windows, target_mw = made_windows(offset_mw=-120)
    with_gaps = np.where(np.random.default_rng(0).random(target_mw.shape) < 0.3, np.nan, target_mw)
    with_gaps[10:20] = np.nan
    member = fitted(new_member(name, QUICK[name]), windows, with_gaps)
    assert member.predict(windows.take(FUTURE)).min() < -20
    assert share_of_last_weeks_error(member, windows, target_mw) < 0.45


@pytest.mark.parametrize(
    "member", [MsdLstm(epochs=15, units=16), Dbn(), CnnGru(filters=(8, 8), pools=(4, 6), units=16)], ids=type
)
def test_the_published_form_learns_the_week_without_weather(member):
    windows, target_mw = made_windows(slots=2, weather=False, holiday_every=1000)
    future, actual_mw = windows.take(FUTURE), target_mw[FUTURE]
    ordinary = ~future.calendar["holiday"][:, -1]
    error = np.abs(fitted(member, windows, target_mw).predict(future) - actual_mw)[ordinary].mean()
    assert error < 0.7 * np.abs(future.load_mw[:, -1] - actual_mw)[ordinary].mean()


@each
@pytest.mark.parametrize(("slots", "weather"), [(288, True), (32, False)])
def test_any_interval_gets_the_shape_of_its_day(name, slots, weather):
    windows, target_mw = made_windows(56, slots, weather)
    options = {"max_steps": 20} if name == "msd_lstm" else {}
    forecast_mw = fitted(new_member(name, options), windows, target_mw).predict(windows.take(FUTURE))
    # Over a day the load swings by 50 MW.
    np.testing.assert_allclose(forecast_mw.mean(axis=0), target_mw[FUTURE].mean(axis=0), atol=8)


@each
def test_the_seed_decides_the_forecast(name):
    windows, target_mw = made_windows(60)
    first, again, other = (
        fitted(new_member(name, BARE[name] | {"seed": seed}), windows, target_mw).predict(windows) for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@each
def test_a_stored_member_forecasts_the_same_and_each_day_stands_alone(name):
    future = made_windows()[0].take(FUTURE)
    together = nightly(name).predict(future)
    assert np.array_equal(restored(name).predict(future), together)
    for day in (0, int(future.calendar["holiday"][:, -1].argmax())):
        np.testing.assert_allclose(nightly(name).predict(future.take(slice(day, day + 1)))[0], together[day], rtol=1e-4)


@each
def test_an_update_moves_towards_new_days_and_leaves_the_stored_state_alone(name):
    windows, target_mw = made_windows()
    target_mw[FUTURE] += 10
    state, member = nightly(name).save(), new_member(name, QUICK[name])
    stored = save(state)
    member.load(state)
    before_mw = member.predict(windows.take(FUTURE))
    member.update(windows, target_mw, 28)
    assert (member.predict(windows.take(FUTURE)) - before_mw).mean() > 1
    assert save(state) == stored


@each
def test_a_member_steps_out_with_a_reason(name):
    windows, target_mw = made_windows(60)
    with pytest.raises(ModelError, match="learnt nothing"):
        new_member(name, {}).predict(windows)
    with pytest.raises(ModelError, match=r"Only 0 .*days"):
        new_member(name, {}).fit(windows, np.full_like(target_mw, np.nan))
    with pytest.raises(ModelError, match="weather variables"):
        nightly(name).predict(replace(windows, weather={}))
    wild = {"gaussian_rate": 1e6} if name == "dbn" else {"learning_rate": 1e30}
    with pytest.raises(ModelError, match="diverged"):
        new_member(name, wild).fit(windows, target_mw)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("msd_lstm", {"skip": ["1"]}, "Did you mean 'skips'"),
        ("msd_lstm", {"skips": ["1", "365"]}, "35"),
        ("dbn", {"hidden": "large"}, "search"),
        ("cnn_gru", {"pools": ["5", "5"]}, "168 hours"),
        ("cnn_gru", {"learning_rate": "inf"}, "finite"),
    ],
)
def test_a_wrong_option_is_named(name, options, words):
    with pytest.raises(SettingsError, match=words):
        check_members([name], {name: options})


def test_options_may_come_as_text():
    member = new_member("msd_lstm", {"skips": ["1", "14"], "own_skips": "true", "early_stopping": "no"})
    assert (member.skips, member.own_skips, member.early_stopping) == ((1, 14), True, False)
