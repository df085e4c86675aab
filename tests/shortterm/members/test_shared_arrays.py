"""Built-in members get the shared windows and targets without a copy, so none may write into them."""

from copy import deepcopy

import numpy as np
import pytest

from pipeline.shortterm.members.registry import PROFILES, SHARED, new_member
from tests.support.made_windows import made_windows

BRIEF = {
    "kernel": {"steps": 2},
    "gbm": {"trees": 3},
    "mlp": {"steps": 3},
    "msd_lstm": {"max_steps": 2, "update_steps": 2},
    "cnn_gru": {"max_steps": 2, "update_steps": 2},
    "dbn": {"iterations": 1, "pretraining_epochs": 1},
}


@pytest.mark.parametrize("name", [name for name in PROFILES["full"] if name != SHARED])
def test_no_member_writes_into_what_they_share(name):
    windows, target_mw = made_windows(rows=60)
    target_mw[10, 3:6] = np.nan
    features = windows.features
    shared = [target_mw, windows.load_mw, *windows.weather.values(), *windows.calendar.values()]
    shared += [features.planes, features.values, features.base]
    # Compared, rather than made read-only, since torch and LAPACK do not heed that flag.
    before = deepcopy(shared)

    member = new_member(name, BRIEF.get(name, {}))
    member.fit(windows, target_mw)
    if hasattr(member, "update"):
        member.update(windows, target_mw, 5)
    member.predict(windows)
    np.testing.assert_equal(shared, before)
