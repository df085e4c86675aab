"""Reads the largest table in a JSON document: a list of records, or an object of equally long lists."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline.core.errors import InputError
from pipeline.sources.context import NoTable
from pipeline.sources.tables import limits
from pipeline.sources.tables.table import Table, typed_cells

_DEPTH = 6
Found = tuple[dict[str, list[Any]], dict[str, Any]]


def read_json(text: bytes, origin: str) -> Table:
    document = _parse(text, origin)
    found = list(_tables(document, {}, origin, _DEPTH))
    if not found:
        raise NoTable(f"{origin}: the JSON holds no list of records and no object of lists. Export it as CSV.")
    columns, units = max(found, key=lambda table: len(next(iter(table[0].values()))))
    facts = document.items() if isinstance(document, dict) else ()
    return Table(
        origin,
        tuple(columns),
        tuple(typed_cells(cells) for cells in columns.values()),
        np.arange(1, len(next(iter(columns.values()))) + 1),
        tuple(f"({units[name]})" if name in units else "" for name in columns),
        tuple((key, str(value)) for key, value in facts if isinstance(value, str | int | float)),
    )


def _parse(text: bytes, origin: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin}: the JSON is broken or incomplete ({error}). Fetch it again.") from None


def _tables(node: Any, units: Any, origin: str, depth: int) -> Iterator[Found]:
    """Each table with its units, which stand beside a table named x in an object named x_units."""
    units = units if isinstance(units, dict) else {}
    if isinstance(node, list) and node and all(isinstance(record, dict) for record in node):
        names = dict.fromkeys(name for one in node for name, cell in one.items() if not isinstance(cell, dict | list))
        limits.check_limit(origin, len(names), limits.COLUMNS, "columns")
        if names:
            yield {name: [record.get(name) for record in node] for name in names}, units
    elif isinstance(node, dict) and depth:
        lists = {name: cells for name, cells in node.items() if isinstance(cells, list)}
        if len(lists) > 1 and len({len(cells) for cells in lists.values()}) == 1:
            yield lists, units
        for name, child in node.items():
            yield from _tables(child, node.get(f"{name}_units"), origin, depth - 1)
