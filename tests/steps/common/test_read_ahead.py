"""Files that are read side by side, against the same files read one after another."""

import os
import random

import pandas as pd
import pytest

from pipeline.lake import Batch, Lake, log
from pipeline.lake.compaction import compact
from pipeline.sources.connectors import new_files
from pipeline.steps.common import read_ahead
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.read_ahead import find_files, read_files
from tests.steps.common.test_ingest import site_in
from tests.support.reading import lines, utc

HOURS = utc("2024-01-08", 240)
SOURCES = ({"path": "load/*"}, {"path": "registers/*", "cumulative": True})


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(new_files, "CHUNK_BYTES", 1500)
    monkeypatch.setattr(read_ahead, "TASK_BYTES", 2500)


@pytest.fixture
def reads(monkeypatch):
    """The files that have been opened."""
    opened, read_file = [], new_files.read_file
    monkeypatch.setattr(
        new_files, "read_file", lambda file, *rest: opened.append(file.origin) or read_file(file, *rest)
    )
    return opened


def put(folder, name, meter, hours, value=lambda hour: 5 + hour % 7, header="meter,time,MWh", form="%F %R"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(lines(header, [f"{meter},{HOURS[hour]:{form}},{value(hour)}" for hour in hours]))
    order = len(list(folder.glob("[lr]*/*")))
    os.utime(path, (1e9 + order,) * 2)


def ten_meters(folder):
    for number in range(10):
        put(folder, f"load/{number}", f"m{number}", range(48))
    return site_in(folder, SOURCES[0], data_dir="mapped"), site_in(folder, SOURCES[0], data_dir="in_order")


def read_all(site):
    shares = find_files(site, 4)
    for share in shares:
        read_files(site, share)
    return shares


def assert_same_lake(mapped, in_order):
    ours, theirs = mapped.lake.snapshot(), in_order.lake.snapshot()
    assert dict(ours.series) == dict(theirs.series)
    assert dict(ours.marks) == dict(theirs.marks)
    for name in theirs.series:
        pd.testing.assert_frame_equal(*(one.revisions(name).drop(columns="revision") for one in (ours, theirs)))


def assert_nothing_is_left(site):
    state = site.lake.snapshot().state
    assert {one.name for one in site.lake.objects.walk("lake/readings")} == {*state.files, *state.retired}
    assert site.lake.objects.walk("staging") == []


def test_ingest_opens_no_file_that_was_read_ahead_and_commits_once(tmp_path, reads):
    mapped, in_order = ten_meters(tmp_path)
    shares = read_all(mapped)
    reads.clear()
    result = ingest(mapped, shares=shares)
    assert (len(shares), reads, result.version, result.files_read, result.new_readings) == (4, [], 1, 10, 480)
    ingest(in_order)
    assert_same_lake(mapped, in_order)
    assert mapped.lake.snapshot().revisions("m7").equals(in_order.lake.snapshot().revisions("m7"))
    assert ingest(mapped, shares=shares).version == 1
    assert_nothing_is_left(mapped)


def test_few_files_are_left_to_ingest(tmp_path):
    put(tmp_path, "load/a", "m", range(48))
    assert find_files(site_in(tmp_path, SOURCES[0]), 4) == []


@pytest.mark.parametrize("seed", range(10))
def test_any_mix_of_files_and_lost_tasks_gives_the_lake_and_the_problems_of_one_task(tmp_path, seed):
    chance = random.Random(seed)
    mapped, in_order = (site_in(tmp_path, *SOURCES, data_dir=name) for name in ("mapped", "in_order"))
    for night in range(3):
        for number in range(8):
            day, step = chance.randrange(9), chance.choice([3, 3, 4])
            hours = range(24 * day, 24 * day + chance.choice([1, 24, 24, 48]))
            name, meter = f"{chance.choice([night, 0])}-{number}", chance.choice("abcdD")
            form = chance.choice(["%F %R", "%d/%m/%Y %R"])
            header = chance.choice(["meter,time,MWh"] * 8 + ["meter,interval end,MWh", "meter,time,what"])
            put(tmp_path, f"load/{name}", meter, hours, lambda hour, step=step: hour % step, header, form)
            put(tmp_path, f"registers/{name}", f"r{meter}", hours, lambda hour, step=step: hour * 9 + step)
        shares = find_files(mapped, 6)
        for share in chance.sample(shares, len(shares) - chance.randrange(2)):
            read_files(mapped, share)
        ours, theirs = ingest(mapped, shares=shares), ingest(in_order)
        assert (ours.files_read, ours.new_readings) == (theirs.files_read, theirs.new_readings)
        assert ours.problems.equals(theirs.problems)
        assert_same_lake(mapped, in_order)
        assert_nothing_is_left(mapped)


def test_a_file_that_changes_after_it_was_read_ahead_is_read_again(tmp_path, reads):
    mapped, in_order = ten_meters(tmp_path)
    shares = read_all(mapped)
    put(tmp_path, "load/3", "m3", range(48), lambda hour: hour % 5)
    reads.clear()
    ingest(mapped, shares=shares)
    assert reads == ["load/3"]
    ingest(in_order)
    assert_same_lake(mapped, in_order)
    assert_nothing_is_left(mapped)


def test_readings_that_another_run_stored_meanwhile_are_corrected_and_its_version_stays(tmp_path):
    mapped, in_order = ten_meters(tmp_path)
    shares = read_all(mapped)
    frame = pd.DataFrame({"series_id": "m4", "interval_start": HOURS[:3], "interval_minutes": 60, "load_mw": 5.0})
    for site in (mapped, in_order):
        site.lake.commit(site.lake.snapshot(), [Batch("readings", "other", "other", frame)])
    assert ingest(mapped, shares=shares).corrected == ingest(in_order).corrected == 2
    assert_same_lake(mapped, in_order)
    assert_nothing_is_left(mapped)


def test_drafts_outlast_new_weather_and_stay_out_of_its_version(tmp_path, reads):
    mapped, _ = ten_meters(tmp_path)
    shares = read_all(mapped)
    key = {"station": "town", "variable": "temperature", "interval_minutes": 0, "issued_at": pd.NaT}
    weather = Batch("weather", "w", "w", pd.DataFrame(key | {"time": HOURS[:3], "value": 1.0}))
    pinned = mapped.lake.commit(mapped.lake.snapshot(), [weather]).snapshot.version
    reads.clear()
    assert (ingest(mapped, shares=shares).new_readings, reads) == (480, [])
    compact(mapped.lake)
    assert [len(mapped.lake.snapshot(version).readings(["m0"])) for version in (pinned, None)] == [0, 48]


class Killed(BaseException):
    pass


@pytest.mark.parametrize(("owner", "step"), [(log, "append"), (Lake, "discard")])
@pytest.mark.parametrize("after", [1, 2])
def test_an_ingest_that_is_killed_and_tried_again_loses_nothing(tmp_path, monkeypatch, owner, step, after):
    mapped, in_order = ten_meters(tmp_path)
    put(tmp_path, "load/correction", "m2", range(48), lambda hour: hour % 5)
    put(tmp_path, "load/last", "m10", range(48))
    shares, real, calls = read_all(mapped), getattr(owner, step), []

    def dies(*arguments):
        calls.append(real(*arguments))
        if len(calls) == after:
            raise Killed
        return calls[-1]

    monkeypatch.setattr(owner, step, dies)
    with pytest.raises(Killed):
        ingest(mapped, shares=shares)
    ingest(mapped, shares=shares)
    ingest(in_order)
    assert_same_lake(mapped, in_order)
