"""Makes a series' account: repair, then what was declared, then what the readings show.

The night, the month, the outlook, the backtests and the Python API all take their history from here. An account is a
function of what was known at its issue time, and of nothing that another run has done.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, time

import numpy as np
import pandas as pd

from pipeline.account import declared, detected, neighbours
from pipeline.account.adjustments import FOREVER, Adjustments
from pipeline.account.changes import Search
from pipeline.account.draft import Draft, event_rows
from pipeline.account.drivers import Drivers, HourlyWeather
from pipeline.account.expected import Expected
from pipeline.account.shutdowns import enter_shutdowns, works_holiday_events
from pipeline.account.stand_ins import STOOD_IN, hourly_tables, stand_in
from pipeline.account.standstills import connection, standstills, works_holidays
from pipeline.account.words import local
from pipeline.core.calendar import Calendar
from pipeline.core.events import Event
from pipeline.core.frames import FLAGS, STAND_IN
from pipeline.core.grid import (
    DAY_MINUTES,
    DayGrid,
    Floats,
    day_number,
    midnight,
    minute_of,
    resample,
    scheduled_moment,
    utc_times,
)
from pipeline.quality.load_repair import SENTINEL, SOUND, Repair, cleaned_rows, day_types, no_rows, on_grid, repair

_RESTATED_FLAGS = (*FLAGS, STAND_IN)
_MONTH = 28 * DAY_MINUTES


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
    """

    calendar: Calendar
    readings: Callable[[str], pd.DataFrame]
    weather: Callable[[str], pd.DataFrame]
    run_at: time = time()
    events: Sequence[Event] = ()
    groups: Sequence[frozenset[str]] = ()
    first_readings: Mapping[str, pd.Timestamp] = field(default_factory=dict)
    _hourly: tuple[pd.DataFrame, HourlyWeather] | None = None
    _metered: dict[tuple[str, int], neighbours.Metered] = field(default_factory=dict)

    def accounts(self, series_id: str, dates: Sequence[date]) -> Iterator[tuple[Account, list[date]]]:
        """Each account with the ascending issue dates that it serves, the latest first."""
        left = list(dates)
        while left:
            account = self.account(series_id, left[-1])
            yield account, [day for day in left if day >= min(account.since, left[-1])]
            left = [day for day in left if day < min(account.since, left[-1])]

    def account(self, series_id: str, issue_date: date) -> Account:
        zone = self.calendar.timezone
        now, own = minute_of(midnight(issue_date, zone)), self.readings(series_id)
        swaps = self._swaps(series_id, own, now)
        events = self._known_events(series_id, issue_date, now)
        if not any(event.kind in ("replaces", "closed") for event in events):
            events += swaps
        readings = self._with_predecessors(series_id, own, events, issue_date)
        if (placed := on_grid(readings, zone, issue_date)) is None:
            return Account(date.min, no_rows(), no_rows(), event_rows([]))
        grid, raw_mw = placed

        shutdown_names = (
            works_holidays(grid.table(raw_mw), grid, self.calendar) if self.calendar.own_holidays else set()
        )
        calendar = self.calendar.without(shutdown_names)
        events += works_holiday_events(series_id, self.calendar, shutdown_names)
        done = repair(raw_mw, grid, calendar, _declared_low(raw_mw, grid, events, series_id))
        draft = Draft(series_id, issue_date, grid, done.clean_mw.copy(), done.fault.copy(), np.zeros(len(raw_mw), bool))
        draft.revise(done.revised)
        self._mark_works_holidays(draft)
        detected.enter_repairs(draft, done)
        self._enter_declared(draft, events, swaps)
        _enter_standstills(draft, done, events)
        self._enter_changes(draft, calendar)
        enter_shutdowns(draft, [event for event in events if event.kind == "shutdown"], done.clean_mw)
        for event in (event for event in events if event.kind == "override"):
            declared.enter_override(draft, event)

        # A meter that is declared closed has no load, whether it goes on reporting or not.
        is_closed = draft.between(_own_end(series_id, events), draft.now) & np.isnan(raw_mw)
        done.clean_mw[is_closed], done.fault[is_closed] = 0.0, SOUND
        is_own = (np.isfinite(raw_mw) | is_closed) & (grid.start >= _own_start(series_id, events))
        is_read = np.isfinite(raw_mw) | (draft.fault == STOOD_IN)
        cleaned = restated = cleaned_rows(series_id, grid, raw_mw, done.clean_mw, done.fault, is_own)
        if draft.events or draft.aside.any():
            restated = cleaned_rows(
                series_id,
                grid,
                raw_mw,
                draft.load_mw,
                draft.fault,
                is_read & np.isfinite(draft.load_mw),
                _RESTATED_FLAGS,
            )
        return Account(
            grid.date_of(draft.revised),
            cleaned,
            restated,
            event_rows(draft.events),
            Adjustments(tuple(draft.declared), tuple(draft.doubts), tuple(draft.resets)),
            tuple(sorted(shutdown_names)),
        )

    def _known_events(self, series_id: str, issue_date: date, now: int) -> list[Event]:
        """The series' events that were known by the run's scheduled time, in order of time."""
        scheduled = scheduled_moment(issue_date, self.run_at, self.calendar.timezone)
        known = [
            self._own_part(event, series_id, now)
            for event in self.events
            if (series_id in event.series or series_id in (event.to, event.previous))
            and not (event.known_at and event.known_at > scheduled)
        ]
        return sorted(known, key=declared.span_of)

    def _own_part(self, event: Event, series_id: str, now: int) -> Event:
        """A group shares the MW of an event by its series' load in the weeks before."""
        if not event.is_group or (event.add_mw is None and event.set_mw is None):
            return event
        until = min(minute_of(event.start), now)
        sizes = {
            name: abs(np.nan_to_num(self._read(name, now).mean_mw(until - _MONTH, until))) for name in event.series
        }
        share = sizes[series_id] / sum(sizes.values()) if any(sizes.values()) else 1 / len(sizes)
        if event.add_mw is not None:
            return replace(event, add_mw=share * event.add_mw)
        return replace(event, set_mw=share * (event.set_mw or 0))

    def _read(self, series_id: str, now: int) -> neighbours.Metered:
        if (series_id, now) not in self._metered:
            self._metered = {key: one for key, one in self._metered.items() if key[1] == now}
            self._metered[series_id, now] = neighbours.Metered.of(self.readings(series_id), now)
        return self._metered[series_id, now]

    def _neighbours(self, series_id: str) -> list[str]:
        small = (group for group in self.groups if series_id in group and len(group) <= neighbours.LARGEST_GROUP)
        return sorted(frozenset().union(*small) - {series_id})

    def _swaps(self, series_id: str, own: pd.DataFrame, now: int) -> list[Event]:
        """The others' readings are fetched only for a series that began after them, or has ended."""
        if not (others := self._neighbours(series_id)):
            return []
        metered = neighbours.Metered.of(own, now)
        if not (is_live := metered.load_mw != 0).any():
            return []
        earliest = min(
            (minute_of(self.first_readings[name]) for name in others if name in self.first_readings), default=now
        )
        if (
            metered.starts[is_live].min() - earliest < 7 * DAY_MINUTES
            and now - metered.ends[is_live].max() < DAY_MINUTES / 2
        ):
            return []
        found = neighbours.swaps({name: self._read(name, now) for name in (series_id, *others)})
        return [
            Event("replaces", (new,), utc_times(np.array([start]))[0], previous=old)
            for old, new, start in found
            if series_id in (old, new)
        ]

    def _with_predecessors(
        self, series_id: str, own: pd.DataFrame, events: list[Event], issue_date: date
    ) -> pd.DataFrame:
        """The readings of the meters that this one replaced, and then its own."""
        for event in events:
            if event.kind == "replaces" and event.previous and event.previous != series_id:
                theirs = self._known_events(event.previous, issue_date, minute_of(event.start))
                theirs = [one for one in theirs if one.start < event.start]
                old = self._with_predecessors(event.previous, self.readings(event.previous), theirs, issue_date)
                return pd.concat([old[old["interval_start"] < event.start], own[own["interval_start"] >= event.start]])
        return own

    def _mark_works_holidays(self, draft: Draft) -> None:
        """Whether a day of the site's own is a shutdown is judged anew with each of them."""
        past = [day for day, _ in self.calendar.own_holidays if day < draft.issue_date]
        draft.revise(draft.grid.row(max(past)) + 1 if past else 0)

    def _enter_declared(self, draft: Draft, events: list[Event], swaps: list[Event]) -> None:
        def load_of(name: str) -> Floats:
            other = self._read(name, draft.now)
            placed = (
                resample(other.starts, other.ends - other.starts, other.load_mw, draft.grid)
                if len(other.starts)
                else None
            )
            if placed is None or np.isnan(placed).all():
                return np.full(len(draft.load_mw), np.nan)
            return repair(placed, draft.grid, self.calendar, np.zeros(len(placed), bool)).clean_mw

        for event in events:
            start, end = declared.span_of(event)
            declared.mark_revisions(draft, event)
            if event.kind == "shutdown":
                draft.aside |= draft.between(start, end)
            elif event.kind == "ignore":
                declared.enter_ignored(draft, event)
            elif event.kind == "replaces" and event.previous != draft.series_id:
                declared.note(draft, event, None, f"The history of '{event.previous}' serves as its own.")
                declared.enter_late_start(draft, start)
            elif event.kind != "override":
                declared.enter_change(draft, event, load_of)
            if event in swaps:
                draft.events[-1] |= _swap_words(draft, event)
                draft.revise_after(start + 7 * DAY_MINUTES)

    def _enter_changes(self, draft: Draft, calendar: Calendar) -> None:
        grid, weather = draft.grid, self.weather(draft.series_id)
        if self._hourly is None or self._hourly[0] is not weather:
            self._hourly = weather, HourlyWeather.of(weather, grid.timezone)
        drivers = Drivers.of(calendar.days(grid.first_day, grid.days), self._hourly[1], day_number(grid.first_day))
        load_mw, sound_mw = hourly_tables(draft)
        expected = Expected.fit(load_mw, sound_mw, drivers)
        search = Search(load_mw, sound_mw, day_types(calendar, grid), drivers, expected).run()

        def counterpart(start: int, size_mw: float) -> str | None:
            others = {name: self._read(name, draft.now) for name in self._neighbours(draft.series_id)}
            return neighbours.counterpart(others, start, size_mw)

        draft.revise(search.revised)
        detected.enter_changes(draft, search.changes, search.hours, counterpart)
        stand_in(draft, expected)


