"""One series' rows of the tables that the monthly suites are run on. Ratios let one suite fit any series."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from pipeline.monthly.energy import month_hours
from pipeline.monthly.history import History
from pipeline.monthly.last_look import adjusted_ratio, month_look
from pipeline.monthly.month import MonthResult
from pipeline.monthly.outlook import actuals

SUITES = ("monthly_history", "monthly_series", "monthly_forecast")

_RECENT = timedelta(28)
# A change of unit may already be in the last months, so they do not say what is usual.
_SUSPECT_MONTHS = 2


def month_tables(history: History, issue_date: date, month: date, result: MonthResult) -> dict[str, pd.DataFrame]:
    """By suite."""
    months = actuals(history.series_id, history.energy, issue_date, 12)
    months["incomplete_months"] = ", ".join(months.loc[months["energy_mwh"].isna(), "month"])
    energy = history.energy.before(issue_date)
    series = {
        "series_id": history.series_id,
        "known_days": int(energy.known.sum()),
        "days_behind": (issue_date - energy.end).days,
        "recent_sound_share": energy.between(energy.end - _RECENT, energy.end).sound.mean(),
    }

    published = result.forecast.loc[result.forecast["is_published"], ["model", "energy_mwh", "p10_mwh", "p90_mwh"]]
    forecast = result.publication.join(published.reset_index(drop=True))
    ordered = forecast[["p10_mwh", "energy_mwh", "p90_mwh"]].to_numpy(float)[0]
    energy_mwh, earlier = result.unadjusted_mwh, months["energy_mwh"].iloc[:-_SUSPECT_MONTHS].astype(float)
    low_mwh, high_mwh = earlier.min(), earlier.max()
    hours = month_hours(energy.timezone, month).sum()
    highest_mwh = np.nanmax(np.abs(energy.daily_mw)) * hours
    # The volume lies off the energy by what the contract's prices ask.
    volume_mwh = forecast["volume_mwh"].iloc[0]
    unadjusted_volume_mwh = energy_mwh + (volume_mwh - ordered[1]) * min(abs(energy_mwh / (ordered[1] or np.inf)), 1)
    largest_mw = np.fmax.reduce(np.abs(history.actual.load_mw), axis=None, initial=0)
    forecast = forecast.assign(
        **month_look(history.on(issue_date), month, unadjusted_volume_mwh),
        unadjusted_volume_mwh=unadjusted_volume_mwh,
        adjusted_ratio=adjusted_ratio(volume_mwh / hours, largest_mw),
        unadjusted_mwh=energy_mwh,
        quantile_step_mwh=np.diff(ordered).min() if np.isfinite(ordered).all() else np.nan,
        forecast_ratio=energy_mwh / highest_mwh if highest_mwh else np.nan,
        lowest_month_mwh=low_mwh,
        highest_month_mwh=high_mwh,
        level_ratio=energy_mwh / np.clip(energy_mwh, low_mwh, high_mwh) if low_mwh > 0 else np.nan,
    )
    return dict(zip(SUITES, (months, pd.DataFrame([series]), forecast), strict=True))
