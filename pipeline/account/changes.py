"""Finds changes of level, a midnight at a time, as each night could have.

A change shows in one of two ways. Switched load jumps within an hour or two, and stays off by that much at every
hour, which weather and holidays never do. A change of behaviour has no such edge, and must lie far outside the
series' errors for days. Offline methods such as PELT do not serve: they move their cuts as data comes in, so every
night would restate the past anew. Tables are (days, hours), and a moment is an index into the flattened table.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.account.drivers import Drivers
from pipeline.account.edges import Edges
from pipeline.account.effect import Effect, fitted_effect
from pipeline.account.expected import FEWEST_DAYS, Expected, relative_error
from pipeline.core.arrays import mean, quantile
from pipeline.core.grid import Floats, Ints, Mask

# Measured: chosen for false alarms and for planted steps, on years that are not reported. Scores are in standard
# deviations, and sizes are shares of the load.
_SMALLEST = 0.11
_JOINT_SCORE = 6.0
_HELD_SHARE, _PARTS_OF_DAY = 0.45, 6
# A score grows with this power of the days for which the level has held.
_BY_DAYS = 0.5
_BACK_SHARE, _BACK_SCORE = 0.6, 4.0
_SHORT_SCORE, _SMALLEST_SHORT = 10.0, 0.15
_GRADUAL_SCORE, _SMALLEST_GRADUAL = 5.0, 0.15
_RETURN_SCORE = 2.0
_FESTIVE_FACTOR = 2.0
_BLIND_FACTOR = 1.6
# The share of a response to weather by which that response may be wrong.
_WEATHER_DOUBT = 0.3

# By judgement.
_SEARCH_DAYS = 3
_WATCH_DAYS = 21
_LOOSER = 0.75
# Under half a day of readings at another level is not believed.
_BELIEVED_DAYS = 0.5
# The ages in days at which a change's size is measured again. Each costs a refit.
_MEASURED_AT = (1, 2, 3, 4, 7, 14)
_LONGEST_EPISODE_DAYS = 200
_SAME_SEASON_DAYS = 21


@dataclass(frozen=True)
class Change:
    """From the moment `start` to `end`, or for good, the load is `effect` of what it would have been.

    `share` is its size against the load before, and `score` that size in standard deviations.
    """

    start: int
    effect: Effect
    share: float
    score: float
    is_abrupt: bool
    end: int | None = None
    is_believed: bool = True
    is_yearly: bool = False


@dataclass(eq=False)
class Search:
    """`load_mw` has no gaps within a usable day, and `sound_mw` is NaN where it was repaired. Both are as metered.

    After `run`, `changes` is the last night's verdict, and `revised` the last row at whose midnight it changed.
    """

    load_mw: Floats
    sound_mw: Floats
    day_type: Ints
    drivers: Drivers
    expected: Expected
    changes: list[Change] = field(default_factory=list)
    revised: int = 0

    def __post_init__(self) -> None:
        self.hours = self.load_mw.shape[1]
        self.edges = Edges.of(self.sound_mw, self.expected.day_ahead_mw, self.day_type, self.drivers.is_special)

    def run(self) -> "Search":
        days = len(self.load_mw)
        self.is_suspect = self._suspects()
        due = np.convolve(self.is_suspect, np.ones(_SEARCH_DAYS))[:days] > 0
        for today in range(1, days + 1):
            before = self.changes
            if (due[today - 1] or self._is_watched(today)) and np.isfinite(self.sound_mw[today - 1]).any():
                self.changes = self._look(today)
                self.revised = today if self.changes != before else self.revised
        return self

    def _suspects(self) -> Mask:
        """The few days on which a change may have begun, by a looser test on all days at once. It only saves time."""
        errors, noise = self.expected.errors, self.expected.day_noise[:, None]
        following = np.pad(errors, ((0, 0), (0, 2)), constant_values=np.nan)
        after = mean(np.stack([following[:, hour:][:, : self.hours] for hour in range(3)]), axis=0)
        has_edge = self.edges.is_edge & (after / (self.edges.jump + 1e-12) > 0.3)
        has_edge &= np.hypot(self.edges.score, after / noise) > _LOOSER * _JOINT_SCORE / 2**_BY_DAYS
        is_odd = np.abs(mean(errors)) > _LOOSER * np.maximum(_GRADUAL_SCORE * noise[:, 0], _SMALLEST_GRADUAL)
        return np.asarray(has_edge.any(axis=1) | is_odd)

    def _is_watched(self, today: int) -> bool:
        """For some weeks after a change the errors are those of the change, so every day is looked at."""
        return any(
            today - (one.end or one.start) // self.hours <= _WATCH_DAYS for one in self.changes[-1:] if not one.end
        )

    def _look(self, today: int) -> list[Change]:
        """The verdict at the midnight that starts the row `today`."""
        changes = [one for one in self.changes if one.is_believed or one.end]
        last = changes[-1] if changes else None
        earliest = max((today - _SEARCH_DAYS) * self.hours, max(last.start, last.end or 0) + 2 if last else 0)
        lasting = next((one for one in reversed(changes) if one.end is None), None)
        tables = self._restated(changes, today)
        found = max(self._candidates(*tables, earliest, today, lasting), key=lambda one: one.score, default=None)
        if found and lasting and found.is_believed and not found.end and self._undoes(found, lasting):
            return [replace(one, end=found.start) if one is lasting else one for one in changes]
        if found and (twin := next((one for one in changes if self._is_twin(one, found)), None)):
            return [replace(one, is_yearly=True) if one is twin else one for one in changes]
        if found:
            return [*changes, found]
        if last and not last.end and today - last.start // self.hours in _MEASURED_AT:
            load_mw, sound_mw = self._restated(changes[:-1], today)
            last = self._measured(load_mw, sound_mw, last, today * self.hours)
            return [*changes[:-1], last] if abs(last.share) > _SMALLEST / 2 else changes[:-1]
        return changes

    def _restated(self, changes: list[Change], today: int) -> tuple[Floats, Floats]:
        """The tables up to `today`, at the latest level. An episode that is over takes the expected load's place."""
        load_mw, sound_mw = self.load_mw[:today].copy(), self.sound_mw[:today].copy()
        for change in changes:
            if today - (change.end or change.start) // self.hours > _LONGEST_EPISODE_DAYS:
                continue
            if change.end is None:
                for flat in (load_mw.ravel(), sound_mw.ravel()):
                    flat[: change.start] = change.effect(flat[: change.start])
            else:
                row, hour = divmod(change.start, self.hours)
                usual_mw = self.expected.after(load_mw, row, today)[0].ravel()[hour:]
                load_mw.ravel()[change.start : change.end] = usual_mw[: change.end - change.start]
        return load_mw, sound_mw

    def _candidates(
        self, load_mw: Floats, sound_mw: Floats, earliest: int, today: int, lasting: Change | None
    ) -> Iterator[Change]:
        for row in range(earliest // self.hours, today):
            if (
                not (self.is_suspect[row] or self._is_watched(today))
                or len(self.expected.level_days(row)[0]) < FEWEST_DAYS
            ):
                continue
            expected_mw, size_mw = self.expected.after(load_mw, row, today)
            errors = relative_error(sound_mw[row:], expected_mw, size_mw)
            noise = self._noise(row, today)
            first = max(earliest, row * self.hours)
            for change in (
                *self._abrupt(errors, noise, row, first),
                *self._gradual(errors, noise, row, first, lasting),
            ):
                yield self._measured(load_mw, sound_mw, change, change.end or today * self.hours)

    def _noise(self, row: int, today: int) -> Floats:
        """The standard deviation of each day's mean error: more under odd weather, and when the level is an old one."""
        age_weeks = (row - 1 - self.expected.level_days(row)[0][-1]) / 7
        usual = self.expected.day_noise[row] * np.sqrt(1 + age_weeks)
        return np.hypot(usual, _WEATHER_DOUBT * self.expected.weather_shift(row, today))

    def _abrupt(self, errors: Floats, noise: Floats, row: int, first: int) -> Iterator[Change]:
        """From an edge of that row, up to the first one back."""
        rows, origin = slice(row, row + len(errors)), row * self.hours
        jumps, scores = self.edges.jump[rows].ravel(), self.edges.score[rows].ravel()
        is_edge = self.edges.is_edge[rows].ravel()
        for at in np.flatnonzero(is_edge[: self.hours]).tolist():
            back = at + np.flatnonzero(
                (is_edge & (np.abs(scores) > _BACK_SCORE) & (-jumps / jumps[at] > _BACK_SHARE))[at:]
            )
            stop = int(back[0]) if len(back) else errors.size
            during = errors.ravel()[at:stop]
            during = during[np.isfinite(during)]
            if origin + at < first or len(during) < min(2, self.hours):
                continue
            level, edge, days = float(np.median(during)), float(np.expm1(jumps[at])), len(during) / self.hours
            level_noise = np.hypot(noise.max(), self.expected.hour_noise[row] / np.sqrt(len(during)))
            is_short = days < _BELIEVED_DAYS or len(back) > 0
            # The load lies off by about what the edge says at every time of day, which weather does not do.
            held = quantile(_in_parts(during, max(self.hours // _PARTS_OF_DAY, 1)), 0.5) / edge
            score = float(np.hypot(scores[at], level / level_noise)) * (
                1 if is_short else min(days, _SEARCH_DAYS) ** _BY_DAYS
            )
            if (
                min(np.quantile(held, 0.1), held[-1]) > _HELD_SHARE
                and level / edge < 1 / _HELD_SHARE
                and abs(level + edge) / 2 > (_SMALLEST_SHORT if is_short else _SMALLEST)
                and score > (_SHORT_SCORE if is_short else _JOINT_SCORE) * self._caution(rows)
                and not ((is_short or days < 1) and self.edges.is_habit(row, jumps[at]))
            ):
                yield Change(
                    origin + at, Effect(), level, score, True, origin + stop if len(back) else None, not is_short
                )

    def _gradual(self, errors: Floats, noise: Floats, row: int, first: int, lasting: Change | None) -> Iterator[Change]:
        """From the hour of that row that parts the errors best. A return to the level before needs less evidence."""
        daily = np.where(np.isfinite(errors).mean(axis=1) >= 0.5, quantile(errors, 0.5) / 2 + mean(errors) / 2, np.nan)
        if np.isnan(daily).any() or abs(np.sign(daily).sum()) < len(daily):
            return
        share, least = float(daily.mean()), float(np.abs(daily / noise).min())
        gain = np.cumsum((np.nan_to_num(errors[0]) / share - 0.5)[::-1])[::-1]
        start = max(row * self.hours + int(np.argmax(gain)), first)
        change = Change(start, Effect(), share, least * len(daily) ** 0.25, False)
        if lasting and self._undoes(change, lasting) and least > _RETURN_SCORE:
            yield change
        elif abs(share) > _SMALLEST_GRADUAL and not self.drivers.is_festive[max(row - 2, 0) : row + len(daily)].any():
            caution = 1 if self.drivers.has_temperature[row : row + len(daily)].all() else _BLIND_FACTOR
            if change.score > _GRADUAL_SCORE * caution * (1.5 if len(daily) == 1 else 1):
                yield change

    def _caution(self, rows: slice) -> float:
        return _FESTIVE_FACTOR if self.drivers.is_festive[rows].any() else 1.0

    def _measured(self, load_mw: Floats, sound_mw: Floats, change: Change, until: int) -> Change:
        row, hour = divmod(change.start, self.hours)
        expected_mw, size_mw = self.expected.after(load_mw, row, len(load_mw))
        expected_mw, during_mw = (
            expected_mw.ravel()[hour:][: until - change.start],
            sound_mw.ravel()[change.start : until],
        )
        if np.isnan(during_mw).all():
            return change
        is_whole_day = np.isfinite(during_mw).sum() >= self.hours * 0.75
        effect = fitted_effect(
            expected_mw, during_mw, 1.5 * self.expected.hour_noise[row] * size_mw if is_whole_day else np.inf
        )
        if change.is_abrupt and not effect.add_mw and effect.factor:
            effect = Effect(self._with_edge(effect.factor, change.start))
        return replace(
            change,
            effect=effect,
            share=float(mean(effect(expected_mw) - expected_mw) / max(np.abs(expected_mw).mean(), 1e-12)),
        )

    def _with_edge(self, factor: float, start: int) -> float:
        """The jump measures a factor too, and knows nothing of the weather. Each counts by its precision."""
        jump, score = self.edges.jump.ravel()[start], self.edges.score.ravel()[start]
        edge_noise, level_noise = abs(jump / score), self.expected.day_noise[start // self.hours]
        apart = jump - np.log(factor)
        if abs(apart) > 3 * np.hypot(edge_noise, level_noise):
            return factor
        return float(factor * np.exp(apart * level_noise**2 / (level_noise**2 + edge_noise**2)))

    def _undoes(self, new: Change, old: Change) -> bool:
        left = abs((1 + new.share) * (1 + old.share) - 1)
        is_recent = new.start - old.start < _LONGEST_EPISODE_DAYS * self.hours
        return is_recent and new.share * old.share < 0 and left < min(0.4 * abs(old.share), 0.2)

    def _is_twin(self, old: Change, new: Change) -> bool:
        """Whether the same came a year before, and went again after weeks: a school's holidays, or a pump's season."""
        lasted = old.end is not None and old.end - old.start >= 7 * self.hours
        return lasted and is_same_season((new.start - old.start) / self.hours) and 0.5 < new.share / old.share < 2


def is_same_season(days_apart: float) -> bool:
    years = round(days_apart / 365.25)
    return years > 0 and abs(days_apart - 365.25 * years) <= _SAME_SEASON_DAYS


def _in_parts(values: Floats, length: int) -> Floats:
    """Rows of `length` values. The last row is the last values, and may overlap the one before."""
    length = min(length, len(values))
    starts = np.minimum(np.arange(0, len(values), length), len(values) - length)
    return values[starts[:, None] + np.arange(length)]
