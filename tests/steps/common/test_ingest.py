import itertools
import os
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import fsspec
import pytest

from pipeline.core.settings import parse_settings
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.site import Site
from tests.support.reading import assert_readings, level, lines, utc
from tests.support.site import gridcast, write_site

STARTS, LOAD = utc("2024-01-12", 72), level(72)


def site_in(folder, *meters, **settings):
    sources = [{"path": "in/*", "settle_seconds": 0} | source for source in meters or [{}]]
    return Site(parse_settings({"timezone": "UTC", "country": "DE", "meters": sources} | settings).at(folder))


def put(folder, name, hours, values=LOAD, header="time,MW", form="%F %R"):
    path = folder / "in" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(lines(header, [f"{STARTS[at]:{form}},{values[at]}" for at in hours]))
    return path


def stored(site, series="MW"):
    return site.lake.snapshot().readings([series])


def test_copies_and_files_that_overlap_or_adjoin_are_the_same_as_one(tmp_path):
    for name, hours in {"a": range(30), "b": range(30), "c": range(20, 50), "d": range(50, 72)}.items():
        put(tmp_path, name, hours)
    result = ingest(site := site_in(tmp_path))
    assert (result.files_read, result.new_readings, result.corrected, len(result.problems)) == (4, 72, 0, 0)
    assert_readings(stored(site), STARTS, 60, LOAD)


def test_a_night_without_news_reads_and_commits_nothing_and_no_file_is_touched(tmp_path):
    path = put(tmp_path, "a", range(72))
    before = (path.read_bytes(), path.stat().st_mtime_ns)
    first, second = ingest(site := site_in(tmp_path)), ingest(site)
    assert (second.files_read, second.version) == (0, first.version)
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before


def test_a_later_file_corrects_and_a_growing_file_does_not_undo_it(tmp_path):
    put(tmp_path, "main", range(48))
    ingest(site := site_in(tmp_path))
    put(tmp_path, "correction", [5], {5: 7})
    assert ingest(site).corrected == 1
    put(tmp_path, "main", range(72))
    assert ingest(site).new_readings == 24
    assert_readings(stored(site), STARTS, 60, [*LOAD[:5], 7, *LOAD[6:]])
    revisions = site.lake.snapshot().revisions("MW")
    assert list(revisions[revisions["interval_start"] == STARTS[5]]["load_mw"]) == [LOAD[5], 7]


def test_scattered_corrections_keep_the_length_of_the_other_readings(tmp_path):
    (tmp_path / "in").mkdir()
    starts = utc("2024-01-12", 96, 15)
    (tmp_path / "in/a").write_text(lines("time,MWh", [f"{at:%F %R},{n % 5}" for n, at in enumerate(starts)]))
    ingest(site := site_in(tmp_path))
    (tmp_path / "in/b").write_text(lines("time,MWh", [f"{at:%F %R},9" for at in starts[[8, 12]]]))
    assert ingest(site).corrected == 2
    assert_readings(stored(site, "MWh"), starts, 15, [36 if n in (8, 12) else 4 * (n % 5) for n in range(96)])


def test_a_bad_file_is_set_aside_each_night_until_it_is_mended(tmp_path):
    put(tmp_path, "good", range(24))
    put(tmp_path, "bad", range(24, 72), [*LOAD[:30], "oops", *LOAD[31:]])
    site = site_in(tmp_path)
    for _ in range(2):
        (problem,) = ingest(site).problems.itertuples()
        assert (problem.outcome, problem.example[:22]) == ("critical", "in/bad, line 8: 'oops'")
        assert len(stored(site)) == 24
    put(tmp_path, "bad", range(24, 72))
    assert ingest(site).problems.empty
    assert_readings(stored(site), STARTS, 60, LOAD)


def test_mended_settings_read_the_files_again(tmp_path):
    put(tmp_path, "a", range(72), header="time,load")
    ingest(site_in(tmp_path, {"unit": "MW"}))
    site = site_in(tmp_path, {"unit": "kW"})
    assert ingest(site).corrected == 72
    assert_readings(stored(site, "load"), STARTS, 60, [value / 1000 for value in LOAD])


