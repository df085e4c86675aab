"""Writes settings for the user's files."""

import datetime as dt
import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.core.errors import InputError, SettingsError
from pipeline.core.settings import parse_settings, settings_path
from pipeline.core.settings.base import with_home
from pipeline.core.settings.sources import MeterSource, Source, WeatherSource
from pipeline.sources.connectors.files import File, find_files
from pipeline.sources.context import Decision, Precedents
from pipeline.sources.reading import read_each
from pipeline.sources.setup.settings_text import Entry, settings_text, values_of
from pipeline.sources.setup.survey import Survey, survey
from pipeline.steps.admin.preview import Preview, read_preview, source_of

_OF_THE_FILE = ("encoding", "separator", "decimal", "date_order", "missing")
_OF_ITS_ROWS = ("time", "time_format", "timezone", "clock_changes", "header_line", "sheet", "where", "first_period")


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
    is_weather: bool
    pattern: str | None


def write_settings(
    paths: Sequence[str],
    weather_paths: Sequence[str],
    site: Mapping[str, str],
    reading: Mapping[str, Any],
    place: Mapping[str, float],
    config: Path | None,
    force: bool,
) -> Written:
    """`site` holds the zone and the country, `reading` the flags for meter files, `place` one for Open-Meteo."""
    target = settings_path(config)
    if target.exists() and not force:
        raise SettingsError(f"{target}: there are settings already. Add --force to replace them, or --config OTHER.")
    service = [{"open_meteo": dict(place)}] if place else []
    zone = parse_settings({**site, "meters": [{"path": "."}], "weather": service}, "flags").timezone
    flags = source_of(MeterSource, {"path": ".", **reading})

    entries: dict[str, list[Entry]] = {"meters": [], "weather": []}
    previews: list[Preview] = []
    for group in _groups(paths, weather_paths, flags, zone, target):
        wanted: list[tuple[str, type[Source], Mapping[str, Any]]] = []
        if not group.is_weather:
            wanted.append(("meters", MeterSource, reading))
        if group.is_weather or group.survey.has_temperature:
            shared = _OF_THE_FILE if group.is_weather else _OF_THE_FILE + _OF_ITS_ROWS
            wanted.append(("weather", WeatherSource, {key: reading[key] for key in shared if key in reading}))
        for section, kind, given in wanted:
            try:
                own_entries, own_previews = _entries(group, kind, given, zone, target.absolute().parent)
            except InputError:
                if section == "meters" or group.is_weather:
                    raise
                continue
            entries[section] += own_entries
            previews += own_previews
    if not entries["meters"]:
        raise InputError("All of these files hold weather. Name a file of load too, or its column with --value.")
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


def _groups(
    paths: Sequence[str], weather_paths: Sequence[str], flags: MeterSource, zone: str, target: Path
) -> list[_Group]:
    groups: dict[object, _Group] = {}
    for path, is_weather in [*((path, False) for path in paths), *((path, True) for path in weather_paths)]:
        files = [file for file in find_files(path, Path.cwd()) if Path(file.location).resolve() != target.resolve()]
        if not files:
            raise InputError(f"{path}: there is no such file. Check the name.")
        surveys = [survey(file, MeterSource(path=path) if is_weather else flags, zone) for file in files]
        # The settings' own folder would have every night read the settings, and whatever else is written there.
        holds_settings = with_home(path).resolve() == target.resolve().parent
        is_pattern = not with_home(path).is_file() and not holds_settings and len({one.names for one in surveys}) == 1
        for file, found in zip(files, surveys, strict=True):
            group = _Group([], found, is_weather or found.is_weather_only, path if is_pattern else None)
            own = groups.setdefault((found.names, group.is_weather, group.pattern), group).files
            if file not in own:
                own.append(file)
    return list(groups.values())


def _entries(
    group: _Group, kind: type[Source], given: Mapping[str, Any], zone: str, folder: Path
) -> tuple[list[Entry], list[Preview]]:
    """The sources for a group: one with a pattern if its files are all read alike, else one for each file."""
    previews = _read_all(group.files, source_of(kind, {"path": ".", **given}), zone)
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
        flagged = {key: Decision(key, value, "as set") for key, value in given.items()}
        notes = [one for one in previews[group.files.index(files[0])].decisions if not one.is_setting]
        entry = [Decision("path", _from(folder, path), "a pattern such as incoming/*.csv takes later files too")]
        entry += [*(own | flagged).values(), *(one for one in notes if one.key not in flagged)]
        # Read again as the night will, to be sure that the settings say what was decided.
        for file, again in zip(files, _read_all(files, source_of(kind, values_of(entry)), zone), strict=True):
            first = previews[group.files.index(file)]
            if not again.frame.iloc[:, 1:].equals(first.frame.iloc[:, 1:]):
                raise InputError(f"{file.origin}: it reads differently beside the other files. Name it on its own.")
            final.append(Preview(first.origin, zone, again.frame, first.decisions, first.warnings))
        entries.append(entry)
    return entries, final


def _read_all(files: list[File], source: Source, zone: str) -> list[Preview]:
    precedents, previews = Precedents(), []
    for _, result in read_each(files, lambda file: read_preview(file, source, zone, precedents), precedents):
        if isinstance(result, InputError):
            raise result
        previews.append(result)
    return previews


def _disagree(previews: list[Preview]) -> bool:
    """Whether files give other values for most of the same times, and so are of different meters or stations."""
    rows = pd.concat([preview.frame for preview in previews]).drop_duplicates()
    return bool(rows.duplicated([name for name in rows if name not in ("load_mw", "value")]).mean() > 0.3)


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
