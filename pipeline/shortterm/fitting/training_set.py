"""The two fits behind a forecast: a full one at the anchor, and an update with the days since.

The anchor is the first of a month, eight to twelve weeks back. The anchor's models have not seen those weeks, so
their errors over them are the out-of-sample history that the blend and the quantiles learn from.
"""

from dataclasses import astuple, dataclass, field, replace
from datetime import date, time, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.grid import Floats, Ints
from pipeline.learning.model_store import MemoryStore, ModelStore, data_digest, key_of
from pipeline.shortterm.data.history import MAX_STALE_DAYS, PAST_DAYS, History
from pipeline.shortterm.data.load_scale import LoadScale
from pipeline.shortterm.features.response import Response
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.weather.inputs import InputScale, input_tables, scaled_inputs
from pipeline.shortterm.weather.series_weather import SeriesWeather, series_weather
from pipeline.shortterm.weather.sun import with_sun
from pipeline.shortterm.weather.tables import station_weather

# By judgement: eight weeks of errors settle the blend's weights, and three are the least that will do.
_HELD_OUT_DAYS = 56
_FEWEST_HELD_OUT_DAYS = 21
# By judgement: an input is new until the anchor has seen it for so long after its first change.
_NEW_INPUT_DAYS = 56
_SHORT_HISTORY_DAYS = 300
_SHORT_HISTORY_HELD_OUT_SHARE = 0.3
# How far the windows of a forecast reach back from its issue date.
_REACH_DAYS = PAST_DAYS + MAX_STALE_DAYS


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """What there is to learn from before the row `before`."""

    history: History
    weather: SeriesWeather
    scale: LoadScale
    before: int
    input_scales: dict[str, InputScale] = field(default_factory=dict)
    store: ModelStore = field(default_factory=MemoryStore)

    @classmethod
    def of(cls, history: History, weather_rows: pd.DataFrame, before: int, run_at: time, leads: int) -> "TrainingSet":
        """Without the user's inputs."""
        rows = history.training_rows(before)
        stations = station_weather(weather_rows, history.grid, run_at, leads)
        if history.place:
            stations = with_sun(stations, history.grid, history.place)
        weather = series_weather(stations, history.sound, history.calendar, rows)
        return cls(history, weather, LoadScale.of(history.load[rows]), before)

    @cached_property
    def rows(self) -> Ints:
        """The days to learn from: sound days that follow a sound day, and have weather."""
        sound = self.history.is_sound
        rows = np.arange(len(sound))[self.history.training_rows(self.before)]
        return rows[sound[rows] & sound[rows - 1] & self.weather.known[rows] & (rows >= self.history.first + 7)]

    @cached_property
    def _tables(self) -> tuple[Floats, dict[str, Floats], dict[str, NDArray[Any]]]:
        """The rows that training touches. Later ones are out of reach."""
        span = slice(self.history.training_rows(self.before).start - PAST_DAYS, self.before)
        weather, calendar = (
            {name: part[name][span] for name in part} for part in (self.weather.past, self.history.calendar)
        )
        return self.history.load[span], weather, calendar

    @cached_property
    def _whole_response(self) -> Response:
        """Only training needs all of it. The part that forecasts need is small, and is stored."""
        load, weather, calendar = self._tables
        if not len(self.rows):
            return Response()
        usable = np.isin(np.arange(self.before - len(load), self.before), self.rows)
        response = Response.fit(self.scale.forward(load), usable, scaled_inputs(weather, self.input_scales), calendar)
        record = {"model": "response", "data": self.digest, "days": len(self.rows)}
        self.store.put(self._response_key, response.with_last(_REACH_DAYS).save(), record)
        return response

    @property
    def _response_key(self) -> str:
        return key_of("response", self.digest, astuple(self.scale))

    @cached_property
    def response(self) -> Response:
        """For forecasts issued from the row `before` on."""
        state = self.store.get(self._response_key)
        return Response.load(state) if state else self._whole_response.with_last(_REACH_DAYS)

    def make_windows(self, load_mw: Floats, weather: dict[str, Floats], calendar: dict[str, NDArray[Any]]) -> Windows:
        """For forecasts issued from the row `before` on."""
        return Windows(load_mw, weather, calendar, self.scale, self.response, self.input_scales)

    def tables_of(self, rows: Ints) -> tuple[Floats, dict[str, Floats], dict[str, NDArray[Any]]]:
        """The load, weather and calendar in the windows of past days, with the weather that their runs had."""
        days = rows[:, None] + np.arange(-PAST_DAYS, 1)
        calendar = {name: column[days] for name, column in self.history.calendar.items()}
        return self.history.load[days[:, :-1]], self.weather.around(days), calendar

    @cached_property
    def windows(self) -> Windows:
        return Windows(*self.tables_of(self.rows), self.scale, self._whole_response, self.input_scales)

    @property
    def target_mw(self) -> Floats:
        return self.history.sound[self.rows]

    @property
    def form(self) -> tuple[object, ...]:
        """What must be equal for a member that learnt from one set to forecast from the windows of another."""
        grid, is_proportional = self.history.grid, self.scale.knee_mw < self.history.load[self.before - 1].max()
        return grid.date_of(self.before), grid.slots, [*self.weather.past], self.input_scales, is_proportional

    @cached_property
    def digest(self) -> str:
        load, weather, calendar = self._tables
        names = np.array([*weather, *calendar])
        scales = [np.array(astuple(scale)) for scale in self.input_scales.values()]
        issued = [forecast[0, self.rows] for forecast in self.weather.forecast.values()]
        tables = (*weather.values(), *issued, *calendar.values())
        return data_digest(load, self.target_mw, self.rows, names, *tables, *scales)


def training_sets(
    history: History, weather_rows: pd.DataFrame, refit: int, run_at: time, leads: int, store: ModelStore | None = None
) -> tuple[TrainingSet, TrainingSet]:
    """The anchor's set and the refit's. The anchor's data alone sets the scale and the stations' weights.

    It also sets the inputs' scales, unless one is new. The two sets then differ in them, and members are fitted afresh.
    """
    anchor = _anchor(history, refit)
    rows = history.training_rows(anchor)
    plain = TrainingSet.of(history, weather_rows, anchor, run_at, leads)
    inputs = input_tables(weather_rows, history.grid, history.training_rows(refit), run_at, leads)
    is_new = any(own.changed > anchor - _NEW_INPUT_DAYS for own in inputs.values())
    at_anchor, at_refit = (
        {name: InputScale.of(own.known[span]) for name, own in inputs.items()}
        for span in (rows, history.training_rows(refit) if is_new else rows)
    )
    at_first = replace(
        plain, weather=plain.weather.with_inputs(inputs), input_scales=at_anchor, store=store or plain.store
    )
    return at_first, replace(at_first, before=refit, input_scales=at_refit)


def usual_anchor(issue_date: date) -> date:
    return (issue_date - timedelta(_HELD_OUT_DAYS)).replace(day=1)


def _anchor(history: History, refit: int) -> int:
    """The first of a month. It is earlier after a long outage, and later where the history is short."""
    first_of_month = history.grid.row(usual_anchor(history.grid.date_of(refit)))
    sound = np.flatnonzero(history.is_sound[:refit])
    anchor = min(first_of_month, int(sound[max(len(sound) - _FEWEST_HELD_OUT_DAYS, 0)]))
    if len(sound) < _SHORT_HISTORY_DAYS:
        anchor = max(anchor, int(sound[int((1 - _SHORT_HISTORY_HELD_OUT_SHARE) * len(sound))]))
    return max(anchor, 0)
