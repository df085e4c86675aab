"""Made-up years of hourly load, for tests of the monthly forecast."""

from datetime import date

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pipeline.core.calendar import Calendar
from pipeline.core.months import add_months
from pipeline.monthly.energy import hourly_energy
from pipeline.monthly.history import History
from pipeline.monthly.temperature import daily_temperatures

ZONE = "Europe/Berlin"
MONTH = date(2024, 3, 1)


def years(first="2021-01-01", end="2024-06-01", seed=0):
    """Hourly `load` and `temperature`: a working week, and heating in weather that lasts for days."""
    times = pd.date_range(first, end, freq="h", tz=ZONE, inclusive="left")
    random = np.random.default_rng(seed)
    celsius = 10 - 9 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365.25)
    celsius += lfilter([0.15], [1, -0.99], random.standard_normal(len(times)))
    shape = 1 + 0.2 * np.sin(2 * np.pi * (times.hour.to_numpy() - 8) / 24) - 0.2 * (times.day_of_week >= 5)
    load = 100 * (shape + 0.02 * np.maximum(15 - celsius, 0)) + random.standard_normal(len(times))
    return pd.DataFrame({"load": load, "temperature": celsius}, times)


def cleaned(load_mw, minutes=60):
    """A NaN is a gap, filled with a value that would wreck any total that trusted it."""
    return pd.DataFrame(
        {
            "interval_start": load_mw.index.tz_convert("UTC"),
            "interval_minutes": minutes,
            "clean_mw": load_mw.fillna(0.0).to_numpy(),
            "flag": np.where(load_mw.isna(), "gap", None),
        }
    )


def weather(celsius, issued_at=None, station="town", variable="temperature", minutes=0):
    frame = pd.DataFrame({"time": celsius.index.tz_convert("UTC"), "value": celsius.to_numpy()})
    issued = pd.Series(pd.Timestamp(issued_at, tz=ZONE), frame.index, f"datetime64[us, {ZONE}]")
    return frame.assign(station=station, variable=variable, interval_minutes=minutes, issued_at=issued)


def history(load_mw, *weathers):
    temperatures = daily_temperatures(pd.concat(weathers), ZONE) if weathers else None
    return History("north", hourly_energy(cleaned(load_mw), ZONE), Calendar(ZONE, "DE"), temperatures)


def total(load_mw, month=MONTH):
    return load_mw[(load_mw.index.date >= month) & (load_mw.index.date < add_months(month, 1))].sum()


def meter_rows(**series):
    """For `write_site`."""
    parts = [
        pd.DataFrame({"time": load.index.tz_convert("UTC"), "meter": name, "load": load.to_numpy()})
        for name, load in series.items()
    ]
    return pd.concat(parts, ignore_index=True).dropna()
