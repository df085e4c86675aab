"""Tells the notifiers named under `alerts` in the settings that a run failed, is late or is degraded."""

import importlib
import logging
from typing import Any

from gridcast_credentials import export_variables
from pipeline.core.raw_settings import RawSettings, raw_settings

log = logging.getLogger(__name__)


def notify(event: str, dag_id: str, run_id: str, text: str) -> None:
    """A notifier's templates see `alert`: event, dag_id, run_id, subject and text. One that fails stops no other."""
    from pipeline.core.settings.alerts import AlertSettings

    log.warning("%s %s: %s", dag_id, event, text)
    subject = f"{dag_id} {event}: {run_id}"
    alert = {"event": event, "dag_id": dag_id, "run_id": run_id, "subject": subject, "text": text}
    try:
        # Only this section is read: a mistake elsewhere in the settings is the very thing to tell of, and the
        # stores' credentials have no place in a triggerer, which other DAGs share.
        section = RawSettings({"alerts": raw_settings().values.get("alerts")})
        export_variables(section)
        targets = AlertSettings.model_validate(section.get("alerts") or {}).notify
    except Exception:
        log.exception("Nobody is told: the alerts in the settings cannot be read.")
        return
    for target in targets:
        if event in target.when:
            try:
                module, _, name = target.notifier.rpartition(".")
                getattr(importlib.import_module(module), name)(**target.options)({"alert": alert})
            except Exception:
                log.exception("The notifier %s failed.", target.notifier)


def run_failed(context: Any) -> None:
    text = "The run failed, and its forecasts may be missing. The log of its first red task names the cause."
    notify("failed", context["dag"].dag_id, context["run_id"], text)


def run_is_late(context: Any) -> None:
    run = context["dag_run"]
    # A backfill queues all its dates at once, and a run that failed has been told of.
    if run["run_type"] != "backfill" and run["state"] in ("queued", "running"):
        text = f"The run was queued at {run['queued_at']} and is still {run['state']}. Are the workers up?"
        notify("late", run["dag_id"], run["dag_run_id"], text)
