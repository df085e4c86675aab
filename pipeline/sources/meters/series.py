"""Which series, and which of its channels, each row of a meter table belongs to."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from pipeline.core.grid import Ints
from pipeline.core.settings.sources import MeterReading
from pipeline.sources.context import Answer, Context, Unsettled, listed, quoted
from pipeline.sources.meters import channel_names
from pipeline.sources.meters.channels import EXPORT, IMPORT
from pipeline.sources.meters.columns import is_long_code, may_be_load
from pipeline.sources.tables.numbers import is_numeric
from pipeline.sources.tables.table import Table, names_in
from pipeline.sources.text import words
from pipeline.sources.times.columns import kind_of
from pipeline.sources.times.rows import Rows

_MOST_NAMING_COLUMNS = 20
# How plainly a column's name says that it names the series.
_METER, _AREA, _OTHER = range(3)
# Judgements: with 1.5 rows for each time a table holds several series, and columns that tell 98% of them apart do.
_ROWS_A_TIME = 1.5
_TOLD_APART = 0.98
# If a tenth of a meter's rows share their time with another, they are of several channels and not stray copies.
_SHARED_TIMES = 0.1


@dataclass(frozen=True, eq=False)
class Groups:
    """Each row's place among the groups, which are the meters, or each channel of each meter.

    `meters` names each group's meter, if a column does. `channels` has each group's channel and its direction, which
    is None for one that adds nothing to the load.
    """

    codes: Ints
    meters: list[str] | None
    channels: list[tuple[str, int | None]] | None = None


def groups_of(rows: Rows, free: list[int], options: MeterReading, context: Context) -> Groups:
    """`free` are the columns that hold neither the time, a value nor a status."""
    table = rows.table
    if options.channel_column:
        columns = [
            table.find(name, "channel_column") for name in context.given("channel_column", options.channel_column)
        ]
        return _with_channels(rows, columns, free, options, context)
    naming = [table.find(name, "series_column") for name in options.series_column or ()]
    has_meter = bool(naming) or any(_rank(table, column) == _METER for column in free) or _is_in_kilowatts(rows, free)
    found = channel_names.column_of_channels(table, [column for column in free if column not in naming], has_meter)
    if (
        found is not None
        and not options.duplicates
        and not options.export
        and _are_channels(rows, found, free, options, context)
    ):
        context.decide("channel_column", table.labels([found]), "it tells import from export, or the tariffs apart")
        return _with_channels(rows, [found], free, options, context)
    codes, meters = _meters(rows, free, None, options, context)
    exports = [name for name in (meters or [])[:_MOST_NAMING_COLUMNS] if words.EXPORT.within(name)]
    if exports and len(meters or []) > 1 and not options.series_column:
        context.warn(
            f"{table.origin}: {listed(exports)} is read as a series of load. If it is a meter's export, set "
            "channel_column and export for this source (flags: --channel-column, --export)."
        )
    return Groups(codes, meters)


def _is_in_kilowatts(rows: Rows, free: list[int]) -> bool:
    """Or in watts or their hours, as a meter's readings are and a grid's are not."""
    table = rows.table
    texts = [*map(table.header, rows.values), *(cell for column in free for cell in table.sample(column)[:1])]
    return any(unit.factor < 1 for text in texts for unit in words.load_units_in(text))


def _are_channels(rows: Rows, column: int, free: list[int], options: MeterReading, context: Context) -> bool:
    """Settings that name both the values and the series keep them, unless the rows cannot be read without channels."""
    codes, names = names_in(rows.table.columns[column])
    is_spelled_out = options.value and (options.series or options.series_column)
    if not is_spelled_out and all(map(channel_names.direction_of, filter(None, names))):
        return True
    trial = Context(options, context.site_zone)
    meters = _meters(rows, [other for other in free if other != column], codes, options, trial)[0]
    return bool(pd.DataFrame({"meter": meters, "time": _moments(rows)}).duplicated().mean() > _SHARED_TIMES)


def _with_channels(rows: Rows, columns: list[int], free: list[int], options: MeterReading, context: Context) -> Groups:
    codes, names = names_by_row(rows.table, columns)
    meter_codes, meters = _meters(rows, [column for column in free if column not in columns], codes, options, context)
    context.workings["channels"] = set(names)
    exports = {words.fold(name) for name in context.given("export", options.export)} if options.export else set()
    directions = []
    for name in names:
        direction = channel_names.direction_in_rows(name, True)
        if exports or (direction is None and options.channels):
            direction = EXPORT if words.fold(name) in exports else IMPORT
        if direction is None and name and not channel_names.is_reactive(name):
            raise Unsettled(
                f"{rows.table.origin}: nothing says whether {quoted(name)} is import or export. Of {listed(names)}, "
                "name those of export in export (flag: --export), or to add all up set channels: net "
                "(flag: --channels).",
                [*(Answer("export", name) for name in names), Answer("channels", "net", "none is export")],
            )
        directions.append(direction or IMPORT)
    kept = range(len(names)) if options.channels == "separate" else channel_names.without_repeats(names, directions)
    channels = [
        (name, directions[at] if at in kept and not channel_names.is_reactive(name) else None)
        for at, name in enumerate(names)
    ]
    group_codes, pairs = pd.factorize(meter_codes * len(names) + codes)
    own_meters, own_channels = np.divmod(pairs, len(names))
    return Groups(group_codes, meters and [meters[at] for at in own_meters], [channels[at] for at in own_channels])


def _meters(
    rows: Rows, free: list[int], channels: Ints | None, options: MeterReading, context: Context
) -> tuple[Ints, list[str] | None]:
    """Each row's place among the names in the series column, and those names if there is such a column."""
    table = rows.table
    if options.series_column:
        columns = [table.find(name, "series_column") for name in context.given("series_column", options.series_column)]
    else:
        columns = [] if options.series else _naming_columns(rows, free, channels, context)
    return names_by_row(table, columns) if columns else (np.zeros(len(table), dtype=np.int64), None)


