"""Reads the load profiles in an EDIFACT MSCONS interchange, as the German-speaking markets send them.

    UNH ... UNT             a message
    LOC+172+ID              a metering point
    LIN, PIA+5+OBIS         a channel, such as 1-1:1.29.0
    QTY+220:1,25            a value and its quality
    DTM+163, DTM+164        its start and its end, with their offsets from UTC

Older messages give one start and a period (DTM+672) before the values. pydifact parts the text into segments.
"""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from pydifact import Characters, Parser, Tokenizer
from pydifact.exceptions import EDISyntaxError

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import MeterReading
from pipeline.core.units import load_unit
from pipeline.sources.context import Context, quoted
from pipeline.sources.formats.document import FIRST_MINUTE, LAST_MINUTE, Document, frame_of, is_reading_length
from pipeline.sources.meters.channels import EXPORT, IMPORT, Channel, revised
from pipeline.sources.meters.content import Content
from pipeline.sources.tables import limits
from pipeline.sources.times.zones import Zone

# The qualifiers of QTY. Measured or summed; a substitute, a proposal or a provisional value; unusable or forecast.
_MEASURED, _ESTIMATED, _NO_READING = {"220", "46", "79", "136"}, {"67", "99", "201", "Z18"}, {"20", "187"}
_UNITS = {"KWH": "kWh", "MWH": "MWh", "WHR": "Wh", "KWT": "kW", "MAW": "MW", "WTT": "W"}
# In an OBIS code A-B:C.D.E, A is 1 for electricity, C the direction of active power, D the kind of value, E the tariff.
_OBIS = re.compile(r"1-\d{1,3}:(?P<flow>[12])\.(?P<kind>\d{1,3})\.(?P<tariff>\d{1,3})", re.ASCII)
_FLOWS = {"1": IMPORT, "2": EXPORT}
_UNIT_OF_KIND = {"29": "kWh", "9": "kWh", "10": "kWh", "5": "kW", "4": "kW"}
_START, _END, _PERIOD, _ISSUED = "163", "164", "672", "137"
_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(?:(\d\d)(\d\d)(?:\d\d)?)?(?:([-+]\d\d)(?::?00)?)?", re.ASCII)
_NUMBER = re.compile(r"-?(?:\d{1,18}(?:[.,]\d{0,18})?|[.,]\d{1,18})", re.ASCII)
_DEFAULT_CHARACTERS = ":+.? '"
_EPOCH = dt.datetime(1970, 1, 1)

# A segment's elements, each as its components. The first is its tag.
Segment = list[list[str]]


@dataclass(slots=True)
class _Value:
    """`start` and `end` are minutes since 1970 as written, each with its offset in minutes or None."""

    segment: int
    amount: float
    unit: str
    is_estimated: bool
    start: tuple[int, int | None] | None = None
    end: tuple[int, int | None] | None = None


@dataclass
class _Profile:
    """The values of one channel in one message. `start` and `period` serve values that have no times of their own."""

    origin: str
    issued: str
    meter: str
    start: tuple[int, int | None] | None = None
    period: int = 0
    code: str = ""
    values: list[_Value] = field(default_factory=list)


def read_mscons(documents: Sequence[Document], origin: str, context: Context) -> Content:
    profiles = [profile for document in documents for profile in _profiles(document, context)]
    found: dict[str, dict[str, list[Channel]]] = defaultdict(lambda: defaultdict(list))
    context.observe("timezone", "in the stamps", "each carries its offset from UTC")
    passed_over = set()
    for profile in sorted(profiles, key=lambda profile: profile.issued):
        if channel := _channel(profile, context):
            found[profile.meter][channel.name].append(channel)
            limits.check_limit(origin, len(found[profile.meter]), limits.METER_CHANNELS, "channels of one meter")
        else:
            passed_over.add(profile.code)
    if passed_over:
        context.observe("passed over", sorted(passed_over), "these are no load profiles of active power")
    meters = {meter: _without_repeats([revised(parts) for parts in own.values()]) for meter, own in found.items()}
    return Content(frame_of(meters, origin, context))


def _without_repeats(channels: list[Channel]) -> list[Channel]:
    """For each direction one kind of value, energy before power, and the total of the tariffs if there is one."""

    def rank(channel: Channel) -> tuple[int, bool]:
        code = _OBIS.match(channel.name)
        return (list(_UNIT_OF_KIND).index(code["kind"]), code["tariff"] != "0") if code else (len(_UNIT_OF_KIND), False)

    best = {channel.direction: rank(channel) for channel in sorted(channels, key=rank, reverse=True)}
    return [channel for channel in channels if rank(channel) == best[channel.direction]]


