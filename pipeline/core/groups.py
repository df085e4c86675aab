"""Which series make up each of the settings' groups. A group may hold a million, so it is listed only when asked."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase, translate
from functools import cached_property
from typing import Protocol, runtime_checkable

from pipeline.core.errors import nearest
from pipeline.core.settings import Settings


@runtime_checkable
class _SortedNames(Protocol):
    """Names that need not all be read to find some, as the lake's are."""

    def starting_with(self, prefix: str) -> Iterator[str]: ...


@dataclass(frozen=True, eq=False)
class Group:
    """Of the `known` series, those that are `named` or fit one of the `patterns`, and are not `retired`.

    `mistakes` are sentences about the group's settings.
    """

    name: str
    known: Collection[str] = field(repr=False)
    retired: frozenset[str]
    named: set[str] = field(default_factory=set)
    patterns: set[str] = field(default_factory=set)
    mistakes: tuple[str, ...] = ()

    @cached_property
    def series(self) -> frozenset[str]:
        return frozenset(self)

    def among(self, series_ids: Iterable[str]) -> frozenset[str]:
        return frozenset(name for name in series_ids if name in self)

    def has_at_most(self, count: int) -> bool:
        found = set()
        for name in self:
            found.add(name)
            if len(found) > count:
                return False
        return True

    def __iter__(self) -> Iterator[str]:
        """Its series, in no order. One that several entries stand for comes several times."""
        for names in (self.named, *(matching(pattern, self.known) for pattern in self.patterns)):
            yield from (name for name in names if name not in self.retired)

    def __contains__(self, series_id: str) -> bool:
        is_meant = series_id in self.named or any(fnmatchcase(series_id, pattern) for pattern in self.patterns)
        return is_meant and series_id not in self.retired and series_id in self.known


def matching(pattern: str, series_ids: Collection[str]) -> Iterator[str]:
    prefix = re.split(r"[*?[]", pattern)[0]
    likely = series_ids.starting_with(prefix) if isinstance(series_ids, _SortedNames) else series_ids
    return filter(re.compile(translate(pattern)).match, likely)


def groups_of(settings: Settings, series_ids: Collection[str]) -> list[Group]:
    """Each entry of a group is a series, another group, or a pattern such as `north_*`. Retired series are left out."""
    retired = frozenset(name for name, own in settings.series.items() if own.retired)

    def expand(name: str, within: tuple[str, ...], named: set[str], patterns: set[str]) -> Iterator[str]:
        """Add the entries to `named` and `patterns`, and tell of the mistakes among them."""
        for entry in settings.groups[name]:
            if entry in series_ids:
                named.add(entry)
            elif entry in within:
                yield f"groups.{name}: '{entry}' would contain itself. Remove the entry."
            elif entry in settings.groups:
                yield from expand(entry, (*within, entry), named, patterns)
            elif any(matching(entry, series_ids)):
                patterns.add(entry)
            else:
                hint = nearest(entry, [*series_ids, *settings.groups])
                yield f"groups.{name}: no series matches '{entry}'.{hint}"

    groups = []
    for name in settings.groups:
        named: set[str] = set()
        patterns: set[str] = set()
        if name in series_ids:
            mistakes = [f"groups.{name}: a series has this name. Rename the group."]
        else:
            mistakes = list(expand(name, (name,), named, patterns))
        groups.append(Group(name, series_ids, retired, named, patterns, tuple(mistakes)))
    return groups
