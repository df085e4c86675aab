"""Fits the member that the site's series share before the shards run, and hands it to them."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from pipeline.learning.model_store import State
from pipeline.shortterm.fitting.site_fit import site_fit
from pipeline.shortterm.fitting.training_set import usual_anchor
from pipeline.shortterm.members.registry import SHARED
from pipeline.steps.common.accounts import site_records
from pipeline.steps.common.checks import failure
from pipeline.steps.common.plan import wanted_series
from pipeline.steps.common.shard import Shard

_NOT_RUN = "The task `share` did not finish. See its log."


def share(shard: Shard, issue_dates: Sequence[date] = ()) -> None:
    """For the whole run, of which `shard` is any one. If the fit fails, the cause is staged and the run goes on."""
    site, snapshot = shard.site, shard.snapshot
    firsts = {name: snapshot.series[name].first for name in wanted_series(site.settings, snapshot, ())}
    is_wanted = any(SHARED in site.options(name).members for name in firsts)
    records = site_records(site, snapshot, shard.events, [], delay=shard.delay)
    options = site.settings.member_options.get(SHARED, {})
    for name, day in {_staged_name(day): day for day in issue_dates or [shard.run.issue_date]}.items():
        state, cause = None, None
        try:
            state = site_fit(records, firsts, options, day, site.lake.models) if is_wanted else None
        except Exception as error:
            cause = failure("", "share", error).example
        arrays = {part: values.tolist() for part, values in (state or {}).items()}
        site.lake.staging(shard.run.run_id).write_json(name, {"state": arrays, "cause": cause})


def staged_share(shard: Shard, issue_date: date | None = None) -> tuple[State | None, dict[str, str]]:
    """The fit, if there is one; and if it failed, the member's name with the cause."""
    staging, name = shard.site.lake.staging(shard.run.run_id), _staged_name(issue_date or shard.run.issue_date)
    staged: dict[str, Any] = staging.read_json(name) if staging.exists(name) else {"state": {}, "cause": _NOT_RUN}
    state = {part: np.array(values, np.float32) for part, values in staged["state"].items()}
    return state or None, {SHARED: staged["cause"]} if staged["cause"] else {}


def _staged_name(issue_date: date) -> str:
    return f"shared-{usual_anchor(issue_date)}"
