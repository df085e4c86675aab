"""The frames that a night gives for one series or many."""

from collections.abc import Iterable
from dataclasses import dataclass, fields

import pandas as pd

from pipeline.core import frames

_COLUMNS = {
    "forecast": frames.FORECAST,
    "members": frames.MODEL_FORECAST,
    "explanation": frames.EXPLANATION,
    "weather_effect": frames.WEATHER_EFFECT,
    "status": frames.SERIES_STATUS,
    "fits": frames.MODEL_FIT,
    "past_errors": frames.PAST_ERRORS,
}
_EMPTY = {name: pd.DataFrame(columns=list(columns)) for name, columns in _COLUMNS.items()}


@dataclass(frozen=True, eq=False)
class Result:
    """Each frame has its columns from `pipeline.core.frames`, also when it is empty."""

    forecast: pd.DataFrame
    members: pd.DataFrame
    explanation: pd.DataFrame
    weather_effect: pd.DataFrame
    status: pd.DataFrame
    fits: pd.DataFrame
    past_errors: pd.DataFrame

    @classmethod
    def of(cls, **given: pd.DataFrame) -> "Result":
        return cls(
            **{name: given[name][empty.columns] if name in given else empty.copy() for name, empty in _EMPTY.items()}
        )

    @classmethod
    def concat(cls, results: Iterable["Result"]) -> "Result":
        results = list(results)
        parts = {
            one.name: [part for result in results if len(part := getattr(result, one.name))] for one in fields(cls)
        }
        return cls.of(**{name: pd.concat(filled, ignore_index=True) for name, filled in parts.items() if filled})
