"""Finds new series whose names look like another spelling of an existing one."""

import re
from collections.abc import Collection

from pipeline.sources.context import quoted
from pipeline.sources.delivery import Problem
from pipeline.sources.words import fold, without_accents

_LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")
_MOST_SHOWN = 5


def namesakes(known: Collection[str], new: Collection[str]) -> list[Problem]:
    """They are never merged: two meters may well be called `7` and `007`."""
    if not new:
        return []
    spellings = {_plain(name): name for name in known}
    pairs = [(name, other) for name in sorted(new) if (other := spellings.setdefault(_plain(name), name)) != name]
    if not pairs:
        return []
    shown = ", ".join(f"{quoted(name)} beside {quoted(other)}" for name, other in pairs[:_MOST_SHOWN])
    more = f" and {len(pairs) - _MOST_SHOWN:,} more" if len(pairs) > _MOST_SHOWN else ""
    message = (
        f"Some series differ only in spelling: {shown}{more}. Each is forecast on its own. "
        "If two are one meter, deliver all its readings under one name."
    )
    return [Problem("series_name_warning", "warning", message)]


def _plain(name: str) -> str:
    """A name without what typing and spreadsheets change: case, width, accents, stray marks and leading zeros."""
    return _LEADING_ZEROS.sub("", without_accents(fold(name)).strip(" .,;'\"").removesuffix(".0"))
