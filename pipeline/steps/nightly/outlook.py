"""The month-to-date outlook. Each shard works out its series', and a group's comes from the shards' sums."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from datetime import date

import pandas as pd
from sqlalchemy import Connection

from pipeline.account.records import Account
from pipeline.core.months import add_months
from pipeline.core.settings import Settings
from pipeline.monthly.adjust import MonthAdjustment, adjustment_sums
from pipeline.monthly.energy import energy_sums, total_energy
from pipeline.monthly.history import History, group_calendar
from pipeline.monthly.outlook import actuals, outlook
from pipeline.shortterm.results.totals import Sums, added
from pipeline.steps.common.accounts import staged_accounts
from pipeline.steps.common.checks import Check, check_frame, failure
from pipeline.steps.common.plan import read_plan
from pipeline.steps.common.positions import compare_with_contracts
from pipeline.steps.common.shard import Shard, open_shard
from pipeline.steps.common.site import Site
from pipeline.steps.nightly.forecast import OUTLOOK
from pipeline.steps.nightly.sums import stage_sums, staged_sums
from pipeline.warehouse.monthly import publish_outlooks, write_monthly_actuals
from pipeline.warehouse.runs import Run, record_checks

_ACTUAL_MONTHS = 3
_ADJUSTMENT = [one.name for one in fields(MonthAdjustment)]
_ENERGIES = {"forecast_mw": "energy_mwh", "p10_mw": "p10_mwh", "p90_mw": "p90_mwh"}
_OF_A_GROUP = "SELECT * FROM load_forecast WHERE issue_date = :day AND series_id = :name ORDER BY interval_start"


@dataclass
class _Outlooks:
    issue_date: date
    rows: list[dict[str, object]] = field(default_factory=list)
    months: list[pd.DataFrame] = field(default_factory=list)
    failures: list[Check] = field(default_factory=list)

    def add(self, history: History, forecast: pd.DataFrame, adjustment: MonthAdjustment | None = None) -> None:
        try:
            energies = forecast[list(_ENERGIES)].mul(forecast["interval_minutes"] / 60, axis=0)
            short_term = energies.groupby(forecast["lead_day"]).sum().rename(columns=_ENERGIES).reset_index()
            row = outlook(history, self.issue_date, short_term, adjustment)
        except Exception as error:
            self.failures.append(failure(history.series_id, "outlook", error))
            return
        self.rows += [row] if row else []
        self.months.append(actuals(history.series_id, history.actual, self.issue_date, _ACTUAL_MONTHS))

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        months = pd.concat(self.months).infer_objects() if self.months else pd.DataFrame()
        return pd.DataFrame(self.rows), months, check_frame(self.failures)


_STAGED = ("outlook-rows", "outlook-months", OUTLOOK)


def stage_outlook(shard: Shard) -> None:
    """After the step `forecast`."""
    settings, found = shard.site.settings, _Outlooks(shard.run.issue_date)
    accounts = dict(sorted(staged_accounts(shard).items())) if shard.has("clean-checks") else {}
    histories = {name: History.of(name, account, settings.calendar_of(name)) for name, account in accounts.items()}
    forecast = shard.read("result-forecast")
    for name, history in histories.items():
        found.add(history, forecast[forecast["series_id"] == name])
    sums = {
        group.name: _sums_of(settings, shard.run.issue_date, [histories[name] for name in names], accounts)
        for group in shard.groups
        if (names := sorted(group.series.intersection(histories)))
    }
    stage_sums(shard, "outlook-sums", sums)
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
        adjustment = MonthAdjustment(*sums["adjustment"][_ADJUSTMENT].to_numpy().T)
        of_groups.add(_history_of(site.settings, name, sums), forecast, adjustment)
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


def _sums_of(settings: Settings, issue_date: date, members: list[History], accounts: Mapping[str, Account]) -> Sums:
    """A calendar is named by a series that has its settings, or by "" for the site's, and by its days of shutdown."""
    calendars = pd.DataFrame(
        {
            "settings_of": one.series_id if one.series_id in settings.series else "",
            "shutdowns": json.dumps(accounts[one.series_id].shutdown_names),
            "size_mw": one.first_size_mw,
            "series": 1,
        }
        for one in members
    )
    adjustment = sum(adjustment_sums(one.on(issue_date), add_months(issue_date, 0)) for one in members)
    return {
        "energy": energy_sums([one.energy for one in members], issue_date),
        "metered": energy_sums([one.actual for one in members], issue_date),
        "adjustment": pd.DataFrame(adjustment, _ADJUSTMENT).T.rename_axis("day"),
        "calendars": calendars.groupby(["settings_of", "shutdowns"]).sum(),
    }


def _whole_sums(shards: list[Shard]) -> Iterator[tuple[str, Sums]]:
    """The groups of which every series in the run has been added."""
    whole: dict[str, Sums] = {}
    for shard in shards:
        for name, sums in staged_sums(shard, "outlook-sums").items():
            whole[name] = added(whole[name], sums) if name in whole else sums
    planned = {name for shard in shards for name in shard.series_ids}
    for group in shards[0].groups:
        if group.name in whole and whole[group.name]["calendars"]["series"].sum() == len(group.series & planned):
            yield group.name, whole[group.name]


def _history_of(settings: Settings, name: str, sums: Sums) -> History:
    calendar = group_calendar(
        (given := settings.calendar_of(settings_of), given.without(tuple(json.loads(shutdowns))), size_mw)
        for (settings_of, shutdowns), size_mw in sums["calendars"]["size_mw"].items()
    )
    energy, metered = (total_energy(sums[part], settings.timezone) for part in ("energy", "metered"))
    return History(name, energy, calendar, metered=metered)