def names_by_row(table: Table, columns: list[int]) -> tuple[Ints, list[str]]:
    codes, names = names_in(table.columns[columns[0]])
    for column in columns[1:]:
        more, texts = names_in(table.columns[column])
        codes, pairs = pd.factorize(codes * len(texts) + more)
        names = [f"{names[pair // len(texts)]}/{texts[pair % len(texts)]}".strip("/") for pair in pairs]
    return codes, names


def _moments(rows: Rows) -> Ints:
    stamps = rows.stamps
    return pd.factorize(stamps.wall - (0 if stamps.offset is None else np.nan_to_num(stamps.offset)))[0]


def _naming_columns(rows: Rows, free: list[int], channels: Ints | None, context: Context) -> list[int]:
    table = rows.table

    def decided(columns: list[int], why: str = "it names the meter or the area") -> list[int]:
        if columns:
            context.decide("series_column", table.labels(columns), why)
        return columns

    free = [column for column in free if _can_name(table, column)]
    if not free or (len(free) == 1 and _rank(table, free[0]) == _METER):
        return decided(free)
    codes = {column: names_in(table.columns[column])[0] for column in free[:_MOST_NAMING_COLUMNS]}
    sizes = {column: len(np.unique(own)) if len(own) < 1000 else int(own.max()) + 1 for column, own in codes.items()}
    ranked = sorted(
        (column for column in codes if sizes[column] <= max(1, len(table) / 2) or _rank(table, column) == _METER),
        # A meter is exchanged now and then, and its serial number with it.
        key=lambda column: (_rank(table, column), "serial" in words.words_of(table.header(column)), sizes[column]),
    )
    named = [column for column in ranked if _rank(table, column) != _OTHER]
    is_alone = named == ranked and len(named) == 1
    if is_alone and not is_numeric(table, named[0]):
        return decided(named)

    moments = _moments(rows)
    if channels is not None:
        moments = pd.factorize(moments * (int(channels.max()) + 1) + channels)[0]
    times = int(moments.max()) + 1
    if times > len(table) / _ROWS_A_TIME:
        # With one row for each time, numbers that come and go are measurements. An area's number fills a block of rows.
        in_blocks = [at for at in named if is_alone and np.count_nonzero(np.diff(codes[at])) < min(sizes[at], 3)]
        return decided([at for at in named if _rank(table, at) == _METER or sizes[at] == 1 or at in in_blocks][:1])
    if is_alone:
        return decided(named)

    def different(columns: tuple[int, ...]) -> int:
        key = moments
        for column in columns:
            key = pd.factorize(key * (int(codes[column].max()) + 1) + codes[column])[0]
        return int(key.max()) + 1

    varying = [column for column in [*ranked, *(one for one in codes if one not in ranked)] if sizes[column] > 1]
    enough = _TOLD_APART * different(tuple(varying))
    for count in (1, 2) if enough > times else ():
        for columns in combinations(varying, count):
            if different(columns) >= enough:
                return decided(list(columns), "it tells apart the rows of one time")
    return []


def _rank(table: Table, column: int) -> int:
    header = table.header(column)
    if words.KIND.within(header) or {"reading", "read"} & set(words.words_of(header)):
        return _OTHER
    if words.METER.within(header):
        return _METER
    is_named = words.AREA.within(header) or words.NAME.within(header) or header.lower().endswith("id")
    return _AREA if is_named or is_long_code(table, column) else _OTHER


def _can_name(table: Table, column: int) -> bool:
    cells, header = table.sample(column), table.header(column)
    if not cells or kind_of(table, column) in ("stamp", "date", "clock") or words.UNIT.within(header):
        return False
    if words.TIME.within(header) or (words.NOT_LOAD.within(header) and not words.AREA.within(header)):
        return False
    if not is_numeric(table, column):
        return True
    if words.load_units_in(header) or words.NOT_LOAD.within(header):
        return False
    is_named = _rank(table, column) != _OTHER or words.IDENTIFIER.within(header)
    are_whole = all(cell.removeprefix("'").isdigit() for cell in cells) or is_long_code(table, column)
    return is_named and are_whole and not may_be_load(table, column)
