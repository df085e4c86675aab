"""Reads a column of stamps, dates or times of day, as they are written."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.errors import SettingsError
from pipeline.core.grid import Floats, Ints, Mask
from pipeline.sources.context import Context
from pipeline.sources.tables.table import Table, distinct
from pipeline.sources.text.clocks import Clock, read_clock, read_offset
from pipeline.sources.text.dates import (
    COMPACT,
    DATED,
    DAY_SECONDS,
    FIRST_YEAR,
    LAST_YEAR,
    as_digits,
    is_time_number,
    read_dates,
    ticks_per_second,
)

# Excel's serial number of 1 January 1970.
_EXCEL_1970 = 25_569
_WALL_RANGE = [np.datetime64(str(year), "s").astype(np.int64) for year in (FIRST_YEAR, LAST_YEAR + 1)]
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?P<offset>Z|[-+]\d\d:\d\d)?)?")
_TO = r"\s+(?:-|to|bis|à|tot)\s+|\s*[–—~〜～→]\s*"
_HOURS_ONLY = r"^(\d\d?) ?[-–] ?(\d\d?)$"
_TIGHT_RANGE = re.compile(r"(?:^|\s)(\d\d?:\d\d)-(\d\d?:\d\d)$")


@dataclass(frozen=True, eq=False)
class Stamps:
    """One entry a row. `wall` is the clock as written, in seconds since 1970, and NaN where no time can be read.

    `offset` is in seconds east of UTC, NaN where none is written. `mark` differs between the two passes of a
    repeated hour. `length` is in seconds, where the table gives both ends of an interval.
    `ends` holds the reason to take the stamps for the ends of intervals, if their writing gives one.
    """

    wall: Floats
    offset: Floats | None = None
    mark: Floats | None = None
    length: Floats | None = None
    ends: str = ""

    def take(self, rows: Ints | Mask) -> "Stamps":
        offset, mark, length = (own if own is None else own[rows] for own in (self.offset, self.mark, self.length))
        return Stamps(self.wall[rows], offset, mark, length, self.ends)


def is_range(cells: list[str]) -> bool:
    return bool(_range_pattern(cells))


def _range_pattern(cells: list[str]) -> str:
    """What parts the two ends of an interval in these cells, as a pattern whose two groups are kept."""
    if sum(bool(re.search(rf"\d:\d\d.*(?:{_TO}).*\d", cell)) for cell in cells) > len(cells) / 2:
        return rf"(:\d\d.*?)(?:{_TO})(.)"
    if sum(bool(re.search(r"T\d.*/\d{4}-", cell)) for cell in cells) > len(cells) / 2:
        return r"(T\d.*)/(\d{4}-)"
    # 04:00-05:00 is an interval only if the second part moves with the first. An offset stays as it is.
    pairs = [match.groups() for cell in cells if (match := _TIGHT_RANGE.search(cell))]
    lengths = [(read_clock(end).seconds - read_clock(start).seconds) % DAY_SECONDS for start, end in pairs]
    moves = len({end for _, end in pairs}) > 1 and np.mean([0 < length <= 3600 for length in lengths]) > 0.8
    return r"(\d:\d\d)-(\d)" if moves else ""


def read_stamps(table: Table, column: int, zone: str, context: Context) -> Stamps:
    """A column whose cells hold a date, with or without a time of day."""
    cells, sample = table.columns[column], table.sample(column)
    stamps = _typed(cells) or (None if context.options.time_format else _iso(cells, sample))
    if stamps is None:
        codes, texts = distinct(cells)
        if not context.options.time_format and any(as_digits(cell) != cell for cell in sample):
            texts, sample = pa.array(map(as_digits, texts.to_pylist()), pa.string()), list(map(as_digits, sample))

        def cite(place: int) -> str:
            return table.cite(int(np.argmax(codes == place)), column)

        if context.options.time_format:
            stamps = _formatted(texts, context.given("time_format", context.options.time_format))
        elif _are_time_numbers(sample):
            stamps = _from_numbers(texts, table.label(column), context)
        else:
            stamps = _between(texts, sample, lambda own: _dated(own, zone, cite, context), zone)
        stamps = stamps.take(codes)
    is_far = (stamps.wall < _WALL_RANGE[0]) | (stamps.wall >= _WALL_RANGE[1])
    return replace(stamps, wall=np.where(is_far, np.nan, stamps.wall)) if is_far.any() else stamps


def read_times_of_day(table: Table, column: int, zone: str) -> Stamps:
    """A column of times of day, or of intervals between two. `wall` counts from midnight."""
    codes, texts = distinct(table.columns[column])
    texts = pc.replace_substring_regex(texts, _HOURS_ONLY, r"\1:00 - \2:00")
    sample = [re.sub(_HOURS_ONLY, r"\1:00 - \2:00", cell) for cell in table.sample(column)]
    return _between(texts, sample, lambda own: _clocks(own, zone, Clock(np.nan)), zone).take(codes)


def read_offsets(table: Table, column: int, zone: str) -> Floats:
    codes, texts = distinct(table.columns[column])
    return np.array([read_offset(text, zone) for text in texts.to_pylist()], dtype=np.float64)[codes]


def with_end(stamps: Stamps, end: Stamps) -> Stamps:
    """Stamps with the lengths that their ends give. Only the end's time of day counts, as its date is often wrong."""
    length = (end.wall - stamps.wall) % DAY_SECONDS
    if stamps.offset is not None and end.offset is not None:
        length = (length - np.nan_to_num(end.offset - stamps.offset)) % DAY_SECONDS
    return replace(stamps, length=length, ends="")


