"""What a member sees: for each day to forecast, the five weeks before it and that day's weather and calendar."""

from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.data.load_scale import LoadScale
from pipeline.shortterm.features.response import Response
from pipeline.shortterm.features.table import Features, build_features
from pipeline.shortterm.weather.inputs import InputScale, scaled_inputs


@dataclass(frozen=True, eq=False)
class Windows:
    """One row for each day to forecast. Nothing is NaN.

    load_mw:  (rows, 35, slots); `[:, -1]` is the day before.
    weather:  variable -> (rows, 36, slots); `[:, -1]` is the forecast day. Any variable may be absent.
              The user's inputs are among them, in their own units: `input:shift`, or `input:term=holiday` as 0 or 1.
    calendar: column of `calendar_columns` -> (rows, 36), likewise.
    scale:    maps MW to a scale on which changes from day to day are of size one, for any sign of load.
    """

    load_mw: Floats
    weather: dict[str, Floats]
    calendar: dict[str, NDArray[Any]] = field(repr=False)
    scale: LoadScale
    response: Response = field(default_factory=Response, repr=False)
    input_scales: dict[str, InputScale] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.load_mw)

    @property
    def slots(self) -> int:
        return int(self.load_mw.shape[2])

    @property
    def age_days(self) -> Ints:
        """How long before the last row's forecast day each row's is."""
        days = self.calendar["day_number"][:, -1]
        return np.asarray(days[-1] - days)

    @cached_property
    def inputs(self) -> dict[str, Floats]:
        """The user's inputs alone, each on its scale."""
        return scaled_inputs({name: self.weather[name] for name in self.input_scales}, self.input_scales)

    @cached_property
    def features(self) -> Features:
        """The named features that the members share."""
        return build_features(self.load_mw, self.weather | self.inputs, self.calendar, self.scale, self.response)

    def copy(self) -> "Windows":
        """With arrays of its own, for a member that may write into them."""
        parts = (self.load_mw, self.weather, self.calendar, self.scale, self.response, self.input_scales)
        return Windows(*deepcopy(parts))

    def take(self, rows: slice | NDArray[np.integer[Any]]) -> "Windows":
        return Windows(
            self.load_mw[rows],
            {name: values[rows] for name, values in self.weather.items()},
            {name: values[rows] for name, values in self.calendar.items()},
            self.scale,
            self.response,
            self.input_scales,
        )
