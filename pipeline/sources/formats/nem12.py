"""Reads NEM12, the interval data of AEMO's Meter Data File Format.

    100,NEM12,...                                          the header
    200,NMI,configuration,register,suffix,,serial,unit,N   a channel of a meter, with intervals of N minutes
    300,date,value,...,quality,reason,text,updated,        one day of that channel
    400,first,last,quality,...                             the quality of some of that day's intervals
    900                                                    the end

The file is indexed by meter, and read a few meters at a time, so that memory does not grow with the readings. The
package nemreader makes a Python object of each reading, and passes over a day that it cannot read.
"""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.grid import DAY_MINUTES, Floats, Mask, day_number
from pipeline.core.units import LOAD_UNITS, Unit, find_unit
from pipeline.sources.context import Context, NoTable, listed, quoted
from pipeline.sources.formats.document import LARGEST_VALUE, Document, frame_of, is_reading_length
from pipeline.sources.meters.channels import EXPORT, IMPORT, Channel, as_megawatts, revised
from pipeline.sources.meters.content import Content
from pipeline.sources.tables import limits
from pipeline.sources.tables.delimited import check_line_length, with_plain_line_ends
from pipeline.sources.text.dates import FIRST_YEAR, LAST_YEAR
from pipeline.sources.times.zones import standard_offset

# The National Electricity Market keeps UTC+10 all year. The west and the north have markets of their own.
_MARKET_ZONE = "Australia/Brisbane"
_OTHER_MARKETS = ("Australia/Perth", "Australia/Darwin")
# By the first letter of a suffix: the master meter's channels, else the average with a check meter, else the net.
# The market calls E export, as it leaves the grid. Every other letter is reactive energy, a check meter or voltage.
_DIRECTIONS = ({"E": IMPORT, "B": EXPORT}, {"D": IMPORT, "A": EXPORT}, {"N": IMPORT})
# Actual, forward estimate, final substitute, null, substitute, and variable: see the 400 records.
_QUALITY = re.compile(rb"(?:[AEFNSV]\d{0,3})?")
_ESTIMATES, _NULL, _VARIABLE = (b"E", b"F", b"S"), b"N", b"V"
_CHANNEL_RECORD = re.compile(rb'\n[ "]{0,3}200[ "]{0,3}([,;\t|])')
_END_RECORD = re.compile(rb'\n[ "]{0,3}900[\W]')
_UPDATE_TIME = re.compile(rb"\d{12}(?:\d\d)?")
_NUMBER = re.compile(r"[0-9]{1,4}(?:\.[0-9]+)?(?:[eE]\+?0?[01])?")
_DATE = re.compile(rb"\d{8}")
_PIECE_READINGS = 500_000


@dataclass(frozen=True, slots=True)
class _Block:
    """A 200 record, and the place in its document of the records that follow it."""

    document: Document
    separator: bytes
    start: int
    stop: int
    suffix: str
    configuration: tuple[str, ...]
    unit: Unit | None
    minutes: int


@dataclass(eq=False, slots=True)
class _Day:
    """A 300 record. `start` is in minutes since 1970 on the market's clock."""

    block: _Block
    start: int
    updated: bytes
    values: Floats
    estimated: Mask
    lacks_quality: Mask | None


def read_nem12(documents: Sequence[Document], origin: str, context: Context) -> Content:
    meters: dict[str, list[_Block]] = defaultdict(list)
    for document in documents:
        for meter, block in _blocks(document, context):
            meters[meter].append(block)
    zone = context.options.timezone or (context.site_zone if context.site_zone in _OTHER_MARKETS else _MARKET_ZONE)
    offset = int(standard_offset(zone)) // 60
    context.observe("timezone", f"UTC{offset / 60:+g}", "market time, which has no summer time")
    pieces = _pieces(meters, offset, origin, context)
    first, is_whole = next(pieces)
    return Content(first, rest=None if is_whole else (frame for frame, _ in pieces))


def _pieces(
    meters: dict[str, list[_Block]], offset: int, origin: str, context: Context
) -> Iterator[tuple[pd.DataFrame, bool]]:
    """Frames of some meters each, and whether it is the last."""
    piece: dict[str, list[Channel]] = {}
    size = 0
    for meter in sorted(meters):
        if channels := _channels(meter, meters[meter], offset, origin, context):
            if size >= _PIECE_READINGS:
                yield frame_of(piece, origin, context), False
                piece, size = {}, 0
            piece[meter] = channels
            size += sum(len(channel.starts) for channel in channels)
    yield frame_of(piece, origin, context), True


