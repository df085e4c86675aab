"""Turns a table with one row a day, or one column a day, into one with a row for each time."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipeline.core.grid import Ints
from pipeline.sources.context import Context, NoTable, quoted
from pipeline.sources.tables.header import padded
from pipeline.sources.tables.table import Table, as_text, typed_cells
from pipeline.sources.text.words import load_units_in
from pipeline.sources.times.columns import Roles, kind_of

ONE_COLUMN_A_DAY = "one column a day"


def unfold_rows(table: Table, slots: dict[int, str], roles: Roles, context: Context) -> tuple[Table, Roles]:
    """The table with two last columns, the time of day and the value, in place of its `slots`."""
    first, last = table.names[min(slots)], table.names[max(slots)]
    context.observe("layout", "one row a day", f"the columns {quoted(first)} to {quoted(last)} are parts of a day")
    others, rows, kept, labels, values = _stacked(table, slots, by_column=False)

    remarks = padded(table.remarks, len(table.names))
    units = " ".join(unit.name for unit in load_units_in(table.header(min(slots))))
    long = replace(
        table,
        names=(*(table.names[column] for column in others), "time of day", "value"),
        columns=(*kept, labels, values),
        lines=table.lines[rows],
        remarks=(*(remarks[column] for column in others), table.names[min(slots)], units),
    )
    moved = {"date" if role == "stamp" else role: others.index(column) for role, column in roles.items()}
    return long, moved | {"clock" if kind_of(long, len(others)) == "clock" else "number": len(others)}


def unfold_columns(table: Table, days: list[int], context: Context) -> tuple[Table, Roles]:
    """The table with two last columns, the date and the value, in place of its `days`."""
    first, last = table.names[days[0]], table.names[days[-1]]
    context.observe("layout", ONE_COLUMN_A_DAY, f"the columns {quoted(first)} to {quoted(last)} are days")
    others, rows, kept, labels, values = _stacked(table, {day: table.names[day] for day in days}, by_column=True)
    kinds = {at: kind_of(table, column) for at, column in enumerate(others)}
    clocks = [at for at, kind in kinds.items() if kind in ("clock", "fraction")]
    counts = [at for at, kind in kinds.items() if kind == "count" and "1" in table.sample(others[at])]
    if not clocks and not counts:
        raise NoTable(f"{table.origin}: no column beside the days holds the time of day or a period's number.")
    remarks = padded(table.remarks, len(table.names))
    long = replace(
        table,
        names=(*(table.names[column] for column in others), "date", "value"),
        columns=(*kept, labels, values),
        lines=table.lines[rows],
        remarks=(*(remarks[column] for column in others), "", ""),
    )
    within = dict(zip(("clock", "end"), clocks, strict=False)) or {"number": counts[0]}
    return long, {"date": len(others)} | within


def _stacked(
    table: Table, labelled: dict[int, str], by_column: bool
) -> tuple[list[int], Ints, list[pa.Array], pa.Array, pa.Array]:
    """The cells of the `labelled` columns as one column, row after row or column after column.

    Returns the other columns' places, each cell's row, the other columns' cells, each cell's label, and the cells.
    """
    others = [column for column in range(len(table.names)) if column not in labelled]
    count = np.arange(len(table) * len(labelled))
    places, rows = np.divmod(count, len(table)) if by_column else np.divmod(count, len(labelled))[::-1]
    cells = [table.columns[column] for column in labelled]
    if len({own.type for own in cells}) > 1:
        cells = [typed_cells([*own.to_pylist(), ""])[:-1] for own in cells]
    values = pa.concat_arrays(cells).take(places * len(table) + rows)
    labels = pa.DictionaryArray.from_arrays(places.astype(np.int32), pa.array(list(labelled.values())))
    kept = [as_text(table.columns[column]).dictionary_encode().take(rows) for column in others]
    return others, rows, kept, labels, values
