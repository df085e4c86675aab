"""Writes settings for the user's files."""

import datetime as dt
import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.core.errors import InputError, SettingsError
from pipeline.core.settings import parse_settings, settings_path
from pipeline.core.settings.base import with_home
from pipeline.core.settings.sources import MeterSource, Source, WeatherSource
from pipeline.sources.connectors.files import File, find_files
from pipeline.sources.context import Decision, Precedents, Question, flag_of
from pipeline.sources.meters.content import joined
from pipeline.sources.reading import key_columns, read_each
from pipeline.sources.setup.flags import WEATHER_KEYS, FileKeys, Flags, Keys, source_of
from pipeline.sources.setup.questions import Ask, Questions
from pipeline.sources.setup.settings_text import Entry, settings_text, values_of
from pipeline.sources.setup.survey import Survey
from pipeline.steps.admin.preview import Preview, read_preview

# A judgement: files that disagree on over 30% of their rows are of different meters, and not corrections.
_MOST_CORRECTED = 0.3
_OF_THE_ROWS = ("decimal", "date_order", "time", "timezone", "clock_changes", "first_period", "duplicates")


@dataclass(frozen=True, eq=False)
class Written:
    """`past_issue_date` is the last date that the readings can forecast, if that is before today."""

    path: Path
    previews: list[Preview]
    past_issue_date: dt.date | None


@dataclass(frozen=True, eq=False)
class _Group:
    """Files with one header. `pattern` is the folder or the pattern that the user named them by, if any."""

    files: list[File]
    survey: Survey
    pattern: str | None


@dataclass(frozen=True, eq=False)
class _Read:
    """A group's sources, what they read, and the keys that were given for it."""

    entries: list[Entry]
    previews: list[Preview]
    keys: Keys


def write_settings(
    paths: Sequence[str],
    weather_paths: Sequence[str],
    site: Mapping[str, str],
    flags: Flags,
    place: Mapping[str, float],
    config: Path | None,
    force: bool,
    ask: Ask | None = None,
) -> Written:
    """`site` holds the zone and the country, and `place` one for Open-Meteo. Without `ask`, open questions stop it."""
    target = settings_path(config)
    if target.exists() and not force:
        raise SettingsError(f"{target}: there are settings already. Add --force to replace them, or --config OTHER.")
    service = [{"open_meteo": dict(place)}] if place else []
    zone = parse_settings({**site, "meters": [{"path": "."}], "weather": service}, "flags").timezone
    folder = target.absolute().parent

    groups = _groups(paths, weather_paths, flags, zone, target)
    surveys = [group.survey for group in groups]
    if all(found.is_weather_only for found in surveys):
        raise InputError("All of these files hold weather. Name a file of load too, or its column with --value.")
    if (unused := flags.shared.keys() & WEATHER_KEYS) and not any(found.has_temperature for found in surveys):
        raise SettingsError(f"{flag_of(min(unused))}: no file is known as weather. Name one with --weather.")
    entries: dict[str, list[Entry]] = {"meters": [], "weather": []}
    previews: list[Preview] = []
    questions = Questions(ask)
    for group in groups:
        names = [] if len(groups) == 1 else [group.pattern] if group.pattern else [file.origin for file in group.files]
        answered: Keys = {}
        for section, kind in _sections(group.survey):
            keys = flags.for_file(group.files[0], kind, group.survey, surveys)
            # What was asked of the file as one of load holds for the temperatures in it too.
            certain = {key: answered[key] for key in _OF_THE_ROWS if key in answered} | keys.certain
            # A temperature beside the load is a bonus, unless the user has asked for it.
            is_bonus = kind is WeatherSource and group.survey.has_load and not certain.keys() & WEATHER_KEYS
            read = partial(_read_group, group, kind, keys, zone, folder)
            if found := (Questions() if is_bonus else questions).settle(read, certain, names):
                answered = found.keys
                entries[section] += found.entries
                previews += found.previews
            elif not is_bonus:
                break
    questions.stop_if_any()
    if place:
        entries["weather"].append([Decision("open_meteo", dict(place), "data by Open-Meteo.com, CC BY 4.0")])

    _write(target, settings_text(site, entries), force)
    loads = [one.frame for one in previews if "load_mw" in one.frame and len(one.frame)]
    ends = [(own["interval_start"] + pd.to_timedelta(own["interval_minutes"], "min")).max() for own in loads]
    today = dt.datetime.now(ZoneInfo(zone)).date()
    last = max(ends).tz_convert(zone).date() if ends else today
    return Written(target, previews, last if last < today - dt.timedelta(1) else None)


