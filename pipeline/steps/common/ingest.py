"""Reads what is new in the sources into the lake."""

import datetime as dt
import logging
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from pipeline.core.errors import InputError, SettingsError, StoreError
from pipeline.core.frames import DATA_QUALITY
from pipeline.core.settings.sources import MeterSource, Source, WeatherSource
from pipeline.lake import Batch, Conflict, Snapshot
from pipeline.sources.connectors.delivery import Delivery, Problem
from pipeline.sources.connectors.files import deliver_files
from pipeline.sources.meters.similar_names import similar_names_warning
from pipeline.steps.common.checks import check_frame, failure
from pipeline.steps.common.site import Site
from pipeline.steps.common.suites import check_own_suites

log = logging.getLogger(__name__)

_COMMIT_ROWS = 2_000_000
_ATTEMPTS = 100
_MANY_CORRECTIONS = 500


@dataclass(frozen=True, eq=False)
class IngestResult:
    """`problems` is a DATA_QUALITY frame. A critical one is a file or a source that was set aside."""

    version: int
    files_read: int
    new_readings: int
    corrected: int
    problems: pd.DataFrame


@dataclass
class _Progress:
    """What has been committed so far, which outlasts a lost race with another run."""

    snapshot: Snapshot
    files_read: int = 0
    new: int = 0
    corrected: int = 0
    problems: list[Problem] = field(default_factory=list)


def ingest_for_run(site: Site, is_last_try: bool = True) -> str:
    """A receipt that `plan` takes. An ingest that fails for good must not cost the forecast from what is stored."""
    check_own_suites(site.settings)
    try:
        result = ingest(site)
        log.info(
            "Read %d files: %d new readings, %d corrected.", result.files_read, result.new_readings, result.corrected
        )
        checks = check_frame(result.problems)
    except Exception as error:
        if isinstance(error, SettingsError) or not is_last_try:
            raise
        checks = check_frame([failure("", "ingest", error)])
    receipt = f"ingest-{uuid.uuid4().hex}"
    if len(checks):
        site.lake.staging(receipt).write("checks", checks)
    return receipt


def ingest(site: Site, now: dt.datetime | None = None) -> IngestResult:
    """Safe to repeat, and to run many times at once: whoever loses a commit starts over from the winner's."""
    now = now or dt.datetime.now(dt.UTC)
    progress = _Progress(site.lake.snapshot())
    for _ in range(_ATTEMPTS):
        try:
            _ingest_sources(site, progress, now)
        except Conflict:
            progress.snapshot = site.lake.snapshot()
            progress.problems = [problem for problem in progress.problems if problem.check_name.endswith("_warning")]
            continue
        rows = [("", name, outcome, 1, message) for name, outcome, message in dict.fromkeys(progress.problems)]
        problems = pd.DataFrame(rows, columns=list(DATA_QUALITY))
        return IngestResult(progress.snapshot.version, progress.files_read, progress.new, progress.corrected, problems)
    raise StoreError(f"{site.lake.url}: other runs committed first {_ATTEMPTS} times. Run fewer at once.")


def _ingest_sources(site: Site, progress: _Progress, now: dt.datetime) -> None:
    settings = site.settings
    services = [source for source in settings.weather if source.open_meteo]
    others = [source for source in settings.sources if source not in services]
    for sources in (others, services):
        each = ((source, one) for source in sources for one in deliveries(site, source, progress.snapshot, now))
        _store(site, progress, each)
    # The service's history comes last, since the stored readings say how much of it is needed.
    if services:
        from pipeline.sources.connectors.open_meteo import deliver_histories

        first = min((info.first.date() for info in progress.snapshot.series.values()), default=None)
        _store(site, progress, deliver_histories(services, settings, progress.snapshot.marks, first, now))


def _store(site: Site, progress: _Progress, delivered: Iterable[tuple[Source, Delivery]]) -> None:
    pending: list[tuple[Source, Delivery]] = []
    rows = 0
    for source, delivery in delivered:
        pending.append((source, delivery))
        rows += sum(len(frame) for _, frame in delivery.frames)
        if rows >= _COMMIT_ROWS:
            _commit(site, progress, pending)
            pending, rows = [], 0
    _commit(site, progress, pending)


def deliveries(site: Site, source: Source, snapshot: Snapshot, now: dt.datetime) -> Iterator[Delivery]:
    settings = site.settings
    try:
        if isinstance(source, WeatherSource) and source.open_meteo:
            from pipeline.sources.connectors.open_meteo import deliver_forecast

            yield from deliver_forecast(source, settings, snapshot.marks, now)
        elif source.sql:
            from pipeline.sources.connectors.sql import deliver_rows

            yield from deliver_rows(source, settings.folder, settings.timezone, snapshot.marks, now)
        else:
            yield from deliver_files(source, settings.folder, settings.timezone, snapshot.marks)
    except InputError as error:
        yield Delivery(problems=[Problem("source_set_aside", "critical", str(error))])


def _commit(site: Site, progress: _Progress, pending: list[tuple[Source, Delivery]]) -> None:
    batches: list[Batch] = []
    marks: dict[str, Any] = {}
    for source, delivery in pending:
        kind: Literal["readings", "weather"] = "readings" if isinstance(source, MeterSource) else "weather"
        batches += [Batch(kind, source.key, origin, frame) for origin, frame in delivery.frames]
        marks |= delivery.marks
    if batches or marks:
        committed = site.lake.commit(progress.snapshot, batches, marks)
        known = progress.snapshot.state.series.keys()
        if warning := similar_names_warning(known, committed.snapshot.state.series.keys() - known):
            progress.problems.append(Problem("series_name_warning", "warning", warning))
        progress.snapshot = committed.snapshot
        progress.new += committed.new
        progress.corrected += committed.corrected
        if _MANY_CORRECTIONS < 0.9 * committed.new <= committed.corrected:
            message = (
                f"{committed.corrected:,} readings were replaced by others of the same series and time. If the files "
                "are of different meters, set series for each source, or series: '{file}' to name each after its file."
            )
            progress.problems.append(Problem("overlap_warning", "warning", message))
    for _, delivery in pending:
        progress.files_read += delivery.files_read
        progress.problems += delivery.problems
