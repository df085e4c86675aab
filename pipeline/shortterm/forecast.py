"""One series' forecast, from its readings to its rows.

The night, the backtest and the Python API all call these functions.
"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from pipeline.account.records import Records
from pipeline.core.errors import ModelError
from pipeline.core.frames import MODEL_FIT
from pipeline.core.grid import DAY_MINUTES, Ints
from pipeline.learning.model_store import ModelStore, State
from pipeline.shortterm.data.history import MAX_STALE_DAYS, History, Series, build_history
from pipeline.shortterm.fallback import fallback
from pipeline.shortterm.fitting.ensemble import Ensemble, fit_ensemble
from pipeline.shortterm.fitting.training_set import training_sets
from pipeline.shortterm.members.registry import BASELINE, BLEND, Options, new_member
from pipeline.shortterm.predicting.hindcast import Hindcast, hindcast
from pipeline.shortterm.predicting.quantiles import DRIFTING, drift_ratio
from pipeline.shortterm.results.adjust import adjusted
from pipeline.shortterm.results.explanation import explanation_rows
from pipeline.shortterm.results.rows import Layout, Result, error_rows, forecast_rows, member_rows, status_row

# By judgement: the sound days that the members need, and the age from which a forecast is labelled stale.
FEWEST_DAYS = 24
_STALE_DAYS = 0.25


def fit_members(series: Series, options: Options, issue_date: date, store: ModelStore) -> pd.DataFrame:
    """Fit and store what the forecast for that date needs. One MODEL_FIT row a member; none if a fallback is due."""
    history = build_history(series, issue_date, options.horizon_days)
    if obstacle(history, issue_date):
        return pd.DataFrame(columns=list(MODEL_FIT))
    ensemble = fitted_ensemble(series, history, options, issue_date, store, {})
    return ensemble.records(series.series_id, issue_date)


def forecast_date(
    series: Series, options: Options, issue_date: date, store: ModelStore, failed: Mapping[str, str] | None = None
) -> Result:
    """The forecast of one issue date. What the store lacks is fitted, except the members named in `failed`."""
    return forecast_dates(series, options, [issue_date], store, failed)


def forecast_period(
    records: Records,
    series_id: str,
    options: Options,
    dates: Sequence[date],
    store: ModelStore,
    shared: State | None = None,
) -> Result:
    """The forecasts of ascending issue dates, each from its own account, by members that learn up to the first."""
    return Result.concat(result for _, result in forecast_stretches(records, series_id, options, dates, store, shared))


def forecast_stretches(
    records: Records, series_id: str, options: Options, dates: Sequence[date], store: ModelStore, shared: State | None
) -> Iterator[tuple[Series, Result]]:
    """As `forecast_period`, for each stretch of dates that one account serves."""
    weather, ensemble = records.weather(series_id), None
    for account, own in reversed([*records.accounts(series_id, dates)]):
        if len(account.restated):
            series = Series.of(series_id, account, weather, records.calendar_of(series_id))
            series = replace(series, delay=records.delay, shared=shared)
            result, ensemble = _forecast_stretch(series, options, own, store, {}, ensemble)
            yield series, result


def forecast_dates(
    series: Series, options: Options, dates: Sequence[date], store: ModelStore, failed: Mapping[str, str] | None = None
) -> Result:
    """The forecasts of ascending issue dates from one history. Members learn up to the first date that can use them."""
    return _forecast_stretch(series, options, dates, store, failed or {}, None)[0]


def _forecast_stretch(
    series: Series,
    options: Options,
    dates: Sequence[date],
    store: ModelStore,
    failed: Mapping[str, str],
    earlier: Ensemble | None,
) -> tuple[Result, Ensemble | None]:
    """`earlier` has the members of the period's earlier dates. Returns those for the later ones too."""
    history = build_history(series, dates[-1], options.horizon_days)
    obstacles = {day: due for day in dates if (due := obstacle(history, day))}
    results, ensemble = [], earlier
    if ordinary := [day for day in dates if day not in obstacles]:
        ensemble = earlier and _carried_over(earlier, series, history, options)
        ensemble = ensemble or fitted_ensemble(series, history, options, ordinary[0], store, failed)
        rows = np.array([history.grid.row(day) for day in ordinary])
        lateness = _lateness(history, rows)
        for minutes in np.unique(lateness).tolist():
            with _one_thread(options):
                run = hindcast(ensemble, rows[lateness == minutes], options.horizon_days, options.members, minutes)
                obstacles |= _without_members(run)
                keep = [history.grid.date_of(row) not in obstacles for row in rows[lateness == minutes]]
                blended = _blended(series, run, keep)
            results.append(adjusted(blended, series.adjustments, series.calendar.timezone))
    results += [fallback(series, options, day, *due) for day, due in obstacles.items()]
    return Result.concat(results), ensemble


def _carried_over(earlier: Ensemble, series: Series, history: History, options: Options) -> Ensemble | None:
    """The same members on a history that has been restated since, unless its tables are of another form.

    Members learn changes relative to the recent level, and those stay as they were.
    """
    refit_date = earlier.refit.history.grid.date_of(earlier.refit.before)
    if obstacle(history, refit_date):
        return None
    with _one_thread(options):
        refit = history.grid.row(refit_date)
        both = training_sets(history, series.weather, refit, options.run_at, options.horizon_days)
    if [training.form for training in both] != [earlier.anchor.form, earlier.refit.form]:
        return None
    return Ensemble(*both, earlier.fitted, deepcopy(earlier.fits))