def _error(origin: str, segment: int, cause: str) -> InputError:
    return InputError(f"{origin}, segment {segment}: {cause}. Ask the sender for the file again.")


def _segments(document: Document) -> Iterator[Segment]:
    limits.check_limit(document.origin, len(document.text), limits.EDIFACT_BYTES, "bytes of EDIFACT")
    # Line breaks mean nothing, and some senders put one after every 80 characters.
    text = document.text.translate(None, b"\r\n\x1a\x00").decode(errors="replace").strip()
    marks = text[3:9] if text.startswith("UNA") else _DEFAULT_CHARACTERS
    component, element, _, release, _, terminator = tuple(marks.ljust(6))
    if len({component, element, release, terminator} - {" "}) < 4:
        raise _error(document.origin, 1, "the UNA segment does not give four different separators")
    # A file may hold several interchanges, each with this segment.
    text = text.replace(f"UNA{marks}", "").strip()
    if not text.endswith(terminator):
        raise InputError(f"{document.origin}: the last segment is cut short. It is read once the file is complete.")
    _check_segment_length(text.replace(release * 2, "  ").replace(release + terminator, "  "), terminator, document)
    tokens = Tokenizer().get_tokens(text, Characters.from_str(f"UNA{marks}"))
    try:
        for elements in Parser().convert_tokens_to_raw_segments(tokens):
            yield [[one] if isinstance(one, str) else list(one or [""]) for one in elements]
    except EDISyntaxError:
        raise InputError(f"{document.origin}: the last segment is cut short. Ask for the file again.") from None


def _check_segment_length(unescaped: str, terminator: str, document: Document) -> None:
    at = 0
    while len(unescaped) - at > limits.SEGMENT_CHARACTERS:
        at = unescaped.rfind(terminator, at, at + limits.SEGMENT_CHARACTERS) + 1
        if not at:
            raise InputError(
                f"{document.origin}: a segment is longer than the limit of {limits.SEGMENT_CHARACTERS:,} characters. "
                "Check that the file is EDIFACT."
            )


def _part(segment: Segment, element: int, component: int = 0) -> str:
    is_written = element < len(segment) and component < len(segment[element])
    return segment[element][component].strip() if is_written else ""


def _profiles(document: Document, context: Context) -> list[_Profile]:
    origin = document.origin
    profiles: list[_Profile] = []
    # What the message and its metering point have said so far, and the channel that is being read.
    heading, profile = _Profile(origin, "", ""), None
    opened_at = number = 0
    for number, segment in enumerate(_segments(document), start=1):
        tag = _part(segment, 0)
        try:
            if tag == "UNH":
                if opened_at or _part(segment, 2) != "MSCONS":
                    raise ValueError("a message starts within another" if opened_at else "this message is no MSCONS")
                heading, profile, opened_at = _Profile(origin, "", ""), None, number
            elif tag == "UNT":
                if _part(segment, 1).lstrip("0") != str(number - opened_at + 1):
                    context.warn(f"{origin}, segment {number}: UNT counts other segments than the message has.")
                opened_at = 0
            elif tag == "LOC" and (_part(segment, 1) == "172" or profile or not heading.meter):
                # Austria writes the name in the last component, and Germany in the first.
                name = max((_part(segment, 2, component) for component in range(4)), key=len)
                heading, profile = _Profile(origin, heading.issued, name), None
            elif tag == "LIN" or (tag in ("PIA", "QTY") and profile is None):
                profile = _Profile(origin, heading.issued, heading.meter, heading.start, heading.period)
            if tag == "PIA" and profile and _part(segment, 1) == "5":
                # A sender may forget to escape the colon in the code.
                profile.code = _part(segment, 2) + ("" if ":" in _part(segment, 2) else f":{_part(segment, 2, 1)}")
            elif tag == "QTY" and profile:
                profiles += [] if profile.values else [profile]
                profile.values.append(_value(segment, number))
            elif tag == "DTM":
                _note_time(segment, profile or heading)
        except ValueError as error:
            raise _error(origin, number, str(error)) from None
    if opened_at:
        raise _error(origin, number, "the message has no UNT segment, so the file is cut short")
    return profiles


