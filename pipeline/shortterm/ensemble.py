"""Fits the members, or takes them from the shelf. One that fails steps out, with its reason."""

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
from pipeline.shortterm.member import Member, Shelf, State
from pipeline.shortterm.model_key import model_key
from pipeline.shortterm.options import Options
from pipeline.shortterm.registry import YARDSTICK, new_member
from pipeline.shortterm.roll import Timelines, roll
from pipeline.shortterm.stages import Stage
from pipeline.shortterm.windows import Windows

log = logging.getLogger(__name__)

_DEFAULT_MIN_DAYS = 28
_NONSENSE = 4.0  # times the error of last week's load
_REFIT_SHARE = 0.25  # when this much of the data is new, an update will not do
_SCORE = "gridcast.validation_mae_mw"


@dataclass(eq=False)
class Ensemble:
    """`fitted` holds each member as of the anchor and as of the refit; `fits` the record of every member asked for."""

    anchor: Stage
    refit: Stage
    fitted: dict[str, tuple[Member, Member]] = field(default_factory=dict)
    fits: dict[str, dict[str, Any]] = field(default_factory=dict)

    def forecast(self, lines: Timelines, at_anchor: bool = False) -> Floats:
        """(members, issues, leads, slots), by the latest models that had not seen the days, or the anchor's."""
        result = np.full((len(self.fitted), len(lines.issues), lines.leads, lines.load_mw.shape[2]), np.nan)
        is_late = (lines.issues >= self.refit.before) & (not at_anchor)
        stale = lines.missing > 0
        for version, stage in enumerate((self.anchor, self.refit)):
            for rows in ((is_late == version) & ~stale, (is_late == version) & stale):
                if not rows.any():
                    continue
                part = lines.take(rows)
                first = part.windows(stage.lens, part.load_mw, 0)
                for index, (name, members) in enumerate(self.fitted.items()):
                    try:
                        result[index, rows] = roll(members[version].predict, part, stage.lens, first)
                    except Exception as error:
                        self.step_out(name, error)
        return result

    @cached_property
    def held_out(self) -> tuple[Windows, Floats]:
        """The last four weeks, which the anchor's models have not seen, and their readings."""
        rows = self.refit.rows[self.refit.rows >= self.anchor.before][-28:]
        return self.anchor.windows_of(rows), self.refit.history.sound[rows]

    def step_out(self, name: str, error: Exception) -> None:
        expected = isinstance(error, GridcastError)
        log.warning("%s steps out: %s", name, error, exc_info=not expected)
        reason = str(error) if expected else f"{type(error).__name__}: {error}"
        self.fits[name] |= {"status": "failed", "reason": reason}

    def records(self, series_id: str, issue_date: object) -> pd.DataFrame:
        return pd.DataFrame(self.fits.values()).assign(series_id=series_id, issue_date=issue_date)


def fit_ensemble(anchor: Stage, refit: Stage, options: Options, shelf: Shelf, failed: Mapping[str, str]) -> Ensemble:
    ensemble = Ensemble(anchor, refit)
    for name in dict.fromkeys((YARDSTICK, *options.members)):
        record = ensemble.fits[name] = {"model": name, "status": "used", "reason": None, "model_key": None}
        record |= _span(refit) | {"validation_mae_mw": np.nan}
        try:
            if name in failed:
                raise ModelError(failed[name])
            own = options.member_options.get(name, {})
            needed = getattr(new_member(name, own), "min_days", _DEFAULT_MIN_DAYS)
            if len(anchor.rows) < needed:
                reason = f"It needs {needed} days to train on, and there are {len(anchor.rows)}."
                record |= {"status": "skipped", "reason": reason}
                continue
            ensemble.fitted[name] = _fit(name, own, ensemble, shelf)
        except Exception as error:
            ensemble.step_out(name, error)
    return ensemble


def _span(stage: Stage) -> dict[str, Any]:
    first, last = map(stage.history.grid.date_of, stage.rows[[0, -1]]) if len(stage.rows) else (None, None)
    return {"trained_from": first, "trained_until": last}


def _fit(name: str, options: Mapping[str, Any], ensemble: Ensemble, shelf: Shelf) -> tuple[Member, Member]:
    anchor, refit = ensemble.anchor, ensemble.refit

    def restored(state: State) -> Member:
        """Members are only ever used as loaded, so that a stored one and a new one cannot differ."""
        member = new_member(name, options)
        member.load({key: np.array(values) for key, values in state.items() if key != _SCORE})
        return member

    def stored(stage: Stage, make: Callable[[], tuple[Member, float]]) -> tuple[State, str]:
        key = model_key(name, options, anchor.digest, stage.digest)
        state = shelf.get(key)
        if state is None:
            member, score = make()
            state = {part: np.array(values, order="C") for part, values in member.save().items()}
            state[_SCORE] = np.array([score])
            record = {"model": name, "options": dict(options), "data": stage.digest, "days": len(stage.rows)}
            record |= {field: str(day) for field, day in _span(stage).items()}
            shelf.put(key, state, record | {"validation_mae_mw": score if np.isfinite(score) else None})
        return state, key

    def fit_at_anchor() -> tuple[Member, float]:
        member = new_member(name, options)
        member.fit(anchor.windows, anchor.target_mw)
        return member, _held_out_error(member, ensemble)

    def update() -> tuple[Member, float]:
        member, score = restored(anchor_state), _held_out_error(at_anchor, ensemble)
        yardstick = _held_out_error(new_member(YARDSTICK, {}), ensemble)
        if score > _NONSENSE * yardstick + 0.05 * np.abs(refit.history.load[refit.before - 7 : refit.before]).mean():
            raise ModelError(
                f"Its error on held-out days is {score:.4g} MW, against {yardstick:.4g} MW for {YARDSTICK}."
            )
        new_days = int((refit.rows >= anchor.before).sum())
        if not hasattr(member, "update") or new_days > _REFIT_SHARE * len(refit.rows):
            member = new_member(name, options)
            member.fit(refit.windows, refit.target_mw)
        elif new_days:
            member.update(refit.windows, refit.target_mw, new_days)
        return member, score

    if name == YARDSTICK:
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
