"""python -m benchmarks.soak: needs the test dependencies, and PostgreSQL's and Redis's server programs."""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from pipeline.core.threads import cap_threads

_LARGEST_SMALL_DISK = 1 << 30
# On each of two kinds of store, so a thousand in all. Most fall between the first shard's write and the commit.
_NIGHTS, _KILLS_A_NIGHT = 10, {"ingest": 6, "training": 2, "drafting": 20, "publishing": 18, "upkeep": 4}
_OUTAGE_PHASES = ("ingest", "training", "publishing")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument(
        "only", nargs="*", help="kills, restart, outage, disk, backfill, damage or worker; default: all"
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--small-disk", type=Path, help="a folder on a file system of under 1 GB, which gets filled")
    options = parser.parse_args()
    if options.small_disk and shutil.disk_usage(options.small_disk).total > _LARGEST_SMALL_DISK:
        parser.error(f"{options.small_disk} is on a file system of over 1 GB.")
    cap_threads()
    with tempfile.TemporaryDirectory(prefix="gridcast-soak-") as folder:
        soak(Path(folder), options.only, random.Random(options.seed), options.small_disk)
    print("Nothing was lost, no reader saw a part of a night, and every retry gave the undisturbed numbers.")


def soak(folder: Path, only: list[str], rng: random.Random, small_disk: Path | None) -> None:
    from benchmarks.soak import faults
    from benchmarks.soak.utility import Stores, Utility, run_undisturbed
    from tests.support.servers import running_postgres, running_s3

    with running_postgres() as postgres, running_s3() as s3:
        os.environ.update(s3.environment)

        def local(on: Path | None = None) -> Utility:
            return Utility(Path(tempfile.mkdtemp(dir=folder)), Stores(), on)

        def remote() -> Utility:
            # One attempt a request, so that an outage ends a run in seconds rather than minutes.
            stores = Stores(s3.new_lake(), postgres.new_database(), s3.environment | {"AWS_MAX_ATTEMPTS": "1"})
            return Utility(Path(tempfile.mkdtemp(dir=folder)), stores)

        def full_disk() -> str:
            with tempfile.TemporaryDirectory(dir=small_disk or folder) as place:
                disk = Path(place) if small_disk else None
                return faults.disk_fills(local(Path(place)), usual, (*_OUTAGE_PHASES, "mid-draft", "mid-commit"), disk)

        trials: list[tuple[str, str, Callable[[], str]]] = [
            ("kills", "folder, SQLite", lambda: faults.kills(local(), usual, _NIGHTS, _KILLS_A_NIGHT, rng)),
            ("kills", "S3, PostgreSQL", lambda: faults.kills(remote(), usual, _NIGHTS, _KILLS_A_NIGHT, rng)),
            ("restart", "S3, PostgreSQL", lambda: faults.postgres_restarts(remote(), usual, postgres)),
            ("outage", "S3, PostgreSQL", lambda: faults.s3_goes_away(remote(), usual, s3, _OUTAGE_PHASES)),
            ("disk", "folder, SQLite", full_disk),
            ("backfill", "folder, SQLite", lambda: faults.backfill(local(), usual, 31, 10, rng, monthly=True)),
            ("backfill", "S3, PostgreSQL", lambda: faults.backfill(remote(), usual, 31, 10, rng, monthly=True)),
            ("damage", "folder, SQLite", lambda: faults.stores_are_damaged(local(), usual)),
            ("damage", "S3, PostgreSQL", lambda: faults.stores_are_damaged(remote(), usual)),
            ("worker", "S3, PostgreSQL", _lose_a_worker),
        ]
        if unknown := set(only) - {name for name, _, _ in trials}:
            sys.exit(f"There is no trial called {', '.join(unknown)}. See --help.")
        usual = run_undisturbed(folder / "undisturbed", 31 if not only or "backfill" in only else _NIGHTS)
        for name, stores, trial in trials:
            if name in only or not only:
                print(f"{name:9} {stores:15} {trial()}", flush=True)


def _lose_a_worker() -> str:
    test = Path(__file__).parents[2] / "tests/production/test_topology.py"
    subprocess.run([sys.executable, "-m", "pytest", "-q", test], check=True, env=os.environ | {"CI": "true"})
    return "a Celery worker killed within a task of a backfill"


if __name__ == "__main__":
    main()
