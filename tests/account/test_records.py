"""The rules of a run: an account knows nothing of what came later, however it is asked for."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from pipeline.core.grid import midnight
from tests.support.accounts import LOAD, TODAY, changed, day, records_of
from tests.support.site import ZONE

DATES = [TODAY - timedelta(back) for back in range(20, -1, -1)]
CHANGES = [lambda x: x * 1.5, lambda x: x * 0.3, lambda x: x * 1000, lambda x: x * 0, lambda x: x * 0 + 95]


def eventful(seed):
    random, load_mw = np.random.default_rng(seed), LOAD[-24 * 80 :]
    for change in random.choice(CHANGES, 2):
        since = random.integers(24, 24 * 22) / 24
        load_mw = changed(since, random.choice([None, since - random.integers(5, 240) / 24]), change, load_mw)
    start = int(random.integers(2, 18))
    declared = [
        {"kind": "shutdown", "until": day(start - 2)},
        {"kind": "change", "factor": 1.3, "known_at": f"{day(start - 1)} 12:00"},
        {"kind": "ignore", "until": day(start - 1)},
    ]
    return load_mw, [{"series": "town", "from": day(start)} | one for one in declared[seed % 4 : seed % 4 + 1]]


def on_the_week_from(moment, adjustments):
    starts = np.arange(0, 7 * 1440, 60) + int(moment.timestamp() // 60)
    load_mw = adjustments.adjusted(starts, np.full(len(starts), 100.0), ZONE)
    doubts = (doubt(starts, load_mw, ZONE) for doubt in adjustments.doubts)
    return [load_mw, adjustments.spread(starts, starts[0]), *doubts]


@pytest.mark.parametrize("seed", range(8))
def test_an_account_that_serves_many_dates_gives_each_what_it_knew_itself(seed):
    load_mw, events = eventful(seed)
    for shared, dates in records_of(load_mw, events).accounts("town", DATES):
        for date in dates:
            end = midnight(date, ZONE)
            alone = records_of(load_mw[load_mw.index < end], events).account("town", date)
            columns = ["interval_start", "clean_mw", "flag"]
            cut = shared.restated[shared.restated["interval_start"] < end]
            pd.testing.assert_frame_equal(cut[columns], alone.restated[columns], check_exact=True)
            np.testing.assert_array_equal(*(on_the_week_from(end, one.adjustments) for one in (shared, alone)))


def test_a_settled_change_restates_the_past_alike_each_night_so_that_fits_are_kept():
    records = records_of(changed(20, None, lambda x: x * 1.4))
    earlier, later = (records.account("town", TODAY - timedelta(back)).restated for back in (4, 0))
    pd.testing.assert_frame_equal(earlier, later[: len(earlier)], check_exact=True)
