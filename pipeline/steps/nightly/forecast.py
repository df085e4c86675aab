"""Forecasts each series of a shard, checks the result, and puts a labelled fallback in place of one that fails."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields, replace

import numpy as np
import pandas as pd

from pipeline.core.errors import InputError
from pipeline.core.frames import QUANTILE_COLUMNS
from pipeline.quality.validation_tables import forecast_table
from pipeline.shortterm.data.batch import batch
from pipeline.shortterm.data.history import Series
from pipeline.shortterm.fallback import fallback
from pipeline.shortterm.forecast import forecast_date
from pipeline.shortterm.results.rows import Result
from pipeline.steps.common.accounts import staged_series
from pipeline.steps.common.checks import Check, check_frame, failure
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.share import staged_share
from pipeline.steps.common.suites import read_suites
from pipeline.steps.nightly.kept import keep_forecast
from pipeline.steps.nightly.last_look import last_look

# Staged last: a shard that has it is whole.
DONE = "forecast-checks"
# Likewise for what is then worked out from the results.
HANDED_IN, OUTLOOK = "handed-in", "outlook-checks"


@batch()
def forecast(shard: Shard) -> None:
    critical, failed = shard.read("critical").set_index("series_id"), shard.read("failed")
    shared, unshared = staged_share(shard)
    every = {series.series_id: series for series in staged_series(shard, shared)}
    results: dict[str, Result] = {}
    checks: list[Check] = []
    falling = {row.Index: (row.fallback, f"{row.check_name}: {row.example}") for row in critical.itertuples()}
    failed_members: dict[str, dict[str, str]] = defaultdict(dict)
    for row in failed.itertuples():
        failed_members[row.series_id][row.model] = row.reason
    for name in (name for name in every if name not in falling):
        reasons = failed_members[name]
        try:
            options, store = shard.site.options(name), shard.site.lake.models
            results[name] = forecast_date(every[name], options, shard.run.issue_date, store, reasons | unshared)
        except Exception as error:
            checks.append(failure(name, "forecast", error))
            falling[name] = ("fallback_failed_models", str(checks[-1].example))

    findings = _run_forecast_suite(shard, results, every)
    for row in findings[findings["outcome"] == "critical"].drop_duplicates("series_id").itertuples():
        falling[row.series_id] = ("fallback_failed_check", f"{row.check_name}: {row.example}")
        del results[row.series_id]
    fall_back(shard, every, falling, results, checks)
    stage_results(shard, results, check_frame(findings, checks, last_look(shard, every, results)))
    if shard.site.settings.updates:
        keep_forecast(shard)


def fall_back(
    shard: Shard,
    every: Mapping[str, Series],
    falling: Mapping[str, tuple[str, str]],
    results: dict[str, Result],
    checks: list[Check],
) -> None:
    """Add to `results` a fallback, by method and reason, for each of `falling`; to `checks`, why there is none.

    No suite can refuse a fallback, since nothing would be left. It is withheld only if it is not a number.
    """
    refused = shard.read("refused") if falling and shard.has("refused") else None
    for name in (name for name in falling if name in every):
        try:
            series = every[name] if refused is None else _without(every[name], refused)
            result = fallback(series, shard.site.options(name), shard.run.issue_date, *falling[name])
            if not np.isfinite(result.forecast[["forecast_mw", *QUANTILE_COLUMNS]].to_numpy(float)).all():
                raise InputError("its readings give no finite forecast. Look at them in load_actual.")
            results[name] = result
        except Exception as error:
            checks.append(failure(name, "fallback", error))


def stage_results(shard: Shard, results: Mapping[str, Result], checks: pd.DataFrame) -> None:
    whole = Result.concat(results[name] for name in sorted(results))
    for name in (DONE, HANDED_IN, OUTLOOK):
        shard.remove(name)
    for part in fields(Result):
        shard.write(f"result-{part.name}", getattr(whole, part.name))
    shard.write(DONE, checks)


def _run_forecast_suite(shard: Shard, results: Mapping[str, Result], every: Mapping[str, Series]) -> pd.DataFrame:
    from pipeline.quality.validation import run_suite

    if not results:
        return check_frame()
    rows = pd.concat([result.forecast for result in results.values()], ignore_index=True)
    largest_mw = [every[name].cleaned["clean_mw"].abs().max() for name in results]
    cleaned = pd.DataFrame({"series_id": list(results), "clean_mw": largest_mw})
    suite = read_suites(shard.site.settings)["forecast"]
    return run_suite(
        suite, forecast_table(rows, cleaned, shard.span), "series_id", list(results), shard.site.settings.timezone
    )


def _without(series: Series, refused: pd.DataFrame) -> Series:
    """The series less the readings that failed a check and were not repaired, unless that leaves none."""
    cleaned = series.cleaned
    is_refused = cleaned["interval_start"].isin(refused.loc[refused["series_id"] == series.series_id, "interval_start"])
    is_refused &= cleaned["flag"].isna()
    if not is_refused.any() or is_refused.all():
        return series
    kept = cleaned.assign(clean_mw=cleaned["clean_mw"].mask(is_refused), flag=cleaned["flag"].mask(is_refused, "gap"))
    return replace(series, cleaned=kept.loc[: is_refused[::-1].idxmin()])
