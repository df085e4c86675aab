"""One series as tables of days by times of day, from which windows are cut."""

import math
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.account.adjustments import Adjustments
from pipeline.account.records import Account
from pipeline.core.arrays import carry_forward, first_known, last_true, mean
from pipeline.core.calendar import Calendar
from pipeline.core.errors import InputError
from pipeline.core.frames import STAND_IN
from pipeline.core.grid import DAY_MINUTES, DayGrid, Floats, Ints, Mask, day_grid, day_of, epoch_minutes, midnight
from pipeline.learning.model_store import State
from pipeline.shortterm.data.calendar_columns import calendar_columns

# By judgement: five of each weekday in a window, three of each season to learn from, and a week to bridge.
PAST_DAYS = 35
TRAINING_DAYS = 1096
MAX_STALE_DAYS = 7
_SOUND_DAY_SHARE = 0.5
# Rows before the first reading, so that the first days have windows too.
_LEAD_IN = PAST_DAYS + MAX_STALE_DAYS


@dataclass(frozen=True, eq=False)
class Series:
    """`cleaned` is the restated history, with the CLEANED columns, and `weather` its stations' WEATHER.

    Both may reach past an issue date: what a run could not have known is left out when it forecasts.
    `delay` is how long after its interval a replayed reading arrives. `shared` is the site's fit of that member.
    """

    series_id: str
    cleaned: pd.DataFrame
    weather: pd.DataFrame
    calendar: Calendar
    adjustments: Adjustments = field(default_factory=Adjustments)
    delay: timedelta = timedelta(0)
    shared: State | None = None

    @classmethod
    def of(cls, series_id: str, account: Account, weather: pd.DataFrame, calendar: Calendar) -> "Series":
        return cls(series_id, account.restated, weather, calendar.without(account.shutdown_names), account.adjustments)


@dataclass(frozen=True, eq=False)
class History:
    """Rows are days, from some weeks before the first reading to the last day to forecast.

    load:  the clean load, without gaps
    sound: the readings that needed no repair, NaN elsewhere
    is_told: where a reading is sound, or the account has put the expected load in its place
    first: the row of the first reading
    late_minutes: the readings of so many minutes before each midnight have not arrived when its run starts
    """

    grid: DayGrid
    load: Floats
    sound: Floats
    is_told: Mask
    calendar: dict[str, NDArray[Any]]
    first: int
    late_minutes: int = 0
    place: tuple[float, float] | None = None

    @property
    def late_days(self) -> int:
        """The days before each issue date that have not wholly arrived, even if one of them has 23 hours."""
        return math.ceil((self.late_minutes + 60) / DAY_MINUTES) if self.late_minutes else 0

    def stale_days(self, issues: Ints) -> Floats:
        """The time from the last sound reading to each issue row's midnight."""
        grid, slots = self.grid, self.grid.slots
        arrived = issues * slots
        if self.late_minutes:
            known_until = grid.start[np.searchsorted(grid.day, issues)] - self.late_minutes
            first_late = np.searchsorted(grid.start + grid.minutes, known_until, side="right")
            arrived = grid.day[first_late] * slots + grid.slot[first_late]
        return np.asarray(issues - (last_true(self.is_told.ravel())[arrived - 1] + 1) / slots)

    @cached_property
    def is_sound(self) -> Mask:
        """The days on which at least half the readings are sound."""
        return np.asarray(np.isfinite(self.sound).mean(axis=1) >= _SOUND_DAY_SHARE)

    def sound_ahead(self, issues: Ints, leads: int) -> Floats:
        """The readings that forecasts from those issue rows are judged by, (issues, leads, slots)."""
        return self.sound[issues[:, None] + np.arange(leads)]

    def training_rows(self, before: int) -> slice:
        return slice(max(self.first, before - TRAINING_DAYS), before)


def build_history(series: Series, last_issue: date, horizon_days: int) -> History:
    """The readings that had arrived by the midnight that starts `last_issue`."""
    cleaned, timezone = series.cleaned, series.calendar.timezone
    starts, lengths = epoch_minutes(cleaned["interval_start"]), cleaned["interval_minutes"].to_numpy(np.int64)
    values = cleaned["clean_mw"].to_numpy(np.float64)
    seen = (starts + lengths <= (midnight(last_issue, timezone) - series.delay).timestamp() // 60) & np.isfinite(values)
    if not seen.any():
        raise InputError(
            f"Series '{series.series_id}' has no usable reading before {last_issue}. "
            "Choose a later date, or add its earlier readings."
        )
    starts, values, minutes = starts[seen], values[seen], int(lengths[seen][-1])
    first_day = day_of(int(starts[0]), minutes, timezone) - timedelta(_LEAD_IN)
    days = (last_issue - first_day).days + horizon_days
    grid = day_grid(timezone, first_day, days, minutes, int(starts[-1] % minutes))
    sound = np.where(cleaned["flag"].isna().to_numpy()[seen], values, np.nan)
    told = np.where(cleaned["flag"].isin([STAND_IN]).to_numpy()[seen], values, sound)
    load, sound, told = (grid.table(grid.place(starts, column)) for column in (values, sound, told))
    calendar = calendar_columns(series.calendar, first_day, days) | {"has_begun": np.arange(days) >= _LEAD_IN}
    late_minutes = series.delay // timedelta(minutes=1)
    return History(
        grid, _without_gaps(load), sound, np.isfinite(told), calendar, _LEAD_IN, late_minutes, series.calendar.place
    )


def _without_gaps(load: Floats) -> Floats:
    """Missing days repeat the week before. The rows before the first reading repeat the first week."""
    weekly = load.copy()
    for weekday in range(7):
        weekly[weekday::7] = carry_forward(load[weekday::7])
    filled = first_known(weekly, carry_forward(load), mean(load)[:, None])
    rows = np.arange(_LEAD_IN)
    filled[rows] = filled[np.minimum(_LEAD_IN + (rows - _LEAD_IN) % 7, len(filled) - 1)]
    return first_known(carry_forward(filled), mean(load[_LEAD_IN : _LEAD_IN + 7], axis=(0, 1)))
