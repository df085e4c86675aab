"""The month-to-date outlook of every series and group of a night, from what that night cleaned and published."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from pipeline.core.groups import groups_of
from pipeline.monthly.history import History
from pipeline.monthly.outlook import actuals, outlook
from pipeline.steps.common.accounts import staged_accounts
from pipeline.steps.common.checks import check_frame, failure
from pipeline.steps.common.plan import Plan, read_plan
from pipeline.steps.common.positions import compare_with_contracts
from pipeline.steps.common.shard import open_shard
from pipeline.steps.common.site import Site
from pipeline.warehouse.monthly import publish_outlooks, write_monthly_actuals
from pipeline.warehouse.runs import record_checks

_ACTUAL_MONTHS = 3
_SHORT_TERM = """
    SELECT series_id, lead_day, sum(forecast_mw * interval_minutes) / 60 AS energy_mwh,
           sum(p10_mw * interval_minutes) / 60 AS p10_mwh, sum(p90_mw * interval_minutes) / 60 AS p90_mwh
    FROM load_forecast WHERE issue_date = :issue_date GROUP BY series_id, lead_day ORDER BY series_id, lead_day"""


def update_outlook(site: Site, issue_date: date, run_id: str) -> None:
    plan = read_plan(site, run_id)
    short_term = site.warehouse.query(_SHORT_TERM, {"issue_date": issue_date})
    rows, months, failures = [], [], []
    for history in _histories(site, plan):
        name = history.series_id
        try:
            row = outlook(history, issue_date, short_term[short_term["series_id"] == name])
        except Exception as error:
            failures.append(failure(name, "outlook", error))
            continue
        rows += [row] if row else []
        months.append(actuals(name, history.actual, issue_date, _ACTUAL_MONTHS))
    with site.warehouse.writing() as connection:
        record_checks(connection, plan.run, check_frame(failures), replace=False)
        if rows:
            publish_outlooks(connection, plan.run, pd.DataFrame(rows))
            compare_with_contracts(
                connection, site.settings, issue_date, [row["series_id"] for row in rows], issue_date
            )
            write_monthly_actuals(connection, plan.run, pd.concat(months).infer_objects())


def _histories(site: Site, plan: Plan) -> Iterator[History]:
    shards = [open_shard(site, plan.run.run_id, index) for index in range(plan.shards)]
    groups = groups_of(site.settings, shards[0].snapshot.series) if site.settings.groups else []
    grouped, parts = {name for group in groups for name in group.series}, {}
    for shard in shards:
        for name, account in sorted(staged_accounts(shard).items()) if shard.has("clean-checks") else ():
            history = History.of(name, account, site.settings.calendar_of(name))
            if name in grouped:
                parts[name] = history
            yield history
    planned = {name for shard in shards for name in shard.series_ids}
    for group in groups:
        if (members := sorted(group.series & planned)) and all(name in parts for name in members):
            yield History.of_group(group.name, [parts[name] for name in members])
