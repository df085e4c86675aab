"""The whole night without a scheduler: the steps of the gridcast_nightly DAG, in its order."""

from collections.abc import Callable, Sequence
from datetime import date

from pipeline.steps.common.ingest import ingest_for_run
from pipeline.steps.common.outcome import Outcome
from pipeline.steps.common.plan import today
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.share import share
from pipeline.steps.common.site import Site
from pipeline.steps.common.workers import work_through
from pipeline.steps.nightly.clean import clean
from pipeline.steps.nightly.follow_up import follow_up
from pipeline.steps.nightly.forecast import forecast
from pipeline.steps.nightly.plan import plan_night
from pipeline.steps.nightly.publish import publish
from pipeline.steps.nightly.retrain import retrain
from pipeline.steps.nightly.sum_up import sum_up


def run_night(
    site: Site,
    issue_date: date | None = None,
    series: Sequence[str] = (),
    workers: int = 1,
    progress: Callable[[str], None] = lambda doing: None,
) -> Outcome:
    """Ingest to publish, for `issue_date` or today. Several workers run shards in processes of their own."""
    progress("ingesting")
    receipt = ingest_for_run(site)
    planned = plan_night(
        site, issue_date or today(site.settings), receipt, series, is_date_chosen=issue_date is not None
    )
    progress("fitting the shared member")
    share(open_shard(site, planned.run.run_id, 0))
    outcome = publish(site, planned.run.run_id, work_through(site, planned, _whole_shard, workers, progress))
    outcome.problems += follow_up(site, planned.run.run_id, keep_staged=False)
    return outcome


def shard_steps(shard: Shard) -> None:
    # Here, so that a parent that only hands out shards does not wait for Great Expectations to load.
    from pipeline.steps.nightly.validate import validate

    for step in (validate, clean, retrain, forecast):
        step(shard)


def _whole_shard(shard: Shard) -> None:
    shard_steps(shard)
    sum_up(shard)
