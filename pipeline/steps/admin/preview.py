"""Reads one file as ingest would, and says how."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import ValidationError

from pipeline.core.errors import InputError, SettingsError
from pipeline.core.inputs import series_of_station, with_categories
from pipeline.core.settings import load_settings, settings_path
from pipeline.core.settings.base import known_zone
from pipeline.core.settings.file import describe
from pipeline.core.settings.sources import InputSource, MeterSource, Source, WeatherSource
from pipeline.sources.connectors.files import File, find_files, local_file, read_file
from pipeline.sources.context import Context, Decision, Precedents
from pipeline.sources.meters.similar_names import similar_names_warning

Kind = TypeVar("Kind", bound=Source)

_CHART_WIDTH = 48


@dataclass(frozen=True, eq=False)
class Preview:
    """`frame` is a READINGS or a WEATHER frame."""

    origin: str
    timezone: str
    frame: pd.DataFrame
    decisions: tuple[Decision, ...]
    warnings: tuple[str, ...]


def source_of(kind: type[Kind], values: Mapping[str, Any]) -> Kind:
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        raise SettingsError(describe(error, "flags")) from None


def read_preview(file: File, source: Source, timezone: str, precedents: Precedents | None = None) -> Preview:
    context = Context(source, timezone, precedents or Precedents(), file.modified)
    content = read_file(file, context)
    if isinstance(source, MeterSource):
        names = {*content.frame["series_id"].unique(), *(edge.series_id for edge in content.edges)}
        if warning := similar_names_warning((), names):
            context.warn(f"{file.origin}: {warning}")
    frame = _as_the_models_see(content.frame) if isinstance(source, InputSource) else content.frame
    return Preview(file.origin, timezone, frame, tuple(context.decisions.values()), tuple(context.warnings))


def _as_the_models_see(inputs: pd.DataFrame) -> pd.DataFrame:
    """With each row's series, if it names one, in place of the station."""
    rows = with_categories(inputs)
    return rows.assign(station=rows["station"].map(lambda station: series_of_station(station) or "its series"))


def preview_file(
    path: Path, timezone: str | None, reading: Mapping[str, Any], is_weather: bool, config: Path | None
) -> Preview:
    """Without a zone, the settings give it, and the source that the file belongs to gives the way to read it."""
    if not path.is_file():
        raise InputError(f"{path}: {'this is a folder' if path.is_dir() else 'there is no such file'}. Name one file.")
    kind: type[Source] = WeatherSource if is_weather else MeterSource
    values: dict[str, Any] = {"path": str(path)}
    if timezone is None:
        if config is None and not settings_path().exists():
            raise SettingsError("The zone of the stamps is needed. Add --timezone, as in --timezone Europe/Berlin.")
        settings = load_settings(config)
        timezone = settings.timezone
        for source in (one for one in settings.sources if not (is_weather and isinstance(one, MeterSource))):
            files = find_files(source.path, settings.folder) if source.path and "://" not in source.path else []
            if any(path.samefile(file.location) for file in files):
                kind, values = type(source), source.model_dump(exclude_defaults=True)
                break
    try:
        known_zone(timezone)
    except ValueError as error:
        raise SettingsError(f"--timezone: {error}") from None
    return read_preview(local_file(path, Path()), source_of(kind, values | dict(reading)), timezone)


def _by_name(preview: Preview) -> pd.DataFrame:
    """Readings or weather as name, time, minutes and value, in order of time."""
    frame = preview.frame
    if "load_mw" in frame:
        columns = (frame["series_id"], frame["interval_start"], frame["interval_minutes"], frame["load_mw"])
    else:
        columns = (
            frame["station"] + ": " + frame["variable"],
            frame["time"],
            frame["interval_minutes"],
            frame["value"],
        )
    named = pd.DataFrame(dict(zip(("name", "time", "minutes", "value"), columns, strict=True)))
    return named.assign(time=named["time"].dt.tz_convert(preview.timezone)).sort_values("time", kind="stable")


def summary(preview: Preview) -> pd.DataFrame:
    """One row for each series or weather variable."""
    is_load, rows = "load_mw" in preview.frame, []
    for name, own in _by_name(preview).groupby("name"):
        ends = own["time"] + pd.to_timedelta(own["minutes"], "min")
        row = {
            "series" if is_load else "weather": name,
            "readings" if is_load else "values": len(own),
            "minutes": "/".join(str(length or "instant") for length in own["minutes"].unique()),
            "from": f"{own['time'].iloc[0]:%Y-%m-%d %H:%M}",
            "until": f"{ends.iloc[-1]:%Y-%m-%d %H:%M}",
            "mean MW" if is_load else "mean": own["value"].mean(),
        }
        if is_load:
            hours = (own["time"].shift(-1) - ends).dt.total_seconds() / 3600
            gaps = hours[hours > 0]
            longest = f", longest {gaps.max():g} h from {ends[gaps.idxmax()]:%Y-%m-%d %H:%M}" if len(gaps) else ""
            row |= {"MWh": (own["value"] * own["minutes"]).sum() / 60, "gaps": f"{len(gaps) or 'none'}{longest}"}
        rows.append(row)
    return pd.DataFrame(rows)


def outline(preview: Preview, name: str) -> dict[str, pd.Series]:
    """Means over equal parts of the whole span and of the local day. A wrong zone shows as a peak at night."""
    own = _by_name(preview).query("name == @name")
    elapsed = (own["time"] - own["time"].iloc[0]).dt.total_seconds()
    width = min(_CHART_WIDTH, len(own))
    parts = (elapsed / (elapsed.iloc[-1] + 1) * width).astype(int)
    lines = {"whole span": own["value"].groupby(parts).mean().reindex(np.arange(width))}
    half_hours = own["time"].dt.hour * 2 + own["time"].dt.minute // 30
    if half_hours.nunique() > 2:
        lines["00:00 to 24:00"] = own["value"].groupby(half_hours).mean().reindex(np.arange(48)).ffill(limit=1)
    return lines