def _value(segment: Segment, number: int) -> _Value:
    qualifier, amount, unit = (_part(segment, 1, component) for component in range(3))
    if qualifier in _NO_READING:
        return _Value(number, math.nan, unit, False)
    if qualifier not in _MEASURED and qualifier not in _ESTIMATED:
        raise ValueError(f"{quoted(qualifier)} is not a known quality of a value")
    if not _NUMBER.fullmatch(amount):
        raise ValueError(f"{quoted(amount)} is not a number")
    return _Value(number, float(amount.replace(",", ".")), unit, qualifier in _ESTIMATED)


def _note_time(segment: Segment, profile: _Profile) -> None:
    qualifier, written = _part(segment, 1), _part(segment, 1, 1)
    if qualifier == _ISSUED:
        profile.issued = written[:12]
    elif qualifier == _PERIOD:
        if not re.fullmatch(r"[0-9]{1,6}", written):
            raise ValueError(f"{quoted(written)} is not a number of minutes")
        profile.period = int(written)
    elif qualifier in (_START, _END):
        # A sender may forget to escape the plus of the offset, which then starts another element.
        moment = _moment(f"{written}+{_part(segment, 2)}" if _part(segment, 2) else written)
        if qualifier == _START:
            (profile.values[-1] if profile.values else profile).start = moment
        elif profile.values:
            profile.values[-1].end = moment


def _moment(written: str) -> tuple[int, int | None]:
    if match := _TIME.fullmatch(written):
        year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
        try:
            minutes = (dt.datetime(year, month, day) - _EPOCH).days * 1440 + hour * 60 + minute
        except ValueError:
            minutes = LAST_MINUTE
        if FIRST_MINUTE <= minutes < LAST_MINUTE and minute < 60 and hour * 60 + minute <= 1440:
            return minutes, int(match[6]) * 60 if match[6] else None
    raise ValueError(f"{quoted(written)} is not a time such as 202401311200+01")


def _channel(profile: _Profile, context: Context) -> Channel | None:
    """None for reactive power, gas, a register's reading or a month's total."""
    code = _OBIS.match(profile.code)
    if profile.code and not (code and code["kind"] in _UNIT_OF_KIND):
        return None
    starts, lengths = _intervals(profile, context)
    fits = [is_reading_length(length) for length in lengths]
    if not any(fits):
        return None
    if not all(fits) or not profile.meter:
        cause = (
            f"this interval is {lengths[fits.index(False)]} minutes long" if profile.meter else "no LOC names its meter"
        )
        raise _error(profile.origin, profile.values[fits.index(False) if profile.meter else 0].segment, cause)

    options = context.options
    usual = (options.unit if isinstance(options, MeterReading) else None) or (code and _UNIT_OF_KIND[code["kind"]])
    units = {written: load_unit(name) for written, name in (_UNITS | {"": usual}).items() if name}
    load_mw = np.empty(len(starts))
    for row, value in enumerate(profile.values):
        if not (unit := units.get(value.unit.upper())):
            raise _error(profile.origin, value.segment, f"{quoted(value.unit)} is no unit of power or energy")
        load_mw[row] = value.amount * unit.factor * (60 / lengths[row] if unit.is_sum else 1)
    estimated = np.array([value.is_estimated for value in profile.values])
    name, direction = (profile.code, _FLOWS[code["flow"]]) if code else ("import", IMPORT)
    return Channel(name, direction, np.array(starts), np.array(lengths), load_mw, estimated)


def _intervals(profile: _Profile, context: Context) -> tuple[list[int], list[int]]:
    """The starts in UTC and the lengths, in minutes. A length is 0 where the message gives none."""
    zone = Zone(context.options.timezone or context.site_zone)

    def in_utc(moment: tuple[int, int | None], not_before: float) -> int:
        wall, offset = moment
        if offset is not None:
            return wall - offset
        context.guess("timezone", zone.name, "the stamps carry no offset", is_setting=False)
        first, second = (int(one[0]) // 60 for one in zone.passes(np.array([wall * 60.0])))
        return second if first < not_before <= second else first

    starts, lengths = [], []
    end = in_utc(profile.start, -math.inf) if profile.start else None
    for value in profile.values:
        start = in_utc(value.start, -math.inf if end is None else end) if value.start else end
        if start is None:
            starts.append(0)
            lengths.append(0)
            continue
        end = in_utc(value.end, start + 1) if value.end else start + profile.period
        if value.end and value.end[1] is None and end - start > 60 and (end - start) // 60 == 1:
            end -= 60  # The end of the last interval in summer time, written on the summer's clock.
        starts.append(start)
        lengths.append(end - start)
    return starts, lengths
