"""Makes the forecast. Members forecast every issue date from the anchor on, and are blended as each date could have.

The dates before the one asked for are the hindcast: out-of-sample errors from which its blend and quantiles learn.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.core.arrays import mean
from pipeline.core.frames import QUANTILES
from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.data.history import History
from pipeline.shortterm.fitting.ensemble import Ensemble
from pipeline.shortterm.members.registry import BASELINE, PRIOR_WEIGHTS, USUAL_PRIOR_WEIGHT
from pipeline.shortterm.predicting.blend import STEP_DAYS, Blend, learn_blend
from pipeline.shortterm.predicting.difficulty import difficulty
from pipeline.shortterm.predicting.quantiles import TrackRecord, error_sizes, quantiles_of
from pipeline.shortterm.predicting.recursive import Origins, floored, forecast_recursively
from pipeline.shortterm.weather.series_weather import CLIMATOLOGY, FORECAST, OBSERVED

# By judgement: the days whose error is put down to the weather, and those that tell how much of it was forecast.
_ATTRIBUTED_DAYS = 7
_BASIS_DAYS = 56
_OBSERVED_SHARE = 0.8
# By judgement: the mean absolute error of a temperature forecast on lead day 1, and its growth with each further day.
_FORECAST_ERROR_C, _ERROR_GROWTH_C = 1.1, 0.25


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Tables are (issues, leads, slots), with members first where they differ. `asked` indexes the dates to publish."""

    ensemble: Ensemble
    history: History
    asked: Ints
    origins: Origins
    ahead: dict[str, Floats]
    basis: Ints
    members: Floats
    blend: Blend
    point: Floats
    record: TrackRecord

    def again(self, origins: Origins) -> Floats:
        """The blend for some of the same issue dates, on other weather or another calendar."""
        rows = origins.issues - self.origins.issues[0]
        return floored(self.blend.apply(member_forecasts(self.ensemble, origins), rows), origins)

    def under(self, best: int, rows: Ints) -> Floats:
        """The blend for those issues, had the weather ahead been observed, or climatology."""
        training, issues = self.ensemble.refit, self.origins.issues[rows]
        ahead, _ = training.weather.ahead(issues, self.origins.leads, best)
        return self.again(Origins.of(self.history, issues, self.origins.leads, training.weather.past, ahead))

    def quantiles(self) -> Floats:
        size, shape = error_sizes(self.record, self.asked)
        size = np.maximum(np.hypot(size, self._unseen_forecast_error()), self._climatology_error())
        return quantiles_of(self.record, self.asked, self._with_missing_inputs(size, shape), shape)

    def _with_missing_inputs(self, size: Floats, shape: Floats) -> Floats:
        """Where an input is missing, the 80% band also holds the forecasts at both ends of that input's range."""
        training, origins = self.ensemble.refit, self.origins.take(self.asked)
        moved = np.zeros_like(size)
        for name, scale in training.input_scales.items():
            is_missing = np.isnan(training.weather.inputs[name].given(origins.issues, origins.leads))
            for end in (scale.low, scale.high) if is_missing.any() else ():
                other = self.again(origins.with_ahead({name: np.where(is_missing, end, self.ahead[name][self.asked])}))
                distance = np.abs(self.blend.scale.forward(other) - self.record.point[self.asked])
                moved = np.fmax(moved, distance * is_missing.any(axis=(1, 2), keepdims=True))
        return np.asarray(size + moved / shape[QUANTILES.index(0.9), ..., None])

    def _climatology_error(self) -> Floats | float:
        """Where the weather is climatology: the size of the errors that climatology has lately given."""
        blind = self.basis[self.asked] == CLIMATOLOGY
        if not blind.any():
            return 0.0
        training = self.ensemble.refit
        point = self.under(CLIMATOLOGY, np.arange(len(self.point)))
        return (
            error_sizes(TrackRecord.of(self.history, self.origins.issues, point, training.scale), self.asked)[0] * blind
        )

    def _unseen_forecast_error(self) -> Floats | float:
        """What a weather forecast's usual error adds, as far as the past errors had observed weather in its place."""
        is_forecast = (self.basis == FORECAST).mean(axis=2)
        seen = np.stack([is_forecast[max(at - _BASIS_DAYS, 0) : at].mean(axis=0) for at in self.asked])
        unseen = is_forecast[self.asked] * (1 - seen)
        if not unseen.any() or "temperature" not in self.ahead:
            return 0.0
        degrees = _FORECAST_ERROR_C + _ERROR_GROWTH_C * np.arange(self.origins.leads)
        warmer = self.again(self.origins.take(self.asked).warmer_by(degrees))
        moved = np.nan_to_num(self.blend.scale.forward(warmer)) - self.record.point[self.asked]
        return np.where(np.isnan(warmer), 0, np.abs(moved)) * np.sqrt(unseen)[..., None]

    def weather_effects(self) -> tuple[Ints, Floats]:
        """Last week's days with observed weather, and the MW that the weather assumed added to their forecast."""
        rows = np.arange(self.asked[-1])[-_ATTRIBUTED_DAYS:]
        observed = self.ensemble.refit.weather.observed.get("temperature")
        if observed is not None:
            rows = rows[np.isfinite(observed[self.origins.issues[rows]]).mean(axis=1) > _OBSERVED_SHARE]
        effect = np.zeros(len(rows))
        if observed is not None and np.isin(self.basis[rows, 0], (FORECAST, CLIMATOLOGY)).any():
            effect = mean((self.point[rows] - self.under(OBSERVED, rows))[:, 0])
        return self.origins.issues[rows], effect


