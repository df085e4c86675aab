"""Reads one declared event from the keys and values that a user wrote."""

import datetime as dt
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, cast
from unicodedata import normalize

import pandas as pd

from pipeline.core.errors import nearest
from pipeline.core.events import Event, Kind
from pipeline.core.grid import local_moment

KEYS = (
    "series",
    "kind",
    "from",
    "until",
    "factor",
    "add_mw",
    "set_mw",
    "share",
    "to",
    "previous",
    "known_at",
    "note",
)
TIME_KEYS = ("from", "until", "known_at")
_SIZE_KEYS = ("factor", "add_mw", "set_mw", "share")
_YEARS = range(1900, 2200)
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)(?:[ T]+(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?(Z|[-+]\d\d:?\d\d)?)?", re.ASCII)
_NUMBER = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?)\s*(%|mw)?", re.ASCII)
THOUSANDS_OR_DECIMALS = r"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\de.,])"


@dataclass(frozen=True)
class _Takes:
    """The keys of a kind, besides series, kind, from, known_at and note. An event has at most one of `sizes`."""

    needs: tuple[str, ...] = ()
    may_have: tuple[str, ...] = ()
    sizes: tuple[str, ...] = ()
    needs_size: bool = True


_KINDS = {
    "ignore": _Takes(may_have=("until",), needs_size=False),
    "shutdown": _Takes(needs=("until",), sizes=("factor", "set_mw"), needs_size=False),
    "change": _Takes(may_have=("until",), sizes=("factor", "add_mw")),
    "transfer": _Takes(needs=("to",), may_have=("until",), sizes=("share", "add_mw")),
    "replaces": _Takes(needs=("previous",), needs_size=False),
    "closed": _Takes(needs_size=False),
    "override": _Takes(needs=("until",), sizes=("factor", "add_mw", "set_mw")),
}


class BadEvent(ValueError):
    """The cause and the way out. The caller knows the place."""


@dataclass(frozen=True)
class Names:
    """What an event may name: the series, and the groups with their series."""

    series: Collection[str]
    groups: Mapping[str, frozenset[str]]


def read_event(written: object, names: Names, timezone: str) -> Event:
    values = _filled(written)
    kind = _kind(values)
    times = {key: _moment(key, values[key], timezone) for key in TIME_KEYS if key in values}
    if "until" in times and times["until"] <= times["from"]:
        raise BadEvent(f"until ({values['until']}) is not after from ({values['from']}). Correct one of them.")
    series, is_group = _series(values["series"], names)
    others = {key: _one_series(key, values[key], names) for key in ("to", "previous") if key in values}
    if others and (is_group or len(series) > 1):
        raise BadEvent(f"the kind {kind} takes one series, not a group or several. Write a row for each.")
    for key in (key for key, other in others.items() if other in series):
        raise BadEvent(f"series and {key} are both '{series[0]}'. Name the other series.")
    sizes = {key: _size(key, values[key], kind) for key in _SIZE_KEYS if key in values}
    return Event(
        kind,
        series,
        times["from"],
        times.get("until"),
        factor=sizes.get("factor"),
        add_mw=sizes.get("add_mw"),
        set_mw=sizes.get("set_mw"),
        share=sizes.get("share"),
        to=others.get("to"),
        previous=others.get("previous"),
        is_group=is_group,
        known_at=times.get("known_at"),
        note=str(values["note"]) if "note" in values else None,
    )


def _filled(written: object) -> dict[str, Any]:
    if not isinstance(written, Mapping):
        raise BadEvent("expected keys and values, such as {series: mill, kind: closed, from: 2025-06-16}.")
    for key in (key for key in written if key not in KEYS):
        raise BadEvent(f"unknown key '{key}'.{nearest(str(key), list(KEYS)) or f' The keys are: {_listed(KEYS)}.'}")
    values = {key: value.strip() if isinstance(value, str) else value for key, value in written.items()}
    return {key: value for key, value in values.items() if not _is_blank(value)}


