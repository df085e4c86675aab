"""Turns a table with one row a day into one with a row for each time."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from pipeline.sources.context import Context, quoted
from pipeline.sources.tables.header import padded
from pipeline.sources.tables.table import Table, as_text, typed_cells
from pipeline.sources.text.words import load_units_in
from pipeline.sources.times.columns import Roles, kind_of


def unfold(table: Table, slots: dict[int, str], roles: Roles, context: Context) -> tuple[Table, Roles]:
    """The table with two last columns, the time of day and the value, in place of its `slots`."""
    first, last = table.names[min(slots)], table.names[max(slots)]
    context.observe("layout", "one row a day", f"the columns {quoted(first)} to {quoted(last)} are parts of a day")
    others = [column for column in range(len(table.names)) if column not in slots]
    rows, places = np.divmod(np.arange(len(table) * len(slots)), len(slots))
    cells = [table.columns[column] for column in slots]
    if len({own.type for own in cells}) > 1:
        cells = [typed_cells([*own.to_pylist(), ""])[:-1] for own in cells]
    values = pa.concat_arrays(cells).take(places * len(table) + rows)
    labels = pa.DictionaryArray.from_arrays(places.astype(np.int32), pa.array(list(slots.values())))
    kept = [as_text(table.columns[column]).dictionary_encode().take(rows) for column in others]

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
