"""The evidence that load changed its level on a given day, and by how much.

A change shows in one of two ways. Switched load jumps within an hour or two, and stays off by that much at every
time of day, which weather and holidays do not. A change of behaviour has no such edge, and must lie far outside the
series' errors. Tables are (days, hours), and a moment is an index into the flattened table. Scores are in standard
deviations, and sizes are shares of the load.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from pipeline.account.drivers import Drivers
from pipeline.account.edges import Edges
from pipeline.account.effect import Effect, fitted_effect
from pipeline.account.expected import Expected, relative_error
from pipeline.core.arrays import mean, quantile
from pipeline.core.grid import Floats, Mask

# Measured: chosen for few false alarms and many planted steps found, on years that are not reported.
SMALLEST = 0.11
_SCORE = 7.0
# A score grows with this power of the days for which the level has held.
_BY_DAYS = 0.5
# The share of its edge that the level must keep in nearly all parts of the day.
_HELD_SHARE, _HELD_LEVEL, _PARTS_OF_DAY = 0.45, 0.1, 6

# The rest is by judgement.
SEARCH_DAYS = 3
# Under half a day at another level is not believed. That, or a level that is gone again, needs more evidence.
_BELIEVED_DAYS, _SHORT_SCORE, _SMALLEST_SHORT = 0.5, 10.0, 0.15
# Less than a day must also be off by this many times what its hours were on the worst fifth of recent days.
_USUAL_ERRORS, _LATELY_DAYS = 2.0, 28
# An edge leads back if it has this score, and this share of the first one's size.
_BACK_SCORE, _BACK_SHARE = 4.0, 0.6
_GRADUAL_SCORE, _GRADUAL_BY_DAYS, _SMALLEST_GRADUAL = 5.0, 0.25, 0.15
# Factors on the score that is needed: near a feast, in uncharted weather, and for one day without an edge.
_FESTIVE, _UNCHARTED, _ONE_DAY = 2.0, 1.6, 1.5
_RETURN_SCORE = 2.0
# The share of a response to weather by which that response may be wrong.
_WEATHER_DOUBT = 0.3
# A factor alone explains a change if it leaves no more than this many times the usual error of an hour.
_FACTOR_NOISES = 1.5
# The errors of about this many days go together.
_SPELL_DAYS = 2
# Over holidays alone, load may fall by up to this share and be no change.
_HOLIDAY_FALL = 0.7
# A working day is like one of the last few days off if that leaves under this share of its error.
_DAYS_OFF, _LEFT_BY_DAY_OFF = 4, 0.4
# After a fall by this share, the load is back once it is half of what it was.
_NEARLY_ALL = 0.8
# The first screening asks for this share of the evidence.
_LOOSER = 0.85


@dataclass(frozen=True)
class Change:
    """From the moment `start` to `end`, or for good, the load is `effect` of what it would have been: `share` more."""

    start: int
    share: float
    score: float
    is_abrupt: bool
    end: int | None = None
    is_believed: bool = True
    effect: Effect = Effect()  # noqa: RUF009
    is_yearly: bool = False
    # The mean load as it was expected, once the change is measured.
    from_mw: float = 0.0

    def undoes(self, earlier: "Change") -> bool:
        """Whether the two leave the load within a fifth of where it was, and within 0.4 of the first one's size."""
        if earlier.share < -_NEARLY_ALL:
            # Shares of next to nothing say little.
            return self.effect(np.array(self.from_mw)).item() > earlier.from_mw / 2 > 0
        left = abs((1 + self.share) * (1 + earlier.share) - 1)
        return self.share * earlier.share < 0 and left < min(0.4 * abs(earlier.share), 0.2)


