"""Where the running month is heading: energy used so far, the short-term forecast, and the rest of the month."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.months import add_months, days_in, month_name, months_between
from pipeline.core.settings.monthly import MonthlySettings
from pipeline.monthly.adjust import month_adjustment
from pipeline.monthly.contract import exposure
from pipeline.monthly.daily import daily_forecast
from pipeline.monthly.distribution import NORMAL_P90, P90
from pipeline.monthly.energy import COMPLETE_MONTH_SHARE, Energy
from pipeline.monthly.history import History
from pipeline.monthly.month import interval

ACTUAL = ("series_id", "month", "energy_mwh", "sound_share")

# Between the error of the next days and that of the days after them, by judgement.
_CORRELATION = 0.3


def outlook(history: History, issue_date: date, short_term: pd.DataFrame) -> dict[str, Any] | None:
    """One row for the issue date's month, or None if no day of the series is known.

    `short_term` has that night's `lead_day`, `energy_mwh`, `p10_mwh` and `p90_mwh`, each summed over a day.
    A past day without enough sound readings is estimated with the rest of the month, not counted as used.
    """
    history, month = history.on(issue_date), add_months(issue_date, 0)
    if not history.energy.days:
        return None
    so_far = history.actual.before(issue_date).between(month, issue_date)
    ahead = short_term[issue_date.day + short_term["lead_day"] - 1 <= days_in(month)]
    rest = np.ones(days_in(month), bool)
    rest[(so_far.first_day - month).days + np.flatnonzero(so_far.known)] = False
    rest[issue_date.day - 2 + ahead["lead_day"].to_numpy(int)] = False

    parts = {"used_mwh": so_far.daily_mwh[so_far.known].sum(), "short_term_mwh": ahead["energy_mwh"].sum()}
    # Half the width from p10 to p90, of the short-term days and of the rest.
    near, far, rest_mwh = (ahead["p90_mwh"] - ahead["p10_mwh"]).sum() / 2, 0.0, 0.0
    if rest.any():
        days = daily_forecast(history, month)
        rest_scale_mwh = NORMAL_P90 * days.spread_mwh(rest) / P90
        rest_mwh, rest_scale_mwh = month_adjustment(history, month).apply(
            days.daily_mwh[rest].sum(), rest_scale_mwh, rest
        )
        far = P90 * rest_scale_mwh
    energy_mwh = float(sum(parts.values()) + rest_mwh)
    scale_mwh = max(np.sqrt(near**2 + far**2 + 2 * _CORRELATION * near * far) / P90, 1e-9)
    return (
        {"series_id": history.series_id, "issue_date": issue_date, "month": month_name(month)}
        | parts
        | {"rest_mwh": rest_mwh, "energy_mwh": energy_mwh, "scale_mwh": scale_mwh}
        | interval(energy_mwh, scale_mwh, history.floor + parts["used_mwh"])
        | {"unread_days": int(rest[: issue_date.day - 1].sum())}
    )


def positions(outlooks: pd.DataFrame, settings: MonthlySettings) -> pd.DataFrame:
    """Each outlook against the volume that was bought, or else its `volume_mwh`, the one that was recommended."""
    rows = []
    for row in outlooks.to_dict("records"):
        declared = settings.contracted_mwh.get(row["series_id"], {}).get(row["month"])
        volume_mwh, basis = (row["volume_mwh"], "recommended") if declared is None else (declared, "declared")
        if pd.notna(volume_mwh):
            rows.append(
                {name: row[name] for name in ("series_id", "issue_date", "month")}
                | {"contracted_mwh": volume_mwh, "contract_basis": basis}
                | exposure(row["energy_mwh"], row["scale_mwh"], volume_mwh, settings.contract_of(row["series_id"]))
            )
    return pd.DataFrame(rows)


def actuals(series_id: str, energy: Energy, issue_date: date, months: int) -> pd.DataFrame:
    """The last `months` months that were over by the issue date. One with large gaps has no energy.

    One that lacks only its last day is left out, since a later issue date sees that day as a gap and has the total.
    """
    first = max(add_months(issue_date, -months), energy.first_day)
    over = months_between(first, min(add_months(issue_date, -1), energy.end - timedelta(1))) if energy.days else []
    rows = [(series_id, month_name(month), energy.total_mwh(month), energy.sound_share(month)) for month in over]
    settled = [row for row in rows if np.isfinite(row[2]) or row[3] < COMPLETE_MONTH_SHARE]
    return pd.DataFrame(settled, columns=ACTUAL)
