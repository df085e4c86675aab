"""Scores updates beside the night's forecast of the same intervals, and beside persistence of its last error."""

from datetime import timedelta

import numpy as np
import pandas as pd

SPANS = NEXT_HOUR, REST_OF_TODAY, TOMORROW = ("next hour", "rest of today", "tomorrow")
_ROW = ["series_id", "issue_date", "interval_start"]


def beside_night(updates: pd.DataFrame, nights: pd.DataFrame, delay: timedelta = timedelta(0)) -> pd.DataFrame:
    """INTRADAY_FORECAST rows with `night_mw`, `persistence_mw` and `actual_mw`, from FORECAST rows that have the last.

    With a `delay`, persistence has the last error that had arrived.
    """
    issues = updates[["series_id", "issue_date", "issued_at"]].drop_duplicates()
    read = nights.dropna(subset="actual_mw").merge(issues)
    arrived = read["interval_start"] + pd.to_timedelta(read["interval_minutes"], unit="min") + delay
    last = read[arrived <= read["issued_at"]].sort_values("interval_start").drop_duplicates(_ROW[:2], keep="last")
    rows = updates.merge(nights[[*_ROW, "actual_mw"]].assign(night_mw=nights["forecast_mw"]))
    rows = rows.merge(last[_ROW[:2]].assign(last_error_mw=last["actual_mw"] - last["forecast_mw"]), how="left")
    return rows.assign(persistence_mw=rows["night_mw"] + rows.pop("last_error_mw").fillna(0))


def span_scores(rows: pd.DataFrame, rivals: tuple[str, ...] = ("night", "persistence")) -> pd.DataFrame:
    """For each series and span, the mean absolute errors, and the percentage of readings from p10 to p90.

    Each of `rivals` has its forecast in the column NAME_mw. The rest of today includes the next hour.
    """
    rows = rows.dropna(subset="actual_mw")
    scores = pd.DataFrame(
        {
            "mae_mw": (rows["forecast_mw"] - rows["actual_mw"]).abs(),
            **{f"{name}_mae_mw": (rows[f"{name}_mw"] - rows["actual_mw"]).abs() for name in rivals},
            "coverage_80": 100.0 * rows["actual_mw"].between(rows["p10_mw"], rows["p90_mw"]),
        }
    )
    is_in = {
        NEXT_HOUR: rows["interval_start"] < rows["issued_at"] + np.timedelta64(1, "h"),
        REST_OF_TODAY: rows["lead_day"] == 1,
        TOMORROW: rows["lead_day"] == 2,
    }
    parts = {span: scores[chosen].groupby(rows["series_id"]).mean() for span, chosen in is_in.items()}
    table = pd.concat(parts, names=["span"]).swaplevel().reset_index()
    return table.sort_values("series_id", kind="stable", ignore_index=True)
