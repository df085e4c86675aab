"""The whole monthly run without a scheduler: the steps of the gridcast_monthly DAG, in its order."""

from collections.abc import Callable, Sequence
from datetime import date

from pipeline.steps.common.ingest import ingest_for_run
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.site import Site
from pipeline.steps.common.workers import work_through
from pipeline.steps.monthly.forecast import forecast_shard
from pipeline.steps.monthly.plan import plan_month
from pipeline.steps.monthly.publish import MonthOutcome, publish_monthly
from pipeline.steps.monthly.validate import validate


def run_month(
    site: Site,
    month: date,
    series: Sequence[str] = (),
    workers: int = 1,
    progress: Callable[[str], object] = lambda doing: None,
) -> MonthOutcome:
    progress("ingesting")
    planned = plan_month(site, month, ingest_for_run(site), series)
    outcome = publish_monthly(site, planned.run.run_id, work_through(site, planned, shard_steps, workers, progress))
    site.lake.staging(planned.run.run_id).clear()
    return outcome


def shard_steps(shard: Shard) -> None:
    forecast_shard(shard)
    validate(shard)
