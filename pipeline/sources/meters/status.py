"""Reads the columns that say how good a reading is. A missing one is often written as zero."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.core.grid import Floats, Mask
from pipeline.core.settings.sources import MeterReading
from pipeline.sources.context import Context, listed, quoted
from pipeline.sources.tables.numbers import is_numeric
from pipeline.sources.tables.table import Table, as_text, distinct
from pipeline.sources.text import words

_SOUND, _ESTIMATED, _MISSING, _IDLE, _UNKNOWN = range(5)
_NO_FLOW = re.compile(r"no (?:consumption|usage)|geen verbruik|kein verbrauch|pas de consommation")
_NO_READING = re.compile(
    r"missing|no (?:data|read\w*|value)|not (?:available|received|read|usable)|unavailable|^null$|invalid|unusable"
    r"|fehl(?:t|end|wert)|kein\w* (?:wert|daten)|ungultig|nicht verwendbar"
    r"|manquant|ontbre|geen gegevens|puuttu|mangl|saknas|sin dato"
    r"|欠測|缺失"
)
_ESTIMATE = re.compile(
    r"estim|substitu|interpol|calculated|imputed|provisional|geschatzt|ersatz|vorlaufig|geschat|stimat|arvioi|anslaet"
    r"|uppskatt|beregnet|推定|估算"
)
_MEASURED = re.compile(
    r"actual|measured|metered|valid|\bok\b|good|\breal|final|verified|normal|^read$|wahr|gemessen|gultig|\breel|mesure"
    r"|gemeten|uitgelezen|mitattu|malt|uppmatt|non.?estim|not estim"
)
# The letters of AEMO and of Britain's settlement, Spain's R for real, and Germany's W for wahr.
_LETTERS = {"a": _SOUND, "r": _SOUND, "w": _SOUND, "e": _ESTIMATED, "s": _ESTIMATED, "f": _ESTIMATED}
_LETTERS |= {"n": _MISSING, "m": _MISSING}
# A letter may have the number of a method after it, as in S14.
_LETTER = re.compile(r"[a-z]\d{0,2}")
_YES, _NO = {"1", "true", "yes", "y", "x", "ja"}, {"0", "false", "no", "n", "nein"}
_SEARCHED_COLUMNS = 200
_MOST_STATUSES = 30


@dataclass(frozen=True, eq=False)
class Status:
    """For each row of a table. In an idle one nothing flowed, and a blank is zero."""

    column: int
    is_missing: Mask
    is_estimated: Mask
    is_idle: Mask

    def take(self, rows: Mask) -> "Status":
        return Status(self.column, self.is_missing[rows], self.is_estimated[rows], self.is_idle[rows])

    def applied(self, values: Floats) -> Floats:
        return np.where(self.is_missing, np.nan, np.where(self.is_idle & np.isnan(values), 0, values))


def statuses(
    table: Table, free: list[int], values: list[int], options: MeterReading, context: Context
) -> dict[int, Status]:
    """By column of values. One column of statuses serves them all, and each of several serves the one before it."""
    if options.status_column:
        name = context.given("status_column", options.status_column)
        free = [] if name.lower() == "none" else [table.find(name, "status_column")]
    found = [
        _status(table, column, values, bool(options.status_column), context) for column in free[:_SEARCHED_COLUMNS]
    ]
    known = [status for status in found if status]
    if not known:
        return {}
    is_missing = np.any([status.is_missing for status in known], axis=0)
    is_estimated = np.any([status.is_estimated for status in known], axis=0)
    counts = f"{is_missing.sum()} rows are missing and left out, {is_estimated.sum()} are estimated and kept"
    context.observe("status", table.labels([status.column for status in known]), counts)
    following = {status.column - 1: status for status in known}
    if len(known) > 1 and len(values) > 1 and set(values) & set(following):
        return {column: following[column] for column in values if column in following}
    is_idle = np.any([status.is_idle for status in known], axis=0)
    return dict.fromkeys(values, Status(known[0].column, is_missing, is_estimated, is_idle))


def _status(table: Table, column: int, values: list[int], is_given: bool, context: Context) -> Status | None:
    header = table.header(column)
    asks = _meaning(header, "") if len(words.words_of(header)) <= 3 else _UNKNOWN
    is_named = is_given or words.STATUS.within(header) or asks in (_ESTIMATED, _MISSING)
    if not is_named and not (words.REMARK.within(header) or words.KIND.within(header)):
        return None
    is_question = asks in (_ESTIMATED, _MISSING)
    context.workings[f"status {column}"] = None
    if is_numeric(table, column) and not is_question:
        return None
    codes, texts = distinct(table.columns[column])
    if len(texts) > _MOST_STATUSES and not is_given:
        return None
    cells = [words.plain(text) for text in texts.to_pylist()]
    are_answers = set(cells) <= _YES | _NO | {""}
    if is_question and are_answers:
        meanings = np.array([asks if cell in _YES else _SOUND for cell in cells])
    else:
        # A letter in a column that is no status may mean anything.
        has_letters = (is_named and "y" not in cells) or {"a", "e"} <= set(cells) <= {"a", "e", "s", ""}
        meanings = np.array([_meaning(cell, cell if has_letters else "") for cell in cells])
        for place in np.flatnonzero(meanings == _MISSING):
            # M may be measured and N normal, and a remark may speak of anything. Then the rows have values.
            is_doubtful = _LETTER.fullmatch(cells[place]) or not is_named
            if is_doubtful and not _are_empty(table, values, codes == place):
                meanings[place] = _UNKNOWN
    context.workings[f"status {column}"] = dict(zip(cells, meanings.tolist(), strict=True))
    unknown = [texts[at].as_py() for at in np.flatnonzero(meanings == _UNKNOWN)]
    if is_named and unknown and len(texts) > 1 and not are_answers:
        context.warn(
            f"{table.origin}: rows whose {quoted(table.label(column))} is {listed(unknown)} were read as sound. To "
            "leave some out, list the others under where. If it is no status, set status_column: none."
        )
    if not np.isin(meanings, (_ESTIMATED, _MISSING, _IDLE)).any():
        return None
    return Status(column, *((meanings == meaning)[codes] for meaning in (_MISSING, _ESTIMATED, _IDLE)))


def _are_empty(table: Table, values: list[int], rows: Mask) -> bool:
    """Whether in one column of values most of these rows are blank, zero or a code such as -999."""
    cells = (as_text(table.columns[column].filter(pa.array(rows))) for column in values[:_SEARCHED_COLUMNS])
    return any(
        np.mean(pc.match_substring_regex(own, r"^([^1-9]*|-9+[.,]?[09]*)$").to_numpy(zero_copy_only=False)) > 0.9
        for own in cells
    )


def _meaning(text: str, letter: str) -> int:
    plain = words.plain(text)
    if _LETTER.fullmatch(letter):
        return _LETTERS.get(letter[0], _UNKNOWN)
    if _ESTIMATE.search(plain) and not re.search(r"\b(?:not|non).?estim", plain):
        return _ESTIMATED
    if _NO_FLOW.search(plain):
        return _IDLE
    if _NO_READING.search(plain):
        return _MISSING
    return _SOUND if not plain or _MEASURED.search(plain) else _UNKNOWN
