"""The named inputs that the members share: one vector for each time of each day to forecast."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from pipeline.core.arrays import mean
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.day_columns import Days
from pipeline.shortterm.load_scale import LoadScale
from pipeline.shortterm.response import Response, smoothed

Named = Iterator[tuple[str, NDArray[Any]]]

_CORE = frozenset(
    (
        *("load_1", "load_2", "load_7", "load_alike", "load_week", "shape_weekday", "last_0h", "last_2h"),
        *("last_0h_alike", "block_1_5", "block_1_7", "mean_2", "mean_alike", "mean_week"),
        *("restated_1", "restated_alike", "restated_week", "surprise_last", "surprise_evening", "special_0"),
        *("temperature_0", "temperature_3h_0", "temperature_18h_0", "temperature_max_0", "temperature_mean_0"),
        *("temperature_3h_1", "temperature_mean_1", "temperature_3h_alike", "temperature_last"),
        *("humidity_0", "irradiance_0", "irradiance_1", "precipitation_0", "price_0"),
        *("off_0", "off_1", "off_tomorrow", "holiday_0", "holiday_1", "break_0", "break_1", "weekday_5"),
        *("feast_near", "new_year_near", "year_sin", "year_cos", "day_sin", "day_cos", "half_day_sin", "half_day_cos"),
    )
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """`planes` is (names, slots, rows). Loads are scaled, less `base`, the mean of the day before.

    A name ends in the day it describes: 0 is the forecast day, 1 the day before, `alike` the latest day of its type.
    """

    names: tuple[str, ...]
    planes: NDArray[np.float32]
    base: Floats
    scale: LoadScale

    @cached_property
    def values(self) -> NDArray[np.float32]:
        """(rows, slots, names)"""
        return np.ascontiguousarray(self.planes.T)

    @property
    def core(self) -> Ints:
        """The indices of a compact subset, for models whose cost grows fast with their inputs."""
        return np.flatnonzero([name in _CORE for name in self.names])

    @property
    def guess(self) -> NDArray[np.float32]:
        """A first guess at the encoded load, from recent days of the same type."""
        return (self["load_alike"] + self["shape_type"] + self["mean_type"]) / 2

    @property
    def restated(self) -> NDArray[np.float32]:
        """A better first guess, from recent days restated to the forecast day's weather and calendar."""
        return (self["restated_1"] + self["restated_alike"] + self["restated_week"]) / 3

    def unrest(self, target_mw: Floats) -> Floats:
        """For each training row, how hard the weeks around it were to guess, relative to all. Calm weeks teach more."""
        missed = mean(np.abs(self.encode(target_mw) - (self["restated_1"] + self["restated_week"]) / 2))
        usual = np.nanmedian(missed) + 1e-6
        smooth = gaussian_filter1d(np.clip(np.nan_to_num(missed, nan=usual), 0.2 * usual, 3 * usual), 10)
        return np.asarray(smooth / smooth.mean())

    def __getitem__(self, name: str) -> NDArray[np.float32]:
        return self.planes[self.names.index(name)].T

    def encode(self, load_mw: Floats) -> Floats:
        return self.scale.forward(load_mw) - self.base

    def decode(self, scaled: NDArray[Any]) -> Floats:
        return self.scale.inverse(scaled + self.base)


def build_inputs(
    load_mw: Floats, weather: dict[str, Floats], calendar: Days, scale: LoadScale, response: Response
) -> Inputs:
    rows, _, slots = load_mw.shape
    load = scale.forward(load_mw)
    base = load[:, -1].mean(axis=1, keepdims=True)
    load = (load - base[:, None]).astype(np.float32)
    alike = _latest_alike(calendar)
    named = [
        *_load_inputs(load, calendar, alike),
        *_restated_inputs(load, weather, calendar, alike, response),
        *_weather_inputs(weather, alike),
        *_calendar_inputs(calendar, alike),
        *_clock_inputs(slots),
    ]
    planes = np.empty((len(named), slots, rows), dtype=np.float32)
    for plane, (_, column) in zip(planes, named, strict=True):
        plane[:] = column.T
    return Inputs(tuple(name for name, _ in named), planes, base, scale)


def _latest_alike(calendar: Days) -> Ints:
    """The position in the window of the latest ordinary day of the forecast day's type.

    For a holiday that is the last day of a weekend. So a lag that falls on a holiday has a stand-in.
    """
    off, weekday = calendar["off"], calendar["weekday"]
    ordinary = ~(calendar["holiday"] | calendar["bridge"] | calendar["makeup"])
    ends_weekend = off & ~calendar["off_tomorrow"]
    same = np.where(off[:, -1:], weekday == weekday[:, -1:], True)
    match = ordinary & (off == off[:, -1:]) & np.where(calendar["holiday"][:, -1:], ends_weekend, same)
    position = np.arange(match.shape[1] - 1)
    latest = np.where(match[:, :-1] & (position > 2), position, -1).max(axis=1)
    return np.asarray(np.where(latest < 0, len(position) - 7, latest))


