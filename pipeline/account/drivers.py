"""What drives load apart from the series' own level: the calendar, the weather and the user's inputs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipeline.core.arrays import carry_forward, earlier, first_known, mean
from pipeline.core.frames import INPUT_PREFIX
from pipeline.core.grid import DAY_MINUTES, Floats, Mask, epoch_minutes, wall_minutes

# By judgement: hinges for heating and cooling, and what one unit of each term stands for.
_HEATING_BELOW_C, _COOLING_ABOVE_C = (8, 15), (19, 24, 29)
_DEGREES_A_UNIT = 7
_UNITS_AN_INPUT = 3
_WATTS_A_UNIT = 500
_NEAR_EXTREME_C = 3
# The days around New Year and around a moving feast in which load sinks and recovers, holiday or not.
_YEAR_END, _BETWEEN_THE_YEARS = (-12, 6), (-8, 1)
_FEAST = (-20, 24)
_EASTER = (-3, 2)


@dataclass(frozen=True, eq=False)
class HourlyWeather:
    """variable -> (days, 24) from the day numbered `first_day`: the stations' mean, NaN where unknown."""

    first_day: int
    tables: dict[str, Floats]

    @classmethod
    def of(cls, weather: pd.DataFrame, timezone: str) -> "HourlyWeather":
        """From CLEANED_WEATHER. Where nothing was observed, forecasts stand in that were issued by that day's end."""
        tables: dict[str, Floats] = {}
        if weather.empty:
            return cls(0, tables)
        length = weather["interval_minutes"].to_numpy(np.int64)
        wall = wall_minutes(epoch_minutes(weather["time"]) + length // 2, timezone)
        first = int(wall.min() // DAY_MINUTES)
        hour, days = wall // 60 - 24 * first, int(wall.max() // DAY_MINUTES) - first + 1
        value, is_observed = weather["value"].to_numpy(float), weather["issued_at"].isna().to_numpy()
        is_usable = np.isfinite(value) & (is_observed | (weather["issued_at"] <= weather["time"]).to_numpy())

        def table(rows: np.ndarray) -> Floats:
            def means(chosen: np.ndarray, cell: np.ndarray, cells: int) -> Floats:
                counts = np.bincount(cell[chosen], minlength=cells)
                return np.bincount(cell[chosen], value[chosen], cells) / np.where(counts, counts, np.nan)

            is_daily = length[rows] >= DAY_MINUTES
            hourly = carry_forward(means(rows[~is_daily], hour, 24 * days).reshape(days, 24), axis=1)
            return first_known(hourly, mean(hourly)[:, None], means(rows[is_daily], hour // 24, days)[:, None])

        for name, rows in weather.groupby("variable", observed=True).indices.items():
            if name.startswith(("temperature", "irradiance", INPUT_PREFIX)):
                rows = rows[is_usable[rows]]
                tables[name] = first_known(table(rows[is_observed[rows]]), table(rows[~is_observed[rows]]))
        if {"temperature_max", "temperature_min"} <= tables.keys():
            middle = (tables.pop("temperature_max") + tables.pop("temperature_min")) / 2
            tables["temperature"] = first_known(tables.get("temperature", middle), middle)
        return cls(first, tables)

    def on(self, name: str, first_day: int, days: int) -> Floats:
        table, rows = self.tables.get(name, np.empty((0, 24))), np.arange(days) + first_day - self.first_day
        inside = (rows >= 0) & (rows < len(table))
        placed = np.full((days, 24), np.nan)
        placed[inside] = table[rows[inside]]
        return placed


@dataclass(frozen=True, eq=False)
class Drivers:
    """`calendar` is (days, terms), and `weather` (days, 24, terms) with NaN where unknown.

    `is_special` marks holidays and the days that behave like them, `is_festive` also the weeks around a great feast.
    `is_uncharted` marks the days whose weather is unknown, or near or beyond the extremes that went before.
    """

    calendar: Floats
    weather: Floats
    is_uncharted: Mask
    is_special: Mask
    is_festive: Mask
    is_off: Mask

    @classmethod
    def of(cls, days: pd.DataFrame, weather: HourlyWeather, first_day: int) -> "Drivers":
        """`days` are rows of `Calendar.days`."""
        column = {name: days[name].to_numpy() for name in days}

        def near(feast: str, span: tuple[int, int]) -> Mask:
            return np.asarray((column[feast] >= span[0]) & (column[feast] <= span[1]))

        works, year_end = ~column["off"], near("from_new_year", _BETWEEN_THE_YEARS)
        is_special = column["holiday"] | column["bridge"] | column["makeup"] | year_end
        is_festive = (
            is_special | near("from_new_year", _YEAR_END) | near("from_feast", _FEAST) | near("from_easter", _EASTER)
        )
        calendar = [
            *(column["weekday"] == weekday for weekday in range(7)),
            *(column["off"], column["holiday"], np.roll(column["holiday"], 1), column["bridge"], year_end & works),
        ]
        celsius = weather.on("temperature", first_day, len(days))
        terms = (
            [weather.on("irradiance", first_day, len(days)) / _WATTS_A_UNIT] if "irradiance" in weather.tables else []
        )
        if "temperature" in weather.tables:
            daily = np.broadcast_to(celsius.mean(axis=1, keepdims=True), celsius.shape)
            for degrees in (celsius, daily, first_known(np.vstack([daily[:1], daily[:-1]]), daily)):
                terms += [np.maximum(knot - degrees, 0) / _DEGREES_A_UNIT for knot in _HEATING_BELOW_C]
                terms += [np.maximum(degrees - knot, 0) / _DEGREES_A_UNIT for knot in _COOLING_ABOVE_C]
        for name in (name for name in sorted(weather.tables) if name.startswith(INPUT_PREFIX)):
            terms.append(_in_own_units(weather.on(name, first_day, len(days))))
        by_hour = np.stack(terms, axis=2) if terms else np.zeros((len(days), 24, 0))
        is_uncharted = _uncharted(celsius.mean(axis=1))
        return cls(np.stack(calendar, axis=1, dtype=float), by_hour, is_uncharted, is_special, is_festive, ~works)


def _uncharted(daily_c: Floats) -> Mask:
    lowest, highest = (earlier(extreme.accumulate(daily_c), range(7, 8))[:, 0] for extreme in (np.fmin, np.fmax))
    return ~((daily_c > lowest + _NEAR_EXTREME_C) & (daily_c < highest - _NEAR_EXTREME_C))


def _in_own_units(values: Floats) -> Floats:
    """An input's changes, each over the range that it had shown by then, so that its unit does not matter."""
    low, high = (extreme.accumulate(extreme.reduce(values, axis=1)) for extreme in (np.fmin, np.fmax))
    change = np.diff(carry_forward(values), axis=0, prepend=np.nan) / np.where(high > low, high - low, np.nan)[:, None]
    return np.asarray(np.cumsum(np.nan_to_num(_UNITS_AN_INPUT * change), axis=0))
