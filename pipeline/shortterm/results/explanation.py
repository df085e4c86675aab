"""What the recent level, the calendar, the temperature and the user's inputs add to each day's forecast."""

import numpy as np
import pandas as pd

from pipeline.core.arrays import mean
from pipeline.core.calendar import Calendar
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.predicting.hindcast import Hindcast
from pipeline.shortterm.predicting.recursive import Origins
from pipeline.shortterm.weather.inputs import scaled_inputs

_WEEKS = 5


def explanation_rows(series_id: str, run: Hindcast, calendar: Calendar) -> pd.DataFrame:
    """Each part is what the blend loses as it goes in turn to last week's inputs, its temperature, and no holidays.

    The calendar also adds what that weekday has lately differed from its week. The recent level is the rest.
    """
    history, origins, point = run.ensemble.refit.history, run.origins.take(run.asked), run.point[run.asked]
    grid, issues, leads = history.grid, origins.issues, origins.leads
    origins = origins.with_recent_inputs()
    usual = run.again(origins) if run.ensemble.refit.input_scales else point
    origins = origins.with_recent_temperature()
    mild, plain = np.split(run.again(Origins.join([origins, origins.without_holidays()])), 2)
    days = issues[:, None] + np.arange(leads)
    # Means over the day's true intervals, of which there are more or fewer when the clocks change.
    counts = np.bincount(grid.day * grid.slots + grid.slot, minlength=grid.days * grid.slots).reshape(grid.days, -1)
    total, usual_mw, mild_mw, plain_mw = (
        np.average(table, axis=2, weights=counts[days]) for table in (point, usual, mild, plain)
    )

    past = issues[:, None] + np.arange(-7 * _WEEKS, 0)
    special = history.calendar["holiday"] | history.calendar["makeup"]
    weeks = np.where(special[past], np.nan, _without_inputs(run, past).mean(axis=2)).reshape(len(issues), _WEEKS, 7)
    weekday_mw = np.nan_to_num(mean(weeks - mean(weeks)[..., None], axis=1))[:, :leads]
    inputs_mw, temperature_mw = np.nan_to_num(total - usual_mw), np.nan_to_num(usual_mw - mild_mw)
    calendar_mw = np.nan_to_num(mild_mw - plain_mw) + weekday_mw
    return pd.DataFrame(
        {
            "series_id": series_id,
            "issue_date": [grid.date_of(row) for row in np.repeat(issues, leads)],
            "lead_day": np.tile(np.arange(1, leads + 1), len(issues)),
            "day": [grid.date_of(row) for row in days.ravel()],
            "day_kind": calendar.days(grid.first_day, grid.days)["kind"].to_numpy()[days.ravel()],
            "mean_mw": total.ravel(),
            "recent_level_mw": (total - temperature_mw - calendar_mw - inputs_mw).ravel(),
            "calendar_mw": calendar_mw.ravel(),
            "temperature_mw": temperature_mw.ravel(),
            "inputs_mw": inputs_mw.ravel(),
        }
    )


def _without_inputs(run: Hindcast, days: Ints) -> Floats:
    """The load of those rows had the inputs not varied, so that a shift on every Saturday is not the calendar's."""
    training = run.ensemble.refit
    history, scales = training.history, training.input_scales
    if not scales:
        return history.load[days]
    inputs = scaled_inputs({name: training.weather.past[name][days] for name in scales}, scales)
    effect = training.response.of_inputs(inputs, {"off": history.calendar["off"][days]}, history.grid.slots)
    varying = effect - effect.mean(axis=1, keepdims=True)
    return training.scale.inverse(training.scale.forward(history.load[days]) - varying)
