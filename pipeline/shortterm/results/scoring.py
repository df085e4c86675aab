"""Scores the forecasts of past issue dates against the raw readings."""

from datetime import timedelta

import numpy as np
import pandas as pd

from pipeline.core.calendar import Calendar
from pipeline.core.frames import QUANTILE_COLUMNS
from pipeline.core.grid import Floats, epoch_minutes, grid_of, resample
from pipeline.core.metrics import day_scores
from pipeline.shortterm.members.registry import BLEND
from pipeline.shortterm.results.rows import Result

_ROW = ["issue_date", "lead_day", "interval_start"]


def score_days(result: Result, readings: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """One series' scores by model, issue date and lead day, with `day_kind`. No reading is left out."""
    published = result.forecast[[*_ROW, "forecast_mw", *QUANTILE_COLUMNS]].assign(model=BLEND)
    forecasts = pd.concat([published, result.members[result.members["model"] != BLEND]], ignore_index=True)
    actual_mw = load_at(
        forecasts.assign(interval_minutes=result.forecast["interval_minutes"].iloc[0]), readings, calendar.timezone
    )
    scores = day_scores(forecasts.assign(actual_mw=actual_mw), ["model", "issue_date", "lead_day"])
    first = result.forecast["issue_date"].min()
    rows = (pd.to_datetime(scores["issue_date"]) - pd.Timestamp(first)).dt.days + scores["lead_day"] - 1
    kinds = calendar.days(first, (result.forecast["issue_date"].max() - first).days + 8)["kind"].to_numpy()
    return scores.assign(series_id=result.forecast["series_id"].iloc[0], day_kind=kinds[rows.to_numpy(int)])


def load_at(rows: pd.DataFrame, readings: pd.DataFrame, timezone: str) -> Floats:
    """The average power of one series' READINGS over each row's interval, NaN where they do not cover it."""
    starts, load_mw = epoch_minutes(rows["interval_start"]), np.full(len(rows), np.nan)
    read = epoch_minutes(readings["interval_start"]), readings["interval_minutes"].to_numpy(np.int64)
    for minutes, at in rows.groupby("interval_minutes").indices.items() if len(readings) else ():
        until = rows["interval_start"].max().date() + timedelta(3)
        grid = grid_of(np.sort(starts[at]), int(str(minutes)), timezone, until)
        on_grid = resample(*read, readings["load_mw"].to_numpy(np.float64), grid)
        load_mw[at] = on_grid[(starts[at] - grid.start[0]) // grid.minutes]
    return load_mw
