"""Reads a large table of meter data in bounded memory, with the result that reading it whole would give.

A long table is read some series at a time, each with all its rows, so that what is worked out for a series is the same.
What is decided for the table must come out alike in every piece, or else all rows are read at once. A wide table is
read a column at a time, by the usual reader. Unless the series follow one another, the cells are sorted in a temporary
file. The readings wait in another until the last is read, so a fault anywhere sets the whole file aside.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import IO

from pipeline.core.errors import InputError
from pipeline.core.settings.sources import MeterReading
from pipeline.sources.clock_checks import CHECKED_ROWS, check_clock
from pipeline.sources.context import Context, Precedents, Unsettled
from pipeline.sources.formats.known_tables import known_table
from pipeline.sources.formats.signatures import FORMATS, HEAD_BYTES, format_of
from pipeline.sources.meters.content import Content
from pipeline.sources.meters.power import BORROWS_A_LENGTH
from pipeline.sources.meters.reader import meter_contents, meter_rows
from pipeline.sources.meters.series import names_by_row
from pipeline.sources.meters.spilled import SpilledReadings
from pipeline.sources.tables.blocks import NeedsWhole, blocks_of
from pipeline.sources.tables.numbers import is_filled
from pipeline.sources.tables.runs import Interleaved, pieces_of_runs
from pipeline.sources.tables.spill import SpilledTable
from pipeline.sources.tables.table import Table
from pipeline.sources.times.instants import settled_stamps
from pipeline.sources.times.rows import HAS_UNTIMED_ROWS

PIECE_CELLS = 900_000
FRAME_ROWS = 500_000
# With these, a row's time does not depend on the rows around it.
_ROLES_OF_ONE_ROW = {"stamp", "date", "clock", "end", "zone"}
# Decisions that only describe the rows, and those that are not made where the rows give no cause.
_MAY_DIFFER = {"interval_minutes", "status", "channels read"}
_MAY_BE_ABSENT = {"decimal", "date_order", "clock_changes", "duplicates"}


class _NotBySeries(Exception):
    """Some series at a time might be read otherwise than all at once."""


def read_large(stream: IO[bytes], origin: str, context: Context) -> Content | None:
    """None if the file is small, or is to be read whole for another reason. `context` is then as it was."""
    options = context.options
    if not isinstance(options, MeterReading) or options.format in FORMATS:
        return None
    trial = _trial(context)

    def blocks() -> Iterator[Table]:
        try:
            yield from blocks_of(stream, origin, trial)
        except InputError as error:  # The message about the whole file has the right line.
            raise NeedsWhole from error

    try:
        if format_of(stream.read(HEAD_BYTES), origin):
            return None
        readings = _readings(blocks, options, trial)
    except (NeedsWhole, OSError):  # Such as no room for the temporary files.
        return None
    except InputError:
        _adopt(context, trial)
        raise
    _adopt(context, trial)
    check_clock(next(readings.frames(CHECKED_ROWS)), origin, context)
    frames = readings.frames(FRAME_ROWS)
    return Content(next(frames), readings.edges, frames)


def _readings(blocks: Callable[[], Iterator[Table]], options: MeterReading, context: Context) -> SpilledReadings:
    """By the first way that holds. `blocks` reads the file from its start."""
    head = next(blocks())
    if known_table(head, _trial(context)):
        raise NeedsWhole
    piece_rows = max(PIECE_CELLS // len(head.names), 1)
    spilled = cache(lambda: SpilledTable(blocks()))
    with suppress(_NotBySeries, InputError):
        naming, settled = _series_columns(head, options, context)
        names_of = partial(names_by_row, columns=naming)
        with suppress(Interleaved):
            return _by_series(pieces_of_runs(blocks(), names_of, piece_rows), settled, options, context)
        return _by_series(spilled().in_pieces(names_of, piece_rows), settled, options, context)
    return SpilledReadings(meter_contents(spilled().whole(), options, context))


def _by_series(tables: Iterator[Table], settled: Context, options: MeterReading, context: Context) -> SpilledReadings:
    """The readings of a long table's pieces. `context` learns what they decided only if they agree."""
    known = replace(settled, decisions=dict(settled.decisions), workings=dict(settled.workings))
    pieces: list[Context] = []

    def contents() -> Iterator[Content]:
        for piece in tables:
            own = _trial(context)
            if pieces:
                # What an earlier piece proves holds for the table. The spacing of its series does not.
                own.precedents.add_all(pieces[-1].precedents.shown | {"spacing": []})
            yield from meter_contents(piece, options, own)
            pieces.append(own)
            _check_alike(known, pieces[0], own)

    readings = SpilledReadings(contents())
    if len(readings.lengths) > 1 and BORROWS_A_LENGTH in known.workings:
        raise _NotBySeries
    is_judged = options.cumulative is None and "cumulative" in known.decisions
    if is_judged and "cumulative" not in pieces[-1].precedents.shown:  # Together they may show what none does alone.
        raise _NotBySeries
    for piece in pieces:
        _adopt(context, piece)
    if len(readings.lengths) > 1 and not options.interval_minutes:
        context.observe("interval_minutes", " and ".join(map(str, sorted(readings.lengths))), "the series differ")
    return readings


def _series_columns(head: Table, options: MeterReading, context: Context) -> tuple[list[int], Context]:
    """The columns that name the series in a table's first rows, and a context with what those rows settle."""
    trial = _trial(context)
    try:
        rows = meter_rows(head, options, trial)[0]
    except Unsettled:
        # The first rows may be of too few days to show the order of the date, which the pieces will.
        trial = replace(_trial(context), precedents=Precedents({"date_order": ["dmy"]}))
        rows = meter_rows(head, options, trial)[0]
    is_plain = rows.roles.keys() <= _ROLES_OF_ONE_ROW and "layout" not in trial.decisions
    if not is_plain or "series_column" not in trial.decisions:
        raise _NotBySeries
    if "date" in rows.roles and not is_filled(head.columns[rows.roles["date"]], trial).all():
        raise _NotBySeries
    naming = trial.decisions["series_column"]
    settled = replace(context, decisions={"series_column": naming}, workings={})
    settled_stamps(rows, settled)
    return [head.find(name, "series_column") for name in naming.value], settled


def _check_alike(known: Context, first: Context, piece: Context) -> None:
    """Raise unless a piece was read as those before it. `known` gathers what they have decided and worked out."""
    if (first.decisions.keys() ^ piece.decisions.keys()) - _MAY_DIFFER - _MAY_BE_ABSENT:
        raise _NotBySeries
    if HAS_UNTIMED_ROWS in piece.workings or "series_column" not in piece.decisions:
        raise _NotBySeries
    for key, decision in piece.decisions.items():
        if known.decisions.setdefault(key, decision).value != decision.value and key not in _MAY_DIFFER:
            raise _NotBySeries
    if any(known.workings.setdefault(key, value) != value for key, value in piece.workings.items()):
        raise _NotBySeries


def _trial(context: Context) -> Context:
    """A copy, to read with in a way that may be given up."""
    precedents, decisions = Precedents.of(context.precedents.shown), dict(context.decisions)
    return replace(context, precedents=precedents, decisions=decisions, warnings=list(context.warnings), workings={})


def _adopt(context: Context, trial: Context) -> None:
    context.precedents.add_all(trial.precedents.shown)
    context.precedents.asked.update(trial.precedents.asked)
    context.precedents.missed.extend(trial.precedents.missed)
    for key, decision in trial.decisions.items():
        if key not in context.decisions or not decision.is_guess:
            context.decisions[key] = decision
    for message in trial.warnings:
        context.warn(message)
