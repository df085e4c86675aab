"""Replays monthly runs on what the lake holds, and scores them. Nothing is published."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta

import pandas as pd

from pipeline.core.errors import InputError, SettingsError, StoreError
from pipeline.core.months import add_months
from pipeline.monthly.backtest import Backtest, backtest_months, joined
from pipeline.monthly.history import History
from pipeline.monthly.month import Options
from pipeline.steps.common.events import site_events
from pipeline.steps.common.site import Site
from pipeline.steps.monthly.history import Histories
from pipeline.steps.monthly.plan import monthly_series


def backtest_site_months(
    site: Site, months: list[date], series: Sequence[str] = (), progress: Callable[[str], object] = lambda doing: None
) -> Backtest:
    settings, snapshot = site.settings, site.lake.snapshot()
    events, bad_events = site_events(site, snapshot)
    histories, parts = Histories(site, snapshot, events), [Backtest(pd.DataFrame(), list(bad_events))]
    for name in monthly_series(settings, snapshot, settings.monthly.issue_date(months[-1]), series, is_backtest=True):
        if mistakes := histories.mistakes(name):
            raise SettingsError(mistakes[0])

        def history_on(issue_date: date, name: str = name) -> History:
            progress(f"{name}, as of {issue_date}")
            return histories.of(name, issue_date, issue_date + timedelta(settings.monthly.issue_days_before))

        after = add_months(months[-1], 1)
        actual = histories.of(name, after, after).actual
        parts.append(backtest_months(history_on, actual, months, Options.of(settings, name), site.lake.models))
    if histories.failures:
        raise StoreError(str(histories.failures[0].example))
    whole = joined(parts)
    if whole.forecast.empty:
        raise InputError("\n".join(["None of these months can be forecast.", *whole.skipped[:5]]))
    return whole
