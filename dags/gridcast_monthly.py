"""## The monthly energy forecast, and the volume to contract

Runs on the 1st, or `monthly.issue_days_before` it, and publishes `monthly_forecast`, `compression_scale` and
`contract_volume`. A run forecasts the last month whose issue date has come by its own local date, unless the trigger
form names another. Months may run in any order, and beside the nightly DAG.

**On call.** A red `forecast` means that its series were published from climatology alone, labelled. A red `validate`
means that they were published unchecked. A red `plan` or `publish` means that the month is missing. Running a month
again is safe: the earlier volume stays on record in `published_monthly_forecast`.
"""

from collections import defaultdict
from datetime import date, timedelta
from typing import Any

from airflow.sdk import CronTriggerTimetable, MultipleCronTriggerTimetable, Param, dag, task
from airflow.sdk.exceptions import AirflowFailException

from gridcast_alerts import notify
from gridcast_ingest import ingested
from gridcast_wiring import dag_options, local_date, mapped_shards, on_shards, task_site
from pipeline.core.months import MOST_DAYS_BEFORE, months_between, parse_month
from pipeline.core.raw_settings import raw_settings

SETTINGS = raw_settings()
FORM = {
    "month": Param(None, type=["null", "string"], title="Month", description="YYYY-MM. It may lie ahead."),
    "series": Param(None, type=["null", "array"], title="Series", description="One name a line; empty for all."),
}


def timetable() -> CronTriggerTimetable | MultipleCronTriggerTimetable:
    """Cron, because after an outage or a pause it runs the last month that fell due. An EventsTimetable skips it."""
    days_before = min(SETTINGS.whole_number("monthly", "issue_days_before", default=0), MOST_DAYS_BEFORE)
    clock = f"{SETTINGS.run_at.minute} {SETTINGS.run_at.hour}"
    if not days_before:
        return CronTriggerTimetable(f"{clock} 1 * *", timezone=SETTINGS.timezone, run_immediately=True)
    crons = (f"{clock} {dates}" for dates in cron_dates(days_before))
    return MultipleCronTriggerTimetable(*crons, timezone=SETTINGS.timezone, run_immediately=True)


def cron_dates(days_before: int) -> list[str]:
    """The issue dates, as cron's fields from the day on. Cron cannot count back from a month's end, so they are listed.

    They repeat every four years. One that 29 February moves needs croniter's two further fields, second and year.
    """
    first_years = defaultdict(list)
    for month in months_between(date(1973, 1, 1), date(1976, 12, 1)):
        issue_date = month - timedelta(days_before)
        first_years[issue_date.day, issue_date.month].append(f"{issue_date.year}-2099/4")
    months = defaultdict(list)
    for (day, month_number), years in sorted(first_years.items()):
        months[day, "" if len(years) == 4 else f" 0 {','.join(years)}"].append(str(month_number))
    return [f"{day} {','.join(numbers)} *{years}" for (day, years), numbers in months.items()]


@task(trigger_rule="all_done", multiple_outputs=False)
def plan(receipt: str | None, dag_run: Any = None, params: Any = None) -> list[dict[str, Any]]:
    """Fixes the month, the lake's version and the shards. Mend what the log names, then clear the run."""
    with task_site() as site:
        from pipeline.steps.monthly.plan import plan_month

        due = site.settings.monthly.month_due(local_date(dag_run, site.settings.timezone))
        month = parse_month(params["month"]) if params["month"] else due
        planned = plan_month(site, month, receipt, [str(name) for name in params["series"] or () if name != ""])
        return mapped_shards(planned)


@task(retries=1)
def forecast(shard: dict[str, Any]) -> None:
    """Repairs, fits, chooses the scales and blends. A retry keeps what is fitted. On a timeout, lower `shard_size`."""
    with task_site() as site:
        from pipeline.steps.monthly.forecast import forecast_shard

        on_shards(site, shard, forecast_shard)


@task(task_id="validate", trigger_rule="all_done", retries=1)
def validate_month(shard: dict[str, Any]) -> None:
    """Runs the suites on the history and the volumes. A failed check leaves it green: see `data_quality`."""
    with task_site() as site:
        from pipeline.steps.monthly.validate import validate

        on_shards(site, shard, validate)


@task(trigger_rule="all_done", retries=3)
def publish(shards: list[dict[str, Any]] | None, dag_run: Any = None) -> None:
    """One transaction for the whole month. If it is red, see that the warehouse is up, then clear it."""
    if not shards:
        raise AirflowFailException("The month has no plan. See the log of the task `plan`.")
    run_id = shards[0]["run_id"]
    with task_site() as site:
        from pipeline.steps.monthly.publish import publish_monthly

        outcome = publish_monthly(site, run_id)
        print(outcome.text)
        if outcome.problems:
            notify("degraded", dag_run.dag_id, dag_run.run_id, outcome.text)


@dag(
    schedule=timetable(),
    description="Next month's energy, and the volume to contract",
    doc_md=__doc__,
    params=FORM,
    **dag_options(SETTINGS),
)
def gridcast_monthly() -> None:
    shards = plan(ingested())
    forecast.expand(shard=shards) >> validate_month.expand(shard=shards) >> publish(shards)


gridcast_monthly()
