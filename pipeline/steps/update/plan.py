"""Fixes what an update works on: its issue time, and the lake, shards and shared member as for a night."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from pipeline.core.errors import InputError
from pipeline.steps.common.plan import Plan
from pipeline.steps.common.shard import open_shard
from pipeline.steps.common.share import share
from pipeline.steps.common.site import Site
from pipeline.steps.nightly.plan import plan_night

_STAGED = "issued_at"


def plan_update(
    site: Site, at: datetime | None, receipt: str | None, chosen: Sequence[str] = (), is_time_chosen: bool = True
) -> Plan:
    """Start an update that is issued `at`, or now, to the minute."""
    # Rounded up, as is the issue time of a weather forecast that the ingest has just fetched.
    now = pd.Timestamp.now("UTC").ceil("min")
    issued_at = pd.Timestamp(at or now).tz_convert("UTC").floor("min")
    local = issued_at.tz_convert(site.settings.timezone)
    if issued_at > now:
        raise InputError(
            f"{local:%Y-%m-%d %H:%M} local time is still to come, and an update issued then would hide those before "
            "it. Name a time that has passed, or none."
        )
    planned = plan_night(site, local.date(), receipt, chosen, is_time_chosen, kind="update")
    site.lake.staging(planned.run.run_id).write_json(_STAGED, issued_at.isoformat())
    share(open_shard(site, planned.run.run_id, 0))
    return planned


def issue_time(site: Site, run_id: str) -> pd.Timestamp:
    return pd.Timestamp(site.lake.staging(run_id).read_json(_STAGED))
