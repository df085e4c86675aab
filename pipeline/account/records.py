"""Makes a series' account: repair, then what was declared, then what the readings show.

The night, the month, the outlook, the backtests and the Python API all take their history from here. An account is a
function of what was known at its issue time, and of nothing that another run has done.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from functools import partial

import numpy as np
import pandas as pd

from pipeline.account import declared, detected
from pipeline.account.adjustments import Adjustments
from pipeline.account.changes import find_changes
from pipeline.account.draft import Draft, event_rows
from pipeline.account.drivers import Drivers, HourlyWeather
from pipeline.account.edges import Edges
from pipeline.account.expected import Expected
from pipeline.account.neighbours import Neighbours
from pipeline.account.onsets import Onsets
from pipeline.account.shutdowns import enter_shutdowns, works_holiday_events
from pipeline.account.stand_ins import STOOD_IN, hourly_tables, stand_in
from pipeline.account.standstills import works_holidays
from pipeline.core.calendar import Calendar
from pipeline.core.events import Event
from pipeline.core.frames import FLAGS, STAND_IN
from pipeline.core.grid import (
    Floats,
    Mask,
    day_number,
    epoch_minutes,
    midnight,
    minute_of,
    scheduled_moment,
)
from pipeline.quality.load_repair import (
    IGNORED,
    SOUND,
    Repair,
    cleaned_rows,
    day_types,
    estimates,
    no_rows,
    on_grid,
    repair,
)

_RESTATED_FLAGS = (*FLAGS, STAND_IN)


@dataclass(frozen=True, eq=False)
class Account:
    """What happened to a series, as it was known on an issue date. Cut short, it holds from the date `since` on.

    cleaned:  CLEANED rows of the load as it was: the readings, repaired
    restated: CLEANED rows for the models: the load as if the series had always been as it is now;
              the same frame if nothing happened
    events:   LOAD_EVENT rows
    shutdown_names: the site's own holidays that are shutdowns for this series, and no part of its calendar
    """

    since: date
    cleaned: pd.DataFrame
    restated: pd.DataFrame
    events: pd.DataFrame
    adjustments: Adjustments = field(default_factory=Adjustments)
    shutdown_names: tuple[str, ...] = ()

    @property
    def news(self) -> pd.DataFrame:
        """The events that were found in the readings and are not yet settled."""
        events = self.events
        return events[(events["source"] == "detected") & (events["status"] != "settled")] if len(events) else events


@dataclass(eq=False)
class Records:
    """All that a site holds. It may reach past an issue date: what was not known then is left out.

    `readings` gives a series' READINGS, and `weather` its CLEANED_WEATHER. `first_readings` says when each began.
    `calendar` is the site's, and serves every series unless `own_calendar` gives each its own.
    With a `delay`, a reading is known only that long after its interval has ended.
    """

    calendar: Calendar
    readings: Callable[[str], pd.DataFrame]
    weather: Callable[[str], pd.DataFrame]
    run_at: time = time()
    events: Sequence[Event] = ()
    groups: Sequence[frozenset[str]] = ()
    first_readings: Mapping[str, pd.Timestamp] = field(default_factory=dict)
    own_calendar: Callable[[str], Calendar] | None = None
    delay: timedelta = timedelta(0)
    _hourly: tuple[pd.DataFrame, HourlyWeather] | None = None
    _latest_neighbours: Neighbours | None = None

    def calendar_of(self, series_id: str) -> Calendar:
        return self.own_calendar(series_id) if self.own_calendar else self.calendar

    def accounts(self, series_id: str, dates: Sequence[date]) -> Iterator[tuple[Account, list[date]]]:
        """Each account with the ascending issue dates that it serves, the latest first."""
        left = list(dates)
        while left:
            account = self.account(series_id, left[-1])
            served = [left.pop()]
            while left and self._holds(account, series_id, left[-1]):
                served.insert(0, left.pop())
            yield account, served

    def _holds(self, account: Account, series_id: str, earlier: date) -> bool:
        """`since` goes by midnights, so with late readings the earlier date's own account is made and compared."""
        if earlier < account.since or not self.delay:
            return earlier >= account.since
        own = self.account(series_id, earlier)
        is_same = (own.adjustments, own.shutdown_names) == (account.adjustments, account.shutdown_names)
        return is_same and len(own.restated) > 0 and own.restated.equals(account.restated[: len(own.restated)])

    def account(self, series_id: str, issue_date: date) -> Account:
        events = self._known_events(series_id, issue_date)
        is_told = any(event.kind in ("replaces", "closed") for event in events)
        swaps = [] if is_told else self._neighbours(issue_date).swaps(series_id)
        events += swaps
        readings = self._with_predecessors(series_id, events, issue_date)
        if self.delay:
            ends = epoch_minutes(readings["interval_start"]) + readings["interval_minutes"]
            readings = readings[ends <= self._known_until(issue_date)]
        if (placed := on_grid(readings, self.calendar.timezone, issue_date)) is None:
            return Account(date.min, no_rows(), no_rows(), event_rows([]))
        grid, raw_mw = placed

        given = self.calendar_of(series_id)
        shutdown_names = works_holidays(raw_mw, grid, given)
        calendar = given.without(shutdown_names)
        events += works_holiday_events(series_id, given, shutdown_names)
        is_declared_low = declared.declared_low(raw_mw, grid, events, series_id)
        is_estimated = estimates(readings, grid) & np.isfinite(raw_mw)
        done = repair(raw_mw, grid, calendar, is_declared_low | is_estimated)

        draft = Draft(series_id, issue_date, grid, done.clean_mw.copy(), done.fault.copy(), np.zeros(len(raw_mw), bool))
        draft.revise(done.revised)
        # Whether a holiday of the site's own is a shutdown is judged anew after each of its days.
        draft.revise(max((grid.row(day) + 1 for day, _ in given.own_holidays if day < issue_date), default=0))

        def load_of(other: str) -> Floats:
            theirs = self.calendar_of(other).without(shutdown_names)
            return self._neighbours(issue_date).load_on(other, grid, theirs)

        for event in events:
            declared.enter_event(draft, event, load_of)
            if event in swaps:
                detected.mark_swap(draft, event)
        detected.enter_repairs(draft, done)
        detected.enter_standstills(draft, done, is_declared_low)
        self._enter_changes(draft, calendar)
        enter_shutdowns(draft, [event for event in events if event.kind == "shutdown"], done.clean_mw)
        declared.enter_overrides(draft, events)
        return _finished(draft, done, is_estimated, events, tuple(sorted(shutdown_names)))

    def _known_until(self, issue_date: date) -> int:
        return minute_of(midnight(issue_date, self.calendar.timezone) - self.delay)

    def _neighbours(self, issue_date: date) -> Neighbours:
        now = self._known_until(issue_date)
        if self._latest_neighbours is None or self._latest_neighbours.now != now:
            self._latest_neighbours = Neighbours(self.readings, self.groups, self.first_readings, now)
        return self._latest_neighbours

    def _known_events(self, series_id: str, issue_date: date) -> list[Event]:
        """The series' events that were known by the run's scheduled time, in order of time."""
        scheduled = scheduled_moment(issue_date, self.run_at, self.calendar.timezone)
        known = [
            self._neighbours(issue_date).own_part(event, series_id)
            for event in self.events
            if (series_id in event.series or series_id in (event.to, event.previous))
            and not (event.known_at and event.known_at > scheduled)
        ]
        return sorted(known, key=declared.span_of)

    def _with_predecessors(self, series_id: str, events: list[Event], issue_date: date) -> pd.DataFrame:
        """The readings of the meters that this one replaced, and then its own."""
        own = self.readings(series_id)
        for event in events:
            if event.previous and event.previous != series_id:
                theirs = [one for one in self._known_events(event.previous, issue_date) if one.start < event.start]
                old = self._with_predecessors(event.previous, theirs, issue_date)
                return pd.concat([old[old["interval_start"] < event.start], own[own["interval_start"] >= event.start]])
        return own

    def _enter_changes(self, draft: Draft, calendar: Calendar) -> None:
        grid, weather = draft.grid, self.weather(draft.series_id)
        if self._hourly is None or self._hourly[0] is not weather:
            self._hourly = weather, HourlyWeather.of(weather, grid.timezone)
        drivers = Drivers.of(calendar.days(grid.first_day, grid.days), self._hourly[1], day_number(grid.first_day))
        load_mw, sound_mw = hourly_tables(draft)
        expected = Expected.fit(load_mw, sound_mw, drivers)
        edges = Edges.of(sound_mw, expected.day_ahead_mw, day_types(calendar, grid), drivers.is_special)
        changes, revised = find_changes(load_mw, sound_mw, Onsets(drivers, expected, edges))

        draft.revise(revised)
        detected.enter_changes(draft, changes, load_mw.shape[1], self._neighbours(draft.issue_date))
        stand_in(draft, expected)


