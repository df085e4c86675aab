"""Reads one file as ingest would, and says how."""

import glob
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError, SettingsError
from pipeline.core.frames import ESTIMATED
from pipeline.core.grid import DAY_MINUTES
from pipeline.core.inputs import series_of_station, with_categories
from pipeline.core.settings import load_settings, settings_path
from pipeline.core.settings.base import known_zone
from pipeline.core.settings.sources import InputSource, MeterSource, Source, WeatherSource
from pipeline.sources.connectors.files import File, find_files, frames_of, local_file, read_file
from pipeline.sources.context import Context, Decision, Precedents
from pipeline.sources.meters.similar_names import similar_names_warning
from pipeline.sources.setup.flags import WEATHER_KEYS, Flags, Keys, merged, source_of
from pipeline.sources.setup.questions import Questions

_CHART_WIDTH = 48


@dataclass(frozen=True, eq=False)
class Preview:
    """`frame` is a READINGS or a WEATHER frame. Of a file too large to hold it lacks `more_series` series."""

    origin: str
    timezone: str
    frame: pd.DataFrame
    decisions: tuple[Decision, ...]
    warnings: tuple[str, ...]
    more_series: int = 0


def read_preview(
    file: File,
    source: Source,
    timezone: str,
    folder: Path,
    precedents: Precedents | None = None,
    take: Callable[[pd.DataFrame], None] | None = None,
) -> Preview:
    """`folder` is that of the settings. `take` is given each of the file's frames as it is read."""
    context = Context(source, timezone, precedents or Precedents(), file.modified, folder=folder)
    content, names = read_file(file, context), set()
    if isinstance(source, InputSource):
        content = replace(content, frame=_as_the_models_see(content.frame))
    for frame in frames_of(content, file):
        names |= set(frame.iloc[:, 0].unique())
        if take:
            take(frame)
    more_series = len(names) - content.frame.iloc[:, 0].nunique()
    if warning := similar_names_warning((), names | {edge.series_id for edge in content.edges}):
        context.warn(f"{file.origin}: {warning}")
    if isinstance(source, WeatherSource) and _is_clock_guessed(content.frame, context):
        context.warn(
            f"{file.origin}: the clock is a guess. The file names no zone, so it is read in {timezone}, though many "
            "weather services write UTC or standard time. If so, add --source-timezone UTC or --no-clock-changes."
        )
    decisions = tuple(context.decisions.values())
    return Preview(file.origin, timezone, content.frame, decisions, tuple(context.warnings), more_series)


def _as_the_models_see(inputs: pd.DataFrame) -> pd.DataFrame:
    """With each row's series, if it names one, in place of the station."""
    rows = with_categories(inputs)
    return rows.assign(station=rows["station"].map(lambda station: series_of_station(station) or "its series"))


def _is_clock_guessed(weather: pd.DataFrame, context: Context) -> bool:
    zone, changes = (context.decisions.get(key) for key in ("timezone", "clock_changes"))
    is_settled = changes is not None and not changes.is_guess
    matters = context.site_zone != "UTC" and (weather["interval_minutes"] < DAY_MINUTES).any()
    return bool(zone and zone.is_guess and matters and not is_settled)


def preview_file(
    path: Path,
    timezone: str | None,
    reading: Mapping[str, Any],
    is_weather: bool,
    config: Path | None,
    take: Callable[[pd.DataFrame], None] | None = None,
) -> Preview:
    """Without a zone, the settings give it, and the source that the file belongs to gives the way to read it."""
    if not path.is_file():
        raise InputError(f"{path}: {'this is a folder' if path.is_dir() else 'there is no such file'}. Name one file.")
    file, folder = local_file(path, Path()), settings_path(config).absolute().parent
    kind: type[Source] | None = WeatherSource if is_weather or reading.keys() & WEATHER_KEYS else None
    values: dict[str, Any] = {"path": str(path)}
    if timezone is None:
        if config is None and not settings_path().exists():
            raise SettingsError("The zone of the stamps is needed. Add --timezone, as in --timezone Europe/Berlin.")
        settings = load_settings(config)
        timezone = settings.timezone
        for source in (one for one in settings.sources if not (kind and isinstance(one, MeterSource))):
            files = find_files(source.path, settings.folder) if source.path and "://" not in source.path else []
            if any(path.samefile(one.location) for one in files):
                kind, values = type(source), source.model_dump(exclude_defaults=True)
                break
    try:
        zone = known_zone(timezone)
    except ValueError as error:
        raise SettingsError(f"--timezone: {error}") from None
    if kind is None:
        may_be_weather = reading.keys() <= WeatherSource.model_fields.keys()
        found = (
            Flags(by_file={glob.escape(str(path)): dict(reading)}).survey(file, zone, folder, False)
            if may_be_weather
            else None
        )
        kind = WeatherSource if found and found.is_weather_only else MeterSource

    def read(keys: Keys) -> Preview:
        # A reading with an answer that is only tried must not reach `take`.
        return read_preview(file, source_of(kind, keys), zone, folder, take=None if questions.noted else take)

    questions = Questions()
    preview = questions.settle(read, merged(values, reading))
    questions.stop_if_any()
    assert preview
    return preview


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
    if ESTIMATED in frame:
        named[ESTIMATED] = frame[ESTIMATED]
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
            row |= {ESTIMATED: int(own[ESTIMATED].sum())} if ESTIMATED in own else {}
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
