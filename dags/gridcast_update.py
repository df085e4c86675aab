"""## Updates within the day

At the times under `updates` in the settings, ingests and updates the day's forecast with the newest readings, weather
forecasts, inputs and events. It goes to `intraday_forecast` and `latest_forecast`; `load_forecast` stays the night's.
The issue time is the run's own, unless the trigger form names another. Updates may run in any order.

**On call.** After a red task the last forecast stands, and the next update makes up for it. Running one again is
always safe. If updates are slow, see whether `gridcast_nightly` has run: without it they fit the members themselves.
"""

from datetime import timedelta
from typing import Any

from airflow.sdk import CronTriggerTimetable, MultipleCronTriggerTimetable, Param, dag, task
from airflow.sdk.exceptions import AirflowFailException

from gridcast_alerts import notify
from gridcast_ingest import ingested
from gridcast_wiring import dag_options, mapped_shards, on_shards, task_site
from pipeline.core.dates import HOURLY, parse_moment, update_times
from pipeline.core.raw_settings import raw_settings

SETTINGS = raw_settings()
FORM = {
    "issued_at": Param(
        None,
        type=["null", "string"],
        title="Issue time",
        description="YYYY-MM-DD HH:MM, local. A backfill takes its own times.",
    ),
    "series": Param(None, type=["null", "array"], title="Series", description="Empty for all, or one name a line."),
}


def timetable() -> CronTriggerTimetable | MultipleCronTriggerTimetable | None:
    """None if the times cannot be read. A run that is triggered then fails, and says why."""
    try:
        times = update_times(SETTINGS.get("updates"))
    except ValueError:
        return None
    if times == HOURLY:
        return CronTriggerTimetable("0 * * * *", timezone=SETTINGS.timezone)
    crons = [f"{clock.minute} {clock.hour} * * *" for clock in times]
    return MultipleCronTriggerTimetable(*crons, timezone=SETTINGS.timezone) if crons else None


@task(trigger_rule="all_done", execution_timeout=timedelta(minutes=50), multiple_outputs=False)
def plan(receipt: str | None, dag_run: Any = None, params: Any = None) -> list[dict[str, Any]]:
    """Fixes the issue time, the lake's version, the shards and the shared member. If it is red, see its log."""
    with task_site() as site:
        from pipeline.steps.update.plan import plan_update

        at, is_chosen = dag_run.logical_date, dag_run.run_type == "backfill"
        if params["issued_at"] and not is_chosen:
            at, is_chosen = parse_moment(params["issued_at"], "issued_at", site.settings.timezone), True
        planned = plan_update(
            site, at, receipt, [str(name) for name in params["series"] or () if name != ""], is_chosen
        )
        return mapped_shards(planned)


@task(execution_timeout=timedelta(hours=2), retries=1)
def forecast(shard: dict[str, Any]) -> None:
    """Corrects the night's forecast by today's readings. If other inputs are new too, it first forecasts afresh."""
    with task_site() as site:
        from pipeline.steps.update.forecast import update_shard

        on_shards(site, shard, update_shard)


@task(trigger_rule="all_done", retries=3)
def publish(shards: list[dict[str, Any]] | None, dag_run: Any = None) -> None:
    """Writes all shards in one transaction. It alerts only if a series was not updated: the night tells of the rest."""
    if not shards:
        raise AirflowFailException("The update has no plan. See the log of the task `plan`.")
    with task_site() as site:
        from pipeline.steps.update.publish import publish

        outcome = publish(site, shards[0]["run_id"])
    print(outcome.text)
    if outcome.lost:
        notify("degraded", dag_run.dag_id, dag_run.run_id, outcome.text)


@dag(
    schedule=timetable(),
    description="The day's forecast, updated with the newest readings",
    doc_md=__doc__,
    params=FORM,
    **dag_options(SETTINGS),
)
def gridcast_update() -> None:
    shards = plan(ingested())
    forecast.expand(shard=shards) >> publish(shards)


if SETTINGS.has_updates:
    gridcast_update()
