"""The forecast of last resort: recent days of the same kind. It needs no weather, no fit and one reading."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.arrays import quantile
from pipeline.core.grid import Floats
from pipeline.shortterm import output
from pipeline.shortterm.history import build_history
from pipeline.shortterm.load_scale import LoadScale
from pipeline.shortterm.options import Options
from pipeline.shortterm.quantiles import Evidence, error_sizes, quantiles_of
from pipeline.shortterm.registry import BLEND, YARDSTICK, new_member
from pipeline.shortterm.result import Result
from pipeline.shortterm.roll import Timelines, roll
from pipeline.shortterm.series import Series
from pipeline.shortterm.site_weather import NONE
from pipeline.shortterm.windows import Windows

PROFILE = "recent_profile"
_REPLAYED_DAYS = 42


def fallback(series: Series, options: Options, issue_date: date, method: str, reason: str) -> Result:
    leads = options.horizon_days
    history = build_history(series, issue_date, leads)
    issue = history.grid.row(issue_date)
    # The first week's windows are padded with that week itself, so its errors would flatter.
    past = np.flatnonzero(history.is_sound[:issue])
    issues = np.append(past[past >= history.first + 7][-_REPLAYED_DAYS:], issue)
    lines = Timelines.of(history, issues, leads, {}, {})
    scale = LoadScale.of(lines.load_mw[-1])

    def lens(load_mw: Floats, weather: dict[str, Floats], calendar: dict[str, NDArray[Any]]) -> Windows:
        return Windows(load_mw, weather, calendar, scale)

    point = roll(recent_profile, lines, lens)
    naive = roll(new_member(YARDSTICK, {}).predict, lines.take(np.array([-1])), lens)
    evidence = Evidence.of(history, issues, point, scale)
    asked = np.array([len(issues) - 1])
    quantiles = quantiles_of(evidence, asked, *error_sizes(evidence, asked))

    layout = output.Layout(series.series_id, history.grid, issues[-1:], leads)
    whole = np.ones((1, leads, 1))
    models = {YARDSTICK: (naive, 0 * whole), PROFILE: (point[-1:], whole), BLEND: (point[-1:], whole)}
    return Result.of(
        forecast=output.forecast_rows(layout, point[-1:], quantiles, [method], np.full(whole.shape, NONE), None),
        members=output.member_rows(layout, models),
        status=pd.DataFrame([output.status_row(series.series_id, history, issue, method, reason)]),
        past_errors=output.error_rows(series.series_id, history, issues, point),
    )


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
