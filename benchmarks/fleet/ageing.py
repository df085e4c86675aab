"""A site with many stored nights, built without running every step of each."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from benchmarks.cases import Case
from benchmarks.fleet.sites import ISSUE_DATE, at, deliver, deliver_fleet, fleet, write_settings
from pipeline.core.frames import DATA_QUALITY
from pipeline.shortterm.forecast import forecast_dates
from pipeline.shortterm.results.rows import Result
from pipeline.steps.common.ingest import ingest
from pipeline.steps.common.maintain import maintain
from pipeline.steps.common.site import Site, open_site
from pipeline.steps.nightly.run import run_night
from pipeline.warehouse import Run
from pipeline.warehouse.publish import ShardFrames, publish_night

_CHECKS_A_NIGHT = 20


def aged_site(folder: Path, count: int, nights: int) -> Path:
    """Each earlier night really ingests its own file, publishes and tidies, with forecasts from one replay.

    The last is a whole night, and the file for ISSUE_DATE is waiting.
    """
    config, first, last = write_settings(folder), ISSUE_DATE - timedelta(nights), ISSUE_DATE - timedelta(1)
    site, cases = open_site(config), list(fleet(range(count)))
    deliver_fleet(folder, count, until=first - timedelta(1))
    for day, shard in _replayed(site, cases, [first + timedelta(night) for night in range(nights - 1)]):
        deliver(folder, str(day), cases, day - timedelta(1), day)
        run = Run(f"nightly-{day}", "nightly", day, site.settings.timezone, data_version=ingest(site).version)
        publish_night(site.warehouse, run, [shard])
        maintain(site)
    deliver(folder, str(last), cases, last - timedelta(1), last)
    run_night(site, last)
    _fill_shelf(site, count * min(nights, site.settings.keep.model_days))
    deliver(folder, str(ISSUE_DATE), cases, last, ISSUE_DATE)
    return config


def _replayed(site: Site, cases: list[Case], days: list[date]) -> Iterator[tuple[date, ShardFrames]]:
    series = [case.series() for case in cases]
    result = Result.concat(forecast_dates(one, site.options(one.series_id), days, site.lake.models) for one in series)
    cleaned = pd.concat(one.cleaned for one in series).sort_values("interval_start")
    passed = [(case.name, f"check {number}", "pass", 0, None) for case in cases for number in range(_CHECKS_A_NIGHT)]
    one_fit_each = result.fits.drop_duplicates(["series_id", "model"])
    always = ShardFrames(fits=one_fit_each, checks=pd.DataFrame(passed, columns=DATA_QUALITY))
    by_day = {
        name: getattr(result, name).groupby("issue_date") for name in ("forecast", "members", "explanation", "status")
    }
    for day in days:
        since = 0 if day == days[0] else cleaned["interval_start"].searchsorted(at(day - timedelta(1)))
        new = cleaned.iloc[since : cleaned["interval_start"].searchsorted(at(day))]
        yield day, replace(always, cleaned=new, **{name: rows.get_group(day) for name, rows in by_day.items()})


def _fill_shelf(site: Site, count: int) -> None:
    """As many models as those nights would have left."""
    for number in range(2 * count):
        site.lake.models.put(hashlib.sha256(str(number).encode()).hexdigest(), {}, {})
