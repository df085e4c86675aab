"""The recursive forecast: a member is fed its own forecasts to reach later lead days, and to bridge stale readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.grid import Floats, Ints, Mask
from pipeline.core.inputs import is_input
from pipeline.shortterm.data.calendar_columns import ORDINARY
from pipeline.shortterm.data.history import MAX_STALE_DAYS, PAST_DAYS, History
from pipeline.shortterm.features.windows import Windows

_BEFORE = PAST_DAYS + MAX_STALE_DAYS
# By judgement: how long a forecast keeps its distance from the last reading of an unfinished day.
_SHIFT_FADE_DAYS = 0.5
# By judgement: a forecast may leave the recent range by its width, plus this share of its largest size.
_SANE_SHARE = 0.5

MakeWindows = Callable[[Floats, dict[str, Floats], dict[str, NDArray[Any]]], Windows]


@dataclass(frozen=True, eq=False)
class Origins:
    """What the run of each issue row knew: load before it, and weather and calendar to the last lead day.

    `missing` counts the slots between the last sound reading and the issue's midnight.
    """

    issues: Ints
    missing: Ints
    load_mw: Floats
    weather: dict[str, Floats]
    calendar: dict[str, NDArray[Any]]

    @classmethod
    def of(
        cls, history: History, issues: Ints, leads: int, past: dict[str, Floats], ahead: dict[str, Floats]
    ) -> "Origins":
        before = issues[:, None] + np.arange(-_BEFORE, 0)
        missing = np.rint(np.minimum(history.stale_days(issues), MAX_STALE_DAYS) * history.grid.slots).astype(int)
        load_mw = history.load[before]
        if missing.any():
            # Until the members have bridged them, the missing slots repeat the week before.
            slots_to_midnight = np.arange(load_mw[0].size, 0, -1).reshape(load_mw[0].shape)
            load_mw = np.where(slots_to_midnight <= missing[:, None, None], np.roll(load_mw, 7, axis=1), load_mw)
        return cls(
            issues,
            missing,
            load_mw,
            {name: np.concatenate([past[name][before], values], axis=1) for name, values in ahead.items()},
            {name: days[issues[:, None] + np.arange(-_BEFORE, leads)] for name, days in history.calendar.items()},
        )

    @classmethod
    def join(cls, parts: Sequence["Origins"]) -> "Origins":
        return cls(
            np.concatenate([part.issues for part in parts]),
            np.concatenate([part.missing for part in parts]),
            np.concatenate([part.load_mw for part in parts]),
            {name: np.concatenate([part.weather[name] for part in parts]) for name in parts[0].weather},
            {name: np.concatenate([part.calendar[name] for part in parts]) for name in parts[0].calendar},
        )

    @property
    def leads(self) -> int:
        return int(self.calendar["off"].shape[1]) - _BEFORE

    def take(self, rows: Mask | Ints) -> "Origins":
        weather, calendar = ({name: part[name][rows] for name in part} for part in (self.weather, self.calendar))
        return Origins(self.issues[rows], self.missing[rows], self.load_mw[rows], weather, calendar)

    def with_recent_temperature(self) -> "Origins":
        """The days ahead are as warm as the last week was on average."""
        if "temperature" not in self.weather:
            return self
        week = self.weather["temperature"][:, _BEFORE - 7 : _BEFORE]
        return self.with_ahead({"temperature": week.mean(axis=1, keepdims=True)})

    def with_recent_inputs(self) -> "Origins":
        """In the days ahead the user's inputs are at their mean of the last week."""
        recent = {name: values[:, _BEFORE - 7 : _BEFORE] for name, values in self.weather.items() if is_input(name)}
        return self.with_ahead({name: week.mean(axis=1, keepdims=True) for name, week in recent.items()})

    def with_ahead(self, ahead: dict[str, Floats]) -> "Origins":
        """These variables have other values in the days ahead."""
        changed = {name: self.weather[name].copy() for name in ahead}
        for name, values in ahead.items():
            changed[name][:, _BEFORE:] = values
        return replace(self, weather=self.weather | changed)

    def warmer_by(self, degrees: Floats) -> "Origins":
        """Each day ahead is warmer by its own number of degrees."""
        shift = np.concatenate([np.zeros(_BEFORE), degrees])[:, None]
        return replace(self, weather=self.weather | {"temperature": self.weather["temperature"] + shift})

    def without_holidays(self) -> "Origins":
        """The days ahead are ordinary days of their weekday."""
        days = {name: column.copy() for name, column in self.calendar.items()}
        for name, value in ORDINARY.items():
            days[name][:, _BEFORE:] = value
        days["off"][:, _BEFORE:] = days["weekend"][:, _BEFORE:]
        days["off_tomorrow"][:, _BEFORE:] = days["weekend"][:, _BEFORE - 6 : -6]
        return replace(self, calendar=days)

    def windows(
        self, make_windows: MakeWindows, load_mw: Floats, step: int, rows: Mask | slice = slice(None)
    ) -> Windows:
        """The windows for the day `step` days after the issue date."""
        day = _BEFORE + step
        weather, calendar = (
            {name: values[rows, day - PAST_DAYS : day + 1] for name, values in part.items()}
            for part in (self.weather, self.calendar)
        )
        return make_windows(load_mw[rows, day - PAST_DAYS : day], weather, calendar)


