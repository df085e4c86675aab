"""One series' weather: the past without gaps, and the days ahead as each run could know them."""

from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.core.arrays import carry_forward, earlier, first_known, last_true, mean
from pipeline.core.frames import WEATHER_BASES
from pipeline.core.grid import Floats, Ints, Mask
from pipeline.shortterm.data.calendar_columns import Days
from pipeline.shortterm.weather.correction import corrected
from pipeline.shortterm.weather.inputs import InputTables
from pipeline.shortterm.weather.stations import join_stations, station_weights
from pipeline.shortterm.weather.sun import CLEAR_SKY
from pipeline.shortterm.weather.tables import StationWeather

FORECAST, OBSERVED, PARTIAL, CLIMATOLOGY, NONE = range(len(WEATHER_BASES))
# The rest are by judgement. A day is known if this share of it is.
_KNOWN_DAY_SHARE = 0.5
# A variable is used if it is known on a share of the training days, and on one of the last. Temperature needs a
# smaller share, or just so many days.
_NEEDED_SHARE, _RECENT_DAYS = 0.7, 56
_NEEDED_TEMPERATURE_SHARE, _ENOUGH_DAYS = 0.5, 300
# The normal is the mean of a day and so many on each side of it.
_NORMAL_REACH_DAYS = 7
_ANOMALY_FADE_DAYS = 2.0
# These are not weather: they need no forecast, and do not set the basis.
_KNOWN_AHEAD = ("price", CLEAR_SKY)


@dataclass(frozen=True, eq=False)
class SeriesWeather:
    """Tables by variable. `past` has no gaps; `known` marks the days whose temperature is not made up.

    Of the user's own inputs, only `past` is among these tables.
    """

    past: dict[str, Floats]
    observed: dict[str, Floats]
    forecast: dict[str, Floats]
    normal: dict[str, Floats]
    known: Mask
    inputs: dict[str, InputTables] = field(default_factory=dict)

    def with_inputs(self, inputs: dict[str, InputTables]) -> "SeriesWeather":
        return replace(self, past=self.past | {name: own.past for name, own in inputs.items()}, inputs=inputs)

    def around(self, days: Ints) -> dict[str, Floats]:
        """The weather of (rows, days) as a run saw it: the last day's is its forecast, where one is on record."""
        tables = {name: past[days] for name, past in self.past.items()}
        for name, forecast in self.forecast.items():
            tables[name][:, -1] = first_known(forecast[0, days[:, -1]], tables[name][:, -1])
        return tables

    def ahead(self, issues: Ints, leads: int, best: int = FORECAST) -> tuple[dict[str, Floats], Ints]:
        """The weather of the `leads` days from each issue row, (issues, leads, slots), and each value's basis.

        `best` set to OBSERVED prefers observations to forecasts; CLIMATOLOGY uses neither.
        """
        days, lead = issues[:, None] + np.arange(leads), np.arange(leads)
        values, bases = {}, {}
        for name, past in self.past.items():
            if own := self.inputs.get(name):
                values[name] = first_known(own.given(issues, leads), own.usual[days])
                continue
            observed = self.observed[name][days]
            forecast = self.forecast[name][lead, days] if name in self.forecast else np.full_like(observed, np.nan)
            known = first_known(*((observed, forecast) if best == OBSERVED else (forecast, observed)))
            if best == CLIMATOLOGY:
                known = np.full_like(known, np.nan)
            bases[name] = np.select([np.isnan(known), known == forecast], [CLIMATOLOGY, FORECAST], OBSERVED)
            timeline = np.concatenate([past[issues - 1][:, None], known], axis=1)
            normal = self.normal[name][issues[:, None] + np.arange(-1, leads)]
            values[name] = _fill(timeline, normal, name)[:, 1:]
        weather = [basis for name, basis in bases.items() if name not in _KNOWN_AHEAD]
        if not weather:
            return values, np.full((len(issues), leads, 1), NONE)
        main = bases.get("temperature", weather[0])
        lacking = np.any([basis == CLIMATOLOGY for basis in weather], axis=0)
        return values, np.where((main < PARTIAL) & lacking, PARTIAL, main)


