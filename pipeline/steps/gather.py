"""The night's first step: ingest, and leave word of what went wrong for the run's record."""

import logging
import uuid

from pipeline.core.errors import SettingsError
from pipeline.steps.checks import check_frame, failure
from pipeline.steps.ingest import ingest
from pipeline.steps.site import Site
from pipeline.steps.suites import check_own_suites

log = logging.getLogger(__name__)


def gather(site: Site, is_last_try: bool = True) -> str:
    """A receipt that `plan` takes. An ingest that fails for good must not cost the forecast from what is stored."""
    check_own_suites(site.settings)
    try:
        result = ingest(site)
        log.info(
            "Read %d files: %d new readings, %d corrected.", result.files_read, result.new_readings, result.corrected
        )
        checks = check_frame(result.problems)
    except Exception as error:
        if isinstance(error, SettingsError) or not is_last_try:
            raise
        checks = check_frame([failure("", "ingest", error)])
    receipt = f"ingest-{uuid.uuid4().hex}"
    if len(checks):
        site.lake.staging(receipt).write("checks", checks)
    return receipt
