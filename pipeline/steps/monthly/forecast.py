"""Forecasts the month for the series of one shard. One that fails does not cost the others theirs."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pipeline.core.months import add_months, month_name
from pipeline.monthly.history import History
from pipeline.monthly.month import MonthResult, Options, forecast_month
from pipeline.monthly.outlook import actuals
from pipeline.steps.common.checks import Check, check_frame, failure
from pipeline.steps.common.shard import Shard
from pipeline.steps.monthly.history import Histories

# Written last, so it also says that the shard is done.
CHECKS = "monthly-checks"
FRAMES = ("publication", "forecast", "scales", "actuals")

_ACTUAL_MONTHS = 36
_ODD_FACTOR = 5


def forecast_shard(shard: Shard, lost_because: str | None = None) -> None:
    """`lost_because` says why an earlier attempt left nothing. The series then get climatology alone."""
    site, month = shard.site, shard.run.issue_date
    issue_date, histories = site.settings.monthly.issue_date(month), Histories(site, shard.snapshot)
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in FRAMES}
    checks: list[Check] = []
    for name in shard.series_ids:
        try:
            history, options = histories.of(name, issue_date), Options.of(site.settings, name)
            options = replace(options, members=()) if lost_because else options
            result = forecast_month(history, month, options, site.lake.models)
            past = actuals(name, history.energy, issue_date, _ACTUAL_MONTHS)
        except Exception as error:
            checks.append(failure(name, "monthly", error))
            continue
        if lost_because:
            result.publication[["method", "reason"]] = "fallback_failed_models", lost_because
        elif mistakes := histories.mistakes(name):
            result.publication[["method", "reason"]] = "fallback_failed_check", mistakes[0]
        for frames, frame in zip(
            parts.values(), (result.publication, result.forecast, result.scales, past), strict=True
        ):
            frames += [frame] if len(frame) else []
        checks += _checks(history, result, past[past["month"] >= month_name(add_months(issue_date, -12))])
    for name, frames in parts.items():
        shard.write(
            name, pd.concat(frames, ignore_index=True) if frames else pd.DataFrame({"series_id": [], "month": []})
        )
    shard.write(CHECKS, check_frame(checks, histories.failures))


def _checks(history: History, result: MonthResult, last_year: pd.DataFrame) -> Iterator[Check]:
    name = history.series_id
    for member, cause in result.failed.items():
        yield Check(name, f"{member}_failed", "critical", 1, cause)
    gaps = last_year.loc[last_year["energy_mwh"].isna(), "month"]
    example = f"Not scored or learnt from as whole months: {', '.join(gaps)}." if len(gaps) else None
    yield Check(name, "months_complete", "warning" if len(gaps) else "pass", len(gaps), example)

    # A change of unit in the meter file looks like a customer who joined, and only the user can tell them apart.
    energy_mwh = result.forecast.loc[result.forecast["is_published"], "energy_mwh"].iloc[0]
    known_mwh = last_year["energy_mwh"].iloc[:-2]
    low_mwh, high_mwh = known_mwh.min(), known_mwh.max()
    if low_mwh > 0 and not low_mwh / _ODD_FACTOR < energy_mwh < high_mwh * _ODD_FACTOR:
        text = (
            f"The forecast is {energy_mwh:.6g} MWh, and earlier months had {low_mwh:.6g} to {high_mwh:.6g}. "
            "Check the unit of the latest readings before you contract."
        )
        yield Check(name, "month_level", "warning", 1, text)