def _error(document: Document, at: int, cause: str) -> InputError:
    line = document.text.count(b"\n", 0, at) + 1
    return InputError(f"{document.origin}, line {line}: {cause}. Mend the line, or ask for the file again.")


def _fields(line: bytes, separator: bytes) -> list[bytes]:
    """A spreadsheet that saves the file may add quotes and spaces, and change the separator and the decimal mark."""
    line = line.translate(None, b'" \r')
    return (line if separator == b"," else line.replace(b",", b".")).split(separator)


def _blocks(document: Document, context: Context) -> Iterator[tuple[str, _Block]]:
    text = with_plain_line_ends(document.text)
    check_line_length(text, document.origin)
    document = Document(document.origin, text)
    starts = [(0, match[1]) for match in [_CHANNEL_RECORD.match(b"\n" + text[:16])] if match]
    for match in _CHANNEL_RECORD.finditer(text):
        starts.append((match.start() + 1, match[1]))
        limits.check_limit(document.origin, len(starts), limits.NEM12_CHANNEL_RECORDS, "200 records")
    if not starts:
        raise NoTable(f"{document.origin}: this NEM12 file has no 200 record, so it names no meter.")
    if stray := re.compile(rb'(?m)^[ "]{0,3}300\W').search(text, 0, starts[0][0]):
        raise _error(document, stray.start(), "this 300 record has no 200 record above it to name its meter")
    if not _END_RECORD.search(text[-limits.LINE_BYTES :] + b"\n"):
        context.warn(f"{document.origin}: the 900 record that ends a NEM12 file is missing. It may be cut short.")

    for (start, separator), (stop, _) in zip(starts, [*starts[1:], (len(text), b"")], strict=True):
        end = text.find(b"\n", start, stop) + 1 or stop
        fields = [field.decode(errors="replace").strip() for field in _fields(text[start:end], separator)]
        if len(fields) < 9 or not fields[1] or not fields[4]:
            raise _error(document, start, "a 200 record needs an NMI, a suffix, a unit and an interval length")
        _, meter, configuration, _, suffix, _, _, unit, minutes = fields[:9]
        if not _NUMBER.fullmatch(minutes) or not is_reading_length(float(minutes)):
            raise _error(document, start, f"{quoted(minutes)} is no interval length, such as 5, 15 or 30")
        suffixes = tuple(re.findall(r"[A-Z]\w", configuration[:240].upper()))
        about = (suffix.upper(), suffixes, find_unit(unit, LOAD_UNITS), int(float(minutes)))
        if about[2] is None and suffix[0].upper() in _DIRECTIONS[0]:
            raise _error(document, start, f"{quoted(unit)} is no unit of energy for the channel {quoted(suffix)}")
        yield meter, _Block(document, separator, end, stop, *about)


def _channels(meter: str, blocks: list[_Block], offset: int, origin: str, context: Context) -> list[Channel]:
    letters = {block.suffix[0] for block in blocks if block.unit}
    directions = next((kinds for kinds in _DIRECTIONS if letters & set(kinds)), {})
    # By suffix and day, the record with the latest update time. Of equals, the later in the file.
    days: dict[str, dict[int, _Day]] = defaultdict(dict)
    for block in blocks:
        for day in _days(block) if block.unit and block.suffix[0] in directions else ():
            earlier = days[block.suffix].get(day.start)
            if earlier is None or not day.updated or day.updated >= earlier.updated:
                days[block.suffix][day.start] = day
    limits.check_limit(origin, len(days), limits.METER_CHANNELS, "channels of one meter")

    # A day is not whole without each channel that its 200 record lists.
    absent = set()
    for day in [day for own in days.values() for day in own.values()]:
        for suffix in day.block.configuration:
            if suffix in days and day.start not in days[suffix]:
                blank = np.full(len(day.values), np.nan)
                days[suffix][day.start] = _Day(day.block, day.start, b"", blank, np.zeros(len(blank), bool), None)
            elif suffix[0] in directions and suffix not in days:
                absent.add(suffix)
    if absent:
        context.warn(
            f"{origin}: {quoted(meter)} is read without {listed(sorted(absent))}, which the file lists but lacks."
        )
    return [_channel(suffix, directions[suffix[0]], list(own.values()), offset) for suffix, own in sorted(days.items())]


