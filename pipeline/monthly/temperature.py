"""Daily mean temperature as it was known at an issue time, and the ways it might go on."""

from dataclasses import dataclass
from datetime import date, time

import numpy as np
import pandas as pd

from pipeline.core.grid import DAY_MINUTES, Floats, day_number, epoch_minutes, scheduled_moment, wall_minutes
from pipeline.monthly.terms import YEAR_DAYS, harmonics

_QUARTER_DAY_MINUTES = DAY_MINUTES // 4
# The rest are by judgement. A day's mean needs values in this many of its quarters.
_MIN_QUARTERS = 3
# Trust in a forecast h days ahead is exp(-(h / this)²). One that is trusted above a half counts as known.
_FORECAST_SKILL_DAYS = 9.0
_KNOWN_TRUST = 0.5
# The normal is a mean and three harmonics. These ridge penalties keep a short record from bending it.
_NORMAL_PENALTIES = (0.0, 1, 1, 20, 20, 100, 100)
# A scenario is the same days of an earlier year, shifted a little, if enough of them were observed.
_SCENARIO_YEARS = 12
_SHIFTS_DAYS = (-12, -6, 0, 6, 12)
_MIN_OBSERVED_SHARE = 0.7
# The departure from normal persists in two parts: weather systems pass, a warm season stays.
# Each is (the last days that it is the mean of, its share, the days in which it falls to 1/e).
_PERSISTENCE = ((1, 0.85, 3.0), (14, 0.15, 30.0))


@dataclass(frozen=True, eq=False)
class Temperatures:
    """One row for each station, local day and issue time: `station`, `day` (since 1970), `issued`, `value`.

    `issued` is in minutes since 1970, and -1 for an observation. The rows are in its order.
    """

    timezone: str
    rows: pd.DataFrame

    def known(self, first: date, end: date, issue_date: date, run_at: time) -> tuple[Floats, Floats]:
        """The stations' mean for the days from `first` to `end`, and how far each value is trusted, 0 to 1.

        A day before the issue date is observed where it can be. Any other has the newest forecast issued by
        the run's time. Weather observed from the issue date on is never used.
        """
        issued, day = self.rows["issued"].to_numpy(), self.rows["day"].to_numpy()
        cutoff = scheduled_moment(issue_date, run_at, self.timezone).timestamp() // 60
        row, days = day - day_number(first), (end - first).days
        inside = (row >= 0) & (row < days)
        station, value = self.rows["station"].to_numpy(), self.rows["value"].to_numpy()
        table, ahead = np.full((station.max(initial=0) + 1, days), np.nan), np.zeros(days)
        forecast = inside & (issued >= 0) & (issued <= cutoff)
        table[station[forecast], row[forecast]] = value[forecast]
        ahead[row[forecast]] = np.maximum(day[forecast] - issued[forecast] // DAY_MINUTES, 0)
        observed = inside & (issued < 0) & (day < day_number(issue_date))
        table[station[observed], row[observed]] = value[observed]
        ahead[row[observed]] = 0
        mean = _station_mean(table)
        return mean, np.where(np.isfinite(mean), np.exp(-((ahead / _FORECAST_SKILL_DAYS) ** 2)), 0.0)


def daily_temperatures(cleaned_weather: pd.DataFrame, timezone: str) -> Temperatures | None:
    """From CLEANED_WEATHER rows. A day without a mean takes the middle of its maximum and minimum."""
    if cleaned_weather.empty:
        return None
    variables = ["temperature", "temperature_max", "temperature_min"]
    rows = cleaned_weather[cleaned_weather["variable"].isin(variables) & cleaned_weather["value"].notna()]
    if rows.empty:
        return None
    lengths = rows["interval_minutes"].to_numpy(np.int64)
    wall = wall_minutes(epoch_minutes(rows["time"]) + lengths // 2, timezone)
    issued = pd.to_datetime(rows["issued_at"], utc=True)
    parts = pd.DataFrame(
        {
            "issued": np.where(issued.isna(), -1, epoch_minutes(issued)),
            "station": pd.factorize(rows["station"], sort=True)[0],
            "day": wall // DAY_MINUTES,
            "variable": pd.Index(variables).get_indexer(rows["variable"]),
            "quarter": wall % DAY_MINUTES // _QUARTER_DAY_MINUTES,
            "value": rows["value"].to_numpy(float),
            "cover": np.maximum(lengths // _QUARTER_DAY_MINUTES, 1),
        }
    )
    keys = ["issued", "station", "day", "variable"]
    days = parts.groupby([*keys, "quarter"]).mean().groupby(keys).agg({"value": "mean", "cover": "sum"})
    table = days.loc[days["cover"] >= _MIN_QUARTERS, "value"].unstack().reindex(columns=range(3))
    value = table[0].fillna((table[1] + table[2]) / 2).dropna()
    return Temperatures(timezone, value.rename("value").reset_index()) if len(value) else None


def scenarios(first: date, known_c: Floats, trust: Floats, start: int) -> Floats:
    """Temperatures from row `start` on, (scenarios, days): normal, plus the departures of earlier years.

    Each is drawn towards what is known of those days, and starts from the last known day's departure.
    """
    days = len(known_c)
    seasons = np.column_stack([np.ones(days), harmonics(first, days, len(_NORMAL_PENALTIES) // 2)])
    sure = trust == 1
    gram = seasons[sure].T @ seasons[sure] + np.diag(_NORMAL_PENALTIES)
    normal = seasons @ np.linalg.solve(gram, seasons[sure].T @ known_c[sure])
    departure = np.nan_to_num(known_c - normal)

    years_back = [round(YEAR_DAYS * year) for year in range(1, _SCENARIO_YEARS + 1)]
    back = np.add.outer(years_back, _SHIFTS_DAYS).ravel()
    rows = np.arange(start, days) - back[:, None]
    usable = (rows >= 0) & sure[np.maximum(rows, 0)]
    paths = np.where(usable, departure[np.maximum(rows, 0)], 0.0)[usable.mean(axis=1) > _MIN_OBSERVED_SHARE]
    if not len(paths):
        paths = np.zeros((1, days - start))
    paths = paths - paths.mean(axis=0)

    trusted = np.flatnonzero(trust > _KNOWN_TRUST)
    after = np.arange(start, days) - trusted[-1]
    for last_days, share, fade_days in _PERSISTENCE:
        anomaly = departure[trusted[-last_days:]].mean()
        paths = paths + np.where(after > 0, share * anomaly * np.exp(-np.abs(after) / fade_days), 0.0)
    return np.asarray(normal[start:] + trust[start:] * departure[start:] + (1 - trust[start:]) * paths)


def _station_mean(table: Floats) -> Floats:
    """The mean of the stations, each less its usual offset, so that one falling silent does not move it."""
    there = np.isfinite(table)
    counts = np.where(there.any(axis=0), there.sum(axis=0), np.nan)
    mean = np.nansum(table, axis=0) / counts
    busiest = there.sum(axis=0) == there.sum(axis=0).max(initial=0)
    offsets = np.nansum((table - mean)[:, busiest], axis=1) / np.maximum(there[:, busiest].sum(axis=1), 1)
    return np.asarray(np.nansum(table - offsets[:, None], axis=0) / counts)
