"""Which of the reading flags hold for which file, and the flag that gives an answer."""

import fnmatch
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from pipeline.core.errors import SettingsError
from pipeline.core.settings.base import as_list
from pipeline.core.settings.file import describe
from pipeline.core.settings.sources import MeterSource, Source, WeatherSource
from pipeline.sources.connectors.files import File, find_files
from pipeline.sources.context import Answer, flag_of, quoted
from pipeline.sources.setup.survey import Survey, survey

Keys = dict[str, Any]
Kind = TypeVar("Kind", bound=Source)

# Keys that name columns. Such a flag holds for the files that have the column.
_NAMING = ("time", "value", "export", "series_column", "channel_column", "station_column", "where", "columns")
# What describes a meter's intervals says nothing of the weather beside it.
_OF_METERS = ("stamp", "interval_minutes")
_OF_THE_LAYOUT = ("header_line", "sheet", "time_format", "first_period", "duplicates")
_OF_THE_CLOCK = ("timezone", "clock_changes")
_TO_SEE_THE_HEADER = ("encoding", "separator", "header_line", "sheet", "value", "format")
WEATHER_KEYS = WeatherSource.model_fields.keys() - MeterSource.model_fields.keys()


@dataclass(frozen=True)
class FileKeys:
    """The keys that hold for a file.

    Flags for all files may be meant for the meters only. So a weather file takes those in `if_unreadable` only if it
    cannot be read without them, and those in `if_guessed` only if nothing else tells its clock.
    """

    certain: Keys
    if_unreadable: Keys = field(default_factory=dict)
    if_guessed: Keys = field(default_factory=dict)


@dataclass(frozen=True)
class Flags:
    """Keys of a source: those for every file, and those for the files that a name or a pattern stands for."""

    shared: Keys = field(default_factory=dict)
    by_file: dict[str, Keys] = field(default_factory=dict)

    @cached_property
    def _matches(self) -> dict[str, set[str]]:
        return {name: {_identity(file) for file in find_files(name, Path.cwd())} for name in self.by_file}

    def _stands_for(self, name: str, file: File) -> bool:
        return _identity(file) in self._matches[name] or fnmatch.fnmatchcase(Path(file.origin).name, name)

    def check(self, files: Sequence[File]) -> None:
        for name in self.by_file:
            if not any(self._stands_for(name, file) for file in files):
                raise SettingsError(f"--for: {quoted(name)} is none of the files. Write it as in the list of files.")

    def own(self, file: File) -> Keys:
        return reduce(merged, (keys for name, keys in self.by_file.items() if self._stands_for(name, file)), {})

    def survey(self, file: File, zone: str, folder: Path, is_weather: bool) -> Survey:
        """A file also holds weather if the user says so, or names one of its columns as weather."""
        own = self.own(file)
        keys = merged({} if is_weather else self.shared, own)
        source = source_of(MeterSource, {"path": "."} | {key: keys[key] for key in _TO_SEE_THE_HEADER if key in keys})
        found = survey(file, source, zone, folder)
        if found.header is None or (found.format and "format" not in own):
            # These flags may be meant for another file.
            bare = survey(file, MeterSource(path="."), zone, folder)
            found = bare if bare.is_weather_only or found.header is None else found
        if is_weather:
            return replace(found, has_temperature=True, has_load=False)
        is_named = own.keys() & WEATHER_KEYS or any(map(found.has_column, keys.get("columns", {}).values()))
        return replace(found, has_temperature=True) if is_named else found

    def for_file(self, file: File, kind: type[Source], found: Survey, surveys: Sequence[Survey]) -> FileKeys:
        """`found` is the file's survey, and `surveys` has one for each kind of file."""
        keys = {key: _of_this_file(key, value, found, surveys) for key, value in self.shared.items()}
        keys = {key: value for key, value in keys.items() if key in kind.model_fields and value not in ([], {}, None)}
        if keys.get("format") != found.format and any(one.format == keys.get("format", "") for one in surveys):
            del keys["format"]
        own = self.own(file)
        if found.has_temperature and found.has_load:
            own = {key: value for key, value in own.items() if key in kind.model_fields}
        if kind is MeterSource:
            return FileKeys(merged(keys, own))
        keys = {key: value for key, value in keys.items() if key not in _OF_METERS}
        if found.has_load:
            return FileKeys(merged(keys, own))
        meters = [one for one in surveys if not one.is_weather_only]
        in_both = [
            key
            for key in ("time", "where")
            if any(one.has_column(name) for one in meters for name in keys.get(key, ()))
        ]
        layout = {key: keys.pop(key) for key in (*_OF_THE_LAYOUT, *in_both) if key in keys}
        clock = {key: keys.pop(key) for key in _OF_THE_CLOCK if key in keys}
        return FileKeys(merged(keys, own), layout, {} if own.keys() & set(_OF_THE_CLOCK) else clock)


def source_of(kind: type[Kind], values: Mapping[str, Any]) -> Kind:
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise SettingsError(describe(error, "flags")) from None


def _identity(file: File) -> str:
    return file.origin if "://" in file.origin else str(Path(file.location).resolve())


def _of_this_file(key: str, value: Any, found: Survey, surveys: Sequence[Survey]) -> Any:
    """Without the columns that only other files have. One that no file has stays, for the reader to refuse."""

    def is_meant(name: str) -> bool:
        return found.has_column(name) or not any(one.has_column(name) for one in surveys)

    if key not in _NAMING:
        return value
    if isinstance(value, Mapping):
        return {name: own for name, own in value.items() if is_meant(own if key == "columns" else name)}
    if isinstance(value, str):
        return value if is_meant(value) else None
    meant = [name for name in value if is_meant(name)]
    # Half of the columns of a time would tell another time.
    return [] if key == "time" and len(meant) < len(value) else meant


def merged(keys: Mapping[str, Any], more: Mapping[str, Any]) -> Keys:
    both = {key: keys[key] | value for key, value in more.items() if isinstance(keys.get(key), dict)}
    return {**keys, **more, **both}


def keys_of(answer: Answer) -> Keys:
    key, _, entry = answer.key.partition(".")
    return {key: {entry: answer.value} if entry else answer.value}


def flags_for(answer: Answer, files: Sequence[str] = ()) -> str:
    """The flags that give this answer, ready for a shell: for all files, or for the given ones."""
    key, _, entry = answer.key.partition(".")
    written = []
    for value in as_list(answer.value):
        text = f"{entry}={value}" if entry else str(value).lower() if isinstance(value, bool) else str(value)
        if files:
            written += [
                part for name in files for part in ("--for", f"{name}:{flag_of(key).removeprefix('--')}={text}")
            ]
        elif isinstance(value, bool):
            written.append(flag_of(key) if value else flag_of(f"no_{key}"))
        else:
            written += [flag_of(key), text]
    return shlex.join(written)
