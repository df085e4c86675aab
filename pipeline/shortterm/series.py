"""All that is known of one series."""

from dataclasses import dataclass

import pandas as pd

from pipeline.core.calendar import Calendar


@dataclass(frozen=True, eq=False)
class Series:
    """`cleaned` has the CLEANED columns, `weather` those of WEATHER for the series' stations.

    Both may reach past an issue date: what a run could not have known is left out when it forecasts.
    """

    series_id: str
    cleaned: pd.DataFrame
    weather: pd.DataFrame
    calendar: Calendar
