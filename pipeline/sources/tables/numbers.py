"""Reads a column of numbers, with either decimal mark and any thousands mark."""

import re
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.errors import InputError
from pipeline.core.grid import Floats, Mask
from pipeline.sources.context import Answer, Context, Unsettled, way_out
from pipeline.sources.tables.table import Table, as_text
from pipeline.sources.text.words import MISSING

_GAPS = " \u00a0\u202f\u2009'’"
# A number with an exponent has no thousands, so its mark is a decimal one in either convention.
_SCIENTIFIC = r"\d+(?:[.,]\d*)?[eE][-+]?\d+"


def _pattern(decimal: str, group: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d\d)*[{group}{_GAPS}]\d{{3}})+"
    return rf"^[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+|{_SCIENTIFIC})$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_ANY_NUMBER = re.compile("|".join(_PATTERNS.values()), re.ASCII)
_UNIT_AFTER = r"(?i)\s*(?:[kmg]?wh?|°?[cf]|%|mm|m/s|km/h|mph|€)$"
_RESPELLINGS = (
    (r"^['$€£]\s*", ""),
    (_UNIT_AFTER, ""),
    (r"^[−–‐]", "-"),
    (r"^\((.*)\)$", r"-\1"),
    (r"^(.*\d)-$", r"-\1"),
    (r"^([-+]) +", r"\1"),
)


def is_numeric(table: Table, column: int) -> bool:
    """Whether most filled cells of a column are numbers."""
    cells = table.sample(column)
    count = sum(_is_number(cell) for cell in cells)
    return count > len(cells) / 2 or (0 < count == len(cells) - 1)


@lru_cache(maxsize=4096)
def _is_number(cell: str) -> bool:
    if not _ANY_NUMBER.match(cell):
        for pattern, replacement in _RESPELLINGS:
            cell = re.sub(pattern, replacement, cell)
    return bool(_ANY_NUMBER.match(cell))


def holds_number(cells: pa.Array) -> Mask:
    text = _respelled(as_text(cells))
    return _matches(text, _PATTERNS["."]) | _matches(text, _PATTERNS[","])


def is_filled(cells: pa.Array, context: Context) -> Mask:
    missing = pa.array([*MISSING, *(cell.lower() for cell in context.options.missing)])
    return ~np.asarray(pc.is_in(pc.utf8_lower(as_text(cells)), missing).to_numpy(zero_copy_only=False))


def units_in_cells(table: Table, column: int) -> list[str]:
    """The units that are written after the numbers of a column."""
    if not any(re.search(_UNIT_AFTER, cell) for cell in table.sample(column)):
        return []
    found = pc.extract_regex(as_text(table.columns[column]), rf"\d(?P<unit>{_UNIT_AFTER})").drop_null()
    return sorted({unit.strip() for unit in found.field("unit").unique().to_pylist()})


def read_numbers(table: Table, column: int, context: Context) -> Floats:
    """The column's values, NaN where one is missing."""
    cells = table.columns[column]
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        values = _floats(cells)
    else:
        values = _from_text(table, column, context)
    if np.isinf(values).any():
        raise InputError(f"{table.cite(int(np.isinf(values).argmax()), column)} is not a finite number. Mend the cell.")
    sentinels = [float(cell) for cell in context.options.missing if re.fullmatch(r"-?\d+(\.\d+)?", cell)]
    return np.where(np.isin(values, sentinels), np.nan, values) if sentinels else values


def _floats(cells: pa.Array) -> Floats:
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _matches(text: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False).to_numpy(zero_copy_only=False))


def _respelled(text: pa.Array) -> pa.Array:
    if not _matches(text, r"[^\d.,e-]|.-$").any():
        return text
    text = pc.utf8_normalize(text, "NFKC")
    for pattern, replacement in _RESPELLINGS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _plain(cells: pa.Array, table: Table, column: int, context: Context) -> Floats | None:
    """The quick way, for cells that are whole numbers or plainly have a decimal point."""
    try:
        values = _floats(cells)
    except pa.ArrowInvalid:
        return None
    given = context.options.decimal
    if given == ".":
        context.given("decimal", given)
    elif not given and _shown_by(table.sample(column)) == ".":
        context.prove("decimal", ".", "the numbers show it")
    elif pc.any(pc.match_substring(cells, ".")).as_py():
        return None
    return values


