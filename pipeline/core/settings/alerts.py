"""Who is told when a run under Airflow fails, is late or is degraded."""

from typing import Any, Literal

from pydantic import Field

from pipeline.core.settings.base import Section

Event = Literal["failed", "late", "degraded"]


class Notifier(Section):
    """One of Airflow's notifiers: the dotted path of its class, and the arguments that it takes."""

    notifier: str = Field(pattern=r"^\w+(\.\w+)+$")
    options: dict[str, Any] = Field(default={}, repr=False)
    when: tuple[Event, ...] = ("failed", "late", "degraded")


class AlertSettings(Section):
    late_after_minutes: int = Field(default=120, ge=1, le=100_000)
    notify: tuple[Notifier, ...] = ()
