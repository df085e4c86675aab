"""Scores the published forecasts of a span of days against their sound readings."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from pipeline.core.frames import QUANTILE_COLUMNS
from pipeline.core.grid import epoch_minutes, utc_times
from pipeline.core.metrics import day_scores
from pipeline.warehouse.actuals import sound_actuals
from pipeline.warehouse.drafts import Draft
from pipeline.warehouse.statements import select_frame

_KEYS = ["series_id", "day", "lead_day", "model"]
_LONGEST_HORIZON = timedelta(7)
_DAYS_AT_ONCE = 14
_PUBLISHED = "p.replaced_at IS NULL AND p.series_id IN :series AND p.issue_date BETWEEN :issued AND :last"
_SCORABLE = f"""publication p WHERE {_PUBLISHED}
    AND EXISTS (SELECT 1 FROM member_history m WHERE m.publication_id = p.publication_id)"""
_FORECASTS = f"""
    SELECT p.series_id, f.day, f.lead_day, m.model, f.interval_start, f.interval_minutes, m.forecast_mw,
           {", ".join(f"CASE m.model WHEN 'blend' THEN f.{name} END AS {name}" for name in QUANTILE_COLUMNS)}
    FROM publication p
    CROSS JOIN day_history d CROSS JOIN member_history m CROSS JOIN forecast_history f
    WHERE {_PUBLISHED} AND d.publication_id = p.publication_id AND d.day BETWEEN :first AND :last
      AND m.publication_id = d.publication_id AND m.lead_day = d.lead_day
      AND f.publication_id = m.publication_id AND f.interval_start = m.interval_start"""


def rescore(draft: Draft, span: tuple[date, date], series: list[str]) -> None:
    """The scores of a publication whose members have been removed stay as they are."""
    first, last = span
    issues = select_frame(
        draft.connection,
        f"SELECT min(issue_date) AS first_day, max(last_day) AS last_day FROM {_SCORABLE}",
        {"series": series, "issued": first - _LONGEST_HORIZON, "last": last},
    ).iloc[0]
    if pd.isna(issues["first_day"]):
        return
    first, last = max(first, issues["first_day"]), min(last, issues["last_day"])
    for offset in range(0, (last - first).days + 1, _DAYS_AT_ONCE):
        start = first + timedelta(offset)
        _score(draft, (start, min(last, start + timedelta(_DAYS_AT_ONCE - 1))), series)


def _score(draft: Draft, span: tuple[date, date], series: list[str]) -> None:
    actuals = sound_actuals(draft, span, series)
    if actuals.empty:
        return
    params = {"series": series, "first": span[0], "last": span[1], "issued": span[0] - _LONGEST_HORIZON}
    scorable = select_frame(draft.connection, f"SELECT series_id, issue_date FROM {_SCORABLE}", params)
    _remove_scores(draft, span, scorable)
    forecasts = select_frame(draft.connection, _FORECASTS, params)
    if forecasts.empty:
        return
    pairs = pd.concat(
        _paired(forecast, actual)
        for _, forecast in forecasts.groupby("interval_minutes")
        for _, actual in actuals.groupby("interval_minutes")
    )
    pairs = pairs.dropna(subset=["actual_mw", "forecast_mw"]).sort_values([*_KEYS, "interval_start"], ignore_index=True)
    for is_blend, rows in pairs.groupby(pairs["model"] == "blend"):
        scored = rows if is_blend else rows.drop(columns=list(QUANTILE_COLUMNS))
        draft.add("accuracy_history", day_scores(scored, _KEYS))


def _remove_scores(draft: Draft, span: tuple[date, date], publications: pd.DataFrame) -> None:
    """At every lead day, since a rerun may have a shorter horizon than the publication that it replaced."""
    where = "series_id IN :series AND day = :day AND lead_day = :lead_day"
    for issue_date, series in publications.groupby("issue_date")["series_id"]:
        for offset in range(_LONGEST_HORIZON.days):
            if span[0] <= (day := issue_date + timedelta(offset)) <= span[1]:
                draft.remove("accuracy_history", where, {"series": list(series), "day": day, "lead_day": offset + 1})


def _paired(forecasts: pd.DataFrame, actuals: pd.DataFrame) -> pd.DataFrame:
    """Forecasts beside readings. Where a meter's interval has changed since, the finer of the two is averaged."""
    forecast_minutes, actual_minutes = (int(frame["interval_minutes"].iloc[0]) for frame in (forecasts, actuals))
    if forecast_minutes < actual_minutes:
        forecasts = _averaged(forecasts, _KEYS, actuals)
    elif actual_minutes < forecast_minutes:
        actuals = _averaged(actuals, ["series_id"], forecasts)
    return forecasts.merge(actuals.drop(columns="interval_minutes"), on=["series_id", "interval_start"])


def _averaged(fine: pd.DataFrame, keys: list[str], coarse: pd.DataFrame) -> pd.DataFrame:
    minutes = int(coarse["interval_minutes"].iloc[0])
    phases = (
        pd.Series(epoch_minutes(coarse["interval_start"]) % minutes).groupby(coarse["series_id"].to_numpy()).first()
    )
    starts = epoch_minutes(fine["interval_start"])
    starts = starts - (starts - fine["series_id"].map(phases).fillna(0).to_numpy(np.int64)) % minutes
    groups = fine.assign(interval_start=utc_times(starts)).groupby([*keys, "interval_start"])
    return groups.mean(skipna=False)[groups["interval_minutes"].sum() == minutes].reset_index()
