"""One series' month: every member, the published blend with its interval, and the volume to contract."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pipeline.core.errors import InputError
from pipeline.core.grid import Floats
from pipeline.core.months import add_months, month_name
from pipeline.core.settings import Settings
from pipeline.core.settings.monthly import Contract
from pipeline.learning.model_store import ModelStore
from pipeline.monthly.adjust import month_adjustment
from pipeline.monthly.blend import blend_each_month, calibrated_scale
from pipeline.monthly.contract import best_volume, exposure
from pipeline.monthly.distribution import P90
from pipeline.monthly.energy import LEAST_ERROR_BASE, month_hours
from pipeline.monthly.history import History
from pipeline.monthly.members import PRIOR_WEIGHTS, ForecastCache, Hindcast, hindcast_members
from pipeline.monthly.simple import recent_mean

FORECAST = ("series_id", "month", "model", "energy_mwh", "p10_mwh", "p90_mwh", "is_published", "weight", "past_mape")
SCALE = ("series_id", "month", "weekday", "scale_hours", "validation_mape", "validated_from", "validated_until")

_FULL = ("climatology", "weather_normal", "earlier_years", "ets", "compression_lstm")
_FLEET = ("climatology", "weather_normal", "earlier_years")
# The limits from here on are by judgement. With this many known days a series has seen every season.
_YEAR_OF_DAYS = 330
_MIN_HINDCAST_DAYS = 7
# Days without sound readings, after which a forecast is labelled stale, or refused.
_STALE_DAYS = 35
DEAD_DAYS = 400
# Shares of a month's gross energy: the spread when the regression gives none, and the least spread.
_DEFAULT_SPREAD = 0.12
_MIN_SPREAD = 0.002


@dataclass(frozen=True)
class Options:
    """`past_months` is how many months are hindcast, for weights and intervals."""

    members: tuple[str, ...] = _FULL
    past_months: int = 24
    issue_days_before: int = 0
    contract: Contract = Contract()  # noqa: RUF009

    @classmethod
    def of(cls, settings: Settings, series_id: str) -> Self:
        monthly, own = settings.monthly, settings.series.get(series_id)
        is_full = settings.of_series(series_id).profile == "full"
        named = None if own and own.profile else monthly.members
        members = named or (_FULL if is_full else _FLEET)
        return cls(members, 24 if is_full else 12, monthly.issue_days_before, monthly.contract_of(series_id))


@dataclass(frozen=True, eq=False)
class MonthResult:
    """`publication` is one row: how the forecast came about, and the contract. `failed` names members that broke.

    `unadjusted_mwh` is the published model's own energy, before anything that is declared for the month.
    """

    forecast: pd.DataFrame
    scales: pd.DataFrame
    publication: pd.DataFrame
    failed: dict[str, str]
    unadjusted_mwh: float


def forecast_month(
    history: History, month: date, options: Options, store: ModelStore | None = None, cache: ForecastCache | None = None
) -> MonthResult:
    """Forecast from what was known on the issue date. Raises `InputError` only when there is nothing to go on."""
    history = history.on(month - timedelta(options.issue_days_before))
    _require_readings(history, month)
    is_young = history.energy.known.sum() < _YEAR_OF_DAYS
    members = ("climatology",) if is_young else options.members
    cases = [*_past_cases(history, month, options.past_months), (history, month)]
    names = list(dict.fromkeys(("climatology", *members, "seasonal_naive")))
    with threadpool_limits(1):
        hindcast = hindcast_members(cases, names, options.issue_days_before, store, {} if cache is None else cache)

    models, actual_mwh = hindcast.forecasts_mwh, np.array([history.energy.total_mwh(one) for _, one in cases])
    gross_mw = np.nanmean(np.abs(history.energy.load_mw[history.energy.known][-365:]))
    gross_mwh = max(gross_mw * month_hours(history.energy.timezone, month).sum(), 1e-9)
    sizes_mwh = np.fmax(np.abs(actual_mwh), LEAST_ERROR_BASE * gross_mwh)
    spread_mwh = np.nan_to_num(hindcast.spread_mwh, nan=_DEFAULT_SPREAD * gross_mwh)
    spread_mwh = np.maximum(spread_mwh, _MIN_SPREAD * gross_mwh)

    if not is_young and any(name in models for name in members):
        priors = np.array([PRIOR_WEIGHTS[name] * (name in members) for name in models])
        blend, shares = blend_each_month(np.column_stack(list(models.values())), actual_mwh, sizes_mwh, priors)
        published, weights = "blend", dict(zip(models, shares, strict=True))
        models = models | {published: blend}
    elif "climatology" in models:
        published, weights = "climatology", {}
    else:
        published, weights = "recent_mean", {}
        models = models | {published: np.array([recent_mean(*case) for case in cases])}

    key = {"series_id": history.series_id, "month": month_name(month)}
    adjustment = month_adjustment(history, month)
    adjusted = {
        name: adjustment.apply(values[-1], calibrated_scale(values - actual_mwh, spread_mwh))
        for name, values in models.items()
    }
    floor = history.floor if adjusted[published][0] >= 0 else -np.inf
    rows = [
        key
        | {"model": name, "is_published": name == published, "weight": weights.get(name, float(name == published))}
        | {"energy_mwh": adjusted[name][0], "past_mape": _mape((values - actual_mwh) / sizes_mwh)}
        | interval(*adjusted[name], floor)
        for name, values in models.items()
    ]
    publication = (
        key
        | {"issue_date": history.issue_date, "last_day": history.energy.end - timedelta(1)}
        | _label(history, hindcast, published, is_young)
        | _contract(*adjusted[published], options.contract, floor)
    )
    return MonthResult(
        pd.DataFrame(rows)[list(FORECAST)],
        _scales(key, hindcast),
        pd.DataFrame([publication]),
        hindcast.failed,
        float(models[published][-1]),
    )


def interval(energy_mwh: float, scale_mwh: float, floor: float) -> dict[str, float]:
    return {"p10_mwh": max(energy_mwh - P90 * scale_mwh, floor), "p90_mwh": energy_mwh + P90 * scale_mwh}


def _require_readings(history: History, month: date) -> None:
    energy, place = history.energy, f"{history.series_id}: {month_name(month)} cannot be forecast"
    if not energy.days:
        raise InputError(f"{place}: no whole day of sound readings ends by {history.issue_date}. Choose a later month.")
    if (history.issue_date - energy.end).days > DEAD_DAYS:
        raise InputError(
            f"{place}: the sound readings end on {energy.end - timedelta(1)}, over a year before. "
            "Add newer readings, choose an earlier month, or mark the series as retired."
        )


def _past_cases(history: History, month: date, count: int) -> list[tuple[History, date]]:
    """Complete months, each with the history that reached as close to it as today's does to `month`."""
    energy, lead = history.energy, month - history.energy.end
    # Forecasts made without a year of history say little about one that has it.
    needed_days = _YEAR_OF_DAYS if energy.known.sum() >= _YEAR_OF_DAYS else _MIN_HINDCAST_DAYS
    months = [add_months(energy.end, offset) for offset in range(-count, 0)]
    cases = [(history.on(one - lead), one) for one in months if np.isfinite(energy.total_mwh(one))]
    return [(past, one) for past, one in cases if past.energy.known.sum() >= needed_days]


