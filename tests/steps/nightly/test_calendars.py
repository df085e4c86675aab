"""Series of one site that keep different calendars. 30 May 2024 is Corpus Christi in Bavaria, and not in Berlin."""

from datetime import date

import numpy as np
import pytest

from pipeline.core.dates import Refit
from pipeline.steps.common.site import open_site
from pipeline.steps.monthly.history import Histories
from pipeline.steps.nightly.backtest import backtest_dates
from tests.support.nights import forecast, night, sql
from tests.support.site import ZONE, readings, write_site

DAY = date(2024, 5, 30)
EVERYWHERE = ["2024-03-29", "2024-04-01", "2024-05-01", "2024-05-09", "2024-05-20"]


@pytest.fixture(scope="module")
def meters():
    rows = readings(["berlin", "munich"], days=150)
    day = rows["time"].dt.tz_convert(ZONE).dt.strftime("%F")
    rows.loc[day.isin(EVERYWHERE) | ((day == str(DAY)) & (rows["meter"] == "munich")), "load"] *= 0.7
    return rows


@pytest.fixture(scope="module")
def config(tmp_path_factory, meters):
    own = {"subdivision": "BE", "series": {"munich": {"subdivision": "BY"}}, "groups": {"all": ["*"]}}
    config = write_site(tmp_path_factory.mktemp("site"), meters, **own)
    night(config, DAY)
    return config


def test_each_series_is_forecast_by_its_own_calendar(config, meters):
    rows = forecast(config, DAY).query("lead_day == 1")
    both = rows.merge(meters, left_on=["series_id", "interval_start"], right_on=["meter", "time"])
    totals = both.groupby("series_id")[["forecast_mw", "load"]].sum()
    np.testing.assert_allclose(totals["forecast_mw"], totals["load"], rtol=0.08)
    assert len(totals) == 2


def test_a_total_is_explained_and_has_the_kind_of_day_of_most_of_its_load(config):
    rows = sql(config, "SELECT * FROM forecast_explanation WHERE lead_day = 1").set_index("series_id")
    assert rows["day_kind"].to_dict() == {"all": "holiday", "berlin": "workday", "munich": "holiday"}
    assert rows["calendar_mw"]["all"] == pytest.approx(rows["calendar_mw"][["berlin", "munich"]].sum())


def test_the_backtest_forecasts_and_scores_by_each_series_calendar(config):
    scores = backtest_dates(open_site(config), DAY, DAY, Refit.weekly).scores
    scores = scores.query("model == 'blend' and lead_day == 1").set_index("series_id")
    assert scores["day_kind"].to_dict() == {"berlin": "workday", "munich": "holiday"}
    assert scores["mape"].max() < 10  # By the other's calendar, each is 30% or more out.


def test_the_month_takes_each_series_calendar_and_for_a_group_that_of_most_of_its_load(config):
    site = open_site(config)
    histories = Histories(site, site.lake.snapshot(), ())
    regions = [histories.of(name, DAY, DAY.replace(day=1)).calendar.subdivision for name in ("berlin", "munich", "all")]
    assert regions == ["BE", "BY", "BY"]
