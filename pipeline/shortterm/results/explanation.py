"""What the recent level, the calendar and the temperature add to each day's forecast."""

import numpy as np
import pandas as pd

from pipeline.core.arrays import mean
from pipeline.core.calendar import Calendar
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.data.history import History

_WEEKS = 5


def explanation_rows(
    history: History, calendar: Calendar, issues: Ints, point: Floats, mild: Floats, plain: Floats
) -> pd.DataFrame:
    """`mild` is the blend with last week's mean temperature, and `plain` is that without holidays too.

    Temperature adds `point` less `mild`. The calendar adds `mild` less `plain`, and what that weekday has lately
    differed from its week. The recent level is the rest.
    """
    grid, leads = history.grid, point.shape[1]
    days = issues[:, None] + np.arange(leads)
    # Means over the day's true intervals, of which there are more or fewer when the clocks change.
    counts = np.bincount(grid.day * grid.slots + grid.slot, minlength=grid.days * grid.slots).reshape(grid.days, -1)
    total, mild_mw, plain_mw = (np.average(table, axis=2, weights=counts[days]) for table in (point, mild, plain))

    past = issues[:, None] + np.arange(-7 * _WEEKS, 0)
    special = history.calendar["holiday"] | history.calendar["makeup"]
    weeks = np.where(special, np.nan, history.load.mean(axis=1))[past].reshape(len(issues), _WEEKS, 7)
    weekday_mw = np.nan_to_num(mean(weeks - mean(weeks)[..., None], axis=1))[:, :leads]
    temperature_mw = np.nan_to_num(total - mild_mw)
    calendar_mw = np.nan_to_num(mild_mw - plain_mw) + weekday_mw
    return pd.DataFrame(
        {
            "issue_date": [grid.date_of(row) for row in np.repeat(issues, leads)],
            "lead_day": np.tile(np.arange(1, leads + 1), len(issues)),
            "day": [grid.date_of(row) for row in days.ravel()],
            "day_kind": calendar.days(grid.first_day, grid.days)["kind"].to_numpy()[days.ravel()],
            "mean_mw": total.ravel(),
            "recent_level_mw": (total - temperature_mw - calendar_mw).ravel(),
            "calendar_mw": calendar_mw.ravel(),
            "temperature_mw": temperature_mw.ravel(),
        }
    )
