"""Holds the outlook of a month against the volume contracted for it."""

from collections.abc import Sequence
from datetime import date

from sqlalchemy import Connection

from pipeline.core.months import month_name
from pipeline.core.settings import Settings
from pipeline.monthly.outlook import positions
from pipeline.warehouse.monthly import current_outlooks, write_positions


def compare_with_contracts(
    connection: Connection, settings: Settings, month: date, series_ids: Sequence[str], night: date | None = None
) -> None:
    """The nightly and the monthly run both do this as they write, so their order makes no difference."""
    outlooks = current_outlooks(connection, month_name(month), series_ids, night)
    write_positions(connection, outlooks, positions(outlooks, settings.monthly))
