"""The user's own inputs as tables of days by times of day, and a scale for each that makes its unit not matter."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import time

import numpy as np
import pandas as pd

from pipeline.core.arrays import carry_forward, earlier, first_known, mean
from pipeline.core.grid import DAY_MINUTES, DayGrid, Floats, Ints, epoch_minutes, midnight, resample, scheduled_moment
from pipeline.core.inputs import FEWEST_DAYS, input_name, is_input

# All by judgement. A missing value is the mean of that weekday over the last four weeks.
_SAME_WEEKDAYS = range(7, 29, 7)
# The quantiles that bound an input's range, so that one mistyped value does not set its scale.
_RANGE = (0.002, 0.998)


@dataclass(frozen=True, eq=False)
class InputTables:
    """`past` has no gaps, and `usual` is what stands in for a missing value. The others are NaN where unknown.

    observed: (days, slots), the values without an issue time, and for past days those that were issued by the refit
    forecast: (leads, days, slots), where `[k, d]` is the newest plan for day d as of the run k days before it
    known:    (days, slots), observed or else as planned by that day's run
    changed:  the row on which it first had a second value
    """

    past: Floats
    usual: Floats
    observed: Floats
    forecast: Floats
    known: Floats
    changed: int

    def given(self, issues: Ints, leads: int) -> Floats:
        """What each issue row's run was told of its days, (issues, leads, slots)."""
        days = issues[:, None] + np.arange(leads)
        return first_known(self.forecast[np.arange(leads), days], self.observed[days])


@dataclass(frozen=True)
class InputScale:
    """Maps an input's range to a width of two around its mean. One that never changed maps to zero."""

    centre: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> "InputScale":
        known = values[np.isfinite(values)]
        if not len(known):
            return cls(0.0, 0.0, 0.0)
        low, high = np.quantile(known, _RANGE, method="nearest")
        if low == high:
            low, high = known.min(), known.max()
        return cls(float(np.clip(known, low, high).mean()), float(low), float(high))

    def forward(self, values: Floats) -> Floats:
        """Nothing is known of values far outside the range, so they count as at most its width beyond it."""
        width = self.high - self.low
        if not width:
            return np.zeros_like(values)
        return np.asarray(2 * (np.clip(values, self.low - width, self.high + width) - self.centre) / width)


def scaled_inputs(weather: dict[str, Floats], scales: dict[str, InputScale]) -> dict[str, Floats]:
    """The same variables, with the inputs among them on their scales."""
    return weather | {name: scale.forward(weather[name]) for name, scale in scales.items()}


def input_tables(
    weather: pd.DataFrame, grid: DayGrid, training: slice, run_at: time, leads: int
) -> dict[str, InputTables]:
    """By variable, for the inputs that the `training` rows can teach something about."""
    names = sorted(name for name in weather["variable"].unique() if is_input(name))
    if not names:
        return {}
    days = [grid.date_of(row) for row in range(-leads, grid.days + 2)]
    edges = np.array([midnight(day, grid.timezone).timestamp() // 60 for day in days[leads - 1 :]], dtype=np.int64)
    runs = np.array([scheduled_moment(day, run_at, grid.timezone).timestamp() // 60 for day in days])
    versions = {
        name: np.stack(list(_versions(weather[weather["variable"] == name], grid, edges, runs, training.stop, leads)))
        for name in names
    }
    tables = {}
    for name, own in versions.items():
        # Two sources of one category need not have the same values.
        is_told = np.any([np.isfinite(versions[one]) for one in names if input_name(one) == input_name(name)], axis=0)
        own = np.where(is_told & np.isnan(own), 0.0, own) if "=" in name else own
        if learnable := _learnable(own[0], own[1:], training):
            tables[name] = learnable
    return tables


def _versions(rows: pd.DataFrame, grid: DayGrid, edges: Ints, runs: Floats, refit: int, leads: int) -> Iterator[Floats]:
    """The observed table, and then each lead's forecast. `edges` start a day before the grid, `runs` `leads` days."""
    rows = rows[rows["value"].notna()].sort_values(["issued_at", "interval_minutes"], ascending=[True, False])
    start, length = epoch_minutes(rows["time"]), rows["interval_minutes"].to_numpy(np.int64)
    day = np.searchsorted(edges, start, side="right") - 2
    is_inside = (day >= -1) & (day < grid.days)
    day = np.clip(day, -1, grid.days - 1)
    length = np.where(length >= DAY_MINUTES, edges[day + 2] - start, length)
    # Rounded up, so that a plan issued seconds after the run stays out.
    issued = epoch_minutes(pd.to_datetime(rows["issued_at"], utc=True).dt.ceil("min"))
    is_issued, value = rows["issued_at"].notna().to_numpy(), rows["value"].to_numpy(np.float64)

    # A file may bring its whole history under one issue time. The past is learnt from all that the refit knew of it.
    choices = [~is_issued | ((day < refit) & (issued <= runs[leads + refit]))]
    choices += [is_issued & (issued <= runs[np.maximum(leads + day - lead, 0)]) for lead in range(leads)]
    nothing = np.full(len(grid.start), np.nan)
    for is_chosen in choices:
        at = np.flatnonzero(is_chosen & is_inside)
        yield grid.table(resample(start[at], length[at], value[at], grid) if len(at) else nothing)


def _learnable(observed: Floats, forecast: Floats, training: slice) -> InputTables | None:
    known = first_known(observed, forecast[0])
    rows = np.arange(len(known))[training]
    rows = rows[np.isfinite(known[rows]).any(axis=1)]
    if len(rows) < FEWEST_DAYS:
        return None
    has_changed = np.fmax.accumulate(np.nanmax(known[rows], 1)) > np.fmin.accumulate(np.nanmin(known[rows], 1))
    if not has_changed.any():
        return None
    # Before it starts an input is constant, so that it teaches nothing there.
    first_days = known[rows[:FEWEST_DAYS]]
    at_first = first_known(mean(first_days, axis=0), mean(first_days, axis=(0, 1)))
    recent = mean(earlier(known, _SAME_WEEKDAYS))
    for weekday in range(7):
        recent[weekday::7] = carry_forward(recent[weekday::7])
    usual = first_known(recent, at_first)
    return InputTables(first_known(known, usual), usual, observed, forecast, known, int(rows[has_changed.argmax()]))