def test_one_file_settles_the_order_of_the_date_for_the_others_in_this_run_and_the_next(tmp_path):
    put(tmp_path, "12", range(12), form="%d/%m/%Y %R")
    put(tmp_path, "13", range(24, 72), form="%d/%m/%Y %R")
    site = site_in(tmp_path)
    assert ingest(site).problems.empty
    put(tmp_path, "late", range(12, 24), form="%d/%m/%Y %R")
    assert ingest(site).problems.empty
    assert_readings(stored(site), STARTS, 60, LOAD)


def test_corrections_a_month_apart_are_not_moved_to_two_days_that_follow_one_another(tmp_path):
    put(tmp_path, "a", range(72), form="%d/%m/%Y %R")
    ingest(site := site_in(tmp_path))
    (tmp_path / "in/b").write_text("time,MW\n05/01/2024 09:00,7\n05/02/2024 09:00,8\n")
    (message,) = ingest(site).problems["example"]
    assert "5 January 2024 or 1 May 2024" in message
    assert len(stored(site)) == 72
    ingest(site := site_in(tmp_path, {"date_order": "dmy"}))
    found = stored(site).query("load_mw < 9")["interval_start"]
    assert sorted(found.dt.strftime("%F")) == ["2024-01-05", "2024-02-05"]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_registers_lose_no_interval_between_files_in_any_order(tmp_path, order):
    registers = [sum(LOAD[:at]) for at in range(72)]
    site = site_in(tmp_path, {"cumulative": True, "series": "m"})
    for day in order:
        put(tmp_path, str(day), range(24 * day, 24 * day + 24), registers, "time,MWh")
        ingest(site)
    assert_readings(stored(site, "m"), STARTS[:-1], 60, LOAD[:-1])


@pytest.mark.parametrize("seed", range(8))
def test_register_files_delivered_again_correct_the_intervals_beside_them(tmp_path, seed):
    chance = random.Random(seed)
    cuts = [0, *sorted(chance.sample(range(2, 70, 2), 5)), 72]
    spans = [range(first, end) for first, end in itertools.pairwise(cuts)]
    registers = [100 * at for at in range(72)]
    site = site_in(tmp_path, {"cumulative": True, "series": "m", "interval_minutes": 60})
    for turn, hours in enumerate(chance.sample(spans, 6) + chance.choices(spans, k=4)):
        for at in hours:
            registers[at] = 100 * at + chance.randrange(90)
        path = put(tmp_path, str(turn), hours, registers, "time,MWh")
        ingest(site)
        path.unlink()
    assert_readings(stored(site, "m"), STARTS[:-1], 60, [b - a for a, b in itertools.pairwise(registers)])


@pytest.mark.parametrize("overlap", [0, 1, 3])
def test_what_is_remembered_of_registers_stops_growing_and_a_late_file_still_fits_in(tmp_path, overlap):
    registers = [10 * at for at in range(72)]
    site, sizes = site_in(tmp_path, {"cumulative": True, "series": "m", "interval_minutes": 60}), []
    for first in [*(first for first in range(0, 68, 2) if first != 4), 4]:
        put(tmp_path, str(first), range(first, first + 2 + overlap), registers, "time,MWh")
        ingest(site)
        sizes += [len(mark["edges"]) for key, mark in site.lake.snapshot().marks.items() if key.startswith("source:")]
    assert max(sizes[25:]) <= max(sizes[:25])
    assert_readings(stored(site, "m"), STARTS[: 67 + overlap], 60, [10] * (67 + overlap))


@pytest.mark.parametrize(
    ("first", "second", "is_alike"),
    [
        ("North", "NORTH", True),
        ("Süd", "Sud.", True),
        ("A1", "\uff21\uff11", True),
        ("00417", "417", True),
        ("417", "417.0", True),
        ("zone 1.1", "zone 11", False),
        ("10", "100", False),
    ],
)
def test_a_new_series_that_is_spelt_like_another_is_reported_once_and_kept_apart(tmp_path, first, second, is_alike):
    site, problems = site_in(tmp_path, {"series_column": "meter", "value": "MW"}), []
    for day, name in enumerate((first, second, second)):
        put(tmp_path, str(day), range(24 * day, 24 * day + 24), [f"{name},{mw}" for mw in LOAD], "time,meter,MW")
        problems.append(list(ingest(site).problems["example"]))
    assert [len(found) for found in problems] == [0, is_alike, 0]
    assert all(f"'{second}' beside '{first}'" in message for message in problems[1])
    assert (len(stored(site, first)), len(stored(site, second))) == (24, 48)


