"""A made-up series in memory, something that happens to it, and what gridcast then makes of it."""

from datetime import timedelta

import numpy as np
import pandas as pd

from pipeline.account.records import Records
from pipeline.core.declared import declared_events
from pipeline.core.grid import midnight
from pipeline.core.settings import parse_settings
from pipeline.learning.model_store import MemoryStore
from pipeline.quality.weather_repair import repair_weather
from pipeline.shortterm.forecast import forecast_period
from pipeline.shortterm.members.registry import Options
from tests.support.series import reading_rows, weather_rows
from tests.support.site import ISSUE_DATE, ZONE, hours, load, temperature

# Clear of the holidays of spring.
TODAY = ISSUE_DATE + timedelta(35)
TIMES = hours(160, TODAY + timedelta(10))
LOAD = pd.Series(np.array(load(TIMES)), TIMES)
WEATHER = repair_weather(weather_rows(TIMES, temperature(TIMES)))
FLEET = Options(("seasonal_naive", "ridge"))


def ago(days):
    return midnight(TODAY, ZONE) - pd.Timedelta(days=days)


def day(days_ago):
    return str(TODAY - timedelta(days_ago))


def changed(since, until, change, load_mw=LOAD):
    """`since` and `until` are days ago. Without `until` the change lasts."""
    during = (load_mw.index >= ago(since)) & (load_mw.index < ago(-99 if until is None else until))
    return load_mw.mask(during, change(load_mw))


def records_of(loads, events=(), weather=WEATHER, **settings):
    """Several loads, by name, are one group."""
    loads = loads if isinstance(loads, dict) else {"town": loads}
    site = {"timezone": ZONE, "country": "DE", "meters": [{"path": "x"}], "groups": {"all": list(loads)}}
    site = parse_settings(site | settings)
    declared, mistakes = declared_events(events, site, loads)
    assert not mistakes
    rows = {
        name: (one if isinstance(one, pd.DataFrame) else reading_rows(one.index, one.to_numpy())).assign(series_id=name)
        for name, one in loads.items()
    }
    firsts = {name: one["interval_start"].min() for name, one in rows.items()}
    return Records(site.calendar, rows.__getitem__, lambda _: weather, site.run_at, declared, [frozenset(rows)], firsts)


def forecast_of(records, name="town", issue_date=TODAY):
    rows = forecast_period(records, name, FLEET, [issue_date], MemoryStore()).forecast
    return rows.set_index("interval_start")


def off(rows, right_mw):
    """The mean error against the true load, as a share of its size."""
    right_mw = right_mw.reindex(rows.index, method="ffill")
    return (rows["forecast_mw"] - right_mw).abs().mean() / right_mw.abs().mean()


def news(records, name="town", issue_date=TODAY):
    return records.account(name, issue_date).news[["kind", "status"]].to_numpy().tolist()
