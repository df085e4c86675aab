"""Faults and changes that nobody declared. Forecasts are held against the made-up load itself."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from benchmarks.cases import load_case
from pipeline.quality.weather_repair import repair_weather
from tests.support.accounts import LOAD, TIMES, TODAY, ago, changed, forecast_of, news, off, records_of
from tests.support.series import reading_rows, weather_rows
from tests.support.site import ZONE, hours, load, temperature

NEAR = 0.05
NET = LOAD - 150 * np.maximum(np.sin((TIMES.hour.to_numpy() - 5) / 12 * np.pi), 0)


def test_untouched_load_has_no_account_to_give():
    account = records_of(LOAD).account("town", TODAY)
    assert account.events.empty
    assert account.restated is account.cleaned


@pytest.mark.parametrize("seed", range(12))
def test_a_step_of_any_size_and_time_is_followed_from_its_second_day_and_told(seed):
    random = np.random.default_rng(seed)
    factor = np.exp(random.choice([-1, 1]) * random.uniform(0.25, 2))
    since = random.integers(26, 6 * 24) / 24
    load_mw = changed(since, None, (lambda x: x * factor) if seed % 3 else (lambda x: x + 100 * abs(factor - 1)))
    records = records_of(load_mw)
    assert off(forecast_of(records), load_mw) < NEAR
    assert [kind for kind, _ in news(records)] == ["change"]


@pytest.mark.parametrize("seed", range(16))
def test_after_any_fault_the_forecast_is_right_or_the_run_warns_and_the_band_holds_it(seed):
    random = np.random.default_rng(seed)
    faults = [lambda x: x * 1000, lambda x: x / 1000, lambda x: -x, lambda x: x * 0, lambda x: x / 2, lambda x: x * 2]
    faults += [lambda x: x * 0 + 95, lambda x: x * np.nan]
    since = random.integers(3, 8 * 24) / 24
    until = None if seed % 2 else max(since - random.integers(3, 96) / 24, 0)
    records = records_of(changed(since, until, faults[seed // 2]))
    rows = forecast_of(records)
    if off(rows, LOAD) >= NEAR:
        assert news(records)
        is_open = any(status == "open" for _, status in news(records))
        assert not is_open or LOAD[rows.index].between(rows["p05_mw"], rows["p95_mw"]).mean() > 0.5


@pytest.mark.parametrize(
    ("factor", "since", "until"),
    [(1000, 9.3, 6.6), (0.001, 2.4, None), (-1, 3, None), (0.001, 150, 146), (1e4, 40, None)],
)
def test_days_in_another_unit_are_converted_back_exactly(factor, since, until):
    account = records_of(changed(since, until, lambda x: x * factor)).account("town", TODAY)
    np.testing.assert_allclose(account.cleaned["clean_mw"], LOAD[: len(account.cleaned)])
    assert account.events[["kind", "factor"]].to_numpy().tolist() == [["unit_slip", factor]]


@pytest.mark.parametrize("factor", [0.5, 2])
def test_odd_last_hours_are_not_believed_but_lie_in_the_band(factor):
    records = records_of(changed(5 / 24, None, lambda x: x * factor))
    rows = forecast_of(records)
    assert off(rows, LOAD) < NEAR
    assert news(records) == [["doubtful", "open"]]
    for outcome in (LOAD, factor * LOAD):
        assert outcome[rows.index].between(rows["p10_mw"], rows["p90_mw"]).mean() > 0.6


def test_a_step_of_one_day_is_followed_while_the_band_holds_the_old_level_too():
    records = records_of(changed(1, None, lambda x: x * 1.5))
    rows = forecast_of(records)
    assert news(records) == [["change", "open"]]
    assert off(rows, 1.5 * LOAD) < NEAR
    assert (rows["p10_mw"] < LOAD[rows.index]).mean() > 0.5


@pytest.mark.parametrize(("since", "until", "factor"), [(16, 2, 0.6), (3, 1, 1.5), (0.8, 0.4, 0.5), (14, 1, 0)])
def test_load_that_went_and_came_back_leaves_no_trace(since, until, factor):
    rows = forecast_of(records_of(changed(since, until, lambda x: x * factor)))
    assert off(rows, LOAD) < NEAR
    assert set(rows["method"]) == {"blend"}


@pytest.mark.parametrize("change", [lambda x: x * 1.5, lambda x: x + 50])
def test_a_step_on_net_load_is_followed(change):
    load_mw = changed(3, None, change, NET)
    assert NET.min() < 0
    assert off(forecast_of(records_of(load_mw)), load_mw) < 2 * NEAR


def test_a_meter_that_turns_quarter_hourly_during_a_step_is_followed():
    load_mw = changed(3, None, lambda x: x * 1.4)
    coarse, fine = load_mw[load_mw.index < ago(3)], load_mw[ago(3) :].resample("15min").ffill()
    rows = pd.concat([reading_rows(coarse.index, coarse.to_numpy()), reading_rows(fine.index, fine.to_numpy(), 15)])
    assert off(forecast_of(records_of({"town": rows})), load_mw) < NEAR


def test_zero_is_a_dead_meter_for_some_days_and_then_a_closure():
    records = records_of(changed(3, None, lambda x: x * 0))
    rows, later = forecast_of(records), TODAY + timedelta(5)
    assert news(records) == [["doubtful", "open"]]
    assert off(rows, LOAD) < 2 * NEAR and (rows["p10_mw"] == 0).all()
    assert news(records, issue_date=later) == [["closed", "new"]]
    assert forecast_of(records, issue_date=later)["forecast_mw"].abs().max() < 0.1


def test_history_starts_at_the_connection():
    account = records_of(changed(200, 40, lambda x: x * 0)).account("town", TODAY)
    assert account.restated["interval_start"].min() == ago(40)
    assert account.cleaned["interval_start"].min() == TIMES[0]


@pytest.mark.parametrize("silence", [np.nan, 0])
def test_a_swapped_meter_hands_on_its_history_and_the_total_stays(silence):
    old, new = changed(3, None, lambda x: x * 0 + silence), changed(200, 3, lambda x: x * 0 + silence)
    records = records_of({"old": old, "new": new})
    assert forecast_of(records, "old")["forecast_mw"].abs().max() == 0
    pd.testing.assert_series_equal(
        forecast_of(records, "new")["forecast_mw"], forecast_of(records_of(LOAD))["forecast_mw"]
    )
    assert news(records, "old") == news(records, "new") == [["replaces", "new"]]


def test_an_equal_and_opposite_step_in_the_group_settles_a_change_at_once():
    records = records_of(
        {"a": changed(1, None, lambda x: x * 0.6), "b": changed(1, None, lambda x: x * 1.4), "c": LOAD}
    )
    events = records.account("a", TODAY).events
    assert events[["kind", "status", "other_series"]].to_numpy().tolist() == [["transfer", "new", "b"]]


def test_what_is_settled_is_no_news():
    account = records_of(changed(30, None, lambda x: x * 1.5)).account("town", TODAY)
    assert list(account.events["status"]) == ["settled"]
    assert account.events["factor"].item() == pytest.approx(1.5, rel=0.02)


@pytest.mark.parametrize(
    ("name", "first", "last"), [("victoria", "2014-01-13", "2014-01-22"), ("china1", "2014-01-22", "2014-02-18")]
)
def test_a_heat_wave_and_the_spring_festival_raise_no_alarm(data, name, first, last):
    accounts = load_case(name).records().accounts(name, pd.date_range(first, last).date)
    assert all(account.news.empty for account, _ in accounts)


@pytest.mark.parametrize("since", [3, 6, 12])
@pytest.mark.parametrize("moved_mw", [-45, 45])
def test_steady_load_that_moves_is_one_change_also_over_a_weekend(since, moved_mw):
    is_weekend = TIMES.tz_convert(ZONE).day_of_week >= 5
    load_mw = changed(since, None, lambda x: x + moved_mw, LOAD * np.where(is_weekend, 0.9, 1.6))
    events = records_of(load_mw).account("town", TODAY).events
    assert list(events["kind"]) == ["change"]
    assert events["size_mw"].item() == pytest.approx(moved_mw, rel=0.1)


def test_a_working_day_that_looks_like_a_day_off_is_doubted_and_not_followed():
    local = TIMES.tz_convert(ZONE)
    open_mw = 60 * ((local.hour >= 7) & (local.day_of_week < 5))
    load_mw = LOAD + np.where(local.date == TODAY - timedelta(1), 0, open_mw)
    load_mw[local.date == TODAY - timedelta(1)] -= 15
    records = records_of(load_mw)
    assert news(records) == [["doubtful", "open"]]
    assert off(forecast_of(records), load_mw) < NEAR


def test_most_of_a_day_without_supply_leaves_the_history_as_it_was():
    load_mw = changed(20 + 23 / 24, 20, lambda x: 0.01 * np.random.default_rng(0).random(len(x)))
    restated = records_of(load_mw).account("town", TODAY).restated.set_index("interval_start")["clean_mw"]
    np.testing.assert_allclose(restated[: ago(30)], LOAD[: ago(30)], rtol=0.03)


@pytest.mark.parametrize(("name", "fell_on"), [("comed", "2014-09-05"), ("dayton", "2016-09-10")])
def test_the_cold_front_that_ends_a_summer_leaves_no_change_in_the_history(data, name, fell_on):
    fell_on = pd.Timestamp(fell_on).date()
    account = load_case(name).since(fell_on - timedelta(700)).records().account(name, fell_on + timedelta(120))
    assert account.events[account.events["ends_at"].isna()].empty


@pytest.mark.parametrize(("last_year", "kinds"), [(1, ["change"]), (0.7, [])])
def test_a_step_is_withdrawn_if_last_year_slid_to_the_same_level(last_year, kinds):
    times = hours(600, TODAY)
    days_ago = ((ago(0) - times) / pd.Timedelta(days=1)).to_numpy()
    season = np.interp(days_ago, [150, 270, 400, 440], [1, last_year, last_year, 1])
    load_mw = changed(40, None, lambda x: x * 0.7, pd.Series(np.array(load(times)) * season, times))
    records = records_of(load_mw, weather=repair_weather(weather_rows(times, temperature(times))))
    assert records.account("town", TODAY - timedelta(20)).events["kind"].tolist() == ["change"]
    assert records.account("town", TODAY).events["kind"].tolist() == kinds
