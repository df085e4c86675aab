"""The named features that the members share: one vector for each time of each day to forecast.

`of_load` and `of_day` yield them by name, each as (rows, slots), as (rows,) or as (1, slots). Which features there are,
and every constant in them, is by judgement.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from pipeline.core.arrays import mean
from pipeline.core.grid import Floats, Ints
from pipeline.core.inputs import is_input
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.data.load_scale import LoadScale
from pipeline.shortterm.features.of_day import calendar_features, clock_features, weather_features
from pipeline.shortterm.features.of_load import load_features, normalised_features
from pipeline.shortterm.features.response import Response

# A day's error counts as between these multiples of the median, and is smoothed by a bell of this many days.
_NOISE_LIMITS = (0.2, 3)
_NOISE_SMOOTHING_DAYS = 10
_CORE = frozenset(
    (
        *("load_1", "load_2", "load_7", "load_alike", "load_week", "shape_weekday", "last_0h", "last_2h"),
        *("last_0h_alike", "block_1_5", "block_1_7", "mean_2", "mean_alike", "mean_week"),
        *("normalised_1", "normalised_alike", "normalised_week", "surprise_last", "surprise_evening", "special_0"),
        *("temperature_0", "temperature_3h_0", "temperature_18h_0", "temperature_max_0", "temperature_mean_0"),
        *("temperature_3h_1", "temperature_mean_1", "temperature_3h_alike", "temperature_last"),
        *("humidity_0", "irradiance_0", "irradiance_1", "precipitation_0", "price_0"),
        *("off_0", "off_1", "off_tomorrow", "holiday_0", "holiday_1", "break_0", "break_1", "weekday_5"),
        *("feast_near", "new_year_near", "year_sin", "year_cos", "day_sin", "day_cos", "half_day_sin", "half_day_cos"),
    )
)


@dataclass(frozen=True, eq=False)
class Features:
    """`planes` is (names, slots, rows). Loads are scaled, less `base`, the mean of the day before.

    A name ends in the day it describes: 0 is the forecast day, 1 the day before, `alike` the latest day of its type.
    """

    names: tuple[str, ...]
    planes: NDArray[np.float32]
    base: Floats
    scale: LoadScale
    # The features from this index on come from the weather, the calendar and the clock alone.
    first_without_load: int

    @cached_property
    def values(self) -> NDArray[np.float32]:
        """(rows, slots, names)"""
        return np.ascontiguousarray(self.planes.T)

    @property
    def core(self) -> Ints:
        """The indices of a compact subset, for models whose cost grows fast with their features."""
        return np.flatnonzero([name in _CORE or (is_input(name) and name.endswith("_0")) for name in self.names])

    @property
    def reference(self) -> NDArray[Any]:
        """A reference forecast of the encoded load, from recent days of the same type."""
        return (self["load_alike"] + self["shape_type"] + self["mean_type"]) / 2

    @property
    def normalised(self) -> NDArray[Any]:
        """A better reference forecast, from recent days normalised to the forecast day's weather and calendar."""
        return (self["normalised_1"] + self["normalised_alike"] + self["normalised_week"]) / 3

    def noise_level(self, target_mw: Floats) -> Floats:
        """For each training row, how hard the weeks around it were to forecast, relative to all."""
        missed = mean(np.abs(self.encode(target_mw) - (self["normalised_1"] + self["normalised_week"]) / 2))
        usual = np.nanmedian(missed) + 1e-6
        low, high = _NOISE_LIMITS
        clipped = np.clip(np.nan_to_num(missed, nan=usual), low * usual, high * usual)
        smooth = gaussian_filter1d(clipped, _NOISE_SMOOTHING_DAYS)
        return np.asarray(smooth / smooth.mean())

    def __getitem__(self, name: str) -> NDArray[np.float32]:
        return self.planes[self.names.index(name)].T

    def encode(self, load_mw: Floats) -> Floats:
        return self.scale.forward(load_mw) - self.base

    def decode(self, scaled: NDArray[Any]) -> Floats:
        return self.scale.inverse(scaled + self.base)


def build_features(
    load_mw: Floats, weather: dict[str, Floats], calendar: Days, scale: LoadScale, response: Response
) -> Features:
    rows, _, slots = load_mw.shape
    load = scale.forward(load_mw)
    if any(map(is_input, weather)):
        # Every lag is as it would have been with the forecast day's inputs, so no member has to learn that itself.
        by_inputs = response.of_inputs(weather, calendar, slots)
        load = load - by_inputs[:, :-1] + by_inputs[:, -1:]
    base = load[:, -1].mean(axis=1, keepdims=True)
    load = (load - base[:, None]).astype(np.float32)
    alike = _latest_alike(calendar)
    of_load = [*load_features(load, calendar, alike), *normalised_features(load, weather, calendar, alike, response)]
    named = [*of_load, *weather_features(weather, alike), *calendar_features(calendar, alike), *clock_features(slots)]
    planes = np.empty((len(named), slots, rows), dtype=np.float32)
    for plane, (_, column) in zip(planes, named, strict=True):
        plane[:] = column.T
    return Features(tuple(name for name, _ in named), planes, base, scale, len(of_load))


def _latest_alike(calendar: Days) -> Ints:
    """The position in the window of the latest ordinary day of the forecast day's type.

    For a holiday that is the last day of a weekend. So a lag that falls on a holiday has a stand-in.
    """
    off, weekday = calendar["off"], calendar["weekday"]
    ordinary = ~(calendar["holiday"] | calendar["bridge"] | calendar["makeup"])
    ends_weekend = off & ~calendar["off_tomorrow"]
    # Any working day stands for another, but a Saturday does not stand for a Sunday.
    same = np.where(off[:, -1:], weekday == weekday[:, -1:], True)
    match = ordinary & (off == off[:, -1:]) & np.where(calendar["holiday"][:, -1:], ends_weekend, same)
    position = np.arange(match.shape[1] - 1)
    latest = np.where(match[:, :-1] & (position > 2), position, -1).max(axis=1)
    week_before = len(position) - 7
    return np.asarray(np.where(latest < 0, week_before, latest))
