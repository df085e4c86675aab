"""A caller's time-indexed frames as the pipeline's readings and weather."""

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError, nearest
from pipeline.core.frames import READINGS, WEATHER, WEATHER_UNITS
from pipeline.core.grid import DAY_MINUTES, epoch_minutes


def readings_from(load: pd.Series | pd.DataFrame, timezone: str) -> list[pd.DataFrame]:
    """One frame for each column."""
    if isinstance(load, pd.Series):
        load = load.to_frame("load" if load.name is None else load.name)
    every = []
    for name, values in numbers_by_time(load, "load", timezone).items():
        values = values.dropna()
        minutes = step_minutes(values.index)
        if not 1 <= minutes <= 60 or DAY_MINUTES % minutes:
            cause = f"its readings are {minutes} minutes apart" if minutes else "it has fewer than two readings"
            raise InputError(f"load, column '{name}': {cause}. Pass readings at a step of 1 to 60 minutes.")
        every.append(
            pd.DataFrame(dict(zip(READINGS, (str(name), values.index, minutes, values.to_numpy()), strict=True)))
        )
    if not every:
        raise InputError("load: the frame has no column. Pass one for each series.")
    return every


def weather_from(weather: pd.DataFrame | None, timezone: str) -> pd.DataFrame:
    """Values at instants, or for whole local days. Precipitation and price hold for the step from their time."""
    if weather is None:
        weather = pd.DataFrame({"temperature": []}, index=pd.DatetimeIndex([]))
    frame = numbers_by_time(weather.to_frame() if isinstance(weather, pd.Series) else weather, "weather", timezone)
    for name in frame.columns.difference(list(WEATHER_UNITS)):
        hint = nearest(str(name), list(WEATHER_UNITS))
        raise InputError(f"weather: unknown column '{name}'.{hint} Keep only these: {', '.join(WEATHER_UNITS)}.")
    step = step_minutes(frame.index)
    rows = frame.rename_axis("time").reset_index().melt("time", var_name="variable").dropna()
    minutes = DAY_MINUTES if step > DAY_MINUTES - 120 else step * rows["variable"].isin(["precipitation", "price"])
    never = pd.Series(dtype="datetime64[us, UTC]")
    return rows.assign(station="site", interval_minutes=minutes, issued_at=never)[list(WEATHER)]


def numbers_by_time(frame: pd.DataFrame, place: str, timezone: str) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame) or not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError(f"{place}: expected a pandas Series or DataFrame indexed by time. Use set_index on the times.")
    try:
        times = frame.index if frame.index.tz else frame.index.tz_localize(timezone, ambiguous="infer")
    except ValueError as error:
        raise InputError(
            f"{place}: a time does not fit the clock of {timezone} ({error}). Pass times with a zone."
        ) from None
    if times.has_duplicates or times.hasnans:
        odd = times[times.duplicated() | times.isna()][0]
        raise InputError(f"{place}: the time {odd} is repeated or missing. Keep one row for each time.")
    try:
        return frame.astype(float).set_axis(times.tz_convert("UTC").as_unit("us")).sort_index()
    except (TypeError, ValueError) as error:
        raise InputError(f"{place}: {error}. Keep only columns of numbers.") from None


def step_minutes(times: pd.DatetimeIndex) -> int:
    """The commonest number of minutes between two times, or 0."""
    steps, counts = np.unique(np.diff(epoch_minutes(times)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else 0
