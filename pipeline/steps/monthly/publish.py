"""Commits the drafts of a monthly run in one transaction. The series of a shard that failed get a fallback first."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import pandas as pd

from pipeline.core.dates import first_open_day
from pipeline.core.errors import GridcastError
from pipeline.core.months import month_name
from pipeline.steps.common.checks import Check, cause_of, check_frame
from pipeline.steps.common.outcome import Outcome
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.positions import compare_with_contracts
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.site import Site
from pipeline.steps.monthly.forecast import CHECKED, CHECKS, DRAFTED, forecast_shard
from pipeline.steps.monthly.hand_in import month_frames, staged
from pipeline.warehouse.drafts import discard_unused
from pipeline.warehouse.events import write_events
from pipeline.warehouse.monthly import publish_month, write_monthly_actuals
from pipeline.warehouse.runs import end_run, fail_run, record_checks


@dataclass
class MonthOutcome(Outcome):
    @property
    def headline(self) -> str:
        return super().headline.replace(str(self.issue_date), month_name(self.issue_date))

    def add_shard(self, series_ids: list[str], publications: pd.DataFrame, checks: pd.DataFrame) -> None:
        self.add_checks(checks)
        self.series += len(publications)
        self.lost += sorted(set(series_ids).difference(publications["series_id"]))
        fallbacks = [row for row in publications.itertuples() if row.method != "blend"]
        self.fallbacks += len(fallbacks)
        self.problems += [f"{row.series_id}: {row.method}. {row.reason}" for row in fallbacks]


def publish_monthly(site: Site, run_id: str, causes: Mapping[int, str] | None = None) -> MonthOutcome:
    """`causes` say, where that is known, why a shard failed."""
    plan, staging = read_plan(site, run_id), site.lake.staging(run_id)
    run, checks = plan.run, staging.read("checks")
    outcome, shards = (
        MonthOutcome(run_id, run.issue_date),
        [open_shard(site, run_id, index) for index in range(plan.shards)],
    )
    outcome.add_checks(checks)
    undrafted: list[Check] = []
    try:
        for shard in shards:
            unchecked = _finish(shard, (causes or {}).get(shard.index) or "See the task's log.")
            month = month_frames(shard)
            outcome.add_shard(shard.series_ids, month.publications, check_frame(month.checks, unchecked))
            undrafted += unchecked
        checks = check_frame(checks, undrafted)
        if not outcome.series:
            checks = check_frame(checks, *(month_frames(shard).checks for shard in shards))
            raise GridcastError("\n".join(["No series could be forecast.", *outcome.details]))
        known_on = _known_on(shards[0])
        with site.warehouse.writing() as connection:
            record_checks(connection, run, checks)
            for shard in shards:
                month = month_frames(shard)
                publish_month(connection, run, month, shard.read_json(DRAFTED) if shard.has(DRAFTED) else None)
                write_monthly_actuals(connection, run, staged(shard, "actuals"))
                if shard.has("events"):
                    write_events(connection, run, month.publications["series_id"], shard.read("events"), known_on)
                compare_with_contracts(connection, site.settings, run.issue_date, shard.series_ids)
            discard_unused(connection, run)
            end_run(connection, run, "degraded" if outcome.problems else "success", outcome.summary())
    except (Exception, KeyboardInterrupt) as error:
        with suppress(Exception):
            fail_run(site.warehouse, run, cause_of(error), checks)
        raise
    return outcome


def _finish(shard: Shard, cause: str) -> list[Check]:
    """See that the shard has something to publish. Suites that did not run are told of, and do not cost its volumes."""
    if not shard.has(CHECKS):
        forecast_shard(shard, lost_because=f"Shard {shard.index} did not finish. {cause}")
    elif not shard.has(CHECKED):
        text = f"The volume was published without its checks, as they did not finish. {cause}"
        return [Check(name, "validate_failed", "critical", 1, text) for name in shard.series_ids]
    return []


def _known_on(shard: Shard) -> date:
    """The day of the run's account. A month that is run ahead of its issue date knows no more than its readings."""
    settings, last = shard.site.settings, max(info.last for info in shard.snapshot.series.values())
    return min(settings.monthly.issue_date(shard.run.issue_date), first_open_day(last.tz_convert(settings.timezone)))
