"""The tables that the suites are run on. Beside the data they hold ratios, so that one suite fits any series."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta

import numpy as np
import pandas as pd

from pipeline.core.frames import QUANTILE_COLUMNS, WEATHER_UNITS
from pipeline.core.grid import DAY_MINUTES, epoch_minutes, midnight, scheduled_moment

_DAY = pd.Timedelta(days=1)
_HOUR = pd.Timedelta(hours=1)
_USUAL_DAYS = 90
# A temperature given every three hours still covers the day.
_BLOCK_MINUTES = 180


@dataclass(frozen=True)
class Span:
    """A run checks the week from `start` to `midnight`, and forecasts from there to `end`."""

    start: pd.Timestamp
    midnight: pd.Timestamp
    end: pd.Timestamp
    issued_at: pd.Timestamp

    @property
    def usual_start(self) -> pd.Timestamp:
        """Readings from here to `start` say what is usual."""
        return self.start - _USUAL_DAYS * _DAY

    @classmethod
    def of(cls, issue_date: date, horizon_days: int, run_at: time, timezone: str) -> "Span":
        start, now, end = (midnight(issue_date + timedelta(days), timezone) for days in (-7, 0, horizon_days))
        return cls(start, now, end, scheduled_moment(issue_date, run_at, timezone))


def meter_tables(readings: pd.DataFrame, series_ids: Sequence[str], span: Span) -> dict[str, pd.DataFrame]:
    """The week's readings, and a row for each series: one without readings must fail, and no rows fail nothing."""
    readings = readings[readings["interval_start"] >= span.usual_start]
    names, starts, size = readings["series_id"], readings["interval_start"], readings["load_mw"].abs()
    is_recent, is_known = starts >= span.start, size.notna()
    usual_peak = size[~is_recent].groupby(names).quantile(0.99).where(lambda peak: peak > 0)
    week = readings[is_recent].assign(load_ratio=lambda rows: rows["load_mw"] / _each(usual_peak, rows["series_id"]))

    ends = starts + pd.to_timedelta(readings["interval_minutes"], unit="min")
    first, last = starts.groupby(names).min().clip(lower=span.start), ends[is_known].groupby(names).max()
    covered_hours = readings["interval_minutes"].where(is_recent & is_known, 0).groupby(names).sum() / 60
    in_last_day = starts >= _each(last, names) - _DAY
    series = pd.DataFrame(
        {
            "completeness": (covered_hours / ((span.midnight - first) / _HOUR)).clip(upper=1),
            "hours_behind": (span.midnight - last) / _HOUR,
            "level_ratio": size[in_last_day & is_recent].groupby(names).median() / usual_peak,
        }
    )
    series = series.reindex(series_ids).fillna({"completeness": 0.0, "hours_behind": np.inf})
    return {"meter_readings": week, "meter_series": series.rename_axis("series_id").reset_index()}


def weather_tables(weather: pd.DataFrame, stations: Sequence[str], span: Span) -> dict[str, pd.DataFrame]:
    """The values that the run may see of its week and forecast days, and a row for each station."""
    is_seen = weather["time"].between(span.start, span.end, inclusive="left") & ~(weather["issued_at"] > span.issued_at)
    rows = weather[is_seen]
    rows = rows.assign(**{variable: rows["value"].where(rows["variable"] == variable) for variable in WEATHER_UNITS})
    temperatures = rows[rows["variable"].str.startswith("temperature") & rows["value"].notna()]
    summaries = [(station, *_coverage(temperatures[temperatures["station"] == station], span)) for station in stations]
    columns = ["station", "completeness", "hours_behind", "horizon_covered"]
    return {"weather_readings": rows, "weather_stations": pd.DataFrame(summaries, columns=columns)}


def _coverage(rows: pd.DataFrame, span: Span) -> tuple[float, float, float]:
    start, now, end = (int(moment.timestamp()) // 60 for moment in (span.start, span.midnight, span.end))
    minutes, lengths = epoch_minutes(rows["time"]), rows["interval_minutes"].to_numpy(np.int64)
    # An hour more for a daily value, since a day may have 25.
    reach = np.where(lengths >= DAY_MINUTES, lengths + 60, np.maximum(lengths, _BLOCK_MINUTES))
    hours = np.arange(start, end, 60)
    open_values = np.searchsorted(np.sort(minutes), hours, "right") - np.searchsorted(
        np.sort(minutes + reach), hours, "right"
    )
    is_covered = open_values > 0
    observed_ends = (minutes + lengths)[rows["issued_at"].isna().to_numpy() & (minutes < now)]
    behind = max(now - observed_ends.max(), 0) / 60 if len(observed_ends) else np.inf
    return float(is_covered[hours < now].mean()), float(behind), float(is_covered[hours >= now].mean())


def forecast_table(forecast: pd.DataFrame, cleaned: pd.DataFrame, span: Span) -> pd.DataFrame:
    names, minutes = forecast["series_id"], forecast["interval_minutes"]
    largest = cleaned["clean_mw"].abs().groupby(cleaned["series_id"]).max()
    quantiles = forecast[list(QUANTILE_COLUMNS)].to_numpy(np.float64)
    is_inside = forecast["interval_start"].between(span.midnight - pd.to_timedelta(minutes, unit="min"), span.end)
    uncovered_minutes = (span.end - span.midnight) / _HOUR * 60 - (minutes * is_inside).groupby(names).transform("sum")
    return forecast.assign(
        forecast_ratio=forecast["unadjusted_mw"] / _each(largest.where(largest > 0), names),
        quantile_step_mw=np.diff(np.where(np.isfinite(quantiles), quantiles, np.nan)).min(axis=1),
        missing_intervals=np.trunc(uncovered_minutes / minutes).mask(names.duplicated()),
    )


def _each(by_series: pd.Series, names: pd.Series) -> pd.Series:
    """Each row's series' value. Unlike `map`, it keeps the type when there are no values."""
    return by_series.reindex(names).set_axis(names.index)
