"""The whole night without a scheduler: the steps of the gridcast_nightly DAG, in its order."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date

from pipeline.steps.clean import clean
from pipeline.steps.follow_up import follow_up
from pipeline.steps.forecast import forecast
from pipeline.steps.gather import gather
from pipeline.steps.outcome import Outcome
from pipeline.steps.plan import plan, today
from pipeline.steps.publish import publish
from pipeline.steps.retrain import retrain
from pipeline.steps.shard import Shard
from pipeline.steps.site import Site
from pipeline.steps.workers import run_shards
from pipeline.warehouse.runs import fail_run


def run_night(
    site: Site,
    issue_date: date | None = None,
    series: Sequence[str] = (),
    workers: int = 1,
    progress: Callable[[str], None] = lambda doing: None,
) -> Outcome:
    """Ingest to publish, for `issue_date` or today. Several workers run shards in processes of their own."""
    progress("ingesting")
    receipt = gather(site)
    planned = plan(site, issue_date or today(site.settings), receipt, series, is_date_chosen=issue_date is not None)
    run, causes = planned.run, {}
    try:
        progress(f"forecasting, 0 of {planned.shards} shards done")
        for done, (index, cause) in enumerate(run_shards(site, planned, shard_steps, workers), 1):
            causes[index] = cause
            progress(f"forecasting, {done} of {planned.shards} shards done")
        progress("publishing")
        outcome = publish(site, run.run_id, causes)
    except KeyboardInterrupt:
        with suppress(Exception):
            fail_run(site.warehouse, run, "Interrupted.")
        raise
    outcome.problems += follow_up(site, run.run_id, keep_staged=False)
    return outcome


def shard_steps(shard: Shard) -> None:
    # Here, so that a parent that only hands out shards does not wait for Great Expectations to load.
    from pipeline.steps.validate import validate

    for step in (validate, clean, retrain, forecast):
        step(shard)
