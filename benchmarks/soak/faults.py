"""Each fault, with what must hold after it. Each returns a line for the report."""

import random
import shutil
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from benchmarks.soak.runner import CLEAN_FAILURE, Fault, Running, start
from benchmarks.soak.utility import SERIES, Undisturbed, Utility, day_of
from pipeline.warehouse import execute
from tests.support.servers import S3, Postgres

KILLED_PHASES = ("ingest", "training", "drafting", "publishing", "upkeep")


def kills(utility: Utility, usual: Undisturbed, nights: int, tries: Mapping[str, int], rng: random.Random) -> str:
    """Each phase of each night is killed as often as `tries` says, and then retried.

    Every third night ends in a new run, which meets the drafts of the one that was killed.
    """
    with utility.watched():
        for night in range(nights):
            utility.deliver(night)
            run_id = ""
            for phase in KILLED_PHASES:
                for _ in range(tries.get(phase, 1)):
                    fault = Fault(phase, kill_after=rng.random() * usual.typical_seconds(phase, night))
                    code, report = utility.start(night, fault, phase, run_id).wait()
                    assert code is not None and code < 0, f"{fault} ended with {code}: {report}"
                    usual.check(utility, night, or_before=True)
                report = utility.start(
                    night, None, "night" if (phase, night % 3) == ("publishing", 1) else phase, run_id
                ).finish()
                assert not report.get("problems"), report
                run_id = report.get("run_id", run_id)
            usual.check(utility, night)
    counts = {phase: nights * tries.get(phase, 1) for phase in KILLED_PHASES}
    return f"{sum(counts.values())} kills: {', '.join(f'{count} in {phase}' for phase, count in counts.items())}"


def _retry(utility: Utility, usual: Undisturbed, night: int) -> None:
    assert not utility.start(night).finish()["problems"]
    usual.check(utility, night)


def _first_night(utility: Utility) -> None:
    utility.deliver(0)
    utility.start(0).finish()


def _failure(running: Running, *words: str) -> str:
    """The run must end with a message rather than a traceback."""
    code, report = running.wait()
    assert code == CLEAN_FAILURE and all(word in report["error"] for word in words), f"exit {code}: {report}"
    return str(report["error"])


def postgres_restarts(utility: Utility, usual: Undisturbed, postgres: Postgres) -> str:
    _first_night(utility)
    utility.deliver(1)
    with utility.watched():
        running = utility.start(1, Fault("mid-commit", pause=True))
        running.while_paused(lambda: (postgres.stop(crash=True), postgres.start()))
        assert postgres.password not in _failure(running, "postgresql://", "run again")
        assert len(utility.views()["load_forecast"]) == len(usual.views[0]["load_forecast"])
        usual.check(utility, 1, or_before=True)
        _retry(utility, usual, 1)

        utility.deliver(2)
        running = utility.start(2, Fault("mid-draft", pause=True))
        running.while_paused(lambda: (postgres.stop(crash=True), postgres.start()))
        assert not running.finish()["problems"]
        usual.check(utility, 2)
    return "PostgreSQL crashed and restarted within a commit, and within a shard's write"


def s3_goes_away(utility: Utility, usual: Undisturbed, s3: S3, phases: tuple[str, ...]) -> str:
    _first_night(utility)
    with utility.watched():
        for night, phase in enumerate(phases, start=1):
            utility.deliver(night)
            running = utility.start(night, Fault(phase, pause=True))
            running.while_paused(s3.stop)
            try:
                _failure(running, "s3://", "server is up")
            finally:
                s3.start()
            usual.check(utility, night, or_before=True)
            _retry(utility, usual, night)
    return f"S3 away from the start of {', '.join(phases)} until the run gave up"


def disk_fills(utility: Utility, usual: Undisturbed, phases: tuple[str, ...], small_disk: Path | None) -> str:
    """Without a small disk to fill, the process may write no more than a kilobyte to a file."""
    _first_night(utility)
    for night, phase in enumerate(phases, start=1):
        utility.deliver(night)
        running = utility.start(night, Fault(phase, pause=True) if small_disk else Fault(phase, file_bytes=1024))
        if small_disk:
            running.while_paused(lambda: _fill(small_disk / "ballast"))
        _failure(running, "space")
        if small_disk:
            (small_disk / "ballast").unlink()
        usual.check(utility, night, or_before=True)
        _retry(utility, usual, night)
    return f"{'a full disk' if small_disk else 'a limit on file size'} from the start of {', '.join(phases)}"


def _fill(ballast: Path) -> None:
    with suppress(OSError), ballast.open("wb", buffering=0) as file:
        for _ in range(shutil.disk_usage(ballast.parent).total // 4096):
            file.write(bytes(4096))


def backfill(utility: Utility, usual: Undisturbed, nights: int, at_once: int, rng: random.Random, monthly: bool) -> str:
    """Into empty stores: the past dates in any order, beside the newest night and perhaps the monthly run."""
    for night in range(nights):
        utility.deliver(night)
    with utility.watched(), ThreadPoolExecutor(at_once) as pool:
        beside = [utility.start(nights - 1)]
        if monthly:
            beside.append(start(utility.config, day_of(0).replace(day=1), utility.environment, work="month"))
        reports = list(pool.map(lambda night: utility.start(night).finish(), rng.sample(range(nights - 1), nights - 1)))
        reports += [running.finish() for running in beside]
    assert not any(report.get("problems") for report in reports), reports
    usual.check(utility, nights - 1)
    if monthly:
        assert len(utility.warehouse.query("SELECT * FROM monthly_forecast WHERE is_published")) >= len(SERIES)
    return f"{nights - 1} dates, {at_once} at once, beside the nightly{' and the monthly' * monthly} run"


def stores_are_damaged(utility: Utility, usual: Undisturbed) -> str:
    _first_night(utility)
    objects = utility.lake.objects
    models = {one.name: objects.get(one.name) for one in objects.walk("models")}
    assert models
    for name, data in models.items():
        objects.put(name, data[:-3] + bytes(byte ^ 0x55 for byte in data[-3:]))
    _retry(utility, usual, 0)
    assert all(utility.lake.models.get(Path(name).stem) for name in models)

    path = next(file.path for file in utility.lake.snapshot().files if file.kind == "readings")
    whole = objects.get(path)
    objects.put(path, whole[:-1])
    _failure(utility.start(0), path, "damaged")
    objects.put(path, whole)
    usual.check(utility, 0)

    newer = f"lake/log/{utility.lake.snapshot().version + 1:012d}.json"
    objects.put(newer, b'{"format": 999}')
    _failure(utility.start(0), "newer release")
    objects.remove(newer)
    _retry(utility, usual, 0)
    with utility.warehouse.writing() as connection:
        execute(connection, "UPDATE gridcast_version SET version_num = '9999'")
    _failure(utility.start(0), "newer release")
    return "damaged models refitted, a damaged Parquet file named, newer stores refused"
