"""An update, from the files to the warehouse."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pipeline.steps.update import forecast as update_step
from tests.support.nights import NUMBERS, forecast, night, outcomes, sql
from tests.support.site import ISSUE_DATE, ZONE, gridcast, hours, temperature, write_site
from tests.support.updates import NOON, risen, update

HOUR = pd.Timedelta(hours=1)
GROUP = {"groups": {"both": ["north", "south"]}, "updates": ["12:00"]}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The update of one series, on a site whose night has not run."""
    return update(write_site(tmp_path_factory.mktemp("plain"), risen()))


def fail(*arguments):
    raise MemoryError("none left")


def test_an_update_takes_the_nights_forecast_and_follows_the_morning(tmp_path, plain, monkeypatch):
    meters = risen(["north", "south"])
    config = write_site(tmp_path, meters, **GROUP)
    meters[meters["time"] < NOON - 8 * HOUR].to_csv(tmp_path / "load/load.csv", index=False)
    night(config)
    before = forecast(config)
    meters.to_csv(tmp_path / "load/load.csv", index=False)
    monkeypatch.setattr(update_step, "retrain", fail)
    rows = update(config)

    assert_frame_equal(forecast(config), before)
    north = rows[rows["series_id"] == "north"].reset_index(drop=True)
    assert_frame_equal(north, plain)
    assert list(north["interval_start"]) == list(pd.date_range(NOON, periods=36, freq="h"))
    assert set(rows["issued_at"]) == set(rows["readings_until"]) == {NOON}

    both = north.merge(before, on=["series_id", "interval_start"], suffixes=("", "_night"))
    both = both.merge(meters[meters["meter"] == "north"], left_on="interval_start", right_on="time")[:12]
    assert (both["forecast_mw"] - both["load"]).abs().mean() < 0.5 * (
        both["forecast_mw_night"] - both["load"]
    ).abs().mean()
    assert ((both["p90_mw"] - both["p10_mw"]) < (both["p90_mw_night"] - both["p10_mw_night"])).all()
    assert (np.diff(rows[NUMBERS[1:]], axis=1) >= 0).all()
    wide = rows.pivot(index="interval_start", columns="series_id", values="forecast_mw")
    np.testing.assert_allclose(wide["both"], wide["north"] + wide["south"])

    latest = sql(config, "SELECT forecast_mw FROM latest_forecast WHERE series_id = 'north' ORDER BY interval_start")
    assert list(latest["forecast_mw"]) == [
        *before.query("series_id == 'north'")["forecast_mw"][:12],
        *north["forecast_mw"],
    ]


def site_with_news(folder, meters, *issues):
    """At each of `issues` a colder weather forecast and a higher plan are issued, and an override becomes known."""
    past, ahead = hours(75, ISSUE_DATE), hours(2, ISSUE_DATE + timedelta(2))
    shifts = (past.day_of_year % 3 == 0) * 1.0
    meters = meters.assign(load=meters["load"] + 20 * meters["time"].isin(past[shifts > 0]))
    news = [
        pd.DataFrame(
            {"time": past, "temp": temperature(past), "shift": shifts, "issued": past.floor("D") - timedelta(1)}
        )
    ]
    news.append(pd.DataFrame({"time": ahead, "temp": temperature(ahead), "shift": 0.0, "issued": NOON - 9 * HOUR}))
    news += [
        news[1].assign(temp=news[1]["temp"] - 8, shift=1.0 * (ahead > NOON + 12 * HOUR), issued=at) for at in issues
    ]
    folder.mkdir()
    pd.concat([one.assign(issued=pd.to_datetime(one["issued"], utc=True)) for one in news]).to_csv(
        folder / "news.csv", index=False
    )
    source = {"path": "news.csv", "time": "time", "issued_at": "issued"}
    override = {
        "series": "north",
        "kind": "override",
        "from": "2024-06-12 18:00",
        "until": "2024-06-12 20:00",
        "add_mw": 30,
    }
    settings = {
        "weather": [source | {"station": "town", "columns": {"temperature": "temp"}}],
        "inputs": [source | {"columns": {"shift": "shift"}}],
        "events": [override | {"known_at": f"{at:%Y-%m-%d %H:%M}"} for at in issues],
    }
    return write_site(folder, meters, **settings)


def test_nothing_from_after_the_issue_time_reaches_an_update_and_all_before_it_does(tmp_path):
    meters, minute = risen(), pd.Timedelta(minutes=1)
    alone = update(site_with_news(tmp_path / "alone", meters[meters["time"] < NOON]), NOON + 30 * minute)
    wild = meters.assign(load=meters["load"].mask(meters["time"] >= NOON, 1.2 * meters["load"]))
    assert_frame_equal(update(site_with_news(tmp_path / "later", wild, NOON + 31 * minute), NOON + 30 * minute), alone)

    config = site_with_news(tmp_path / "in time", meters, NOON + 30 * minute)
    night(config)
    models = sorted((config.parent / "var/models").iterdir())
    told = update(config, NOON + 30 * minute)
    assert sorted((config.parent / "var/models").iterdir()) == models
    np.testing.assert_allclose(told["temperature_c"], alone["temperature_c"] - 8)
    assert list((told["forecast_mw"] - told["unadjusted_mw"]).round(6)) == [0] * 6 + [30] * 2 + [0] * 28
    assert (told["forecast_mw"] - alone["forecast_mw"])[14:].mean() > 8


