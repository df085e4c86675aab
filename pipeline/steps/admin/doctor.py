"""Looks at the settings, sources, lake, warehouse and freshness of a site. Nothing that is stored changes."""

import shutil
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from pipeline.core.errors import GridcastError, nearest
from pipeline.core.grid import midnight, scheduled_moment
from pipeline.core.groups import groups_of
from pipeline.core.inputs import input_mistakes
from pipeline.core.settings.sources import Source
from pipeline.lake import Snapshot
from pipeline.lake.files import read_file
from pipeline.lake.log import State
from pipeline.steps.common.events import site_events
from pipeline.steps.common.ingest import deliveries
from pipeline.steps.common.site import Site
from pipeline.steps.common.suites import check_own_suites
from pipeline.warehouse import execute

Outcome = Literal["ok", "warning", "failed"]
_Said = Iterator[tuple[Outcome, str]]

_LOW_DISK_BYTES = 1_000_000_000
_STALE = timedelta(days=1, hours=1)
_NAMED = 5


@dataclass(frozen=True)
class Finding:
    part: str
    outcome: Outcome
    text: str


def examine(site: Site, deep: bool = False, now: datetime | None = None) -> Iterator[Finding]:
    """A part that fails does not stop the others. `deep` reads every page of the lake and of a SQLite warehouse."""
    now = now or datetime.now(UTC)
    try:
        snapshot = site.lake.snapshot()
    except GridcastError:
        snapshot = Snapshot(site.lake.objects, State())
    parts: list[tuple[str, Callable[[], _Said]]] = [
        ("settings", lambda: _settings(site, snapshot)),
        ("sources", lambda: _sources(site, snapshot, now)),
        ("events", lambda: _events(site, snapshot)),
        ("lake", lambda: _lake(site, deep)),
        ("warehouse", lambda: _warehouse(site, deep)),
        ("readings", lambda: _readings(site, snapshot, now)),
        ("forecasts", lambda: _forecasts(site, now)),
    ]
    for part, look in parts:
        try:
            yield from (Finding(part, *said) for said in look())
        except GridcastError as error:
            yield Finding(part, "failed", str(error))


def _settings(site: Site, snapshot: Snapshot) -> _Said:
    settings = site.settings
    check_own_suites(settings)
    yield (
        "ok",
        f"Valid. Nights run at {settings.run_at:%H:%M} {settings.timezone}, with the {settings.profile} profile.",
    )
    if not snapshot.series:
        return
    for group in groups_of(settings, snapshot.series):
        yield from (("failed", mistake) for mistake in group.mistakes)
    for name in sorted(settings.series.keys() - snapshot.series.keys()):
        yield "warning", f"series: '{name}' is set, but has no readings.{nearest(name, list(snapshot.series))}"
    yield from (("warning", mistake) for mistake in input_mistakes(settings, snapshot.series, snapshot.stations))
    lists = [source.station for source in settings.meters] + [own.station for own in settings.series.values()]
    named = {station for stations in lists for station in stations or ()}
    for station in sorted(named - set(snapshot.stations)):
        yield "warning", f"station: '{station}' has no weather.{nearest(station, list(snapshot.stations))}"


def _events(site: Site, snapshot: Snapshot) -> _Said:
    if site.settings.events:
        events, mistakes = site_events(site, snapshot)
        yield from (("failed", mistake) for mistake in mistakes)
        if not mistakes:
            yield "ok", f"{len(events):,} declared." + ("" if snapshot.series else " Their names wait for readings.")


def _sources(site: Site, snapshot: Snapshot, now: datetime) -> _Said:
    for source in site.settings.sources:
        yield from _source(site, source, snapshot, now)


def _source(site: Site, source: Source, snapshot: Snapshot, now: datetime) -> _Said:
    """Read what the next ingest would, and store none of it."""
    rows, is_sound = 0, True
    for delivery in deliveries(site, source, snapshot, now):
        rows += sum(len(frame) for _, frame in delivery.frames)
        for problem in (problem for problem in delivery.problems if problem.outcome != "pass"):
            is_sound = False
            yield ("failed" if problem.outcome == "critical" else "warning"), problem.message
    if is_sound:
        yield "ok", f"{source.place}: {f'{rows:,} rows can be read' if rows else 'nothing new'}."


