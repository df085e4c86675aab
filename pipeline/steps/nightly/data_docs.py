"""Data Docs for one issue date. The suites run again, on the lake and the warehouse as they are now."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from pipeline.core.errors import InputError
from pipeline.quality.validation import Suite
from pipeline.quality.validation_tables import forecast_table
from pipeline.steps.common.data_docs import write_data_docs
from pipeline.steps.common.plan import split_into_shards, wanted_series
from pipeline.steps.common.shard import Shard
from pipeline.steps.common.site import Site
from pipeline.steps.common.suites import read_suites
from pipeline.steps.nightly.validate import input_tables
from pipeline.warehouse import Run


def build_data_docs(site: Site, issue_date: date | None, chosen: Sequence[str], folder: Path) -> Path:
    """For the last date published, unless one is given. Returns the first page."""
    if issue_date is None:
        dates = site.warehouse.query("SELECT issue_date FROM series_status ORDER BY issue_date DESC LIMIT 1")
        if dates.empty:
            raise InputError("Nothing is published yet. Use `gridcast run` first, or name a --date.")
        issue_date = dates["issue_date"].iloc[0]
    return write_data_docs(_tables(site, issue_date, chosen), folder)


def _tables(site: Site, issue_date: date, chosen: Sequence[str]) -> Iterator[tuple[str, Suite, pd.DataFrame]]:
    snapshot, suites = site.lake.snapshot(), read_suites(site.settings)
    run = Run("data-docs", "nightly", issue_date, site.settings.timezone, data_version=snapshot.version)
    for index, series_ids in enumerate(split_into_shards(site, wanted_series(site.settings, snapshot, chosen))):
        shard, params = Shard(site, run, index, series_ids), {"series": series_ids, "day": issue_date}
        tables = input_tables(shard)
        forecast = site.warehouse.query(
            "SELECT * FROM load_forecast WHERE issue_date = :day AND series_id IN :series", params
        )
        if len(forecast):
            cleaned = site.warehouse.query(
                """SELECT series_id, max(abs(clean_mw)) AS clean_mw FROM load_actual
                   WHERE day < :day AND series_id IN :series GROUP BY series_id""",
                params,
            )
            tables["forecast"] = forecast_table(forecast, cleaned, shard.span)
        for name, table in tables.items():
            yield f"{issue_date}-shard-{index}", suites[name], table
