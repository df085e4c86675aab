"""Lists a site's events: those that its settings declare now, and those that its runs have detected."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from pipeline.core.errors import SettingsError, nearest
from pipeline.core.event_lines import declaring_line, leading_rows
from pipeline.core.events import Event
from pipeline.core.frames import LOAD_EVENT
from pipeline.core.groups import groups_of
from pipeline.core.settings import Settings
from pipeline.lake import Snapshot
from pipeline.steps.common.events import site_events
from pipeline.steps.common.site import Site
from pipeline.warehouse.events import has_events
from pipeline.warehouse.statements import select_frame

_COLUMNS = (*LOAD_EVENT, "set_mw", "share", "known_at", "declaration")


@dataclass(frozen=True)
class Listing:
    """`detected` are LOAD_EVENT rows, the oldest first, each with the `declaration` that would declare it."""

    declared: list[Event]
    detected: list[dict[str, Any]]
    mistakes: tuple[str, ...]
    has_readings: bool

    def frame(self) -> pd.DataFrame:
        """One row for each event, and of a declared one for each of its series."""
        declared = [
            vars(event)
            | {"series_id": name, "source": "declared", "starts_at": event.start, "ends_at": event.end}
            | {"other_series": event.to or event.previous}
            for event in self.declared
            for name in event.series
        ]
        rows = pd.DataFrame([*declared, *self.detected], columns=list(_COLUMNS))
        times = {name: pd.to_datetime(rows[name], utc=True) for name in ("starts_at", "ends_at", "known_at")}
        return rows.assign(**times)


def list_events(site: Site, chosen: Sequence[str] = ()) -> Listing:
    snapshot = site.lake.snapshot()
    declared, mistakes = site_events(site, snapshot)
    detected = _detected(site, snapshot)
    if chosen:
        names = _meant(site.settings, snapshot, chosen)
        declared = tuple(one for one in declared if names & {*one.series, one.to, one.previous})
        detected = [row for row in detected if names & {row["series_id"], row["other_series"]}]
    return Listing(sorted(declared, key=lambda event: event.start), detected, mistakes, bool(snapshot.series))


def _meant(settings: Settings, snapshot: Snapshot, chosen: Sequence[str]) -> set[str]:
    groups = {group.name: {group.name, *group.series} for group in groups_of(settings, snapshot.series)}
    names: set[str] = set()
    for entry in chosen:
        if entry in snapshot.series or not snapshot.series:
            names.add(entry)
        elif found := groups.get(entry) or {name for name in snapshot.series if fnmatchcase(name, entry)}:
            names |= found
        else:
            hint = nearest(entry, [*snapshot.series, *groups]) or " Check its spelling."
            raise SettingsError(f"--series: no series or group matches '{entry}'.{hint}")
    return names


def _detected(site: Site, snapshot: Snapshot) -> list[dict[str, Any]]:
    if not site.warehouse.exists():
        return []
    with site.warehouse.reading() as connection:
        if not has_events(connection):
            return []
        sql = "SELECT * FROM load_event WHERE source = 'detected' ORDER BY starts_at, series_id, kind"
        found = select_frame(connection, sql)
    rows: list[dict[Any, Any]] = found.astype(object).where(found.notna(), None).to_dict("records")

    def declarable(row: dict[str, Any]) -> dict[str, Any]:
        pair = row["series_id"], row["other_series"]
        if row["kind"] == "replaces" and all(name in snapshot.series for name in pair):
            previous, series = sorted(pair, key=lambda name: snapshot.series[name].first)
            return row | {"series_id": series, "other_series": previous}
        return row

    # Both ends of a transfer get one line, since two would count it twice.
    lines = [declaring_line(declarable(rows[place]), site.settings.timezone) for place in leading_rows(rows)]
    return [row | {"declaration": line} for row, line in zip(rows, lines, strict=True)]
