"""Finds new series whose names look like another spelling of an existing one."""

import re
from collections.abc import Collection, Iterable

from pipeline.sources.context import first_few, quoted
from pipeline.sources.text.words import fold, without_accents

_LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")
_MOST_SHOWN = 5


def similar_names_warning(known: Iterable[str], new: Collection[str]) -> str | None:
    """A warning, if there are any. They are never merged: two meters may well be called `7` and `007`."""
    if not new:
        return None
    spellings = {_plain(name): name for name in known}
    pairs = [
        f"{quoted(name)} beside {quoted(other)}"
        for name in sorted(new)
        if (other := spellings.setdefault(_plain(name), name)) != name
    ]
    if not pairs:
        return None
    return (
        f"Some series differ only in spelling: {first_few(pairs, _MOST_SHOWN)}. Each is forecast on its own. "
        "If two are one meter, deliver all its readings under one name."
    )


def _plain(name: str) -> str:
    """A name without what typing and spreadsheets change: case, width, accents, stray marks and leading zeros."""
    return _LEADING_ZEROS.sub("", without_accents(fold(name)).strip(" .,;'\"").removesuffix(".0"))
