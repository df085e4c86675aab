"""The rows that a night gives, made from tables of days by times of day."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core import frames
from pipeline.core.frames import QUANTILE_COLUMNS, WEATHER_BASES
from pipeline.core.grid import DayGrid, Floats, Ints, utc_times
from pipeline.shortterm.data.history import History

_COLUMNS = {
    "forecast": frames.FORECAST,
    "members": frames.MODEL_FORECAST,
    "explanation": frames.EXPLANATION,
    "weather_effect": frames.WEATHER_EFFECT,
    "status": frames.SERIES_STATUS,
    "fits": frames.MODEL_FIT,
    "past_errors": frames.PAST_ERRORS,
}
_EMPTY = {name: pd.DataFrame(columns=list(columns)) for name, columns in _COLUMNS.items()}


@dataclass(frozen=True, eq=False)
class Result:
    """Each frame has its columns from `pipeline.core.frames`, also when it is empty."""

    forecast: pd.DataFrame
    members: pd.DataFrame
    explanation: pd.DataFrame
    weather_effect: pd.DataFrame
    status: pd.DataFrame
    fits: pd.DataFrame
    past_errors: pd.DataFrame

    @classmethod
    def of(cls, **given: pd.DataFrame) -> "Result":
        return cls(**{name: _with_columns(given.get(name, _EMPTY[name]), own) for name, own in _COLUMNS.items()})

    @classmethod
    def concat(cls, results: Iterable["Result"]) -> "Result":
        results = list(results)
        parts = {name: [part for result in results if len(part := getattr(result, name))] for name in _COLUMNS}
        return cls.of(**{name: _stacked(filled) for name, filled in parts.items() if filled})


def _with_columns(rows: pd.DataFrame, columns: tuple[str, ...]) -> pd.DataFrame:
    return rows.copy(deep=False) if tuple(rows.columns.tolist()) == columns else rows[list(columns)]


def _stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True) if len(parts) > 1 else parts[0].reset_index(drop=True)


class Layout:
    """The intervals of the `leads` days from each issue row. `pick` reads an (issues, leads, slots) table at them."""

    def __init__(self, series_id: str, grid: DayGrid, issues: Ints, leads: int) -> None:
        edges = np.searchsorted(grid.day, np.stack([issues, issues + leads], axis=1))
        at = np.concatenate([np.arange(begin, end) for begin, end in edges])
        self.grid = grid
        self.issue = np.repeat(np.arange(len(issues)), edges[:, 1] - edges[:, 0])
        self.lead, self.slot = grid.day[at] - issues[self.issue], grid.slot[at]
        self._series_id, self._starts = series_id, grid.start[at]
        self._issue_dates = np.array([grid.date_of(row) for row in issues])

    @property
    def keys(self) -> pd.DataFrame:
        return pd.DataFrame(self.key_columns())

    def key_columns(self, intervals: Ints | slice = slice(None)) -> dict[str, Any]:
        """The columns that say which forecast a row is of."""
        return {
            "series_id": self._series_id,
            "issue_date": self._issue_dates[self.issue[intervals]],
            "lead_day": self.lead[intervals] + 1,
            "interval_start": utc_times(self._starts[intervals]),
        }

    def pick(self, table: Floats | Ints) -> np.ndarray:
        return table[self.issue, self.lead, self.slot if table.shape[2] > 1 else 0]


def forecast_rows(
    layout: Layout, point: Floats, quantiles: Floats, methods: list[str], basis: Ints, celsius: Floats | None
) -> pd.DataFrame:
    keys = layout.key_columns()
    columns = {
        "interval_minutes": layout.grid.minutes,
        "local_time": keys["interval_start"].tz_convert(layout.grid.timezone).tz_localize(None),
        "forecast_mw": layout.pick(point),
        **{name: layout.pick(table) for name, table in zip(QUANTILE_COLUMNS, quantiles, strict=True)},
        "method": np.array(methods)[layout.issue],
        "weather_basis": np.array(WEATHER_BASES)[layout.pick(basis)],
        "temperature_c": np.nan if celsius is None else layout.pick(celsius),
        "unadjusted_mw": layout.pick(point),
    }
    return pd.DataFrame(keys | columns)


def member_rows(layout: Layout, members: Mapping[str, tuple[Floats, Floats]]) -> pd.DataFrame:
    """`members` has each model's forecast and weight. A model has no rows where it gave no forecast."""
    forecast_mw, weight = (np.stack([*map(layout.pick, tables)]) for tables in zip(*members.values(), strict=True))
    model, interval = given = np.nonzero(~np.isnan(forecast_mw))
    columns = {"model": np.array([*members])[model], "forecast_mw": forecast_mw[given], "weight": weight[given]}
    return pd.DataFrame(layout.key_columns(interval) | columns)


def error_rows(series_id: str, history: History, issues: Ints, point: Floats) -> pd.DataFrame:
    """Reading less forecast, for the days that had ended by the last issue row."""
    layout = Layout(series_id, history.grid, issues, point.shape[1])
    error_mw = layout.pick(history.sound_ahead(issues, point.shape[1]) - point)
    known = np.flatnonzero(~np.isnan(error_mw))
    columns = layout.key_columns(known) | {"error_mw": error_mw[known]}
    return pd.DataFrame({name: columns[name] for name in frames.PAST_ERRORS})


def status_row(series_id: str, history: History, issue: int, method: str, reason: str | None) -> dict[str, object]:
    grid = history.grid
    sound = np.flatnonzero(np.isfinite(grid.along(history.sound)) & (grid.day < issue))
    return {
        "series_id": series_id,
        "issue_date": grid.date_of(issue),
        "method": method,
        "reason": reason,
        "last_reading": utc_times(grid.start[sound[-1:]]).max(),
        "drift_ratio": np.nan,
        "is_drifting": False,
    }
