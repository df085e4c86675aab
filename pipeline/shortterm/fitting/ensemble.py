"""Fits the members, or takes them from the store. One that fails steps out, with its reason."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline.core.arrays import mean
from pipeline.core.errors import GridcastError, ModelError
from pipeline.core.grid import Floats
from pipeline.learning.model_store import ModelStore, State, key_of
from pipeline.shortterm.features.windows import Windows
from pipeline.shortterm.fitting.training_set import TrainingSet
from pipeline.shortterm.members.interface import Member
from pipeline.shortterm.members.registry import BASELINE, SHARED, Options, new_member, own_source

log = logging.getLogger(__name__)

# All by judgement.
_DEFAULT_MIN_DAYS = 28
_VALIDATION_DAYS = 28
# A member steps out if its error is over this many times the baseline's, plus this share of the load.
_NONSENSE_ERRORS, _NONSENSE_SHARE = 4.0, 0.05
# When this much of the data is new, an update will not do.
_REFIT_SHARE = 0.25
_SCORE = "gridcast.validation_mae_mw"


@dataclass(eq=False)
class Ensemble:
    """`fitted` holds each member as of the anchor and as of the refit; `fits` the record of every member asked for."""

    anchor: TrainingSet
    refit: TrainingSet
    fitted: dict[str, tuple[Member, Member]] = field(default_factory=dict)
    fits: dict[str, dict[str, Any]] = field(default_factory=dict)

    @cached_property
    def held_out(self) -> tuple[Windows, Floats]:
        """The last four weeks, which the anchor's models have not seen, and their readings."""
        rows = self.refit.rows[self.refit.rows >= self.anchor.before][-_VALIDATION_DAYS:]
        return self.anchor.make_windows(*self.anchor.tables_of(rows)), self.refit.history.sound[rows]

    def step_out(self, name: str, error: Exception) -> None:
        expected = isinstance(error, GridcastError)
        log.warning("%s steps out: %s", name, error, exc_info=not expected)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        self.fits[name] |= {"status": "failed", "reason": reason}

    def records(self, series_id: str, issue_date: object) -> pd.DataFrame:
        return pd.DataFrame([{"series_id": series_id, "issue_date": issue_date} | fit for fit in self.fits.values()])


def fit_ensemble(
    anchor: TrainingSet,
    refit: TrainingSet,
    options: Options,
    store: ModelStore,
    failed: Mapping[str, str],
    shared: State | None = None,
) -> Ensemble:
    """`shared` is the site's fit of that member. A site with too few series has none, and nothing is said of it."""
    ensemble = Ensemble(anchor, refit)
    for name in dict.fromkeys((BASELINE, *options.members)):
        if name == SHARED and shared is None and name not in failed:
            continue
        record = ensemble.fits[name] = {"model": name, "status": "used", "reason": None, "model_key": None}
        record |= _span(refit) | {"validation_mae_mw": np.nan}
        try:
            if name in failed:
                raise ModelError(failed[name])
            own = options.member_options.get(name, {})
            if name == SHARED and shared is not None:
                member = shared_member(shared)
                record |= {"validation_mae_mw": _held_out_error(member, ensemble)} | dict.fromkeys(_span(refit))
                ensemble.fitted[name] = member, member
                continue
            needed = getattr(new_member(name, own), "min_days", _DEFAULT_MIN_DAYS)
            if len(anchor.rows) < needed:
                reason = f"It needs {needed} days to train on, and there are {len(anchor.rows)}."
                record |= {"status": "skipped", "reason": reason}
                continue
            ensemble.fitted[name] = _fit(name, own, ensemble, store)
        except Exception as error:
            ensemble.step_out(name, error)
    return ensemble


def shared_member(state: State) -> Member:
    member = new_member(SHARED, {})
    member.load(state)
    return member


def _span(training: TrainingSet) -> dict[str, Any]:
    first, last = map(training.history.grid.date_of, training.rows[[0, -1]]) if len(training.rows) else (None, None)
    return {"trained_from": first, "trained_until": last}


def _fit(name: str, options: Mapping[str, Any], ensemble: Ensemble, store: ModelStore) -> tuple[Member, Member]:
    anchor, refit = ensemble.anchor, ensemble.refit

    def restored(state: State) -> Member:
        """Members are only ever used as loaded, so that a stored one and a new one cannot differ."""
        member = new_member(name, options)
        member.load({key: np.array(values) for key, values in state.items() if key != _SCORE})
        return member

    def stored(training: TrainingSet, make: Callable[[], tuple[Member, float]]) -> tuple[State, str]:
        key = key_of(name, options, own_source(name, options), anchor.digest, training.digest)
        state = store.get(key)
        if state is None:
            member, score = make()
            state = {part: np.array(values, order="C") for part, values in member.save().items()}
            state[_SCORE] = np.array([score])
            record = {"model": name, "options": dict(options), "data": training.digest, "days": len(training.rows)}
            record |= {field: str(day) for field, day in _span(training).items()}
            store.put(key, state, record | {"validation_mae_mw": score if np.isfinite(score) else None})
        return state, key

    def fit_at_anchor() -> tuple[Member, float]:
        member = new_member(name, options)
        member.fit(anchor.windows, anchor.target_mw)
        return member, _held_out_error(member, ensemble)

    def update() -> tuple[Member, float]:
        member, score = restored(anchor_state), _held_out_error(at_anchor, ensemble)
        baseline = _held_out_error(new_member(BASELINE, {}), ensemble)
        last_week_mw = np.abs(refit.history.load[refit.before - 7 : refit.before]).mean()
        if score > _NONSENSE_ERRORS * baseline + _NONSENSE_SHARE * last_week_mw:
            raise ModelError(f"Its error on held-out days is {score:.4g} MW, against {baseline:.4g} MW for {BASELINE}.")
        new_days = int((refit.rows >= anchor.before).sum())
        is_much_new = new_days > _REFIT_SHARE * len(refit.rows) or refit.input_scales != anchor.input_scales
        if not hasattr(member, "update") or is_much_new:
            member = new_member(name, options)
            member.fit(refit.windows, refit.target_mw)
        elif new_days:
            member.update(refit.windows, refit.target_mw, new_days)
        return member, score

    if name == BASELINE:
        member = new_member(name, options)
        ensemble.fits[name]["validation_mae_mw"] = _held_out_error(member, ensemble)
        return member, member
    anchor_state, _ = stored(anchor, fit_at_anchor)
    at_anchor = restored(anchor_state)
    state, key = stored(refit, update)
    ensemble.fits[name] |= {"model_key": key, "validation_mae_mw": float(state[_SCORE][0])}
    return at_anchor, restored(state)


def _held_out_error(member: Member, ensemble: Ensemble) -> float:
    """The mean absolute error a day ahead."""
    windows, actual = ensemble.held_out
    if not len(windows):
        return np.nan
    forecast = np.asarray(member.predict(windows), dtype=np.float64)
    if not np.isfinite(forecast).all():
        raise ModelError("It forecasts values that are not numbers.")
    return float(mean(np.abs(forecast - actual), axis=(0, 1)))
