"""Reads Green Button XML: an Atom feed of the resources of NAESB's Energy Services Provider Interface (ESPI).

    UsagePoint ─ MeterReading ─┬─ ReadingType      the unit, the power of ten and the direction of flow
                               └─ IntervalBlock    IntervalReadings: a start in UTC, a duration and a value

Each is an entry, and the entries' links tie them together. Expat reads the feed as a stream. A document type is
refused, so no entity is expanded and nothing is fetched.
"""

import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from xml.parsers import expat

import numpy as np

from pipeline.core.errors import InputError
from pipeline.core.units import Unit
from pipeline.sources.context import Context, quoted
from pipeline.sources.formats.document import (
    FIRST_MINUTE,
    LARGEST_VALUE,
    LAST_MINUTE,
    Document,
    frame_of,
    is_reading_length,
)
from pipeline.sources.meters import registers
from pipeline.sources.meters.channels import EXPORT, IMPORT, Channel, as_megawatts, revised
from pipeline.sources.meters.content import Content
from pipeline.sources.tables import limits
from pipeline.sources.text.words import tidy

# ESPI's codes, by element.
_UOM = {"72": Unit("Wh", 1e-6, is_sum=True), "38": Unit("W", 1e-6)}
_FLOW_DIRECTION = {"0": "forward", "1": "forward", "4": "net", "19": "reverse"}
_ELECTRIC_COMMODITY = {"0", "1", "2", "26"}
_ELECTRIC_SERVICE = "0"
_RUNNING_TOTALS = {"1", "2", "3", "9"}
# Edited by hand, from a reference day, interpolated; and projected, which is a forecast and no reading.
_ESTIMATED_QUALITY, _PROJECTED_QUALITY = {"7", "8", "9"}, "12"

_RESOURCES = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_FACTS = {
    *("kind", "uom", "powerOfTenMultiplier", "flowDirection", "commodity", "accumulationBehaviour"),
    *("intervalLength", "defaultQuality", "tou", "consumptionTier"),
}
_LARGEST_POWER = 12
# A start above this is in milliseconds, as some utilities write it.
_LARGEST_SECONDS = 1e11
_CHUNK_BYTES = 1 << 16


@dataclass(eq=False)
class _Entry:
    """`readings` holds four numbers for each: start, duration, value, and 1 if it is estimated."""

    line: int
    resource: str = ""
    title: str = ""
    own_link: str = ""
    up_link: str = ""
    related: list[str] = field(default_factory=list)
    facts: dict[str, str] = field(default_factory=dict)
    readings: array = field(default_factory=lambda: array("d"))


class _Feed:
    """Collects the entries as Expat passes the elements. Prefixes are dropped, since utilities bind them freely."""

    def __init__(self, document: Document) -> None:
        self.origin = document.origin
        self.entries: list[_Entry] = []
        self._entry = _Entry(1)
        self._path: list[str] = []
        self._text = ""
        self._reading: dict[str, str] = {}
        self._block_start = ""
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._add_text
        self._parse(document.text)

    def _parse(self, text: bytes) -> None:
        try:
            for at in range(max(text.find(b"<"), 0), len(text), _CHUNK_BYTES):
                self._parser.Parse(text[at : at + _CHUNK_BYTES])
                unread = at - self._parser.CurrentByteIndex - text.find(b"<")
                limits.check_limit(self.origin, unread, limits.LINE_BYTES, "bytes in one XML tag")
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise self._error(f"the XML is broken or cut short ({expat.ErrorString(error.code)})") from None
        self._close_entry()

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.origin}, line {self._parser.CurrentLineNumber}: {cause}. Download the file again.")

    def _refuse_doctype(self, *_: object) -> None:
        raise self._error("a DOCTYPE is not read, as it can define entities, and Green Button has none")

    def _close_entry(self) -> None:
        if self._entry.resource:
            self.entries.append(self._entry)
            limits.check_limit(self.origin, len(self.entries), limits.XML_ENTRIES, "entries")
        self._entry = _Entry(self._parser.CurrentLineNumber)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, entry = tag.rpartition(":")[2], self._entry
        self._path.append(name)
        self._text = ""
        if len(self._path) > limits.XML_DEPTH:
            raise self._error(f"elements are nested more than the limit of {limits.XML_DEPTH} deep")
        if name == "IntervalReading":
            self._reading = {}
        elif name == "entry":
            self._close_entry()
        elif name in _RESOURCES:
            if entry.resource not in ("", name):
                self._close_entry()
            self._entry.resource = name
        elif name == "link":
            relation, link = attributes.get("rel"), attributes.get("href", "").strip().rstrip("/")
            if relation == "self":
                entry.own_link = link
            elif relation == "up":
                entry.up_link = link
            elif relation == "related":
                entry.related.append(link)

    def _add_text(self, text: str) -> None:
        if len(self._text) < limits.LINE_BYTES:
            self._text += text

    def _end(self, _: str) -> None:
        name, text, entry = self._path.pop(), self._text.strip(), self._entry
        parent = self._path[-1] if self._path else ""
        if parent in ("IntervalReading", "timePeriod", "ReadingQuality"):
            if name != "quality" or self._reading.get(name) not in _ESTIMATED_QUALITY:
                self._reading[name] = text
        elif name == "IntervalReading":
            self._add_reading()
        elif name == "start" and parent == "interval":
            self._block_start = text
        elif name == "title" and parent == "entry":
            entry.title = tidy(text)
        elif name in _FACTS and parent in ("ReadingType", "ServiceCategory") and text:
            entry.facts[name] = text
        elif name == "entry":
            self._close_entry()
        self._text = ""

    def _add_reading(self) -> None:
        """A reading without a start follows the one before it, or starts its block."""
        start = self._number(self._reading.get("start") or self._block_start)
        quality = self._reading.get("quality")
        value = math.nan if quality == _PROJECTED_QUALITY else self._number(self._reading.get("value"))
        self._entry.readings.extend(
            (start, self._number(self._reading.get("duration")), value, quality in _ESTIMATED_QUALITY)
        )
        self._block_start = ""

    def _number(self, text: str | None) -> float:
        try:
            number = float(text or "nan")
        except ValueError:
            number = math.inf
        if abs(number) > LARGEST_VALUE:
            raise self._error(f"{quoted(text)} in this IntervalReading is not a number that it can hold")
        return number


