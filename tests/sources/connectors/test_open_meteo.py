import datetime as dt
import logging

import pandas as pd
import pytest

from pipeline.core.settings.sources import OpenMeteoSettings
from pipeline.sources.connectors.open_meteo_client import Unavailable, address, fetch
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import open_site
from tests.support.open_meteo import running_open_meteo
from tests.support.site import ISSUE_DATE, gridcast, readings, write_site

SCHEDULED = dt.datetime.combine(ISSUE_DATE, dt.time(2, 30), dt.UTC)
NOW = SCHEDULED + dt.timedelta(seconds=40)
DAY = dt.timedelta(1)
KEY = "key-for-testing"


@pytest.fixture
def service(monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with running_open_meteo(ISSUE_DATE) as server:
        yield server


def place(service, **more):
    return {
        "latitude": 52.5,
        "longitude": 13.4,
        "base_url": service.url,
        "api_key": KEY,
        "past_forecast_days": 0,
    } | more


def config_for(folder, service, **more):
    return write_site(folder, readings(["north"], days=40), [{"open_meteo": place(service, **more), "station": "town"}])


def weather(site, variable="temperature"):
    return site.lake.snapshot().weather(["town"]).query("variable == @variable")


def test_history_is_fetched_once_and_a_forecast_each_night(tmp_path, service):
    site = open_site(config_for(tmp_path, service, history_from="2023-01-01"))
    assert list(ingest(site, NOW).problems["example"]) == ["Weather data by Open-Meteo.com, CC BY 4.0"]
    ingest(site, NOW + dt.timedelta(minutes=10))
    service.today += 3 * DAY
    ingest(site, NOW + 3 * DAY)
    assert [path.rpartition("/")[2] for path, _ in service.requests] == ["forecast", "archive", "archive", "forecast"]

    frame = weather(site)
    observed = frame[frame["issued_at"].isna()]
    assert list(observed["time"]) == list(pd.date_range("2023-01-01 00:00Z", pd.Timestamp(NOW + 3 * DAY), freq="h"))
    assert list(frame["issued_at"].dropna().unique()) == [SCHEDULED, SCHEDULED + 3 * DAY]
    assert frame[frame["issued_at"] == SCHEDULED]["time"].max() > SCHEDULED + 8 * DAY


def test_instants_stay_and_sums_move_to_the_hour_before(tmp_path, service):
    ingest(site := open_site(config_for(tmp_path, service)), NOW)
    for variable, factor, hours_back in (
        ("humidity", 1, 0),
        ("wind_speed", 1 / 3.6, 0),
        ("precipitation", 1, 1),
        ("irradiance", 1, 1),
    ):
        frame = weather(site, variable)
        assert set(frame["interval_minutes"]) == {60 * hours_back}
        assert list(frame["value"]) == pytest.approx(list((frame["time"].dt.hour + hours_back) % 24 * factor))


def test_a_forecast_that_is_fetched_hours_late_is_not_dated_back(tmp_path, service):
    ingest(site := open_site(config_for(tmp_path, service)), SCHEDULED + dt.timedelta(hours=5))
    assert list(weather(site)["issued_at"].dropna().unique()) == [SCHEDULED + dt.timedelta(hours=5)]


@pytest.mark.parametrize("updates", ["hourly", ["09:00"]])
def test_an_update_sees_the_forecast_that_it_fetches(tmp_path, service, updates):
    config = write_site(
        tmp_path, readings(days=2), [{"open_meteo": place(service), "station": "town"}], updates=updates
    )
    nine = SCHEDULED + dt.timedelta(hours=4.5)
    ingest(site := open_site(config), nine + dt.timedelta(seconds=40))
    assert list(weather(site)["issued_at"].dropna().unique()) == [nine]


def refusal(status, reason):
    return status, {"error": True, "reason": reason}


@pytest.mark.parametrize(
    ("fault", "least_wait"),
    [
        ((503, "<html>"), 0.5),
        ((200, '{"hourly": {"time": [17'), 0.5),
        ((200, {"hourly": {"time": [0, 3600], "temperature_2m": [1]}}), 0.5),
        ("nulls", 0.5),
        ("hang up", 0.5),
        (refusal(429, "Minutely API request limit exceeded."), 60),
    ],
)
def test_a_passing_fault_is_waited_out(service, fault, least_wait):
    service.faults, waits = [fault] * 2, []
    assert len(fetch(OpenMeteoSettings(**place(service)), "forecast", {}, waits.append)) == 6 * 7 * 24
    assert least_wait <= waits[0] <= waits[1]


@pytest.mark.parametrize(
    ("fault", "requests"),
    [(refusal(400, f"Bad key {KEY}"), 1), (refusal(429, "Daily API request limit exceeded."), 1), ((503, ""), 4)],
)
def test_a_lasting_fault_is_given_up_and_the_key_is_never_shown(service, caplog, fault, requests):
    service.faults = [fault] * 9
    with caplog.at_level(logging.DEBUG), pytest.raises(Unavailable, match=f"status {fault[0]}") as raised:
        fetch(OpenMeteoSettings(**place(service)), "forecast", {}, lambda _: None)
    assert service.keys == [KEY] * requests
    assert service.url in caplog.text
    assert KEY not in caplog.text + str(raised.value) + str(service.requests)


@pytest.mark.parametrize("key", ["schlüssel", "two\nlines"])
def test_a_key_that_cannot_be_sent_is_named(service, key):
    with pytest.raises(Unavailable, match="api_key holds"):
        fetch(OpenMeteoSettings(**place(service, api_key=key)), "forecast", {})


def warnings_of(result):
    return list(result.problems.query("outcome != 'pass'")["example"])


def test_a_plan_without_the_archive_gets_the_last_92_days_and_the_way_out(tmp_path, service):
    service.has_archive, first = False, ISSUE_DATE - 92 * DAY
    site = open_site(config_for(tmp_path, service, history_from="2024-01-01"))
    (warning,) = warnings_of(ingest(site, NOW))
    assert "Professional" in warning and f"history_from: {first}" in warning
    observed = weather(site).query("issued_at.isna()")
    assert list(observed["time"]) == list(pd.date_range(f"{first} 00:00Z", pd.Timestamp(NOW), freq="h"))

    asked = len(service.requests)
    assert warnings_of(ingest(open_site(config_for(tmp_path, service, history_from=f"{first}")), NOW)) == []
    assert len(service.requests) == asked

    service.has_archive = True
    assert warnings_of(ingest(site, NOW)) == []
    assert weather(site)["time"].min() == pd.Timestamp("2024-01-01 00:00Z")


def test_a_first_pull_past_the_limit_gives_every_station_its_forecast_and_its_last_year(tmp_path, service):
    names = ["a", "b", "c", "d"]
    stations = [{"open_meteo": place(service, history_from="2021-06-01"), "station": name} for name in names]
    site = open_site(write_site(tmp_path, readings(["north"], days=2), stations))
    service.calls_left = 70  # A forecast is 1 call, and a year 16.

    def temperatures():
        return site.lake.snapshot().weather(names).query("variable == 'temperature'").groupby("station", observed=True)

    (warning,) = warnings_of(ingest(site, NOW))
    assert "Hourly" in warning
    assert temperatures()["issued_at"].max().to_dict() == dict.fromkeys(names, SCHEDULED)
    assert (temperatures()["time"].min() < SCHEDULED - 365 * DAY).all()

    service.calls_left = 5000
    assert warnings_of(ingest(site, NOW + dt.timedelta(hours=1))) == []
    assert set(temperatures()["time"].min()) == {pd.Timestamp("2021-06-01 00:00Z")}


def test_history_goes_on_where_it_broke_off(tmp_path, service):
    site = open_site(config_for(tmp_path, service, history_from="2023-01-01"))
    service.faults = [None, None, refusal(429, "Hourly API request limit exceeded.")]
    assert "no history" in ingest(site, NOW).problems["example"].iloc[-1]
    ingest(site, NOW)
    assert service.requests[3:] == service.requests[2:3]
    assert weather(site)["time"].min() == pd.Timestamp("2023-01-01 00:00Z")


def test_an_outage_does_not_cost_the_forecast(tmp_path, service):
    service.faults = [refusal(429, "Daily API request limit exceeded.")] * 9
    config = config_for(tmp_path, service)
    assert gridcast("run", "--date", ISSUE_DATE, "--config", config).code == 0
    warehouse = open_site(config).warehouse
    assert len(warehouse.query("select * from load_forecast")) == 48
    assert (
        "Daily" in warehouse.query("select example from data_quality where check_name = 'weather_service'").iloc[0, 0]
    )


def test_each_past_night_gets_the_runs_that_were_out_by_its_time(tmp_path, service):
    site = open_site(config_for(tmp_path, service, past_forecast_days=10))
    assert warnings_of(ingest(site, NOW)) == []
    asked = len(service.requests)
    ingest(site, NOW)
    assert len(service.requests) == asked

    past = weather(site).query("issued_at < @SCHEDULED")
    assert past["issued_at"].nunique() == 10
    days_before = (10 * (past["value"] - past["time"].dt.hour)).round()
    published = past["time"] - days_before * DAY + dt.timedelta(hours=6)
    assert (published <= past["issued_at"]).all()
    assert ((published + DAY > past["issued_at"]) | (days_before == 1)).all()

    out = tmp_path / "replayed.csv"
    day = ISSUE_DATE - 3 * DAY
    assert (
        gridcast("backtest", "--from", day, "--to", day, "--out", out, "--config", tmp_path / "gridcast.yaml").code == 0
    )
    assert set(pd.read_csv(out)["weather_basis"]) == {"forecast"}


def test_a_plan_without_past_forecasts_is_told_once_and_asked_again_a_month_later(tmp_path, service):
    service.has_runs = False
    site = open_site(config_for(tmp_path, service, past_forecast_days=10))
    (warning,) = warnings_of(ingest(site, NOW))
    assert "past_forecast_days: 0" in warning
    assert warnings_of(ingest(site, NOW + DAY)) == []
    assert len(warnings_of(ingest(site, NOW + 30 * DAY))) == 1


def test_a_key_selects_the_customer_hosts():
    free, paid = (OpenMeteoSettings(latitude=0, longitude=0, api_key=key) for key in (None, KEY))
    assert address(free, "forecast") == "https://api.open-meteo.com/v1/forecast"
    assert address(paid, "archive") == "https://customer-archive-api.open-meteo.com/v1/archive"
    assert address(paid, "previous runs") == "https://customer-previous-runs-api.open-meteo.com/v1/forecast"
