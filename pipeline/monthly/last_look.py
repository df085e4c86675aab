"""A last look before publishing: how far a number lies from recent load, from last year's, and from the other horizon.

Each comparison gives a range. A departure is the distance outside it, as a share of the recent load, and the least of
them is what nothing explains. All are between the model's own forecast and the restated history, so neither a declared
event nor a known change counts. The other horizon is computed here, never read from another run.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.arrays import mean
from pipeline.core.calendar import Calendar
from pipeline.core.errors import ModelError
from pipeline.core.grid import DAY_MINUTES, Floats, day_number, epoch_minutes, local_moment
from pipeline.core.months import add_months, days_in
from pipeline.monthly.daily import DailyForecast, daily_forecast
from pipeline.monthly.energy import Energy, energy_of, hourly_energy, month_hours
from pipeline.monthly.history import History, TooLittleData

DEPARTURES = ("recent_departure", "last_year_departure", "other_horizon_departure")

# All by judgement. A comparison that leaves no more than this has explained the number, and later ones are not made.
_EXPLAINED = 0.05
_YEAR = timedelta(364)
# For a night: the days that are recent, and those each side of last year's date, which reach a moving feast.
_RECENT_DAYS, _NEAR = 35, timedelta(21)
_FEWEST_ALIKE_DAYS = 3
_REGRESSION_SIGMAS = 2
# For a month: the weeks that are recent, and the days that are the latest, and how near its start a feast matters.
_RECENT_WEEKS, _LATEST_DAYS, _FEAST_DAYS = 4, 7, 60
# Load that has all but stopped is measured against this share of its largest.
_LEAST_SIZE_SHARE = 0.01

# A departure, and the words that say what the comparison found.
Comparison = tuple[float, str]


@dataclass(frozen=True, eq=False)
class NightLook:
    """`restated` has CLEANED rows. `history` makes the whole of it, with temperatures, which few nights need."""

    restated: pd.DataFrame
    calendar: Calendar
    history: Callable[[], History]

    def rows(self, forecast: pd.DataFrame, explanation: pd.DataFrame) -> Iterator[dict[str, Any]]:
        """One for each lead day of one series' FORECAST rows."""
        issue_date = forecast["issue_date"].iloc[0]
        lead_days, minutes = forecast["lead_day"].to_numpy(), int(forecast["interval_minutes"].iloc[0])
        loads_mw = {name: forecast[name].to_numpy(float) for name in ("forecast_mw", "unadjusted_mw")}
        starts, is_kept = epoch_minutes(forecast["interval_start"]), np.ones(len(forecast), bool)
        model = energy_of(starts, minutes, loads_mw["unadjusted_mw"], is_kept, self.calendar.timezone)
        by_inputs, by_weather = (
            dict(zip(explanation["lead_day"], explanation[name], strict=True))
            for name in ("inputs_mw", "temperature_mw")
        )
        for lead_day in np.unique(lead_days).tolist():
            day = issue_date + timedelta(lead_day - 1)
            inputs_mw, weather_mw = abs(by_inputs.get(lead_day, 0.0)), abs(by_weather.get(lead_day, 0.0))
            comparisons = self._comparisons(day, model.load_mw[model.row(day)], inputs_mw, weather_mw, forecast)
            means = {name: float(mean(values[lead_days == lead_day])) for name, values in loads_mw.items()}
            yield {"lead_day": lead_day, "day": str(day)} | means | _until_explained(comparisons)

    def _comparisons(
        self, day: date, load_mw: Floats, by_inputs_mw: float, by_weather_mw: float, forecast: pd.DataFrame
    ) -> Iterator[Comparison]:
        """Hour by hour, against the lowest and the highest of days of the same kind."""
        if not len(recent := self._alike(self._recent, day)):
            return
        size_mw = _size_mw(self._recent, float(np.fmax.reduce(np.abs(self.restated["clean_mw"].to_numpy()))))

        def departure(days_mw: Floats, explained_mw: float = by_inputs_mw) -> float:
            outside_mw = np.abs(load_mw - np.clip(load_mw, np.fmin.reduce(days_mw), np.fmax.reduce(days_mw)))
            return max(float(mean(outside_mw)) - explained_mw, 0) / size_mw

        yield departure(recent), f"recent days of its kind had {_span(mean(recent))} MW"
        last_year = self._alike(self._energy(day - _YEAR - _NEAR, day - _YEAR + _NEAR), day)
        if len(last_year):
            yield departure(last_year), f"those of a year ago {_span(mean(last_year))} MW"
        else:
            yield np.nan, ""
        with suppress(ModelError):
            levels_mw, has_weather = self._regression(day, forecast)
            shapes = _at_levels(np.concatenate([recent, last_year]), levels_mw)
            left = departure(shapes, by_inputs_mw + (0 if has_weather else by_weather_mw))
            yield left, f"the monthly regression expects {_span(levels_mw)} MW"

    @cached_property
    def _recent(self) -> Energy:
        rows = _RECENT_DAYS * DAY_MINUTES // int(self.restated["interval_minutes"].iloc[-1])
        return hourly_energy(self.restated.iloc[-rows:], self.calendar.timezone)

    def _energy(self, first: date, end: date) -> Energy:
        edges = self.restated["interval_start"].searchsorted([pd.Timestamp(day, tz="UTC") for day in (first, end)])
        return hourly_energy(self.restated.iloc[edges[0] : edges[1]], self.calendar.timezone)

    def _alike(self, energy: Energy, day: date) -> Floats:
        """The known days that are off if `day` is, or all if those are too few, as (days, 24)."""
        if not energy.days:
            return energy.load_mw
        is_off = self.calendar.days(energy.first_day, (day - energy.first_day).days + 1)["off"].to_numpy()
        is_alike = energy.known & (is_off[: energy.days] == is_off[-1])
        return energy.load_mw[is_alike if is_alike.sum() >= _FEWEST_ALIKE_DAYS else energy.known]

    def _regression(self, day: date, forecast: pd.DataFrame) -> tuple[Floats, bool]:
        """The range of the day's mean load by the monthly regression, on the temperatures that the night assumed."""
        month = add_months(day, 0)
        if month not in self._months:
            history = _with_assumed_temperatures(self.history().on(forecast["issue_date"].iloc[0]), forecast)
            try:
                self._months[month] = daily_forecast(history, month, with_weather=True), True
            except TooLittleData:
                self._months[month] = daily_forecast(history, month), False
        days, has_weather = self._months[month]
        is_day = np.arange(days_in(month)) == day.day - 1
        energy_mwh = days.daily_mwh[is_day] + _REGRESSION_SIGMAS * days.spread_mwh(is_day) * np.array([-1, 1])
        return energy_mwh / month_hours(self.calendar.timezone, month)[is_day], has_weather

    @cached_property
    def _months(self) -> dict[date, tuple[DailyForecast, bool]]:
        return {}


