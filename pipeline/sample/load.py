"""Three kinds of load that answer to the clock, the calendar and the weather; a transfer; and their meters' faults."""

from datetime import date, time, timedelta

import numpy as np
import pandas as pd

from pipeline.core.calendar import Calendar
from pipeline.core.grid import Floats, local_moment
from pipeline.sample.weather import wander

CITY, FACTORY, SUBURB = "sample_city", "sample_factory", "sample_solar_suburb"
_TRANSFER_DAYS, _TRANSFER_AT, _TRANSFER_SHARE = 6, time(8), 0.35


def load_at(weather: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """MW for the weather's hours, one column a series. The suburb's roofs export on sunny days."""
    local = weather.index.tz_convert(calendar.timezone)
    days = calendar.days(local[0].date(), (local[-1].date() - local[0].date()).days + 1).loc[local.date]
    hour, count = local.hour.to_numpy() + 0.5, len(local)
    work = np.where(days["off"], 0.0, np.where(days["bridge"], 0.6, 1.0))
    felt = weather["temperature"].ewm(halflife=6).mean().to_numpy()
    heating, cooling = np.maximum(14 - felt, 0), np.maximum(felt - 21, 0)
    sun = weather["irradiance"].to_numpy() / 1000
    growth = 1 + 0.015 * np.arange(count) / 8766

    def around(peak_hour: float, width: float) -> Floats:
        return np.asarray(np.exp(-(((hour - peak_hour) / width) ** 2)))

    def noise(slow: float, fast: float, seed: int) -> Floats:
        return 1 + slow * wander(count, 72, seed) + fast * wander(count, 2, seed + 1)

    awake = around(14, 7.5)
    city = 260 + (90 + 95 * work) * awake + 35 * work * around(9, 2.2) + 70 * around(19, 2.6) - 25 * sun
    factory = 22 + work * (9 + 26 * np.exp(-(((hour - 13.5) / 7.5) ** 6))) + 0.15 * heating + 0.6 * cooling
    suburb = 14 + 6 * awake + 5 * around(9.5 - 2 * work, 1.8) + 13 * around(19.5, 2.5) + 0.7 * heating
    return pd.DataFrame(
        {
            CITY: (city + (3 + 3 * awake) * heating + 11 * awake * cooling) * growth * noise(0.012, 0.008, seed=10),
            FACTORY: factory * noise(0.025, 0.02, seed=20),
            SUBURB: suburb * growth * noise(0.015, 0.025, seed=30) - 32 * sun,
        },
        weather.index,
    )


def with_transfer(load: pd.DataFrame, calendar: Calendar, today: date) -> pd.DataFrame:
    """Nobody declared it: on a workday of the last week, a part of the factory was switched to the suburb's feeder."""
    days = calendar.days(today - timedelta(_TRANSFER_DAYS), _TRANSFER_DAYS)
    first_workday = (days["off"] | days["bridge"]).idxmin()
    is_after = load.index >= local_moment(first_workday, _TRANSFER_AT, calendar.timezone)
    moved_mw = _TRANSFER_SHARE * load[FACTORY] * is_after
    return load.assign(**{FACTORY: load[FACTORY] - moved_mw, SUBURB: load[SUBURB] + moved_mw})


def with_faults(load: pd.DataFrame) -> pd.DataFrame:
    """The load as its meters report it. Each fault comes once in the last two weeks, and every 97 days before."""
    faulty = load.copy()
    for end in range(len(load), 24 * 30, -24 * 97):

        def hours(days_ago: int, hour: int, count: int, end: int = end) -> pd.Index:
            return load.index[end - 24 * days_ago + hour :][:count]

        faulty.loc[hours(5, 14, 1), CITY] *= 50
        faulty.loc[hours(9, 10, 3), CITY] = 0.0
        faulty.loc[hours(6, 3, 1), FACTORY] = -9999.0
        faulty.loc[hours(12, 2, 26), FACTORY] = load.loc[hours(12, 2, 1)[0], FACTORY]
        faulty.loc[hours(7, 17, 5), SUBURB] = np.nan
    return faulty