def _from_text(table: Table, column: int, context: Context) -> Floats:
    cells, given = table.columns[column], context.options.decimal
    if pa.types.is_string(cells.type) and not context.options.missing:
        is_empty = pc.equal(pc.binary_length(cells), 0)
        values = _plain(
            pc.if_else(is_empty, None, cells) if pc.any(is_empty).as_py() else cells, table, column, context
        )
        if values is not None:
            return values
    text = as_text(cells)
    text = pc.if_else(is_filled(text, context), text, None)
    if (values := _plain(text, table, column, context)) is not None:
        return values
    text = _respelled(text)
    is_missing = text.is_null().to_numpy(zero_copy_only=False)
    fits = {mark: _matches(text, pattern) | is_missing for mark, pattern in _PATTERNS.items()}
    if not (is_number := fits["."] | fits[","]).all():
        raise InputError(
            f"{table.cite(int(is_number.argmin()), column)} is not a number. Mend the cell, or if it stands for "
            "a missing value, list it under missing for this source (flag: --missing)."
        )
    mark = context.given("decimal", given) if given else _decimal_mark(table, column, text, fits, context)
    if not fits[mark].all():
        raise InputError(
            f"{table.cite(int(fits[mark].argmin()), column)} does not have '{mark}' as its decimal mark, as "
            f"{'the settings say' if given else 'other rows have'}. Mend the cell, or correct decimal for this source."
        )
    plain = pc.replace_substring_regex(text, f"[{',' if mark == '.' else '.'}{_GAPS}]", "")
    plain = pc.if_else(pc.match_substring(text, "e", ignore_case=True), text, plain)
    return _floats(pc.replace_substring(plain, ",", "."))


def _shown_by(cells: list[str]) -> str | None:
    """The decimal mark, if these cells allow only one."""
    fits = {mark: [bool(re.match(pattern, cell)) for cell in cells] for mark, pattern in _PATTERNS.items()}
    pairs = set(zip(fits["."], fits[","], strict=True))
    if ((True, False) in pairs) != ((False, True) in pairs):
        return "." if (True, False) in pairs else ","
    # No decimal is written as 987 in some rows and always with three digits in the others.
    marked = {cell for cell in cells if re.fullmatch(r"-?\d+[.,]\d{3}", cell)}
    bare = {cell for cell in cells if re.fullmatch(r"[1-9]\d\d", cell)}
    adjoins = any(re.match(r"[12][.,]", cell) for cell in marked)
    if len(marked) >= 10 and len(bare) >= 2 and adjoins and (True, False) not in pairs:
        return "," if "." in min(marked) else "."
    return None


def _decimal_mark(table: Table, column: int, text: pa.Array, fits: dict[str, Mask], context: Context) -> str:
    if (fits["."] != fits[","]).any():
        return context.prove("decimal", max(fits, key=lambda mark: fits[mark].sum()), "the numbers show it")
    doubtful = _matches(text, r"[.,]\d{3}$")
    if not doubtful.any():
        return "."
    row = int(doubtful.argmax())
    if (is_spaced := _matches(text, rf"\d[{_GAPS}]\d{{3}}[.,]")).any():
        mark = "," if "," in text[int(is_spaced.argmax())].as_py() else "."
        return context.prove("decimal", mark, "the thousands are parted by spaces")
    shown = _shown_by(table.sample(column))
    others = {_shown_by(table.sample(other)) for other in range(min(len(table.names), 50)) if is_numeric(table, other)}
    if shown or len(others - {None}) == 1:
        return context.prove("decimal", shown or str((others - {None}).pop()), "other numbers in the file show it")
    if precedent := context.precedent("decimal"):
        return str(precedent)
    has_dotted_dates = any(re.match(r"\d\d?\.\d\d?\.\d", table.cell(row, at)) for at in range(len(table.names)))
    is_continental = table.separator == ";" or (has_dotted_dates and table.separator != ",")
    if "." in text[row].as_py() and not is_continental:
        return context.decide("decimal", ".", "the usual mark in this kind of file")
    raise Unsettled(
        f"{table.cite(row, column)} could have a decimal or a thousands mark, and no other cell settles it. "
        + way_out("decimal", "'.'", "','"),
        [Answer("decimal", mark) for mark in ".,"],
    )
