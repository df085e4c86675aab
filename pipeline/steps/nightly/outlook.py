"""The month-to-date outlook. Each shard works out its series', and a group's comes from the shards' sums."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import pandas as pd
from sqlalchemy import Connection

from pipeline.core.months import add_months
from pipeline.core.settings import Settings
from pipeline.monthly.history import History
from pipeline.monthly.outlook import actuals, outlook
from pipeline.monthly.totals import total_history
from pipeline.shortterm.results.totals import Sums
from pipeline.steps.common.accounts import staged_accounts
from pipeline.steps.common.checks import Check, check_frame, failure
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.positions import compare_with_contracts
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.site import Site
from pipeline.steps.common.sums import added_histories, stage_history_sums
from pipeline.steps.nightly.forecast import OUTLOOK
from pipeline.warehouse.monthly import publish_outlooks, write_monthly_actuals
from pipeline.warehouse.runs import Run, record_checks

_ACTUAL_MONTHS = 3
_STAGED = ("outlook-rows", "outlook-months", OUTLOOK)
_ENERGIES = {"forecast_mw": "energy_mwh", "p10_mw": "p10_mwh", "p90_mw": "p90_mwh"}
_OF_A_GROUP = "SELECT * FROM load_forecast WHERE issue_date = :day AND series_id = :name ORDER BY interval_start"


@dataclass
class _Outlooks:
    issue_date: date
    rows: list[dict[str, object]] = field(default_factory=list)
    months: list[pd.DataFrame] = field(default_factory=list)
    failures: list[Check] = field(default_factory=list)

    def add(self, history: History, forecast: pd.DataFrame) -> None:
        try:
            energies = forecast[list(_ENERGIES)].mul(forecast["interval_minutes"] / 60, axis=0)
            short_term = energies.groupby(forecast["lead_day"]).sum().rename(columns=_ENERGIES).reset_index()
            row = outlook(history, self.issue_date, short_term)
        except Exception as error:
            self.failures.append(failure(history.series_id, "outlook", error))
            return
        self.rows += [row] if row else []
        self.months.append(actuals(history.series_id, history.actual, self.issue_date, _ACTUAL_MONTHS))

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        months = pd.concat(self.months).infer_objects() if self.months else pd.DataFrame()
        return pd.DataFrame(self.rows), months, check_frame(self.failures)


def stage_outlook(shard: Shard) -> None:
    """After the step `forecast`."""
    settings, found = shard.site.settings, _Outlooks(shard.run.issue_date)
    accounts = dict(sorted(staged_accounts(shard).items())) if shard.has("clean-checks") else {}
    histories = {name: History.of(name, account, settings.calendar_of(name)) for name, account in accounts.items()}
    forecast = shard.read("result-forecast")
    for name, history in histories.items():
        found.add(history, forecast[forecast["series_id"] == name])
    stage_history_sums(shard, histories.values(), found.issue_date, add_months(found.issue_date, 0))
    for name, frame in zip(_STAGED, found.frames(), strict=True):
        shard.write(name, frame)


def update_outlook(site: Site, issue_date: date, run_id: str) -> None:
    """Write all outlooks in one transaction, once the night is published."""
    plan = read_plan(site, run_id)
    shards = [open_shard(site, run_id, index) for index in range(plan.shards)]
    for shard in shards:
        if not shard.has(OUTLOOK):
            stage_outlook(shard)
    of_groups = _Outlooks(issue_date)
    for name, sums in _whole_sums(shards):
        forecast = site.warehouse.query(_OF_A_GROUP, {"day": issue_date, "name": name})
        of_groups.add(total_history(name, sums, site.settings.calendar_of), forecast)
    with site.warehouse.writing() as connection:
        for shard in shards:
            _write(connection, site.settings, plan.run, *map(shard.read, _STAGED))
        _write(connection, site.settings, plan.run, *of_groups.frames())


def _write(
    connection: Connection, settings: Settings, run: Run, rows: pd.DataFrame, months: pd.DataFrame, checks: pd.DataFrame
) -> None:
    record_checks(connection, run, checks, replace=False)
    if len(rows):
        publish_outlooks(connection, run, rows)
        compare_with_contracts(connection, settings, run.issue_date, list(rows["series_id"]), run.issue_date)
        write_monthly_actuals(connection, run, months)


def _whole_sums(shards: list[Shard]) -> Iterator[tuple[str, Sums]]:
    """The groups of which every series in the run has been added."""
    groups, planned = shards[0].groups, {name for shard in shards for name in shard.series_ids}
    whole = added_histories(shards, groups)
    for group in (group for group in groups if group.name in whole):
        sums, series_ids = whole[group.name]
        if series_ids == group.series & planned:
            yield group.name, sums
