"""Which series make up each of the settings' groups."""

from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase

from pipeline.core.errors import nearest
from pipeline.core.settings import Settings


@dataclass(frozen=True)
class Group:
    """`mistakes` are sentences about the group's settings."""

    name: str
    series: frozenset[str]
    mistakes: tuple[str, ...] = ()


def groups_of(settings: Settings, series_ids: Collection[str]) -> list[Group]:
    """Each entry of a group is a series, another group, or a pattern such as `north_*`. Retired series are left out."""

    def expand(name: str, within: tuple[str, ...], mistakes: list[str]) -> set[str]:
        found = set()
        for entry in settings.groups[name]:
            if entry in series_ids:
                found.add(entry)
            elif entry in within:
                mistakes.append(f"groups.{name}: '{entry}' would contain itself. Remove the entry.")
            elif entry in settings.groups:
                found |= expand(entry, (*within, entry), mistakes)
            elif matches := {series_id for series_id in series_ids if fnmatchcase(series_id, entry)}:
                found |= matches
            else:
                hint = nearest(entry, [*series_ids, *settings.groups])
                mistakes.append(f"groups.{name}: no series matches '{entry}'.{hint}")
        return found

    groups = []
    for name in settings.groups:
        if name in series_ids:
            groups.append(Group(name, frozenset(), (f"groups.{name}: a series has this name. Rename the group.",)))
            continue
        mistakes: list[str] = []
        active = {one for one in expand(name, (name,), mistakes) if not settings.of_series(one).retired}
        groups.append(Group(name, frozenset(active), tuple(mistakes)))
    return groups
