"""What the gridcast DAGs share. Nothing heavy is imported until a task runs."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

from airflow.sdk import AsyncCallback, DeadlineAlert, DeadlineReference, SyncCallback, conf  # type: ignore[attr-defined]
from airflow.sdk.exceptions import AirflowFailException

from gridcast_alerts import run_failed, run_is_late
from gridcast_credentials import export_credentials
from pipeline.core.errors import GridcastError, InputError, SettingsError
from pipeline.core.raw_settings import RawSettings
from pipeline.core.threads import cap_threads
from pipeline.local_airflow import triggerer

if TYPE_CHECKING:
    from pipeline.steps.common.plan import Plan
    from pipeline.steps.common.shard import Shard
    from pipeline.steps.common.site import Site

# Any other executor, such as Kubernetes', brings the scheduler down when it is handed a callback.
_RUNS_CALLBACKS = re.compile(r"\b(Local|Celery)Executor$")


def dag_options(settings: RawSettings) -> dict[str, Any]:
    """Keyword arguments for `@dag`. With no start date, any past date can be backfilled."""
    notes = {"synthetic data": settings.get("synthetic") in ("true", "yes"), "settings not found": not settings.values}
    return {
        "catchup": False,
        "tags": ["gridcast", *(note for note, applies in notes.items() if applies)],
        "on_failure_callback": run_failed,
        "deadline": _late_alert(settings) if settings.get("alerts", "notify") else None,
        "default_args": {
            "owner": "gridcast",
            "retries": 2,
            "retry_delay": timedelta(seconds=20),
            "retry_exponential_backoff": 4,
            "execution_timeout": timedelta(hours=1),
            # Later tasks first: a backfill finishes dates one after another, and they share fitted models.
            "weight_rule": "upstream",
        },
    }


def _late_alert(settings: RawSettings) -> DeadlineAlert:
    # Seconds, not a timedelta: Airflow 3.3 schedules by either, but when a run is cleared it can read back only a
    # number, and otherwise answers HTTP 500 (apache/airflow 70368).
    seconds: Any = 60 * settings.whole_number("alerts", "late_after_minutes", default=120)
    default_executor = str(conf.get("core", "executor")).split(",")[0].strip()
    if _RUNS_CALLBACKS.search(default_executor):
        return DeadlineAlert(DeadlineReference.DAGRUN_QUEUED_AT, seconds, SyncCallback(run_is_late))
    return DeadlineAlert(DeadlineReference.DAGRUN_QUEUED_AT, seconds, AsyncCallback(triggerer.run_is_late))


@contextmanager
def task_site() -> Iterator["Site"]:
    """The site, for the body of a task. A mistake in settings or input fails the task without a retry."""
    cap_threads()
    export_credentials()
    from pipeline.steps.common.site import open_site

    try:
        yield open_site()
    except (SettingsError, InputError) as error:
        raise AirflowFailException(str(error)) from None
    except GridcastError as error:
        # The cause may quote a URL with its password.
        raise error from None


def most_mapped_tasks() -> int:
    return int(conf.getint("core", "max_map_length", fallback=1024))


def mapped_shards(planned: "Plan") -> list[dict[str, Any]]:
    """What a step is mapped over: one shard a task, or several where there are more than Airflow will map."""
    tasks = min(planned.shards, most_mapped_tasks())
    # Dealt out from the end, so that the last task has the last shard: the month's totals, which build on the others.
    dealt = [range((planned.shards + task) % tasks, planned.shards, tasks) for task in range(tasks)]
    return [{"run_id": planned.run.run_id, "indexes": list(indexes)} for indexes in dealt]


def on_shards(site: "Site", mapped: dict[str, Any], *steps: Callable[["Shard"], None]) -> None:
    """Take each of a task's shards through the steps. One that fails does not stop the others, but fails the task."""
    from pipeline.steps.common.shard import open_shard

    errors = []
    for index in mapped["indexes"]:
        try:
            shard = open_shard(site, mapped["run_id"], index)
            for step in steps:
                step(shard)
        except Exception as error:
            errors.append(error)
    if errors:
        raise errors[0]


def local_date(dag_run: Any, timezone: str) -> date:
    """The local date of a scheduled, backfill or manual run. A manual run may have no logical date."""
    return (dag_run.logical_date or dag_run.run_after).astimezone(ZoneInfo(timezone)).date()
