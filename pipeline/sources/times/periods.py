"""Turns numbered hours and settlement periods into times, through both clock changes."""

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.grid import Floats, Mask
from pipeline.sources.context import Context, Unsettled, quoted, unsettled, way_out
from pipeline.sources.tables.table import Table, distinct
from pipeline.sources.text import words
from pipeline.sources.text.dates import DAY_SECONDS
from pipeline.sources.times.columns import Roles, count_in, is_end
from pipeline.sources.times.stamps import Stamps
from pipeline.sources.times.zones import Zone

_PERIOD_MINUTES = (60, 30, 15, 10, 5)
# The minutes of a day of 23, 24 and 25 hours.
_DAY_LENGTHS = (1380, 1440, 1500)
# The last number of a day whose periods count from 1, also on a day of 25 hours.
_LAST_PERIODS = (24, 25, 48, 50, 96, 100, 144, 288)


def read_counts(table: Table, column: int) -> tuple[Floats, Floats]:
    """Whole numbers, and 1 where one is marked as the second of its name, as in 02X."""
    codes, texts = distinct(table.columns[column])
    matches = [count_in(text) for text in texts.to_pylist()]
    numbers = np.array([int(match[1]) if match else np.nan for match in matches], dtype=np.float64)
    marks = np.array([bool(match and (match[2] or "a").lower() != "a") for match in matches], dtype=np.float64)
    return numbers[codes], marks[codes]


def read_periods(table: Table, roles: Roles, day: Floats, valued: Mask, zone: Zone, context: Context) -> Stamps:
    """Stamps for numbered parts of the days that start at the wall times `day`."""
    column = roles["number"]
    number, mark = read_counts(table, column)
    number = np.where(np.isfinite(day), number, np.nan)
    known = np.unique(number[np.isfinite(number)])
    if not len(known):
        return Stamps(number)
    if _are_clock_digits(known):
        seconds = number // 100 * 3600 + number % 100 * 60
        return Stamps(day + seconds, ends="the last stamp of a day is 2400" if known[-1] == 2400 else "")
    first = _first_period(table, column, known, context)
    number = number - first + 1
    within, part_length = np.zeros(1), None
    if "part" in roles:
        step = np.full(len(day), 3600.0)
        within, part_length = _within_the_hour(table, roles["part"])
    else:
        step = _period_seconds(table, column, day, number, context)
    # Hours that count from 0 are times of day, and may be either end. Numbers from 1 name whole periods.
    if "part" in roles and part_length is None and first == 0 and known[-1] == 24 and not within[number == 25].any():
        return Stamps(day + (number - 1) * 3600 + within, mark=mark, ends="the last stamp of a day is 24:00")
    if (
        first == 0
        and (step[np.isfinite(day)] == 3600).all()
        and known[-1] < 24
        and part_length is None
        and _follow_the_clock(day, number, zone)
    ):
        ends = "the header says so" if is_end(table.header(column)) else ""
        return Stamps(day + (number - 1) * 3600 + within, mark=mark, ends=ends)

    offset, number, mark = _through_clock_changes(day, number, mark, step, valued, zone)
    day_length = zone.passes(day + DAY_SECONDS)[0] - zone.passes(day)[0]
    is_beyond = (number < 1) | (number * step > np.where(np.isnan(offset), DAY_SECONDS, day_length))
    if (is_beyond & valued).any():
        raise InputError(
            f"{table.cite(int((is_beyond & valued).argmax()), column)} is not a period of that day in {zone.name}. "
            "Check timezone, first_period and interval_minutes for this source."
        )
    start = np.where(is_beyond, np.nan, day + (number - 1) * step + within)
    if "part" in roles and part_length is None:
        return Stamps(start, offset, mark)
    length = step if part_length is None else np.full(len(day), part_length)
    return Stamps(start + length, offset, mark, length, ends="periods")


def _are_clock_digits(numbers: Floats) -> bool:
    """Whether sorted numbers are times such as 0930. No day has more than 300 periods."""
    are_minutes = (numbers % 100 < 60).all() and (numbers % 5 == 0).all()
    return bool(300 < numbers[-1] <= 2400 and are_minutes)


def _follow_the_clock(day: Floats, number: Floats, zone: Zone) -> bool:
    """False if hours from 0 run straight through a short day, and so count the time since midnight."""
    midnights = np.unique(day[np.isfinite(day)])
    short = midnights[zone.passes(midnights + DAY_SECONDS)[0] - zone.passes(midnights)[0] < DAY_SECONDS]
    return not any(np.array_equal(np.unique(number[day == one]), np.arange(1, 24)) for one in short)