def _channel(suffix: str, direction: int, days: list[_Day], offset: int) -> Channel:
    alike: dict[tuple[int, Unit | None], list[_Day]] = defaultdict(list)
    for day in days:
        alike[day.block.minutes, day.block.unit].append(day)
    parts = []
    for (minutes, unit), own in alike.items():
        assert unit
        starts = np.add.outer([day.start - offset for day in own], np.arange(0, DAY_MINUTES, minutes)).ravel()
        load_mw = as_megawatts(np.concatenate([day.values for day in own]), unit, minutes)
        estimated = np.concatenate([day.estimated for day in own])
        parts.append(Channel(suffix, direction, starts, np.full(len(starts), minutes), load_mw, estimated, True))
    return revised(parts)


def _days(block: _Block) -> list[_Day]:
    text, at = block.document.text, block.start
    days: list[_Day] = []
    variable: list[tuple[int, _Day]] = []
    while at < block.stop:
        end = text.find(b"\n", at, block.stop) + 1 or block.stop
        fields = _fields(text[at:end].rstrip(b"\n"), block.separator)
        try:
            if fields[0] == b"300":
                days.append(_day(fields, block))
                variable += [(at, days[-1])] if days[-1].lacks_quality is not None else []
            elif fields[0] == b"400":
                _set_quality(fields, days[-1] if days else None)
            elif fields[0] not in (b"100", b"500", b"900") and not _is_note(fields):
                raise ValueError(f"{quoted(fields[0].decode(errors='replace'))} is no kind of NEM12 record")
        except ValueError as error:
            raise _error(block.document, at, str(error)) from None
        at = end
    for at, day in variable:
        if day.lacks_quality is not None and day.lacks_quality.any():
            raise _error(block.document, at, "the quality is V, but no 400 record gives that of some intervals")
    return days


def _is_note(fields: list[bytes]) -> bool:
    """A blank line, a remark or a row of totals. A damaged record starts with a number, or has a date."""
    return not any(field[:1].isdigit() for field in fields[:1]) and not any(map(_DATE.fullmatch, fields[1:2]))


def _day(fields: list[bytes], block: _Block) -> _Day:
    count = DAY_MINUTES // block.minutes
    cells, after = fields[2 : 2 + count], fields[2 + count :] or [b""]
    quality = after[0].upper()
    if len(cells) < count or not _QUALITY.fullmatch(quality):
        raise ValueError(f"a day of {block.minutes}-minute intervals needs {count} values and then their quality")
    try:
        values = np.array([cell or b"nan" for cell in cells] if b"" in cells else cells, dtype=np.float64)
    except ValueError:
        raise ValueError(f"one of the day's {count} values is not a number, or some are missing") from None
    if (np.abs(values) > LARGEST_VALUE).any():
        raise ValueError("a value is too large to be a reading")
    flag = quality[:1]
    if flag == _NULL:
        values[:] = np.nan
    updated = next((field for field in after[3:] if _UPDATE_TIME.fullmatch(field)), b"")
    lacks_quality = np.ones(count, dtype=bool) if flag == _VARIABLE else None
    return _Day(block, _midnight(fields[1]), updated, values, np.full(count, flag in _ESTIMATES), lacks_quality)


@lru_cache(maxsize=1 << 12)
def _midnight(written: bytes) -> int:
    try:
        date = dt.date.fromisoformat(written.decode())
    except ValueError:
        date = dt.date.min
    if not FIRST_YEAR <= date.year <= LAST_YEAR:
        raise ValueError(f"{quoted(written.decode(errors='replace'))} is not a date such as 20240131")
    return day_number(date) * DAY_MINUTES


def _set_quality(fields: list[bytes], day: _Day | None) -> None:
    if day is None:
        raise ValueError("this 400 record follows no 300 record")
    first, last = (int(field) if field.isdigit() and len(field) < 5 else 0 for field in [*fields, b"", b""][1:3])
    quality = fields[3].upper() if len(fields) > 3 else b""
    if not (1 <= first <= last <= len(day.values) and quality and _QUALITY.fullmatch(quality)):
        raise ValueError(f"a 400 record needs a first and a last interval from 1 to {len(day.values)}, and a quality")
    intervals = slice(first - 1, last)
    day.estimated[intervals] = quality[:1] in _ESTIMATES
    if quality[:1] == _NULL:
        day.values[intervals] = np.nan
    if day.lacks_quality is not None:
        day.lacks_quality[intervals] = False
