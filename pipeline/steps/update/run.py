"""A whole update without a scheduler: the steps of the gridcast_update DAG, in its order."""

from collections.abc import Callable, Sequence
from datetime import datetime

from pipeline.steps.common.ingest import ingest_for_run
from pipeline.steps.common.outcome import Outcome
from pipeline.steps.common.site import Site
from pipeline.steps.common.workers import work_through
from pipeline.steps.update.forecast import update_shard
from pipeline.steps.update.plan import plan_update
from pipeline.steps.update.publish import publish


def run_update(
    site: Site,
    at: datetime | None = None,
    series: Sequence[str] = (),
    workers: int = 1,
    progress: Callable[[str], None] = lambda doing: None,
) -> Outcome:
    """Ingest to publish, as of `at` or of now."""
    progress("ingesting")
    planned = plan_update(site, at, ingest_for_run(site), series, is_time_chosen=at is not None)
    return publish(site, planned.run.run_id, work_through(site, planned, update_shard, workers, progress))