def _first_period(table: Table, column: int, known: Floats, context: Context) -> int:
    if context.options.first_period is not None:
        return context.given("first_period", context.options.first_period)
    header = table.header(column)
    if known[0] == 0:
        return context.prove("first_period", 0, f"{quoted(header)} has a 0")
    if known[-1] in _LAST_PERIODS or is_end(header) or not words.HOUR.within(header):
        return context.prove("first_period", 1, f"{quoted(header)} counts from 1, the period after midnight")
    if (precedent := context.precedent("first_period")) is not None:
        return int(precedent)
    if known[0] == 1:
        return context.decide("first_period", 1, f"{quoted(header)} starts at 1")
    raise unsettled(
        f"{table.origin}: the hours in {quoted(header)} could count from 0 or from 1.", "first_period", 0, 1
    )


def _within_the_hour(table: Table, column: int) -> tuple[Floats, float | None]:
    """Seconds into the hour, and the length of each part if the column numbers them and does not give minutes."""
    part = read_counts(table, column)[0]
    highest = np.nanmax(part, initial=0)
    if words.MINUTE.within(table.header(column)) or highest > 12 or not highest:
        return np.where(part <= 60, part * 60, np.nan), None
    if highest not in (2, 4, 6, 12) or np.nanmin(part) < 1:
        raise Unsettled(
            f"{table.origin}: {quoted(table.label(column))} does not number the parts of an hour from 1 to 2, 4, 6 "
            f"or 12. {way_out('time', 'COLUMNS')}"
        )
    return (part - 1) * 3600 / highest, 3600 / highest


def _period_seconds(table: Table, column: int, day: Floats, number: Floats, context: Context) -> Floats:
    """The length of each row's period, from how many a day has. A market may move to shorter ones."""
    highest = pd.Series(number).groupby(day).max().dropna()
    fitting = pd.Series(np.nan, highest.index)
    for minutes in _PERIOD_MINUTES:
        fitting[(highest * minutes).isin(_DAY_LENGTHS)] = minutes
    header, given = table.header(column), context.options.interval_minutes
    if given:
        if len(fitting) > 1 and (fitting > given).all():
            raise InputError(
                f"{table.origin}: each day has {highest.iloc[0]:g} periods in {quoted(header)}, too few for periods of "
                f"{given} minutes. Correct interval_minutes for this source, or leave it out."
            )
        return np.full(len(day), context.given("interval_minutes", given) * 60.0)
    names_hours = words.HOUR.within(header) and not words.PERIOD.within(header) and highest.max() <= 25
    if len(highest) == 1 and not names_hours and fitting.iloc[0] == 60:
        fitting[:] = np.nan  # Half a day of half hours looks the same.
    # A day that is cut short also has few periods, so a longer period needs two days in a row to show it.
    is_shown = (fitting == fitting.min()) | (fitting == fitting.shift()) | (fitting == fitting.shift(-1))
    by_day = fitting.where(is_shown).ffill().bfill()
    if by_day.notna().all():
        if by_day.nunique() == 1:
            context.prove("interval_minutes", int(by_day.iloc[0]), f"a day has {1440 // int(by_day.iloc[0])} periods")
        return np.asarray(by_day.reindex(day).to_numpy() * 60)
    if minutes := 60 if names_hours else context.precedent("interval_minutes"):
        return np.full(len(day), minutes * 60.0)
    cause = f"{table.origin}: no whole day shows how long the periods in {quoted(header)} are."
    raise unsettled(cause, "interval_minutes", 30, 15, 60, 5)


def _through_clock_changes(
    day: Floats, number: Floats, mark: Floats, step: Floats, valued: Mask, zone: Zone
) -> tuple[Floats, Floats, Floats]:
    """The offset of each row whose number counts the time since midnight, and NaN where it follows the clock."""
    midnight = zone.passes(day)[0]
    extra = zone.passes(day + DAY_SECONDS)[0] - midnight - DAY_SECONDS
    offset, number, mark = day - midnight, number.copy(), mark.copy()
    for changing in np.unique(day[np.abs(extra) > 0]):
        rows = np.flatnonzero((day == changing) & valued & np.isfinite(number))
        if not len(rows):
            continue
        own, seconds, gained = number[rows], step[rows[0]], extra[rows[0]]
        usual = DAY_SECONDS / seconds
        first, second = zone.passes(changing + np.arange(usual) * seconds)
        affected = np.flatnonzero(first != second) + 1
        counts = np.bincount(own.astype(np.int64), minlength=int(usual) + 2)
        if gained < 0:
            skips = len(affected) > 0 and not counts[affected].any() and own.max() > affected[-1]
            follows_clock = own.max() > usual + gained / seconds or skips
        elif own.max() > usual:
            # The extra numbers stand for the repeated hour if they are written beside it.
            before_extra = own[np.flatnonzero(own[1:] > usual)]
            follows_clock = bool(np.isin(before_extra, affected).any()) and (np.diff(own) >= 0).mean() > 0.8
            if follows_clock:
                late = rows[own > usual]
                number[late], mark[late] = number[late] - usual - 1 + affected[0], 1
        else:
            repeats = counts.max() >= 2 * np.median(counts[counts > 0])
            follows_clock = mark[rows].any() or repeats or own.max() == usual
        if follows_clock:
            offset[day == changing] = np.nan
    return offset, number, mark
