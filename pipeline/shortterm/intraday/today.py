"""The readings of the running day, as far as an update may use them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from pipeline.account.declared import span_of
from pipeline.core.events import Event
from pipeline.core.grid import DayGrid, Floats, day_grid, epoch_minutes, midnight, minute_of, resample
from pipeline.quality.load_repair import SOUND, repair
from pipeline.quality.unit_slips import SLIP_FACTORS
from pipeline.shortterm.data.history import PAST_DAYS, History, Series


@dataclass(frozen=True, eq=False)
class Today:
    """Values by interval of the one day that `grid` covers. NaN is an interval that has no whole reading yet.

    metered_mw: the readings, in the history's unit
    usual_mw:   the sound ones among them, less what is declared for their time, as the members would have them
    """

    grid: DayGrid
    metered_mw: Floats
    usual_mw: Floats


def today_of(
    series: Series,
    history: History,
    readings: pd.DataFrame,
    events: Sequence[Event],
    issued_at: pd.Timestamp,
    delay: timedelta,
) -> Today:
    """From the series' READINGS that had ended `delay` before `issued_at`, and the site's events known by then."""
    zone, minutes, phase = history.grid.timezone, history.grid.minutes, history.grid.start[0] % history.grid.minutes
    day = issued_at.tz_convert(zone).date()
    grid = day_grid(zone, day, 1, minutes, int(phase))
    starts, lengths = epoch_minutes(readings["interval_start"]), readings["interval_minutes"].to_numpy(np.int64)
    seen = (starts + lengths > grid.start[0]) & (starts + lengths <= minute_of(issued_at - delay))
    if not seen.any():
        return Today(grid, *np.full((2, len(grid.start)), np.nan))
    metered_mw = resample(starts[seen], lengths[seen], readings["load_mw"].to_numpy(float)[seen], grid)
    metered_mw *= _unit_factor(series.cleaned, midnight(day, zone))

    usual_mw = metered_mw.copy()
    for declared in reversed(series.adjustments.declared):
        # Readings under a level that is set outright, as in a shutdown, say nothing of the usual load.
        at_zero = declared(grid.start, np.zeros(len(grid.start)), zone)
        undone = (usual_mw - at_zero) / declared.effect.factor if declared.effect.is_invertible else np.nan
        usual_mw = np.where(declared.covers(grid.start), undone, usual_mw)
    for event in events:
        if event.kind == "ignore" and series.series_id in event.series and (event.known_at or issued_at) <= issued_at:
            start, end = span_of(event)
            usual_mw[(grid.start >= start) & (grid.start < end)] = np.nan

    row = history.grid.row(day)
    weeks = day_grid(zone, history.grid.date_of(row - PAST_DAYS), PAST_DAYS + 1, minutes, int(phase))
    load_mw = weeks.along(history.load[row - PAST_DAYS : row + 1])
    load_mw[-len(usual_mw) :] = usual_mw
    fault = repair(load_mw, weeks, series.calendar, np.zeros(len(load_mw), bool)).fault[-len(usual_mw) :]
    return Today(grid, metered_mw, np.where(fault == SOUND, usual_mw, np.nan))


def _unit_factor(cleaned: pd.DataFrame, before: pd.Timestamp) -> float:
    """A slip of unit or sign that was being converted at midnight is taken to go on."""
    last = cleaned.iloc[max(cleaned["interval_start"].searchsorted(before) - 1, 0)]
    factor = float(last["clean_mw"] / last["raw_mw"]) if last["raw_mw"] else 1.0
    return factor if np.isclose(1 / SLIP_FACTORS, factor, atol=0).any() else 1.0
