"""Settings for running unattended: what is kept, and who is told."""

from typing import Annotated

from pydantic import Field

from pipeline.core.settings.alerts import AlertSettings
from pipeline.core.settings.base import Section

Days = Annotated[int, Field(ge=1, le=36500)]


class KeepSettings(Section):
    """For how many days after it was written each thing is kept. Nightly forecasts and readings stay by default.

    `actual_days` counts back from each series' newest reading, and covers at least the 90 days that the page reviews.
    """

    staging_days: Days = 3
    model_days: Days = 35
    update_days: Days = 35
    passed_check_days: Days = 90
    model_fit_days: Days = 400
    member_forecast_days: Days | None = None
    forecast_days: Days | None = None
    actual_days: Annotated[Days, Field(ge=100)] | None = None


class OperationsSettings(Section):
    alerts: AlertSettings = AlertSettings()
    keep: KeepSettings = KeepSettings()