def read_green_button(documents: Sequence[Document], origin: str, context: Context) -> Content:
    # By meter, then by what the channel measures, its parts in the order of the feed.
    found: dict[str, dict[tuple[int, str], list[Channel]]] = defaultdict(lambda: defaultdict(list))
    passed_over = 0
    for document in documents:
        for meter, facts, blocks in _meter_readings(_Feed(document)):
            ranked = _channel(facts, blocks, document.origin)
            passed_over += ranked is None
            if ranked:
                found[meter][ranked[0], ranked[1].name].append(ranked[1])
                limits.check_limit(origin, len(found[meter]), limits.METER_CHANNELS, "channels of one meter")
    context.observe("timezone", "in the stamps", "each start is in seconds since 1970, in UTC")
    if passed_over:
        context.observe("passed over", passed_over, "meter readings of gas, of reactive power, or of over an hour")
    return Content(frame_of({meter: _best(channels) for meter, channels in found.items()}, origin, context))


def _best(channels: dict[tuple[int, str], list[Channel]]) -> list[Channel]:
    """A feed may tell one flow in several ways, and they must not be added up."""
    best = min(rank for rank, _ in channels)
    chosen = [revised(parts) for (rank, _), parts in channels.items() if rank == best]
    net = [channel for channel in chosen if channel.name.startswith("net")]
    flows = [channel for channel in chosen if channel not in net]
    return flows if not net or {channel.direction for channel in flows} == {IMPORT, EXPORT} else net


class _Index:
    """The entries of one kind, for finding the one that another entry belongs to."""

    def __init__(self, feed: _Feed, resource: str) -> None:
        self.entries = [entry for entry in feed.entries if entry.resource == resource]
        self.by_link = {entry.own_link: entry for entry in self.entries if entry.own_link}
        self._by_child = {link: entry for entry in self.entries for link in entry.related}
        # For a feed without links: the last of this kind before each entry.
        self._before: dict[_Entry, _Entry] = {}
        last = None
        for entry in feed.entries:
            last = entry if entry.resource == resource else last
            if last:
                self._before[entry] = last

    def owner_of(self, child: _Entry) -> _Entry | None:
        if owner := self._by_child.get(child.up_link or child.own_link.rpartition("/")[0]):
            return owner
        # As in .../MeterReading/1/IntervalBlock/7.
        ancestors = (child.own_link.rsplit("/", steps)[0] for steps in (2, 1))
        return next((self.by_link[link] for link in ancestors if link in self.by_link), None) or self.nearest(child)

    def nearest(self, other: _Entry) -> _Entry | None:
        return self.entries[0] if len(self.entries) == 1 else self._before.get(other)


