"""What the account's adjustments come to on each day of a month, judged on the load of the last weeks."""

from dataclasses import dataclass, fields
from datetime import date

import numpy as np

from pipeline.account.adjustments import Adjustments
from pipeline.core.arrays import first_known, mean
from pipeline.core.grid import Floats, Mask, day_grid, hours_of_week, midnight, minute_of
from pipeline.core.months import days_in
from pipeline.monthly.distribution import P90
from pipeline.monthly.energy import Energy
from pipeline.monthly.history import History

# By judgement: the days that give the weekly profile, and the least share of its spread that an adjusted month keeps.
_PROFILE_DAYS = 28
_LEAST_SPREAD = 1e-6


@dataclass(frozen=True, eq=False)
class MonthAdjustment:
    """By day. `usual_mwh` is the size of the load, of which `kept_mwh` stays, with `add_mwh` on top.

    `spread_mwh` is the size that the band should go by, and `doubt_mwh` how far off the other outcome lies.
    """

    usual_mwh: Floats
    kept_mwh: Floats
    add_mwh: Floats
    spread_mwh: Floats
    doubt_mwh: Floats

    def apply(self, energy_mwh: float, scale_mwh: float, days: Mask | slice = slice(None)) -> tuple[float, float]:
        """The energy of those days and the scale of its error, adjusted. p10 or p90 reaches the other outcome."""
        usual_mwh = self.usual_mwh[days].sum()
        factor, spread = (part[days].sum() / usual_mwh if usual_mwh else 1 for part in (self.kept_mwh, self.spread_mwh))
        scale_mwh = np.hypot(max(spread, _LEAST_SPREAD) * scale_mwh, self.doubt_mwh[days].sum() / P90)
        return float(factor * energy_mwh + self.add_mwh[days].sum()), float(scale_mwh)


ADJUSTMENT_PARTS = [part.name for part in fields(MonthAdjustment)]


def month_adjustment(history: History, month: date) -> MonthAdjustment:
    if history.summed_adjustment is not None:
        return MonthAdjustment(*history.summed_adjustment)
    if history.adjustments == Adjustments():
        return MonthAdjustment(*np.zeros((len(ADJUSTMENT_PARTS), days_in(month))))
    return MonthAdjustment(*adjustment_parts(history, month))


def adjustment_parts(history: History, month: date) -> Floats:
    """One series' MonthAdjustment as (parts, days). Those of several series add up to their total's."""
    zone, days, adjustments = history.calendar.timezone, days_in(month), history.adjustments
    grid, issued = day_grid(zone, month, days, 60), minute_of(midnight(history.issue_date, zone))
    usual_mw = np.abs(_weekly_profile(history.energy.before(history.issue_date)))[hours_of_week(grid.start, zone)]
    add_mw, load_mw = (adjustments.adjusted(grid.start, one, zone) for one in (0 * usual_mw, usual_mw))
    doubts_mw = [np.abs(doubt(grid.start, load_mw, zone) - load_mw) for doubt in adjustments.doubts]
    spread_mw = usual_mw * adjustments.spread(grid.start, issued)
    hourly = (usual_mw, load_mw - add_mw, add_mw, spread_mw, np.max([0 * usual_mw, *doubts_mw], axis=0))
    return np.array([np.bincount(grid.day, one, days) for one in hourly])


def _weekly_profile(energy: Energy) -> Floats:
    """The mean load in each hour of the week, from Monday's midnight on."""
    rows = np.flatnonzero(energy.known)[-_PROFILE_DAYS:]
    weekdays = (energy.first_day.weekday() + rows) % 7
    by_weekday = np.stack([mean(energy.load_mw[rows[weekdays == day]], axis=0) for day in range(7)])
    return np.nan_to_num(first_known(by_weekday, mean(by_weekday, axis=0))).ravel()
