import numpy as np
import pandas as pd

from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_date
from pipeline.shortterm.members.registry import Options
from tests.support.series import ISSUE_DATE, made_series


class Careless:
    """Yesterday's load, by way of writing into all that it is given."""

    def fit(self, windows, target_mw):
        self.predict(windows)
        target_mw[:] = 0

    def update(self, windows, target_mw, new_days):
        self.fit(windows, target_mw)

    def predict(self, windows):
        for values in (*windows.weather.values(), *windows.calendar.values()):
            values[:] = 0
        windows.load_mw[:] *= 2
        return windows.load_mw[:, -1] / 2

    def save(self):
        return {}

    def load(self, state):
        pass


def test_a_member_that_writes_in_place_works_and_moves_no_other():
    series, careless = made_series(), "tests.shortterm.members.test_registry:Careless"

    def by_model(*members):
        rows = forecast_date(series, Options(members), ISSUE_DATE, MemoryStore()).members
        return rows[rows["lead_day"] == 1].pivot(index="interval_start", columns="model", values="forecast_mw")

    alone, beside = by_model("ridge"), by_model(careless, "ridge")
    pd.testing.assert_frame_equal(beside[["ridge", "seasonal_naive"]], alone[["ridge", "seasonal_naive"]], rtol=0)
    yesterday = series.cleaned.set_index("interval_start")["clean_mw"].shift(freq="24h")
    np.testing.assert_allclose(beside[careless], yesterday[beside.index])
