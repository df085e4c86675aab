"""## The nightly load forecast

Ingests meter and weather data, forecasts every series from its issue date on, and publishes to the warehouse.
The issue date is the run's local date, unless the trigger form names another. Dates may run in any order.

**On call.** A red task in `shard` means that its series were published as labelled fallbacks. A red `plan` or
`publish` means that forecasts are missing. Each task's own note says what to do. Running a date again is always safe:
it replaces what the views show and keeps what was published before. `gridcast doctor` checks settings and stores.
"""

from datetime import timedelta
from typing import Any

from airflow.sdk import CronTriggerTimetable, Param, dag, task, task_group
from airflow.sdk.exceptions import AirflowFailException

from gridcast_alerts import notify
from gridcast_ingest import ingested
from gridcast_wiring import dag_options, local_date, mapped_shards, on_shards, task_site
from pipeline.core.dates import parse_date
from pipeline.core.raw_settings import raw_settings

SETTINGS = raw_settings()
FORM = {
    "issue_date": Param(
        None,
        type=["null", "string"],
        format="date",
        title="Issue date",
        description="The first day to forecast. A backfill takes its own dates.",
    ),
    "series": Param(
        None, type=["null", "array"], title="Series", description="One name a line. Leave it empty for all series."
    ),
}


@task(trigger_rule="all_done", execution_timeout=timedelta(minutes=20), multiple_outputs=False)
def plan(receipt: str | None, dag_run: Any = None, params: Any = None) -> list[dict[str, Any]]:
    """Fixes the issue date, the lake's version and the shards. A failure is a mistake in the settings or the form, or
    a store out of reach: mend what the log names, then clear the run."""
    with task_site() as site:
        from pipeline.steps.nightly.plan import plan_night

        is_backfill = dag_run.run_type == "backfill"
        typed = None if is_backfill else params["issue_date"]
        issue_date = parse_date(typed, "issue_date") if typed else local_date(dag_run, site.settings.timezone)
        series = [str(name) for name in params["series"] or () if name != ""]
        planned = plan_night(site, issue_date, receipt, series, is_date_chosen=bool(typed) or is_backfill)
        return mapped_shards(planned)


@task(execution_timeout=timedelta(minutes=30), retries=1)
def share(shards: list[dict[str, Any]]) -> None:
    """Fits the member that all series share, anew once a month. If it is red, the night goes on without that member."""
    with task_site() as site:
        from pipeline.steps.common.shard import open_shard
        from pipeline.steps.common.share import share

        share(open_shard(site, shards[0]["run_id"], 0))


@task(trigger_rule="all_done")
def validate(shard: dict[str, Any]) -> None:
    """Runs the suites. A failed check does not fail this task: see `data_quality`. If it is red, look at the lake."""
    with task_site() as site:
        from pipeline.steps.nightly.validate import validate

        on_shards(site, shard, validate)


@task
def clean(shard: dict[str, Any]) -> None:
    """Repairs readings and weather beside the raw values. If it was killed for memory, lower `shard_size`."""
    with task_site() as site:
        from pipeline.steps.nightly.clean import clean

        on_shards(site, shard, clean)


@task(execution_timeout=timedelta(hours=2), retries=1)
def retrain(shard: dict[str, Any]) -> None:
    """Fits and stores the members. A retry keeps what is fitted. If it times out, lower `shard_size`."""
    with task_site() as site:
        from pipeline.steps.nightly.retrain import retrain

        on_shards(site, shard, retrain)


@task
def forecast(shard: dict[str, Any]) -> None:
    """Blends the members, checks the result, and writes it as a draft that nobody sees before `publish`. Once the cause
    of a failure is mended, clear it with downstream."""
    with task_site() as site:
        from pipeline.steps.nightly.forecast import forecast
        from pipeline.steps.nightly.sum_up import sum_up

        on_shards(site, shard, forecast, sum_up)


@task_group(group_id="shard")
def forecast_shard(shard: Any) -> None:
    validate(shard) >> clean(shard) >> retrain(shard) >> forecast(shard)


@task(trigger_rule="all_done", retries=3, multiple_outputs=False)
def publish(shards: list[dict[str, Any]] | None, dag_run: Any = None) -> dict[str, Any]:
    """Commits the rows of all shards at once, so readers see the old night or the new one. If it is red, see that the
    warehouse is up and has room, then clear it."""
    if not shards:
        raise AirflowFailException("The run has no plan. See the log of the task `plan`.")
    with task_site() as site:
        from pipeline.steps.nightly.publish import publish

        outcome = publish(site, shards[0]["run_id"])
    print(outcome.text)
    if outcome.problems:
        notify("degraded", dag_run.dag_id, dag_run.run_id, outcome.text)
    return {"run_id": outcome.run_id, "keep_staged": bool(outcome.problems)}


@task
def follow_up(published: dict[str, Any], dag_run: Any = None) -> None:
    """Updates the month's outlook and tidies the stores. The forecast is already out, so this can wait for morning."""
    with task_site() as site:
        from pipeline.steps.nightly.follow_up import follow_up

        problems = follow_up(site, **published)
    if problems:
        notify("degraded", dag_run.dag_id, dag_run.run_id, "\n".join(["The forecast is published.", *problems]))


@dag(
    schedule=CronTriggerTimetable(
        f"{SETTINGS.run_at.minute} {SETTINGS.run_at.hour} * * *", timezone=SETTINGS.timezone, run_immediately=True
    ),
    description="Load forecasts for the next days, from meter files to the warehouse",
    doc_md=__doc__,
    params=FORM,
    **dag_options(SETTINGS),
)
def gridcast_nightly() -> None:
    shards = plan(ingested())
    published = publish(shards)
    share(shards) >> forecast_shard.expand(shard=shards) >> published
    follow_up(published)


gridcast_nightly()
