"""The columns of the daily regression. Each is scaled by the size that its effect is expected to have."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from pipeline.core.grid import Floats, day_number

YEAR_DAYS = 365.25
_HARMONICS = 12
_SPELL_DAYS = 20.0
# The spells' variance, as a share of the noise's.
_SPELL_SHARE = 0.3
_WALK_A_DAY = 0.0006


@dataclass(frozen=True, eq=False)
class Terms:
    """Columns whose weights share a variance. The data may move it, against `firmness` imagined observations."""

    columns: Floats
    firmness: float = 1e6


def harmonics(first: date, days: int, count: int) -> Floats:
    """Sine and cosine of the first `count` harmonics of the year, in pairs."""
    angle = 2 * np.pi * (day_number(first) + np.arange(days))[:, None] * np.arange(1, count + 1) / YEAR_DAYS
    return np.stack([np.sin(angle), np.cos(angle)], axis=2).reshape(days, -1)


def season_terms(first: date, days: int, now: int) -> list[Terms]:
    """A trend, the broad shape of the year, its finer detail, and a slow change of the shape."""
    waves = harmonics(first, days, _HARMONICS)
    years = (np.arange(days)[:, None] - now) / YEAR_DAYS
    order = np.repeat(np.arange(3, _HARMONICS + 1), 2) / 3
    return [
        Terms(np.full((days, 1), 10.0)),
        Terms(0.015 * years, 1),
        Terms(0.1 * waves[:, :4], 2),
        Terms(0.005 * waves[:, 4:] / order**1.5, 2),
        Terms(0.002 * years * waves[:, :4], 4),
    ]


def calendar_terms(first: date, table: pd.DataFrame) -> list[Terms]:
    """Weekdays, days off, and the weeks around New Year, Easter and the country's moving feast."""
    off, holiday, weekend = (table[name].to_numpy(float) for name in ("off", "holiday", "weekend"))
    long_break = table["break_days"].to_numpy() > 4
    days = np.column_stack(
        [
            np.eye(7)[table["weekday"].to_numpy()],
            *(off, holiday * weekend, holiday * (1 - weekend), table["bridge"], table["makeup"], long_break),
            table["break_days"].to_numpy() > 0,
            0.3 * off[:, None] * harmonics(first, len(table), 1),
        ]
    )
    around = [
        0.05 * _bumps(table["from_new_year"].to_numpy(), -12, 9, 3),
        0.02 * _bumps(table["from_easter"].to_numpy(), -4, 4, 4),
        0.15 * _bumps(table["from_feast"].to_numpy(), -24, 28, 4),
    ]
    return [Terms(columns[:, columns.any(axis=0)], 2) for columns in (0.05 * days, *around) if columns.any()]


def temperature_terms(temperature_c: Floats, knots_c: Floats) -> Floats:
    """Hinges in the day's temperature and in that of the days before, for any leading axes."""
    before = [np.concatenate([temperature_c[..., :1].repeat(lag, -1), temperature_c[..., :-lag]], -1) for lag in (1, 2)]
    hinges = []
    for values, knots in ((temperature_c, knots_c), (0.7 * before[0] + 0.3 * before[1], knots_c[1::2])):
        apart = values[..., None] - knots
        hinges += [np.maximum(apart, 0), np.maximum(-apart, 0)]
    return np.asarray(0.0075 * np.concatenate(hinges, axis=-1))


def level_terms(days: int, now: int) -> Terms:
    """Steps of a random walk. They are zero at `now`, and closest together near it."""
    edges = _edges(days, now, growth=0.12, longest=91)
    ramps = np.clip((np.arange(days)[:, None] - edges[:-1]) / np.diff(edges), 0, 1)
    return Terms(_WALK_A_DAY * (ramps - (edges[1:] <= now)) * np.sqrt(np.diff(edges)), 1)


def step_terms(first: date, days: int, row: int) -> Floats:
    """A jump on that row that lasts, and one that comes on that date every year, as a school's or a pump's does."""
    stamps = pd.date_range(first, periods=days)
    place = (31 * stamps.month + stamps.day).to_numpy()
    return np.column_stack([np.arange(days) < row, (place - place[row]) % (31 * 12) / (31 * 12) - 0.5])


def spell_terms(now: int, noise: Floats) -> Terms:
    """Spells that build up and fade within weeks, as a warm summer does. They are largest in the noisy seasons."""
    days = len(noise)
    edges = _edges(days, now, growth=0.15, longest=30)
    since, width = np.arange(days)[:, None] - edges[:-1], np.diff(edges)
    spells = np.clip(since / width, 0, 1) * np.exp(-np.clip(since - width, 0, 8 * _SPELL_DAYS) / _SPELL_DAYS)
    return Terms(noise[:, None] * spells * np.sqrt(_SPELL_SHARE * (1 - np.exp(-2 * width / _SPELL_DAYS))), 2)


def _edges(days: int, now: int, growth: float, longest: int) -> Floats:
    def reach(limit: int) -> Floats:
        distances = [0.0]
        while distances[-1] < limit:
            distances.append(distances[-1] + min(max(7.0, growth * distances[-1]), longest))
        return np.array(distances)

    return np.concatenate([now - reach(now)[:0:-1], now + reach(days - now)])


def _bumps(days_from: Floats, first: int, last: int, width: int) -> Floats:
    return np.asarray(np.maximum(1 - np.abs(days_from[:, None] - np.arange(first, last + 1, width)) / width, 0))
