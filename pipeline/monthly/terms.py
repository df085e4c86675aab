"""The columns of the daily regression, (days, terms), in groups whose weights share a prior variance.

Each column is scaled by the size that its effect is expected to have, as a share of the load: 0.05 is 5%. Every size
and span in this file is by judgement. They are only where the fit starts, since it learns each group's variance.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pipeline.core.grid import Floats, day_number

YEAR_DAYS = 365.25
LAG_DAYS = 2

_HARMONICS = 12
_INTERCEPT_SIZE = 10.0  # so large that it is free
_TREND_A_YEAR = 0.015
_SEASON_SIZE = 0.1  # the first two harmonics
_SEASON_CHANGE_A_YEAR = 0.002
_DETAIL_SIZE = 0.005  # the third harmonic; later ones fall with their order to the power below
_DETAIL_DECAY = 1.5

_DAY_TYPE_SIZE = 0.05
_DAY_OFF_SEASON_SHARE = 0.3  # how much of a day off's effect varies with the season
_LONG_BREAK_DAYS = 4
# Calendar column -> the size of its bumps, the first and last day on which one is centred, and the days between them.
_FEAST_BUMPS = {"from_new_year": (0.05, -12, 9, 3), "from_easter": (0.02, -4, 4, 4), "from_feast": (0.15, -24, 28, 4)}

_SIZE_A_DEGREE = 0.0075
_LAG_SHARES = (0.7, 0.3)  # of yesterday's temperature and the day before's

_WALK_A_DAY = 0.0006
_SPELL_DAYS = 20.0  # in which a spell falls to 1/e
_SPELL_SHARE = 0.3  # the spells' variance, as a share of the noise's
_MIN_KNOT_DAYS = 7.0


@dataclass(frozen=True, eq=False)
class Terms:
    """Columns whose weights share a variance. The data may move it, against `prior_count` imagined observations."""

    columns: Floats
    prior_count: float = 1e6


def harmonics(first: date, days: int, count: int) -> Floats:
    """Sine and cosine of the first `count` harmonics of the year, in pairs."""
    angle = 2 * np.pi * (day_number(first) + np.arange(days))[:, None] * np.arange(1, count + 1) / YEAR_DAYS
    return np.stack([np.sin(angle), np.cos(angle)], axis=2).reshape(days, -1)


def season_terms(first: date, days: int, now: int) -> list[Terms]:
    """A trend, the broad shape of the year, its finer detail, and a slow change of the shape."""
    waves = harmonics(first, days, _HARMONICS)
    years = (np.arange(days)[:, None] - now) / YEAR_DAYS
    broad, detail = waves[:, :4], waves[:, 4:]
    order = np.repeat(np.arange(3, _HARMONICS + 1), 2) / 3
    return [
        Terms(np.full((days, 1), _INTERCEPT_SIZE)),
        Terms(_TREND_A_YEAR * years, prior_count=1),
        Terms(_SEASON_SIZE * broad, prior_count=2),
        Terms(_DETAIL_SIZE * detail / order**_DETAIL_DECAY, prior_count=2),
        Terms(_SEASON_CHANGE_A_YEAR * years * broad, prior_count=4),
    ]


def calendar_terms(first: date, table: pd.DataFrame) -> list[Terms]:
    """Weekdays, days off, and the weeks around New Year, Easter and the country's moving feast."""
    off, holiday, weekend = (table[name].to_numpy(float) for name in ("off", "holiday", "weekend"))
    long_break = table["break_days"].to_numpy() > _LONG_BREAK_DAYS
    days = np.column_stack(
        [
            np.eye(7)[table["weekday"].to_numpy()],
            *(off, holiday * weekend, holiday * (1 - weekend), table["bridge"], table["makeup"], long_break),
            table["break_days"].to_numpy() > 0,
            _DAY_OFF_SEASON_SHARE * off[:, None] * harmonics(first, len(table), 1),
        ]
    )
    feasts = [size * _bumps(table[name].to_numpy(), *span) for name, (size, *span) in _FEAST_BUMPS.items()]
    groups = (_DAY_TYPE_SIZE * days, *feasts)
    return [Terms(columns[:, columns.any(axis=0)], prior_count=2) for columns in groups if columns.any()]


def temperature_terms(temperature_c: Floats, knots_c: Floats) -> Floats:
    """Hinges in the day's temperature and in that of the days before, for any leading axes."""
    lagged_c = _LAG_SHARES[0] * _lagged(temperature_c, 1) + _LAG_SHARES[1] * _lagged(temperature_c, LAG_DAYS)
    hinges = []
    for values, knots in ((temperature_c, knots_c), (lagged_c, knots_c[1::2])):
        apart = values[..., None] - knots
        hinges += [np.maximum(apart, 0), np.maximum(-apart, 0)]
    return np.asarray(_SIZE_A_DEGREE * np.concatenate(hinges, axis=-1))


def level_terms(days: int, now: int) -> Terms:
    """Steps of a random walk. They are zero at `now`, and closest together near it."""
    knots = _knots(days, now, growth=0.12, longest=91)
    ramps = np.clip((np.arange(days)[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    return Terms(_WALK_A_DAY * (ramps - (knots[1:] <= now)) * np.sqrt(np.diff(knots)), prior_count=1)


def step_terms(first: date, days: int, row: int) -> Floats:
    """A jump on that row that lasts, and one that comes on that date every year, as a school's or a pump's does."""
    stamps = pd.date_range(first, periods=days)
    # With every month taken as 31 days, a date has the same place in leap years.
    place = (31 * stamps.month + stamps.day).to_numpy()
    sawtooth = (place - place[row]) % (31 * 12) / (31 * 12) - 0.5
    return np.column_stack([np.arange(days) < row, sawtooth])


def spell_terms(now: int, noise: Floats) -> Terms:
    """Spells that build up and fade within weeks, as a warm summer does. They are largest in the noisy seasons."""
    days = len(noise)
    knots = _knots(days, now, growth=0.15, longest=30)
    since, width = np.arange(days)[:, None] - knots[:-1], np.diff(knots)
    rise, fade = np.clip(since / width, 0, 1), np.exp(-np.clip(since - width, 0, 8 * _SPELL_DAYS) / _SPELL_DAYS)
    # What an Ornstein-Uhlenbeck process gains from one knot to the next.
    innovation = np.sqrt(_SPELL_SHARE * (1 - np.exp(-2 * width / _SPELL_DAYS)))
    return Terms(noise[:, None] * (rise * fade) * innovation, prior_count=2)


def _lagged(values: Floats, days: int) -> Floats:
    return np.concatenate([values[..., :1].repeat(days, -1), values[..., :-days]], -1)


def _knots(days: int, now: int, growth: float, longest: int) -> Floats:
    """Knots both ways from `now`. Each gap is `growth` times its distance from there, up to `longest` days."""

    def reach(limit: int) -> Floats:
        distances = [0.0]
        while distances[-1] < limit:
            distances.append(distances[-1] + min(max(_MIN_KNOT_DAYS, growth * distances[-1]), longest))
        return np.array(distances)

    return np.concatenate([now - reach(now)[:0:-1], now + reach(days - now)])


def _bumps(days_from: Floats, first: int, last: int, width: int) -> Floats:
    return np.asarray(np.maximum(1 - np.abs(days_from[:, None] - np.arange(first, last + 1, width)) / width, 0))
