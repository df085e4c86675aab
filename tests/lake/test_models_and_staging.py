import time
from datetime import date

import numpy as np
import pandas as pd
import pytest
import safetensors

from pipeline.core.errors import StoreError
from pipeline.lake import Lake, models
from pipeline.lake.retention import prune_models, prune_staging

KEY = "0123456789abcdef"
STATE = {"weights": np.arange(6.0).reshape(2, 3).T, "count": np.array(3), "none": np.zeros(0, np.float32)}


def test_a_model_comes_back_and_its_file_holds_its_record(lake, tmp_path):
    assert lake.models.get(KEY) is None
    lake.models.put(KEY, STATE, {"until": date(2024, 1, 1)})
    np.testing.assert_equal(lake.models.get(KEY), STATE)
    (tmp_path / "copy").write_bytes(lake.objects.get(f"models/{KEY}.safetensors"))
    with safetensors.safe_open(tmp_path / "copy", "numpy") as file:
        assert file.metadata()["record"] == '{"until": "2024-01-01"}'


def test_a_model_that_is_damaged_or_newer_is_as_good_as_absent(tmp_path, monkeypatch):
    store, path = Lake(str(tmp_path)).models, tmp_path / f"models/{KEY}.safetensors"
    store.put(KEY, STATE, {})
    whole = path.read_bytes()
    for damaged in (b"", whole[:-1], whole[:-1] + b"\x01", whole.replace(b"[3,2]", b"[2,3]"), b"\xff" * 99):
        path.write_bytes(damaged)
        assert store.get(KEY) is None
    with monkeypatch.context() as later:
        later.setattr(models, "FORMAT", 2)
        store.put(KEY, STATE, {})
    assert store.get(KEY) is None


def test_runs_stage_apart_whatever_their_ids(lake):
    frame = pd.DataFrame({"day": [date(2024, 1, 1)], "at": pd.to_datetime(["2024-01-01"], utc=True), "name": "北"})
    odd, alike = lake.staging("../../a*"), lake.staging("../../a?")
    odd.write("shard-0/forecast", frame)
    alike.write_json("plan", {"shards": [1]})
    pd.testing.assert_frame_equal(odd.read("shard-0/forecast"), frame)
    assert (odd.exists("plan"), alike.exists("plan")) == (False, True)
    assert len(lake.objects.walk("staging")) == 2
    odd.clear()
    assert alike.read_json("plan") == {"shards": [1]}
    with pytest.raises(StoreError, match=r"forecast\.parquet: .*missing"):
        odd.read("shard-0/forecast")


def test_old_models_and_staging_go_and_the_users_own_files_stay(lake):
    lake.models.put(KEY, STATE, {})
    lake.staging("run").write_json("plan", {})
    for name in ("models/mine.safetensors", "staging/mine/notes.txt"):
        lake.objects.put(name, b"mine")
    for before, removed in ((time.time() - 60, 0), (time.time() + 60, 1)):
        assert (prune_models(lake, before), prune_staging(lake, before)) == (removed, removed)
    assert [one.name for one in lake.objects.walk("")] == ["models/mine.safetensors", "staging/mine/notes.txt"]
