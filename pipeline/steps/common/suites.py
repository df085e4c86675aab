"""Finds and reads the suites: the user's own where there is one, else the one that ships."""

import json
from pathlib import Path
from typing import Any

from pipeline.core.errors import SettingsError, nearest
from pipeline.core.frames import METHODS
from pipeline.core.settings import Settings
from pipeline.core.shipped import shipped

# Each suite, and the column that says whose a row is.
SUITES = {
    "meter_readings": "series_id",
    "meter_series": "series_id",
    "weather_readings": "station",
    "weather_stations": "station",
    "forecast": "series_id",
    "forecast_days": "series_id",
    "monthly_history": "series_id",
    "monthly_series": "series_id",
    "monthly_forecast": "series_id",
}


def read_suites(settings: Settings) -> dict[str, dict[str, Any]]:
    files = {name: shipped("expectations") / f"{name}.json" for name in SUITES} | _own_files(settings)
    return {name: _read(path) | {"name": name, "place": str(path)} for name, path in files.items()}


def check_own_suites(settings: Settings) -> None:
    """Raise for a mistake in the user's suites. Without any, Great Expectations is not even imported."""
    if settings.expectations:
        from pipeline.quality.validation import expectations_of

        for suite in read_suites(settings).values():
            expectations_of(suite)


def _own_files(settings: Settings) -> dict[str, Path]:
    if not settings.expectations:
        return {}
    folder = Path(settings.resolve(settings.expectations))
    if not folder.is_dir():
        raise SettingsError(f"expectations: {folder} is not a folder. Fill it with `gridcast suites {folder}`.")
    files = {path.stem: path for path in sorted(folder.glob("[!.]*.json"))}
    for name in sorted(files.keys() - SUITES.keys()):
        hint = nearest(name, list(SUITES)) or f" The suites are: {', '.join(SUITES)}."
        raise SettingsError(f"{files[name]}: no step runs a suite of this name.{hint}")
    return files


def _read(path: Path) -> dict[str, Any]:
    try:
        suite = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        raise SettingsError(f"{path}, line {error.lineno}: {error.msg}. Mend the JSON.") from None
    except (OSError, UnicodeDecodeError) as error:
        raise SettingsError(f"{path}: {error}. It must be a readable UTF-8 file.") from None
    entries = suite.get("expectations") if isinstance(suite, dict) else None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise SettingsError(f'{path}: expected {{"expectations": [{{"type": ..., "kwargs": ...}}]}}. Mend the JSON.')
    for meta in (entry.get("meta") for entry in entries):
        if isinstance(meta, dict) and meta.get("fallback", METHODS[1]) not in METHODS[1:]:
            raise SettingsError(f"{path}: '{meta['fallback']}' is no fallback. Use one of {', '.join(METHODS[1:])}.")
    return dict(suite)