def series_weather(stations: dict[str, StationWeather], load: Floats, calendar: Days, training: slice) -> SeriesWeather:
    """Join the stations. The `training` rows alone decide the weights, and which variables are worth using."""
    off = calendar["off"]
    names = sorted({name for station in stations.values() for name in station.observed})
    weather = SeriesWeather({}, {}, {}, {}, np.ones(len(off), dtype=bool))
    weight_of = dict.fromkeys(stations, 1.0)
    for name in sorted(names, key=lambda name: name != "temperature"):
        having = {key: station for key, station in stations.items() if name in station.observed}
        by_station = np.stack([station.observed[name] for station in having.values()])
        if name == "temperature" and len(having) > 1:
            weights = station_weights(by_station[:, training], load[training], off[training])
            weight_of |= dict(zip(having, weights, strict=True))
        weights = np.array([weight_of[key] for key in having])
        weights = weights if weights.any() else np.ones(len(having))
        # Shifts between stations suit temperature; rain or sunshine would be pushed below zero.
        reference = by_station if name == "temperature" else np.zeros_like(by_station)
        observed = best = join_stations(by_station, weights, reference)
        issued = [station.forecast.get(name) for station in having.values()]
        forecast = None
        if (shape := next((table.shape for table in issued if table is not None), None)) is not None:
            filled = np.stack([np.full(shape, np.nan) if table is None else table for table in issued])
            forecast = join_stations(filled, weights, reference)
            if name not in _KNOWN_AHEAD:
                forecast = corrected(forecast, observed, calendar["day_number"])
            best = first_known(observed, forecast[0])

        known = np.isfinite(best).mean(axis=1) >= _KNOWN_DAY_SHARE
        usable = (weather.known & np.isfinite(load).any(axis=1))[training]
        needed = _NEEDED_SHARE * usable.sum()
        if name == "temperature":
            needed = min(_ENOUGH_DAYS, _NEEDED_TEMPERATURE_SHARE * usable.sum())
        if (known[training] & usable).sum() < max(needed, 1) or not known[training][-_RECENT_DAYS:].any():
            continue
        if name == "temperature":
            weather.known[:] = known
        elif name not in _KNOWN_AHEAD and _is_never_forecast(forecast, weather.forecast.get("temperature"), training):
            continue
        weather.normal[name] = _normal(best, name)
        weather.past[name] = _fill(best[None], weather.normal[name][None], name)[0]
        weather.observed[name] = observed
        if forecast is not None:
            weather.forecast[name] = forecast
    return weather


def _is_never_forecast(forecast: Floats | None, temperature: Floats | None, training: slice) -> bool:
    """Whether the feed lately forecast the temperature but not this. Members must not learn to lean on it then."""

    def share_forecast(table: Floats | None) -> float:
        return 0.0 if table is None else float(np.isfinite(table[0, training][-_RECENT_DAYS:]).mean())

    return share_forecast(temperature) >= _KNOWN_DAY_SHARE and not share_forecast(forecast)


def _normal(table: Floats, name: str) -> Floats:
    """The same fortnight in earlier years; without one, recent weeks. Nothing of the last seven days is used."""
    if name == "price":
        normal = np.full_like(table, np.nan)
        for weekday in range(7):
            normal[weekday + 7 :: 7] = carry_forward(table[weekday::7])[:-1]
    else:
        fortnight = _trailing_mean(table, 2 * _NORMAL_REACH_DAYS + 1)
        # The mean that ends this many days back is centred on the same date a year ago.
        year_ago = 365 - _NORMAL_REACH_DAYS
        earlier_years = mean(earlier(fortnight, range(year_ago, max(len(table), year_ago + 1), 365)))
        recent_weeks = earlier(carry_forward(fortnight), range(8, 9))[..., 0]
        normal = first_known(earlier_years, recent_weeks)
    first_day = table[np.argmax(np.isfinite(table).mean(axis=1) >= _KNOWN_DAY_SHARE)]
    return first_known(normal, first_day, mean(first_day))


def _trailing_mean(table: Floats, days: int) -> Floats:
    """The mean of the known values of the `days` that end with each day."""
    sums = np.cumsum(np.pad(np.nan_to_num(table), ((days, 0), (0, 0))), axis=0)
    counts = np.cumsum(np.pad(np.isfinite(table), ((days, 0), (0, 0))), axis=0)
    count = counts[days:] - counts[:-days]
    return np.asarray((sums[days:] - sums[:-days]) / np.where(count, count, np.nan))


def _fill(timelines: Floats, normal: Floats, name: str) -> Floats:
    """Gaps in (rows, days, slots) take the normal, plus the last known departure from it, which fades."""
    if not np.isnan(timelines).any():
        return timelines
    if name not in ("temperature", "humidity"):
        return first_known(timelines, normal)
    anomaly = (timelines - normal).reshape(len(timelines), -1)
    age_days = (np.arange(anomaly.shape[1]) - last_true(np.isfinite(anomaly), axis=1)) / timelines.shape[2]
    fading = np.nan_to_num(carry_forward(anomaly, axis=1)) * np.exp(-age_days / _ANOMALY_FADE_DAYS)
    return first_known(timelines, normal + fading.reshape(timelines.shape))
