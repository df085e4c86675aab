"""Finds a series' changes of level by going through its history a midnight at a time, as each night could have.

So a verdict firms up for two weeks and then stands, unless last year refutes it, and the models that were fitted on it
are kept. Offline methods such as PELT do not serve here: they move their cuts as data comes in.
Tables are (days, hours).
"""

from dataclasses import replace

import numpy as np

from pipeline.account.expected import FEWEST_DAYS
from pipeline.account.last_year import is_seasonal
from pipeline.account.onsets import SEARCH_DAYS, SMALLEST, Change, Onsets
from pipeline.core.grid import Floats, Mask

# All by judgement. For so long after a change the day-ahead errors are its own, and every day is looked at.
_WATCH_DAYS = 21
# The ages in days at which a change's size is measured again. Each costs a refit.
_MEASURED_AT = (1, 2, 3, 4, 7, 14)
# The ages at which it is held against last year.
_REVIEWED_AT = (28, 56, 112)
_YOUNG_DAYS = 7
_LONGEST_EPISODE_DAYS = 200
_SAME_SEASON_DAYS = 21


def find_changes(load_mw: Floats, sound_mw: Floats, onsets: Onsets) -> tuple[list[Change], int]:
    """The last night's verdict, and the last row at whose midnight the verdict changed.

    `load_mw` has no gaps within a usable day, and `sound_mw` is NaN where a reading was repaired.
    """
    changes: list[Change] = []
    revised, hours = 0, load_mw.shape[1]
    suspects = onsets.suspects()
    has_level: Mask = np.cumsum(onsets.expected.weight > 0) > FEWEST_DAYS
    for today in (np.flatnonzero(np.isfinite(sound_mw).any(axis=1) & has_level) + 1).tolist():
        if changes and _is_refuted(changes, load_mw[:today], sound_mw[:today], onsets):
            changes, revised = changes[:-1], today
        is_watched = any(not one.end and today - one.start // hours <= _WATCH_DAYS for one in changes[-1:])
        recent = range(today - SEARCH_DAYS, today)
        rows = [row for row in recent if (is_watched or suspects[today - 1 - row, row]) and has_level[row]]
        if rows or (changes and not changes[-1].is_believed and not changes[-1].end):
            verdict = _verdict(changes, rows, load_mw[:today], sound_mw[:today], onsets)
            changes, revised = verdict, revised if verdict == changes else today
    return changes, revised


def is_same_season(days_apart: float) -> bool:
    years = round(days_apart / 365.25)
    return years > 0 and abs(days_apart - 365.25 * years) <= _SAME_SEASON_DAYS


def _is_refuted(changes: list[Change], load_mw: Floats, sound_mw: Floats, onsets: Onsets) -> bool:
    """Whether the latest change is due for review at the tables' end, and proves to be the season's own."""
    *earlier, latest = changes
    today, hours = load_mw.shape
    if latest.end or today - latest.start // hours not in _REVIEWED_AT:
        return False
    return is_seasonal(latest, _restated(earlier, load_mw, sound_mw, onsets)[1])


def _verdict(changes: list[Change], rows: list[int], load_mw: Floats, sound_mw: Floats, onsets: Onsets) -> list[Change]:
    """The changes as of the tables' end, given those of the night before. A new one may have begun on `rows`."""
    today, hours = load_mw.shape
    changes = [one for one in changes if one.is_believed or one.end]
    recent = [one for one in changes if today - (one.end or one.start) // hours <= _LONGEST_EPISODE_DAYS]
    lasting = next((one for one in reversed(recent) if one.end is None), None)

    def best(earlier: list[Change]) -> Change | None:
        tables = _restated(earlier, load_mw, sound_mw, onsets)
        # An edge may take two hours.
        first = max((one.end or one.start for one in earlier), default=0) + 2
        later = (row for row in rows if row >= first // hours)
        since = onsets.since(earlier)
        candidates = (one for row in later for one in since.on(row, *tables, first, lasting))
        return max(candidates, key=lambda one: one.score, default=None)

    found = best(recent)
    if found and lasting and found.is_believed and found.undoes(lasting):
        return [replace(one, end=found.start) if one is lasting else one for one in changes]
    age = today - lasting.start // hours if lasting and lasting is changes[-1] else np.inf
    if lasting and (age in _MEASURED_AT or (found and age < _YOUNG_DAYS)):
        # What looks like a second change may only show that the first was not yet well measured.
        anew = onsets.since(recent[:-1]).measured(lasting, *_restated(recent[:-1], load_mw, sound_mw, onsets))
        before = next((one for one in reversed(recent[:-1]) if one.end is None), None)
        if before and anew.undoes(before):
            return [replace(one, end=anew.start) if one is before else one for one in changes[:-1]]
        if not (found and best([*recent[:-1], anew])):
            return [*changes[:-1], anew] if abs(anew.share) > SMALLEST / 2 else changes[:-1]
    if found and (twin := next((one for one in changes if _is_twin(one, found, hours)), None)):
        return [replace(one, is_yearly=True) if one is twin else one for one in changes]
    return [*changes, found] if found else changes


def _restated(changes: list[Change], load_mw: Floats, sound_mw: Floats, onsets: Onsets) -> tuple[Floats, Floats]:
    """The tables at the latest level. The expected load takes the place of an episode that is over."""
    if changes:
        load_mw, sound_mw = load_mw.copy(), sound_mw.copy()
    for change in changes:
        if change.end is None:
            for flat in (load_mw.ravel(), sound_mw.ravel()):
                flat[: change.start] = change.effect(flat[: change.start])
        else:
            row, hour = divmod(change.start, load_mw.shape[1])
            usual_mw = onsets.expected.after(load_mw, row, len(load_mw))[0].ravel()[hour:]
            load_mw.ravel()[change.start : change.end] = usual_mw[: change.end - change.start]
    return load_mw, sound_mw


def _is_twin(old: Change, new: Change, hours: int) -> bool:
    """Whether the like came a year before, and went again after weeks: a school's holidays, or a pump's season."""
    lasted = old.end is not None and old.end - old.start >= 7 * hours
    return lasted and is_same_season((new.start - old.start) / hours) and 0.5 < new.share / old.share < 2