def _lake(site: Site, deep: bool) -> _Said:
    lake, snapshot, damaged = site.lake, site.lake.snapshot(), 0
    for file in snapshot.files:
        try:
            read_file(lake.objects, file, None if deep else [])
        except GridcastError as error:
            damaged += 1
            yield "failed", str(error)
    if snapshot.version == 0:
        yield "warning", f"{lake.url}: nothing has been ingested yet. Start with `gridcast run`."
        if "://" not in lake.url and not Path(lake.url).exists():
            return
    probe = f".doctor-{uuid.uuid4().hex}"
    try:
        if not lake.objects.put_if_absent(probe, b"first") or lake.objects.put_if_absent(probe, b"second"):
            yield (
                "failed",
                f"{lake.url}: the server ignores If-None-Match, so two runs could lose a commit. Upgrade it.",
            )
    finally:
        lake.objects.remove(probe)
    if snapshot.version and not damaged:
        megabytes = sum(file.size for file in snapshot.files) / 1e6
        yield "ok", f"{lake.url}: version {snapshot.version}, {len(snapshot.files):,} files, {megabytes:,.1f} MB."
    if "://" not in lake.url:
        yield from _disk(lake.url)


def _disk(place: str) -> _Said:
    if (free := shutil.disk_usage(place).free) < _LOW_DISK_BYTES:
        yield "warning", f"{place}: only {free / 1e6:,.0f} MB are free. Make room, or shorten `keep`."


def _warehouse(site: Site, deep: bool) -> _Said:
    warehouse = site.warehouse
    if not warehouse.exists():
        yield "warning", f"{warehouse.place}: nothing has been published yet. Start with `gridcast run`."
        return
    with warehouse.reading() as connection:
        if warehouse.is_sqlite:
            verdict = execute(connection, "PRAGMA quick_check").scalar() if deep else "ok"
            fault = None if verdict == "ok" else "the file is damaged. Restore it from a backup."
        else:
            may_write = execute(connection, "SELECT has_table_privilege('pipeline_run', 'INSERT')").scalar()
            fault = None if may_write else "this user may not write. Use the owner of the tables."
        runs = execute(connection, "SELECT count(*) FROM pipeline_run").scalar()
    yield ("failed", f"{warehouse.place}: {fault}") if fault else ("ok", f"{warehouse.place}: {runs:,} runs.")
    if warehouse.is_sqlite:
        yield from _disk(warehouse.place)


def _readings(site: Site, snapshot: Snapshot, now: datetime) -> _Said:
    """A series is fresh if it reaches the start of yesterday, since last night's file may not be in yet."""
    settings = site.settings
    last = {name: info.last for name, info in snapshot.series.items() if not settings.of_series(name).retired}
    limit = midnight(now.astimezone(ZoneInfo(settings.timezone)).date(), settings.timezone) - _STALE
    stale = sorted((name for name in last if last[name] < limit), key=last.__getitem__)
    if stale:
        named = ", ".join(
            f"{name} ({last[name].tz_convert(settings.timezone):%Y-%m-%d %H:%M})" for name in stale[:_NAMED]
        )
        advice = "Check their exports, or mark a closed meter `retired`."
        yield "warning", f"{len(stale):,} of {len(last):,} series end before yesterday: {named}. {advice}"
    elif last:
        yield "ok", f"All {len(last):,} series are fresh."


def _forecasts(site: Site, now: datetime) -> _Said:
    settings = site.settings
    if not site.warehouse.exists():
        return
    grace = timedelta(minutes=settings.alerts.late_after_minutes)
    due = (now - grace).astimezone(ZoneInfo(settings.timezone)).date()
    if now - grace < scheduled_moment(due, settings.run_at, settings.timezone):
        due -= timedelta(1)
    newest = site.warehouse.query("SELECT max(issue_date) AS issue_date FROM publication")["issue_date"][0]
    if newest is not None and newest >= due:
        yield "ok", f"The newest forecast is for {newest}."
    else:
        found = "There is no forecast" if newest is None else f"The newest forecast is for {newest}"
        yield "failed", f"{found}, and the one for {due} is due. Is the scheduler up? `gridcast run` makes it now."
    for kind in ("nightly", "monthly"):
        sql = "SELECT * FROM pipeline_run WHERE kind = :kind ORDER BY issue_date DESC, started_at DESC LIMIT 1"
        for run in site.warehouse.query(sql, {"kind": kind}).itertuples():
            if run.status == "failed":
                yield "failed", f"The run {run.run_id} failed: {run.error}"
            elif run.status == "degraded":
                yield (
                    "warning",
                    f"The run {run.run_id} was degraded. Its rows in data_quality and series_status say why.",
                )
            elif run.status == "running" and run.started_at < now - grace:
                yield "warning", f"The run {run.run_id} has not ended. If it was killed, run its date again."
