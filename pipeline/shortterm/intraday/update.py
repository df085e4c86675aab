"""One series' updates, from its forecast and its newest readings to its rows. A run and a backtest both call this."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import time, timedelta

import numpy as np
import pandas as pd

from pipeline.account.adjustments import Adjustments
from pipeline.account.records import Records
from pipeline.core.events import Event
from pipeline.core.frames import CLEANED, INTRADAY_FORECAST, PAST_ERRORS, QUANTILE_COLUMNS
from pipeline.core.grid import Floats, Mask, epoch_minutes, minute_of, scheduled_moment, utc_times
from pipeline.shortterm.data.history import Series, build_history
from pipeline.shortterm.intraday.correction import correction, is_newest_doubtful
from pipeline.shortterm.intraday.examples import PastErrors
from pipeline.shortterm.intraday.today import Today, today_of
from pipeline.shortterm.results.rows import Layout, Result

# By judgement: a morning says too little of the day after tomorrow.
CORRECTED_DAYS = 2
# Measured: on real load, doubting a smaller jump of the newest reading costs accuracy in the next hour.
_LEAST_DOUBTFUL_SHARE = 0.1
_QUANTILES = list(QUANTILE_COLUMNS)
_NO_ROWS = [pd.DataFrame(columns=list(columns)) for columns in (INTRADAY_FORECAST, CLEANED, PAST_ERRORS)]


@dataclass(frozen=True, eq=False)
class Update:
    """forecast:    INTRADAY_FORECAST rows of the intervals that end after the issue time
    readings:    CLEANED rows of the day so far, flagged `unused` where they did not count
    past_errors: PAST_ERRORS that the same update would have left on recent days
    """

    forecast: pd.DataFrame
    readings: pd.DataFrame
    past_errors: pd.DataFrame

    @classmethod
    def concat(cls, updates: Iterable["Update"]) -> "Update":
        updates = list(updates)
        parts = ([rows for one in updates if len(rows := getattr(one, part.name))] for part in fields(cls))
        return cls(
            *(pd.concat(own, ignore_index=True) if own else none for own, none in zip(parts, _NO_ROWS, strict=True))
        )


def uncorrected(forecast: pd.DataFrame, issued_at: pd.Timestamp) -> Update:
    """What is still ahead of one date's FORECAST rows."""
    ends = epoch_minutes(forecast["interval_start"]) + forecast["interval_minutes"].to_numpy()
    ahead = forecast[ends > minute_of(issued_at)].assign(issued_at=issued_at)
    return Update(ahead.assign(readings_until=pd.Series(dtype="datetime64[us, UTC]")), *_NO_ROWS[1:])


def update_period(
    records: Records, stretches: Iterable[tuple[Series, Result]], clock: time, delay: timedelta = timedelta(0)
) -> pd.DataFrame:
    """For a backtest: the rows of an update at `clock` on each issue date of the forecasts."""
    updates = []
    for series, made in stretches:
        days, readings = sorted(set(made.forecast["issue_date"])), records.readings(series.series_id)
        moments = [scheduled_moment(day, clock, series.calendar.timezone) for day in days]
        night = made.forecast, made.past_errors
        updates.append(update(series, *night, readings, records.events, moments, delay, is_for_totals=False))
    return Update.concat(updates).forecast


def update(
    series: Series,
    forecast: pd.DataFrame,
    past_errors: pd.DataFrame,
    readings: pd.DataFrame,
    events: Sequence[Event],
    moments: Sequence[pd.Timestamp],
    delay: timedelta = timedelta(0),
    is_for_totals: bool = True,
) -> Update:
    """The updates issued at ascending `moments`, of the FORECAST rows of their local dates.

    `delay` is how late a replayed reading arrives. Only a group's total needs the past errors.
    """
    days = [moment.tz_convert(series.calendar.timezone).date() for moment in moments]
    horizon = int(forecast["lead_day"].max())
    history = build_history(series, days[-1], horizon)
    past = PastErrors.of(history, past_errors, series.weather, history.grid.row(days[0]), min(horizon, CORRECTED_DAYS))
    by_date = forecast.groupby("issue_date")
    updates = []
    for day, moment in zip(days, moments, strict=True):
        today = today_of(series, history, readings, events, moment, delay)
        ahead, is_used, left = _update(series, past, by_date.get_group(day), today, moment)
        errors = (
            _error_rows(series.series_id, past, history.grid.row(day), left, moment) if is_for_totals else _NO_ROWS[2]
        )
        updates.append(Update(ahead, _reading_rows(series.series_id, today, is_used), errors))
    return Update.concat(updates)


