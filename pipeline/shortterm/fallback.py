"""The forecast of last resort: recent days of the same kind. It needs no weather, no fit and one reading.

A meter that is too new for members of its own is forecast by the shared member instead, where the site has one.
"""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.arrays import first_known, quantile
from pipeline.core.grid import Floats
from pipeline.shortterm.data.history import Series, build_history
from pipeline.shortterm.data.load_scale import LoadScale
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.fitting.ensemble import shared_member
from pipeline.shortterm.fitting.training_set import TrainingSet
from pipeline.shortterm.members.registry import BASELINE, BLEND, SHARED, Options, new_member
from pipeline.shortterm.predicting.quantiles import TrackRecord, error_sizes, quantiles_of
from pipeline.shortterm.predicting.recursive import Origins, floored, forecast_recursively
from pipeline.shortterm.results.adjust import adjusted
from pipeline.shortterm.results.rows import Layout, Result, error_rows, forecast_rows, member_rows, status_row
from pipeline.shortterm.weather.series_weather import NONE

PROFILE = "recent_profile"
# By judgement: the days whose errors set the quantiles.
_HINDCAST_DAYS = 42


def fallback(series: Series, options: Options, issue_date: date, method: str, reason: str) -> Result:
    leads = options.horizon_days
    history = build_history(series, issue_date, leads)
    issue = history.grid.row(issue_date)
    # The first week's windows are padded with that week itself, so its errors would flatter.
    past = np.flatnonzero(history.is_sound[:issue])
    issues = np.append(past[past >= history.first + 7][-_HINDCAST_DAYS:], issue)
    shared = series.shared if method == "fallback_short_history" and SHARED in options.members else None
    past_weather: dict[str, Floats] = {}
    ahead, basis = past_weather, np.full((1, leads, 1), NONE)
    if shared:
        issues = np.append(past[past > history.first + history.late_days + 1][-_HINDCAST_DAYS:], issue)
        weather = TrainingSet.of(history, series.weather, issue, options.run_at, leads).weather
        past_weather, (ahead, basis) = weather.past, weather.ahead(issues, leads)
    origins = Origins.of(history, issues, leads, past_weather, ahead)
    scale = LoadScale.of(origins.load_mw[-1])

    def make_windows(load_mw: Floats, weather: dict[str, Floats], calendar: dict[str, NDArray[Any]]) -> Windows:
        return Windows(load_mw, weather, calendar, scale)

    model, point = PROFILE, forecast_recursively(recent_profile, origins, make_windows)
    if shared:
        learnt = floored(forecast_recursively(shared_member(shared).predict, origins, make_windows), origins)
        model, point = SHARED, first_known(learnt, point)
        reason += " What the site's other series have in common stands in."
    naive = forecast_recursively(new_member(BASELINE, {}).predict, origins.take(np.array([-1])), make_windows)
    record = TrackRecord.of(history, issues, point, scale)
    asked = np.array([len(issues) - 1])
    quantiles = quantiles_of(record, asked, *error_sizes(record, asked))

    layout = Layout(series.series_id, history.grid, issues[-1:], leads)
    celsius = ahead["temperature"][-1:] if "temperature" in ahead else None
    whole = np.ones((1, leads, 1))
    models = {BASELINE: (naive, 0 * whole), model: (point[-1:], whole), BLEND: (point[-1:], whole)}
    result = Result.of(
        forecast=forecast_rows(layout, point[-1:], quantiles, [method], basis[-1:], celsius),
        members=member_rows(layout, models),
        status=pd.DataFrame([status_row(series.series_id, history, issue, method, reason)]),
        past_errors=error_rows(series.series_id, history, issues, point),
    )
    return adjusted(result, series.adjustments, series.calendar.timezone)


def recent_profile(windows: Windows) -> Floats:
    """The mean of the latest day of the same type and the median of the last three on that weekday.

    A holiday counts as the last day of a weekend, and a make-up working day as any working day.
    """
    days = windows.calendar
    off, weekday = days["off"], days["weekday"]
    ordinary = ~(days["holiday"] | days["makeup"])
    same_type = off == off[:, -1:]
    stand_in = np.where(off[:, -1:], ~days["off_tomorrow"], True)
    same_day = same_type & np.where(ordinary[:, -1:], weekday == weekday[:, -1:], stand_in)

    def median_of_latest(chosen: NDArray[np.bool_], count: int) -> Floats:
        chosen = (chosen & ordinary)[:, :-1]
        chosen[~chosen.any(axis=1), -7] = True
        chosen &= np.cumsum(chosen[:, ::-1], axis=1)[:, ::-1] <= count
        return quantile(np.where(chosen[:, None], windows.load_mw.transpose(0, 2, 1), np.nan), 0.5)

    return (median_of_latest(np.where(off[:, -1:], same_day, same_type), 1) + median_of_latest(same_day, 3)) / 2