def _blocks(day: Floats, count: int) -> Floats:
    return np.stack([part.mean(axis=1) for part in np.array_split(day, count, axis=1)])


def _load_inputs(load: Floats, calendar: Days, alike: Ints) -> Named:
    rows, hour = np.arange(len(load)), max(load.shape[2] // 24, 1)
    means = load.mean(axis=2)
    for lag in (1, 2, 3, 6, 7, 14):
        yield f"load_{lag}", load[:, -lag]
    yield "load_alike", load[rows, alike]
    yield "load_week", load[:, -7:].mean(axis=1)
    yield "load_month", load[:, -28:].mean(axis=1)
    recent = load[:, -2:].reshape(len(load), -1)
    slots = load.shape[2]
    yield "load_1_earlier", recent[:, slots - hour : -hour]
    yield "load_1_later", np.concatenate([recent[:, slots + hour :], np.repeat(recent[:, -1:], hour, axis=1)], axis=1)

    shape = load - means[..., None]
    ordinary = ~(calendar["holiday"] | calendar["makeup"])[:, :-1]
    age = np.arange(load.shape[1])[::-1]
    same_weekday = (
        calendar["weekday"][:, :-1]
        == calendar["weekday"][rows, np.where(calendar["holiday"][:, -1], alike, -1)][:, None]
    )
    same_type = calendar["off"][:, :-1] == calendar["off"][:, -1:]
    for name, chosen, half_life in (("weekday", same_weekday, 21), ("type", same_type, 5)):
        weight = (chosen * (ordinary + 1e-3) + 1e-9) * 0.5 ** (age / half_life)
        weight /= weight.sum(axis=1, keepdims=True)
        yield f"shape_{name}", (weight[:, None].astype(np.float32) @ shape)[:, 0]
        yield f"mean_{name}", (weight * means).sum(axis=1)
        # How that kind of day rose from the last reading before it.
        yield f"eve_{name}", (weight[:, 1:] * (load[:, :-1, -1] - means[:, 1:])).sum(axis=1)

    yield "last_0h", load[:, -1, -1]
    yield "last_before", load[:, -1, -2]
    for hours in (1, 2, 3):
        yield f"last_{hours}h", load[:, -1, -(hours + 1) * hour : -hours * hour].mean(axis=1)
    yield "last_0h_alike", load[rows, alike - 1, -1]
    for lag in (2, 8):
        yield f"last_0h_{lag}", load[:, -lag, -1]
    for lag, count in ((1, 8), (2, 4), (8, 4)):
        for block, level in enumerate(_blocks(load[:, -lag], count)):
            yield f"block_{lag}_{block}", level
    for lag in (2, 3, 7):
        yield f"mean_{lag}", means[:, -lag]
    yield "mean_alike", means[rows, alike]
    yield "mean_week", means[:, -7:].mean(axis=1)
    yield "mean_month", means[:, -28:].mean(axis=1)


def _restated_inputs(
    load: Floats, weather: dict[str, Floats], calendar: Days, alike: Ints, response: Response
) -> Named:
    """Past days as they would have been with the forecast day's weather and calendar."""
    recent = ({name: values[:, -16:] for name, values in part.items()} for part in (weather, calendar))
    expected = response.of(*recent, load.shape[2])
    today, surplus = expected[:, -1], load[:, -14:] - expected[:, -15:-1]
    week, fortnight = surplus[:, -7:].mean(axis=1), surplus.mean(axis=1)
    special = response.of_special_days({name: values[:, -2:] for name, values in calendar.items()}, load.shape[2])
    yield "special_0", special[:, 1]
    yield "special_1", special[:, 0]
    for lag in (1, 2, 7):
        yield f"restated_{lag}", today + surplus[:, -lag]
    yield "restated_alike", today + surplus[np.arange(len(load)), np.maximum(alike - load.shape[1], -14)]
    yield "restated_week", today + week
    yield "restated_fortnight", today + fortnight
    yield "restated_mean_1", (today + surplus[:, -1]).mean(axis=1)
    surprise = surplus[:, -1] - week
    yield "surprise_last", surprise[:, -1]
    yield "surprise_evening", surprise[:, -load.shape[2] // 6 :].mean(axis=1)
    yield "surprise_mean_1", surprise.mean(axis=1)
    yield "surprise_week", (week - fortnight).mean(axis=1)


def _weather_inputs(weather: dict[str, Floats], alike: Ints) -> Named:
    rows = np.arange(len(alike))
    if "temperature" in weather:
        celsius = weather["temperature"][:, -12:].astype(np.float32)
        quick, slow = smoothed(celsius, 3), smoothed(celsius, 18)
        near = np.maximum(alike - weather["temperature"].shape[1], -11)
        for day, at in (("0", -1), ("1", -2), ("2", -3), ("7", -8), ("alike", near)):
            if day in "01":
                yield f"temperature_{day}", celsius[rows, at]
                yield f"temperature_max_{day}", celsius[rows, at].max(axis=1)
                yield f"temperature_min_{day}", celsius[rows, at].min(axis=1)
            yield f"temperature_3h_{day}", quick[rows, at]
            yield f"temperature_18h_{day}", slow[rows, at]
            yield f"temperature_mean_{day}", celsius[rows, at].mean(axis=1)
        hour = celsius.shape[2] // 24
        yield "temperature_next_0", np.pad(celsius[:, -1], ((0, 0), (0, hour)), mode="edge")[:, hour:]
        earlier = celsius[:, -2:].reshape(len(celsius), -1)[:, celsius.shape[2] - 2 * hour : -2 * hour]
        yield "temperature_rise_0", celsius[:, -1] - earlier
        yield "temperature_rise_last", celsius[:, -2, -1] - celsius[:, -2, -3 * hour]
        yield "temperature_range_0", np.ptp(celsius[:, -1], axis=1)
        yield "temperature_range_1", np.ptp(celsius[:, -2], axis=1)
        yield "temperature_last", quick[:, -2, -1]
        yield "temperature_week", celsius[:, -8:-1].mean(axis=(1, 2))
        yield "temperature_week_3h", quick[:, -8:-1].mean(axis=1)
        yield "temperature_month", weather["temperature"][:, -29:-1].mean(axis=(1, 2))
    for variable in sorted(set(weather) - {"temperature"}):
        values = weather[variable][:, -8:]
        if variable == "precipitation":
            values = np.log1p(24 * np.maximum(values, 0))
        for day in (0, 1):
            yield f"{variable}_{day}", values[:, -1 - day]
            yield f"{variable}_mean_{day}", values[:, -1 - day].mean(axis=1)
        yield f"{variable}_week", values[:, :-1].mean(axis=1)


def _calendar_inputs(calendar: Days, alike: Ints) -> Named:
    for weekday in range(7):
        yield f"weekday_{weekday}", calendar["weekday"][:, -1] == weekday
    for lag in (0, 1, 2, 7):
        yield f"off_{lag}", calendar["off"][:, -1 - lag]
        yield f"holiday_{lag}", calendar["holiday"][:, -1 - lag]
    for lag in (0, 1):
        yield f"weekday_holiday_{lag}", (calendar["holiday"] & ~calendar["weekend"])[:, -1 - lag]
        yield f"break_{lag}", np.log1p(calendar["break_days"][:, -1 - lag])
        yield f"in_lieu_{lag}", calendar["in_lieu"][:, -1 - lag]
        yield f"holiday_begins_{lag}", calendar["since_holiday"][:, -1 - lag] == 0
        yield f"bridge_{lag}", calendar["bridge"][:, -1 - lag]
        yield f"makeup_{lag}", calendar["makeup"][:, -1 - lag]
    yield "holiday_begins_tomorrow", calendar["until_holiday"][:, -1] == 1
    yield "holiday_wake", 0.6 ** calendar["since_holiday"][:, -1]
    yield "summer_time_0", calendar["summer_time"][:, -1]
    yield "summer_time_7", calendar["summer_time"][:, -8]
    yield "off_tomorrow", calendar["off_tomorrow"][:, -1]
    yield "holiday_tomorrow", calendar["holiday_tomorrow"][:, -1]
    yield "holidays_week", calendar["holiday"][:, -8:-1].mean(axis=1)
    yield "age_alike", np.log(calendar["off"].shape[1] - 1.0 - alike)
    for feast, centre, width in (("feast", 2, 9), ("new_year", -3, 6), ("easter", -0.5, 3)):
        apart = (calendar[f"from_{feast}"][:, -1] - centre) / width
        yield f"{feast}_near", np.exp(-0.5 * apart**2)
        yield f"{feast}_side", apart * np.exp(-0.5 * apart**2)
    angle = 2 * np.pi * calendar["day_of_year"][:, -1] / 365.25
    for name, cycles in (("year", 1), ("half_year", 2)):
        yield f"{name}_sin", np.sin(cycles * angle)
        yield f"{name}_cos", np.cos(cycles * angle)


def _clock_inputs(slots: int) -> Named:
    share = (np.arange(slots)[None] + 0.5) / slots
    yield "time_of_day", share
    for name, cycles in (("day", 1), ("half_day", 2)):
        yield f"{name}_sin", np.sin(2 * np.pi * cycles * share)
        yield f"{name}_cos", np.cos(2 * np.pi * cycles * share)