def _lateness(history: History, issues: Ints) -> Ints:
    """In minutes. A forecast from stale readings learns its blend and its band from forecasts that were as stale."""
    stale = history.stale_days(issues)
    return np.where(stale >= _STALE_DAYS, np.rint(stale * DAY_MINUTES), 0).astype(int).clip(history.late_minutes)


def fitted_ensemble(
    series: Series, history: History, options: Options, refit_date: date, store: ModelStore, failed: Mapping[str, str]
) -> Ensemble:
    with _one_thread(options):
        refit = history.grid.row(refit_date) - history.late_days
        both = training_sets(history, series.weather, refit, options.run_at, options.horizon_days, store)
        return fit_ensemble(*both, options, store, failed, series.shared)


@contextmanager
def _one_thread(options: Options) -> Iterator[None]:
    """Sums split over threads round differently. Shards use the cores instead."""
    for name in options.members:
        # Limits reach only libraries that are loaded. A member that cannot be built is reported when it is fitted.
        with suppress(Exception):
            new_member(name, options.member_options.get(name, {}))
    with _controller(len(sys.modules)).limit(limits=1):
        yield


@lru_cache(maxsize=1)
def _controller(_modules_loaded: int) -> ThreadpoolController:
    return ThreadpoolController()


def obstacle(history: History, day: date) -> tuple[str, str] | None:
    """The fallback that is due on that date, and why."""
    row = history.grid.row(day)
    if (days := int(history.is_sound[: max(row - history.late_days, 0)].sum())) < FEWEST_DAYS:
        return "fallback_short_history", f"There are {days} days of sound readings, and the models need {FEWEST_DAYS}."
    if (stale := history.stale_days(np.array([row]))[0]) > MAX_STALE_DAYS:
        return "fallback_stale", _stale_reason(stale) + " Recent days of the same kind stand in."
    return None


def _stale_reason(days: float) -> str:
    span = f"{days:.0f} days" if days >= 3 else f"{24 * days:.0f} hours"
    return f"The last sound reading ended {span} before the issue date."


def _without_members(run: Hindcast) -> dict[date, tuple[str, str]]:
    """The dates on which no member that was asked for has a forecast. Marks those that have none on the last."""
    ensemble = run.ensemble
    gave = np.asarray(np.isfinite(run.members[:, run.asked]).all(axis=(2, 3)))
    for name, has_forecast in zip(ensemble.fitted, gave[:, -1], strict=True):
        if not has_forecast and ensemble.fits[name]["status"] == "used":
            ensemble.step_out(name, ModelError("Its forecast is not a number, or is far from all recent load."))
    wanted = [name for name in ensemble.fits if name != BASELINE] or [BASELINE]
    is_short = all(ensemble.fits[name]["status"] == "skipped" for name in wanted)
    reason = " ".join(f"{name}: {ensemble.fits[name]['reason'] or 'No usable forecast.'}" for name in wanted)
    lacking = run.origins.issues[run.asked[~gave[np.isin(list(ensemble.fitted), wanted)].any(axis=0)]]
    method = "fallback_short_history" if is_short else "fallback_failed_models"
    return {ensemble.refit.history.grid.date_of(row): (method, reason) for row in lacking}


def _blended(series: Series, run: Hindcast, keep: list[bool]) -> Result:
    history, series_id = run.ensemble.refit.history, series.series_id
    fits = run.ensemble.records(series_id, history.grid.date_of(run.ensemble.refit.before))
    if not any(keep):
        return Result.of(fits=fits)
    run = replace(run, asked=run.asked[keep])
    asked, leads = run.asked, run.origins.leads
    issues, point = run.origins.issues[asked], run.point[asked]

    status = []
    for at, issue, stale in zip(asked, issues, history.stale_days(issues), strict=True):
        label: tuple[str, str | None] = (BLEND, None)
        if stale >= _STALE_DAYS:
            label = ("fallback_stale", _stale_reason(stale) + " The members bridged the gap.")
        ratio = drift_ratio(run.record, at)
        drift = {"drift_ratio": ratio, "is_drifting": ratio >= DRIFTING}
        status.append(status_row(series_id, history, issue, *label) | drift)

    layout = Layout(series_id, history.grid, issues, leads)
    celsius = run.ahead["temperature"][asked] if "temperature" in run.ahead else None
    methods = [str(row["method"]) for row in status]
    models = dict(
        zip(run.ensemble.fitted, zip(run.members[:, asked], run.blend.weights[:, asked], strict=True), strict=True)
    )
    days, effects = run.weather_effects()
    return Result.of(
        forecast=forecast_rows(layout, point, run.quantiles(), methods, run.basis[asked], celsius),
        members=member_rows(layout, models | {BLEND: (point, np.ones_like(point))}),
        explanation=explanation_rows(series_id, run, series.calendar),
        weather_effect=pd.DataFrame(
            {"series_id": series_id, "day": [history.grid.date_of(row) for row in days], "weather_effect_mw": effects}
        ).dropna(),
        status=pd.DataFrame(status),
        fits=fits,
        past_errors=error_rows(series_id, history, run.origins.issues, run.point),
    )
