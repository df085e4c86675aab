"""Finds the header among the first rows: the row of names above the first run of records."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from pipeline.core.errors import InputError
from pipeline.sources.context import Context, NoTable, way_out
from pipeline.sources.text.dates import is_date, is_time_number
from pipeline.sources.text.slots import day_columns, slot_columns
from pipeline.sources.text.words import TIME, YEAR, load_units_in

Row = list[str]
Shape = tuple[int, int]

HEAD_ROWS = 400
_MOST_TITLES = 30
_HOURS_A_DAY = 24
_TIME_OR_COUNT = re.compile(r"\D{0,7}\d")
_YEAR = re.compile(r"(19[7-9]|20\d)\d")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Header:
    """`body` is the index of the first row of data."""

    names: tuple[str, ...]
    remarks: tuple[str, ...]
    titles: tuple[tuple[str, ...], ...]
    body: int


def shape_of(row: Row) -> Shape | None:
    """For a record, which is a row that tells a time: the place of that cell and the number of cells."""
    for place, cell in enumerate(row):
        if is_date(cell):
            return (place, len(row)) if len(row) > 1 else None
    numbers = [place for place, cell in enumerate(row) if _NUMBER.fullmatch(cell)]
    # Meters may be named by numbers, but no record starts with the name of a time column.
    if not numbers or (TIME.within(row[0]) and not re.search(r"\d", row[0])) or slot_columns(row):
        return None
    for place in numbers:
        if len(row) > 1 and (is_time_number(row[place]) or (len(numbers) > 2 and _YEAR.fullmatch(row[place]))):
            return -1, len(row)
    return None


def find_header(rows: list[Row], origin: str, context: Context) -> Header:
    given = context.options.header_line
    if given is not None:
        if given > len(rows):
            raise InputError(f"{origin}: header_line is {given}, past the rows that are searched. Lower it.")
        context.given("header_line", given)
        return _header(rows, given - 1 if given else None, None, given)
    if (days := _row_of_days(rows)) is not None:
        context.observe("header_line", days + 1, "its dates name the columns")
        return _header(rows, days, None, days + 1)
    body = _first_record(rows)
    if body is None:
        return _by_name(rows, origin, context)
    needed = max(2, (_filled(rows[body]) + 1) // 2)
    above = [at for at in range(body) if _filled(rows[at])]
    has_dates = bool(_outline(rows[body])[0])
    full = [at for at in above if _filled(rows[at]) >= needed]
    full = [at for at in full if not (_outline(rows[at])[0] if has_dates else shape_of(rows[at]))]
    # A header may leave the time column without a name.
    last = above[-1] if above and len(rows[above[-1]]) > 1 and not rows[above[-1]][0] else None
    names = full[-1] if full else last
    if names is None:
        context.observe("header_line", 0, "no row of names stands above the data")
        return _header(rows, None, None, body)
    remarks = next((at for at in above if at > names), None)
    if remarks is None and names - 1 in full and _is_row_of_units(rows[names], rows[names - 1]):
        names, remarks = names - 1, names
    elif len(full) > 1 and _is_damaged_record(rows[names], rows[full[-2]], rows[body]):
        names, remarks, body = full[-2], None, names
    context.observe("header_line", names + 1, "the last row of names above the data")
    return _header(rows, names, remarks, body)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _row_of_days(rows: list[Row]) -> int | None:
    """The header of a table with one column a day: dates, with numbers and no more dates below them."""
    for at, row in enumerate(rows[:_MOST_TITLES]):
        days = day_columns(row)
        if len(days) >= _filled(row) / 2 and days:
            below = [other for other in rows[at + 1 : at + 1 + _HOURS_A_DAY] if len(other) > days[0] and any(other)]
            numbers = sum(bool(_NUMBER.fullmatch(other[days[0]].replace(" ", ""))) for other in below)
            beside = [[cell for place, cell in enumerate(other) if place not in days] for other in below]
            times = sum(any(map(_TIME_OR_COUNT.match, cells)) for cells in beside)
            has_dates = any(is_date(cell) for cells in beside for cell in cells)
            if min(numbers, times) > max(1, len(below) / 2) and not has_dates:
                return at
    return None


def _first_record(rows: list[Row]) -> int | None:
    """Where the main table starts. A title may hold a date too, and a damaged row may split the table in two."""
    shapes = [(at, shape_of(row)) for at, row in enumerate(rows) if _filled(row)]
    runs = [list(run) for is_record, run in groupby(shapes, lambda pair: pair[1] is not None) if is_record]
    if not runs:
        return None
    longest = max(reversed(runs), key=len)
    usual = Counter(shape for _, shape in longest).most_common(1)[0][0]
    model = next(_outline(rows[at]) for at, shape in longest if shape == usual)
    for run in runs:
        below = next((rows[at] for at, _ in shapes if at > run[-1][0]), [])
        if run is not longest and len(run) <= 3 and any(map(TIME.within, below)) and below not in rows[: run[0][0]]:
            continue
        for at, shape in run:
            if shape == usual and (run is longest or _outline(rows[at]) == model):
                # Records of another width just above it belong to the table; a title with a date does not.
                starts = [row for row, _ in run if row <= at and _outline(rows[row])[0] == model[0]]
                return min(starts, default=at)
    return longest[0][0]


def _outline(row: Row) -> tuple[tuple[int, ...], bool]:
    """Which cells hold dates, and whether any holds a number."""
    dates = tuple(place for place, cell in enumerate(row) if is_date(cell))
    return dates[:1], any(_NUMBER.fullmatch(cell) for cell in row)


def _by_name(rows: list[Row], origin: str, context: Context) -> Header:
    """Without a record to go by, the header is the first row that names a time column."""
    asked = {name.casefold() for name in context.options.time or ()}
    for at, row in enumerate(rows):
        if _filled(row) > 1 and any(cell.casefold() in asked if asked else TIME.within(cell) for cell in row):
            return _header(rows, at, None, at + 1)
    raise NoTable(
        f"{origin}: none of the first {len(rows)} rows holds a date and a value in separate cells. If this is a table "
        f"of readings, name its header's line. {way_out('header_line', 'N')}"
    )


def _is_damaged_record(row: Row, upper: Row, record: Row) -> bool:
    """Whether the row above the first record is one whose date is spoilt, so that its reader can name the line."""
    numeric = [place for place, cell in enumerate(record) if _NUMBER.fullmatch(cell) and place < len(row)]
    alike = sum(bool(_NUMBER.fullmatch(row[place])) for place in numeric)
    is_named_above = any(map(_names_time, upper)) and not any(map(_names_time, row))
    return is_named_above and alike > len(numeric) / 2 and _filled(upper) >= _filled(row) and not slot_columns(row)


def _names_time(cell: str) -> bool:
    return TIME.within(cell) or YEAR.within(cell)


def _is_row_of_units(row: Row, upper: Row) -> bool:
    if _filled(upper) < _filled(row) - 1 or any(_NUMBER.fullmatch(cell) for cell in upper):
        return False
    units = [cell for cell in row if (len(cell) < 8 and load_units_in(cell)) or re.fullmatch(r"[(\[°%].{0,12}", cell)]
    names_time = any(map(TIME.within, upper))
    lacks_names = not any(map(TIME.within, row)) or len(set(row)) < len(row)
    return (bool(units) and (names_time or lacks_names)) or (names_time and lacks_names and not row[0])


def _header(rows: list[Row], names: int | None, remarks: int | None, body: int) -> Header:
    def cells(at: int | None) -> tuple[str, ...]:
        return () if at is None else tuple(" ".join(cell.split()) for cell in rows[at])

    own = cells(names)
    if own and own[0].startswith("#") and own[0].lstrip("# "):
        own = (own[0].lstrip("# "), *own[1:])
    titles = tuple(cells(at) for at in range(body) if at not in (names, remarks) and _filled(rows[at]))
    return Header(own, cells(remarks), titles, body)


def padded(cells: tuple[str, ...], width: int) -> tuple[str, ...]:
    return (*cells, *[""] * (width - len(cells)))[:width]