def _update(
    series: Series, past: PastErrors, rows: pd.DataFrame, today: Today, issued_at: pd.Timestamp
) -> tuple[pd.DataFrame, Mask, Floats]:
    """The rows, the readings that counted, and the errors left on recent days."""
    grid, scale, issue = past.history.grid, past.scale, past.history.grid.row(today.grid.first_day)
    starts = epoch_minutes(rows["interval_start"])
    at = (starts - grid.start[0]) // grid.minutes
    cell = (grid.day[at] - issue) * grid.slots + grid.slot[at]
    model_mw = rows["unadjusted_mw"].to_numpy(float)
    model = scale.forward(grid.table(grid.place(starts, model_mw))[issue : issue + past.leads].ravel())
    examples = past.examples(issue, model)

    def errors_of(usual_mw: Floats) -> Floats:
        return scale.forward(today.grid.table(usual_mw)[0]) - model[: grid.slots]

    usual_mw = today.usual_mw.copy()
    least_jump = np.abs(model - scale.forward((1 - _LEAST_DOUBTFUL_SHARE) * scale.inverse(model)))
    if is_newest_doubtful(errors_of(usual_mw), examples, least_jump):
        usual_mw[np.flatnonzero(np.isfinite(usual_mw))[-1]] = np.nan
    found, is_used = correction(errors_of(usual_mw), examples), np.isfinite(usual_mw)

    later = max(cell.max() + 1 - len(model), 0)
    shift, narrowing = np.append(found.shift, np.zeros(later))[cell], np.append(found.narrowing, np.ones(later))[cell]
    moved_mw = np.where(shift == 0, model_mw, scale.inverse(scale.forward(model_mw) + shift))
    is_never_negative = (rows[_QUANTILES[0]] >= 0).all() and not (usual_mw < 0).any()
    moved = _moved(rows, moved_mw, narrowing, series.adjustments, grid.timezone, is_never_negative)

    sound = np.isfinite(grid.along(past.history.sound)) & (grid.day < issue)
    until = utc_times(np.append(grid.start[sound], today.grid.start[is_used])[-1:] + grid.minutes).max()
    ahead = uncorrected(moved, issued_at).forecast.assign(readings_until=until)
    return ahead, is_used, found.left


def _moved(
    rows: pd.DataFrame,
    model_mw: Floats,
    narrowing: Floats,
    adjustments: Adjustments,
    timezone: str,
    is_never_negative: bool,
) -> pd.DataFrame:
    """The rows around another forecast of the members. The doubt about what is declared stays as it was."""
    starts = epoch_minutes(rows["interval_start"])
    model_mw = np.maximum(model_mw, 0) if is_never_negative else model_mw
    point = adjustments.adjusted(starts, model_mw, timezone)
    for declared in adjustments.declared:
        narrowing = np.where(declared.covers(starts) & (not declared.effect.is_invertible), 1.0, narrowing)
    quantiles = point + narrowing * (rows[_QUANTILES].to_numpy(float).T - rows["forecast_mw"].to_numpy(float))
    quantiles = np.where(is_never_negative & (point >= 0), np.maximum(quantiles, 0), quantiles)
    return rows.assign(forecast_mw=point, unadjusted_mw=model_mw, **dict(zip(_QUANTILES, quantiles, strict=True)))


def _reading_rows(series_id: str, today: Today, is_used: Mask) -> pd.DataFrame:
    there = np.isfinite(today.metered_mw)
    return pd.DataFrame(
        {
            "series_id": series_id,
            "interval_start": utc_times(today.grid.start[there]),
            "interval_minutes": today.grid.minutes,
            "raw_mw": today.metered_mw[there],
            "clean_mw": today.metered_mw[there],
            "flag": pd.array([None if used else "unused" for used in is_used[there]], dtype="str"),
        }
    )


def _error_rows(series_id: str, past: PastErrors, issue: int, left: Floats, issued_at: pd.Timestamp) -> pd.DataFrame:
    """In MW, for the times of day that are still ahead. They tell how far the errors of a group's series cancel."""
    history, rows = past.history, past.own_rows(issue)
    layout = Layout(series_id, history.grid, np.append(rows, issue), past.leads)
    sound_mw = history.sound_ahead(rows, past.leads)
    error_mw = sound_mw - past.scale.inverse(past.scale.forward(sound_mw) - left.reshape(sound_mw.shape))
    clock = issued_at.tz_convert(history.grid.timezone)
    error_mw[:, 0, : (60 * clock.hour + clock.minute) // history.grid.minutes] = np.nan
    unknown = np.full((1, *error_mw.shape[1:]), np.nan)
    return layout.keys.assign(error_mw=layout.pick(np.vstack([error_mw, unknown]))).dropna(subset="error_mw")
