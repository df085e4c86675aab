"""The whole monthly run without a scheduler: the steps of the gridcast_monthly DAG, in its order."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date

from pipeline.steps.gather import gather
from pipeline.steps.monthly_forecast import forecast_shard
from pipeline.steps.monthly_plan import plan_month
from pipeline.steps.monthly_publish import MonthOutcome, publish_monthly
from pipeline.steps.site import Site
from pipeline.steps.workers import run_shards
from pipeline.warehouse.runs import fail_run


def run_month(
    site: Site,
    month: date,
    series: Sequence[str] = (),
    workers: int = 1,
    progress: Callable[[str], object] = lambda doing: None,
) -> MonthOutcome:
    progress("ingesting")
    planned = plan_month(site, month, gather(site), series)
    causes: dict[int, str] = {}
    try:
        progress("forecasting")
        for index, cause in run_shards(site, planned, forecast_shard, workers):
            causes[index] = cause
            progress(f"forecasting, shard {len(causes)} of {planned.shards} is done")
        outcome = publish_monthly(site, planned.run.run_id, causes)
    except KeyboardInterrupt:
        with suppress(Exception):
            fail_run(site.warehouse, planned.run, "Interrupted.")
        raise
    site.lake.staging(planned.run.run_id).clear()
    return outcome
