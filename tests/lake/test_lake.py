import json
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipeline.core.errors import StoreError
from pipeline.lake import Batch, Conflict, Lake, log, pages
from pipeline.lake.compaction import compact
from pipeline.lake.retention import DAY_SECONDS, prune_files

START = pd.Timestamp("2023-12-31 21:00", tz="UTC")


def readings(values, series="north", offset=0, minutes=60):
    times = pd.date_range(START + pd.Timedelta(hours=offset), periods=len(values), freq=f"{minutes}min")
    return pd.DataFrame({"series_id": series, "interval_start": times, "interval_minutes": minutes, "load_mw": values})


def commit(lake, origin, *frames):
    return lake.commit(lake.snapshot(), [Batch("readings", "meters", origin, frame) for frame in frames], {})


def loads(snapshot, series="north"):
    return snapshot.readings([series]).sort_values("interval_start")["load_mw"].tolist()


@pytest.fixture
def folder(tmp_path):
    return Lake(str(tmp_path / "var [1]"))


def test_a_correction_is_a_revision_and_every_version_stays_readable(lake):
    first = commit(lake, "a.csv", readings([1.0, 2, 3, 4]), readings([9.0], "南/.."))
    second = commit(lake, "b.csv", readings([3.0, 5, np.nan, 7], offset=2))
    assert (first.new, first.corrected, second.new, second.corrected) == (5, 0, 1, 1)
    assert loads(lake.snapshot()) == [1, 2, 3, 5, 7]
    assert loads(lake.snapshot(1)) == [1, 2, 3, 4]
    assert loads(lake.snapshot(), "南/..") == [9]
    revisions = lake.snapshot().revisions("north")
    assert revisions[["load_mw", "origin"]].to_numpy().tolist()[3:5] == [[4, "a.csv"], [5, "b.csv"]]
    assert lake.snapshot().series["north"].last == START + pd.Timedelta(hours=5)
    assert commit(lake, "b.csv", readings([3.0, 5, np.nan, 7], offset=2)).snapshot.version == 2


def test_only_readings_that_have_ended_are_seen(folder):
    snapshot = commit(folder, "a", readings([1.0, 2, 3])).snapshot
    assert snapshot.readings(["north"], before=START + pd.Timedelta(minutes=150))["load_mw"].tolist() == [1, 2]
    assert snapshot.readings(["north"], after=START + pd.Timedelta(minutes=60))["load_mw"].tolist() == [2, 3]
    assert snapshot.readings(["other"]).dtypes.equals(snapshot.readings(["north"]).dtypes)


def test_of_overlapping_lengths_the_newer_comes_later(folder):
    commit(folder, "a", readings([1.0, 2, 3, 4], minutes=15))
    found = commit(folder, "b", readings([9.0])).snapshot.readings(["north"])
    assert found["load_mw"].tolist() == [1, 2, 3, 4, 9]


def test_each_issue_of_a_weather_forecast_is_kept_beside_the_observation(folder):
    key = {"station": "town", "variable": "temperature", "time": START, "interval_minutes": 0}
    issued = pd.to_datetime([None, "2023-12-30", "2023-12-31"], utc=True)
    for origin, values in (("a", [1.0, 2, 3]), ("b", [5.0, 2, 3])):
        frame = pd.DataFrame(key | {"issued_at": issued, "value": values})
        committed = folder.commit(folder.snapshot(), [Batch("weather", "w", origin, frame)], {})
    assert committed.snapshot.stations == ("town",)
    assert committed.snapshot.weather(["town"])["value"].tolist() == [5, 2, 3]


@pytest.mark.parametrize("seed", range(6))
def test_files_that_grow_and_are_edited_agree_with_a_plain_loop(folder, seed):
    """A file changes a reading when, and only when, it says something about it that it had not said before."""
    rng, files, expected = random.Random(seed), {name: [] for name in "abc"}, {}
    for step in range(20):
        batches = []
        for name in rng.sample("abc", rng.randint(1, 3)):
            before = list(files[name])
            files[name] += [float(rng.randint(1, 2)) for _ in range(rng.randint(0, 2))]
            if before and rng.random() < 0.5:
                files[name][rng.randrange(len(before))] = float(rng.randint(1, 3))
            expected |= {hour: mw for hour, mw in enumerate(files[name]) if before[hour : hour + 1] != [mw]}
            batches.append(Batch("readings", "meters", name, readings(list(files[name]))))
        folder.commit(folder.snapshot(), batches, {})
        if step % 7 == 6:
            compact(folder)
        assert loads(folder.snapshot()) == [expected[hour] for hour in sorted(expected)]