def _finished(
    draft: Draft, done: Repair, is_estimated: Mask, events: list[Event], shutdown_names: tuple[str, ...]
) -> Account:
    """A meter has its own readings alone, and no load once it is closed, read or not."""
    life = declared.life_of(draft.series_id, events)
    is_read, is_over = np.isfinite(done.raw_mw), draft.grid.start >= life[1]
    clean_mw, fault = np.where(is_over & ~is_read, 0.0, done.clean_mw), np.where(is_over & ~is_read, SOUND, done.fault)
    for event in (event for event in events if event.kind == "ignore"):
        ignored = draft.between(*declared.span_of(event))
        clean_mw[ignored], fault[ignored] = draft.load_mw[ignored], IGNORED
    rows = partial(cleaned_rows, draft.series_id, draft.grid, done.raw_mw)
    cleaned = restated = rows(
        clean_mw, fault, (is_read | is_over) & (draft.grid.start >= life[0]), is_estimated=is_estimated
    )
    if draft.events or draft.aside.any():
        is_there = (is_read | (draft.fault == STOOD_IN)) & np.isfinite(draft.load_mw)
        restated = rows(draft.load_mw, draft.fault, is_there, _RESTATED_FLAGS)
    adjustments = Adjustments(tuple(draft.declared), tuple(draft.doubts), tuple(draft.resets))
    since = draft.grid.date_of(draft.revised)
    return Account(since, cleaned, restated, event_rows(draft.events), adjustments, shutdown_names)
