import pytest

from pipeline.core.errors import StoreError
from pipeline.lake.objects import Objects


def test_a_conditional_write_that_s3_asks_to_repeat_is_repeated(s3, monkeypatch):
    objects = Objects(s3.new_lake())
    monkeypatch.setattr(s3, "conflicts", 2)
    assert objects.put_if_absent("entry", b"first")
    s3.conflicts = 1
    assert not objects.put_if_absent("entry", b"second")
    assert (objects.get("entry"), s3.conflicts) == (b"first", 0)


def test_a_conflict_that_never_ends_is_an_error(s3, monkeypatch):
    objects = Objects(s3.new_lake())
    monkeypatch.setattr(s3, "conflicts", 1000)
    monkeypatch.setattr("tenacity.nap.time.sleep", lambda _: None)
    with pytest.raises(StoreError, match=r"entry: .*A write is under way"):
        objects.put_if_absent("entry", b"first")
    assert not objects.exists("entry")
