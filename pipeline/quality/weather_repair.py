"""Replaces weather values that cannot be true. A value is judged by earlier ones and those of the same moment."""

import numpy as np
import pandas as pd

from pipeline.core.arrays import carry_forward, earlier, last_true, quantile
from pipeline.core.frames import CLEANED_WEATHER
from pipeline.core.grid import DAY_MINUTES, Floats, Ints, Mask, epoch_minutes
from pipeline.core.inputs import with_categories

_TEMPERATURES = ("temperature", "temperature_max", "temperature_min")
POSSIBLE = dict.fromkeys(_TEMPERATURES, (-70.0, 58.0)) | {
    "humidity": (0.0, 105.0),
    "precipitation": (0.0, 900.0),
    "irradiance": (-20.0, 1600.0),
    "wind_speed": (0.0, 90.0),
}
_STUCK_MINUTES = 18 * 60
_HOLD_MINUTES = 180
_DAILY_LEAP_C = 25.0
_HOURLY_LEAP_C = 14.0
_EXTREME_FROM_MEAN_C = 19.0


def repair_weather(weather: pd.DataFrame) -> pd.DataFrame:
    """The rows with `raw_value` and `flag`.

    A faulty observation takes the value before it, if that is recent, and is NaN otherwise. Forecasts are only
    checked against what is physically possible.
    """
    frame = with_categories(weather).sort_values(["station", "variable", "time"], kind="stable", ignore_index=True)
    raw = frame["value"].to_numpy(np.float64)
    limits = {bound: frame["variable"].map({k: v[bound] for k, v in POSSIBLE.items()}) for bound in (0, 1)}
    impossible = (raw < limits[0].to_numpy(float)) | (raw > limits[1].to_numpy(float)) | np.isinf(raw)
    flag = np.where(impossible, "sentinel", None)  # type: ignore[call-overload]
    value = np.where(impossible, np.nan, raw)
    if len(frame):
        minutes = epoch_minutes(frame["time"])
        observed = frame[frame["issued_at"].isna()]
        daily = observed["interval_minutes"] >= DAY_MINUTES
        for (_, variable, is_daily), group in observed.groupby(["station", "variable", daily]):
            rows = group.index.to_numpy()
            if variable in _TEMPERATURES:
                flag[rows[_leaps(value[rows], minutes[rows], bool(is_daily))]] = "spike"
                if not is_daily:
                    flag[rows[_stuck(value[rows], minutes[rows])]] = "stuck"
            sound = np.where(pd.isna(flag[rows]), value[rows], np.nan)
            age = minutes[rows] - minutes[rows][last_true(np.isfinite(sound))]
            value[rows] = np.where((age >= 0) & (age <= _HOLD_MINUTES), carry_forward(sound), np.nan)
        wrong = _far_from_daily_mean(observed[daily].assign(value=value[observed.index[daily]]))
        flag[wrong], value[wrong] = "spike", np.nan
    return frame.assign(value=value, raw_value=raw, flag=pd.array(flag, dtype="str"))[list(CLEANED_WEATHER)]


def _leaps(celsius: Floats, minutes: Ints, is_daily: bool) -> Mask:
    """Far from both the value before and the median of the last three, so the way back from a spike passes."""
    recent = earlier(celsius, range(1, 4))
    age = minutes - earlier(minutes.astype(float), range(3, 4))[:, 0]
    distance = np.fmin(np.abs(celsius - quantile(recent, 0.5)), np.abs(celsius - recent[:, 0]))
    if is_daily:
        return np.asarray((distance > _DAILY_LEAP_C) & (age <= 7 * DAY_MINUTES))
    return np.asarray((distance > _HOURLY_LEAP_C) & (age <= 240))


def _stuck(celsius: Floats, minutes: Ints) -> Mask:
    """Two or three equal values with gaps between them are chance."""
    start = last_true(np.concatenate([[True], celsius[1:] != celsius[:-1]]))
    return np.asarray((minutes - minutes[start] >= _STUCK_MINUTES) & (np.arange(len(start)) - start >= 3))


def _far_from_daily_mean(daily: pd.DataFrame) -> Ints:
    """The rows of daily maxima and minima that are on the wrong side of that day's mean, or too far from it."""
    means = daily.loc[daily["variable"] == "temperature", ["station", "time", "value"]]
    extremes = daily[daily["variable"].isin(_TEMPERATURES[1:])].reset_index(names="row")
    both = extremes.merge(means, on=["station", "time"], suffixes=("", "_mean"))
    beyond = (both["value"] - both["value_mean"]) * np.where(both["variable"] == "temperature_max", 1, -1)
    return both.loc[(beyond < -1) | (beyond > _EXTREME_FROM_MEAN_C), "row"].to_numpy(np.int64)
