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
    "cloud_cover": (0.0, 113.0),  # nine eighths stand for a sky that cannot be seen
    "wind_speed": (0.0, 90.0),
}
# All by judgement. Fog keeps the humidity at one value for longer, and a winter's night the irradiance.
_STUCK_MINUTES = dict.fromkeys(_TEMPERATURES, 18 * 60) | {"irradiance": 24 * 60, "humidity": 72 * 60}
# Degrees of another scale as °C: Fahrenheit and Kelvin.
_OTHER_SCALES = ((5 / 9, -32.0), (1.0, -273.15))
# A leap is one of scale if the other scale leaves less than this share of it.
_LEFT_OF_LEAP = 0.4
_LONGEST_FAULT = 24  # values, or whole forecasts
_HOLD_MINUTES = 180
_DAILY_LEAP_C = 25.0
_HOURLY_LEAP_C = 14.0
_EXTREME_FROM_MEAN_C = 19.0


def repair_weather(weather: pd.DataFrame) -> pd.DataFrame:
    """The rows with `raw_value` and `flag`.

    A faulty observation takes the value before it, if that is recent, and is NaN otherwise. Forecasts are only
    checked for their scale, against what is physically possible, and against the week before them.
    """
    frame = with_categories(weather).sort_values(["station", "variable", "time"], kind="stable", ignore_index=True)
    raw = frame["value"].to_numpy(np.float64)
    converted = _in_celsius(frame, raw)
    limits = {bound: frame["variable"].map({k: v[bound] for k, v in POSSIBLE.items()}) for bound in (0, 1)}
    impossible = (converted < limits[0].to_numpy(float)) | (converted > limits[1].to_numpy(float)) | np.isinf(raw)
    flag = np.where(impossible, "sentinel", None)  # type: ignore[call-overload]
    value = np.where(impossible, np.nan, converted)
    if len(frame):
        minutes = epoch_minutes(frame["time"])
        observed = frame[frame["issued_at"].isna()]
        daily = observed["interval_minutes"] >= DAY_MINUTES
        for (_, variable, is_daily), group in observed.groupby(["station", "variable", daily]):
            rows = group.index.to_numpy()
            if variable in _TEMPERATURES:
                flag[rows[_leaps(value[rows], minutes[rows], bool(is_daily))]] = "spike"
            if variable in _STUCK_MINUTES and not is_daily:
                flag[rows[_stuck(value[rows], minutes[rows], _STUCK_MINUTES[variable])]] = "stuck"
            sound = np.where(pd.isna(flag[rows]), value[rows], np.nan)
            age = minutes[rows] - minutes[rows][last_true(np.isfinite(sound))]
            value[rows] = np.where((age >= 0) & (age <= _HOLD_MINUTES), carry_forward(sound), np.nan)
        wrong = _far_from_daily_mean(observed[daily].assign(value=value[observed.index[daily]]))
        for _, own in frame.assign(value=value)[frame["variable"] == "temperature"].groupby("station"):
            is_issued = own["issued_at"].notna()
            if is_issued.any() and not is_issued.all():
                wrong = np.append(wrong, _beyond_belief(own[is_issued], own[~is_issued]))
        flag[wrong], value[wrong] = "spike", np.nan
        flag[pd.isna(flag) & (converted != raw) & np.isfinite(raw)] = "unit_slip"
    return frame.assign(value=value, raw_value=raw, flag=pd.array(flag, dtype="str"))[list(CLEANED_WEATHER)]


def _in_celsius(frame: pd.DataFrame, raw: Floats) -> Floats:
    """The values, with temperatures converted from where a feed turned to another scale until it turned back."""
    converted = raw.copy()
    rows = frame[frame["variable"].isin(_TEMPERATURES) & np.isfinite(raw)]
    for _, own in rows.groupby(["station", "variable", rows["interval_minutes"] >= DAY_MINUTES]):
        observed, issued = own[own["issued_at"].isna()], own[own["issued_at"].notna()]
        minutes = epoch_minutes(observed["time"])
        leap_c = np.where(np.diff(minutes) <= _HOLD_MINUTES, _HOURLY_LEAP_C, _DAILY_LEAP_C)
        converted[observed.index] = _rescaled(raw[observed.index], _scales(raw[observed.index], leap_c))
        if len(issued):
            # Each forecast is judged whole, against the one before it, and the first against the last observation.
            means = issued.groupby("issued_at")["value"].mean()
            before = converted[observed.index[observed["time"] < means.index[0]][-1:]]
            scales = _scales(np.append(before, means), _HOURLY_LEAP_C * np.ones(len(before) + len(means) - 1))
            converted[issued.index] = _rescaled(
                raw[issued.index], scales[len(before) + means.index.get_indexer(issued["issued_at"])]
            )
    return converted


