"""Chronos-2 (Ansari et al. 2025), a pretrained model. It learns nothing from the series, and needs the extra `chronos`.

Its context is a window's five weeks as hourly means, with the temperature and the days off as known covariates. The
forecast is its median, spread over each hour's slots as on recent days.
"""

from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from pydantic import model_validator

from pipeline.core.errors import ModelError
from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.model_store import State
from pipeline.shortterm.features.response_terms import slots_of_hours
from pipeline.shortterm.features.windows import Windows

_HOURS = 24
_BATCH_SIZE = 32


class Chronos(Section):
    """`model` is a folder, or a name on the Hugging Face hub, of which `revision` is fetched once and then kept."""

    model: str = "amazon/chronos-2"
    revision: str = "915ec4364a8c2ad819c5cbfaf17fb092943969b0"

    @model_validator(mode="after")
    def _is_installed(self) -> "Chronos":
        if not find_spec("chronos"):
            raise ValueError("this member needs an extra. In gridcast's folder, run: pip install '.[chronos]'")
        return self

    @property
    def min_days(self) -> int:
        return 0

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        _pipeline(self.model, self.revision)

    def predict(self, windows: Windows) -> Floats:
        tasks = [_task(windows, row) for row in range(len(windows))]
        # Without cross-learning, a row depends on its own window alone.
        _, medians = _pipeline(self.model, self.revision).predict_quantiles(
            tasks, prediction_length=_HOURS, quantile_levels=[0.5], batch_size=_BATCH_SIZE, cross_learning=False
        )
        hourly_mw = np.concatenate([median.numpy() for median in medians]).astype(np.float64)
        usual_mw = windows.load_mw[:, -7:].mean(axis=1)
        middles = (np.arange(windows.slots) + 0.5) * _HOURS / windows.slots
        departures = hourly_mw - _hourly(usual_mw)
        return usual_mw + np.stack([np.interp(middles, np.arange(_HOURS) + 0.5, row) for row in departures])

    def save(self) -> State:
        return {}

    def load(self, state: State) -> None:
        """There is nothing to restore."""


@cache
def _pipeline(model: str, revision: str) -> Any:
    from chronos import Chronos2Pipeline

    try:
        return Chronos2Pipeline.from_pretrained(model, revision=revision, device_map="cpu", dtype="float32")
    except (OSError, ValueError) as error:
        raise ModelError(
            f"'{model}' cannot be loaded: {error}. "
            "Download it to a folder, and name that in member_options.chronos.model."
        ) from error


def _hourly(table: Floats) -> Floats:
    return np.asarray(table[..., slots_of_hours(table.shape[-1])].mean(axis=-1))


def _task(windows: Windows, row: int) -> dict[str, Any]:
    """The days before the first reading are left out."""
    days = min(max(int(windows.calendar["has_begun"][row, :-1].sum()), 1), windows.load_mw.shape[1])
    known = {"off": np.repeat(windows.calendar["off"][row, -days - 1 :], _HOURS)}
    if "temperature" in windows.weather:
        known["temperature"] = _hourly(windows.weather["temperature"][row, -days - 1 :]).ravel()
    # A covariate that was constant would be scaled to an extreme when it changes.
    known = {
        name: (values if np.ptp(values[:-_HOURS].astype(float)) else np.zeros(len(values))).astype(np.float32)
        for name, values in known.items()
    }
    return {
        "target": _hourly(windows.load_mw[row, -days:]).ravel().astype(np.float32),
        "past_covariates": {name: values[:-_HOURS] for name, values in known.items()},
        "future_covariates": {name: values[-_HOURS:] for name, values in known.items()},
    }
