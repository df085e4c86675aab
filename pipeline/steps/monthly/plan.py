"""Fixes what a monthly run works on: its month, the lake's version, and which series go in which shard."""

import secrets
from collections.abc import Iterator, Sequence
from datetime import date

from pipeline.core.errors import InputError, nearest
from pipeline.core.grid import midnight
from pipeline.core.groups import groups_of
from pipeline.core.months import add_months, month_name
from pipeline.core.settings import Settings
from pipeline.lake import Snapshot
from pipeline.monthly.month import DEAD_DAYS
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


def plan_month(site: Site, month: date, receipt: str | None, chosen: Sequence[str] = ()) -> Plan:
    """Start a run, whose `issue_date` is the first of the month. A group is forecast as a series of its own."""
    settings, snapshot = site.settings, site.lake.snapshot()
    check_own_suites(settings)
    run_id, version = f"monthly-{month_name(month)}-{secrets.token_hex(4)}", settings_version(settings)
    run = Run(run_id, "monthly", month, settings.timezone, version, snapshot.version, settings.synthetic)
    checks = check_frame(
        ingest_checks(site, receipt), _unknown_names(settings, snapshot), _bad_groups(settings, snapshot)
    )
    try:
        names = monthly_series(settings, snapshot, settings.monthly.issue_date(month), chosen)
    except InputError as error:
        fail_run(site.warehouse, run, str(error), checks)
        raise InputError("\n".join([*checks["example"].dropna()[:20], str(error)])) from None
    series_ids, groups = ([name for name in names if (name in snapshot.series) == wanted] for wanted in (True, False))
    shards = [*split_into_shards(site, series_ids), *split_into_shards(site, groups)]
    return stage_plan(site, run, shards, checks, is_partial=bool(chosen))


def monthly_series(
    settings: Settings, snapshot: Snapshot, issue_date: date, chosen: Sequence[str], is_backtest: bool = False
) -> list[str]:
    """The series and groups that have a reading before the issue date: the chosen ones, or all."""
    wanted = wanted_series(settings, snapshot, chosen) if snapshot.series else []
    if not wanted:
        raise InputError("There is no reading to forecast from. Check `meters`, and that not every series is retired.")
    begun = [name for name in wanted if snapshot.series[name].first < midnight(issue_date, settings.timezone)]
    groups = [group.name for group in groups_of(settings, snapshot.series) if group.series.intersection(begun)]
    names = [name for name in (*begun, *groups) if name in chosen or not chosen]
    if not names:
        raise InputError(f"No reading ends by the issue date, {issue_date}. Choose a later month.")
    last = max(snapshot.series[name].last for name in begun).tz_convert(settings.timezone).date()
    if (issue_date - last).days > DEAD_DAYS and not is_backtest:
        raise InputError(
            f"The readings end on {last}, over a year before the issue date, {issue_date}. "
            f"Add newer readings, or use `gridcast monthly --month {month_name(add_months(last, 1))}`."
        )
    return names


def _unknown_names(settings: Settings, snapshot: Snapshot) -> Iterator[Check]:
    known = [*snapshot.series, *settings.groups]
    for key in ("series_contracts", "contracted_mwh"):
        for name in sorted(getattr(settings.monthly, key).keys() - set(known)):
            text = f"monthly.{key}: '{name}' is set, but has no readings.{nearest(name, known)}"
            yield Check("", "unknown_series", "warning", 1, text)


def _bad_groups(settings: Settings, snapshot: Snapshot) -> Iterator[Check]:
    for group in groups_of(settings, snapshot.series) if snapshot.series else ():
        for mistake in group.mistakes:
            yield Check(group.name, "group_total", "warning" if group.series else "critical", 1, mistake)
