"""A zone's clock changes, and the zone that a table says it is written in."""

import datetime as dt
import math
import re
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from pipeline.core.grid import Floats, Ints
from pipeline.sources.context import Answer, Context, Unsettled, quoted, way_out
from pipeline.sources.tables.table import Table
from pipeline.sources.text.clocks import abbreviations_of, read_offset
from pipeline.sources.text.dates import DAY_SECONDS
from pipeline.sources.text.words import fold, names_zone, words_of

_EUROPEAN = {"cet": "CET", "cest": "CET", "mez": "CET", "mesz": "CET", "eet": "EET", "eest": "EET", "wet": "WET"}
_PREVAILING = {"ept": "EST5EDT", "cpt": "CST6CDT", "mpt": "MST7MDT", "ppt": "PST8PDT"}
# A header may name one half of the year and mean the other too, so these do not settle the zone.
_ONE_SEASON = re.compile(r"(?:[ecmp]|a[ecw]|nz)[sd]t|[jk]st")
_STANDARD_TIME = re.compile(r"\blst\b|local standard time")
_ZONE_TITLE = re.compile(r"(?:time ?zone|zeitzone|fuseau horaire|times? (?:are|is)(?: given)? in|timestamps in)\W*(.*)")


@dataclass(frozen=True)
class Zone:
    """An IANA zone, or with `fixed` a constant offset in seconds."""

    name: str
    fixed: float | None = None

    def changes(self, times: Floats) -> tuple[Floats, Floats]:
        """The UTC seconds at which the clock changes around `times`, and the offsets before, between and after."""
        earliest = np.fmin.reduce(times, initial=np.inf)
        if self.fixed is not None or np.isinf(earliest):
            return np.zeros(0), np.array([self.fixed or 0.0])
        ends = (earliest - DAY_SECONDS, np.fmax.reduce(times) + DAY_SECONDS)
        first, last = (dt.datetime.fromtimestamp(end, dt.UTC).year for end in ends)
        moments = [moment for year in range(first, last + 1) for moment in _changes_in(self.name, year)]
        offsets = [_offset(self.name, moment) for moment in (_new_year(first), *moments)]
        return np.array(moments, dtype=np.float64), np.array(offsets)

    def passes(self, wall: Floats) -> tuple[Floats, Floats]:
        """Wall times as UTC by the offsets before and after the nearest change.

        The two are equal for most. The first is earlier in a repeated hour, and later in a skipped one.
        """
        first, rows, others = self.sparse_passes(wall)
        second = first.copy()
        second[rows] = others
        return first, second

    def sparse_passes(self, wall: Floats) -> tuple[Floats, Ints, Floats]:
        """The first pass of all wall times, the places of those that lie in a clock change, and their second."""
        moments, offsets = self.changes(wall)
        if not len(moments):
            return wall - offsets[0], np.zeros(0, dtype=np.int64), np.zeros(0)
        # Each change has two edges on the wall clock, so an odd place among them lies within one.
        edges = np.sort(np.concatenate([moments + offsets[:-1], moments + offsets[1:]]))
        places = np.searchsorted(edges, wall, side="right")
        rows = np.flatnonzero((np.arange(len(edges) + 1) % 2 == 1)[places])
        first = np.repeat(offsets, 2)[places]
        return np.subtract(wall, first, out=first), rows, wall[rows] - offsets[places[rows] // 2 + 1]

    def wall(self, utc: Floats) -> Floats:
        moments, offsets = self.changes(utc)
        return np.asarray(utc + offsets[np.searchsorted(moments, utc, side="right")])


def _new_year(year: int) -> int:
    return int(dt.datetime(year, 1, 1, tzinfo=dt.UTC).timestamp())


def _offset(zone: str, moment: float) -> float:
    return (dt.datetime.fromtimestamp(moment, ZoneInfo(zone)).utcoffset() or dt.timedelta()).total_seconds()


def _differs(zone: str, offset: float, moment: int) -> bool:
    return _offset(zone, moment) != offset


@lru_cache(maxsize=1024)
def _changes_in(zone: str, year: int) -> list[int]:
    found = []
    # No zone has changed its clocks and changed them back within five days.
    probes = [*range(_new_year(year), _new_year(year + 1), 5 * DAY_SECONDS), _new_year(year + 1)]
    for (start, before), (stop, after) in pairwise((probe, _offset(zone, probe)) for probe in probes):
        if after != before:
            seconds = range(start, stop + 1)
            found.append(start + bisect_left(seconds, True, key=partial(_differs, zone, before)))
    return found


def zone_of(table: Table, time_columns: list[int], context: Context) -> Zone:
    """The zone of stamps that carry none: the source's own, else the one that the table names, else the site's."""
    header = " ".join(table.header(column) for column in time_columns)
    given = context.options.timezone
    if given:
        zone = Zone(context.given("timezone", given))
        if re.search(r"utc(?![-+\d ]*\d)", fold(header)) and any(abbreviations_of(given).values()):
            context.warn(f"{table.origin}: {quoted(header)} says UTC, but is read in {given}, as timezone says.")
    elif stated := _named_in(header, table, context) or _in_titles(table, context):
        zone = stated
        if zone.fixed is None or zone.fixed % 3600 == 0:
            context.decide("timezone", _setting_for(zone), "the file names it")
    elif _STANDARD_TIME.search(fold(header)) and context.options.clock_changes is None:
        context.decide("timezone", context.site_zone, "the header says local time")
        context.decide("clock_changes", False, "the header says standard time")
        return Zone(context.site_zone, standard_offset(context.site_zone))
    elif {"local", "lokal", "ortszeit"} & set(words_of(header)):
        zone = Zone(context.decide("timezone", context.site_zone, "the header says local time"))
    else:
        zone = Zone(context.guess("timezone", context.site_zone, "the site's zone, as the file names no other"))
    if context.options.clock_changes is False and zone.fixed is None:
        context.given("clock_changes", False)
        return Zone(zone.name, standard_offset(zone.name))
    return zone


def standard_offset(zone: str) -> float:
    """The offset without summer time: the lesser of January's and July's."""
    return min(_offset(zone, dt.datetime(2025, month, 15, tzinfo=dt.UTC).timestamp()) for month in (1, 7))


def _setting_for(zone: Zone) -> str:
    """The IANA name. Those of fixed offsets have the sign reversed: Etc/GMT-1 is UTC+1."""
    if zone.fixed is None:
        return zone.name
    return f"Etc/GMT{-int(zone.fixed) // 3600:+d}" if zone.fixed else "UTC"


def check_zone_columns(table: Table, zone: Zone) -> None:
    """Stop if a column names a zone whose offset cannot be read, and which is not the one in use."""
    own = abbreviations_of(zone.name)
    for column in (column for column in range(len(table.names)) if names_zone(table.header(column))):
        for cell in dict.fromkeys(table.sample(column)):
            if "/" in cell and cell in available_timezones():
                is_other = abbreviations_of(cell) != own
            else:
                is_other = bool(re.fullmatch(r"[A-Z]{1,3}ST", cell)) and math.isnan(read_offset(cell, zone.name))
            if is_other and cell not in ("DST", "LST"):
                raise Unsettled(
                    f"{table.origin}: {quoted(cell)} in column {quoted(table.label(column))} is another zone than "
                    f"{zone.name}. {way_out('timezone', 'ZONE')}",
                    [Answer("timezone", name) for name in (*([cell] if "/" in cell else []), zone.name)],
                )


def _named_in(text: str, table: Table, context: Context) -> Zone | None:
    site = context.site_zone
    if match := re.search(r"(?:utc|gmt) ?[-+−]\d\d?(?::?\d\d)?", fold(text)):
        offset = read_offset(match[0], site)
        return None if math.isnan(offset) else Zone(site, offset)
    if (match := re.search(r"[A-Z][a-z]+/[A-Za-z_/]+", text)) and match[0] in available_timezones():
        return Zone(match[0])
    named = set(words_of(text))
    if {"utc", "gmt", "zulu"} & named and "bst" not in named:
        return Zone(site, 0.0)
    own = abbreviations_of(site)
    for word in sorted(named - set(own)):
        if word in _EUROPEAN or word in _PREVAILING:
            name = (_EUROPEAN | _PREVAILING)[word]
            return Zone(site if set(abbreviations_of(name).items()) <= set(own.items()) else name)
        if _ONE_SEASON.fullmatch(word):
            raise Unsettled(
                f"{table.origin}: {quoted(text)} names another zone than {site}. {way_out('timezone', 'ZONE')}",
                [Answer("timezone", name, why) for name, why in _zones_called(word, site)],
            )
    return None


def _zones_called(abbreviation: str, site: str) -> list[tuple[str, str]]:
    offset = read_offset(abbreviation, site)
    fixed = [(_setting_for(Zone(site, offset)), f"{abbreviation.upper()} all year")] if offset % 3600 == 0 else []
    return [*fixed, (site, "the site's clock, whatever the header says")]


def _in_titles(table: Table, context: Context) -> Zone | None:
    """A zone that a title states, beside its key or below it."""
    pairs = [(row[0], row[1]) for row in table.titles if len(row) > 1]
    for upper, lower in zip(table.titles, table.titles[1:], strict=False):
        pairs += zip(upper, lower, strict=False) if len(upper) == len(lower) > 2 else []
    for key, value in pairs:
        if words_of(key) == ("utc", "offset", "seconds") and re.fullmatch(r"-?\d{1,5}(\.0)?", value):
            return Zone(context.site_zone, float(value))
        if words_of(key) in (("time", "zone"), ("timezone",)) and re.fullmatch(r"[-+]?(\d|1[0-4])(\.[05])?", value):
            return Zone(context.site_zone, float(value) * 3600)
    for text in [f"{key} {value}" for key, value in pairs] + [cell for row in table.titles for cell in row]:
        if (match := _ZONE_TITLE.search(text.lower())) and (zone := _named_in(text[match.start(1) :], table, context)):
            return zone
    return None
