"""Reads a table of the user's own inputs as a WEATHER frame. `core.inputs` says how they are named in it."""

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.frames import INPUT_PREFIX, WEATHER
from pipeline.core.grid import Floats
from pipeline.core.inputs import MOST_CATEGORIES, category_code, input_name, input_station
from pipeline.core.settings.sources import InputSource
from pipeline.sources.context import Context, listed, quoted
from pipeline.sources.inputs.lists import filled_list, require_until
from pipeline.sources.tables.numbers import is_numeric, read_numbers
from pipeline.sources.tables.table import Table, names_in
from pipeline.sources.text.words import fold
from pipeline.sources.times.rows import timed_rows
from pipeline.sources.weather.reader import issue_times, known_ahead_frame

# Fewer than for a number, since "none" or "-" may well be a kind of shift.
_NO_LABEL = ("", "n/a", "#n/a", "nan", "null")


def read_inputs(table: Table, source: InputSource, context: Context) -> pd.DataFrame:
    def choose(own: Table, times: set[int]) -> list[int]:
        return [own.find(column, "columns") for column in context.given("columns", source.columns).values()]

    settings = {"issued_at": source.issued_at, "series_column": source.series_column, "until": source.until}
    named = [table.names[table.find(name, key)] for key, name in settings.items() if name and name != "{modified}"]
    rows = timed_rows(table, [*named, *source.columns.values()], choose, context)
    if len(rows.values) != len(source.columns):
        raise InputError(f"{table.origin}: a table with a column for each hour holds one input. Keep one in columns.")
    require_until(rows, source, context)

    values: dict[str, Floats] = {}
    labels: dict[str, list[str]] = {}
    for name, column in zip(source.columns, rows.values, strict=True):
        if _is_category(rows.table, column, name, source, context):
            values[f"{INPUT_PREFIX}{name}="], labels[name] = _categories(rows.table, column, context)
        else:
            values[f"{INPUT_PREFIX}{name}"] = _numbers(rows.table, column, name, context)

    owners, issued = _series(rows.table, source), issue_times(rows, source, context)
    if source.is_list:
        frame = filled_list(rows, owners, issued, values, source, context)
    else:
        frame = known_ahead_frame(rows, owners, issued, values, context)
    parts = []
    for (series_id, variable), part in frame.groupby(["station", "variable"], observed=True):
        name = input_name(variable)
        part = part.assign(station=input_station(source, name, series_id if source.series_column else None))
        parts.append(part)
        for label in labels.get(name, ()):
            parts.append(part[part["value"] == category_code(label)].head(1).assign(variable=variable + label))
    return pd.concat(parts or [frame], ignore_index=True)[list(WEATHER)]


def _is_category(table: Table, column: int, name: str, source: InputSource, context: Context) -> bool:
    """The first file with values settles it, so that one with only 1 and 2 among the shifts is read like the rest."""
    if name in source.categories:
        return True
    key = f"kind of {name}"
    kind = context.precedents.settled(key)
    if kind is None and table.sample(column):
        kind = "number" if is_numeric(table, column) else "category"
        context.precedents.add(key, kind)
    context.observe(key, kind or "number", "its cells show it")
    return bool(kind == "category")


def _numbers(table: Table, column: int, name: str, context: Context) -> Floats:
    try:
        return read_numbers(table, column, context)
    except InputError as error:
        error.args = (f"{error} If the values are kinds and not amounts, set categories: [{name}].",)
        raise


def _categories(table: Table, column: int, context: Context) -> tuple[Floats, list[str]]:
    """Each row's code, and the labels. Case and spacing do not tell two apart."""
    places, texts = names_in(table.columns[column])
    missing = {*_NO_LABEL, *map(fold, context.options.missing)}
    folded = [fold(text) for text in texts]
    labels = sorted(set(folded) - missing)
    if len(labels) > MOST_CATEGORIES:
        raise InputError(
            f"{table.origin}: column {quoted(table.label(column))} is text with {len(labels)} different values "
            f"({listed(labels, 3)}), and a category may have {MOST_CATEGORIES}. Join the rare ones, or write numbers."
        )
    return np.array([np.nan if label in missing else category_code(label) for label in folded])[places], labels


def _series(table: Table, source: InputSource) -> np.ndarray:
    """Each row's series, or nothing where the rows are for all of the source's."""
    if not source.series_column:
        return np.full(len(table), "", dtype=object)
    places, names = names_in(table.columns[table.find(source.series_column, "series_column")])
    series = np.array(names, dtype=object)[places]
    if (series == "").any():
        raise InputError(f"{table.place(int((series == '').argmax()))}: the series has no name. Mend the line.")
    return series
