"""The plan of a run: the lake's version that it sees, and which series go in which shard."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd

from pipeline.core.errors import SettingsError, nearest
from pipeline.core.events import Event
from pipeline.core.groups import groups_of
from pipeline.core.settings import Settings
from pipeline.lake import Snapshot
from pipeline.steps.common.checks import Check, check_frame
from pipeline.steps.common.events import event_checks, site_events, stage_events
from pipeline.steps.common.site import Site
from pipeline.warehouse.runs import Run, start_run

CHEAP_MEMBERS = frozenset({"seasonal_naive", "ridge", "shared"})
CHEAP_SHARD_SIZE = 100
FULL_SHARD_SIZE = 16
# Few costly series are spread over this many shards before any shard grows, so that every core has work.
SPREAD_SHARDS = 8


@dataclass(frozen=True)
class Plan:
    run: Run
    shards: int
    is_partial: bool


def today(settings: Settings) -> date:
    return datetime.now(ZoneInfo(settings.timezone)).date()


def settings_version(settings: Settings) -> str:
    return hashlib.sha256(settings.model_dump_json(exclude={"warehouse", "alerts"}).encode()).hexdigest()[:12]


def stage_plan(site: Site, run: Run, shards: list[list[str]], checks: pd.DataFrame, is_partial: bool) -> Plan:
    """Leave the plan, its checks and events for the run's other steps, and record that the run has started."""
    events, mistakes = site_events(site, site.lake.snapshot(run.data_version)) if site.settings.events else ((), ())
    site.lake.staging(run.run_id).write("checks", check_frame(checks, event_checks(mistakes)))
    planned = write_plan(site, run, shards, is_partial, events)
    start_run(site.warehouse, run)
    return planned


def write_plan(
    site: Site, run: Run, shards: list[list[str]], is_partial: bool = False, events: Sequence[Event] = ()
) -> Plan:
    staging = site.lake.staging(run.run_id)
    stage_events(site, run.run_id, events)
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
    # The series without settings of their own are all alike, as is one without a name.
    is_cheap = {name: CHEAP_MEMBERS.issuperset(site.options(name).members) for name in ("", *site.settings.series)}
    cheap = [name for name in series_ids if is_cheap.get(name, is_cheap[""])]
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