def test_of_writers_at_the_same_time_none_is_lost(lake):
    def write(number):
        while True:
            try:
                batch = Batch("readings", "meters", "a", readings([float(number)], f"meter {number}"))
                return lake.commit(lake.snapshot(), [batch], {str(number): [number]})
            except Conflict:
                continue

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(write, range(9)))
    snapshot = lake.snapshot()
    assert snapshot.readings(snapshot.series)["load_mw"].tolist() == list(range(9))
    assert snapshot.marks == {str(number): [number] for number in range(9)}
    assert len(lake.objects.walk("lake/readings")) == 9


def test_a_commit_whose_answer_was_lost_is_not_a_conflict(lake):
    assert [lake.objects.put_if_absent("one", data) for data in (b"mine", b"mine", b"theirs")] == [True, True, False]


def test_compaction_keeps_every_revision_and_version_in_few_files(folder):
    for day in range(40):
        commit(folder, str(day), pd.concat(readings([day, day + 0.5], name, offset=3 + day) for name in "abc"))
        if day == 5:
            early = folder.snapshot()
        compact(folder, file_rows=100)
    snapshot = folder.snapshot()
    assert loads(snapshot, "b") == [*range(40), 39.5]
    assert len(snapshot.revisions("c")) == 80
    assert sum(file.names[0] <= "b" <= file.names[1] for file in snapshot.files) <= 6
    assert max(file.rows for file in snapshot.files) <= 100

    prune_files(folder, time.time())
    assert loads(early, "b") == [*range(6), 5.5]
    prune_files(folder, time.time() + 2 * DAY_SECONDS)
    assert {one.name for one in folder.objects.walk("lake/readings")} == {file.path for file in snapshot.files}
    assert loads(folder.snapshot(early.version), "b") == [*range(6), 5.5]


def test_what_a_killed_writer_left_is_removed_but_not_the_files_of_a_lost_log(folder):
    (orphan,) = commit(folder, "a", readings([1.0])).snapshot.files
    shutil.rmtree(f"{folder.url}/lake/log")
    time.sleep(0.02)
    commit(folder, "a", readings([2.0]))
    time.sleep(0.02)
    folder.objects.put("lake/readings/year=2023/left.parquet", b"half")
    assert prune_files(folder, time.time() + DAY_SECONDS) == 0
    assert prune_files(folder, time.time() + 31 * DAY_SECONDS) == 1
    assert folder.objects.exists(orphan.path)


def test_damage_anywhere_in_a_file_is_named_or_harmless(folder):
    values = np.random.default_rng(0).random(50).tolist()
    (file,) = commit(folder, "a", readings(values, offset=3)).snapshot.files
    path, snapshot = Path(folder.objects.place(file.path)), folder.snapshot()
    whole, expected, named = path.read_bytes(), snapshot.revisions("north"), 0
    flipped = [whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :] for place in range(0, len(whole), 3)]
    for damaged in [*flipped, whole[:-9], b""]:
        path.write_bytes(damaged)
        try:
            assert snapshot.revisions("north").equals(expected)
        except StoreError as error:
            named += f"{path}: this file of the lake is damaged" in str(error)
    assert named > 0.8 * len(flipped)
    path.unlink()
    with pytest.raises(StoreError, match=r"parquet: .*missing.*'north'"):
        snapshot.readings(["north"])


def test_a_damaged_log_is_named_and_a_damaged_checkpoint_only_costs_time(folder):
    for hour in range(10):
        commit(folder, "a", readings([float(hour)], offset=hour))
    folder.objects.put("lake/checkpoints/000000000008.json", b"{")
    assert loads(folder.snapshot()) == list(range(10))
    name = "lake/log/000000000009.json"
    folder.objects.put(name, folder.objects.get(name).replace(b"north", b"south"))
    with pytest.raises(StoreError, match=r"09\.json: .*damaged"):
        folder.snapshot()
    folder.objects.remove(name)
    with pytest.raises(StoreError, match=r"09\.json: .*missing"):
        folder.snapshot()


def test_a_lake_from_a_newer_release_is_refused(folder):
    commit(folder, "a", readings([1.0]))
    folder.objects.put("lake/log/000000000002.json", json.dumps({"format": log.FORMAT + 1}).encode())
    with pytest.raises(StoreError, match=r"newer release.*Upgrade"):
        folder.snapshot()