def _own_start(series_id: str, events: list[Event]) -> int:
    taken_over = (one for one in events if one.kind == "replaces" and one.previous != series_id)
    return max((minute_of(one.start) for one in taken_over), default=0)


def _own_end(series_id: str, events: list[Event]) -> int:
    ended = (one for one in events if one.kind == "closed" or one.previous == series_id)
    return min((minute_of(one.start) for one in ended), default=FOREVER)


def _declared_low(raw_mw: Floats, grid: DayGrid, events: list[Event], series_id: str) -> np.ndarray:
    """The readings that look like faults, but that a declared event accounts for."""
    is_true = np.zeros(len(raw_mw), bool)
    for event in events:
        start, end = declared.span_of(event)
        effect = declared.effect_of(event, series_id)
        is_own_end = event.kind != "replaces" or event.previous == series_id
        if event.kind == "shutdown" or (
            event.kind != "override" and is_own_end and effect and not effect.is_invertible
        ):
            before = np.abs(raw_mw[(grid.start < start) & np.isfinite(raw_mw)][-28 * grid.slots :])
            usual_mw = float(before.mean()) if len(before) else np.inf
            is_true |= (grid.start >= start) & (grid.start < end) & (raw_mw > -0.01 * usual_mw) & (raw_mw < usual_mw)
    return is_true


def _enter_standstills(draft: Draft, done: Repair, events: list[Event]) -> None:
    load_mw = done.raw_mw.copy()
    for slip in done.slips:
        load_mw[slip.start : slip.stop] /= slip.factor
    load_mw[
        draft.aside | (done.fault == SENTINEL) | _declared_low(done.raw_mw, draft.grid, events, draft.series_id)
    ] = np.nan
    table = draft.grid.table(load_mw)
    if row := connection(table):
        table[:row] = np.nan
        detected.enter_connection(draft, row)
    for still in standstills(table):
        detected.enter_standstill(draft, still, done)


def _swap_words(draft: Draft, event: Event) -> dict[str, str]:
    start = minute_of(event.start)
    when = local(start, draft.grid.timezone)
    return {
        "source": "detected",
        "status": "new" if draft.now - start <= 14 * DAY_MINUTES else "settled",
        "evidence": f"'{event.previous}' ended on {when} as '{event.series[0]}' began, at its level.",
        "advice": "If the meter was swapped, declare it. If not, declare the old one closed.",
    }
