"""A table as it stands in a file: named columns of cells, and the line that each row came from."""

import fnmatch
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.errors import nearest
from pipeline.core.grid import Ints, Mask
from pipeline.sources.context import Answer, NoTable, Unsettled, listed, quoted
from pipeline.sources.text.words import MISSING, fold

_SAMPLE_ROWS = 60
_HELD_COLUMNS = 3
_LONG_RUN = 97
_GOLDEN_RATIO = 0.6180339887
_PADDING = " \0\t\r\n\u00a0\u202f\u3000\u200b\ufeff"


class LazyColumns(Sequence[pa.Array]):
    """Columns that are fetched when they are asked for. Only the last few stay in memory."""

    def __init__(self, count: int, fetch: Callable[[int], pa.Array]) -> None:
        self._places, self._fetch = range(count), lru_cache(_HELD_COLUMNS)(fetch)

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, at: Any) -> Any:
        return tuple(map(self._fetch, self._places[at])) if isinstance(at, slice) else self._fetch(self._places[at])


@dataclass(frozen=True, eq=False)
class Table:
    """`remarks` holds what a second header row says of each column, and `titles` the rows above the header.

    `overfull` lists the lines that have more cells than the header, and `short` those with fewer than most rows.
    """

    origin: str
    names: tuple[str, ...]
    columns: Sequence[pa.Array]
    lines: Ints
    remarks: tuple[str, ...] = ()
    titles: tuple[tuple[str, ...], ...] = ()
    separator: str | None = None
    overfull: tuple[int, ...] = ()
    short: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.columns, LazyColumns)

    def place(self, row: int) -> str:
        return f"{self.origin}, {'line' if self.separator else 'row'} {self.lines[row]}"

    def cell(self, row: int, column: int) -> str:
        value = self.columns[column][int(row)].as_py()
        return "" if value is None else str(value).strip()

    def cite(self, row: int, column: int) -> str:
        return f"{self.place(row)}: {quoted(self.cell(row, column))} in column {quoted(self.label(column))}"

    def header(self, column: int) -> str:
        """All that the header says of a column."""
        return f"{self.names[column]} {self.remarks[column] if self.remarks else ''}".strip()

    def label(self, column: int) -> str:
        """The name by which the settings can ask for a column."""
        name = self.names[column]
        return name if name and self._name_counts[name] == 1 else f"column {column + 1}"

    def labels(self, columns: list[int]) -> list[str]:
        return [self.label(column) for column in columns]

    def first_cells(self, column: int) -> str:
        return ", ".join(quoted(cell, 30)[1:-1] for cell in self.sample(column)[:3]) + ", …"

    def answers(self, key: str, columns: list[int]) -> list[Answer]:
        """The columns as answers to the question which of them `key` should name."""
        return [Answer(key, self.label(column), self.first_cells(column)) for column in columns]

    @cached_property
    def _name_counts(self) -> Counter[str]:
        return Counter(self.names)

    @cached_property
    def _by_spelling(self) -> list[dict[str, list[int]]]:
        """Columns by ever looser forms of their names."""
        folded = [fold(name) for name in self.names]
        forms = (
            self.names,
            folded,
            [f"column {column + 1}" for column in range(len(folded))],
            [re.split(r" ?[(\[]", name)[0] for name in folded],
            [re.sub(r"[\W_]", "", name) for name in folded],
            [fold(remark) for remark in self.remarks],
        )
        indexes: list[dict[str, list[int]]] = [{} for _ in forms]
        for index, spellings in zip(indexes, forms, strict=True):
            for column, spelling in enumerate(spellings):
                index.setdefault(spelling, []).append(column)
        return indexes

    def _named(self, name: str) -> list[int]:
        folded = fold(name)
        # One for each form in `_by_spelling`.
        asked = (name, folded, folded, folded, re.sub(r"[\W_]", "", folded), folded)
        matches = (index.get(form, []) for index, form in zip(self._by_spelling, asked, strict=True) if form)
        return next(filter(None, matches), [])

    def has(self, name: str) -> bool:
        return bool(self._named(name))

    def find(self, name: str, key: str) -> int:
        """The column that the setting `key` names. Case, spacing and a unit in brackets need not match."""
        found = self._named(name)
        if not found:
            hint = nearest(name, list(self.names)) or f" The columns are {listed(self.names)}."
            raise NoTable(f"{self.origin}: no column is named {quoted(name)}.{hint} Correct {key} for this source.")
        if any(not self.columns[other].equals(self.columns[found[0]]) for other in found[1:]):
            raise Unsettled(
                f"{self.origin}: {quoted(name)} fits {len(found)} columns. Set {key} to one of "
                f"{listed(self.labels(found))}.",
                self.answers(key, found) if key != "columns" else (),
            )
        return found[0]

    def find_all(self, name: str, key: str) -> list[int]:
        """Like `find`, but a name with * stands for every column that it fits."""
        if "*" in name and name not in self.names:
            pattern = fold(name).replace("[", "[[]")
            if found := [at for at, own in enumerate(self.names) if fnmatch.fnmatchcase(fold(own), pattern)]:
                return found
        return [self.find(name, key)]

    def with_column(self, column: int, cells: pa.Array) -> "Table":
        return replace(self, columns=(*self.columns[:column], cells, *self.columns[column + 1 :]))

    def without_rows(self) -> "Table":
        return self.keep(np.zeros(len(self), dtype=bool))

    def keep(self, rows: Mask) -> "Table":
        if rows.all():
            return self
        mask = pa.array(rows)
        kept = LazyColumns(len(self.columns), lambda column: self.columns[column].filter(mask))
        return replace(self, columns=kept if self.is_lazy else tuple(kept), lines=self.lines[rows])

    @cached_property
    def _samples(self) -> dict[int, list[str]]:
        return {}

    def sample(self, column: int) -> list[str]:
        """Filled cells from the start and from all over a column."""
        if column not in self._samples:
            cells = self.columns[column]
            found = _spread(cells)
            if len(found) < _SAMPLE_ROWS // 4 and len(cells) > _SAMPLE_ROWS:
                found = _spread(distinct(cells)[1])
            self._samples[column] = found
        return self._samples[column]

    def filled_share(self, column: int) -> float:
        """The share of a sample of the rows that has something in this column."""
        cells = self.columns[column]
        return len(_spread(cells)) / max(len(_sampled_rows(len(cells))), 1)


