"""Runs the members over every issue date from the anchor on, and blends them as each date could have."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.core.arrays import mean
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.blend import STEP_DAYS, Blend, learn_blend
from pipeline.shortterm.difficulty import difficulty
from pipeline.shortterm.ensemble import Ensemble
from pipeline.shortterm.quantiles import Evidence, error_sizes, quantiles_of
from pipeline.shortterm.registry import STANDING, USUAL_STANDING, YARDSTICK
from pipeline.shortterm.roll import Timelines
from pipeline.shortterm.site_weather import CLIMATOLOGY, FORECAST, OBSERVED

_ATTRIBUTED_DAYS = 7
_BASIS_DAYS = 56
# The mean absolute error of a temperature forecast on lead day 1, and its growth with each further day.
_FORECAST_ERROR_C, _ERROR_GROWTH_C = 1.1, 0.25


@dataclass(frozen=True, eq=False)
class Replay:
    """Tables are (issues, leads, slots), with members first where they differ. `asked` indexes the dates to publish."""

    ensemble: Ensemble
    asked: Ints
    lines: Timelines
    ahead: dict[str, Floats]
    basis: Ints
    members: Floats
    blend: Blend
    point: Floats
    evidence: Evidence

    def again(self, lines: Timelines) -> Floats:
        """The blend for some of the same issue dates, on other weather or another calendar."""
        rows = lines.issues - self.lines.issues[0]
        return _floored(self.blend.apply(self.ensemble.forecast(lines), rows), lines)

    def under(self, best: int, rows: Ints) -> Floats:
        """The blend for those issues, had the weather ahead been observed, or climatology."""
        stage, issues = self.ensemble.refit, self.lines.issues[rows]
        ahead, _ = stage.weather.ahead(issues, self.lines.leads, best)
        return self.again(Timelines.of(stage.history, issues, self.lines.leads, stage.weather.past, ahead))

    def quantiles(self) -> Floats:
        size, shape = error_sizes(self.evidence, self.asked)
        size = np.maximum(np.hypot(size, self._unseen_forecast_error()), self._climatology_error())
        return quantiles_of(self.evidence, self.asked, size, shape)

    def _climatology_error(self) -> Floats | float:
        """Where the weather is climatology: the size of the errors that climatology has lately given."""
        blind = self.basis[self.asked] == CLIMATOLOGY
        if not blind.any():
            return 0.0
        stage = self.ensemble.refit
        point = self.under(CLIMATOLOGY, np.arange(len(self.point)))
        return error_sizes(Evidence.of(stage.history, self.lines.issues, point, stage.scale), self.asked)[0] * blind

    def _unseen_forecast_error(self) -> Floats | float:
        """What a weather forecast's usual error adds, as far as the past errors had observed weather in its place."""
        is_forecast = (self.basis == FORECAST).mean(axis=2)
        seen = np.stack([is_forecast[max(at - _BASIS_DAYS, 0) : at].mean(axis=0) for at in self.asked])
        unseen = is_forecast[self.asked] * (1 - seen)
        if not unseen.any() or "temperature" not in self.ahead:
            return 0.0
        degrees = _FORECAST_ERROR_C + _ERROR_GROWTH_C * np.arange(self.lines.leads)
        warmer = self.again(self.lines.take(self.asked).warmer_by(degrees))
        moved = np.nan_to_num(self.blend.scale.forward(warmer)) - self.evidence.point[self.asked]
        return np.where(np.isnan(warmer), 0, np.abs(moved)) * np.sqrt(unseen)[..., None]

    def weather_effects(self) -> tuple[Ints, Floats]:
        """Last week's days with observed weather, and the MW that the weather assumed added to their forecast."""
        rows = np.arange(self.asked[-1])[-_ATTRIBUTED_DAYS:]
        observed = self.ensemble.refit.weather.observed.get("temperature")
        if observed is not None:
            rows = rows[np.isfinite(observed[self.lines.issues[rows]]).mean(axis=1) > 0.8]
        effect = np.zeros(len(rows))
        if observed is not None and np.isin(self.basis[rows, 0], (FORECAST, CLIMATOLOGY)).any():
            effect = mean((self.point[rows] - self.under(OBSERVED, rows))[:, 0])
        return self.lines.issues[rows], effect


def replay(ensemble: Ensemble, asked_rows: Ints, leads: int, blended: tuple[str, ...]) -> Replay:
    stage = ensemble.refit
    issues = np.arange(ensemble.anchor.before, asked_rows[-1] + 1)
    ahead, basis = stage.weather.ahead(issues, leads)
    lines = Timelines.of(stage.history, issues, leads, stage.weather.past, ahead)
    members = ensemble.forecast(lines)
    standing = np.array([STANDING.get(name, USUAL_STANDING) for name in ensemble.fitted])
    # The yardstick joins the blend only where nothing else was asked for.
    standing[0] = set(blended) == {YARDSTICK}
    blend = learn_blend(members, stage.history.sound_ahead(issues, leads), standing, stage.scale)
    blend = _less_what_was_learnt(blend, ensemble, lines, members)
    point = _floored(blend.apply(members), lines)
    hardness = difficulty(stage, issues, members[[name != YARDSTICK for name in ensemble.fitted]], point, ahead)
    evidence = Evidence.of(stage.history, issues, point, stage.scale, hardness)
    return Replay(ensemble, asked_rows - issues[0], lines, ahead, basis, members, blend, point, evidence)


def _less_what_was_learnt(blend: Blend, ensemble: Ensemble, lines: Timelines, members: Floats) -> Blend:
    """A step that the anchor's models missed may be known to the refitted ones, and must not be added twice."""
    since = lines.issues - ensemble.refit.before
    rows = np.flatnonzero((since >= 0) & (since < STEP_DAYS + lines.leads) & blend.step.any(axis=(1, 2)))
    if not len(rows):
        return blend
    new, old = (
        blend.apply(part, rows) for part in (members[:, rows], ensemble.forecast(lines.take(rows), at_anchor=True))
    )
    learnt = np.nan_to_num(mean(blend.scale.forward(new) - blend.scale.forward(old)))[..., None]
    step = blend.step.copy()
    step[rows] = np.clip(step[rows] - learnt, np.minimum(step[rows], 0), np.maximum(step[rows], 0))
    return replace(blend, step=step)


def _floored(point: Floats, lines: Timelines) -> Floats:
    """Load that has not been negative in recent weeks is not forecast to be."""
    return np.where(lines.load_mw.min(axis=(1, 2), keepdims=True) >= 0, np.maximum(point, 0), point)
