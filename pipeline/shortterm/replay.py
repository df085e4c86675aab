"""Runs the members over every issue date from the anchor on, and blends them as each date could have."""

from dataclasses import dataclass

import numpy as np

from pipeline.core.arrays import mean
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.blend import Blend, learn_blend
from pipeline.shortterm.difficulty import difficulty
from pipeline.shortterm.ensemble import Ensemble
from pipeline.shortterm.quantiles import Evidence, error_sizes, quantiles_of
from pipeline.shortterm.registry import YARDSTICK
from pipeline.shortterm.roll import Timelines
from pipeline.shortterm.site_weather import CLIMATOLOGY, FORECAST, OBSERVED

_ATTRIBUTED_DAYS = 7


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
        """Where the weather is climatology, errors are taken to be those that climatology has lately given."""
        blind = self.basis[self.asked] == CLIMATOLOGY
        if not blind.any():
            return quantiles_of(self.evidence, self.asked)
        stage = self.ensemble.refit
        point = self.under(CLIMATOLOGY, np.arange(len(self.point)))
        size, _ = error_sizes(Evidence.of(stage.history, self.lines.issues, point, stage.scale), self.asked)
        return quantiles_of(self.evidence, self.asked, size * blind)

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
    # The yardstick takes part only where it was asked for, or is all there is.
    allowed = np.array([name in blended or name != YARDSTICK for name in ensemble.fitted])
    blend = learn_blend(members, stage.history.sound_ahead(issues, leads), allowed, stage.scale)
    point = _floored(blend.apply(members), lines)
    hardness = difficulty(stage, issues, members, blend.weights, ahead)
    evidence = Evidence.of(stage.history, issues, point, stage.scale, hardness)
    return Replay(ensemble, asked_rows - issues[0], lines, ahead, basis, members, blend, point, evidence)


def _floored(point: Floats, lines: Timelines) -> Floats:
    """Load that has not been negative in recent weeks is not forecast to be."""
    return np.where(lines.load_mw.min(axis=(1, 2), keepdims=True) >= 0, np.maximum(point, 0), point)
