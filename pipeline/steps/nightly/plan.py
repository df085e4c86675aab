"""Fixes what a night works on: its issue date, the lake's version, and which series go in which shard."""

import secrets
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Literal

from pipeline.core.dates import first_open_day
from pipeline.core.errors import InputError, nearest
from pipeline.core.grid import midnight
from pipeline.core.inputs import input_mistakes
from pipeline.core.settings import Settings
from pipeline.lake import Snapshot
from pipeline.steps.common.checks import Check, check_frame
from pipeline.steps.common.plan import (
    Plan,
    ingest_checks,
    settings_version,
    split_into_shards,
    stage_plan,
    wanted_series,
)
from pipeline.steps.common.site import Site
from pipeline.steps.common.suites import check_own_suites
from pipeline.warehouse.runs import Run, fail_run

# How far past the last reading a run goes on: one for today, and one for a date that somebody typed.
STALE_DAYS = {False: 35, True: 366}


def plan_night(
    site: Site,
    issue_date: date,
    receipt: str | None,
    chosen: Sequence[str] = (),
    is_date_chosen: bool = True,
    kind: Literal["nightly", "update"] = "nightly",
) -> Plan:
    """Start a run. Without a receipt the ingest has died, and the night goes on with what the lake holds."""
    settings, snapshot = site.settings, site.lake.snapshot()
    check_own_suites(settings)
    wanted = wanted_series(settings, snapshot, chosen) if snapshot.series else []
    run_id = f"{kind}-{issue_date}-{secrets.token_hex(4)}"
    version = settings_version(settings)
    run = Run(run_id, kind, issue_date, settings.timezone, version, snapshot.version, settings.synthetic)
    checks = check_frame(ingest_checks(site, receipt), _unknown_names(settings, snapshot))
    begun = [name for name in wanted if snapshot.series[name].first < midnight(issue_date, settings.timezone)]
    try:
        _require_readings(settings, snapshot, wanted, begun, issue_date)
        checks = check_frame(checks, _staleness(settings, snapshot, begun, issue_date, is_date_chosen))
    except InputError as error:
        fail_run(site.warehouse, run, str(error), checks)
        raise InputError(
            "\n".join([*checks.loc[checks["outcome"] != "pass", "example"].dropna()[:20], str(error)])
        ) from None
    return stage_plan(site, run, split_into_shards(site, begun), checks, is_partial=bool(chosen))


def _unknown_names(settings: Settings, snapshot: Snapshot) -> Iterator[Check]:
    for name in sorted(settings.series.keys() - snapshot.series.keys()):
        hint = nearest(name, list(snapshot.series))
        yield Check("", "unknown_series", "warning", 1, f"series: '{name}' is set, but has no readings.{hint}")
    for mistake in input_mistakes(settings, snapshot.series, snapshot.stations):
        yield Check("", "unknown_series", "warning", 1, mistake)


def _require_readings(
    settings: Settings, snapshot: Snapshot, wanted: Sequence[str], begun: Sequence[str], issue_date: date
) -> None:
    if not snapshot.series:
        raise InputError(
            "There is no reading to forecast from. Check `meters`, and try a file with `gridcast preview`."
        )
    if not wanted:
        raise InputError("Every series is retired. Take `retired` off one of them in the settings.")
    if not begun:
        first = min(snapshot.series[name].first for name in wanted).tz_convert(settings.timezone).date()
        raise InputError(f"The readings start on {first}, so {issue_date} cannot be forecast. Choose a later date.")


def _staleness(
    settings: Settings, snapshot: Snapshot, series_ids: Sequence[str], issue_date: date, is_date_chosen: bool
) -> list[Check]:
    last = max(snapshot.series[name].last for name in series_ids).tz_convert(settings.timezone)
    sensible = first_open_day(last)
    if issue_date <= sensible:
        return []
    text = (
        f"The readings end in the past, at {last:%Y-%m-%d %H:%M} local time. The last date that they can sensibly "
        f"forecast is {sensible}: add newer readings, or use `gridcast run --date {sensible}`."
    )
    if (issue_date - sensible).days > STALE_DAYS[is_date_chosen]:
        raise InputError(text)
    return [Check("", "readings_end_early", "warning", 1, text)]