def _write(target: Path, text: str, force: bool) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("w" if force else "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise SettingsError(f"{target}: {error.strerror}. Name another place with --config.") from error


def _sections(found: Survey) -> list[tuple[str, type[Source]]]:
    meters: list[tuple[str, type[Source]]] = [] if found.is_weather_only else [("meters", MeterSource)]
    return [*meters, ("weather", WeatherSource)] if found.has_temperature else meters


def _groups(paths: Sequence[str], weather_paths: Sequence[str], flags: Flags, zone: str, target: Path) -> list[_Group]:
    groups: dict[object, _Group] = {}
    for path, is_weather in [*((path, False) for path in paths), *((path, True) for path in weather_paths)]:
        files = [file for file in find_files(path, Path.cwd()) if Path(file.location).resolve() != target.resolve()]
        if not files:
            raise InputError(f"{path}: there is no such file. Check the name.")
        surveys = [flags.survey(file, zone, target.absolute().parent, is_weather) for file in files]
        kinds = [
            (one.kind, one.is_weather_only, repr(flags.own(file))) for file, one in zip(files, surveys, strict=True)
        ]
        # The settings' own folder would have every night read the settings, and whatever else is written there.
        holds_settings = with_home(path).resolve() == target.resolve().parent
        pattern = path if not with_home(path).is_file() and not holds_settings and len(set(kinds)) == 1 else None
        for file, found, kind in zip(files, surveys, kinds, strict=True):
            own = groups.setdefault((kind, pattern), _Group([], found, pattern)).files
            if file not in own:
                own.append(file)
    flags.check([file for group in groups.values() for file in group.files])
    return list(groups.values())


def _read_group(group: _Group, kind: type[Source], keys: FileKeys, zone: str, folder: Path, given: Keys) -> _Read:
    try:
        found = _entries(group, kind, given, zone, folder)
    except InputError as error:
        if not keys.if_unreadable:
            raise
        try:
            found = _entries(group, kind, given := keys.if_unreadable | given, zone, folder)
        except InputError as other:
            raise (other if isinstance(other, Question) and other.answers else error) from None
    if keys.if_guessed and any(one.key == "timezone" and one.is_guess for one in found.previews[0].decisions):
        return _entries(group, kind, keys.if_guessed | given, zone, folder)
    return found


def _entries(group: _Group, kind: type[Source], given: Mapping[str, Any], zone: str, folder: Path) -> _Read:
    """The sources for a group: one with a pattern if its files are all read alike, else one for each file."""
    previews = _read_all(group.files, source_of(kind, {"path": ".", **given}), zone, folder)
    name_key = "series" if kind is MeterSource else "station"
    decided = [{one.key: one for one in preview.decisions if one.is_setting} for preview in previews]
    if name_key not in given and all(name_key in own for own in decided) and _disagree(previews):
        for own in decided:
            own[name_key] = Decision(name_key, "{file}", "each file's name, as they differ for the same times")
    merged = {key: one for own in decided for key, one in own.items()}
    is_alike = all(one.value == merged[key].value for own in decided for key, one in own.items())
    pattern = group.pattern or _pattern(group.files)
    if is_alike and pattern:
        parts = [(pattern, merged, group.files)]
    else:
        parts = [(glob.escape(file.location), own, [file]) for file, own in zip(group.files, decided, strict=True)]

    entries, final = [], []
    for path, own, files in parts:
        flagged = {key: Decision(key, value, "as set") for key, value in given.items() if key != "units"}
        flagged |= {
            f"units.{name}": Decision(f"units.{name}", unit, "as set") for name, unit in given.get("units", {}).items()
        }
        notes = [one for one in previews[group.files.index(files[0])].decisions if not one.is_setting]
        entry = [Decision("path", _from(folder, path), "a pattern such as incoming/*.csv takes later files too")]
        entry += [*(own | flagged).values(), *(one for one in notes if one.key not in flagged)]
        # Read again as the night will, to be sure that the settings say what was decided.
        for file, again in zip(files, _read_all(files, source_of(kind, values_of(entry)), zone, folder), strict=True):
            first = previews[group.files.index(file)]
            if not again.frame.iloc[:, 1:].equals(first.frame.iloc[:, 1:]):
                raise InputError(f"{file.origin}: it reads differently beside the other files. Name it on its own.")
            final.append(replace(first, frame=again.frame))
        entries.append(entry)
    return _Read(entries, final, dict(given))


def _read_all(files: list[File], source: Source, zone: str, folder: Path) -> list[Preview]:
    precedents, previews = Precedents(), []
    for _, result in read_each(files, lambda file: read_preview(file, source, zone, folder, precedents), precedents):
        if isinstance(result, InputError):
            raise result
        previews.append(result)
    return previews


def _disagree(previews: list[Preview]) -> bool:
    """Whether files give other values for most of the same times, and so are of different meters or stations."""
    rows = joined(preview.frame for preview in previews).drop_duplicates()
    return bool(rows.duplicated(key_columns(rows)).mean() > _MOST_CORRECTED)


def _pattern(files: list[File]) -> str | None:
    """A pattern that fits just these files."""
    names = [file.location for file in files]
    if len(names) == 1:
        return None
    start = os.path.commonprefix(names).rstrip("0123456789-_")  # noqa: RUF071
    end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1].lstrip("0123456789-_")  # noqa: RUF071
    pattern = f"{glob.escape(start)}*{glob.escape(end)}"
    return pattern if {file.location for file in find_files(pattern, Path.cwd())} == set(names) else None


def _from(folder: Path, path: str) -> str:
    """A path from the settings' folder if it lies within it, else in full."""
    if "://" in path:
        return path
    full = Path(os.path.normpath(with_home(path).absolute()))
    return str(full.relative_to(folder) if full.is_relative_to(folder) else full)