def test_a_place_that_cannot_be_written_is_named(tmp_path, s3):
    (tmp_path / "file").write_text("")
    for url in (f"{tmp_path}/file", "s3://no-such-bucket/var"):
        with pytest.raises(StoreError, match=f"{url}/lake/.*Check that"):
            commit(Lake(url), "a", readings([1.0]))


def test_an_estimate_is_marked_until_the_meter_confirms_it(folder):
    commit(folder, "a.csv", readings([1.0, 2, 3]).assign(estimated=[False, True, True]))
    assert list(folder.snapshot().readings(["north"])["estimated"]) == [False, True, True]
    confirmed = commit(folder, "a.csv", readings([1.0, 2, 3]).assign(estimated=[False, False, True]))
    assert (confirmed.new, confirmed.corrected) == (0, 0)
    assert list(folder.snapshot().readings(["north"]).sort_values("interval_start")["estimated"]) == [
        False,
        False,
        True,
    ]
    commit(folder, "b.csv", readings([3.0], offset=2))
    assert "estimated" not in folder.snapshot().readings(["north"])


@pytest.fixture
def small_pages(monkeypatch):
    for module in (pages, log):
        monkeypatch.setattr(module, "PAGE_ENTRIES", 4)


def fetches(lake, monkeypatch):
    """The names of the objects and folders that are read from now on."""
    names = []
    for method in ("get", "names"):
        real = getattr(lake.objects, method)
        monkeypatch.setattr(lake.objects, method, lambda name, real=real: names.append(name) or real(name))
    return names


@pytest.mark.parametrize("seed", range(4))
def test_every_version_agrees_with_a_plain_dict_whatever_is_pruned_or_lost(folder, small_pages, seed):
    rng, expected = random.Random(seed), [{}]
    for step in range(1, 40):
        marks = {f"{rng.randrange(40)}": rng.choice([step, step, None]) for _ in range(rng.choice([1, 2, 15]))}
        folder.commit(folder.snapshot(), [], marks := marks | {"step": step})
        expected.append({key: mark for key, mark in (expected[-1] | marks).items() if mark is not None})

    def check():
        for version, marks in enumerate(expected):
            found = folder.snapshot(version).marks
            assert list(found.items()) == sorted(marks.items())
            assert [str(key) in found for key in range(40)] == [str(key) in marks for key in range(40)]
        assert folder.snapshot().version == 39

    check()
    assert prune_files(folder, time.time() + 2 * DAY_SECONDS) > 20
    kept = [log.read_checkpoint(folder.objects, one) for one in log.versions(folder.objects, log.CHECKPOINTS)]
    stored = [one.name for one in folder.objects.walk(log.PAGES)]
    assert set(stored) == {page.name for state in kept for page in state.marks.pages}
    check()
    for name in rng.sample(stored, len(stored) // 2):
        folder.objects.remove(name)
    check()


def test_one_series_is_found_and_extended_without_reading_the_others(folder, small_pages, monkeypatch):
    for hour in range(20):
        commit(folder, f"{hour}.csv", pd.concat(readings([1.0], f"m{number:03}", hour) for number in range(100)))
    fetched = fetches(folder, monkeypatch)
    assert folder.snapshot(19).series["m050"].last == START + pd.Timedelta(hours=18)
    assert sum(name.startswith(log.PAGES) for name in fetched) == 1
    assert not any(name.startswith(log.LOG) for name in fetched)

    before = len(folder.objects.walk(log.PAGES))
    log.checkpoint(folder.objects, commit(folder, "new.csv", readings([1.0], "m050", 20)).snapshot.state)
    assert len(folder.objects.walk(log.PAGES)) - before <= 5


def test_compaction_merges_the_nights_and_leaves_the_history(folder):
    """Five sources whose series alternate, as they do when each has its own weather station."""

    def deliver(hours, offset):
        for source in range(5):
            frames = (readings([1.0] * hours, f"m{number:02}", offset) for number in range(source, 20, 5))
            commit(folder, f"{source}-{offset}", pd.concat(frames))

    deliver(2400, 3)
    history = {file.path for file in folder.snapshot().files}
    assert compact(folder) == 0
    for night in range(12):
        deliver(24, 2403 + 24 * night)
        compact(folder)
    paths = {file.path for file in folder.snapshot().files}
    assert history < paths and len(paths - history) <= 4
    assert loads(folder.snapshot(), "m07") == [1] * (2400 + 12 * 24)
