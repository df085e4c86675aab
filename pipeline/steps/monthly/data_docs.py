"""Data Docs for one month. It is forecast again, on the lake as it is now, and nothing is published."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.core.months import month_name
from pipeline.monthly.validation_tables import SUITES
from pipeline.quality.validation import Suite
from pipeline.steps.common.data_docs import write_data_docs
from pipeline.steps.common.plan import split_into_shards
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.site import Site
from pipeline.steps.common.suites import read_suites
from pipeline.steps.monthly.forecast import forecast_series
from pipeline.steps.monthly.plan import monthly_series
from pipeline.warehouse import Run


def build_month_docs(site: Site, month: date, chosen: Sequence[str], folder: Path) -> Path:
    """Returns the first page."""
    settings, snapshot, suites = site.settings, site.lake.snapshot(), read_suites(site.settings)
    names = monthly_series(settings, snapshot, settings.monthly.issue_date(month), chosen)
    run = Run("data-docs", "monthly", month, settings.timezone, data_version=snapshot.version)

    def tables() -> Iterator[tuple[str, Suite, pd.DataFrame]]:
        for index, series_ids in enumerate(split_into_shards(site, names)):
            frames, _ = forecast_series(Shard(site, run, index, series_ids), series_ids, {})
            yield from ((f"{month_name(month)}-shard-{index}", suites[name], frames[name]) for name in SUITES)

    return write_data_docs(tables(), folder)