def _mape(errors: Floats) -> float:
    known = errors[np.isfinite(errors)]
    return float(100 * np.abs(known).mean()) if len(known) else np.nan


def _label(history: History, hindcast: Hindcast, published: str, is_young: bool) -> dict[str, str | None]:
    energy = history.energy
    if published == "recent_mean" or (published != "blend" and not is_young):
        causes = "; ".join(f"{name}: {why}" for name, why in (hindcast.skipped | hindcast.failed).items())
        method = "fallback_failed_models" if hindcast.failed else "fallback_short_history"
        return {"method": method, "reason": f"No member could be used ({causes})."}
    if is_young:
        reason = f"There are {energy.known.sum()} days of sound readings, and the blend needs {_YEAR_OF_DAYS}."
        return {"method": "fallback_short_history", "reason": reason}
    if (history.issue_date - energy.end).days > _STALE_DAYS:
        return {"method": "fallback_stale", "reason": f"The sound readings end on {energy.end - timedelta(1)}."}
    left_out = "; ".join(f"{name} ({why})" for name, why in (hindcast.skipped | hindcast.failed).items())
    return {"method": "blend", "reason": f"Left out: {left_out}." if left_out else None}


def _contract(energy_mwh: float, scale_mwh: float, contract: Contract, floor: float) -> dict[str, float]:
    volume_mwh = best_volume(energy_mwh, scale_mwh, contract, floor)
    terms = {"tolerance_over": contract.over, "tolerance_under": contract.under}
    prices = {"price_over": contract.price_over, "price_under": contract.price_under}
    return {"volume_mwh": volume_mwh} | exposure(energy_mwh, scale_mwh, volume_mwh, contract) | terms | prices


def _scales(key: dict[str, str], hindcast: Hindcast) -> pd.DataFrame:
    found = hindcast.compression
    if found is None or "compression_lstm" not in hindcast.forecasts_mwh:
        return pd.DataFrame(columns=SCALE)
    span = [month_name(found.validation_months[end]) for end in (0, -1)]
    rows = [(*key.values(), day, hours, found.validation_mape, *span) for day, hours in enumerate(found.scale_hours)]
    return pd.DataFrame(rows, columns=SCALE)