def _typed(cells: pa.Array) -> Stamps | None:
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("s"))
    if not pa.types.is_timestamp(cells.type):
        return None
    per_second = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit]
    wall = cells.cast(pa.int64()).to_numpy(zero_copy_only=False) / per_second
    np.rint(wall, out=wall)
    return Stamps(wall, np.zeros(len(wall)) if cells.type.tz else None)


def _iso(cells: pa.Array, sample: list[str]) -> Stamps | None:
    """The quick way, for a column that is ISO 8601 throughout."""
    match = _ISO.fullmatch(sample[0]) if sample and pa.types.is_string(cells.type) else None
    if not match or is_range(sample):
        return None
    try:
        stamps = _typed(cells.cast(pa.timestamp("us", "UTC" if match["offset"] else None)))
    except pa.ArrowInvalid:
        return None
    if stamps is None or not match["offset"] or all(re.search("(Z|00:00)$", cell) for cell in sample):
        return stamps
    codes, tails = distinct(pc.binary_slice(cells.cast(pa.binary()), -6, 1 << 30).cast(pa.string()))
    offset = np.nan_to_num([read_offset(tail, "UTC") for tail in tails.to_pylist()])[codes]
    return Stamps(stamps.wall + offset, offset)


def _formatted(texts: pa.Array, time_format: str) -> Stamps:
    has_offset = "%z" in time_format
    try:
        times = pd.to_datetime(texts.to_pandas(), format=time_format, errors="coerce", utc=has_offset)
    except (ValueError, re.error) as error:
        raise SettingsError(f"time_format: {error}. Write a pattern such as '%d.%m.%Y %H:%M'.") from None
    return _typed(pa.array(times)) or Stamps(np.full(len(texts), np.nan))


def _are_time_numbers(sample: list[str]) -> bool:
    is_compact = sum(bool(COMPACT.fullmatch(cell)) for cell in sample) > 0.8 * len(sample)
    return not is_compact and sum(is_time_number(cell) or "e+" in cell for cell in sample) > len(sample) / 2


def _from_numbers(texts: pa.Array, label: str, context: Context) -> Stamps:
    numbers = pd.to_numeric(pc.replace_substring(texts, ",", ".").to_pandas(), errors="coerce").to_numpy(np.float64)
    typical = float(np.nanmedian(numbers))
    if typical < 1e6:
        context.observe("time form", "Excel serials", f"the size of the numbers in '{label}'")
        # A serial with few decimals is some seconds off its minute.
        return Stamps(np.round((numbers - _EXCEL_1970) * 1440) * 60)
    context.observe("time form", "epoch, in UTC", f"the size of the numbers in '{label}'")
    return Stamps(np.round(numbers / ticks_per_second(typical)), np.zeros(len(numbers)))


def _between(texts: pa.Array, sample: list[str], read: Callable[[pa.Array], Stamps], zone: str) -> Stamps:
    """Read cells that may be intervals, of which `read` takes the first part."""
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.replace_substring_regex(texts, r"\p{Zs}", " ")  # Arrow's \s knows no no-break space.
    pattern = _range_pattern(sample)
    if not pattern:
        return read(texts)
    parted = pc.replace_substring_regex(texts, pattern, "\\1\x1f\\2", max_replacements=1)
    parts = pc.extract_regex(parted, r"(?s)^(?P<start>[^\x1f]*)\x1f?(?P<end>.*)$")
    dated = pc.extract_regex(parts.field("end"), DATED)
    end = _clocks(pc.if_else(dated.is_valid(), dated.field("rest"), parts.field("end")), zone, Clock(np.nan))
    return with_end(read(parts.field("start")), end)


def _dated(texts: pa.Array, zone: str, cite: Callable[[int], str], context: Context) -> Stamps:
    """Dates and times of day are read apart, since a long column holds few different ones of either."""
    parts = pc.extract_regex(texts, DATED)
    codes, dates = distinct(pc.if_else(parts.is_valid(), parts.field("date"), ""))
    days = read_dates(dates.to_pylist(), lambda place: cite(int(np.argmax(codes == place))), context)
    clocks = _clocks(parts.field("rest"), zone, Clock(0))
    return replace(clocks, wall=days[codes] * DAY_SECONDS + clocks.wall)


def _clocks(texts: pa.Array, zone: str, blank: Clock) -> Stamps:
    codes, different = distinct(texts)
    read = [blank if re.fullmatch(r"(\([^\d()]+\))?", one) else read_clock(one, zone) for one in different.to_pylist()]
    seconds, offset, mark, says_end = np.array(read, dtype=np.float64).reshape(-1, 4).T
    return Stamps(
        seconds[codes],
        offset[codes] if np.isfinite(offset).any() else None,
        mark[codes] if mark.any() else None,
        ends="the last stamp of a day is 24:00" if says_end.any() else "",
    )
