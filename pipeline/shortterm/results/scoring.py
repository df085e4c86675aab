"""Scores the forecasts of past issue dates against the raw readings."""

import numpy as np
import pandas as pd

from pipeline.core.calendar import Calendar
from pipeline.core.frames import QUANTILE_COLUMNS
from pipeline.core.grid import day_grid, epoch_minutes, resample, utc_times
from pipeline.core.metrics import day_scores
from pipeline.shortterm.members.registry import BLEND
from pipeline.shortterm.results.rows import Result

_ROW = ["issue_date", "lead_day", "interval_start"]


def score_days(result: Result, readings: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """One series' scores by model, issue date and lead day, with `day_kind`. No reading is left out."""
    published = result.forecast[[*_ROW, "forecast_mw", *QUANTILE_COLUMNS]].assign(model=BLEND)
    forecasts = pd.concat([published, result.members[result.members["model"] != BLEND]], ignore_index=True)
    first, minutes = result.forecast["issue_date"].min(), int(result.forecast["interval_minutes"].iloc[0])
    phase = int(epoch_minutes(result.forecast["interval_start"])[0] % minutes)
    grid = day_grid(calendar.timezone, first, (result.forecast["issue_date"].max() - first).days + 8, minutes, phase)
    lengths, values = readings["interval_minutes"].to_numpy(np.int64), readings["load_mw"].to_numpy(np.float64)
    actual_mw = resample(epoch_minutes(readings["interval_start"]), lengths, values, grid)
    actual = pd.DataFrame({"interval_start": utc_times(grid.start), "actual_mw": actual_mw})
    scores = day_scores(forecasts.merge(actual, on="interval_start"), ["model", "issue_date", "lead_day"])
    rows = (pd.to_datetime(scores["issue_date"]) - pd.Timestamp(first)).dt.days + scores["lead_day"] - 1
    kinds = calendar.days(first, grid.days)["kind"].to_numpy()
    return scores.assign(series_id=result.forecast["series_id"].iloc[0], day_kind=kinds[rows.to_numpy(int)])
