"""Compacts the lake, and removes what has outlived the settings' `keep`."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from pipeline.lake.compaction import compact
from pipeline.lake.retention import prune_files, prune_models, prune_staging
from pipeline.steps.common.site import Site
from pipeline.warehouse.retention import prune_rows


@dataclass(frozen=True)
class Maintained:
    files_merged: int
    files_removed: int
    models_removed: int
    staged_runs_removed: int
    rows_removed: int


def maintain(site: Site, now: datetime | None = None) -> Maintained:
    """Safe beside any run, and beside itself."""
    keep, now = site.settings.keep, now or datetime.now(UTC)
    # Space is freed first, since merging needs some.
    return Maintained(
        files_removed=prune_files(site.lake, now.timestamp()),
        staged_runs_removed=prune_staging(site.lake, (now - timedelta(keep.staging_days)).timestamp()),
        models_removed=prune_models(site.lake, (now - timedelta(keep.model_days)).timestamp()),
        rows_removed=prune_rows(site.warehouse, keep, now) if site.warehouse.exists() else 0,
        files_merged=compact(site.lake),
    )
