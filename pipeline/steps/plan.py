"""Fixes what a night works on: its issue date, the lake's version, and which series go in which shard."""

import hashlib
import math
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.core.dates import first_open_day
from pipeline.core.errors import InputError, SettingsError, nearest
from pipeline.core.grid import midnight
from pipeline.core.settings import Settings
from pipeline.lake import Snapshot
from pipeline.steps.checks import Check, check_frame
from pipeline.steps.site import Site
from pipeline.steps.suites import check_own_suites
from pipeline.steps.totals import groups_of
from pipeline.warehouse.runs import Run, fail_run, start_run

CHEAP_MEMBERS = frozenset({"seasonal_naive", "ridge"})
CHEAP_SHARD_SIZE = 100
FULL_SHARD_SIZE = 16
# Few costly series are spread over this many shards before any shard grows, so that every core has work.
SPREAD_SHARDS = 8
# How far past the last reading a run goes on: one for today, and one for a date that somebody typed.
STALE_DAYS = {False: 35, True: 366}


@dataclass(frozen=True)
class Plan:
    run: Run
    shards: int
    is_partial: bool


def today(settings: Settings) -> date:
    return datetime.now(ZoneInfo(settings.timezone)).date()


def settings_version(settings: Settings) -> str:
    return hashlib.sha256(settings.model_dump_json(exclude={"warehouse", "alerts"}).encode()).hexdigest()[:12]


def plan(
    site: Site, issue_date: date, receipt: str | None, chosen: Sequence[str] = (), is_date_chosen: bool = True
) -> Plan:
    """Start a run. Without a receipt the ingest has died, and the night goes on with what the lake holds."""
    settings, snapshot = site.settings, site.lake.snapshot()
    check_own_suites(settings)
    wanted = wanted_series(settings, snapshot, chosen) if snapshot.series else []
    run_id = f"nightly-{issue_date}-{secrets.token_hex(4)}"
    version = settings_version(settings)
    run = Run(run_id, "nightly", issue_date, settings.timezone, version, snapshot.version, settings.synthetic)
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


def stage_plan(site: Site, run: Run, shards: list[list[str]], checks: pd.DataFrame, is_partial: bool) -> Plan:
    """Leave the plan and its checks for the run's other steps, and record that the run has started."""
    site.lake.staging(run.run_id).write("checks", checks)
    planned = write_plan(site, run, shards, is_partial)
    start_run(site.warehouse, run)
    return planned


def write_plan(site: Site, run: Run, shards: list[list[str]], is_partial: bool = False) -> Plan:
    staging = site.lake.staging(run.run_id)
    for index, series_ids in enumerate(shards):
        staging.write_json(f"shard-{index}/series", series_ids)
    planned = Plan(run, len(shards), is_partial)
    staging.write_json("plan", asdict(planned) | {"run": asdict(run) | {"issue_date": run.issue_date.isoformat()}})
    return planned


def read_plan(site: Site, run_id: str) -> Plan:
    staged = site.lake.staging(run_id).read_json("plan")
    run = Run(**staged["run"] | {"issue_date": date.fromisoformat(staged["run"]["issue_date"])})
    return Plan(**staged | {"run": run})


def split_into_shards(site: Site, series_ids: Sequence[str]) -> list[list[str]]:
    """Even shards of series of like cost, the costly first. Names stay in order, as they lie in the lake."""
    cheap = [name for name in series_ids if CHEAP_MEMBERS.issuperset(site.options(name).members)]
    costly = sorted(set(series_ids).difference(cheap))
    costly_size = min(math.ceil(len(costly) / SPREAD_SHARDS), FULL_SHARD_SIZE)
    shards = []
    for names, size in ((costly, costly_size), (sorted(cheap), CHEAP_SHARD_SIZE)):
        count = math.ceil(len(names) / (site.settings.shard_size or size or 1))
        shards += [names[len(names) * index // count : len(names) * (index + 1) // count] for index in range(count)]
    return shards


def wanted_series(settings: Settings, snapshot: Snapshot, chosen: Sequence[str]) -> list[str]:
    """The chosen series with the rest of their groups, whose totals must go on adding up; by default, all."""
    if not chosen:
        return [name for name in snapshot.series if name not in settings.series or not settings.series[name].retired]
    for name in chosen:
        if name not in snapshot.series and name not in settings.groups:
            known = [*snapshot.series, *settings.groups]
            hint = nearest(name, known) or f" The first few are: {', '.join(known[:5])}."
            raise SettingsError(f"series: the lake has no series '{name}'.{hint}")
    wanted = set(chosen)
    families = [{group.name, *group.series} for group in groups_of(settings, snapshot.series)]
    while joining := [family for family in families if family & wanted and not family <= wanted]:
        wanted = wanted.union(*joining)
    return [name for name in snapshot.series if name in wanted]


def ingest_checks(site: Site, receipt: str | None) -> pd.DataFrame:
    if receipt is None:
        return check_frame([Check("", "ingest_failed", "critical", 1, "The run used what the lake already held.")])
    staging = site.lake.staging(receipt)
    return staging.read("checks") if staging.exists("checks") else check_frame()


def _unknown_names(settings: Settings, snapshot: Snapshot) -> Iterator[Check]:
    for name in sorted(settings.series.keys() - snapshot.series.keys()):
        hint = nearest(name, list(snapshot.series))
        yield Check("", "unknown_series", "warning", 1, f"series: '{name}' is set, but has no readings.{hint}")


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
