from datetime import date

import pandas as pd

from pipeline.core.calendar import Calendar
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_period
from tests.support.accounts import FLEET, off, records_of
from tests.support.site import ZONE, hours, load


def test_the_first_day_of_a_school_holiday_is_foreseen():
    summer_begins, times = date(2024, 7, 29), hours(400, date(2024, 7, 31))
    local = times.tz_convert(ZONE)
    days = Calendar(ZONE, "DE", "BY").days(local[0].date(), 400).loc[local.date]
    load_mw = pd.Series(load(times) * (1 - 0.1 * (days["school_holiday"] & ~days["off"]).to_numpy()), times)

    def error(**region):
        rows = forecast_period(records_of(load_mw, **region), "town", FLEET, [summer_begins], MemoryStore()).forecast
        return off(rows.set_index("interval_start"), load_mw)

    assert error(subdivision="BY") < 0.3 * error()