def test_a_partial_or_ignored_newest_reading_counts_as_one_that_is_late(tmp_path, plain):
    meters = risen()
    is_newest = meters["time"] == NOON - HOUR
    late = update(write_site(tmp_path / "late", meters[~is_newest]))
    assert set(late["readings_until"]) == {NOON - HOUR}
    np.testing.assert_allclose(late["forecast_mw"], plain["forecast_mw"], rtol=0.03)

    config = write_site(tmp_path / "partial", meters.assign(load=meters["load"].mask(is_newest, 0.7 * meters["load"])))
    assert_frame_equal(update(config), late)
    assert outcomes(config, "north") == {"readings_unused": "warning"}
    event = {"series": "north", "kind": "ignore", "from": "2024-06-12 11:00", "until": "2024-06-12 12:00"}
    assert_frame_equal(update(write_site(tmp_path / "ignored", meters, events=[event])), late)


def test_a_declared_change_that_the_morning_shows_is_not_applied_twice(tmp_path, plain):
    meters = risen()
    meters.loc[meters["time"] >= NOON - 4 * HOUR, "load"] += 25
    event = {"series": "north", "kind": "change", "from": "2024-06-12 08:00", "add_mw": 25}
    rows = update(write_site(tmp_path, meters, events=[event]))
    np.testing.assert_allclose(rows["forecast_mw"], plain["forecast_mw"] + 25)


def test_a_slip_of_unit_that_goes_on_is_converted_today_too(tmp_path, plain):
    meters = risen()
    meters.loc[meters["time"] >= NOON - 108 * HOUR, "load"] *= 1000
    np.testing.assert_allclose(update(write_site(tmp_path, meters))[NUMBERS], plain[NUMBERS], rtol=1e-6)


def test_without_a_reading_of_the_day_an_update_repeats_the_night(tmp_path):
    meters = risen()
    config = write_site(tmp_path, meters[meters["time"] < NOON - 12 * HOUR], updates="hourly", horizon_days=3)
    night(config)
    rows = update(config)
    np.testing.assert_allclose(rows[NUMBERS], forecast(config)[NUMBERS][12:])
    assert set(rows["readings_until"]) == {NOON - 12 * HOUR}


@pytest.mark.parametrize(
    ("day", "moments"),
    [
        (date(2024, 3, 31), ["03:00+02:00", "12:00+02:00"]),
        (date(2024, 10, 27), ["02:30+02:00", "02:00+01:00", "12:00+01:00"]),
    ],
)
def test_on_a_day_when_the_clock_changes_an_update_starts_at_its_instant(tmp_path, day, moments):
    meters = risen(day=day, minutes=30)
    config, end = write_site(tmp_path, meters, weather=False), pd.Timestamp(day + timedelta(2), tz=ZONE)
    for at in (pd.Timestamp(f"{day} {moment}").tz_convert(ZONE) for moment in moments):
        rows = update(config, at)
        assert list(rows["interval_start"]) == list(pd.date_range(at, end, freq="30min", inclusive="left"))
        assert set(rows["readings_until"]) == {at.tz_convert("UTC")}
        np.testing.assert_allclose(rows["forecast_mw"][:2], meters.loc[meters["time"] >= at, "load"][:2], rtol=0.04)


def test_a_shard_that_fails_costs_only_its_series_and_their_total(tmp_path, monkeypatch):
    config, clean = write_site(tmp_path, risen(["north", "south"]), shard_size=1, **GROUP), update_step.clean
    monkeypatch.setattr(update_step, "clean", lambda shard: clean(shard) if "north" in shard.series_ids else fail())
    monkeypatch.setattr(update_step, "update", fail)
    done = gridcast("update", "--at", "2024-06-12 12:00", "--workers", 1, "--config", config)
    assert done.code == 1
    assert "south: no_forecast. The series keeps its last forecast" in done.err
    assert outcomes(config, "north") == {"update_failed": "critical"}
    assert list(sql(config, "SELECT series_id FROM intraday_forecast")["series_id"]) == ["north"] * 36


@pytest.mark.parametrize(
    ("at", "updates", "message"),
    [
        ("12:00", [], "--at: '12:00' is not a date and a time"),
        ("2024-06-12 25:00", [], "--at: '25:00' is not a time of day"),
        ("2124-06-12 12:00", [], "is still to come"),
        ("2024-06-12 12:00", ["noon"], "updates: write local times of day"),
    ],
)
def test_a_time_that_cannot_be_used_is_refused_with_the_way_out(tmp_path, at, updates, message):
    done = gridcast("update", "--at", at, "--config", write_site(tmp_path, risen()[:48], False, updates=updates))
    assert done.code and message in done.err