def test_a_file_that_is_still_being_written_waits_for_the_next_run(tmp_path):
    path, is_done = put(tmp_path, "a", range(24)), threading.Event()
    put(tmp_path, "b.csv.part", range(24, 72))

    def keep_writing():
        while not is_done.wait(0.01):
            with path.open("a") as file:
                file.write("\n")

    site = site_in(tmp_path, {"settle_seconds": 1.5})
    site.lake.snapshot()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(keep_writing)
        try:
            result = ingest(site)
        finally:
            is_done.set()
    assert (result.new_readings, list(result.problems["check_name"])) == (0, ["file_incomplete"])
    os.utime(path, (time.time() - 60,) * 2)
    assert ingest(site).new_readings == 24


def test_ten_runs_at_once_store_each_reading_once(tmp_path):
    put(tmp_path, "a", range(72))
    with ThreadPoolExecutor(10) as pool:
        results = list(pool.map(lambda _: ingest(site_in(tmp_path)), range(10)))
    assert sum(result.new_readings for result in results) == 72
    assert len(site_in(tmp_path).lake.snapshot().revisions("MW")) == 72


def test_a_series_name_is_only_data(tmp_path):
    names = ["../../up", "=1+1", "O'Neil; --", "区域 1", "007", "NA"]
    folder = tmp_path / "site [1]"
    (folder / "in").mkdir(parents=True)
    rows = [f"{name},{at:%F %R},1" for name in names for at in STARTS[:4]]
    (folder / "in/a.csv").write_text(lines("meter,time,MW", rows), encoding="utf-8")
    ingest(site := site_in(folder))
    assert list(site.lake.snapshot().series) == sorted(names)
    assert [path.name for path in tmp_path.iterdir()] == ["site [1]"]


def test_files_of_different_meters_under_one_name_are_reported_and_can_be_named_after_their_files(tmp_path):
    (tmp_path / "in").mkdir()
    for name, base in (("north.csv", 1000), ("south.csv", 5000)):
        rows = [f"{at:%F %R},{value}" for at, value in zip(utc("2024-01-01", 720), level(720, base), strict=True)]
        (tmp_path / "in" / name).write_text(lines("time,MW", rows))
    assert list(ingest(site_in(tmp_path)).problems["check_name"]) == ["overlap_warning"]
    ingest(site := site_in(tmp_path, {"series": "{file}"}, data_dir="other"))
    assert stored(site, "south")["load_mw"].min() == 5000


def test_a_forecast_file_can_take_its_own_time_as_the_issue_time(tmp_path):
    put(tmp_path, "a", range(72))
    (path := tmp_path / "forecast.csv").write_text("time,temp\n2024-01-15 00:00,5\n2024-01-15 01:00,6\n")
    os.utime(path, (STARTS[3].timestamp(),) * 2)
    ingest(site := site_in(tmp_path, weather=[{"path": "forecast.csv", "issued_at": "{modified}"}]))
    assert list(site.lake.snapshot().weather(["weather"])["issued_at"]) == [STARTS[3]] * 2


def test_files_on_s3(tmp_path, s3):
    url = s3.new_lake()
    fsspec.filesystem("s3", skip_instance_cache=True).pipe_file(
        f"{url}/a.csv", put(tmp_path, "a", range(72)).read_bytes()
    )
    site = site_in(tmp_path, {"path": f"{url}/*.csv"})
    assert [ingest(site).files_read for _ in range(2)] == [1, 0]
    assert_readings(stored(site), STARTS, 60, LOAD)


def test_the_command_loads_the_rest_and_exits_2_when_a_path_fits_nothing(tmp_path):
    outcome = gridcast("ingest", "--config", write_site(tmp_path, weather=[{"path": "wether/*.csv"}]))
    assert outcome.code == 2
    assert "wether/*.csv: no file matches" in outcome.err
    assert "New readings: 4,318" in outcome.out