@dataclass(frozen=True, eq=False)
class Onsets:
    drivers: Drivers
    expected: Expected
    edges: Edges

    def since(self, changes: Sequence[Change]) -> "Onsets":
        """For load that is restated across those changes: MW on top add to its size, and not to its swings."""
        swing = float(math.prod(one.effect.factor / max(1 + one.share, 1e-6) for one in changes if not one.end))
        return self if swing == self.expected.swing else replace(self, expected=replace(self.expected, swing=swing))

    def suspects(self) -> Mask:
        """(age, days): whether a change may have begun on a day, as seen `age` + 1 midnights after its start.

        A looser test on all days at once, which only saves time.
        """
        errors, noise = self.expected.errors, self.expected.day_noise
        days, hours = errors.shape
        at = np.flatnonzero(self.edges.is_edge)
        row, edge, score = at // hours, np.expm1(self.edges.jump.ravel()[at]), self.edges.score.ravel()[at]
        sums, counts = (np.append(0, np.cumsum(part)) for part in (np.nan_to_num(errors), np.isfinite(errors)))

        def level_until(stop: np.ndarray) -> Floats:
            return np.asarray((sums[stop] - sums[at]) / np.maximum(counts[stop] - counts[at], 1))

        first = level_until(np.minimum(at + 2, (row + 1) * hours))
        is_short = (first / edge > _HELD_SHARE) & (np.hypot(score, first / noise[row]) > _LOOSER * _SHORT_SCORE)
        is_odd = np.abs(mean(errors)) > _LOOSER * np.maximum(_GRADUAL_SCORE * noise, _SMALLEST_GRADUAL)
        suspects = np.tile(is_odd, (SEARCH_DAYS, 1))
        for age in range(SEARCH_DAYS):
            stop = np.minimum(row + age + 1, days) * hours
            level = level_until(stop)
            joint = np.hypot(score, level / noise[row]) * ((stop - at) / hours) ** _BY_DAYS
            holds = (level / edge > _HELD_SHARE) & (np.abs(level + edge) / 2 > _LOOSER * SMALLEST)
            suspects[age, row[(is_short & (np.abs(edge) > SMALLEST)) | (holds & (joint > _LOOSER * _SCORE))]] = True
        return suspects

    def on(self, row: int, load_mw: Floats, sound_mw: Floats, first: int, lasting: Change | None) -> Iterator[Change]:
        """The changes that may have begun on that row, from the moment `first` on. The tables end today."""
        expected_mw, size_mw = self.expected.after(load_mw, row, len(load_mw))
        errors = relative_error(sound_mw[row:], expected_mw, size_mw)
        # A day's mean error is greater under odd weather, and when the level is an old one.
        age_weeks = (row - 1 - self.expected.level_days(row)[0][-1]) / 7
        by_weather = _WEATHER_DOUBT * self.expected.weather_shift(row, len(load_mw))
        noise = np.hypot(self.expected.day_noise[row] * np.sqrt(1 + age_weeks), by_weather)
        for change in (*self._abrupt(row, errors, noise.max()), *self._gradual(row, errors, noise, first, lasting)):
            if change.start >= first:
                change = self.measured(change, load_mw, sound_mw)
                is_return = lasting is not None and change.undoes(lasting)
                is_day_off = not is_return and self._is_like_a_day_off(change, load_mw, expected_mw)
                yield replace(change, is_believed=False) if is_day_off else change

    def _is_like_a_day_off(self, change: Change, load_mw: Floats, expected_mw: Floats) -> bool:
        """A holiday that the calendar lacks, a strike or a day of snow: its first day says nothing of the next."""
        row, hour = divmod(change.start, load_mw.shape[1])
        days_off = np.flatnonzero(self.drivers.is_off[:row])[-_DAYS_OFF:]
        if change.share > 0 or len(load_mw) > row + 1 or self.drivers.is_off[row] or not len(days_off):
            return False
        day_off_mw = quantile(load_mw[days_off].T, 0.5)
        from_day_off, from_expected = (
            mean(np.abs(load_mw[row] - other)[hour:]) for other in (day_off_mw, expected_mw[0])
        )
        return bool(from_day_off < _LEFT_BY_DAY_OFF * from_expected)

    def measured(self, change: Change, load_mw: Floats, sound_mw: Floats) -> Change:
        """With its effect as the readings up to the tables' end show it."""
        hours = load_mw.shape[1]
        row, hour = divmod(change.start, hours)
        during_mw = sound_mw.ravel()[change.start : change.end]
        expected_mw, size_mw = self.expected.after(load_mw, row, len(load_mw))
        expected_mw = expected_mw.ravel()[hour:][: len(during_mw)]
        if np.isnan(during_mw).all():
            return change
        # Most of a day must be seen before its shape says anything.
        has_shape = np.isfinite(during_mw).sum() >= 0.75 * hours
        noise_mw = _FACTOR_NOISES * self.expected.hour_noise[row] * size_mw if has_shape else np.inf
        effect = fitted_effect(expected_mw, during_mw, noise_mw)
        if change.is_abrupt and effect.factor and not effect.add_mw:
            effect = Effect(self._with_edge(effect.factor, row, hour, len(during_mw) / hours))
        share = (effect(expected_mw) - expected_mw).mean() / max(np.abs(expected_mw).mean(), 1e-12)
        return replace(change, effect=effect, share=float(share), from_mw=float(expected_mw.mean()))

    def _abrupt(self, row: int, errors: Floats, day_noise: float) -> Iterator[Change]:
        if not self.edges.is_edge[row].any():
            return
        rows, hours, flat = slice(row, row + len(errors)), errors.shape[1], errors.ravel()
        jumps, scores = self.edges.jump[rows].ravel(), self.edges.score[rows].ravel()
        caution = max(_FESTIVE if self.drivers.is_festive[rows].any() else 1.0, self._caution(rows))
        for at in np.flatnonzero(self.edges.is_edge[row]).tolist():
            edge = float(np.expm1(jumps[at]))
            stop = _way_back(flat, jumps, scores, at)
            during = flat[at:stop][np.isfinite(flat[at:stop])]
            if len(during) < min(2, hours):
                continue
            level, days = median(during.tolist()), len(during) / hours
            is_short = days < _BELIEVED_DAYS or stop is not None
            level_noise = np.hypot(day_noise, self.expected.hour_noise[row] / np.sqrt(len(during)))
            score = float(np.hypot(scores[at], level / level_noise)) * (1 if is_short else days**_BY_DAYS)
            if (
                score > caution * (_SHORT_SCORE if is_short else _SCORE)
                and abs(level + edge) / 2 > (_SMALLEST_SHORT if is_short else SMALLEST)
                and not (-_HOLIDAY_FALL < level < 0 and self.drivers.is_special[rows].all())
                and _holds(during / edge, hours)
                and not (days < 1 and self._is_usual(row, at, level, len(during)))
                and not ((is_short or days < 1) and self.edges.is_habit(row, jumps[at]))
            ):
                end = None if stop is None else row * hours + stop
                yield Change(row * hours + at, level, score, True, end, not is_short)

    def _gradual(self, row: int, errors: Floats, noise: Floats, first: int, lasting: Change | None) -> Iterator[Change]:
        """A return to the level before the `lasting` change needs less evidence."""
        # Between a day's mean, which a burst moves, and its median, which misses a change by day alone.
        daily = (quantile(errors, 0.5) + mean(errors)) / 2
        if (np.isfinite(errors).mean(axis=1) < 0.5).any() or abs(np.sign(daily).sum()) < len(daily):
            return
        share, least, rows = float(daily.mean()), float(np.abs(daily / noise).min()), slice(row, row + len(daily))
        if lasting is None and abs(share) <= _SMALLEST_GRADUAL:
            return
        # The hour from which on the errors are nearer to the new level than to the old.
        hour = int(np.argmax(np.cumsum((np.nan_to_num(errors[0]) / share - 0.5)[::-1])[::-1]))
        change = Change(max(row * errors.shape[1] + hour, first), share, least * len(daily) ** _GRADUAL_BY_DAYS, False)
        caution = self._caution(rows) * (_ONE_DAY if len(daily) == 1 else 1)
        is_festive = self.drivers.is_festive[max(row - 2, 0) : rows.stop].any()
        is_return = lasting is not None and change.undoes(lasting) and least > _RETURN_SCORE
        if is_return or (abs(share) > _SMALLEST_GRADUAL and change.score > caution * _GRADUAL_SCORE and not is_festive):
            yield change

    def _is_usual(self, row: int, hour: int, level: float, hours: int) -> bool:
        """Whether those hours have lately erred nearly as much, as they do at noon under solar panels."""
        lately = mean(self.expected.errors[max(row - _LATELY_DAYS, 0) : row, hour : hour + hours])
        return bool(abs(level) < _USUAL_ERRORS * quantile(np.abs(lately), 0.8))

    def _caution(self, rows: slice) -> float:
        """Errors in MW outlast a fall in the load's size, and are then greater shares of it than they used to be."""
        return (_UNCHARTED if self.drivers.is_uncharted[rows].any() else 1.0) * max(self.expected.swing, 1.0)

    def _with_edge(self, factor: float, row: int, hour: int, days: float) -> float:
        """The edge measures the factor too, and owes little to the weather. Each counts by its precision."""
        jump = self.edges.jump[row, hour]
        edge_noise = abs(jump / self.edges.score[row, hour])
        level_noise = self.expected.day_noise[row] / np.sqrt(max(days / _SPELL_DAYS, 1))
        apart = jump - np.log(factor)
        if abs(apart) > 3 * np.hypot(edge_noise, level_noise):
            return factor
        return float(factor * np.exp(apart * level_noise**2 / (level_noise**2 + edge_noise**2)))


def _way_back(errors: Floats, jumps: Floats, scores: Floats, at: int) -> int | None:
    """The first edge that leads back from the one at `at`, and after which the load is nearer to its old level."""
    is_opposite = (np.abs(scores) > _BACK_SCORE) & (-jumps / jumps[at] > _BACK_SHARE)
    for stop in (at + np.flatnonzero(is_opposite[at:])).tolist():
        if mean(errors[stop:]) / np.expm1(jumps[at]) < 0.5:
            return stop
    return None


def _holds(shares_of_edge: Floats, hours: int) -> bool:
    """Whether the load lies off by about what the edge says in nearly every part of the day, and in the last."""
    length = min(max(hours // _PARTS_OF_DAY, 1), len(shares_of_edge))
    starts = np.minimum(np.arange(0, len(shares_of_edge), length), len(shares_of_edge) - length)
    held = [median(part) for part in shares_of_edge[starts[:, None] + np.arange(length)].tolist()]
    if held[-1] <= _HELD_SHARE or median(held) >= 1 / _HELD_SHARE:
        return False
    return bool(quantile(np.array(held), _HELD_LEVEL) > _HELD_SHARE)