def forecast_recursively(
    predict: Callable[[Windows], Floats], origins: Origins, make_windows: MakeWindows, first: Windows | None = None
) -> Floats:
    """(issues, leads, slots) in MW. An issue whose forecast is not finite, or far from all recent load, is NaN.

    `first` may hold the windows of lead day 1, which members can share when no reading is missing.
    """
    count, _, slots = origins.load_mw.shape
    load = np.concatenate([origins.load_mw, np.zeros((count, origins.leads, slots))], axis=1)
    low, high = origins.load_mw.min(axis=(1, 2)), origins.load_mw.max(axis=(1, 2))
    margin = (high - low) + _SANE_SHARE * np.maximum(np.abs(low), np.abs(high)) + 1e-9
    sane = np.ones(count, dtype=bool)
    for step in range(-int(np.ceil(origins.missing.max() / slots)), origins.leads):
        rows = origins.missing > (-step - 1) * slots
        shared = first if step == 0 and not origins.missing.any() else None
        windows = shared or origins.windows(make_windows, load, step, slice(None) if rows.all() else rows)
        day = np.asarray(predict(windows), dtype=np.float64)
        if day.shape != (rows.sum(), slots):
            raise ValueError(f"predict gave the shape {day.shape}, not {(int(rows.sum()), slots)}")
        fine = ((day >= (low - margin)[rows, None]) & (day <= (high + margin)[rows, None])).all(axis=1)
        sane[rows] &= fine
        day = np.where(fine[:, None], day, load[rows, _BEFORE + step - 7])
        if step < 0:
            day = _complete(load[rows, _BEFORE + step], day, -step * slots - origins.missing[rows])
        load[rows, _BEFORE + step] = day
    return np.where(sane[:, None, None], load[:, _BEFORE:], np.nan)


def floored(point: Floats, origins: Origins) -> Floats:
    """Load that has not been negative in recent weeks is not forecast to be."""
    return np.where(origins.load_mw.min(axis=(1, 2), keepdims=True) >= 0, np.maximum(point, 0), point)


def _complete(readings: Floats, forecast: Floats, known_slots: Ints) -> Floats:
    """A day's first readings, then its forecast, shifted at first to meet the last of them."""
    slots = readings.shape[1]
    last = np.maximum(known_slots - 1, 0)[:, None]
    shift = np.where(known_slots[:, None] > 0, np.take_along_axis(readings - forecast, last, 1), 0)
    since = np.arange(slots) - last
    continued = forecast + shift * np.exp(-np.maximum(since, 0) / slots / _SHIFT_FADE_DAYS)
    return np.where(np.arange(slots) < known_slots[:, None], readings, continued)