def _scales(degrees: Floats, leap_c: Floats) -> Ints:
    """For each value 0, or one more than its place in _OTHER_SCALES. It changes only at a leap that this explains."""
    scales, now = np.zeros(len(degrees), int), 0
    # The value before a leap that no scale explained. The way back to it is the end of a fault.
    sound = None
    for at in np.flatnonzero(np.abs(np.diff(degrees)) > leap_c) + 1:
        sound = sound if sound is not None and at - sound <= _LONGEST_FAULT else None
        before = _rescaled(degrees[at - 1 if sound is None else sound], now)
        choices = np.arange(len(_OTHER_SCALES) + 1)
        left = np.abs(_rescaled(np.full(len(choices), degrees[at]), choices) - before)
        if left[now] <= leap_c[at - 1]:
            sound = None
        elif left.min() < min(_LEFT_OF_LEAP * left[now], _HOURLY_LEAP_C) or (now and left[0] < left[now]):
            now = scales[at:] = int(left.argmin())
            sound = None
        elif sound is None:
            sound = at - 1
    return scales


def _beyond_belief(forecasts: pd.DataFrame, observed: pd.DataFrame) -> Ints:
    """The rows of forecast temperatures that lie far outside all that was observed in the week before their issue."""
    week = observed.set_index("time")["value"].rolling("7D").agg(["min", "max"])
    known = pd.merge_asof(
        forecasts.reset_index(names="row").sort_values("issued_at").astype({"issued_at": week.index.dtype}),
        week,
        left_on="issued_at",
        right_index=True,
        tolerance=pd.Timedelta(days=7),
        allow_exact_matches=False,
    )
    beyond = np.maximum(known["min"] - known["value"], known["value"] - known["max"])
    return known.loc[beyond > _DAILY_LEAP_C, "row"].to_numpy(np.int64)


def _rescaled(degrees: Floats, scales: Ints | int) -> Floats:
    factor, shift = np.array([(1.0, 0.0), *_OTHER_SCALES])[scales].T
    return np.asarray((degrees + shift) * factor)


def _leaps(celsius: Floats, minutes: Ints, is_daily: bool) -> Mask:
    """Far from both the value before and the median of the last three, so the way back from a spike passes."""
    recent = earlier(celsius, range(1, 4))
    age = minutes - earlier(minutes.astype(float), range(3, 4))[:, 0]
    distance = np.fmin(np.abs(celsius - quantile(recent, 0.5)), np.abs(celsius - recent[:, 0]))
    if is_daily:
        return np.asarray((distance > _DAILY_LEAP_C) & (age <= 7 * DAY_MINUTES))
    return np.asarray((distance > _HOURLY_LEAP_C) & (age <= 240))


def _stuck(values: Floats, minutes: Ints, limit_minutes: int) -> Mask:
    """Two or three equal values with gaps between them are chance."""
    start = last_true(np.concatenate([[True], values[1:] != values[:-1]]))
    return np.asarray((minutes - minutes[start] >= limit_minutes) & (np.arange(len(start)) - start >= 3))


def _far_from_daily_mean(daily: pd.DataFrame) -> Ints:
    """The rows of daily maxima and minima that are on the wrong side of that day's mean, or too far from it."""
    means = daily.loc[daily["variable"] == "temperature", ["station", "time", "value"]]
    extremes = daily[daily["variable"].isin(_TEMPERATURES[1:])].reset_index(names="row")
    both = extremes.merge(means, on=["station", "time"], suffixes=("", "_mean"))
    beyond = (both["value"] - both["value_mean"]) * np.where(both["variable"] == "temperature_max", 1, -1)
    return both.loc[(beyond < -1) | (beyond > _EXTREME_FROM_MEAN_C), "row"].to_numpy(np.int64)
