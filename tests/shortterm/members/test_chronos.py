from importlib.util import find_spec

import numpy as np
import pytest

from pipeline.core.errors import SettingsError
from pipeline.learning.model_store import MemoryStore
from pipeline.shortterm.forecast import forecast_date
from pipeline.shortterm.members.registry import Options, check_members
from tests.support.series import made_series
from tests.support.site import ISSUE_DATE, hours, load


def is_downloaded():
    if not find_spec("chronos"):
        return False
    from huggingface_hub import try_to_load_from_cache

    from pipeline.shortterm.members.chronos import Chronos

    return isinstance(try_to_load_from_cache(Chronos().model, "model.safetensors", revision=Chronos().revision), str)


@pytest.mark.skipif(bool(find_spec("chronos")), reason="The extra is installed")
def test_without_the_extra_the_settings_say_how_to_get_it():
    with pytest.raises(SettingsError, match=r"pip install .\.\[chronos\]"):
        check_members(["ridge", "chronos"], {})


@pytest.mark.skipif(not is_downloaded(), reason="The extra `chronos` is not installed, or its model not downloaded")
def test_it_forecasts_a_made_up_day_from_the_cache(monkeypatch):
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", True)
    result = forecast_date(made_series(30), Options(("chronos",), horizon_days=1), ISSUE_DATE, MemoryStore())
    assert list(result.fits["status"]) == ["used", "used"]
    expected = np.array(load(hours(1, ISSUE_DATE.replace(day=ISSUE_DATE.day + 1))))
    np.testing.assert_allclose(result.forecast["forecast_mw"], expected, rtol=0.06)