def month_look(history: History, month: date, volume_mwh: float) -> dict[str, Any]:
    """The departures of a volume, before declared events, from the history as its run may see it."""
    energy, length = history.energy, days_in(month)
    hours = month_hours(energy.timezone, month).sum()
    size_mwh = hours * _size_mw(_last(energy, 7 * _RECENT_WEEKS), float(np.nanmax(np.abs(energy.load_mw))))

    def compared(words: str, *means_mw: float) -> Comparison:
        known_mwh = hours * np.array([one for one in means_mw if np.isfinite(one)])
        if not len(known_mwh):
            return np.nan, ""
        outside_mwh = abs(volume_mwh - np.clip(volume_mwh, known_mwh.min(), known_mwh.max()))
        return outside_mwh / size_mwh, words.format(_span(known_mwh))

    def mean_mw(end: date, days: int) -> float:
        """NaN unless most of the days are known."""
        part = energy.between(end - timedelta(days), end)
        return float(mean(part.daily_mw)) if part.known.sum() > days / 2 else np.nan

    weeks_mw = [mean_mw(energy.end - timedelta(7 * back), 7) for back in range(_RECENT_WEEKS)]
    last_year_mw = [mean_mw(first + timedelta(length), length) for first in _a_year_before(month, history.calendar)]
    # The month of last year, moved by as much as the latest days have moved since then.
    moved_mw = [mean_mw(energy.end, days) - mean_mw(energy.end - _YEAR, days) for days in (_LATEST_DAYS, _RECENT_DAYS)]
    comparisons = (
        compared("recent weeks would come to {} MWh", *weeks_mw),
        compared("the same time last year had {} MWh", *last_year_mw),
        compared("the latest days imply {} MWh", *np.add.outer(last_year_mw, moved_mw).ravel()),
    )
    return _until_explained(iter(comparisons))


def _a_year_before(month: date, calendar: Calendar) -> list[date]:
    """The same date, and near a moving feast also the day that lay as far from it."""
    first = add_months(month, -12)
    now, then = (int(calendar.days(day, 1)["from_feast"].iloc[0]) for day in (month, first))
    return [first, first + timedelta(now - then)] if abs(now) <= _FEAST_DAYS else [first]


def adjusted_ratio(published: float, largest_metered: float) -> float:
    """What shows an event of the wrong size. It is NaN for a meter that has never read anything but zero."""
    return abs(published) / largest_metered if largest_metered > 0 else np.nan


def _until_explained(comparisons: Iterator[Comparison]) -> dict[str, Any]:
    """The suites' columns. `departure` is null if there was nothing to compare with."""
    departures, words = np.full(len(DEPARTURES), np.nan), []
    for place, (departure, found) in enumerate(comparisons):
        departures[place] = departure
        words += [found] if found else []
        if departure <= _EXPLAINED:
            break
    columns = dict(zip(DEPARTURES, departures, strict=True))
    return columns | {"departure": np.fmin.reduce(departures), "compared_with": "; ".join(words)}


def _with_assumed_temperatures(history: History, forecast: pd.DataFrame) -> History:
    celsius = forecast.groupby("lead_day")["temperature_c"].mean().dropna()
    if history.temperatures is None or celsius.empty:
        return replace(history, temperatures=None)
    rows, zone = history.temperatures.rows, history.calendar.timezone
    issued = int(local_moment(history.issue_date, history.run_at, zone).timestamp()) // 60
    days = pd.DataFrame({"day": day_number(history.issue_date) + celsius.index - 1, "value": celsius, "issued": issued})
    assumed = rows[["station"]].drop_duplicates().merge(days, how="cross")
    return replace(history, temperatures=replace(history.temperatures, rows=pd.concat([rows, assumed])))


def _at_levels(days_mw: Floats, levels_mw: Floats) -> Floats:
    """Each day shifted to each mean, and also scaled to it if its load is positive."""
    means_mw = mean(days_mw)[:, None]
    is_positive = np.fmin.reduce(days_mw, axis=1) > 0
    shapes = days_mw[is_positive] / means_mw[is_positive]
    return np.concatenate([days for level in levels_mw for days in (days_mw - means_mw + level, shapes * level)])


def _last(energy: Energy, days: int) -> Energy:
    return energy.between(energy.end - timedelta(days), energy.end)


def _size_mw(recent: Energy, largest_mw: float) -> float:
    return max(float(np.abs(recent.load_mw[recent.known]).mean()), _LEAST_SIZE_SHARE * largest_mw, 1e-12)


def _span(values: Floats) -> str:
    low, high = (f"{value:.5g}" if abs(value) < 1e4 else f"{value:,.0f}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
