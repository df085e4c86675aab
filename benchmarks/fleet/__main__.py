"""python -m benchmarks.fleet: needs the real data, and PEERS_PYTHON for speed and accuracy."""

import argparse
import tempfile
from datetime import timedelta
from pathlib import Path

from pipeline.core.threads import cap_threads

_PARTS = ("speed", "scale", "age", "accuracy")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fleet", description=__doc__)
    parser.add_argument("only", nargs="*", help=f"any of {', '.join(_PARTS)}; default: all")
    parser.add_argument("--series", type=int, default=1000, help="the fleet's size; `scale` compares it with a tenth")
    parser.add_argument("--workers", type=int, default=1, help="tasks at once, where they spread")
    parser.add_argument("--sample", type=int, default=10, help="series on which mlforecast is timed one by one")
    parser.add_argument("--global-sample", type=int, default=50, help="series on which its global model is timed")
    parser.add_argument("--aged-series", type=int, default=20, help="series of the sites with 7 and 365 nights")
    parser.add_argument("--quarters", type=int, nargs="+", default=[1, 2, 3, 4], choices=[1, 2, 3, 4], help="of 2007")
    options = parser.parse_args()
    if unknown := set(options.only) - set(_PARTS):
        parser.error(f"there is no part called {', '.join(unknown)}")
    cap_threads()
    parts = options.only or _PARTS
    with tempfile.TemporaryDirectory(prefix="gridcast-fleet-") as folder:
        if {"speed", "scale"} & set(parts):
            _two_nights(Path(folder), options, "speed" in parts)
        if "age" in parts:
            _later_nights(Path(folder), options.aged_series)
    if "accuracy" in parts:
        _accuracy(options.quarters)


def _two_nights(folder: Path, options: argparse.Namespace, with_peers: bool) -> None:
    import pandas as pd

    from benchmarks.fleet.sites import ISSUE_DATE, deliver_fleet, write_settings
    from benchmarks.fleet.tasks import SHARD_STEPS, measured_night
    from benchmarks.fleet.versus import peer_seconds

    nights, yesterday = {}, ISSUE_DATE - timedelta(1)
    for count in (options.series // 10, options.series):
        config = write_settings(folder / str(count))
        deliver_fleet(config.parent, count, until=yesterday)
        first = measured_night(config, yesterday, options.workers)
        deliver_fleet(config.parent, count, until=ISSUE_DATE, since=yesterday)
        ordinary = measured_night(config, ISSUE_DATE, options.workers)
        table = nights[count] = pd.concat({"first": first, "ordinary": ordinary}, axis=1)
        seconds = table.xs("seconds", axis=1, level=1)
        unspread = 100 * seconds.drop(list(SHARD_STEPS)).sum() / seconds.sum()
        print(f"\n{count} series\n{table.round(1)}\nIn tasks that do not spread, %: {unspread.round(1).to_dict()}")
        print(f"An ordinary night over the first: {seconds['ordinary'].sum() / seconds['first'].sum():.2f}")
        for name, files in {"lake": "lake/**/*.*", "models": "models/*", "warehouse": "warehouse.db"}.items():
            size = sum(path.stat().st_size for path in (config.parent / "var").glob(files))
            print(f"Stored in the {name}: {size / 1e6:.0f} MB", flush=True)
    small, large = (table.xs("seconds", axis=1, level=1) for table in nights.values())
    print(f"Ten times the series, times the time: {(large.sum() / small.sum()).round(2).to_dict()}")
    if with_peers:
        ours = large.loc[["share", "retrain", "forecast"], "first"].sum()
        print(f"\nTo fit and forecast {options.series} series\ngridcast's share, retrain and forecast: {ours:.0f} s")
        for name, seconds in peer_seconds(options.series, options.sample, options.global_sample).items():
            print(f"{name}: {seconds:.0f} s, {seconds / ours:.1f} times as long", flush=True)


def _later_nights(folder: Path, count: int) -> None:
    import pandas as pd

    from benchmarks.fleet.ageing import aged_site
    from benchmarks.fleet.sites import ISSUE_DATE
    from benchmarks.fleet.tasks import measured_night

    configs = {nights: aged_site(folder / f"after-{nights}", count, nights) for nights in (7, 365)}
    seconds = pd.DataFrame(
        {nights: measured_night(config, ISSUE_DATE)["seconds"] for nights, config in configs.items()}
    )
    print(f"\nA night of {count} series, by number of stored nights\n{seconds.round(2)}")
    print(f"After 365 nights: {seconds[365].sum() / seconds[7].sum():.2f} times the time", flush=True)


def _accuracy(quarters: list[int]) -> None:
    from benchmarks.fleet.versus import zone_errors

    errors = zone_errors(quarters)
    print(f"\nGEFCom2012 zones, day ahead with observed weather\n{errors.round(2).to_string()}")
    print(errors.agg(["mean", "median"]).round(2).to_string())


if __name__ == "__main__":
    main()