def hindcast(
    ensemble: Ensemble, asked_rows: Ints, leads: int, blended: tuple[str, ...], late_minutes: int = 0
) -> Hindcast:
    """With `late_minutes`, every date is forecast without the readings of so long before its midnight."""
    training = ensemble.refit
    history = replace(training.history, late_minutes=max(late_minutes, training.history.late_minutes))
    issues = np.arange(ensemble.anchor.before, asked_rows[-1] + 1)
    ahead, basis = training.weather.ahead(issues, leads)
    origins = Origins.of(history, issues, leads, training.weather.past, ahead)
    members = member_forecasts(ensemble, origins)
    priors = np.array([PRIOR_WEIGHTS.get(name, USUAL_PRIOR_WEIGHT) for name in ensemble.fitted])
    # The baseline joins the blend only where nothing else was asked for.
    priors[0] = set(blended) & set(ensemble.fits) <= {BASELINE}
    days = {name: column[:, -leads:] for name, column in origins.calendar.items()}
    blend = learn_blend(members, history.sound_ahead(issues, leads), priors, training.scale, days, history.late_days)
    blend = _less_what_was_learnt(blend, ensemble, origins, members)
    point = floored(blend.apply(members), origins)
    hardness = difficulty(training, issues, members[[name != BASELINE for name in ensemble.fitted]], point, ahead)
    record = TrackRecord.of(history, issues, point, training.scale, hardness)
    return Hindcast(ensemble, history, asked_rows - issues[0], origins, ahead, basis, members, blend, point, record)


def member_forecasts(ensemble: Ensemble, origins: Origins, at_anchor: bool = False) -> Floats:
    """(members, issues, leads, slots), by the latest models that had not seen the days, or by the anchor's."""
    result = np.full((len(ensemble.fitted), len(origins.issues), origins.leads, origins.load_mw.shape[2]), np.nan)
    by_refit = (origins.issues >= ensemble.refit.before) & (not at_anchor)
    is_stale = origins.missing > 0
    for version, (training, served) in enumerate(((ensemble.anchor, ~by_refit), (ensemble.refit, by_refit))):
        for rows in filter(np.any, (served & ~is_stale, served & is_stale)):
            part = origins.take(rows)
            first_day = part.windows(training.make_windows, part.load_mw, 0)
            for index, (name, versions) in enumerate(ensemble.fitted.items()):
                try:
                    predict = versions[version].predict
                    result[index, rows] = forecast_recursively(predict, part, training.make_windows, first_day)
                except Exception as error:
                    ensemble.step_out(name, error)
    return result


def _less_what_was_learnt(blend: Blend, ensemble: Ensemble, origins: Origins, members: Floats) -> Blend:
    """A step that the anchor's models missed may be known to the refitted ones, and must not be added twice."""
    since = origins.issues - ensemble.refit.before
    rows = np.flatnonzero((since >= 0) & (since < STEP_DAYS + origins.leads) & blend.step.any(axis=(1, 2)))
    if not len(rows):
        return blend
    new, old = (
        blend.apply(part, rows)
        for part in (members[:, rows], member_forecasts(ensemble, origins.take(rows), at_anchor=True))
    )
    learnt = np.nan_to_num(mean(blend.scale.forward(new) - blend.scale.forward(old)))[..., None]
    step = blend.step.copy()
    step[rows] = np.clip(step[rows] - learnt, np.minimum(step[rows], 0), np.maximum(step[rows], 0))
    return replace(blend, step=step)
