"""gridcast backtest with --at, --against and --page, and an update on the Forecasts page."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.browser import chromium_path, new_tab, running_chromium, wait_for_charts
from tests.support.needs import require
from tests.support.nights import NUMBERS, night, sql
from tests.support.site import gridcast, write_site
from tests.support.updates import NOON, risen, update

NAME = "<b>north</b>"
METERS = risen([NAME])


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return write_site(tmp_path_factory.mktemp("site"), METERS, weather=False, updates=["12:00"])


def backtest(config, *flags, first="2024-06-10"):
    return gridcast("backtest", "--from", first, "--to", "2024-06-12", "--workers", 1, "--config", config, *flags)


def numbers_after(label, text):
    return [float(cell) for cell in re.search(rf"{label} +([\d. ]+)", text)[1].split()]


def test_a_daily_replay_gives_the_rows_of_the_update_itself(config, tmp_path):
    done = backtest(config, "--at", "12:00", "--refit", "daily", "--out", tmp_path / "out.csv", first="2024-06-12")
    assert done.code == 0, done.err
    replayed, published = pd.read_csv(tmp_path / "out.csv"), update(config)
    assert set(replayed) == set(sql(config, "SELECT * FROM intraday_forecast LIMIT 1"))
    np.testing.assert_allclose(replayed[NUMBERS], published[NUMBERS])
    error_mw = (published["forecast_mw"][:12] - METERS.loc[METERS["time"] >= NOON, "load"][:12].to_numpy()).abs().mean()
    assert numbers_after("rest of today", done.out)[0] == pytest.approx(error_mw, abs=0.006)


def test_a_replay_of_many_days_sees_nothing_after_each_issue_time(config, tmp_path):
    is_later = METERS["time"] >= NOON - pd.Timedelta(days=1)
    other = write_site(tmp_path / "other", METERS.assign(load=METERS["load"] + 3 * is_later), weather=False)
    for name, site in (("a", config), ("b", other)):
        assert backtest(site, "--at", "12:00", "--out", tmp_path / f"{name}.csv").code == 0
    a, b = (pd.read_csv(tmp_path / f"{name}.csv").set_index("issue_date")[NUMBERS] for name in "ab")
    np.testing.assert_allclose(a[:"2024-06-11"], b[:"2024-06-11"], rtol=1e-9)
    assert (b.loc["2024-06-12", "forecast_mw"] > a.loc["2024-06-12", "forecast_mw"]).all()


def test_a_replay_with_late_readings_has_those_that_had_arrived(config, tmp_path):
    assert backtest(config, "--at", "12:00", "--reading-delay", "2h", "--out", tmp_path / "out.csv").code == 0
    rows = pd.read_csv(tmp_path / "out.csv", parse_dates=["issued_at", "readings_until"])
    assert set(rows["issued_at"] - rows["readings_until"]) == {pd.Timedelta(hours=2)}


def test_their_forecast_is_scored_on_the_same_intervals_in_either_layout(config, tmp_path):
    ours = tmp_path / "ours.csv"
    theirs = METERS[METERS["time"].between(NOON - pd.Timedelta(hours=29), NOON)]
    theirs.assign(forecast=1.05 * theirs["load"]).to_csv(tmp_path / "theirs.csv", index=False)
    done = backtest(config, "--against", tmp_path / "theirs.csv", "--out", ours)
    rows = pd.read_csv(ours, parse_dates=["interval_start"]).query("lead_day == 1")
    both = rows.merge(theirs, left_on="interval_start", right_on="time")
    wape = 100 * (both["forecast_mw"] - both["load"]).abs().sum() / both["load"].sum()
    table = done.out.partition("Beside your forecast")[2]
    assert numbers_after(r"\n +1", table) == pytest.approx([wape, 5, 30, wape / 5], abs=0.006)

    table = backtest(config, "--against", ours).out.partition("Beside your forecast")[2]
    assert [numbers_after(rf"\n +{lead_day}", table)[2:] for lead_day in (1, 2)] == [[72, 1], [72, 1]]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            ["x,2024-06-11T00:00Z,9", "x,2024-06-11 01:00,9"],
            "row 3: '2024-06-11 01:00' in interval_start is not a time",
        ),
        (["x,2024-06-11T00:00Z,n/a"], "row 2: 'n/a' in forecast_mw is not a number"),
        (["x,2024-06-11T00:00Z,9", "x,2024-06-11T00:00Z,8"], "two forecasts for 2024-06-11 02:00"),
        (["x,2023-06-11T00:00Z,9", "x,2023-06-11T01:00Z,9"], "no interval in common"),
        (["x,2024-06-11T00:00Z,90000", "x,2024-06-11T01:00Z,90000"], "it has another unit"),
    ],
)
def test_a_forecast_that_cannot_be_compared_is_refused_with_the_cause(config, tmp_path, lines, message):
    (tmp_path / "theirs.csv").write_text("\n".join(["series_id,interval_start,forecast_mw", *lines]))
    done = backtest(config, "--against", tmp_path / "theirs.csv")
    assert done.code and message in done.err


def test_both_pages_draw_offline_and_keep_names_as_text(config, tmp_path):
    require(chromium_path(), "Chromium is not installed")
    night(config)
    published = update(config)
    assert gridcast("report", "--out", tmp_path / "report.html", "--config", config).code == 0
    assert backtest(config, "--at", "12:00", "--page", tmp_path / "backtest.html").code == 0
    with running_chromium() as browser:
        tab = new_tab(browser, offline=True)

        def traces(page, section):
            tab.goto((tmp_path / page).as_uri())
            wait_for_charts(tab)
            return dict(tab.locator(f"{section} .chart").first.evaluate("c => c.data.map(one => [one.name, one.y])"))

        today = traces("report.html", "#today")
        assert "Issued 2024-06-12 12:00, from readings until 2024-06-12 12:00" in tab.inner_text("#today")
        np.testing.assert_allclose(today["Update"], published["forecast_mw"], atol=0.01)
        np.testing.assert_allclose(today["Load"], METERS.loc[METERS["time"] < NOON, "load"][-12:], atol=0.01)
        assert len(today["The night's"]) == 48

        by_hour = traces("backtest.html", "#hours")
        assert {name: len(values) for name, values in by_hour.items()} == {"gridcast": 12, "The night": 12}
        assert tab.locator("#worst-days .chart").count() == 3
        assert NAME in tab.inner_text("#by-series")
        assert not tab.errors