def _meter_readings(feed: _Feed) -> list[tuple[str, dict[str, str], list[_Entry]]]:
    """The name of the meter, the facts of the ReadingType, and the blocks that share both."""
    points, readings, types = (_Index(feed, resource) for resource in _RESOURCES[:3])
    grouped: dict[tuple[_Entry | None, _Entry], list[_Entry]] = defaultdict(list)
    linked = {
        reading: next((types.by_link[link] for link in reading.related if link in types.by_link), None)
        for reading in readings.entries
    }
    for block in (entry for entry in feed.entries if entry.readings):
        reading = readings.owner_of(block)
        reading_type = (reading and linked[reading]) or types.nearest(block)
        if reading_type is None:
            raise InputError(
                f"{feed.origin}, line {block.line}: no ReadingType gives the unit of these readings. "
                "Download the whole feed."
            )
        grouped[points.owner_of(reading or block), reading_type].append(block)
    names = _names(points.entries)
    return [
        (names[point] if point else "load", reading_type.facts, blocks)
        for (point, reading_type), blocks in grouped.items()
        if point is None or point in names
    ]


def _names(points: list[_Entry]) -> dict[_Entry, str]:
    """Each electric meter's title, with the last part of its link where two share one."""
    electric = [point for point in points if point.facts.get("kind", _ELECTRIC_SERVICE) == _ELECTRIC_SERVICE]
    links = defaultdict(set)
    for point in electric:
        links[point.title].add(point.own_link)
    names = {}
    for point in electric:
        number = point.own_link.rpartition("/")[2] if not point.title or len(links[point.title]) > 1 else ""
        names[point] = f"{point.title} {number}".strip() or "load"
    return names


def _channel(facts: dict[str, str], blocks: list[_Entry], origin: str) -> tuple[int, Channel] | None:
    """The channel, if it is one of load, and its rank: energy outranks a register, and that outranks power."""
    place = f"{origin}, line {blocks[0].line}"
    if "uom" not in facts:
        raise InputError(f"{place}: the ReadingType of these readings has no uom, so no unit. Download it again.")
    unit, flow = _UOM.get(facts["uom"]), _FLOW_DIRECTION.get(facts.get("flowDirection", "0"))
    if not unit or not flow or facts.get("commodity", "0") not in _ELECTRIC_COMMODITY:
        return None
    try:
        power, usual_seconds = int(facts.get("powerOfTenMultiplier", 0)), int(facts.get("intervalLength", "0")[:9])
    except ValueError:
        raise InputError(f"{place}: the ReadingType's multiplier or interval is no whole number. Mend it.") from None
    if abs(power) > _LARGEST_POWER:
        raise InputError(f"{place}: the powerOfTenMultiplier is beyond ±{_LARGEST_POWER}. Mend it.")

    starts, seconds, values, estimated = np.concatenate([block.readings for block in blocks]).reshape(-1, 4).T
    seconds = np.where(np.isnan(seconds), usual_seconds, seconds)
    starts = np.where(starts > _LARGEST_SECONDS, starts / 1000, starts)
    for row in np.flatnonzero(np.isnan(starts[1:])):
        starts[row + 1] = starts[row] + seconds[row]
    if not ((starts >= FIRST_MINUTE * 60) & (starts < LAST_MINUTE * 60)).all():
        raise InputError(f"{place}: a reading has no start, or one that is not in seconds since 1970. Mend it.")
    # Some utilities write 899 or 3599 seconds, to the last second of the interval.
    rounded = np.round(seconds / 60)
    fits = np.isin(rounded, [length for length in np.unique(rounded) if is_reading_length(length)])
    if not fits.any():
        return None

    tiers = "".join(f" {name} {facts[name]}" for name in ("tou", "consumptionTier") if facts.get(name, "0") != "0")
    is_estimated = (estimated > 0) | (facts.get("defaultQuality") in _ESTIMATED_QUALITY)
    minutes, lengths = np.round(starts[fits] / 60).astype(np.int64), rounded[fits].astype(np.int64)
    direction = EXPORT if flow == "reverse" else IMPORT
    written = revised(
        [Channel(flow + tiers, direction, minutes, lengths, values[fits] * 10.0**power, is_estimated[fits])]
    )
    amounts, rank = written.load_mw, 0 if unit.is_sum else 2
    # Some utilities label the energy of each interval a running total, so the values must bear the label out.
    if unit.is_sum and facts.get("accumulationBehaviour") in _RUNNING_TOTALS and registers.mostly_rises(amounts):
        # A register is read at the end of its interval.
        ends, one_series = written.starts + written.lengths, np.zeros(len(amounts), dtype=np.int64)
        following = registers.energies(one_series, ends, np.roll(written.lengths, -1), amounts)[0]
        amounts, rank = np.roll(following, 1), 1
    return rank, replace(written, load_mw=as_megawatts(amounts, unit, written.lengths))
