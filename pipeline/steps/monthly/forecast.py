"""Forecasts the month for the series of one shard. One that fails does not cost the others theirs."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from pipeline.monthly.history import History
from pipeline.monthly.month import Options, forecast_month
from pipeline.monthly.outlook import actuals
from pipeline.monthly.validation_tables import SUITES, month_tables
from pipeline.shortterm.results.totals import Sums
from pipeline.steps.common.accounts import account_checks
from pipeline.steps.common.checks import Check, check_frame, failure
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.sums import added_histories, stage_history_sums
from pipeline.steps.monthly.history import Histories

# The checks of this step and of `validate`. Each is written last, so it also says that its step is done.
CHECKS, CHECKED = "monthly-checks", "monthly-checked"
# The number of the draft that holds the checked frames.
DRAFTED = "monthly-drafted"
FRAMES = ("publication", "forecast", "scales", "actuals")

_ACTUAL_MONTHS = 36

logger = logging.getLogger(__name__)


def forecast_shard(shard: Shard, lost_because: str | None = None) -> None:
    """`lost_because` says why an earlier attempt left nothing. The series then get climatology alone."""
    labels = dict.fromkeys(shard.series_ids, ("fallback_failed_models", lost_because)) if lost_because else {}
    histories: list[History] = []
    frames, checks = forecast_series(shard, shard.series_ids, labels, histories.append)
    month = shard.run.issue_date
    try:
        stage_history_sums(shard, histories, shard.site.settings.monthly.issue_date(month), month)
    except Exception:
        logger.exception("Shard %s hands in no sums, so its groups read its series again", shard.index)
    shard.remove(DRAFTED)
    shard.remove(CHECKED)
    for name, frame in frames.items():
        shard.write(name, frame)
    shard.write(CHECKS, check_frame(checks))


def forecast_series(
    shard: Shard,
    series_ids: Sequence[str],
    falling: Mapping[str, tuple[str, str]],
    on_history: Callable[[History], object] = lambda history: None,
) -> tuple[dict[str, pd.DataFrame], list[Check]]:
    """The FRAMES and the suites' tables, by name. Those of `falling` get climatology, with that method and reason."""
    site, month = shard.site, shard.run.issue_date
    issue_date = site.settings.monthly.issue_date(month)
    histories = Histories(site, shard.snapshot, shard.events, _handed_in(shard, series_ids))
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in (*FRAMES, *SUITES, "events")}
    checks: list[Check] = []
    for name in series_ids:
        try:
            history, options = histories.of(name, issue_date, month), Options.of(site.settings, name)
            on_history(history)
            options = replace(options, members=()) if name in falling else options
            result = forecast_month(history, month, options, site.lake.models)
            past = actuals(name, history.actual, issue_date, _ACTUAL_MONTHS)
        except Exception as error:
            checks.append(failure(name, "monthly", error))
            continue
        if name in falling:
            result.publication[["method", "reason"]] = falling[name]
        elif mistakes := histories.mistakes(name):
            result.publication[["method", "reason"]] = "fallback_failed_check", mistakes[0]
        own = dict(zip(FRAMES, (result.publication, result.forecast, result.scales, past), strict=True))
        if account := histories.account:
            own["events"] = account.events
            checks += account_checks(account)
        try:
            own |= month_tables(history, issue_date, month, result)
        except Exception as error:  # The volume then goes out unchecked, and the run says so.
            checks.append(failure(name, "validate", error))
        for part, frame in own.items():
            parts[part].append(frame)
        checks += [Check(name, f"{member}_failed", "critical", 1, cause) for member, cause in result.failed.items()]
    return {name: joined(frames) for name, frames in parts.items()}, checks + histories.failures


def _handed_in(shard: Shard, names: Sequence[str]) -> dict[str, tuple[Sums, set[str]]]:
    """For the groups among `names`, from the shards that have ended. That is nearly all: those of groups come last."""
    site, run_id, groups = shard.site, shard.run.run_id, [group for group in shard.groups if group.name in names]
    if not groups or not site.lake.staging(run_id).exists("plan"):
        return {}
    return added_histories((open_shard(site, run_id, index) for index in range(read_plan(site, run_id).shards)), groups)


def joined(frames: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Frames without rows do not blur the others' types."""
    frames = list(frames) or [pd.DataFrame({"series_id": [], "month": []})]
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
