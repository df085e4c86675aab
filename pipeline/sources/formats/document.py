"""What the readers of the industry's formats have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pipeline.core.grid import DAY_MINUTES
from pipeline.core.settings.sources import MeterReading
from pipeline.sources.context import Context, Unsettled, listed
from pipeline.sources.meters.channels import Channel, describe, meter_frame
from pipeline.sources.tables.table import with_file_name
from pipeline.sources.text.dates import FIRST_YEAR, LAST_YEAR
from pipeline.sources.times.spacing import LONGEST_MINUTES

FIRST_MINUTE, LAST_MINUTE = (int(pd.Timestamp(year, 1, 1).timestamp()) // 60 for year in (FIRST_YEAR, LAST_YEAR + 1))
# Far above any meter in any unit, and far below what a float can hold.
LARGEST_VALUE = 1e24


@dataclass(frozen=True)
class Document:
    """A file, or a member of an archive, as UTF-8."""

    origin: str
    text: bytes


def is_reading_length(minutes: float) -> bool:
    return 1 <= minutes <= LONGEST_MINUTES and minutes % 1 == 0 and DAY_MINUTES % minutes == 0


def frame_of(meters: Mapping[str, Sequence[Channel]], origin: str, context: Context) -> pd.DataFrame:
    """The meters' readings, under the name in `series` if the settings give one."""
    options = context.options
    if isinstance(options, MeterReading) and options.series and meters:
        if len(meters) != 1 or len(options.series) != 1:
            raise Unsettled(
                f"{origin}: series can name one meter only, and it holds {listed(list(meters))}. Remove it."
            )
        meters = {with_file_name(context.given("series", options.series)[0], origin): next(iter(meters.values()))}
    if meters and "channels read" not in context.decisions:
        channels = [channel for own in meters.values() for channel in own]
        context.observe("channels read", describe(channels), "import less export, for each meter")
    return meter_frame(meters, origin, context)