def with_file_name(name: str, origin: str) -> str:
    """A series' or a station's name, in which {file} stands for the file's name without its suffixes."""
    file = re.sub(r", sheet '.*", "", origin).rpartition("/")[2].rpartition(", ")[2]
    return name.replace("{file}", re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", file))


def _sampled_rows(count: int) -> Ints:
    # Steps of the golden ratio, since even steps could land on the same time of every day.
    scattered = (np.arange(_SAMPLE_ROWS) * _GOLDEN_RATIO % 1 * count).astype(np.int64)
    return np.union1d(np.arange(min(count, _SAMPLE_ROWS // 2)), scattered) if count else scattered[:0]


def _spread(cells: pa.Array) -> list[str]:
    return [cell for cell in as_text(cells.take(_sampled_rows(len(cells)))).to_pylist() if cell.lower() not in MISSING]


def as_text(cells: pa.Array) -> pa.Array:
    """Cells as trimmed text, with nothing for a null and without the ="..." that keeps a spreadsheet off them."""
    try:
        text = cells.cast(pa.string())
    except pa.ArrowException:
        text = pa.array([None if cell is None else str(cell) for cell in cells.to_pylist()], pa.string())
    text = pc.utf8_trim(text.fill_null(""), _PADDING)
    if pc.any(pc.ends_with(text, '"')).as_py():
        text = pc.replace_substring_regex(text, r'^=?"([^"]*)"$', r"\1")
    return text


def distinct(cells: pa.Array) -> tuple[Ints, pa.Array]:
    """The different texts of a column, and for each row its place among them."""
    if pa.types.is_string(cells.type) and len(cells) > _LONG_RUN and cells[0] == cells[_LONG_RUN]:
        # Names come in long runs, and comparing neighbours is quicker than looking each cell up.
        differs = pc.not_equal(cells[1:], cells[:-1]).fill_null(True).to_numpy(zero_copy_only=False)
        starts = np.flatnonzero(np.append(True, differs))
        codes, texts = _distinct(cells.take(starts))
        return np.repeat(codes, np.diff(starts, append=len(cells))), texts
    return _distinct(cells)


def _distinct(cells: pa.Array) -> tuple[Ints, pa.Array]:
    if not pa.types.is_dictionary(cells.type) or cells.null_count:
        plain = cells if pa.types.is_string(cells.type) or pa.types.is_integer(cells.type) else as_text(cells)
        cells = plain.dictionary_encode(null_encoding="encode")
    trimmed = as_text(cells.dictionary).dictionary_encode()
    codes = cells.indices if len(trimmed.dictionary) == len(trimmed) else trimmed.indices.take(cells.indices)
    return codes.to_numpy().astype(np.int64), trimmed.dictionary


def names_in(cells: pa.Array) -> tuple[Ints, list[str]]:
    """Like `distinct`, for names: two that look the same, whatever their spaces and accents are made of, are one."""
    codes, texts = distinct(cells)
    tidy = pc.utf8_normalize(pc.replace_substring_regex(texts, r"[\s\p{Zs}]+", " "), "NFC").dictionary_encode()
    merged = codes if len(tidy.dictionary) == len(texts) else tidy.indices.to_numpy().astype(np.int64)[codes]
    return merged, tidy.dictionary.to_pylist()


def typed_table(origin: str, table: pa.Table) -> Table:
    """A table whose cells carry their own types, as in Parquet and SQL."""
    columns = (column.combine_chunks() for column in table.columns)
    plain = tuple(cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells for cells in columns)
    return Table(origin, tuple(table.column_names), plain, np.arange(1, len(table) + 1))


def typed_cells(cells: list[object] | tuple[object, ...]) -> pa.Array:
    """Python values as one column. Where numbers and text are mixed, all become text."""
    try:
        return pa.array(cells)
    except (pa.ArrowException, OverflowError, TypeError):
        return pa.array([number_text(cell) if isinstance(cell, float) else _text(cell) for cell in cells], pa.string())


def _text(cell: object) -> str:
    return "" if cell is None else str(cell)


def number_text(number: float) -> str:
    """A typed number as text. One such as 1.234 gets an exponent, so that its point is not taken for thousands."""
    if number.is_integer() and abs(number) < 1e18:
        return str(int(number))
    text = repr(number)
    return text if "e" in text or "n" in text else f"{text}e0"
