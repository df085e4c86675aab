"""Weather for a town in central Europe: seasons, spells of several days, clouds, and forecasts that err."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pipeline.core.grid import Floats

_LATITUDE = np.radians(51.0)


def wander(count: int, hours: float, seed: int) -> Floats:
    """Hourly noise of size one that remembers for about `hours`. A longer run begins with the shorter one."""
    keep = np.exp(-1 / hours)
    shocks = np.random.default_rng(seed).standard_normal(count)
    return np.asarray(lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks))


def weather_at(times: pd.DatetimeIndex) -> pd.DataFrame:
    """`temperature` in °C and `irradiance` in W/m² for consecutive UTC hours."""
    year = 2 * np.pi * (times.day_of_year.to_numpy() + times.hour.to_numpy() / 24) / 365.25
    from_noon = 2 * np.pi * (times.hour.to_numpy() - 10.8) / 24
    declination = -0.409 * np.cos(year + 0.17)
    sun = np.sin(_LATITUDE) * np.sin(declination) + np.cos(_LATITUDE) * np.cos(declination) * np.cos(from_noon)
    clear = 1 / (1 + np.exp(-1.5 * wander(len(times), 30, seed=1)))
    swing = (2 + 3 * clear) * (1 - 0.4 * np.cos(year))
    spells = pd.Series(wander(len(times), 110, seed=2)).ewm(span=8).mean().to_numpy()
    temperature = 10.5 - 9.5 * np.cos(year - 0.3) + swing * np.cos(from_noon - 0.7) + 3.8 * spells
    return pd.DataFrame({"temperature": temperature, "irradiance": 950 * sun.clip(0) * (0.2 + 0.8 * clear)}, times)


def forecast_of(weather: pd.DataFrame, issued_at: pd.Timestamp, hours: int) -> pd.DataFrame:
    """What a weather service might have said at `issued_at`: the truth, with an error that grows."""
    ahead = weather[weather.index >= issued_at].head(hours)
    error = wander(len(ahead), 18, seed=issued_at.toordinal()) * np.linspace(0.5, 1.5, len(ahead))
    return ahead.assign(
        temperature=ahead["temperature"] + error, irradiance=ahead["irradiance"] * np.exp(0.1 * error)
    ).assign(issued_at=issued_at)
