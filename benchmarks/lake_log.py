"""What the lake's log costs a task as a site grows: python -m benchmarks.lake_log [--series N ...]

The log is that of three years of hourly readings and ten files a day. It is written directly, without any Parquet.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial

from pipeline.lake import Draft, Lake, log
from pipeline.lake.drafts import Cover
from pipeline.lake.files import DataFile

_YEARS, _FILES_A_DAY, _SERIES_A_FILE, _SHARD = 3, 10, 200, 100
_DAY_SECONDS = 86_400


def fill(lake: Lake, names: list[str]) -> None:
    origins = [f"incoming/{day}-{number}.csv" for day in range(365 * _YEARS) for number in range(_FILES_A_DAY)]
    change = log.Change(1, 1, series={name: ["meters", 0, 0] for name in names})
    change.origins.update({f"readings:{origin}": [[1, 0, 0]] for origin in origins})
    change.marks.update({f"file:meters:{origin}": "0" * 60 for origin in origins})
    for year in range(_YEARS):
        for first in range(0, len(names), _SERIES_A_FILE):
            path, held = f"lake/readings/year={year}/{first:032}.parquet", names[first : first + _SERIES_A_FILE]
            file = DataFile(path, "readings", year, 1, 1, [held[0], held[-1]], [0, 0], [1, 1], 1, 1)
            change.files[path] = vars(file)
    lake.append(lake.snapshot(), change)


def commit(lake: Lake, names: list[str], day: int) -> None:
    base = lake.snapshot()
    cover = Cover("readings", "meters", f"{day}.csv", {name: [day * _DAY_SECONDS] * 2 for name in names})
    lake.commit_drafts(base, [Draft(base.state.revision, [cover], [], 0, 0)])


def open_shard(lake: Lake, names: list[str]) -> None:
    snapshot = lake.snapshot(2)
    assert all(snapshot.series[name].last for name in names) and snapshot.files


def seconds(work: Callable[[], None]) -> str:
    started = time.process_time()
    work()
    return f"{time.process_time() - started:.3f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    print(
        "| Series | A commit for all, s | A commit for 100, s | A shard's reading of the log, s |\n" + "|---" * 4 + "|"
    )
    for count in parser.parse_args().series:
        with tempfile.TemporaryDirectory() as folder:
            lake, names = Lake(folder), [f"meter{number:07}" for number in range(count)]
            fill(lake, names)
            some = names[count // 2 :][:_SHARD]
            works = partial(commit, lake, names, 1), partial(commit, lake, some, 2), partial(open_shard, lake, some)
            print(f"| {count:,} | {' | '.join(map(seconds, works))} |", flush=True)


if __name__ == "__main__":
    main()