def _is_blank(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and (pd.isna(value) or value == "")


def _listed(words: Collection[str], last: str = "and") -> str:
    *first, final = words
    return f"{', '.join(first)} {last} {final}" if first else final


def _kind(values: Mapping[str, Any]) -> Kind:
    """The kind, once the other keys are found to fit it."""
    kind = str(values.get("kind", "")).lower()
    if kind not in _KINDS:
        cause = f"unknown kind '{values['kind']}'." if kind else "kind is missing."
        raise BadEvent(cause + (nearest(kind, list(_KINDS)) or f" Write {_listed(_KINDS, 'or')}."))
    takes = _KINDS[kind]
    if kind == "closed" and "until" in values:
        raise BadEvent("closed is for good, and takes no until. For load that comes back, write kind: shutdown.")
    allowed = ("series", "kind", "from", "known_at", "note", *takes.needs, *takes.may_have, *takes.sizes)
    for key in (key for key in values if key not in allowed):
        instead = f"Use {_listed(takes.sizes, 'or')}." if key in _SIZE_KEYS and takes.sizes else "Leave it out."
        raise BadEvent(f"the kind {kind} takes no {key}. {instead}")
    for key in (key for key in ("series", "from", *takes.needs) if key not in values):
        raise BadEvent(f"{key} is missing, and the kind {kind} needs it. Add it.")
    sizes = [key for key in takes.sizes if key in values]
    if len(sizes) > 1:
        raise BadEvent(f"{_listed(sizes)} each give the size. Keep one.")
    if takes.needs_size and not sizes:
        raise BadEvent(f"the kind {kind} needs a size. Add {_listed(takes.sizes, 'or')}.")
    return cast(Kind, kind)


def _moment(key: str, value: object, timezone: str) -> dt.datetime:
    """In UTC. A bare date is its first moment; as `until`, the first moment of the next day."""
    text = value.isoformat() if isinstance(value, dt.date) else str(value)
    bad = BadEvent(f"{key}: '{text}' is not a date or a time. Write 2025-03-31 or \"2025-03-31 17:00\".")
    match = _TIME.fullmatch(text)
    if not match:
        raise bad
    written_day, hour, minute, second, offset = match.groups()
    if int(written_day[:4]) not in _YEARS:
        way_out = "For an event without an end, leave it out." if key == "until" else "Correct the year."
        raise BadEvent(f"{key}: the year of '{text}' is not from {_YEARS[0]} to {_YEARS[-1]}. {way_out}")
    clock = (int(hour or 0), int(minute or 0), int(second or 0))
    is_days_end = clock == (24, 0, 0) or (key == "until" and hour is None)
    try:
        day = dt.date.fromisoformat(written_day) + dt.timedelta(is_days_end)
        time = dt.time() if is_days_end else dt.time(*clock)
        if offset:
            return dt.datetime.fromisoformat(f"{day}T{time}{offset}").astimezone(dt.UTC)
    except ValueError:
        raise bad from None
    return local_moment(day, time, timezone).to_pydatetime().astimezone(dt.UTC)


def _size(key: str, value: object, kind: Kind) -> float:
    text = f"{value:.17e}" if isinstance(value, float) else _without_thousands(str(value))
    is_mw, match = key.endswith("_mw"), _NUMBER.fullmatch(text)
    if not match or match[2] not in (None, "mw" if is_mw else "%"):
        raise BadEvent(f"{key}: '{value}' is not a number. Write it as {'4.5, in MW' if is_mw else '0.3 or 30%'}.")
    if is_mw and re.match(THOUSANDS_OR_DECIMALS.format(mark=","), text):
        raise BadEvent(f"{key}: the comma in '{value}' could mark decimals or thousands. Write 1.5 or 1500.")
    size = float(match[1].replace(",", ".")) / (100 if match[2] == "%" else 1)
    if not math.isfinite(size):
        raise BadEvent(f"{key}: '{value}' is too large. Correct it.")
    if key == "factor" and (size < 0 or (match[2] and text[0] in "+-")):
        raise BadEvent(
            f"factor: '{value}' is not the new load over the old. For 10% less write 0.9; for 10% more, 1.1."
        )
    if key == "factor" and kind == "change" and size == 0:
        raise BadEvent("a change to no load at all is the kind closed, or shutdown if the load comes back.")
    if key == "factor" and kind == "shutdown" and size > 1:
        raise BadEvent(f"factor: '{value}' would raise the load. Write the part that stays on, such as 0.1 or 10%.")
    if key == "share" and not 0 < size <= 1:
        raise BadEvent(f"share: '{value}' is not above 0 and at most 1. Write the part that moves, as 0.3 or 30%.")
    if key == "add_mw" and kind == "transfer" and size <= 0:
        raise BadEvent(f"add_mw: '{value}' is not above 0. Write the MW that move from series to `to`.")
    return size


def _without_thousands(written: str) -> str:
    """A space marks thousands, and so does a point or a comma if the other of the two follows it."""
    text = normalize("NFKC", written).lower().replace("−", "-")
    return re.sub(r"(?<=\d)(?:[ '’](?=\d{3}\b)|,(?=\d{3}\.)|\.(?=\d{3},))", "", text)


def _series(value: object, names: Names) -> tuple[tuple[str, ...], bool]:
    """The series that are meant, and whether they came as one group. A series' name outranks a group and a pattern."""
    entries = [_name(entry, names) for entry in (value if isinstance(value, list | tuple) and value else [value])]
    found: set[str] = set()
    for entry in entries:
        if entry in names.series:
            found.add(entry)
        elif entry in names.groups and len(entries) > 1:
            raise BadEvent(f"series: the group '{entry}' stands in a list. Give it a row of its own.")
        elif names.groups.get(entry):
            return tuple(sorted(names.groups[entry])), True
        elif entry in names.groups:
            raise BadEvent(f"series: the group '{entry}' holds no series. Correct it under groups.")
        elif matches := [name for name in names.series if fnmatchcase(name, entry)]:
            found.update(matches)
        else:
            raise _unknown("series", entry, [*names.series, *names.groups])
    return tuple(sorted(found)), False


def _one_series(key: str, value: object, names: Names) -> str:
    name = _name(value, names)
    if name in names.series:
        return name
    if name in names.groups:
        raise BadEvent(f"{key}: '{name}' is a group. Name one series.")
    raise _unknown(key, name, list(names.series))


def _name(value: object, names: Names) -> str:
    """Spelt as in the lake, whatever its spaces and accents are made of. A frame may hold meter 17 as 17.0."""
    name = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return name if name in names.series or name in names.groups else normalize("NFC", " ".join(name.split()))


def _unknown(key: str, name: str, known: list[str]) -> BadEvent:
    way_out = nearest(name, known) or " Correct the name, or add its readings."
    return BadEvent(f"{key}: no series with readings matches '{name}'.{way_out}")
