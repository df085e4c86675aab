"""Reads what is new in the sources into the lake."""

import datetime as dt
import logging
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pipeline.core.errors import InputError, SettingsError, StoreError
from pipeline.core.frames import DATA_QUALITY
from pipeline.core.settings.sources import Source, WeatherSource
from pipeline.lake import Conflict, Snapshot
from pipeline.sources.connectors.delivery import Delivery, Problem
from pipeline.sources.connectors.new_files import ReadAhead, SourceFiles
from pipeline.sources.meters.similar_names import similar_names_warning
from pipeline.steps.common.checks import check_frame, failure
from pipeline.steps.common.intake import Intake, Tally
from pipeline.steps.common.read_ahead import DraftsAhead
from pipeline.steps.common.site import Site
from pipeline.steps.common.suites import check_own_suites

log = logging.getLogger(__name__)

_ATTEMPTS = 100
# By judgement: files that replace nearly as many readings as they add, and this many, may be of different meters.
_MANY_CORRECTIONS, _NEARLY_ALL = 500, 0.9


@dataclass(frozen=True, eq=False)
class IngestResult:
    """`problems` is a DATA_QUALITY frame. A critical one is a file or a source that was set aside."""

    version: int
    files_read: int
    new_readings: int
    corrected: int
    problems: pd.DataFrame


def ingest_for_run(site: Site, is_last_try: bool = True, shares: Sequence[dict[str, Any]] | None = None) -> str:
    """A receipt that `plan` takes. An ingest that fails for good must not cost the forecast from what is stored."""
    check_own_suites(site.settings)
    try:
        result = ingest(site, shares=shares)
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


def ingest(site: Site, now: dt.datetime | None = None, shares: Sequence[dict[str, Any]] | None = None) -> IngestResult:
    """Safe to repeat, and to run many times at once: whoever loses a commit starts over from the winner's.

    `shares` are what `find_files` gave, if `read_files` has been run on some of them.
    """
    now, tally = now or dt.datetime.now(dt.UTC), Tally()
    ahead = DraftsAhead(site, shares[0]["reading_id"]) if shares else None
    for _ in range(_ATTEMPTS):
        intake = Intake(site.lake, site.lake.snapshot(), tally)
        try:
            _ingest_sources(site, intake, ahead, now)
        except Conflict:
            tally.problems = [problem for problem in tally.problems if problem.check_name.endswith("_warning")]
            continue
        if ahead:
            ahead.clear()
        found = dict.fromkeys([*_warnings(tally, intake.snapshot), *tally.problems])
        rows = [("", name, outcome, 1, message) for name, outcome, message in found]
        problems = pd.DataFrame(rows, columns=list(DATA_QUALITY))
        return IngestResult(intake.snapshot.version, tally.files_read, tally.new, tally.corrected, problems)
    raise StoreError(f"{site.lake.url}: other runs committed first {_ATTEMPTS} times. Run fewer at once.")


def _ingest_sources(site: Site, intake: Intake, ahead: DraftsAhead | None, now: dt.datetime) -> None:
    settings, read_ahead = site.settings, None
    if ahead:
        written = (file.revisions[1] for file in intake.snapshot.files if file.kind == "readings")
        read_ahead = partial(ahead.take, intake, max(written, default=0))
    services = [source for source in settings.weather if source.open_meteo]
    others = [source for source in settings.sources if source not in services]
    for sources in (others, services):
        for source in sources:
            for delivery in deliveries(site, source, intake.snapshot, now, read_ahead):
                intake.add(source, delivery)
        intake.commit()
    # The service's history comes last, since the stored readings say how much of it is needed.
    if services:
        from pipeline.sources.connectors.open_meteo import deliver_histories

        earliest = min(intake.snapshot.series.values(), key=lambda info: info.first_second, default=None)
        first = earliest.first.date() if earliest else None
        for service, delivery in deliver_histories(services, settings, intake.snapshot.marks, first, now):
            intake.add(service, delivery)
        intake.commit()


def deliveries(
    site: Site, source: Source, snapshot: Snapshot, now: dt.datetime, read_ahead: ReadAhead | None = None
) -> Iterator[Delivery]:
    settings = site.settings
    try:
        if isinstance(source, WeatherSource) and source.open_meteo:
            from pipeline.sources.connectors.open_meteo import deliver_forecast

            yield from deliver_forecast(source, settings, snapshot.marks, now)
        elif source.sql:
            from pipeline.sources.connectors.sql import deliver_rows

            yield from deliver_rows(source, settings.folder, settings.timezone, snapshot.marks, now)
        else:
            yield from SourceFiles(source, settings.folder, settings.timezone, snapshot.marks).deliver(read_ahead)
    except InputError as error:
        yield Delivery(problems=[Problem("source_set_aside", "critical", str(error))])


def _warnings(tally: Tally, snapshot: Snapshot) -> Iterator[Problem]:
    known = (name for name in snapshot.series if name not in tally.new_series)
    if warning := similar_names_warning(known, tally.new_series):
        yield Problem("series_name_warning", "warning", warning)
    if _MANY_CORRECTIONS < _NEARLY_ALL * tally.new <= tally.corrected:
        message = (
            f"{tally.corrected:,} readings were replaced by others of the same series and time. If the files "
            "are of different meters, set series for each source, or series: '{file}' to name each after its file."
        )
        yield Problem("overlap_warning", "warning", message)
