"""A night's frames with numbers that can be checked by eye, made without any model."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from pipeline.core.frames import QUANTILE_COLUMNS
from pipeline.core.grid import midnight
from pipeline.warehouse import Run
from pipeline.warehouse.publish import ShardFrames

ZONE = "Europe/Berlin"
FIRST_DAY = date(2024, 3, 20)


def intervals(first, until, minutes=60):
    return pd.date_range(midnight(first, ZONE), midnight(until, ZONE), freq=f"{minutes}min", inclusive="left")


def load_at(times):
    """100 MW at midnight, and one more each local hour."""
    return 100.0 + times.tz_convert(ZONE).hour.to_numpy()


def run_of(issue_date, run_id=None, data_version=1):
    return Run(run_id or f"night-{issue_date}", "nightly", issue_date, ZONE, "settings", data_version)


def night(issue_date, series=("north",), error=2.0, minutes=60, horizon=2):
    """The blend is `error` MW too high on lead day 1 and twice that on day 2; the baseline is 10 MW too low."""
    past, ahead = (
        intervals(FIRST_DAY, issue_date, minutes),
        intervals(issue_date, issue_date + timedelta(horizon), minutes),
    )
    local = ahead.tz_convert(ZONE).tz_localize(None)
    lead_day = (local.normalize() - pd.Timestamp(issue_date)).days.to_numpy() + 1
    blend = load_at(ahead) + error * lead_day
    key = pd.DataFrame({"issue_date": issue_date, "lead_day": lead_day, "interval_start": ahead})
    quantiles = {name: blend + step for name, step in zip(QUANTILE_COLUMNS, range(-9, 10, 3), strict=True)}
    frames = {
        "forecast": key.assign(interval_minutes=minutes, local_time=local, forecast_mw=blend, **quantiles).assign(
            method="blend", weather_basis="none", temperature_c=np.nan, unadjusted_mw=blend
        ),
        "members": pd.concat(
            [
                key.assign(model="blend", forecast_mw=blend, weight=1.0),
                key.assign(model="seasonal_naive", forecast_mw=load_at(ahead) - 10, weight=0.0),
            ]
        ),
        "status": pd.DataFrame([{"issue_date": issue_date, "method": "blend", "last_reading": past[-1]}]),
        "cleaned": pd.DataFrame({"interval_start": past, "interval_minutes": minutes}).assign(
            raw_mw=load_at(past), clean_mw=load_at(past), flag=None
        ),
        "checks": pd.DataFrame([{"check_name": "freshness", "outcome": "pass", "count": 0, "example": None}]),
    }
    return ShardFrames(
        **{
            name: pd.concat([frame.assign(series_id=one) for one in series], ignore_index=True)
            for name, frame in frames.items()
        }
    )
