"""The history of a group's total, from sums that its series add to one at a time, in any order and any shard.

Each series' part is rounded to a multiple of `_GRAIN`. Floating-point sums of such numbers are exact, so the total
does not depend on the order of adding.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date

import numpy as np
import pandas as pd

from pipeline.core.arrays import carry_forward, first_known
from pipeline.core.calendar import Calendar
from pipeline.core.grid import Floats
from pipeline.monthly.adjust import ADJUSTMENT_PARTS, adjustment_parts
from pipeline.monthly.energy import Energy, clock_hours, no_energy
from pipeline.monthly.history import History

# About a milliwatt, in MW. Sums stay exact up to eight million MW or MWh.
_GRAIN = 2.0**-30
_SIZED_ON_DAYS = 28
_HOURS = [f"hour_{hour}_mw" for hour in range(24)]


def sums_of_series(history: History, settings_of: str, issue_date: date, month: date) -> dict[str, pd.DataFrame]:
    """What one series adds to a total. `settings_of` is a name by which its given calendar can be found again."""
    calendar = {"settings_of": settings_of, "shutdowns": json.dumps(history.shutdown_names)}
    of_calendar = pd.MultiIndex([[value] for value in calendar.values()], codes=[[0], [0]], names=list(calendar))
    size_mw = _in_grains(np.array([_first_size_mw(history.actual)]))
    adjustment = _in_grains(adjustment_parts(history.on(issue_date), month).T)
    energy = _energy_sums(history.energy, issue_date)
    return {
        "energy": energy,
        "metered": _energy_sums(history.metered, issue_date) if history.metered else energy,
        "adjustment": pd.DataFrame(adjustment, pd.RangeIndex(len(adjustment), name="day"), ADJUSTMENT_PARTS),
        "calendars": pd.DataFrame({"size_mw": size_mw, "series": 1.0}, of_calendar),
    }


def _in_grains(values: Floats) -> Floats:
    return np.round(values / _GRAIN) * _GRAIN


def series_count(sums: Mapping[str, pd.DataFrame]) -> int:
    return int(sums["calendars"]["series"].sum())


def total_history(name: str, sums: Mapping[str, pd.DataFrame], calendar_of: Callable[[str], Calendar]) -> History:
    """It holds the adjustment of the one month that the sums were made for."""
    calendar = _calendar(sums["calendars"]["size_mw"], calendar_of)
    energy, metered = (_energy(sums[part], calendar.timezone) for part in ("energy", "metered"))
    adjustment = sums["adjustment"][ADJUSTMENT_PARTS].to_numpy().T
    return History(name, energy, calendar, metered=metered, summed_adjustment=adjustment)


def _energy_sums(energy: Energy, until: date) -> pd.DataFrame:
    """A series adds nothing before its first day.

    Once it falls silent it is carried on from its last day, and lowers the total's soundness by its share of the size.
    """
    energy = energy.between(energy.first_day, until)
    days = (until - energy.first_day).days if energy.days else 0
    load_mw = np.vstack([energy.load_mw, np.full((days - energy.days, 24), np.nan)])
    load_mw = first_known(carry_forward(load_mw), np.zeros(1))
    usual_mw = np.cumsum(np.abs(load_mw).mean(axis=1)) / np.arange(1, days + 1) + _GRAIN
    sound = np.append(energy.sound, np.zeros(days - energy.days))
    sums = _in_grains(np.column_stack([load_mw, usual_mw * sound, usual_mw, np.arange(days) < energy.days]))
    index = pd.date_range(energy.first_day, periods=days, name="day")
    return pd.DataFrame(sums, index, [*_HOURS, "sound_mw", "size_mw", "read"])


def _energy(sums: pd.DataFrame, timezone: str) -> Energy:
    """Up to the last day that any series has."""
    if sums.empty:
        return no_energy(timezone)
    rows = sums.iloc[: np.flatnonzero(sums["read"])[-1] + 1]
    first, sound = rows.index[0].date(), (rows["sound_mw"] / rows["size_mw"]).to_numpy()
    load_mw = np.ascontiguousarray(rows[_HOURS])
    return Energy(timezone, first, load_mw, clock_hours(timezone, first, len(rows)), sound)


def _calendar(sizes_mw: pd.Series, calendar_of: Callable[[str], Calendar]) -> Calendar:
    """The total keeps the calendar that most of its load was given.

    A special day of that calendar stays a holiday if it is one for any of those series.
    """
    own: dict[Calendar, list[Calendar]] = defaultdict(list)
    given_mw: dict[Calendar, float] = defaultdict(float)
    for (settings_of, shutdowns), size_mw in zip(sizes_mw.index, sizes_mw, strict=True):
        given = calendar_of(settings_of)
        own[given].append(given.without(tuple(json.loads(shutdowns))))
        given_mw[given] += size_mw
    return max(own[max(given_mw, key=given_mw.__getitem__)], key=lambda one: len(one.own_holidays))


def _first_size_mw(energy: Energy) -> float:
    """From the first weeks, so that a backtest's choice does not rest on load that came after its issue dates."""
    first_mw = np.abs(energy.daily_mw[energy.known][:_SIZED_ON_DAYS])
    return float(first_mw.mean()) if len(first_mw) else 0.0
