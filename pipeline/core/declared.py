"""Turns what a user has declared into events that agree with each other, and a list of the mistakes.

Of two events that contradict each other, the one that was known later is left out. So what a run may use never
depends on an event that it could not yet know.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from pipeline.core.event_rows import BadEvent, Names, read_event
from pipeline.core.events import Event
from pipeline.core.groups import groups_of
from pipeline.core.settings import Settings

_ALWAYS, _NEVER = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Row:
    """The keys and values of one event, and where they were written. `fault` says why they could not be read."""

    place: str
    values: object
    fault: str | None = None


_Placed = tuple[str, Event]


def declared_events(
    rows: Iterable[object], settings: Settings, series_ids: Collection[str]
) -> tuple[tuple[Event, ...], tuple[str, ...]]:
    """The sound events in the order written, and a sentence for each row that is left out. A row is a dict or a Row."""
    placed = [
        row if isinstance(row, Row) else Row(f"events, entry {number}", row) for number, row in enumerate(rows, 1)
    ]
    if not placed:
        return (), ()
    names = Names(series_ids, {group.name: group.series for group in groups_of(settings, series_ids)})
    events: dict[int, Event] = {}
    causes: dict[int, str] = {}
    for index, row in enumerate(placed):
        try:
            if row.fault:
                raise BadEvent(row.fault)
            events[index] = read_event(row.values, names, settings.timezone)
        except BadEvent as error:
            causes[index] = str(error)

    by_series: dict[str, list[_Placed]] = defaultdict(list)
    for index in sorted(events, key=lambda index: (events[index].known_at or _ALWAYS, events[index].kind != "closed")):
        event = events[index]
        if cause := _contradiction(event, by_series):
            causes[index] = cause
            continue
        for name in _named(event):
            by_series[name].append((placed[index].place, event))
    return (
        tuple(event for index, event in events.items() if index not in causes),
        tuple(f"{placed[index].place}: {causes[index]}" for index in sorted(causes)),
    )


def _named(event: Event) -> list[str]:
    return [*event.series, *filter(None, (event.to, event.previous))]


def _contradiction(event: Event, by_series: dict[str, list[_Placed]]) -> str | None:
    for name in _named(event):
        for place, other in by_series[name]:
            if cause := _clash(event, other, name):
                return f"this contradicts {place}: {cause}. Correct or remove one of them."
    name = event.series[0]
    if loop := _loop(event, by_series):
        return f"the replacements form a loop: {' replaces '.join(loop)}. Remove one of them."
    if event.share and _share_moved(event, by_series[name]) > 1 + _ROUNDING:
        return f"with the other transfers at that time, more than all of '{name}' would move. Lower a share."
    return None


def _clash(one: Event, other: Event, name: str) -> str | None:
    """Why the two cannot both hold for the series `name`."""
    if one.kind != other.kind:
        is_after = _follows_closure(one, other, name) or _follows_closure(other, one, name)
        return f"one gives '{name}' load after the other has closed it" if is_after else None
    if one.kind == "closed":
        return f"'{name}' closes on two dates" if one.start != other.start else None
    if one.kind == "replaces":
        if one.previous == other.previous:
            return f"'{one.previous}' is replaced twice"
        return f"'{name}' replaces two series" if one.series == other.series else None
    if one.kind == "ignore" or one.start >= (other.end or _NEVER) or other.start >= (one.end or _NEVER):
        return None
    if one.kind == "shutdown":
        is_alike = (one.factor, one.set_mw) == (other.factor, other.set_mw)
        return None if is_alike else f"two shutdowns give '{name}' different levels at the same time"
    if replace(one, note=None, known_at=None) == replace(other, note=None, known_at=None):
        return "they are the same event, which would count twice"
    if one.kind == "override" and (one.series == other.series or (one.set_mw, other.set_mw) != (None, None)):
        return f"both override '{name}' at the same time"
    if (one.series, one.to, one.start, one.end) == (other.series, other.to, other.start, other.end):
        return f"they give one {one.kind} of '{name}' two sizes"
    return None


def _follows_closure(event: Event, closure: Event, name: str) -> bool:
    """An event for many series just passes over one that has closed."""
    if closure.kind != "closed" or event.start < closure.start:
        return False
    return event.to == name or (event.kind in ("change", "override", "replaces") and event.series == (name,))


def _loop(event: Event, by_series: dict[str, list[_Placed]]) -> list[str]:
    """The chain of replacements that leads from this event's series back to it, if there is one."""
    chain, name = [event.series[0]], event.previous
    while name:
        chain.append(name)
        if name == chain[0]:
            return chain
        name = next((other.previous for _, other in by_series[name] if other.previous and name in other.series), None)
    return []


def _share_moved(transfer: Event, others: Sequence[_Placed]) -> float:
    together = (other for _, other in others if (other.series, other.start) == (transfer.series, transfer.start))
    return sum(one.share or 0 for one in (transfer, *together))
