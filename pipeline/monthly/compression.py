"""The member `compression_lstm`: monthly energy by compression-scale optimization.

Hourly energy is split by weekday and summed at eight scales (`blocks`). Each of the 56 series has an LSTM (`networks`)
that forecasts it recursively through the month, and each weekday's scale is chosen on a validation year (`scales`).
The source is Wang et al. 2020; docs/methods.md has the citation and the departures from it.

The fit is tied to an anchor, 1 January as a rule, so a year of runs shares it in whatever order they come.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from pipeline.core.grid import Ints
from pipeline.core.months import add_months, months_between
from pipeline.learning.model_store import ModelStore, State, data_digest, key_of
from pipeline.learning.scaling import Scaler
from pipeline.learning.state import network_state, restore_network
from pipeline.learning.training import seeded
from pipeline.monthly.blocks import SCALES, SERIES, month_totals, training_samples
from pipeline.monthly.energy import Energy
from pipeline.monthly.history import TooLittleData
from pipeline.monthly.networks import Lstms, fit_networks, predictor
from pipeline.monthly.scales import choose_scales, combine

# The paper trains on five years and validates on a sixth.
_HISTORY = timedelta(6 * 366)
_VALIDATION_MONTHS = 12
# For a younger series, by judgement. The first twelve months of training only supply lags.
_TRAINING_MONTHS = 18
_MIN_VALIDATION_MONTHS = 6
_MIN_COMPLETE_MONTHS = 4
_MIN_MONTHS = 21
_MONTH_DAYS = 30.44


@dataclass(frozen=True, eq=False)
class Compression:
    """`forecasts_mwh` holds the month asked for, and earlier ones that neither training nor the choice has seen."""

    forecasts_mwh: dict[date, float]
    scale_hours: Ints
    validation_mape: float
    validation_months: list[date]


def compression_forecasts(
    series_id: str, energy: Energy, month: date, issue_days_before: int, store: ModelStore | None = None
) -> Compression:
    anchor, months = _validation_months(energy)
    past, lead = energy.before(anchor).between(anchor - _HISTORY, anchor), timedelta(issue_days_before)
    complete = [one for one in months if np.isfinite(past.total_mwh(one))]
    if len(complete) < _MIN_COMPLETE_MONTHS:
        raise TooLittleData(f"it needs {_MIN_COMPLETE_MONTHS} complete months in the year before {anchor}")

    digest = data_digest(past.load_mw, past.sound)
    key = key_of("compression_lstm", past.timezone, past.first_day, months, issue_days_before, digest)
    state = None if store is None else store.get(key)
    if state is None:
        state = _fit(past, months[0] - lead, complete, lead)
        if store is not None:
            store.put(key, state, {"model": "compression_lstm", "series_id": series_id, "anchor": anchor.isoformat()})

    with seeded(0):
        networks = Lstms(SERIES)
    restore_network(networks, state)
    since = months_between(anchor, add_months(energy.end, -1))
    cases = [*((energy.before(one - lead), one) for one in since), (energy, month)]
    totals_mwh = combine(month_totals(predictor(networks), Scaler.load(state, "scaler"), cases), state["scales"])
    forecasts = zip([*complete, *since, month], [*state["held_out_mwh"], *totals_mwh], strict=True)
    return Compression(dict(forecasts), np.array(SCALES)[state["scales"]], float(state["mape"][0]), complete)


def _fit(energy: Energy, trained_until: date, months: list[date], lead: timedelta) -> State:
    samples = training_samples(energy.before(trained_until))
    networks = fit_networks(samples)
    cases = [(energy.before(month - lead), month) for month in months]
    actual_mwh = np.array([energy.total_mwh(month) for month in months])
    choice = choose_scales(month_totals(predictor(networks), samples.scaler, cases), actual_mwh)
    chosen = {"scales": choice.scales, "mape": np.array([choice.mape]), "held_out_mwh": choice.held_out_mwh}
    return network_state(networks) | samples.scaler.save("scaler") | chosen


def _validation_months(energy: Energy) -> tuple[date, list[date]]:
    """The anchor and the months before it. A young series is anchored later, and validated on fewer months."""
    latest = add_months(energy.end, 0)
    quarter = add_months(latest, -((latest.month - 1) % 3))
    for anchor, needed in (
        (latest.replace(month=1), _TRAINING_MONTHS + _VALIDATION_MONTHS),
        (quarter, _TRAINING_MONTHS + _MIN_VALIDATION_MONTHS),
        (latest, _MIN_MONTHS),
    ):
        age = round((anchor - energy.first_day).days / _MONTH_DAYS)
        if age >= needed:
            count = int(np.clip(age - _TRAINING_MONTHS, _MIN_VALIDATION_MONTHS, _VALIDATION_MONTHS))
            return anchor, [add_months(anchor, offset) for offset in range(-count, 0)]
    raise TooLittleData(f"it needs {_MIN_MONTHS} months of readings")
